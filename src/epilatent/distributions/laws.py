"""The distributions that users name, as priors and as periods."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from epilatent.distributions import weibull
from epilatent.errors import InputError
from epilatent.numerics.jit import Floats

_CENTRAL = (0.025, 0.975)


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """A law on the non-negative numbers. A period may leave arguments out, to be estimated."""

    needs: ClassVar[int]
    """How many arguments determine the law."""
    may_be_zero: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in self.given.items():
            self._check(name, value, name in self.may_be_zero)
        if len(self.given) > self.needs:
            raise InputError(f"{self} has too many arguments. Give at most {self.needs}.")

    def _check(self, name: str, value: Any, may_be_zero: bool) -> None:
        if not (_is_number(value) and 0 <= value < 1e300 and (value > 0 or may_be_zero)):
            least = "0 or more" if may_be_zero else "above 0"
            raise InputError(
                f"{type(self).__name__}: {name} must be a finite number, {least}, not {value!r}."
            )

    @property
    def given(self) -> dict[str, Any]:
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in arguments.items() if value is not None}

    @property
    def known(self) -> dict[str, Any]:
        """The arguments, in the terms of ``mean_and_dispersion``, or as a ``median``."""
        return self.given

    @property
    def complete(self) -> bool:
        return len(self.given) == self.needs

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean, and the dispersion: variance over squared mean."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def quantile(self, p: ArrayLike) -> Floats: ...

    def survival(self, x: ArrayLike) -> Floats:
        return 1.0 - self.cdf(x)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] = ()) -> Floats:
        return self.quantile(rng.random(size))

    def spelled(self, digits: int | None = None) -> str:
        """The text that parses back to this law, rounded to ``digits`` if they are given."""
        keywords = {field.name for field in fields(self) if field.kw_only}
        words = [
            f"{name}={_number(value, digits)}" if name in keywords else _number(value, digits)
            for name, value in self.given.items()
        ]
        return f"{type(self).__name__}({', '.join(words)})"

    def described(self, remark: str = "") -> str:
        """The law with its mean and central 95%, in which an argument on the wrong scale shows."""
        if not self.complete or self.moments()[1] == 0:
            return self.spelled(4) + remark
        mean, lower, upper = (_number(x, 3) for x in (self.moments()[0], *self.quantile(_CENTRAL)))
        return f"{self.spelled(4)}{remark} [mean {mean}, 95% from {lower} to {upper}]"

    def __repr__(self) -> str:
        return self.spelled()


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _number(value: Any, digits: int | None) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_number(k, digits)}: {_number(v, digits)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    return repr(float(value if digits is None else f"{value:.{digits}g}")).removesuffix(".0")


def mean_and_dispersion(known: Mapping[str, Any]) -> tuple[Any, Any]:
    """Solve for these from any two of mean, sd, shape, rate (shape / mean) and dispersion."""
    mean, sd, rate = known.get("mean"), known.get("sd"), known.get("rate")
    dispersion = 1.0 / known["shape"] if "shape" in known else known.get("dispersion")
    if dispersion is None:
        mean = known["sd"] ** 2 * rate if mean is None else mean
        return mean, 1.0 / (mean * rate) if sd is None else (sd / mean) ** 2
    if mean is None:
        mean = 1.0 / (dispersion * rate) if sd is None else sd / np.sqrt(dispersion)
    return mean, dispersion


class _GammaLike(Distribution):
    def moments(self) -> tuple[float, float]:
        return mean_and_dispersion(self.known)

    @property
    def shape_and_rate(self) -> tuple[float, float]:
        mean, dispersion = self.moments()
        return 1.0 / dispersion, 1.0 / (dispersion * mean)

    def cdf(self, x: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        return special.gammainc(shape, rate * np.maximum(x, 0.0))

    def survival(self, x: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        return special.gammaincc(shape, rate * np.maximum(x, 0.0))

    def quantile(self, p: ArrayLike) -> Floats:
        shape, rate = self.shape_and_rate
        return special.gammaincinv(shape, p) / rate


@dataclass(frozen=True, repr=False, kw_only=True)
class Gamma(_GammaLike):
    """A gamma law, given by any two of these arguments.

    As a period, any argument that is left out is estimated.

    Parameters
    ----------
    shape
        The square of mean / sd. A shape of 1 is an exponential law.
    rate
        The shape over the mean.
    scale
        One over the rate.
    mean
        The mean.
    sd
        The standard deviation.
    """

    shape: float | None = None
    rate: float | None = None
    scale: float | None = None
    mean: float | None = None
    sd: float | None = None
    needs = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate and self.scale:
            raise InputError(f"{self} says one thing twice, as scale is 1 / rate. Give the shape.")

    @property
    def known(self) -> dict[str, Any]:
        known = self.given
        if self.scale:
            known["rate"] = 1 / known.pop("scale")
        return known


@dataclass(frozen=True, repr=False, kw_only=True)
class Exponential(_GammaLike):
    """An exponential law, given by its mean or its rate.

    As a period with neither, it is estimated.

    Parameters
    ----------
    mean
        The mean.
    rate
        One over the mean.
    """

    mean: float | None = None
    rate: float | None = None
    needs = 1

    @property
    def known(self) -> dict[str, Any]:
        return self.given | {"dispersion": 1.0}


@dataclass(frozen=True, repr=False, kw_only=True)
class LogNormal(Distribution):
    """A log-normal law, given by its mean and sd, or by those of its logarithm.

    As a period, any argument that is left out is estimated.

    Parameters
    ----------
    median
        The median, which is exp(meanlog).
    sigma
        Another name for ``sdlog``.
    mean
        The mean.
    sd
        The standard deviation.
    meanlog
        The mean of the logarithm.
    sdlog
        The standard deviation of the logarithm.
    """

    median: float | None = None
    sigma: float | None = None
    mean: float | None = None
    sd: float | None = None
    meanlog: float | None = None
    sdlog: float | None = None
    needs = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.given.keys()
        located = given & {"median", "meanlog"}
        spreads = given & {"sigma", "sdlog"}
        if len(spreads) > 1 or (located and len(given - spreads) > 1):
            raise InputError(
                f"{self} mixes two spellings. Give median and sigma, meanlog and sdlog, or mean "
                "and sd."
            )
        for name in spreads:
            if self.given[name] > 25:
                raise InputError(f"{self} is too wide to compute with. Keep {name} at 25 or below.")

    def _check(self, name: str, value: Any, may_be_zero: bool) -> None:
        if name != "meanlog":
            super()._check(name, value, may_be_zero)
        elif not (_is_number(value) and abs(value) <= 300):
            raise InputError(
                f"LogNormal: meanlog must be a number from -300 to 300, not {value!r}."
            )

    @property
    def known(self) -> dict[str, Any]:
        known = self.given
        if "meanlog" in known:
            known["median"] = math.exp(known.pop("meanlog"))
        for name in known.keys() & {"sigma", "sdlog"}:
            known["dispersion"] = math.expm1(known.pop(name) ** 2)
        return known

    def moments(self) -> tuple[float, float]:
        known = self.known
        if "median" in known:
            known["mean"] = known["median"] * math.exp(
                float(self.sigma or self.sdlog or 0) ** 2 / 2
            )
        return mean_and_dispersion(known)

    @property
    def mu_and_sigma(self) -> tuple[float, float]:
        mean, dispersion = self.moments()
        variance = math.log1p(dispersion)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    def _standardised(self, x: ArrayLike) -> Floats:
        mu, sigma = self.mu_and_sigma
        return (np.log(np.maximum(x, 1e-320)) - mu) / sigma

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(self._standardised(x))

    def survival(self, x: ArrayLike) -> Floats:
        return special.ndtr(-self._standardised(x))

    def quantile(self, p: ArrayLike) -> Floats:
        mu, sigma = self.mu_and_sigma
        return np.exp(mu + sigma * special.ndtri(p))


@dataclass(frozen=True, repr=False, kw_only=True)
class Weibull(Distribution):
    """A Weibull law, given by its shape and scale, or by any two of shape, mean and sd.

    The chance of exceeding x is exp(-(x / scale)^shape). As a period, any argument that is left
    out is estimated.

    Parameters
    ----------
    shape
        A shape of 1 is an exponential law, and a larger one is narrower.
    scale
        The value that is exceeded with probability 1 / e.
    mean
        The mean.
    sd
        The standard deviation.
    """

    shape: float | None = None
    scale: float | None = None
    mean: float | None = None
    sd: float | None = None
    needs = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale and not self.shape:
            raise InputError(f"{self} has a scale and no shape. Give both, or the mean and sd.")
        if self.shape and self.shape < 0.1:
            raise InputError(f"{self} is too wide to compute with. Keep shape at 0.1 or above.")

    @property
    def known(self) -> dict[str, Any]:
        known = self.given
        if self.shape:
            known["dispersion"] = math.expm1(weibull.log_second_moment(1 / known.pop("shape")))
        if self.shape and self.scale:
            known["mean"] = known.pop("scale") * math.gamma(1 + 1 / self.shape)
        return known

    def moments(self) -> tuple[float, float]:
        return mean_and_dispersion(self.known)

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        return weibull.shape_and_scale(*map(float, self.moments()))

    def _cumulative_hazard(self, x: ArrayLike) -> Floats:
        shape, scale = self.shape_and_scale
        with np.errstate(over="ignore"):
            return (np.maximum(x, 0.0) / scale) ** shape

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def survival(self, x: ArrayLike) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def quantile(self, p: ArrayLike) -> Floats:
        shape, scale = self.shape_and_scale
        return scale * (-special.log1p(-np.asarray(p, dtype=float))) ** (1 / shape)


@dataclass(frozen=True, repr=False, kw_only=True)
class HalfNormal(Distribution):
    """The absolute value of a normal variable with mean 0.

    Parameters
    ----------
    sd
        The standard deviation of that normal variable.
    """

    sd: float
    needs = 1

    def moments(self) -> tuple[float, float]:
        return self.sd * math.sqrt(2 / math.pi), math.pi / 2 - 1

    def cdf(self, x: ArrayLike) -> Floats:
        return special.erf(np.maximum(x, 0.0) / (self.sd * math.sqrt(2)))

    def quantile(self, p: ArrayLike) -> Floats:
        return self.sd * math.sqrt(2) * special.erfinv(p)


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """On (0, 1), with density proportional to x^(a - 1) (1 - x)^(b - 1).

    Parameters
    ----------
    a
        The first shape. The mean is a / (a + b).
    b
        The second shape.
    """

    a: float
    b: float
    needs = 2

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def moments(self) -> tuple[float, float]:
        return self.a / (self.a + self.b), self.b / (self.a * (self.a + self.b + 1))

    def cdf(self, x: ArrayLike) -> Floats:
        return special.betainc(self.a, self.b, np.clip(x, 0.0, 1.0))

    def quantile(self, p: ArrayLike) -> Floats:
        return special.betaincinv(self.a, self.b, p)

    def spelled(self, digits: int | None = None) -> str:
        return f"Beta(a={_number(self.a, digits)}, b={_number(self.b, digits)})"


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """A law that is flat between two limits.

    Parameters
    ----------
    lower
        The least value.
    upper
        The greatest value.
    """

    lower: float
    upper: float
    needs = 2
    may_be_zero = ("lower",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise InputError(f"{self} is empty. Its lower end must come first.")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def moments(self) -> tuple[float, float]:
        mean = (self.lower + self.upper) / 2
        return mean, ((self.upper - self.lower) / mean) ** 2 / 12

    def cdf(self, x: ArrayLike) -> Floats:
        return np.clip((np.asarray(x) - self.lower) / (self.upper - self.lower), 0.0, 1.0)

    def quantile(self, p: ArrayLike) -> Floats:
        return self.lower + np.asarray(p, dtype=float) * (self.upper - self.lower)


class Discrete(Distribution):
    """A law on finitely many values."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]:
        """The values in order, and their probabilities."""

    @property
    def support(self) -> tuple[float, float]:
        values, _ = self.atoms
        return values[0], values[-1]

    def moments(self) -> tuple[float, float]:
        values, weights = self.atoms
        mean = float(weights @ values)
        return mean, float(weights @ (values / mean - 1) ** 2) if mean else 0.0

    def cdf(self, x: ArrayLike) -> Floats:
        values, weights = self.atoms
        steps = np.r_[0.0, weights.cumsum()[:-1], 1.0]
        return steps[np.searchsorted(values, np.asarray(x), side="right")]

    def quantile(self, p: ArrayLike) -> Floats:
        values, weights = self.atoms
        return values[np.searchsorted(weights.cumsum()[:-1], np.asarray(p))]


@dataclass(frozen=True, repr=False)
class Fixed(Discrete):
    """A law that always gives one value.

    Parameters
    ----------
    value
        That value. If it is left out of a period, it is estimated.
    """

    value: float | None = None
    needs = 1
    may_be_zero = ("value",)

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.value], dtype=float), np.ones(1)


@dataclass(frozen=True, repr=False)
class Empirical(Discrete):
    """Values with their frequencies, such as ``Empirical({1: 7, 2: 1})``.

    Parameters
    ----------
    frequencies
        How often each value occurs. They need not add up to 1.
    """

    frequencies: Mapping[float, float]
    needs = 1

    def __post_init__(self) -> None:
        if not isinstance(self.frequencies, Mapping):
            raise InputError("Empirical takes values with their frequencies, as in {1: 7, 2: 1}.")
        for value, frequency in self.frequencies.items():
            self._check("each value", value, may_be_zero=True)
            self._check("each frequency", frequency, may_be_zero=True)
        if not any(self.frequencies.values()):
            raise InputError("Empirical needs at least one value with a frequency above 0.")

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        seen = sorted(pair for pair in self.frequencies.items() if pair[1])
        values, frequencies = np.array(seen, dtype=float).T.copy()
        return values, frequencies / frequencies.sum()
