"""A household study with onsets, once read and checked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epilatent.errors import plural
from epilatent.latent.groups.records import CASE, FOUND_AT_ONSET, NO, UNTESTED
from epilatent.latent.state import Records
from epilatent.models.common.covariates import Covariates
from epilatent.models.common.household_study import Study
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables.times import TimeAxis


@dataclass(frozen=True, kw_only=True)
class Diaries:
    """Each household's members are together, in the order of the table's rows.

    Times in the records count from the household's ``origin``.
    """

    study: Study
    axis: TimeAxis
    resolution: float
    groups: Records
    members: Records
    origin: Floats
    typical: float
    """A usual gap between two onsets, to which the default priors are scaled."""
    assumed_follow_up: float | None
    """How long the community is taken to act, in households whose follow-up has no end."""

    @property
    def household(self) -> Ints:
        return self.study.household

    def length(self, time: float) -> str:
        return plural(round(time), "day") if self.axis.dates and time >= 1 else f"{time:g}"

    @property
    def cases(self) -> Bools:
        return self.members["result"] == CASE

    @property
    def tested(self) -> Bools:
        return self.members["result"] != UNTESTED

    @property
    def onsets(self) -> Floats:
        """The start of each dated onset's day, and NaN for everyone else."""
        return np.where(self.members["dated"], self.members["earliest_onset"], np.nan)

    @property
    def asymptomatic(self) -> Bools:
        return self.cases & (self.members["symptoms"] == NO)

    @property
    def undated(self) -> Bools:
        """The cases who may have had symptoms and have no onset, other than the index cases."""
        is_index = self.members["given"] | self.members["finder"]
        return self.cases & ~(self.members["dated"] | is_index | self.asymptomatic)

    @cached_property
    def primary_odds(self) -> Covariates:
        """The covariates of susceptibility that differ within a household found at an onset."""
        study, terms = self.study, dict[str, Floats]()
        first = self.groups["first"][self.household]
        found = (self.groups["entry"] == FOUND_AT_ONSET)[self.household]
        for covariates in (study.susceptibility, study.community_susceptibility):
            for label, term in zip(covariates.labels, covariates.terms.T, strict=True):
                if (term != term[first])[found].any():
                    terms.setdefault(label, term)
        matrix = np.array([*terms.values()]).reshape(len(terms), len(first)).T.copy()
        return Covariates("primary_odds", tuple(terms), matrix, {})

    def describe(self) -> str:
        parts = [plural(self.members["dated"].sum(), "onset")]
        if self.asymptomatic.any():
            parts.append(f"{plural(self.asymptomatic.sum(), 'case')} with no symptoms")
        if undated := (self.cases & ~self.members["dated"] & ~self.asymptomatic).sum():
            parts.append(f"{plural(undated, 'case')} with no date")
        return f"{self.study.describe()}; {', '.join(parts)}"

    def in_short(self) -> str:
        return f"{self.study.in_short()}; {plural(self.members['dated'].sum(), 'onset')}"


def least_in_each(household: Ints, values: Floats) -> Floats:
    """Return each household's least value, or NaN if it has none."""
    least = np.full(household.max() + 1, np.nan)
    np.fmin.at(least, household, values)
    return least


def greatest_in_each(household: Ints, values: Floats) -> Floats:
    return -least_in_each(household, -values)


def first_in_each(household: Ints, chosen: Bools) -> Bools:
    """Keep only the first chosen member of each household."""
    rows = np.flatnonzero(chosen)
    first = np.zeros(len(chosen), dtype=bool)
    first[rows[np.unique(household[rows], return_index=True)[1]]] = True
    return first


def gaps_between(household: Ints, onsets: Floats) -> tuple[Ints, Floats]:
    """Return each dated case but the first of its household, and the gap since the one before."""
    order = np.lexsort((onsets, household))
    gaps = np.diff(onsets[order])
    kept = (np.diff(household[order]) == 0) & ~np.isnan(gaps)
    return order[1:][kept], gaps[kept]
