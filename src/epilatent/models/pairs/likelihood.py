"""The exact likelihood.

A household has one case with probability (1 - coprimary) escape. It has a gap in a given class with
probability coprimary P(class | co-primary) + (1 - coprimary) (1 - escape) P(class | secondary).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions import durations, laplace
from epilatent.distributions.density import LOG_NORMAL, WEIBULL
from epilatent.distributions.durations import Duration, Law
from epilatent.distributions.parameters import Priors
from epilatent.distributions.periods import Period
from epilatent.mcmc.marginal import Chain, MarginalSampler
from epilatent.mcmc.sampler import InaccurateError
from epilatent.models.common.hooks import Units
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.series import Household, Request, evaluate
from epilatent.numerics.jit import Floats, Ints, Values, compiled

TOLERANCE = 0.01
"""The limit on the bound on the log-likelihood's error. The true error is far smaller."""


class FixedData(NamedTuple):
    """The periods' laws, and how to read a row of values.

    A row holds coprimary, then escape or rate, then the periods' parameters.
    """

    latent: Duration
    infectious: Duration
    by_rate: bool


class Classes(NamedTuple):
    request: Request
    places: Ints
    """Indices into the points: each class's upper end, its lower end, and their negatives."""
    allowed: Floats
    """Whether each may be co-primary, secondary, and secondary but detected first."""


@dataclass(frozen=True)
class Disease:
    latent: Period
    infectious: Period
    by_rate: bool

    @property
    def names(self) -> list[str]:
        own = (p.name for period in (self.latent, self.infectious) for p in period.parameters())
        return ["coprimary", "rate" if self.by_rate else "escape", *own]

    def fixed_data(self) -> FixedData:
        latent, infectious = (
            durations.duration(p, self.names) for p in (self.latent, self.infectious)
        )
        return FixedData(latent, infectious, self.by_rate)

    def rows(self, values: Values) -> Floats:
        columns = np.broadcast_arrays(*(values[name] for name in self.names))
        return np.stack(columns, axis=-1, dtype=float).reshape(-1, len(columns))

    def derived(self, values: Values) -> dict[str, Any]:
        mean, dispersion = self.infectious.moments(values)
        given = values[self.names[1]]
        shape = np.broadcast(mean, dispersion, given).shape
        own = [self.names[1], *(parameter.name for parameter in self.infectious.parameters())]
        needed = dict.fromkeys(self.names, 1.0) | {name: values[name] for name in own}
        rate, escape = _rates_and_escapes(self.fixed_data(), self.rows(needed)).reshape(2, *shape)
        rate, escape = (given, escape) if self.by_rate else (rate, given)
        left = mean / (1 - escape) - 1 / rate  # of the infector's period, after transmission
        squares = (mean**2 * (1 + dispersion) - 2 * mean / rate) / (1 - escape) + 2 / rate**2
        latent, latent_dispersion = self.latent.moments(values)
        variance = latent**2 * latent_dispersion + mean**2 * dispersion + squares - left**2
        return {
            "escape" if self.by_rate else "rate": escape if self.by_rate else rate,
            **self.latent.derived(values),
            **self.infectious.derived(values),
            "serial_interval_mean": latent + mean - left,
            "serial_interval_sd": np.sqrt(np.maximum(variance, 0)),
            "secondary_attack_rate": 1 - escape,
        }


@compiled
def household(fixed_data: FixedData, row: Floats) -> Household:
    """Return the periods' laws with both rate and escape, where escape = E[exp(-rate Y)]."""
    infectious = durations.law_at(fixed_data.infectious, row)
    shape, rate, escape = _shape(infectious), row[1], row[1]
    if fixed_data.by_rate:
        escape = np.exp(laplace.log_escape(shape, rate * infectious.mean))
    else:
        rate = laplace.hazard_for(shape, 1.0 - escape) / infectious.mean
    return Household(durations.law_at(fixed_data.latent, row), infectious, rate, escape)


@compiled
def _shape(law: Law) -> laplace.Shape:
    kind, one = laplace.LOG_NORMAL if law.kind == LOG_NORMAL else laplace.GAMMA, np.ones(1)
    kind = laplace.WEIBULL if law.kind == WEIBULL else kind
    return laplace.with_dispersion(laplace.Shape(kind, 0.0, one, one), law.dispersion)


@compiled
def _rates_and_escapes(fixed_data: FixedData, rows: Floats) -> Floats:
    result = np.empty((2, len(rows)))
    for n in range(len(rows)):
        house = household(fixed_data, rows[n])
        result[0, n], result[1, n] = house.rate, house.escape
    return result


@compiled
def _parts(fixed_data: FixedData, classes: Classes, rows: Floats) -> tuple[Floats, Floats]:
    """Return each class's probabilities, and each row's probability of escape.

    The first are indexed by (row, part, class). The parts are co-primary, secondary, and a bound on
    their error.
    """
    places, allowed, density = classes.places, classes.allowed, classes.request.density
    parts, escapes = np.zeros((len(rows), 3, len(places))), np.ones(len(rows))
    for n in range(len(rows)):
        house = household(fixed_data, rows[n])
        escapes[n] = house.escape
        if not (0.0 < house.rate < np.inf and house.escape < 1.0):
            continue
        for kind in range(2):
            share = (1.0 - rows[n, 0]) * (1.0 - house.escape) if kind else rows[n, 0]
            values, errors = evaluate(house, kind == 1, classes.request)
            for c in range(len(places)):
                for side in range(2):
                    weight = share * allowed[kind + side * kind, c]
                    high, low = places[c, 3 * side], places[c, 1 + side]
                    parts[n, kind, c] += weight * (values[high] - (0.0 if density else values[low]))
                    parts[n, 2, c] += weight * (errors[high] + (0.0 if density else errors[low]))
    return parts, escapes


class Likelihood:
    def __init__(self, gaps: Gaps, disease: Disease, refinement: int) -> None:
        self.gaps, self.disease, self._fixed_data = gaps, disease, disease.fixed_data()
        ends = np.transpose([gaps.upper, gaps.lower, -gaps.upper, -gaps.lower])
        points, places = np.unique(ends, return_inverse=True)
        allowed = np.ones((3, len(ends)))
        if gaps.split is not None:
            allowed[0], allowed[1], allowed[2] = gaps.within_split, ~gaps.within_split, 0
        request = Request(points, gaps.exact, 1e-8 * 1e-3**refinement, 4096 * 8**refinement)
        self._classes = Classes(request, places.reshape(-1, 4), allowed)

    def parts(self, values: Values) -> tuple[Floats, Floats]:
        """Return each class's co-primary and secondary probabilities, and a bound on their error.

        Also returns the probability of one case. If the table has no such household, all are
        conditional on two cases.
        """
        rows = self.disease.rows(values)
        parts, escapes = _parts(self._fixed_data, self._classes, rows)
        alone = (1 - rows[:, 0]) * escapes
        if self.gaps.alone:
            return parts, alone
        return parts / (1 - alone)[:, None, None], np.ones(len(rows))

    def __call__(self, values: Values) -> Floats:
        (parts, alone), seen = self.parts(values), self.gaps.counts > 0
        chances = (parts[:, 0] + parts[:, 1])[:, seen]
        chances[chances < parts[:, 2, seen]] = 0.0  # or else the chains might follow the noise
        return np.log(chances) @ self.gaps.counts[seen] + self.gaps.alone * np.log(alone)

    def units(self, values: Values) -> Units:
        parts, alone = self.parts(values)
        logs = np.log(np.c_[parts[:, 0] + parts[:, 1], alone])
        copies = np.r_[self.gaps.counts, self.gaps.alone]
        return Units(logs, np.arange(len(copies)), np.zeros(len(copies)), copies)

    def errors(self, values: Values) -> Floats:
        """Return a bound on each class's error in the log-likelihood, by (row, class)."""
        parts, _ = self.parts(values)
        return self.gaps.counts * parts[:, 2] / np.maximum(parts[:, 0] + parts[:, 1], 1e-300)


class ExactSampler(MarginalSampler):
    # Long periods have a mode of no weight, in which every pair is co-primary.
    searches = 4

    def __init__(self, priors: Priors, likelihood: Likelihood) -> None:
        super().__init__(priors, likelihood)
        self._likelihood = likelihood

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self.priors.extremes(draws):
            errors = self._likelihood.errors(values)[0]
            if not errors.sum() < TOLERANCE:
                raise InaccurateError(
                    f"The chance of the gap {self._likelihood.gaps.labels[errors.argmax()]} cannot "
                    "be computed accurately under these periods. If it is an outlier, check it, or "
                    "gather the long gaps in one bin, as with --bins ...,16+."
                )
