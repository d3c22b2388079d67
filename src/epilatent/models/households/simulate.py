"""Household outbreaks by Sellke's (1983) construction, with a threshold for each person."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.laplace import hazard_for, shape_of
from epilatent.distributions.laws import Distribution
from epilatent.errors import InputError
from epilatent.models.common import imperfect_tests
from epilatent.models.common.household_study import Study
from epilatent.numerics.jit import Bools, Floats, Ints, Values

_MOST_TRIES = 100_000


class People(NamedTuple):
    """A study's members one by one, in the order of ``Members.people``."""

    entry: Ints
    household: Ints
    initial: Bools
    tested: Bools

    @classmethod
    def of(cls, study: Study) -> "People":
        entry, copy, place = study.members.people()
        first = study.counts.cumsum() - study.counts
        return cls(
            entry,
            first[study.household[entry]] + copy,
            place < study.members.initial[entry],
            study.members.untested[entry] == 0,
        )

    def cases(self, study: Study) -> Bools:
        """Whether each was a case in the table."""
        return study.members.people()[2] < study.members.infected[self.entry]


def outbreaks(
    study: Study, people: People, period: Distribution, values: Values, rng: np.random.Generator
) -> Bools:
    """Simulate who is infected, or under imperfect tests who tests positive.

    If the study needed a case, a household is redrawn until it has one.
    """
    household = people.household
    contacts = np.maximum(np.bincount(household) - 1.0, 1.0)[household]
    hazard = hazard_for(shape_of(period), float(values["household_risk"]))
    infectivity = study.infectivity.factors(values)[people.entry] * hazard / period.moments()[0]
    infectivity /= contacts ** values.get("size_exponent", 0.0)
    susceptibility = study.susceptibility.factors(values)[people.entry]
    community = -np.log(max(1 - values["community_risk"], 1e-300)) * np.ones(len(household))
    if study.community_susceptibility is not study.susceptibility:
        community *= study.community_susceptibility.factors(values)[people.entry] / susceptibility

    infected = np.zeros(len(household), dtype=bool)
    who = np.arange(len(household))
    for _ in range(_MOST_TRIES):
        thresholds = rng.exponential(size=len(who)) / susceptibility[who] - community[who]
        thresholds[rng.random(len(who)) < values.get("protected", 0.0)] = np.inf
        thresholds[people.initial[who]] = -np.inf
        integrated_hazards = infectivity[who] * period.sample(rng, len(who))
        truly = _spread(household[who], integrated_hazards, thresholds)
        infected[who] = imperfect_tests.results(truly, values, rng) | people.initial[who]
        found = np.bincount(household[who], (infected & people.tested)[who]) > 0
        who = who[~found[household[who]]]
        if study.ascertainment != "any-case" or not len(who):
            return infected
    raise InputError(
        f"{study.table.place(int(study.members.row[people.entry[who[0]]]))}: a tested case here "
        "is too unlikely for --ascertainment any-case to find. Raise community_risk."
    )


def _spread(household: Ints, integrated_hazards: Floats, thresholds: Floats) -> Bools:
    infected = thresholds < 0
    while True:
        reached = thresholds < np.bincount(household, integrated_hazards * infected)[household]
        if (reached == infected).all():
            return infected
        infected = reached
