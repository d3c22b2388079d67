"""The outbreak sizes, by the chi-squared of O'Neill et al. (2000), and the attack rates by type."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from epilatent.distributions.periods import Period
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import (
    OUTCOME,
    AtRisk,
    Checks,
    Statistic,
    affordable,
    by_household,
)
from epilatent.models.common.household_study import Study
from epilatent.models.common.outbreak_sizes import OutbreakSizes
from epilatent.models.households.simulate import People, outbreaks
from epilatent.numerics.jit import Bools, Values
from epilatent.results.posterior import Posterior


def checks(study: Study, period: Period) -> Checks:
    people, members = People.of(study), study.members
    sizes, types = OutbreakSizes(people.household), members.types
    statistics = sizes.statistics(
        'Try --infectious "Gamma()" if some cases spread far more than others, '
        "--size-exponent if larger households mix less, or --protected if some are immune."
    )
    if len(types) > 1:
        labels = [f"the share of cases of the type {label}" for label in types]
        statistics["attack rates by type"] = Statistic(
            "the attack rates by type", labels, remedy="Give --susceptibility type."
        )

    def measure(infected: Bools) -> dict[str, Any]:
        seen = infected & people.tested
        by_type = np.bincount(people.entry % max(len(types), 1), seen & ~people.initial)
        return {
            OUTCOME: np.bincount(people.household, seen),
            "cases": seen.sum(),
            "outbreak sizes": sizes.tally(seen),
            "attack rates by type": by_type / max(by_type.sum(), 1),
        }

    def replicate(values: Values, _: Arrays, rng: np.random.Generator) -> dict[str, Any]:
        return measure(outbreaks(study, people, period.at(values), values, rng))

    observed = measure(people.cases(study))
    found = " of households that were found in the same way" * (study.ascertainment != "random")
    return Checks(
        statistics,
        lambda *_: observed,
        replicate,
        affordable(3e-4 + 2e-7 * len(people.entry)),
        found,
        outcome=by_household(people.household),
    )


def at_risk(study: Study, period: Period, covariates: Sequence[str]) -> AtRisk:
    """The tested members, other than the initial cases."""
    people, members = People.of(study), study.members
    who = np.flatnonzero(people.tested & ~people.initial)

    def replicates(posterior: Posterior, rng: np.random.Generator) -> Iterator[Bools]:
        for values in cycle(posterior.each()):
            yield outbreaks(study, people, period.at(values), values, rng)[who]

    infected = people.cases(study)
    own = [name for name in covariates if not (name == "type" and members.types)]
    return AtRisk(study.table, members.row[people.entry[who]], infected[who], replicates, own)
