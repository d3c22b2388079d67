"""Estimates of the likelihood, with every unknown time summed out."""

import math

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves.counters import new_counter
from epilatent.models.common.hooks import Evidence
from epilatent.models.common.landscape import annealing
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.events import lengths, pairs, times, world
from epilatent.models.spatial.events.engine import Engine
from epilatent.models.spatial.events.lengths import Laws
from epilatent.models.spatial.events.world import Course, Plan
from epilatent.models.spatial.routes import Routes
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_TRIES = 300


def evidence(outbreak: Outbreak, routes: Routes, priors: Priors) -> Evidence:
    engine = Engine(outbreak, routes, priors, 2)
    plan, work, quiet = engine.plan, engine.new_work(), outbreak.no_known_event[engine.order] * 1.0
    background = plan.cases / ((len(quiet) - plan.cases / 2) * outbreak.span)
    odds, steps = quiet / max(quiet.sum(), 1), annealing.steps_for(plan.cases)
    tries = (20 + 2 * plan.cases) * bool(outbreak.ongoing and quiet.any())
    births, nudges = (
        times.Births(np.array([odds, odds.cumsum()]), tries),
        times.new_effort(plan.cases),
    )

    def log_estimate(point: Floats, effort: int, rng: np.random.Generator) -> float:
        (values,), (total,) = priors.constrain(point[None])
        if total == -np.inf:
            return total
        course, field, stream = (
            engine.new_course(),
            engine.new_field(values),
            random.new_stream(rng),
        )
        laws = lengths.laws_at(plan, values)
        total += _draw_given_stages(plan, course, laws, work.records, stream)
        if total == -np.inf:
            return total
        if course.counts[world.FIRST] >= 0:
            course.counts[world.FIRST] = pairs.earliest(plan, course.hosts, -1)
        pairs.tally(plan, field, course, work)

        def move(rates: Floats) -> None:
            times.move_times(plan, field, course, rates, laws, nudges, work, new_counter(), stream)
            times.births_and_deaths(
                plan, field, course, rates, laws, births, work, new_counter(), stream
            )
            pairs.tally(plan, field, course, work)

        path = annealing.path_to(engine.rates(values), background, steps * effort)
        # The background rises from so near 0 that only the stages shape the times.
        rise = path[0] * np.linspace(0.01, 1, steps * effort // 4, endpoint=False)[:, None] ** 4
        total += pairs.log_likelihood(plan, course, rise[0])
        return total + annealing.anneal(
            np.vstack([rise, path]), move, lambda rates: pairs.log_likelihood(plan, course, rates)
        )

    return Evidence(
        priors, log_estimate, 1.25 * steps * (1.5e-4 + plan.cases * (1e-6 + 6e-9 * plan.size))
    )


@compiled(reorder=True, allocates=False)
def _draw_given_stages(
    plan: Plan, course: Course, laws: Laws, records: Floats, stream: Stream
) -> float:
    """Each case's times, by importance resampling. Returns the log chance of those seen."""
    old, new, total = records[0], records[1], 0.0
    for j in range(plan.cases):
        world.get(course.hosts, j, old)
        mass = 0.0
        for _ in range(_TRIES):
            for stage in range(4):
                old[world.SLACK + stage] = plan.step * random.uniform(stream)
            chance = lengths.lay_out(
                plan, (laws, laws), old, new, plan.known[j], lengths.WEIGHED, stream
            )
            weight = math.exp(chance) if lengths.allowed(plan, j, new) else 0.0
            mass += weight
            if random.uniform(stream) * mass < weight:
                world.put(plan, course.hosts, j, new)
        total += math.log(mass / _TRIES)
    return total
