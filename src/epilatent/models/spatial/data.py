"""An outbreak: each host's times, and the window of steps that the likelihood covers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, plural
from epilatent.models.spatial.hosts import Hosts
from epilatent.models.spatial.stages import Stages
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables.times import TimeAxis, read_times

EVENTS = ("infected", "reported", "removed")
LONGEST_WINDOW = 100_000


class Window(NamedTuple):
    """The options that bound it, each a number, a date or None."""

    start: float | str | None
    end: float | str | None
    ongoing_at: float | str | None

    def on(self, axis: TimeAxis) -> list[float | None]:
        bounds = []
        for name, time in self._asdict().items():
            flag = "--" + name.replace("_", "-")
            bounds.append(None if time is None else axis.number(time, flag))
            if (bounds[-1] or 0) % 1:
                raise InputError(f"{flag} must be a whole step, not {time}.")
        return bounds


@dataclass(frozen=True)
class Outbreak:
    """A time is infinite where the event has not happened, and NaN where it is to be imputed."""

    hosts: Hosts
    axis: TimeAxis
    stages: Stages
    infected: Floats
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
    """Cases in the table that come after the end."""

    @property
    def cases(self) -> Ints:
        return np.flatnonzero(self.infected != np.inf)

    @property
    def culled(self) -> Bools:
        return (self.infected == np.inf) & (self.removed < self.end + self.ongoing)

    @property
    def quiet(self) -> Bools:
        """The hosts to which nothing is known to have happened."""
        return (self.infected == np.inf) & ~self.culled

    @property
    def latent(self) -> bool:
        return self.ongoing or bool(np.isnan(self.infected + self.removed).any())

    @property
    def latest(self) -> Floats:
        """The latest step at which each host can have been infected."""
        bound = np.fmin(np.fmin(self.reported, self.removed) - 1, self.end)
        return np.where(np.isfinite(self.infected), self.infected, bound)

    @property
    def span(self) -> float:
        opening = self.start if np.isfinite(self.start) else self.latest.min()
        return max(self.end - opening, 1.0) if np.isfinite(self.end) else 100.0

    def describe(self) -> dict[str, str]:
        counts = {
            "with an unknown infection time": np.isnan(self.infected).sum(),
            "taken as given at the start": (self.infected <= self.start).sum(),
        }
        details = ", ".join(f"{n:,} {what}" for what, n in counts.items() if n)
        parts = [plural(len(self.hosts), "host"), plural(len(self.cases), "case")]
        parts[-1] += f" ({details})" * bool(details)
        parts += [f"{self.culled.sum():,} culled while healthy"] * bool(self.culled.any())
        parts += [f"{self.unseen:,} after the window, left unseen"] * bool(self.unseen)
        apart = f"{self.hosts.spacing.typical:.3g}" + " km" * bool(self.hosts.sites.radius)
        opening = self.axis.text(self.start) if np.isfinite(self.start) else "an imputed first case"
        return {
            "Data": f"{self.hosts.table.source}: {', '.join(parts)}; neighbours {apart} apart",
            "Window": f"{opening} to {self.axis.text(self.end)}"
            + ", when the outbreak was still going on" * self.ongoing,
        }


def read_events(hosts: Hosts) -> tuple[TimeAxis, list[Floats]]:
    """The table's times of infection, report and removal; NaN where there is none."""
    table = hosts.table
    columns = {role: table[role] for role in EVENTS if table.has(role)}
    axis, times = read_times(columns)
    for role, column in columns.items():
        column.reject(
            (times[role] % 1 > 0) | (np.abs(times[role]) > 1e12),
            "{} is not a whole step. Round the times, or count them in a finer unit.",
        )
    infected, reported, removed = (times.get(role, np.full(len(hosts), np.nan)) for role in EVENTS)
    for bad, problem in (
        (removed < infected, "it is removed before it is infected."),
        (reported <= infected, "it must be reported at least one step after it is infected."),
        (reported > removed, "it is reported after it is removed."),
    ):
        hosts.reject(bad, f"{problem} Correct one of the times.")
    return axis, [infected, reported, removed]


def read_outbreak(hosts: Hosts, stages: Stages, window: Window) -> Outbreak:
    table = hosts.table
    if not any(map(table.has, EVENTS)):
        raise table.missing(
            "infected",
            "Give each case's time under infected, reported or removed. "
            "--column infected=HEADER names another header.",
        )
    axis, (infected, reported, removed) = read_events(hosts)
    by_removal = not table.has("reported")
    detected = removed if by_removal else reported
    if np.isnan(np.fmin(infected, detected)).all():
        raise InputError(f"{table.source} has no cases. Give each a time of infection or report.")
    start, end, ongoing_at = window.on(axis)
    last = np.nanmax([infected, reported, removed])
    end = next(time for time in (ongoing_at, end, last) if time is not None)

    # A case that is detected after the end may have been infected before it, as in an ongoing one.
    pending = np.isnan(infected) & (detected > end)
    unseen = pending | (infected > end)
    case = ~np.isnan(np.fmin(infected, detected)) & ~unseen
    if np.isnan(reported[case]).all():
        stages = stages._replace(incubation=None)
    detects = stages.infectious if by_removal else stages.incubation
    ongoing = bool(detects) and (ongoing_at is not None or bool(pending.any()))
    removal = stages.infectious or stages.removal_delay
    outbreak = Outbreak(
        hosts,
        axis,
        stages,
        np.where(case, infected, np.inf),
        np.where(case & ~np.isnan(reported), reported, np.inf),
        np.where(unseen | (ongoing & (removed > end)), np.nan, removed),
        -np.inf,
        float(end),
        ongoing,
        censors_removal=ongoing
        and table.has("removed")
        and (by_removal or bool(removal and removal.period)),
        unseen=int(unseen.sum()),
    )
    if not case.any():
        raise InputError(
            f"{table.source} has no cases up to {axis.text(end)}. End the window later."
        )
    return _checked(_with_removals(_opened(_with_infections(outbreak), start)))


def _with_infections(outbreak: Outbreak) -> Outbreak:
    """Fill in the infection times that a fixed stage determines."""
    incubation, infectious, _ = outbreak.stages
    infected = outbreak.infected
    for stage, event in ((incubation, outbreak.reported), (infectious, outbreak.removed)):
        if stage:
            gaps = np.isnan(infected) & np.isfinite(event)
            infected = np.where(gaps, event - stage.fixed, infected)
    outbreak.hosts.reject(
        outbreak.reported <= np.where(np.isfinite(infected), infected, np.nan),
        "with this --infectious, it is reported before it is infected. Give a longer period, "
        "or a distribution.",
    )
    if not infectious:
        outbreak.hosts.reject(
            np.isnan(infected) & np.isinf(outbreak.reported),
            "it has only a removal. Give --infectious, so that its infection can be imputed. If "
            "it was culled while healthy, add a column 'reported' and leave its cell empty.",
        )
    return replace(outbreak, infected=infected)


def _opened(outbreak: Outbreak, start: float | None) -> Outbreak:
    """Open the window, unless that is left to an imputed first case."""
    infected, unknown = outbreak.infected, np.isnan(outbreak.infected)
    if start is None:
        start = np.nanmin(infected, initial=np.inf)
        events = np.fmin(outbreak.reported, outbreak.removed)[outbreak.cases]
        if unknown.any() and start >= events.min():
            return outbreak
    early = unknown & (outbreak.latest <= start)
    _, infectious, delay = outbreak.stages
    if infectious or (delay and delay.period):
        outbreak.hosts.reject(
            early, "it was infected before the window opens. Give that time, or an earlier --start."
        )
    removed = outbreak.removed
    if delay and not delay.period:
        removed = np.where(early & np.isnan(removed), outbreak.reported + delay.fixed, removed)
    # Such a case is infectious from the start, and when it was infected does not matter.
    return replace(
        outbreak,
        infected=np.where(early, outbreak.latest, infected),
        reported=np.where(early, np.inf, outbreak.reported),
        removed=removed,
        start=float(start),
    )


def _with_removals(outbreak: Outbreak) -> Outbreak:
    _, infectious, delay = outbreak.stages
    gaps = np.isnan(outbreak.removed) & (outbreak.infected != np.inf)
    filling = np.full(len(gaps), np.inf)
    if infectious:
        filling = outbreak.infected + infectious.fixed
    if delay:
        unreported = np.isinf(outbreak.reported)
        outbreak.hosts.reject(
            gaps & unreported & (not outbreak.ongoing),
            "it has no report for --removal-delay to count from. Give its report or its removal.",
        )
        filling = outbreak.reported + np.where(unreported, 0, delay.fixed)
    removed = np.where(
        gaps, filling, np.where(np.isnan(outbreak.removed), np.inf, outbreak.removed)
    )
    return replace(outbreak, removed=removed)


def _checked(outbreak: Outbreak) -> Outbreak:
    text = outbreak.axis.text
    if outbreak.start >= outbreak.end:
        raise InputError(
            f"The window from {text(outbreak.start)} to {text(outbreak.end)} holds no steps. "
            "Give an earlier --start or a later --end. The times must be steps, not yes or no."
        )
    if outbreak.span > LONGEST_WINDOW:
        raise InputError(
            f"The window spans {outbreak.span:,.0f} steps, and may span {LONGEST_WINDOW:,}. "
            "Look for a mistyped time, or count in a coarser unit."
        )
    return outbreak


def read_design(hosts: Hosts, stages: Stages, window: Window) -> Outbreak:
    """The cases up to the start, and the culls. The end is infinite if removals will bring one."""
    axis, (infected, reported, removed) = read_events(hosts)
    if np.isnan([infected, reported, removed]).all():
        axis = TimeAxis(dates=any(isinstance(time, str) for time in window))
    start, end, ongoing_at = window.on(axis)
    if start is None:
        start = np.nanmin(infected) if np.isfinite(infected).any() else 1.0
    end = end if ongoing_at is None else ongoing_at
    if end is None and not (stages.infectious or stages.removal_delay):
        end = np.nanmax([infected, reported, removed], initial=-np.inf)
        if end <= start:
            raise InputError(
                "Nothing ends this outbreak. Give --infectious, --removal-delay or --end."
            )
    culled = np.isnan(infected) & np.isnan(reported) & ~np.isnan(removed)
    never = np.full(len(hosts), np.inf)
    return _checked(
        Outbreak(
            hosts,
            axis,
            stages,
            np.where(infected <= start, infected, np.inf),
            never,
            np.where(culled & hosts.table.has("reported"), removed, np.inf),
            float(start),
            np.inf if end is None else float(end),
            ongoing=ongoing_at is not None,
        )
    )
