"""The Gibbs sampler of O'Neill et al. (2000, section 3.3), with three latent times for each pair.

Detections are at 0 and at the gap w. A secondary pair has the first case's onset u1, the
transmission s and the second onset u2. A co-primary pair has the infection tau and the onsets v1
and v2. Each is drawn from its conditional by a slice step.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.laws import Beta, Exponential, Fixed, Gamma, Uniform
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.sampler import Sampler
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.likelihood import Disease
from epilatent.models.pairs.methods.conditionals import draw_rate, draw_shape
from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Bools, Floats, compiled
from epilatent.numerics.random import Stream

NAMES = "rate", "latent_shape", "latent_rate", "infectious_shape", "removal_rate", "coprimary"
RATE, LATENT_SHAPE, LATENT_RATE, SHAPE, REMOVAL_RATE, COPRIMARY = range(6)
_SWEEPS = 10  # for each step that is recorded


class FixedData(NamedTuple):
    gaps: Floats
    coprimary: Bools
    alone: int
    priors: Floats
    """Each parameter's shape and rate, or a and b. They are 0 for one that is fixed."""


class Chain(NamedTuple):
    stream: Stream
    values: Floats
    times: Floats
    """For each pair: u1, s and u2; or v1, tau and v2."""


class GibbsSampler(Sampler[Chain]):
    first_window = 200

    def __init__(self, gaps: Gaps, disease: Disease, priors: Priors) -> None:
        gamma = all(p.law == Gamma() for p in (disease.latent, disease.infectious))
        split = gaps.split is not None and not gaps.within_split.all() and gaps.alone
        if not (gamma and gaps.exact and split and set(priors.names) == set(NAMES)):
            raise InputError(
                "The method gibbs needs --exact-times, --coprimary-within, households with one "
                "case and with a secondary one, both periods Gamma(), and a gamma prior for each "
                "of "
                f"{', '.join(NAMES[:5])}. Give those, or leave out --method to use the default."
            )
        self.names, self._priors = priors.names, priors
        self._columns = [NAMES.index(name) for name in priors.names]
        table = np.array([_conjugate(name, priors) for name in NAMES], dtype=float)
        self._fixed = FixedData(
            gaps.lower.repeat(gaps.counts), gaps.within_split.repeat(gaps.counts), gaps.alone, table
        )

    def start(self, rng: np.random.Generator) -> Chain:
        values, (gaps, coprimary, *_) = (
            self._priors.at(self._priors.dispersed(rng))[0],
            self._fixed,
        )
        length = rng.uniform(0.1, 0.5) * gaps.mean() + 1e-3
        first, second = length * rng.lognormal(0, 0.3, (2, len(gaps)))
        onsets = np.where(coprimary, gaps - second, np.maximum(gaps - second, gaps / 2))
        middle = np.where(
            coprimary, np.minimum(-first, onsets) - gaps.max() / 2 - length, -first / 2
        )
        return Chain(
            random.new_stream(rng),
            np.array([values[name] for name in NAMES]),
            np.c_[-first, middle, onsets].copy(),
        )

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return _advance(self._fixed, state, steps)[:, self._columns]

    def log_density(self, state: Chain) -> float:
        return _log_density(self._fixed, state)


def _conjugate(name: str, priors: Priors) -> tuple[float, float]:
    law = priors.laws[name]
    if isinstance(law, Fixed):
        return 0, 0
    if name == "coprimary" and (isinstance(law, Beta) or law == Uniform(0, 1)):
        return (law.a, law.b) if isinstance(law, Beta) else (1, 1)
    if name != "coprimary" and isinstance(law, Gamma | Exponential):
        return law.shape_and_rate
    kind = "beta" if name == "coprimary" else "gamma"
    raise InputError(f"The method gibbs needs a {kind} prior on {name}, and not {law}.")


class Conditional(NamedTuple):
    """The density prod |x - end_k|^power_k e^(-slope x), on an interval."""

    lower: float
    upper: float
    ends: tuple[float, float]
    powers: tuple[float, float]
    slope: float


@compiled(reorder=True, allocates=False, inline=True)
def _log_conditional(law: Conditional, x: float) -> float:
    return (
        law.powers[0] * log(abs(x - law.ends[0]))
        + law.powers[1] * log(abs(x - law.ends[1]))
        - law.slope * x
    )


@compiled(reorder=True, allocates=False)
def _slice(law: Conditional, x: float, width: float, stream: Stream) -> float:
    """Make one slice-sampling step, with a fixed width and shrinkage (Neal 2003)."""
    level, low = (
        _log_conditional(law, x) - random.exponential(stream),
        x - width * random.uniform(stream),
    )
    low, high = max(low, law.lower), min(low + width, law.upper)
    for _ in range(100):
        proposal = low + (high - low) * random.uniform(stream)
        if law.lower < proposal < law.upper and _log_conditional(law, proposal) >= level:
            return proposal
        low, high = (proposal, high) if proposal < x else (low, proposal)
    return x


@compiled(reorder=True, allocates=False)
def _move_times(fixed: FixedData, chain: Chain) -> None:
    """Update each pair's three latent times in turn, by slice sampling their conditionals."""
    values, stream, times = chain.values, chain.stream, chain.times
    x_power, y_power = values[LATENT_SHAPE] - 1.0, values[SHAPE] - 1.0
    rate, x_rate, y_rate = values[RATE], values[LATENT_RATE], values[REMOVAL_RATE]
    x_width, y_width = (
        6.0 * math.sqrt(x_power + 1.0) / x_rate,
        6.0 * math.sqrt(y_power + 1.0) / y_rate,
    )
    for i, gap in enumerate(fixed.gaps):
        first, middle, second = times[i, 0], times[i, 1], times[i, 2]
        law = Conditional(middle, gap, (middle, gap), (x_power, y_power), x_rate - y_rate)
        second = _slice(law, second, min(x_width, y_width), stream)
        if fixed.coprimary[i]:
            law = Conditional(middle, 0.0, (middle, 0.0), (x_power, y_power), x_rate - y_rate)
            first = _slice(law, first, min(x_width, y_width), stream)
            law = Conditional(
                -np.inf, min(first, second), (first, second), (x_power, x_power), -2.0 * x_rate
            )
        else:
            law = Conditional(-np.inf, middle, (0.0, 0.0), (y_power, 0.0), -y_rate - rate)
            first = _slice(law, first, y_width, stream)
            law = Conditional(
                first, min(0.0, second), (second, second), (x_power, 0.0), rate - x_rate
            )
        times[i, 0], times[i, 1], times[i, 2] = first, _slice(law, middle, x_width, stream), second


@compiled
def _sums(fixed: FixedData, chain: Chain) -> tuple[float, float, float, float, float, float]:
    """Return the sufficient statistics.

    They are the sum of the waits for transmission, the sums of the latent periods (x) and of their
    logs, the same for the infectious periods (y), and the number of co-primary pairs.
    """
    waits = x_sum = x_logs = y_sum = y_logs = coprimary = 0.0
    for i, gap in enumerate(fixed.gaps):
        first, middle, second = chain.times[i]
        x_sum, x_logs = x_sum + second - middle, x_logs + log(second - middle)
        y_sum, y_logs = y_sum - first + gap - second, y_logs + log(-first * (gap - second))
        if fixed.coprimary[i]:
            x_sum, x_logs, coprimary = (
                x_sum + first - middle,
                x_logs + log(first - middle),
                coprimary + 1,
            )
        else:
            waits += middle - first
    return waits, x_sum, x_logs, y_sum, y_logs, coprimary


@compiled
def _log_density(fixed: FixedData, chain: Chain) -> float:
    """Return the joint log density of all times and the parameters.

    The parameters are on the log scale, except ``coprimary``, which is on the logit scale.
    """
    waits, x_sum, x_logs, y_sum, y_logs, coprimary = _sums(fixed, chain)
    values, pairs = chain.values, fixed.gaps.size
    rate, share, secondary = values[RATE], values[COPRIMARY], pairs - coprimary
    total = secondary * math.log(rate) - rate * waits
    total -= fixed.alone * values[SHAPE] * math.log1p(rate / values[REMOVAL_RATE])
    for shape, decay, number, lengths, logs in (
        (values[LATENT_SHAPE], values[LATENT_RATE], pairs + coprimary, x_sum, x_logs),
        (values[SHAPE], values[REMOVAL_RATE], 2.0 * pairs, y_sum, y_logs),
    ):
        total += number * (shape * math.log(decay) - math.lgamma(shape))
        total += (shape - 1.0) * logs - decay * lengths
    for k in range(COPRIMARY):
        total += fixed.priors[k, 0] * math.log(values[k]) - fixed.priors[k, 1] * values[k]
    if share > 0.0:
        total += (fixed.priors[COPRIMARY, 0] + coprimary) * math.log(share)
    others = fixed.priors[COPRIMARY, 1] + secondary + fixed.alone
    return float(total + others * math.log1p(-share))


@compiled
def _move_parameters(fixed: FixedData, chain: Chain) -> None:
    """Draw each free parameter from its full conditional distribution."""
    values, stream, priors, pairs = chain.values, chain.stream, fixed.priors, fixed.gaps.size
    waits, x_sum, x_logs, y_sum, y_logs, coprimary = _sums(fixed, chain)
    latents, secondary, escapes = (
        pairs + coprimary,
        pairs - coprimary,
        fixed.alone * values[SHAPE],
    )
    for k in range(len(priors)):
        m, decay = priors[k]
        if m == 0.0:
            continue
        if k == RATE:
            values[k] = draw_rate(
                m - 1.0 + secondary, decay + waits, values[REMOVAL_RATE], escapes, stream
            )
        elif k == LATENT_SHAPE:
            values[k] = draw_shape(
                m - 1.0, x_logs + latents * math.log(values[LATENT_RATE]) - decay, latents, stream
            )
        elif k == LATENT_RATE:
            values[k] = random.gamma(stream, m + latents * values[LATENT_SHAPE]) / (decay + x_sum)
        elif k == SHAPE:
            slope = y_logs + 2.0 * pairs * math.log(values[REMOVAL_RATE]) - decay
            slope -= fixed.alone * math.log1p(values[RATE] / values[REMOVAL_RATE])
            values[k] = draw_shape(m - 1.0, slope, 2.0 * pairs, stream)
        elif k == REMOVAL_RATE:
            escapes = fixed.alone * values[SHAPE]
            power = m - 1.0 + 2.0 * pairs * values[SHAPE] + escapes
            values[k] = draw_rate(power, decay + y_sum, values[RATE], escapes, stream)
        else:
            share = random.gamma(stream, m + coprimary)
            values[k] = share / (share + random.gamma(stream, decay + secondary + fixed.alone))


@compiled
def _advance(fixed: FixedData, chain: Chain, steps: int) -> Floats:
    rows = np.empty((steps, chain.values.size))
    for row in rows:
        for _ in range(_SWEEPS):
            _move_parameters(fixed, chain)
            _move_times(fixed, chain)
        for k in range(row.size):
            row[k] = chain.values[k]
    return rows
