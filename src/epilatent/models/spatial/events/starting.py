"""A first state, in which every case has a source."""

import numpy as np

from epilatent.mcmc.moves.counters import new_counter
from epilatent.models.spatial.data import INFECTED
from epilatent.models.spatial.events import lengths, pairs, sweep, times, world
from epilatent.models.spatial.events.engine import Engine
from epilatent.numerics.jit import Floats, Ints

_REPAIRS = 150


def find_times(
    engine: Engine, state: sweep.State, field: world.Field, values: Floats, hurried: bool
) -> int:
    """Draw times, and move them under a faint background. Returns a case with no source, or -1.

    With ``hurried``, the infections start as early as their contacts allow.
    """
    plan, course = engine.plan, state.course
    laws, rates = lengths.laws_at(plan, values), engine.rates(values)
    faint, effort = np.append(rates[:-1], max(rates[-1], 1e-100)), times.new_effort(plan.cases)
    drawing, stuck = _hurried(engine, course, laws) if hurried else plan, -1
    for _ in range(_REPAIRS):
        if stuck == -1:
            if (stuck := times.draw_times(drawing, course, laws, state.stream)) >= 0:
                return stuck
            if course.counts[world.FIRST] >= 0:
                course.counts[world.FIRST] = pairs.earliest(plan, course.hosts, -1)
        pairs.tally(plan, field, course, state.work)
        if np.isfinite(pairs.log_likelihood(plan, course, rates)):
            return -1
        infected, hazards = course.hosts[[INFECTED, world.HAZARD], : plan.cases]
        stuck = int(((infected > world.opening(plan, course)) & ~(hazards > 1e-300)).argmax())
        if np.isfinite(pairs.log_likelihood(plan, course, faint)):
            times.move_times(
                plan, field, course, faint, laws, effort, state.work, new_counter(), state.stream
            )
        else:  # two cases tie for first
            stuck = -1
    return max(stuck, 0)


def _hurried(engine: Engine, course: world.Course, laws: lengths.Laws) -> world.Plan:
    """Place each unknown infection by its generation, and give a plan that leaves it there."""
    plan, count = engine.plan, engine.plan.cases
    unknown, latest = plan.known[:count] & 1 == 0, plan.latest[:count]
    if not unknown.any():
        return plan
    generation = _generations(plan, np.flatnonzero(latest <= max(plan.start, latest.min())))
    opening = plan.start if np.isfinite(plan.start) else latest.min() - engine.outbreak.typical
    room = ((latest - opening) / (generation + 1))[unknown].min()
    gap = np.ceil(laws[3].mean) + 1 if plan.step else max(room, min(1.5 * laws[3].mean, 2 * room))
    early = opening + gap * generation
    placed = unknown & (plan.start < early) & (early <= latest - (plan.step or room / 2))
    course.hosts[INFECTED, :count][placed] = early[placed]
    return plan._replace(known=plan.known | np.append(placed, False))


def _generations(plan: world.Plan, first: Ints) -> Ints:
    """The fewest contacts from the first cases to each; 1 for any that only the kernel reaches."""
    links, found, front = plan.outward, np.full(plan.cases, -1), first
    for generation in range(plan.cases):
        found[front] = generation
        reached = np.unique(
            [k for j in front for k in links.others[links.starts[j] : links.starts[j + 1]]]
        )
        front = np.intersect1d(reached, np.flatnonzero(found < 0)).astype(np.int64)
        if not len(front):
            break
    return np.where(found < 0, 1, found)
