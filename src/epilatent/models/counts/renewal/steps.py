"""The steps in which infections are counted, and how the table's periods lie on them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epilatent.distributions.censoring import in_steps
from epilatent.distributions.laws import Distribution
from epilatent.errors import InputError
from epilatent.models.counts.data import Series
from epilatent.numerics.jit import Floats, Ints

MOST_STEPS = 50_000
_STEPS_PER_GENERATION = 4
_LEAST_STEPS_PER_GENERATION = 2.5
"""With these, a curve that trebles in each generation gives an Rt that is within 3%."""
_MOST_STEPS_PER_GENERATION = 24
_SAME_STEP = 0.1
"""The most of a case's offspring that may fall in its own step."""
_FINEST_OF_A_DAY, _FINEST_OF_A_UNIT = 1 / 4, 1 / 16
_ROUNDING = 1e-6


class Pieces(NamedTuple):
    """The parts of periods that each lie in one step and on one day."""

    period: Ints
    step: Ints
    weekday: Ints
    share: Floats
    """The share of its step's reports that it holds."""
    start: Floats
    end: Floats


@dataclass(frozen=True)
class Steps:
    origin: float
    """The start of the first step that is random."""
    length: float
    count: int

    @property
    def edges(self) -> Floats:
        return self.origin + self.length * np.arange(self.count + 1)

    def reaching(self, end: float) -> "Steps":
        return Steps(
            self.origin, self.length, math.ceil((end - self.origin) / self.length - _ROUNDING)
        )

    def pieces(self, edges: Floats, prevalence: bool, weekly: bool) -> Pieces:
        """Cut up the periods between these edges. With ``weekly``, cut them at each day too."""
        clock = edges[0] % 1
        if prevalence:  # it is interpolated at each period's start, between the ends of two steps
            places = (edges[:-1] - self.origin) / self.length + _ROUNDING
            steps = np.floor(places).astype(np.int64).repeat(2) + np.tile([-1, 0], len(places))
            shares = np.c_[1 - places % 1, places % 1].ravel()
            periods = np.arange(2 * len(places)) // 2
            starts, ends = edges[periods], edges[periods + 1]
            days = starts - clock + 0.5
        else:
            days = np.arange(math.floor(edges[0]), edges[-1]) + clock if weekly else np.empty(0)
            cuts = np.unique(np.r_[edges, self.edges, days].clip(edges[0], edges[-1]))
            real = np.diff(cuts) > _ROUNDING * min(self.length, np.diff(edges).min())
            starts, ends = cuts[:-1][real], cuts[1:][real]
            middles, shares = (starts + ends) / 2, (ends - starts) / self.length
            periods, days = edges.searchsorted(middles) - 1, middles - clock
            steps = np.floor((middles - self.origin) / self.length).astype(np.int64)
        weekdays = np.floor(days).astype(np.int64) % 7
        return Pieces(periods, np.minimum(steps, self.count - 1), weekdays, shares, starts, ends)

    def totals(self, amounts: Floats, edges: Floats) -> Floats:
        """Share out each step's amount among the periods. The last axis is that of the steps."""
        places = np.clip((edges - self.origin) / self.length, 0, self.count)
        whole = np.minimum(np.floor(places + _ROUNDING).astype(np.int64), self.count - 1)
        before = amounts.cumsum(axis=-1) - amounts
        return np.maximum(np.diff(before[..., whole] + (places - whole) * amounts[..., whole]), 0)

    def averages(self, levels: Floats, edges: Floats) -> Floats:
        """Average each step's level over the periods. Before the first step, that one's holds."""
        covered = self.totals(np.ones(self.count), edges)
        shifted = levels - (least := levels.min(axis=-1, keepdims=True))
        found = least + self.totals(shifted, edges) / np.maximum(covered, 1e-300)
        return np.where(covered > _ROUNDING, found, levels[..., :1])


def step_length(series: Series, generation: Distribution) -> float:
    """Return the longest step that resolves a generation, as a part or a multiple of a period."""
    mean = generation.moments()[0]
    base = 1.0 if series.in_days and not (series.lengths % 1).any() else series.length
    finest = min(_FINEST_OF_A_DAY if series.in_days else _FINEST_OF_A_UNIT * min(base, 1), base)
    if mean > _MOST_STEPS_PER_GENERATION * base:
        return base * math.ceil(mean / (_MOST_STEPS_PER_GENERATION * base))
    for parts in range(1, math.floor(base / finest + _ROUNDING) + 1):
        step = base / parts
        whole = step == 1 or step <= finest + _ROUNDING  # splitting a day is seldom worth its cost
        least = _LEAST_STEPS_PER_GENERATION if whole else _STEPS_PER_GENERATION
        if mean >= least * step and in_steps([generation], step, 1)[0] <= _SAME_STEP:
            return step
    unit = "days" if series.in_days else "the unit of the table's times"
    raise InputError(
        f"The generation time, {generation.described()}, is too short for the finest step, which "
        f"is {finest:.3g}: cases would infect others within one step. Check that it is in {unit}. "
        "If it is, give the times in a smaller unit."
    )
