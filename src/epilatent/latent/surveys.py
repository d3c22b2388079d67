"""The results of surveys, where they do not simply bound each infection.

A host *shows* disease from its report on, or from its infection if there is no incubation. A survey
finds one that shows it with the chance ``test_sensitivity``, and clears any other with the chance
``test_specificity``. A host that is taken as given shows it from the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.latent.state import EventTimes, Record
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.lanes import Lanes, in_every_lane, where

SENSITIVITY, SPECIFICITY, PREVALENCE = "test_sensitivity", "test_specificity", "initial_prevalence"
NEGATIVE, POSITIVE, MISSING = range(3)


class Results(NamedTuple):
    times: Floats
    outcomes: NDArray[np.uint8]
    """As (host, survey)."""
    after_incubation: bool


NO_RESULTS = Results(np.empty(0), np.empty((0, 0), np.uint8), False)


def chances(values: Values) -> Floats:
    """Of each outcome, as (outcome, whether the host shows disease)."""
    found, cleared = values.get(SENSITIVITY, 1.0), values.get(SPECIFICITY, 1.0)
    return np.array([[cleared, 1 - found], [1 - cleared, found], [1.0, 1.0]])


@compiled(allocates=False, internal=True)
def log_chance_of_results(
    shared: Record, results: Results, i: int, entry: float, times: EventTimes
) -> Lanes:
    shows = times.reported if results.after_incubation else times.instant
    shows, total = where(times.instant <= entry, entry, shows), in_every_lane(0.0)
    for k in range(results.times.size):
        at = 2 * results.outcomes[i, k]
        total += where(
            shows <= results.times[k], shared.log_chances[at + 1], shared.log_chances[at]
        )
    return total
