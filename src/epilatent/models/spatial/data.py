"""An outbreak: each host's times, and the window that the likelihood covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import plural
from epilatent.latent.state import INFECTED, REMOVED, REPORTED
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.local_spread import lacks_local_spread
from epilatent.models.common.landscape.stages import TYPICAL_STEPS, Stages
from epilatent.models.common.landscape.transmission import Variation
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.space.kernels import KERNELS
from epilatent.tables import spare
from epilatent.tables.column import Column
from epilatent.tables.times import SteppedAxis, TimeAxis

EVENTS = ("infected", "infectious", "reported", "removed")
_REMOVED = 0.2
"""Removal is what ends a case's spreading if the table has it for more than this share."""


class Events(NamedTuple):
    """A table's times, as (event, host); NaN where there is none."""

    axis: TimeAxis
    times: Floats
    step: float
    removed_only: str | None
    """What a host with only a removal was, 'healthy' or 'cases', if the table or the user says."""
    healthy: Bools
    """The hosts that were never cases. They have no time, unless it is that of a removal."""

    def other_times(self, column: Column) -> Floats | None:
        """The times in a column that the model does not read, or None if it holds no times."""
        times = spare.times(column, self.axis)
        if isinstance(self.axis, SteppedAxis) and times is not None:
            return self.axis.steps(times)
        return times


@dataclass(frozen=True)
class Outbreak:
    """A time is infinite where the event has not happened, and NaN where it is to be imputed."""

    hosts: Hosts
    events: Events
    axis: TimeAxis
    step: float
    """1, or 0 in continuous time."""
    stages: Stages
    infected: Floats
    infectious: Floats
    reported: Floats
    removed: Floats
    start: float
    """-inf where the window opens at an imputed first case."""
    end: float
    ongoing: bool = False
    """Whether hosts with no times may be infected, and not yet detected."""
    censors_removal: bool = False
    """Whether a removal that is to be imputed comes after the end."""
    unseen: int = 0
    """The number of cases in the table that come after the end."""

    detection: int = REPORTED
    """The event by which a case becomes known."""
    contacts: Mapping[str, Any] = field(default_factory=dict)
    variation: Variation = Variation(KERNELS["power"])
    field_starts: Floats | None = None
    """For each host, when its field's window opens, if those differ."""

    @property
    def entries(self) -> Any:
        """When each host came at risk, or one time for them all."""
        return (
            self.start if self.field_starts is None else np.maximum(self.field_starts, self.start)
        )

    @property
    def times(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.infected, self.infectious, self.reported, self.removed

    @property
    def cases(self) -> Ints:
        return np.flatnonzero(self.infected != np.inf)

    @property
    def culled(self) -> Bools:
        return (self.infected == np.inf) & (self.removed < self.end + self.ongoing)

    @property
    def no_known_event(self) -> Bools:
        """The hosts to which nothing is known to have happened."""
        return (self.infected == np.inf) & ~self.culled

    @property
    def has_missing_times(self) -> bool:
        """Whether any event time must be imputed, as those of undetected cases must."""
        return self.ongoing or bool(np.isnan(sum(self.times)).any())

    @property
    def given(self) -> Bools:
        """The cases that the model takes as given, and does not explain."""
        return self.infected <= self.entries

    @property
    def imputes_infections(self) -> bool:
        """Whether any known case lacks its time of infection."""
        return bool(np.isnan(self.infected).any())

    @property
    def first_known(self) -> int:
        """The earliest event whose time is known for the cases."""
        return self.detection if self.imputes_infections or self.ongoing else INFECTED

    @property
    def seen(self) -> Floats:
        """Each host's time of the event ``first_known``."""
        return np.where(self.infected == np.inf, np.inf, self.times[self.first_known])

    def lacks_local_spread(self, infectors: pd.DataFrame) -> bool:
        seen = np.where(np.isfinite(self.seen), self.seen, self.latest)
        times = np.where(self.infected == np.inf, np.inf, np.where(self.given, self.start, seen))
        return lacks_local_spread(self.hosts, times, self.given, infectors)

    @property
    def latest(self) -> Floats:
        """The latest time at which each host can have been infected."""
        bound = np.fmin(np.fmin(self.reported, self.removed) - self.step, self.end)
        bound = np.fmin(bound, self.infectious)
        return np.where(np.isfinite(self.infected), self.infected, bound)

    @cached_property
    def last_case(self) -> float:
        """The latest time at which a known case can have been infected."""
        return float(self.latest[self.cases].max(initial=-np.inf))

    @property
    def span(self) -> float:
        index_time = self.start if np.isfinite(self.start) else self.latest.min()
        return max(self.end - index_time, self.step) or 1.0 if np.isfinite(self.end) else 100.0

    @property
    def followed_for(self) -> float | None:
        """Where few cases are ever removed, the time over which Rt counts each one's infections."""
        removes = np.isfinite(self.removed[self.cases]).sum() > _REMOVED * len(self.cases)
        if self.stages.infectious or self.stages.removal_delay or removes:
            return None
        return max(round(self.span / 8), 1) if self.step else self.span / 8

    @property
    def typical(self) -> float:
        """A length of time on which default priors are scaled."""
        return TYPICAL_STEPS if self.step else self.span / 8

    def describe(self) -> dict[str, str]:
        counts = {
            "with an unknown infection time": np.isnan(self.infected).sum(),
            "taken as given at the start": self.given.sum(),
        }
        details = ", ".join(f"{n:,} {what}" for what, n in counts.items() if n)
        parts = [self.hosts.counted("host"), plural(len(self.cases), "case")]
        parts[-1] += f" ({details})" * bool(details)
        parts += [f"{self.culled.sum():,} culled while healthy"] * bool(self.culled.any())
        parts += [f"{self.unseen:,} after the window, left unseen"] * bool(self.unseen)
        apart = f"{self.hosts.spacing.typical:.3g}" + " km" * bool(self.hosts.sites.radius)
        places = f"neighbours {apart} apart" if self.hosts.located else "no positions"
        start = self.axis.text(self.start) if np.isfinite(self.start) else "an imputed first case"
        if self.field_starts is not None:
            start = f"each field's first case, the earliest at {start},"
        return {
            "Data": f"{self.hosts.table.source}: {', '.join(parts)}; {places}",
            "Window": f"{start} to {self.axis.text(self.end)}"
            + ", when the outbreak was still going on" * self.ongoing,
        }

    def in_short(self) -> str:
        times = self.events.times[:, self.cases]
        first, last = np.nanmin(times), min(np.nanmax(times), self.end)
        span = f"from {self.axis.text(first)} to {self.axis.text(last)}"
        removals = np.isfinite(self.events.times[REMOVED, self.cases]).sum()
        parts = [f"{plural(len(self.cases), 'case')} among {self.hosts.counted('host')}, {span}"]
        parts.append(f"{plural(removals, 'case')} with a time of removal")
        if self.culled.any():
            parts.append(f"{plural(self.culled.sum(), 'host')} left while healthy")
        return "; ".join(parts)
