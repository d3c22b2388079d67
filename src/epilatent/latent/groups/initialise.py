"""Event times from which a chain can start."""

import numpy as np

from epilatent.distributions.durations import draw
from epilatent.latent.groups.density import Rates, log_outbreak
from epilatent.latent.groups.illness import Course, has_density, log_member
from epilatent.latent.groups.records import CASE, FOUND_AT_ONSET, INFECTION, ONSET, Study
from epilatent.latent.groups.simulate import draw_onset
from epilatent.latent.state import Record
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_STARTS = 2000
"""How many random states a group may try, in search of one that is possible."""


@compiled(allocates=False, internal=True)
def draw_dated(
    study: Study, course: Course, member: Record, times: Floats, i: int, stream: Stream
) -> None:
    """Draw an onset within its day, and an incubation period before it."""
    width = member.latest_onset - member.earliest_onset
    times[i, ONSET] = member.earliest_onset + width * random.uniform(stream)
    times[i, INFECTION] = times[i, ONSET] - draw(study.incubation, course.incubation, stream)


@compiled(internal=True)
def possible_times(
    study: Study, rates: Rates, course: Course, times: Floats, stream: Stream
) -> int:
    """Fill in times that have some density. Returns a group that has none, or -1."""
    for number, group in enumerate(study.groups):
        own, density, tries = times[group.first : group.stop], -np.inf, 0
        while not density > -np.inf:
            if tries == _STARTS:
                return number
            _guess_times(study, group, rates, course, own, tries, stream)
            density = log_outbreak(group, study, rates, own, group.end)
            for i in range(len(own)):
                member = study.members[group.first + i]
                density += log_member(course, member, own[i, INFECTION], own[i, ONSET])
            tries += 1
    return -1


@compiled(allocates=False, internal=True)
def _guess_times(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    times: Floats,
    tries: int,
    stream: Stream,
) -> None:
    """Place the dated cases by their incubation periods, and the other cases near them.

    A member's guess is repeated until its own row allows it, so large groups find a start too.
    """
    members = study.members[group.first : group.stop]
    floor = -np.inf if group.entry == FOUND_AT_ONSET else 0.0
    for i, member in enumerate(members):
        times[i, INFECTION] = times[i, ONSET] = np.inf
        for attempt in range(100 if member.result == CASE else 0):
            if member.dated:
                draw_dated(study, course, member, times, i, stream)
                if attempt > 50 and has_density(course.incubation):
                    latest = min(member.infected_by, times[i, ONSET])
                    room = min(latest - floor, course.incubation.mean)
                    times[i, INFECTION] = latest - room * random.uniform(stream)
            else:
                reach = (1.0 + tries / 10.0 + attempt / 10.0) * rates.generation.mean
                latest = min(member.infected_by, max(member.earliest_onset, 0.0) + reach)
                time = latest - min(latest - floor, 2.0 * reach) * random.uniform(stream)
                times[i, INFECTION] = 0.0 if member.given else time
                symptoms = member.symptoms
                times[i, ONSET] = draw_onset(study, course, times[i, INFECTION], symptoms, stream)
            if times[i, INFECTION] >= floor and (
                log_member(course, member, times[i, INFECTION], times[i, ONSET]) > -np.inf
            ):
                break
