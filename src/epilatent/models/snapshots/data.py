"""What the surveys say of when each plant fell ill."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import listing, plural
from epilatent.models.common.imperfect_tests import Errors
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.local_spread import lacks_local_spread
from epilatent.models.common.landscape.stages import Stage, Stages
from epilatent.models.common.landscape.transmission import Variation
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.space.kernels import KERNELS
from epilatent.tables.times import TimeAxis


@dataclass(frozen=True)
class Surveys:
    """Times count from ``origin``: the first survey, or the first to find an introduced disease."""

    hosts: Hosts
    axis: TimeAxis
    origin: float
    times: Floats
    diseased: Floats
    """As (plant, survey), with any reversals settled."""
    introduction: bool
    reversals: int
    headers: tuple[str, ...]
    tested: Bools
    """Where there is a result; in a design, where a simulation is to give one."""
    planted: Floats
    removed: Floats
    """They are infinite for a plant that was there from the start, or to the end."""
    imperfect: bool = False
    errors: Errors = Errors(False, False)
    opens_early: bool = False
    """Whether the first of the ``times`` is --start, and no survey."""
    incubation: Stage | None = None
    latent: Stage | None = None
    contacts: Mapping[str, Any] = field(default_factory=dict)
    variation: Variation = Variation(KERNELS["exponential"])

    @property
    def stages(self) -> Stages:
        return Stages(self.incubation, None, None, self.latent)

    @property
    def start_is_unknown(self) -> bool:
        """Whether a parameter gives the share of the plants that were diseased at the start."""
        return self.imperfect or self.opens_early

    @property
    def weighs_results(self) -> bool:
        """Whether the results do not simply bound each infection."""
        return self.start_is_unknown or bool(self.incubation)

    @cached_property
    def field_visits(self) -> Bools:
        """Whether each plant's field was surveyed at each time."""
        visits = np.zeros((self.hosts.field_of.max() + 1, len(self.times)), dtype=bool)
        np.logical_or.at(visits, self.hosts.field_of, self.tested)
        return visits[self.hosts.field_of] | (self.hosts.fields is None)

    @cached_property
    def _opening(self) -> Ints:
        """The first survey of each plant's field."""
        return self.field_visits.argmax(axis=1) * (not self.opens_early)

    @cached_property
    def watched_until(self) -> Floats:
        """The last survey of each plant's field."""
        return np.where(self.field_visits, self.times, self.times[0]).max(axis=1)

    @cached_property
    def entries(self) -> Floats:
        """When each plant came at risk, unless the disease was introduced before the surveys."""
        return np.minimum(np.maximum(self.times[self._opening].clip(0), self.planted), self.end)

    @cached_property
    def exits(self) -> Floats:
        return np.minimum(self.removed, self.watched_until)

    @property
    def watched(self) -> Bools:
        """The plants that were in the field for some of the time that the model explains."""
        return (self.exits > self.entries) | self.introduction

    @property
    def there_at_first(self) -> Bools:
        """The plants that may have been diseased on entry. One that is planted later is healthy."""
        return self.planted <= self.times[self._opening]

    @property
    def first_results(self) -> Floats:
        return self.diseased[np.arange(len(self.diseased)), self._opening]

    @cached_property
    def edges(self) -> Floats:
        """Of the intervals from the origin on. A single survey has one, of no length."""
        later = self.times[self.times >= 0]
        return later if len(later) > 1 else np.zeros(2)

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def span(self) -> float:
        return float(np.ptp(self.times)) or 1.0

    @cached_property
    def interval(self) -> float:
        """The mean time between two surveys of a field."""
        visits = np.where(self.field_visits, self.times, np.nan)[:, self.opens_early :]
        gaps = np.maximum(np.isfinite(visits).sum(axis=1) - 1, 0).sum()
        spans = np.nansum(np.fmax.reduce(visits, axis=1) - np.fmin.reduce(visits, axis=1))
        return float(spans / gaps) if gaps else 1.0

    @property
    def earliest(self) -> float:
        """The disease came after this."""
        return float(self.times[self.times < 0].max(initial=-np.inf if self.introduction else 0.0))

    @cached_property
    def lower(self) -> Floats:
        """When each plant was last seen healthy, from the origin on."""
        return np.where((self.diseased == 0) & (self.times >= 0), self.times, -np.inf).max(axis=1)

    @cached_property
    def upper(self) -> Floats:
        """When each was first seen diseased."""
        return np.where(self.diseased == 1, self.times, np.inf).min(axis=1)

    @cached_property
    def last_healthy_before(self) -> Floats:
        """When each was last seen healthy before that."""
        before = (self.diseased == 0) & (self.times >= 0) & (self.times < self.upper[:, None])
        return np.where(before, self.times, -np.inf).max(axis=1)

    @property
    def retests(self) -> Bools:
        """The results that follow a plant's first diseased one."""
        return ~np.isnan(self.diseased) & (self.times > self.upper[:, None])

    @property
    def first_prevalence(self) -> float:
        """It is also the chance that a plant with no result at the first survey was diseased."""
        seen = self.first_results[~np.isnan(self.first_results)]
        return float(seen.mean()) if len(seen) else 0.0

    @property
    def never_infected(self) -> Bools:
        cleared = (self.lower >= self.exits) & (not self.weighs_results)
        return cleared | (~self.watched & np.isinf(self.upper))

    @property
    def new(self) -> Bools:
        """The plants that are known to have fallen ill while the model was watching."""
        return np.isfinite(self.upper) & (
            self.introduction | (self.last_healthy_before >= 0) | ~self.there_at_first
        )

    @property
    def given(self) -> Bools:
        """The plants that were diseased before the model began to watch."""
        return np.isfinite(self.upper) & ~self.new

    def lacks_local_spread(self, infectors: pd.DataFrame) -> bool:
        return lacks_local_spread(self.hosts, self.upper, self.given, infectors)

    @cached_property
    def listed(self) -> Ints:
        """The plants that may have been infected, in the order of their bounds."""
        order = np.lexsort((self.lower, self.upper))
        return order[~self.never_infected[order]]

    @property
    def labels(self) -> list[str]:
        texts = [self.axis.text(self.origin + time) for time in self.edges]
        return [f"{a} to {b}" for a, b in pairwise(texts)]

    def shown(self, times: Any) -> Any:
        return self.axis.shown(self.origin + np.asarray(times))

    def describe(self) -> dict[str, str]:
        read = self.diseased.T == 1 if self.imperfect else self.upper <= self.times[:, None]
        counts = (
            f"{ill.sum():,} at {self.axis.text(self.origin + time)}"
            for time, ill in zip(
                self.times[self.opens_early :], read[self.opens_early :], strict=True
            )
        )
        present = (self.planted[:, None] <= self.times) & (self.times <= self.removed[:, None])
        missing = (np.isnan(self.diseased) & present & self.field_visits)[
            :, self.opens_early :
        ].sum()
        planted, removed = (~self.there_at_first).sum(), (self.removed <= self.end).sum()
        doubted = (self.lower > self.upper).sum()
        return {
            "Data": f"{self.hosts.table.source}: {self.hosts.counted('plant')}, with "
            f"neighbours {self.hosts.spacing.typical:.3g} apart"
            + f"; {planted:,} planted after the first survey" * bool(planted)
            + f"; {removed:,} removed" * bool(removed)
            + f"; {doubted:,} read healthy after diseased" * bool(doubted)
            + f"; {plural(missing, 'missing result')}" * bool(missing)
            + f"; {plural(self.reversals, 'reversal')} settled" * bool(self.reversals),
            "Diseased": listing(counts, 12),
        }

    def in_short(self) -> str:
        times = self.times[self.opens_early :]
        first, last = (self.axis.text(self.origin + time) for time in times[[0, -1]])
        ill = (self.upper[:, None] <= times[[0, -1]]).sum(axis=0)
        if len(self.times) == 1:
            return f"{ill[0]:,} of {plural(len(self.hosts), 'plant')} diseased at {first}"
        return (
            f"{self.hosts.counted('plant')} at {len(times):,} surveys, with {ill[0]:,} "
            f"diseased at {first} and {ill[1]:,} by {last}"
        )
