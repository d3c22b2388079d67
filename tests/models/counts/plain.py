"""The renewal model as the manual states it, in plain loops over days, and with no shared code."""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special, stats

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
FLOOR = 1e-8


def gamma_in_days(shape, scale, lags):
    """P(floor(U + X) = k), from the integrated distribution function. The last has the tail."""
    x = np.arange(lags + 1.0)
    integral = x * special.gammainc(shape, x / scale)
    integral -= shape * scale * special.gammainc(shape + 1, x / scale)
    return np.diff(np.r_[0, np.diff(integral), 1])


def step_sds(values, factors, generation):
    """The sd of log Rt's change on each day."""
    return (generation / (values["volatility"] ** 2 * factors) + 1) ** -0.5


@dataclass
class Plain:
    """Day 0 is the table's first, and a Monday. Infections are random from day ``-lead``."""

    generation: np.ndarray
    counted: np.ndarray
    typical_generation: float
    lead: int
    days: int
    population: float | None = None
    changes: dict = field(default_factory=dict)
    imported: dict = field(default_factory=dict)
    """Imported infections by day, on the scale of the cases."""

    def infections(self, values, process, noises):
        """By day, with 200 days of history."""
        w, reporting = self.generation, values.get("reporting", 1)
        people = self.population or 1
        left = values.get("initial_susceptible", people)
        first = values["R0"] * left / people
        lags = np.arange(len(w))
        rate = optimize.brentq(lambda r: first * w @ np.exp(-r * lags) - 1, -4, 8, xtol=1e-13)
        found = {}
        for back in range(200):
            steps = back if rate > 0 else min(back, 3 * self.typical_generation)
            found[-self.lead - 1 - back] = (
                values["initial_incidence"] / reporting * np.exp(-rate * steps)
            )
        for t, day in enumerate(range(-self.lead, self.days)):
            R = values["R0"] * np.exp(process[t])
            for name, time in self.changes.items():
                R *= 1 + np.clip(day + 1 - time, 0, 1) * (values[name] - 1)
            earlier = sum(w[s] * found[day - s] for s in lags[1:])
            earlier += sum(w[s] * self.imported.get(day - s, 0) for s in lags) / reporting
            own = min(R * w[0] * left / people, 0.8)
            outside = values.get("import_rate", 0) + FLOOR / reporting
            mean = left / people * (R * earlier + outside) / (1 - own)
            variance = np.log1p(1 / ((1 - own) ** 2 * (mean + 0.5 / self.typical_generation)))
            found[day] = mean * np.exp(np.sqrt(variance) * noises[t] - variance / 2)
            if self.population:
                found[day] = left * -np.expm1(-found[day] / left)
                left -= found[day]
        return found

    def means(self, values, process, noises):
        """Each day's mean count."""
        infections = self.infections(values, process, noises)
        effects = np.array([values.get(f"weekday[{day}]", 1) for day in DAYS])
        return np.array(
            [
                FLOOR
                + values.get("reporting", 1)
                * effects[day % 7]
                / effects.mean()
                * sum(p * infections[day - d] for d, p in enumerate(self.counted))
                for day in range(self.days)
            ]
        )


def log_likelihood(counts, means, dispersion):
    known = ~np.isnan(counts)
    return stats.nbinom.logpmf(counts, 1 / dispersion, 1 / (1 + dispersion * means))[known].sum()
