"""Warnings that a table of hosts may mean something else."""

from collections.abc import Iterator, Sequence

import numpy as np

from epilatent.errors import plural, typed
from epilatent.latent.state import INFECTED, REMOVED, REPORTED
from epilatent.models.common.case_doubts import non_cases, untimed_cases
from epilatent.models.common.landscape import places
from epilatent.models.spatial.data import EVENTS, Events, Outbreak
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import normalised
from epilatent.tables.layout import ROW_NAMES
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.times import SteppedAxis
from epilatent.tables.vocabulary import Vocabulary

_NOT_AN_EVENT = Vocabulary(
    vocabulary.BIRTH, vocabulary.TRAIT, vocabulary.SERIAL, vocabulary.NUMBER, "infector source"
)
_AFTERMATH = Vocabulary(
    "restocked restocking cleaned cleaning disinfection disposal lifted updated"
)
_HEADED = {INFECTED: vocabulary.INFECTION, REPORTED: vocabulary.REPORT, REMOVED: vocabulary.REMOVAL}


def identify_events(table: Table) -> None:
    """As R writes them: hosts' names with no header, and events' names with no spaces."""
    if ROW_NAMES in table.cells and not table.sources("id"):
        ids = table.column(ROW_NAMES)
        if len(ids.distinct[1]) == len(table) and not (ids.is_number | ids.empty).any():
            table.assign("id", ROW_NAMES)
    taken = {header for role in EVENTS for header in table.sources(role)}
    # Without an infection or a report, a table that has the other is still read rightly.
    wanted = (
        ["removed"] if taken - {*table.sources("removed")} else ["infected", "reported", "removed"]
    )
    for role in (role for role in wanted if not table.has(role)):
        names = [*table.synonyms.get(role, ()), f"{role}_time", f"{role}_date", f"{role}_day"]
        joined = {name.replace("_", "") for name in names}
        found = [h for h in table.cells if h not in taken and _run_together(h) in joined]
        if len(found) == 1:
            table.assign(role, found[0])


def _run_together(header: str) -> str:
    return normalised(header).replace("_", "")


def doubts(outbreak: Outbreak) -> Iterator[str]:
    hosts, events, columns = outbreak.hosts, outbreak.events, spare.columns(outbreak.hosts.table)
    cases = ~events.healthy
    yield from places.misplaced(hosts)
    yield from places.only_cases(hosts, cases.sum(), "host")
    yield from places.overlaid_fields(hosts, "host")
    yield from _coarser_times(outbreak)
    if cases.sum() >= 4 and (events.times[INFECTED, cases] == 1).all():
        header = hosts.table["infected"].header
        yield (
            "Every case is read as infected at the time 1, so none shows any spread. If "
            f"'{header}' only marks the cases, give {typed('column', f'case={header}')}."
        )
    yield from _unread_events(outbreak, events, cases, columns)
    yield from non_cases(hosts.table, columns, cases)
    yield from untimed_cases(hosts.table, columns, events.axis, cases)
    yield from _repeated_hosts(outbreak, columns)
    if events.removed_only is None and "case" not in hosts.table.roles:
        yield from _removed_but_never_infected(outbreak, events)


def _coarser_times(outbreak: Outbreak) -> Iterator[str]:
    period = outbreak.axis.period
    if not period or isinstance(outbreak.axis, SteppedAxis):
        return
    if period == 1:
        yield (
            "The times all have one time of day, but are read as exact moments. If they are dates, "
            "give --step 1."
        )
        return
    step = "month" if period == periods.MONTH else f"{period:.0f}"
    yield (
        f"The times are spaced by {periods.a_period(period)}, but are fitted in steps of one day. "
        f"If each stands for that period, give --step {step}; lengths of time and rates are then "
        "in those steps. If each is the exact day, give --step 1."
    )


def _unread_events(
    outbreak: Outbreak, events: Events, cases: Bools, columns: Sequence[Column]
) -> Iterator[str]:
    """Unused columns whose times may be those of an event that the model lacks."""
    table = outbreak.hosts.table
    lacks = {event: np.isnan(events.times[event][cases]).mean() > 0.5 for event in _HEADED}
    lacks[REPORTED] &= lacks[INFECTED]  # reports add little to known times of infection
    first = np.fmin.reduce(events.times[:, cases])
    last = np.fmax.reduce(events.times[:, cases])
    for column in columns:
        header = column.header
        if _NOT_AN_EVENT.occurs_in(header) or _AFTERMATH.occurs_in(header):
            continue
        if vocabulary.DURATION.occurs_in(header):
            if lacks[REMOVED] and not outbreak.stages.infectious and "inf" in header.lower():
                yield (
                    f"The column '{header}' is not used, so no case is ever removed. If it is the "
                    "infectious period, add a column 'removed' with the time at which that ends."
                )
            continue
        if (times := events.other_times(column)) is None:
            continue
        if vocabulary.ARRIVAL.occurs_in(header) and (times > np.nanmin(first)).mean() > 0.1:
            yield (
                f"The column '{header}' is not used. Every host is taken to be there from the "
                "start, so those who came later seem to escape for longer than they did, and the "
                "rate comes out too low."
            )
        event = _event_of(header, times, cases, first, last, events.axis.dates)
        if event is not None and lacks[event] and not table.has(EVENTS[event]):
            yield (
                f"The column '{header}' is not used, but it has times for the cases, which "
                f"{'come before' if event != REMOVED else 'follow'} their other times. If they are "
                f"when each was {EVENTS[event]}, give "
                f"{typed('column', f'{EVENTS[event]}={header}')}. If not, give "
                f"{typed('ignore', header)}."
            )


def _event_of(
    header: str, times: Floats, cases: Bools, first: Floats, last: Floats, dates: bool
) -> int | None:
    """The event for which a column's times may stand, from where they fall among the others."""
    named = [event for event, names in _HEADED.items() if names.occurs_in(header)]
    own, others = times[cases], times[~cases]
    known = ~np.isnan(own)
    unmarked = len(np.unique(others[~np.isnan(others)])) <= 1 or np.isnan(others).mean() > 0.5
    if known.mean() < 0.5 or not (named or unmarked):
        return None
    if not (named or dates) and spare.correlation(own[known], first[known]) <= 0.6:
        return None

    def are_delays(lags: Floats) -> bool:
        in_step = len(lags) < 3 or lags.std() < 1.1 * np.std(first) or bool(named and dates)
        near = np.median(lags) <= max(2 * np.ptp(first), 30 if dates else 5)
        return bool((lags >= 0).mean() >= 0.9 and (lags > 0).mean() >= 0.5 and in_step and near)

    if are_delays((own - last)[known]):
        return None if named == [REPORTED] else REMOVED
    if not are_delays((first - own)[known]):
        return None
    is_report = REPORTED in named or vocabulary.ONSET.occurs_in(header)
    return REPORTED if is_report and INFECTED not in named else INFECTED


def _repeated_hosts(outbreak: Outbreak, columns: Sequence[Column]) -> Iterator[str]:
    """With no ids, a host that has a row for each visit is several hosts at one place."""
    hosts = outbreak.hosts
    if hosts.table.has("id") or not len(hosts.spacing.shared) or not hosts.located:
        return
    sites = key_of([hosts.sites.x, hosts.sites.y])
    for column in columns:
        if vocabulary.VISIT.occurs_in(column.header) and spare.are_distinct(
            key_of([sites, column])
        ):
            yield (
                f"Each row is read as a host, but these {len(hosts):,} rows are at "
                f"{plural(sites.max() + 1, 'place')}, once for each '{column.header}'. Give one "
                "row to each host, with its times; or for results at each visit, use snapshots."
            )
            return


def _removed_but_never_infected(outbreak: Outbreak, events: Events) -> Iterator[str]:
    """Where cases have known infections, a host with only a removal may have left while healthy."""
    infected, infectious, _, removed = events.times
    only = np.isnan(np.fmin(infected, infectious)) & ~np.isnan(removed)
    if only.any() and (infected > outbreak.entries).sum() >= 2:
        yield (
            f"A host with a removal and no infection is read as a case, and there are "
            f"{only.sum():,} of those. If they were culled or discharged while healthy, give "
            "--removed-only healthy. If they were cases, give --removed-only cases."
        )
