"""Where each period has its own rate, the counts fix only that rate times the susceptibles.

So ``reporting`` and ``initial_susceptible`` lie along a curved ridge, which no Gaussian follows.
With fewer rates, an endemic series still fixes little but their product with the susceptibles.
"""

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.models.counts import path as paths
from epilatent.models.counts import target
from epilatent.models.counts.parameters import Transmission
from epilatent.numerics.jit import Floats


class Ridge:
    def __init__(self, transmission: Transmission, priors: Priors) -> None:
        series, self._priors = transmission.series, priors
        bends = transmission.form in ("gp", "drifting-gp")
        self.block = priors.block(("reporting", "initial_susceptible") * bends)
        """The coordinates that run along it."""
        scales = not (bends or series.population)
        self.pool = priors.block(["initial_susceptible"] * scales)
        self.walked = np.r_[self.block, self.pool]
        self._rates = priors.block(dict.fromkeys(transmission.rate_names))
        self._first, self._people = priors.block(["initial_infectious"]), series.population
        self._born, self._seen = (x.cumsum() - x / 2 for x in (series.births, series.filled))

    def offset(self, globals_: Floats) -> Floats:
        """How far the others must move to keep the cases as they are, but for a constant."""
        result, free = np.zeros(len(globals_)), len(self._priors.free)
        if len(self.block):
            values = self._priors.at(globals_[:free])[0]
            first = values.get("initial_susceptible", self._people) or 1.0
            left = first + self._born - self._seen / np.float64(values["reporting"])
            result[self._first] = -np.log(values["reporting"])
            result[free:] = -np.log(np.maximum(left, 0.01 * first))
        return result

    def trade(self, problem: target.Problem, moved: Floats, path: paths.Path) -> float:
        """``moved`` has a new pool. Shift its rates and noises so that it keeps ``path``.

        Returns the log Jacobian, or NaN.
        """
        periods, x = problem.periods, path.inputs.copy()
        before = paths.retrace(periods, x, path.infections)
        first = np.exp(target.drivers_at(problem, moved)[0][paths.FIRST_SUSCEPTIBLE])
        typical = x[paths.SUSCEPTIBLE].mean()
        x[paths.SUSCEPTIBLE] += first - x[paths.SUSCEPTIBLE, 0]
        moved[self._rates] += np.log(typical / x[paths.SUSCEPTIBLE].mean())
        rates = target.drivers_at(problem, moved)[0][paths.RATES :]
        x[paths.PAIR, :-1] = np.exp(rates)[periods.slots]
        after = paths.retrace(periods, x, path.infections)
        moved[problem.free + problem.process :] = x[paths.NOISE :, :-1].T.ravel()
        return before - after
