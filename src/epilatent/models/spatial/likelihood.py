"""The likelihood when all times are known, and the sampler that it allows."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.marginal import Chain, MarginalSampler
from epilatent.mcmc.sampler import InaccurateError
from epilatent.models.common.basis import Basis
from epilatent.models.common.landscape.quiet import PLAIN, TOLERANCE
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import CollapsedSums, History, PlainSums
from epilatent.models.spatial.stages import count_waits
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.space.series import Series

_PLAIN_COST = 60  # multiplications that take as long as one pair of the plain sum


class Likelihood:
    def __init__(self, outbreak: Outbreak, transmission: Transmission, refinement: int) -> None:
        self._transmission = transmission
        self._history = history = History.of(outbreak, outbreak.infected, outbreak.removed)
        hosts, kernel = outbreak.hosts, transmission.kernel
        self._susceptibility = hosts.susceptibility.at(hosts.susceptibility.terms[history.new])
        counts = count_waits(outbreak.infected, outbreak.reported, outbreak.removed)
        self._stages = outbreak.stages.likelihood(counts)
        self.sums: PlainSums | CollapsedSums = PlainSums(outbreak, history, kernel)
        if refinement < PLAIN and len(history.sources):
            series = Series.covering(hosts.spacing, refinement)
            s, t = bases = [
                Basis.of(hosts.susceptibility, np.arange(len(hosts)), refinement),
                Basis.of(hosts.infectivity, history.sources, refinement),
            ]
            cost = (len(history.new) + len(s)) * len(t) * len(series.distances)
            if cost < min(_PLAIN_COST * (len(hosts) * len(history.sources) + 2000), 10**8):
                self.sums = CollapsedSums(outbreak, history, kernel, series, bases)

    def __call__(self, values: Values) -> Floats:
        rate, background = self._transmission.rate(values), values["background"]
        pressure, escaped = self.sums(values, len(rate))
        pressure *= self._susceptibility.each(values, len(rate))
        total = _log_risks_each(pressure, np.array(rate), np.array(background))
        total -= rate * escaped + background * self._history.escaped_steps
        return total + self._stages(values)

    def error(self, values: Values) -> float:
        """A bound on the numerical error of the log-likelihood, at one value of each parameter."""
        if not isinstance(self.sums, CollapsedSums):
            return 0.0
        scale = self._transmission.rate(values) * self._susceptibility.factors(values)
        pressure, _ = self.sums({name: np.array([x]) for name, x in values.items()}, 1)
        in_pressure, in_escaped = self.sums.errors(values)
        # The slope of log(1 - e^-h) is below 1 / h.
        least = np.maximum(scale * (pressure - in_pressure) + values["background"], 1e-200)
        in_escaped = self._transmission.rate(values) * in_escaped
        return float((scale * in_pressure / least).sum() + in_escaped[0])


class KnownTimesSampler(MarginalSampler):
    def __init__(self, priors: Priors, likelihood: Likelihood) -> None:
        super().__init__(priors, likelihood)
        self._likelihood = likelihood

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self.priors.extremes(draws):
            if not self._likelihood.error(values) < TOLERANCE:
                raise InaccurateError


@compiled(reorder=True)
def log_risks(pressure: Floats, rate: float, background: float) -> float:
    total = 0.0
    for i in range(pressure.size):
        total += log(risk(rate * pressure[i] + background))
    return total


@compiled(reorder=True)
def _log_risks_each(pressure: Floats, rate: Floats, background: Floats) -> Floats:
    result = np.empty(rate.size)
    for draw in range(rate.size):
        result[draw] = log_risks(pressure[draw], rate[draw], background[draw])
    return result
