"""The parameters, and the forms of the pair rate.

Every form gives each period a *slot*, and each slot a rate. A Gaussian process is held as its
values at the slots, which add to the log of ``pair_rate``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epilatent.distributions.laws import Beta, Distribution, LogNormal, Uniform
from epilatent.distributions.parameters import Parameter
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.gp import exact
from epilatent.gp.covariances import PERIODIC, SQUARED_EXPONENTIAL, Covariance
from epilatent.models.common.changes import Changes
from epilatent.models.counts.data import Series
from epilatent.numerics.jit import Floats, Ints, Values

FORMS = ("constant", "seasonal", "seasonal-gp", "periodic-gp", "drifting-gp", "gp")
REPEATING = ("seasonal", "seasonal-gp", "periodic-gp")
_MOST_SLOTS = 2000
_PEAK_SHARE, _MOST_PARTS = 0.05, 8


def parts_of_a_period(table: Series) -> int:
    """Return how finely to cut the periods between counts of prevalence.

    The step holds the susceptibles constant, so no part should have much of a closed outbreak.
    """
    if not (table.prevalence and table.population and table.filled.any()):
        return 1
    return min(math.ceil(table.filled.max() / table.filled.sum() / _PEAK_SHARE), _MOST_PARTS)


@dataclass(frozen=True)
class Transmission:
    table: Series
    parts: int
    """The model's periods in each of the table's."""
    form: str
    season: float
    changes: Changes
    infectious: Period
    imports: bool
    overdispersion: bool
    chosen: Mapping[str, Distribution]
    """The priors that the user has given."""

    @cached_property
    def series(self) -> Series:
        """The model's periods. A count of prevalence is that at the end of one."""
        table, parts = self.table, self.parts
        if not table.prevalence:
            return table
        ends = np.r_[table.edges[0] - table.lengths[0], table.edges[:-1]]
        cases = np.full(len(table) * parts, np.nan)
        cases[self.counted] = table.cases
        return replace(
            table,
            edges=np.interp(np.arange(len(cases) + 1) / parts, np.arange(len(ends)), ends),
            cases=cases,
            births=np.r_[table.births[0], table.births[:-1]].repeat(parts) / parts,
            monthly=table.monthly and parts == 1,
        )

    @property
    def counted(self) -> slice:
        """The model's period for each of the table's counts."""
        return slice(self.parts - 1, None, self.parts)

    def check(self) -> None:
        series = self.series
        if self.seasonal and series.lengths.sum() < self.season - series.length / 2:
            raise InputError(
                f"--rate {self.form} needs at least one season of {self.season:g}, and the table "
                f"spans {series.lengths.sum():g}. Use --rate gp, or give --season in the table's "
                "unit of time."
            )
        if self.seasonal and self.season < 2 * series.length:
            raise InputError(f"--season {self.season:g} is shorter than two periods. Lengthen it.")
        if self.size > _MOST_SLOTS:
            raise InputError(
                f"--rate {self.form} would have {self.size:,} values, and the most is "
                f"{_MOST_SLOTS:,}. Add up the counts into longer periods."
            )

    @property
    def seasonal(self) -> bool:
        return self.form not in ("constant", "gp")

    @property
    def size(self) -> int:
        if self.form in REPEATING:
            return round(self.season / self.series.length)
        return 1 if self.form == "constant" else len(self.series)

    @cached_property
    def slots(self) -> Ints:
        if self.form in REPEATING:
            return (self.series.middles / self.season * self.size).astype(np.int64) % self.size
        return np.arange(len(self.series)) % self.size

    @cached_property
    def slot_times(self) -> Floats:
        if self.form in REPEATING:
            return (np.arange(self.size) + 0.5) * self.season / self.size
        return self.series.middles[: self.size]

    @property
    def rate_names(self) -> list[str]:
        """The parameter behind each slot."""
        own = self.form == "seasonal"
        return [f"pair_rate[{slot}]" if own else "pair_rate" for slot in range(self.size)]

    @property
    def hyper_names(self) -> list[str]:
        names = ["amplitude", "length_scale", *["drift_scale"] * (self.form == "drifting-gp")]
        return names if self.form.endswith("gp") else []

    @property
    def knows_susceptible(self) -> bool:
        """Whether all of a closed population but the first cases start susceptible."""
        return bool(self.series.population) and "initial_susceptible" not in self.chosen

    def factor(self, values: Values) -> Floats:
        """Return the Cholesky factor of the Gaussian process's covariance."""
        if not self.hyper_names:
            return np.empty((0, 0))
        smooth, periodic = Covariance(SQUARED_EXPONENTIAL), Covariance(PERIODIC, self.season)
        kind = smooth if self.form in ("gp", "seasonal-gp") else periodic
        drift = values.get("drift_scale", np.inf)
        return values["amplitude"] * exact.factorise(
            kind, values["length_scale"], self.slot_times, drift
        )

    @cached_property
    def _typical(self) -> dict[str, float]:
        return {p.name: float(p.default.quantile(0.5)) for p in self._period_parameters}

    @cached_property
    def new_cases(self) -> Floats:
        """The cases of each period, or a rough guess at them from counts of prevalence."""
        series, mean = self.series, self.infectious.moments(self._typical)[0]
        return series.filled * series.lengths / mean if series.prevalence else series.filled

    @cached_property
    def guesses(self) -> dict[str, float]:
        """Rough values from the data, which centre the default priors and start the search."""
        series, cases, typical = self.series, self.new_cases, self._typical
        mean = self.infectious.moments(typical)[0]
        supply = 0.8 * series.population if series.population else series.births.sum()
        reporting = float(np.clip(cases.sum() / supply or 0.5, 1e-5, 0.9))
        law = self.chosen.get("reporting")
        if series.population and law and law.complete and not 1e-3 < law.cdf(reporting) < 0.999:
            reporting = float(np.clip(law.quantile(0.5), 1e-5, 1))
        swing = np.ptp(np.cumsum(series.births - cases / reporting))
        susceptible = series.population or max(2 * swing, 50 * mean * supply / series.lengths.sum())
        return typical | {
            "reporting": reporting,
            "initial_susceptible": susceptible,
            "initial_infectious": (cases[:2].mean() + 0.3) / reporting * mean / series.length,
            "pair_rate": (1.8 if series.population else 1) / (mean * susceptible),
        }

    @property
    def _typical_period(self) -> float:
        """Counts of prevalence rise and fall over a few infectious periods."""
        table = self.table
        if not (table.prevalence and table.population and table.filled.any()):
            return table.length
        return float(table.filled @ table.lengths / table.filled.max() / 3)

    @property
    def _period_parameters(self) -> list[Parameter]:
        return self.infectious.parameters(self._typical_period)

    def parameters(self) -> list[Parameter]:
        series, guesses = self.series, self.guesses
        span, people = float(series.lengths.sum()), series.population

        def around(name: str, sigma: float, median: float | None = None) -> Parameter:
            return Parameter(name, LogNormal(median=median or guesses[name], sigma=sigma))

        found = [Parameter("reporting", Uniform(0, 1), upper=1)]
        if not people:
            found.append(around("initial_susceptible", 1.5))
        elif not self.knows_susceptible:
            found.append(Parameter("initial_susceptible", Uniform(0, people), upper=people))
        # The mean of this prior, e² times its median, is at most the table's cases.
        most = (np.nansum(series.cases) or math.inf) / math.e**2
        found.append(around("initial_infectious", 2, min(guesses["initial_infectious"], most)))
        found += [around(name, 2, guesses["pair_rate"]) for name in dict.fromkeys(self.rate_names)]
        found += [*self.changes.parameters(), *self._period_parameters]
        if self.imports:
            found.append(around("import_rate", 2, 0.5 / series.length))
        if self.overdispersion:
            found.append(Parameter("overdispersion", Beta(a=1, b=9), upper=1, may_be_zero=True))
        repeats = self.seasonal or (not people and span > 2 * self.season)
        hypers = {
            "amplitude": around("amplitude", 1, 0.3),
            "length_scale": around("length_scale", 1, (self.season if repeats else 2 * span) / 10),
            "drift_scale": around("drift_scale", 1, 5 * self.season),
        }
        return found + [hypers[name] for name in self.hyper_names]
