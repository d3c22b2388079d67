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


class JointMove(NamedTuple):
    """A move of some parameters, of the cases' times, or of both together."""

    walk: RandomWalk
    slopes: Floats
    """Of the other coordinates on the walk's, which it follows."""
    takes_part: Bools
    """For each detected case, and then for the undetected."""


class Workspace(NamedTuple):
    """What a chain's compiled moves keep."""

    stream: Stream
    side: Ints
    """Which of the chain's two points is the current one. The other is room for a proposal."""
    counters: Floats
    summary: Floats
    """The log density, and then what ``summarise`` gives."""

    efforts: Floats
    """Each detected case's expected number of moves of its own in a sweep, and of long shifts."""
    history: Floats
    """Some of each one's times from infection to removal, in warm-up."""

    subset: Subset
    sums: tuple[RunningSums, RunningSums]
    log_share: Floats
    """Of the crowded cases in a move of many."""
    share_tries: Floats

    labels: Ints
    """Room for each case's infector and route."""
    tallies: Tallies
    leapfrog: Leapfrog


@dataclass(kw_only=True)
class Chain:
    points: tuple[Point, Point]
    work: Workspace
    moves: dict[str, JointMove]
    """Every move that has a random walk, by name."""

    crowding: Floats
    """The people who were infectious at each detected case's infection, as averaged in warm-up."""
    strain: Floats
    """The square of the standard score of each one's time from infection to removal, likewise."""
    precisions: Floats
    """Of each free parameter's coordinate: under its prior, and from the tallies in warm-up."""
    reaches: dict[str, float]
    """The step of each non-centred move of the periods' parameters, over the centred one's."""
    adaptations: float = 0.0
    """The number of states in those averages. It is cut back after each window."""
    warmup_sweeps: int = 0

    @property
    def current(self) -> Point:
        return self.points[self.work.side[0]]

    @property
    def stream(self) -> Stream:
        return self.work.stream


@compiled(allocates=False, deferred=True)
def set_parameters(parameters: Parameters, position: Floats, values: Floats, rates: Rates) -> float:
    """Compute the values and the rates at a position, and return its log prior density."""
    log_prior = constrain(parameters.priors, position, values)
    fill_rates(parameters.form, values, position, rates)
    return log_prior
