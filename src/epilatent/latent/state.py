"""A chain's state: each host's event times, and what is kept with them.

Only *active* hosts have a record. They are those that are or may become cases, the culled, and the
contacts of cases. They come in spatial order, so that neighbours are close in memory too. Of them,
the *listed* are those that the table shows or allows to be cases. In an ongoing outbreak, any other
may be an undetected case.

A record's windows are in *operational time*, the integral of the relative rate r(t). That is plain
time unless the rate changes.
"""

from typing import Any, NamedTuple

import numpy as np

from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.lanes import Lanes, ceiling, in_every_lane, larger, smaller, where
from epilatent.numerics.random import Stream

Record = Any
"""A NumPy record, whose fields are attributes in compiled code."""
Records = Any
"""An array of them."""

INFECTED, INFECTIOUS, REPORTED, REMOVED = range(4)
NOBODY = -1
"""Where a host's number would be, it says that there is none."""
NEAR = NOBODY
"""A case that a near pair or the background infected has no named infector."""

HOST = np.dtype(
    [
        # Its ``Windows`` in operational time.
        *[(name, float) for name in ("opens", "report", "closes", "until")],
        ("enters", float),  # when it came at risk, in operational time
        ("entry", float),  # the same in plain time; it is the start, unless it came later
        ("susceptibility", float),
        ("infectivity", float),
        ("relative_rate", float),  # r(t) at its infection; 0 if the model explains none
        ("near_hazard", float),  # at its infection, from the near pairs and the background
        ("usual_hazard", float),  # the same as warm-up found it, which sizes a sample of sources
        ("infector", np.int64),  # the far host that infected it, or NEAR
        ("first_child", np.int64),  # these two link the cases that it infected from far
        ("next_sibling", np.int64),
        ("healthy_rate", float),  # its pair rates, summed over the hosts that are not active
        ("fine_extent", float),  # of a lattice that resolves its fastest pair; 0 if none is needed
        ("times", float, 4),  # the instant of infection, and then the other events; inf if none
        ("slack", float, 4),  # in steps, by how much each duration was rounded up
    ]
)
SHARED = np.dtype(
    [
        ("step", float),  # 1, or 0 in continuous time
        ("start", float),  # -inf where the window opens at an imputed first case
        ("end", float),
        ("typical", float),  # a time over which one case infects the next
        ("population", np.int64),  # all hosts, active or not
        ("listed", np.int64),  # the hosts that always have a place in ``State.cases``
        ("ongoing", np.int64),  # 1 if other hosts may be undetected cases
        ("detection", np.int64),  # the event by which a case becomes known
        ("optional", np.int64),  # the present infections that the data do not demand
        ("first_case", np.int64),  # where it is imputed; otherwise NOBODY
        ("late_entries", np.int64),  # 1 if some host came at risk after the start
        ("given_have_stages", np.int64),  # 0 if only an explained infection has durations
        # The rest follow from the parameters.
        ("background", float),
        ("after_report", float),
        ("kernel_rate", float),
        ("kind", np.int64),  # with the next two, a ``RowKernel``
        ("slope", float),
        ("offset", float),
        *[(name, float) for name in ("excess", "cos", "sin")],  # a ``Stretch``
        ("given_odds", float),  # it multiplies each host's own
        ("log_chances", float, 6),  # of a survey's outcomes; see ``surveys.chances``
        ("envelope_scale", float),  # the envelope times this bounds every far pair's rate
        ("log_likelihood", float),  # of transmission, as its last update left it
    ]
)
INTERVAL = np.dtype([("start", float), ("end", float), ("relative_rate", float)])
LAW = np.dtype([("kind", np.int64), *[(name, float) for name in ("a", "b", "mean", "dispersion")]])


class State(NamedTuple):
    stream: Stream
    point: Floats
    """The free parameters, with no bounds."""
    hosts: Records
    cases: Ints
    """The listed hosts, and after them those with an optional infection."""
    shared: Records
    """One record, for what concerns all hosts."""
    intervals: Records
    """r(t). It is the same array as one of the next two, and the other's rates are all 1."""
    periods: Records
    """The intervals in which the kernel has a rate of its own."""
    shape: Records
    """Those of a ``RateShape``, which the update of the transmission parameters takes as given."""
    laws: Records
    """Of the four durations."""
    coefficients: Floats
    """Of the series that stands for a user's kernel."""


class EventTimes(NamedTuple):
    """One host's times, or in lanes, eight candidates for them."""

    instant: Lanes
    infectious: Lanes
    reported: Lanes
    removed: Lanes


class Windows(NamedTuple):
    """A host infects from ``opens`` to ``closes``, and was itself at risk ``until`` a time.

    Its ``report`` is clipped to the first window. A host that never infects has an empty one.
    """

    opens: Lanes
    report: Lanes
    closes: Lanes
    until: Lanes


@compiled(allocates=False, inline=True, internal=True)
def case_count(shared: Record) -> int:
    """The entries of ``State.cases`` that name each possible source once."""
    return int(shared.listed + shared.optional * shared.ongoing)


@compiled(allocates=False, inline=True, internal=True)
def rounded(shared: Record, time: Lanes) -> Lanes:
    """A time as a table would show it."""
    return ceiling(time) if shared.step else time


@compiled(allocates=False, inline=True, internal=True)
def stored_windows(host: Record) -> Windows:
    return Windows(host.opens, host.report, host.closes, host.until)


@compiled(allocates=False, inline=True, internal=True)
def times_of(host: Record) -> EventTimes:
    times = host.times
    return EventTimes(times[INFECTED], times[INFECTIOUS], times[REPORTED], times[REMOVED])


@compiled(allocates=False, inline=True, internal=True)
def is_explained(host: Record, shared: Record, instant: Lanes) -> Lanes:
    """Whether an infection falls in the host's window. An earlier one is taken as given."""
    return (instant > host.entry) & (instant <= shared.end)


@compiled(allocates=False, inline=True, internal=True)
def has_stages(host: Record, shared: Record) -> bool:
    """Whether the host's durations are part of the state."""
    instant = host.times[INFECTED]
    return bool((shared.given_have_stages > 0) | is_explained(host, shared, instant))


@compiled(allocates=False, inline=True)
def index_time(shared: Record, hosts: Records) -> float:
    """When the window opens, and with it the background."""
    if shared.first_case == NOBODY:
        return float(shared.start)
    return float(rounded(shared, hosts[shared.first_case].times[INFECTED]))


@compiled(allocates=False, inline=True, internal=True)
def windows_of(shared: Record, times: EventTimes) -> Windows:
    closes = smaller(times.removed, shared.end)
    opens = smaller(larger(times.infectious, shared.start), closes)
    report = smaller(larger(times.reported, opens), closes)
    return Windows(opens, report, closes, larger(smaller(times.instant, closes), shared.start))


@compiled(allocates=False, inline=True, internal=True)
def operational_windows(shared: Record, intervals: Records, times: EventTimes) -> Windows:
    """In operational time, the integral of r(t), on which every pair's hazard is constant."""
    windows = windows_of(shared, times)
    return windows if intervals.size == 1 else _integrate_rate(intervals, windows)


@compiled(allocates=False, internal=True)
def _integrate_rate(intervals: Records, windows: Windows) -> Windows:
    """No term falls as the time rises, so rounding cannot reverse the order of two times."""
    rate, end = intervals[0].relative_rate, intervals[0].end
    opens, report = rate * smaller(windows.opens, end), rate * smaller(windows.report, end)
    closes, until = rate * smaller(windows.closes, end), rate * smaller(windows.until, end)
    for k in range(1, intervals.size):
        rate, start, end = intervals[k].relative_rate, intervals[k].start, intervals[k].end
        opens += rate * larger(smaller(windows.opens, end) - start, 0.0)
        report += rate * larger(smaller(windows.report, end) - start, 0.0)
        closes += rate * larger(smaller(windows.closes, end) - start, 0.0)
        until += rate * larger(smaller(windows.until, end) - start, 0.0)
    return Windows(opens, report, closes, until)


@compiled(allocates=False, internal=True)
def operational_time(shared: Record, intervals: Records, time: float) -> float:
    """For a time in the window."""
    times = EventTimes(time, np.inf, np.inf, np.inf)
    return float(operational_windows(shared, intervals, times).until)


@compiled(allocates=False, inline=True, internal=True)
def interval_of(intervals: Records, time: float) -> int:
    interval = 0
    for k in range(1, intervals.size):
        interval += time > intervals[k].start
    return interval


@compiled(allocates=False, inline=True, internal=True)
def relative_rate_at(intervals: Records, time: Lanes) -> Lanes:
    """r(t), in lanes. An interval includes its end."""
    rate = in_every_lane(intervals[0].relative_rate)
    for k in range(1, intervals.size):
        rate = where(time > intervals[k].start, intervals[k].relative_rate, rate)
    return rate


@compiled(allocates=False, inline=True, internal=True)
def level_at(source: Windows, after_report: float, time: Lanes, rate: float) -> Lanes:
    """A rate times a(t), which is the source's infectivity over that before its report."""
    level = where((source.opens < time) & (time <= source.closes), rate, 0.0)
    return level if after_report == 1.0 else where(time > source.report, after_report, 1.0) * level


@compiled(allocates=False, inline=True, internal=True)
def exposure_until(source: Windows, after_report: float, time: Lanes) -> Lanes:
    """The integral of a(t) up to a time."""
    reached = smaller(larger(time, source.opens), source.closes)
    total = reached - source.opens
    if after_report != 1.0:
        total += (after_report - 1.0) * (larger(reached, source.report) - source.report)
    return total


@compiled(allocates=False, internal=True)
def set_times(shared: Record, intervals: Records, host: Record, times: EventTimes) -> None:
    """Give a host these times, and its windows. The hazards are left to the caller."""
    for event in range(4):
        host.times[event] = times[event]
    host.opens, host.report, host.closes, host.until = operational_windows(shared, intervals, times)
    rate = relative_rate_at(intervals, times.instant)[0]
    host.relative_rate = rate if is_explained(host, shared, times.instant) else 0.0
    if host.entry > shared.start:
        host.enters = operational_time(shared, intervals, host.entry)


@compiled(allocates=False)
def set_infector(hosts: Records, i: int, infector: int) -> None:
    """Also move i from its old infector's list of children to the new one's."""
    host = hosts[i]
    if host.infector != NEAR:
        child = hosts[host.infector].first_child
        if child == i:
            hosts[host.infector].first_child = host.next_sibling
        else:
            while hosts[child].next_sibling != i:
                child = hosts[child].next_sibling
            hosts[child].next_sibling = host.next_sibling
    host.infector = infector
    if infector != NEAR:
        host.next_sibling, hosts[infector].first_child = hosts[infector].first_child, i


@compiled(allocates=False)
def earliest_case(shared: Record, hosts: Records, cases: Ints, without: int) -> tuple[int, bool]:
    """The first case but for one host, or NOBODY; and whether no other ties with it."""
    first, time, alone = NOBODY, np.inf, True
    for k in cases[: case_count(shared)]:
        infected = rounded(shared, hosts[k].times[INFECTED])
        if k != without and infected < np.inf and infected <= time:
            first, time, alone = k, infected, infected < time
    return first, alone
