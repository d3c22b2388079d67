"""What the surveys say of when each plant fell ill."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError, listing, plural
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.local_spread import lacks_local_spread
from epilatent.models.snapshots.reading import Results
from epilatent.numerics.jit import Bools, Floats, Ints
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

    @property
    def first_prevalence(self) -> float:
        """It is also the chance that a plant with no result at the first survey was diseased."""
        seen = self.diseased[~np.isnan(self.diseased[:, 0]), 0]
        return float(seen.mean()) if len(seen) else 0.0

    @property
    def never_infected(self) -> Bools:
        return self.lower == self.end

    @property
    def new(self) -> Bools:
        """The plants that are known to have fallen ill while the model was watching."""
        return np.isfinite(self.upper) & (self.introduction | (self.lower >= 0))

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
        counts = (
            f"{(self.upper <= time).sum():,} at {self.axis.text(self.origin + time)}"
            for time in self.times
        )
        missing = np.isnan(self.diseased).sum()
        return {
            "Data": f"{self.hosts.table.source}: {plural(len(self.hosts), 'plant')}, with "
            f"neighbours {self.hosts.spacing.typical:.3g} apart"
            + f"; {plural(missing, 'missing result')}" * bool(missing)
            + f"; {plural(self.reversals, 'reversal')} settled" * bool(self.reversals),
            "Diseased": listing(counts, 12),
        }

    def in_short(self) -> str:
        first, last = (self.axis.text(self.origin + time) for time in self.times[[0, -1]])
        ill = (self.upper[:, None] <= self.times[[0, -1]]).sum(axis=0)
        if len(self.times) == 1:
            return f"{ill[0]:,} of {plural(len(self.hosts), 'plant')} diseased at {first}"
        return (
            f"{plural(len(self.hosts), 'plant')} at {len(self.times):,} surveys, with {ill[0]:,} "
            f"diseased at {first} and {ill[1]:,} by {last}"
        )


def read_surveys(
    hosts: Hosts, results: Results, reversals: str | None, introduction: bool, design: bool
) -> Surveys:
    _, axis, times, diseased, headers = results
    ever = np.maximum.accumulate(diseased == 1, axis=1)
    healthy_later = np.maximum.accumulate(diseased[:, ::-1] == 0, axis=1)[:, ::-1]
    reversed_ = (ever & healthy_later).any(axis=1)
    if reversed_.any() and not reversals:
        raise InputError(
            f"{hosts.table.source}: {plural(reversed_.sum(), 'plant')} read healthy after reading "
            f"diseased ({listing(hosts.ids[reversed_], 30)}). Correct the results, or give "
            "--reversals keep-first to believe each plant's first diseased result, or keep-last to "
            "believe its last healthy one."
        )
    diseased = np.where(
        ever & healthy_later & ~np.isnan(diseased), reversals == "keep-first", diseased
    )
    if len(times) < 2 and not introduction:
        ill = hosts.ids[diseased[:, 0] == 1]
        raise InputError(
            f"{hosts.table.source} has a single survey, so the diseased plants "
            f"({listing(ill, 5) or 'none'}) have no time of infection to bound. Add a survey, or "
            "give --introduction to trace them back to one first case."
        )
    found = ever.any(axis=0)
    if not design and not (diseased == 1).any():
        raise InputError(f"{hosts.table.source} has no diseased plant, so there is nothing to fit.")
    if not design and not introduction and np.isnan(diseased[:, 0]).all():
        raise InputError(
            f"{hosts.table.source} has no result at its first survey. Leave that survey out."
        )
    origin = float(times[found.argmax() if introduction else 0])
    return Surveys(
        hosts, axis, origin, times - origin, diseased, introduction, int(reversed_.sum()), headers
    )
