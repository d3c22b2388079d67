"""Monte Carlo within Metropolis (O'Neill et al. 2000), for a likelihood that is only simulated.

Every step estimates the likelihood ratio afresh, from both of its ends. So the chain never sticks
on a lucky estimate, as a pseudo-marginal one can, but its target is not quite the posterior.
"""

from collections.abc import Callable

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.marginal import Chain, LogLikelihood, MarginalSampler
from epilatent.mcmc.moves import mixture, random_walk
from epilatent.mcmc.moves.counters import accepts
from epilatent.mcmc.sampler import Sampler
from epilatent.numerics.jit import Floats, Values
from epilatent.numerics.random import Stream

LogRatio = Callable[[Values, Values, Stream], float]
"""An estimate of the log-likelihood at the first values, less that at the second."""


class WithinMetropolis(MarginalSampler):
    """A Metropolis-Hastings sampler that estimates each likelihood ratio by simulation.

    The ``pilot`` likelihood only finds where the chains start, and gives their recorded log
    density.
    """

    warmup_ess = 30

    def __init__(self, priors: Priors, pilot: LogLikelihood, log_ratio: LogRatio) -> None:
        super().__init__(priors, pilot)
        self._log_ratio = log_ratio

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        path = np.empty((steps, len(state.point)))
        with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
            for point in path:
                self._step(state, adapt)
                point[:] = state.point
        return self.priors.constrain(path)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        """The steps know only ratios, so the densities come afterwards, in one batch."""
        rows, stats = Sampler.advance_with_stats(self, state, draws, thin, adapt)
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        stats[:, 0] = self.density(self.priors.unconstrain(distinct))[which.ravel()]
        return rows, stats

    def _step(self, state: Chain, adapt: bool) -> None:
        state.steps += 1
        walks = state.steps % min(state.walk_every, 4) == 0
        if walks:
            proposal, ratio = random_walk.propose(state.walk, state.point, state.stream), 0.0
        else:
            proposal, ratio = mixture.propose(
                state.mixture, state.walk.block, state.point, state.stream
            )
        (new, proposed), (old, present) = self.priors.at(proposal), self.priors.at(state.point)
        ratio += proposed - present
        if ratio > -np.inf:
            ratio += self._log_ratio(new, old, state.stream)
        if walks:
            accepted = random_walk.accept_and_adapt(state.walk, ratio, adapt, state.stream)
        else:
            accepted = accepts(state.independence, ratio, state.stream)
        if accepted:
            state.point = proposal
