"""Metropolis-Hastings updates of one case at a time, each with its exact likelihood ratio.

They cost as much as the events that a case's times pass, which is little where few people are
infectious. That is also where one case matters most, and where the move of many cases fails.
"""

import numpy as np

from epilatent.mcmc.moves.counters import accepts
from epilatent.models.removals.event_times import (
    EventTimes,
    FixedData,
    times_of,
)
from epilatent.models.removals.local_change import log_ratio_of, replace_times
from epilatent.models.removals.moves.proposals import (
    Proposals,
    propose_times,
    symmetric_step,
)
from epilatent.models.removals.rates import Rates
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_SHIFT_SHARE = 0.3
_BLIND_SHARE = 0.2
"""The share of the long shifts that may have any length, and so find modes that warm-up missed."""


@compiled(inline_source=True)
def move_each(
    fixed: FixedData,
    rates: Rates,
    proposals: Proposals,
    state: EventTimes,
    efforts: Floats,
    history: Floats,
    counter: Floats,
    stream: Stream,
) -> None:
    """Propose new times for each detected case in turn.

    ``efforts`` has two rows: each case's expected number of ordinary moves, and of long shifts. A
    long shift may reach across the whole outbreak, as from infection before a lockdown to after it.
    Most are the difference between two of the case's times in warm-up, which ``history`` holds, and
    so carry it from one mode to another (ter Braak and Vrugt 2008).
    """
    for i in range(efforts.shape[1]):
        level = random.uniform(stream)
        ordinary = int(efforts[0, i] + level)
        for turn in range(ordinary + int(efforts[1, i] + 1.0 - level)):
            old = times_of(state.cases[i])
            share, step = _SHIFT_SHARE, 0.0
            if turn >= ordinary:
                share, past = 1.0, history[i]
                step = past[random.below(stream, past.size)] - past[random.below(stream, past.size)]
                if not step or random.uniform(stream) < _BLIND_SHARE:
                    step = symmetric_step(proposals.span, stream)
            new, log_ratio = propose_times(fixed, rates, proposals, i, old, share, step, stream)
            is_tried = log_ratio > -np.inf
            if is_tried:
                log_ratio += log_ratio_of(replace_times(fixed, rates, state, i, new))
            if not accepts(counter, log_ratio, stream) and is_tried:
                replace_times(fixed, rates, state, i, old)
