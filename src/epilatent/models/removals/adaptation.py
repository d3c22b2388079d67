"""What warm-up learns of a chain's state: how each case is to move, and the rates' scales."""

import math

import numpy as np

from epilatent.distributions.durations import Law
from epilatent.models.removals import tuning
from epilatent.models.removals.chain import Chain, Parameters
from epilatent.models.removals.event_times import CASES, INFECTED, REMOVED
from epilatent.models.removals.rates import ABSENT, IMPORTS
from epilatent.numerics import random
from epilatent.numerics.jit import Floats


def average_cases(chain: Chain, laws: tuple[Law, ...], birth_shares: Floats) -> None:
    """Add the current state to the averages of each case, and of the undetected."""
    chain.adaptations += 1
    weight, times, count = 2 / (chain.adaptations + 1), chain.current.times, len(chain.strain)
    cases, births = times.cases[:count], chain.work.subset.births
    excess = cases["times"][:, REMOVED] - cases["times"][:, INFECTED]
    excess -= sum(law.mean for law in laws)
    if random.uniform(chain.stream) < weight * tuning.HISTORY:  # as in reservoir sampling
        chain.work.history[:, random.below(chain.stream, tuning.HISTORY)] = excess
    variance = sum(law.mean**2 * law.dispersion for law in laws) or np.inf
    chain.strain += weight * (excess**2 / variance - chain.strain)
    chain.crowding += weight * (cases["sources"] - chain.crowding)
    undetected = times.cases["stratum"][count : times.counts[CASES]]
    found = np.bincount(undetected, minlength=len(births))
    wanted = tuning.CANDIDATES_PER_CASE * found + tuning.LEAST_CANDIDATES * birth_shares
    births += weight * (wanted - births)


def share_out_efforts(chain: Chain, may_move_together: bool) -> None:
    """A move of one case costs in proportion to its crowding, and a sweep has a budget."""
    costs, count, work = chain.crowding + tuning.COST_OF_A_MOVE, len(chain.crowding), chain.work
    budget = tuning.BUDGET_PER_CASE * count * math.exp(-0.5 * min(work.log_share[0], 0))
    order, crowded = costs.argsort(), work.subset.crowded
    crowded[order] = costs[order].cumsum() > budget
    crowded &= (chain.crowding > tuning.CROWD) & may_move_together
    crowded &= np.count_nonzero(crowded) > tuning.FEWEST_CROWDED
    least = 1 if crowded.any() else max(1, min(tuning.LEAST_MOVES / count, tuning.MOST_TURNS))
    work.efforts[0] = np.where(crowded, tuning.CROWDED_SHARE * budget / count / costs, least)
    extra = tuning.SHIFTS_PER_STRAIN * (chain.strain - tuning.STRAINED)
    extra = np.clip(extra, 0, tuning.MOST_LONG_SHIFTS)
    extra *= min(max(budget, tuning.LEAST_SHIFT_BUDGET) / float(extra @ costs + 1), 1)
    work.efforts[1] = tuning.LONG_SHIFT_SHARE * work.efforts[0] + extra


def adapt_scales(chain: Chain, parameters: Parameters) -> None:
    """A rate that explains n infections has a log with an sd of about 1 / sqrt(n)."""
    form, (infections, _, scalars) = parameters.form, chain.work.tallies
    found = np.zeros(len(parameters.priors) + 1)  # the last is for those that are ABSENT
    if not form.lengths.size:
        found[form.levels] = infections.sum(axis=(1, 2))
        found[form.ratios] = infections.sum(axis=(0, 2))[1:]
    found[form.scalars] = scalars.prod(axis=1) / (scalars.sum(axis=1) + 1)
    found[form.scalars[IMPORTS]] = scalars[IMPORTS, 0]
    free = found[:ABSENT][parameters.coordinates >= 0]
    chain.precisions[1] += tuning.SCALE_MEMORY * (free - chain.precisions[1])
    chain.work.leapfrog.scales[: len(free)] = chain.precisions.sum(axis=0) ** -0.5
