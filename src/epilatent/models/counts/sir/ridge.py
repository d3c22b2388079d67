"""Moves along the ridges on which the counts leave the parameters unidentified.

Where each period has its own rate, the counts identify only that rate times the susceptibles. So
``reporting`` and ``initial_susceptible`` lie along a curved ridge, which no Gaussian follows. Where
periods share their rates, an endemic series still identifies only the rate times
``initial_susceptible``.
"""

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.models.counts.sir import path as paths
from epilatent.models.counts.sir import target
from epilatent.models.counts.sir.parameters import Transmission
from epilatent.numerics.jit import Floats


class Ridge:
    def __init__(self, transmission: Transmission, priors: Priors) -> None:
        series, self._priors = transmission.series, priors
        is_curved = transmission.form in ("gp", "drifting-gp")
        self.block = priors.block(("reporting", "initial_susceptible") * is_curved)
        """The coordinates that run along the curved ridge."""
        is_endemic = not (is_curved or series.population)
        self.susceptibles = priors.block(["initial_susceptible"] * is_endemic)
        self.walked = np.r_[self.block, self.susceptibles]
        self._rates = priors.block(dict.fromkeys(transmission.rate_names))
        self._first, self._people = priors.block(["initial_infectious"]), series.population
        self._born, self._seen = (
            x.cumsum() - x / 2 for x in (series.births, transmission.new_cases)
        )

    def offset(self, globals_: Floats) -> Floats:
        """Return how far the other globals must move to keep the cases, up to a constant."""
        result, free = np.zeros(len(globals_)), len(self._priors.free)
        if len(self.block):
            values = self._priors.at(globals_[:free])[0]
            first = values.get("initial_susceptible", self._people) or 1.0
            left = first + self._born - self._seen / np.float64(values["reporting"])
            result[self._first] = -np.log(values["reporting"])
            result[free:] = -np.log(np.maximum(left, 0.01 * first))
        return result

    def keep_path(self, fixed: target.FixedData, moved: Floats, path: paths.Path) -> float:
        """Shift the rates and noises of ``moved``, which has new susceptibles, to keep ``path``.

        Returns the log Jacobian, or NaN if no noises give that path.
        """
        periods, x = fixed.periods, path.inputs.copy()
        before = paths.solve_for_noises(periods, x, path.infections)
        first = np.exp(target.log_parameters_at(fixed, moved)[0][paths.FIRST_SUSCEPTIBLE])
        typical = x[paths.SUSCEPTIBLE].mean()
        x[paths.SUSCEPTIBLE] += first - x[paths.SUSCEPTIBLE, 0]
        rates = target.log_parameters_at(fixed, moved)[0]
        moved[self._rates] += np.log(typical / x[paths.SUSCEPTIBLE].mean())
        at = paths.RATES + periods.slots
        x[paths.PAIR, :-1] *= np.exp(target.log_parameters_at(fixed, moved)[0][at] - rates[at])
        after = paths.solve_for_noises(periods, x, path.infections)
        moved[fixed.free + fixed.process_size :] = x[paths.NOISE :, :-1].T.ravel()
        return before - after
