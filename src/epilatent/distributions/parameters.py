"""A model's parameters with their priors, and the map from all real numbers onto their ranges."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.density import FIXED, encode, log_density, log_density_slope
from epilatent.distributions.laws import Distribution, Empirical, Fixed
from epilatent.errors import InputError, unknown
from epilatent.numerics.jit import Floats, Ints, Values, compiled

_KIND, _A, _B, _LOWER, _UPPER = range(5)


@dataclass(frozen=True)
class Parameter:
    """A quantity between 0 and ``upper`` that has a prior."""

    name: str
    default: Distribution
    upper: float = math.inf
    may_be_zero: bool = False
    nuisance: bool = False
    """Whether nobody expects to learn it, so that a posterior like its prior needs no warning."""
    neutral: float | None = None
    """The value that it takes in a simulation which gives it none."""

    def check(self, prior: Distribution) -> None:
        """Refuse a prior, or a fixed value, that this parameter cannot have."""
        if not prior.complete:
            raise InputError(f"The prior {prior} on {self.name} lacks an argument. Give them all.")
        if isinstance(prior, Empirical):
            raise InputError(f"The prior on {self.name} must be continuous, or a single number.")
        _, highest = prior.support
        shown = f"{highest:g}" if isinstance(prior, Fixed) else f"the prior {prior}"
        if highest > self.upper:
            fitting = "Beta(a=2, b=8)" if self.upper == 1 else self.default.spelled(3)
            raise InputError(
                f"{self.name} lies between 0 and {self.upper:g}, and {shown} goes beyond that. "
                f"Give a value in that range, or a prior such as {fitting}."
            )
        if highest == 0 and not self.may_be_zero:
            raise InputError(f"{self.name} cannot be 0. Give a value above 0.")


def stem(name: str) -> str:
    """``susceptibility`` for ``susceptibility[child]``."""
    return name.partition("[")[0]


class Priors:
    """Every parameter's prior. Samplers move the free ones, as a point with no bounds."""

    def __init__(self, parameters: Sequence[Parameter], chosen: Mapping[str, Distribution]) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.names = tuple(self.parameters)
        for name in chosen:
            if name not in self.parameters and name not in map(stem, self.names):
                raise unknown("parameter", name, self.names)
        self.laws: dict[str, Distribution] = {}
        self.defaulted: set[str] = set()
        for name, parameter in self.parameters.items():
            prior = chosen.get(name, chosen.get(stem(name)))
            if prior is None:
                prior = parameter.default
                self.defaulted.add(name)
            parameter.check(prior)
            self.laws[name] = prior
        self.free = tuple(name for name in self.names if not isinstance(self.laws[name], Fixed))
        self.columns = np.array([self.names.index(name) for name in self.free], dtype=np.int64)
        self.table = np.array(
            [(*encode(law), *law.support) for law in self.laws.values()], dtype=float
        ).reshape(-1, 5)

    def without(self, *names: str) -> "Priors":
        """Return the other parameters' priors, for a sampler that treats the named ones apart."""
        kept = [parameter for name, parameter in self.parameters.items() if name not in names]
        return Priors(kept, {parameter.name: self.laws[parameter.name] for parameter in kept})

    def fixed_at(self, name: str) -> float | None:
        law = self.laws[name]
        return law.value if isinstance(law, Fixed) else None

    @property
    def fixed(self) -> dict[str, float]:
        return {name: x for name in self.names if (x := self.fixed_at(name)) is not None}

    def named(self, values: Floats) -> dict[str, Floats]:
        """Split an array whose last axis runs over all parameters."""
        return {name: values[..., i] for i, name in enumerate(self.names)}

    def block(self, names: Iterable[str]) -> Ints:
        """The coordinates of a point that hold those of these parameters that are free."""
        return np.flatnonzero(np.isin(self.free, list(names)))

    def at(self, point: Floats) -> tuple[dict[str, float], float]:
        """All parameters' values at one point, and the point's log prior density."""
        values = np.empty(len(self.names))
        log_prior = constrain(self.table, point, values)
        return dict(zip(self.names, values.tolist(), strict=True)), log_prior

    def row(self, point: Floats) -> Floats:
        """All parameters' values at one point, in the order of ``names``."""
        return self.constrain(point[None])[0][0]

    def extremes(self, draws: Floats) -> list[dict[str, float]]:
        """The rows in which some free parameter is at an end of its central 99%."""
        ends = (np.array([0.005, 0.995]) * len(draws)).astype(int)
        rows = np.unique(draws[:, self.columns].argsort(axis=0)[ends])
        return [dict(zip(self.names, draws[row].tolist(), strict=False)) for row in rows]

    def constrain(self, points: Floats) -> tuple[Floats, Floats]:
        """For each point, the values of all parameters, and the log prior density of the point."""
        values = np.empty((len(points), len(self.names)))
        return values, _constrain_each(self.table, np.ascontiguousarray(points), values)

    def unconstrain(self, values: Floats) -> Floats:
        lower, upper = self.table[self.columns][:, [_LOWER, _UPPER]].T
        free = values[..., self.columns]
        room = np.where(np.isinf(upper), 1.0, upper - free)
        return np.log(np.maximum(free - lower, 1e-300)) - np.log(np.maximum(room, 1e-300))

    def sample(self, rng: np.random.Generator) -> Values:
        return {name: float(law.sample(rng)) for name, law in self.laws.items()}

    def typical(self, **guesses: float) -> Floats:
        """Return the point of these guesses, or else of the default priors' medians.

        Where the chosen prior all but rules such a value out, its own median stands in.
        """
        values = np.empty(len(self.names))
        for i, (name, law) in enumerate(self.laws.items()):
            values[i] = guesses.get(stem(name), self.parameters[name].default.quantile(0.5))
            if not 1e-6 < law.cdf(values[i]) < 0.999:
                values[i] = law.quantile(0.5)
        return self.unconstrain(values)

    def dispersed(self, rng: np.random.Generator) -> Floats:
        """A point from which to start a chain.

        It comes from the default priors, which are scaled to the data, wherever the chosen ones
        allow that: a draw from a flat prior could be many orders of magnitude away.
        """
        values = np.empty(len(self.names))
        for i, (name, law) in enumerate(self.laws.items()):
            level = rng.uniform(0.1, 0.9)
            values[i] = self.parameters[name].default.quantile(level)
            if not 0 < law.cdf(values[i]) < 0.999:
                values[i] = law.quantile(level)
        return self.unconstrain(values)


@compiled
def constrain(table: Floats, point: Floats, values: Floats) -> float:
    """Fill in all parameters' values at a point, and return its log prior with the Jacobian.

    A coordinate z gives lower + e^z, or with an upper bound lower + (upper - lower) logistic(z).
    """
    total = 0.0
    free = 0
    for i in range(len(table)):
        kind, lower, upper = int(table[i, _KIND]), table[i, _LOWER], table[i, _UPPER]
        if kind == FIXED:
            values[i] = lower
            continue
        z = point[free]
        free += 1
        if upper == np.inf:
            values[i] = lower + math.exp(z)
            total += z
        else:
            values[i] = lower + (upper - lower) / (1.0 + math.exp(-z))
            total += math.log(upper - lower) - abs(z) - 2.0 * math.log1p(math.exp(-abs(z)))
        if not lower < values[i] < upper:  # rounding has put it on a bound
            total = -np.inf
        total += log_density(kind, table[i, _A], table[i, _B], values[i])
    return total


@compiled
def pull_back(table: Floats, values: Floats, log_gradient: Floats, gradient: Floats) -> None:
    """Fill in the log posterior's gradient in the unconstrained point, by the chain rule.

    ``log_gradient`` is the log-likelihood's gradient in the logs of the values.
    """
    free = 0
    for i in range(len(table)):
        kind, lower, upper = int(table[i, _KIND]), table[i, _LOWER], table[i, _UPPER]
        if kind != FIXED:
            x = values[i]
            share = (x - lower) / (upper - lower)
            slope = log_gradient[i] / x + log_density_slope(kind, table[i, _A], table[i, _B], x)
            gradient[free] = slope * (x - lower) * (1.0 - share) + 1.0 - 2.0 * share
            free += 1


@compiled
def log_prior_of(row: Floats, value: float) -> float:
    """The log density of the prior in one row of a table."""
    return log_density(int(row[_KIND]), row[_A], row[_B], value)


@compiled
def _constrain_each(table: Floats, points: Floats, values: Floats) -> Floats:
    log_priors = np.empty(len(points))
    for i in range(len(points)):
        log_priors[i] = constrain(table, points[i], values[i])
    return log_priors
