"""What was seen of each group and of each member, laid out for the compiled moves."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Duration
from epilatent.latent.state import Records
from epilatent.latent.transmission import Terms
from epilatent.numerics.jit import Floats

INFECTION, ONSET = range(2)
"""The columns of ``times``, which has a row for each member. An event that has not come is inf."""

HEALTHY, CASE, UNTESTED = range(3)
NO, YES, UNKNOWN = range(3)
MEMBER = np.dtype(
    [
        ("result", np.int64),
        ("symptoms", np.int64),  # NO, YES or UNKNOWN
        ("earliest_onset", float),
        ("latest_onset", float),  # inf unless it is dated
        ("infected_by", float),
        ("end", float),  # of its follow-up
        ("dated", bool),
        ("finder", bool),  # the group was found at this member's onset
        ("given", bool),  # it was infected at time 0, which the model does not explain
    ],
    align=True,
)

SAMPLED, SAMPLED_WITH_CASE, FOUND_AT_ONSET = range(3)
"""How a group entered the study.

A *sampled* group is healthy at time 0, but for its given members, and the community acts from then.
The second kind is studied only if the community then infects someone.

A group of the third kind has a primary case whose time has a flat prior. It is found at the first
onset of a tested member, and its time 0 is the start of that day. The community acts from the
earliest infection of a tested member with symptoms.
"""
GROUP = np.dtype(
    [
        ("first", np.int64),  # its members are those from first up to stop
        ("stop", np.int64),
        ("entry", np.int64),
        ("start", float),  # it is studied only if no second member fell ill earlier; or -inf
        ("end", float),  # nothing later is known; inf if it was followed until the outbreak ended
        ("community_end", float),
        ("log_divisor", float),
    ]
)

COLUMNS = np.dtype(
    [
        (name, np.int64)
        for name in (
            "household_hazard",
            "household_risk",  # ZERO if the hazard has the prior
            "community_rate",
            "size_exponent",
            "asymptomatic_share",
            "asymptomatic_infectivity",
            "undated_share",
            "presymptomatic_detection",
        )
    ]
)


class Study(NamedTuple):
    """All that a run never changes."""

    groups: Records
    members: Records
    largest: int
    """The size of the largest group."""
    resolution: float
    """The length of time for which a dated onset stands, or 0 if it is exact."""
    priors: Floats
    columns: Records
    """One record, with the column of each parameter among the values."""
    generation: Duration
    incubation: Duration
    susceptibility: Terms
    infectivity: Terms
    community_susceptibility: Terms
    primary_odds: Terms
