"""A chain's state: its point of the posterior, and what its moves keep."""

from dataclasses import dataclass
from typing import NamedTuple

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves.hamiltonian import Leapfrog
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.removals.event_times import EventTimes
from epilatent.models.removals.moves.many_cases import RunningSums, Subset
from epilatent.models.removals.moves.proposals import Stages
from epilatent.models.removals.moves.regression import Tallies
from epilatent.models.removals.rates import RateForm, Rates, fill_rates
from epilatent.numerics.jit import Bools, Floats, Ints, compiled
from epilatent.numerics.random import Stream

FIXED_VALUE = -1
"""The coordinate of a parameter that is not free."""
ONE_CASE, MANY_CASES, SWAPS, LONG_SWAPS, BIRTHS = range(5)
"""The rows of the times' counters."""


class Parameters(NamedTuple):
    """Their priors, and how they give the rates and the periods."""

    form: RateForm
    stages: Stages
    priors: Floats
    coordinates: Ints
    """Each parameter's coordinate in a position, or FIXED_VALUE."""


class Point(NamedTuple):
    """A point of the posterior, with what follows from it."""

    position: Floats
    values: Floats
    times: EventTimes
    rates: Rates


class Noncentred(NamedTuple):
    """A move of some parameters together with the cases' times."""

    walk: RandomWalk
    slopes: Floats
    """Of the other coordinates on the walk's, which it follows."""
    takes_part: Bools
    """For each detected case, and then for the undetected."""


@dataclass(kw_only=True)
class Chain:
    stream: Stream
    current: Point
    proposed: Point
    """Room for a proposal. The two change places when it is accepted."""

    subset: Subset
    sums: tuple[RunningSums, RunningSums]
    efforts: Floats
    """Each detected case's expected number of moves of its own in a sweep, and of long shifts."""
    crowding: Floats
    """The people who were infectious at each one's infection, as averaged in warm-up."""
    strain: Floats
    """The square of the standard score of each one's time from infection to removal, likewise."""
    history: Floats
    """Some of each one's times from infection to removal, in warm-up."""
    counters: Floats
    log_share: float
    """Of the crowded cases in a move of many."""
    share_tries: float = 0.0
    adapted_sweeps: float = 0.0
    """These two count warm-up's updates so far, and are cut back after each window."""

    centred: RandomWalk
    noncentred: dict[str, Noncentred]
    change: RandomWalk
    shifts: tuple[RandomWalk, ...]
    stretches: tuple[RandomWalk, ...]
    """One of each for every stage that can take up a move of all the infections."""

    tallies: Tallies
    leapfrog: Leapfrog
    precisions: Floats
    """Of each free parameter's coordinate: under its prior, and from the tallies in warm-up."""


@compiled
def set_parameters(parameters: Parameters, position: Floats, values: Floats, rates: Rates) -> float:
    """Compute the values and the rates at a position, and return its log prior density."""
    log_prior = constrain(parameters.priors, position, values)
    fill_rates(parameters.form, values, position, rates)
    return log_prior
