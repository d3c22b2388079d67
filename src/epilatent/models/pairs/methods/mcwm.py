"""Monte Carlo within Metropolis, from simulated households (O'Neill et al. 2000, section 3.4)."""

import numpy as np
from scipy.special import gammaln

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.within_metropolis import WithinMetropolis
from epilatent.models.pairs.likelihood import Likelihood, household
from epilatent.models.pairs.simulate import draw_gaps
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.numerics.random import Stream

_RAREST_PAIRS = 1e-3  # below this share, simulating pairs would take too long


class SimulatedSampler(WithinMetropolis):
    def __init__(
        self, priors: Priors, exact: Likelihood, simulations: int, corrected: bool
    ) -> None:
        super().__init__(priors, exact, self._estimate)
        self._gaps, self._disease, self._fixed_data = (
            exact.gaps,
            exact.disease,
            exact.disease.fixed_data(),
        )
        self._simulations, self._corrected = simulations, corrected
        if self._gaps.exact or self._gaps.split is not None:
            raise InputError(
                "The method mcwm counts gaps in classes, and covers neither exact times nor "
                "--coprimary-within. Give --bins, or leave out --method to use the default."
            )
        if simulations < 2 * self._gaps.counts.sum():
            raise InputError("--simulations must be at least twice the households with two cases.")
        self.approximation = (
            f"The method mcwm estimates each likelihood from {simulations:,} simulated households. "
            "It is approximate."
        )

    def _estimate(self, new: Values, old: Values, stream: Stream) -> float:
        gaps, rows = self._gaps, [self._disease.rows(values)[0] for values in (new, old)]
        alone = np.array([(1 - row[0]) * household(self._fixed_data, row).escape for row in rows])
        if not alone[0] < 1 - _RAREST_PAIRS:
            return -np.inf
        log_densities = gaps.alone * np.log(alone) + gaps.counts.sum() * np.log1p(-alone)
        seen, shares = gaps.counts > 0, [self._shares(row, stream) for row in rows]
        ratio = log_ratio(
            shares[0][seen], shares[1][seen], gaps.counts[seen], self._simulations, self._corrected
        )
        return float(ratio + (log_densities[0] - log_densities[1] if gaps.alone else 0.0))

    def _shares(self, row: Floats, stream: Stream) -> Floats:
        gaps = np.sort(draw_gaps(self._fixed_data, row, self._simulations, True, stream))
        return (gaps.searchsorted(self._gaps.upper) - gaps.searchsorted(self._gaps.lower)) / len(
            gaps
        )


def log_ratio(p: Floats, q: Floats, counts: Ints, n: int, corrected: bool) -> float:
    """Estimate the log-likelihood ratio from the simulated shares p and q (equation 3.8).

    The correction (3.11) squares the ratio, and divides it by its mean under a Dirichlet law (3.9).
    """
    plain = float(counts @ np.log(p) - counts @ np.log(q))
    a, b, total = (n - 1) * p, (n - 1) * q, counts.sum()
    if not (corrected and np.isfinite(plain) and (b > counts).all()):
        return plain
    mean = (gammaln(a + counts) - gammaln(a) - gammaln(b) + gammaln(b - counts)).sum()
    mean += 2 * gammaln(n - 1) - gammaln(n - 1 - total) - gammaln(n - 1 + total)
    return float(2 * plain - mean)
