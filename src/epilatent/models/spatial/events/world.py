"""The sampler's state as compiled loops see it.

Hosts come in the order cases, culled, quiet. The first ``size`` are on the *roster*, and have
times. That is all of them in an ongoing outbreak; otherwise the quiet count only through their sum.
"""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Duration
from epilatent.models.spatial.data import INFECTED, INFECTIOUS, REMOVED, REPORTED
from epilatent.numerics.elementary import larger, smaller
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.space.rows import RowKernel, fill_gauges, fill_kernel
from epilatent.space.sites import Sites

SLACK = 4
"""A case's record: four times, and then by how much each stage's length was rounded up."""
RECORD = SLACK + 4
OPENS, TURNS, CLOSES, UNTIL, HAZARD = range(RECORD, RECORD + 5)
"""Then what follows from it: when it infects within the window, with the turn at its report; until
when it escaped infection; and the hazard that infected it."""
SLOPE, OFFSET, AFTER = range(3)
FIRST, UNDETECTED = range(2)
NO_KERNEL = -1


class Links(NamedTuple):
    """Each host's contacts, from ``starts[host]`` on. Route 0 is the kernel, and has none."""

    starts: Ints
    others: Ints
    routes: Ints
    weights: Floats


class Plan(NamedTuple):
    """What never changes, and all chains share."""

    step: float
    """1, or 0 in continuous time."""
    start: float
    """-inf where the window opens at an imputed first case."""
    end: float
    cases: int
    size: int
    kind: int
    sites: Sites
    gauges: Floats
    """From the first cases to all hosts, for as many cases as memory allows."""
    outward: Links
    inward: Links
    directed: bool
    latest: Floats
    """For each case's infection."""
    known: Ints
    censored: Ints
    """For each case, and then for any undetected one, its times of these kinds, as bits."""
    stages: tuple[Duration, Duration, Duration, Duration]
    order: Ints
    """The stages that the model has: the fixed first, and those with a density last."""
    detection: int


class Field(NamedTuple):
    """What depends on the kernel and the covariates."""

    shape: Floats
    coefficients: Floats
    susceptibility: Floats
    infectivity: Floats
    rows: Floats
    """The kernel from the first cases to the roster, for as many cases as memory allows."""
    quiet: Floats
    """As (case, route): the sum of S times the route's weight, over hosts off the roster."""


class Course(NamedTuple):
    """The times, and what follows from them."""

    hosts: Floats
    """As (part of the record, host)."""
    pressure: Floats
    """As (route, host), at each infection, with S. It and ``escaped`` hold until a time moves."""
    escaped: Floats
    """For each route and then the background, the exposure that infected nobody."""
    counts: Ints
    """The FIRST case where it is imputed, or else -1; and how many are UNDETECTED."""
    undetected: Ints


class Work(NamedTuple):
    row: Floats
    gauges: Floats
    change: Floats
    hazards: Floats
    records: Floats


class Window(NamedTuple):
    opens: float
    turns: float
    closes: float


@compiled(reorder=True, allocates=False, inline=True)
def window_of(plan: Plan, record: Floats) -> Window:
    closes = smaller(record[REMOVED], plan.end)
    opens = smaller(larger(record[INFECTIOUS], plan.start), closes)
    return Window(opens, smaller(larger(record[REPORTED], opens), closes), closes)


@compiled(reorder=True, allocates=False, inline=True)
def window_at(hosts: Floats, i: int) -> Window:
    return Window(hosts[OPENS, i], hosts[TURNS, i], hosts[CLOSES, i])


@compiled(reorder=True, allocates=False, inline=True)
def until_of(plan: Plan, record: Floats) -> float:
    return larger(
        smaller(smaller(record[INFECTED] - plan.step, record[REMOVED]), plan.end), plan.start
    )


@compiled(reorder=True, allocates=False, inline=True)
def exposure(window: Window, after: float, until: float) -> float:
    """A source's infectivity, summed up to a time."""
    reached = larger(until, window.opens)
    turned = smaller(reached, window.turns)
    return turned - window.opens + after * (smaller(reached, window.closes) - turned)


@compiled(reorder=True, allocates=False, inline=True)
def level(window: Window, after: float, infected: float) -> float:
    """A source's infectivity, as an infection at this time would have met it."""
    late = after if infected <= window.closes else 0.0
    return (1.0 if infected <= window.turns else late) if infected > window.opens else 0.0


@compiled(reorder=True, allocates=False, inline=True)
def opening(plan: Plan, course: Course) -> float:
    first = course.counts[FIRST]
    return course.hosts[INFECTED, first] if first >= 0 else plan.start


@compiled(reorder=True, allocates=False, inline=True)
def case_at(plan: Plan, course: Course, n: int) -> int:
    """The cases in the table, and then the undetected."""
    return n if n < plan.cases else course.undetected[n - plan.cases]


@compiled(reorder=True, allocates=False, inline=True)
def put(plan: Plan, hosts: Floats, i: int, record: Floats) -> None:
    for part in range(RECORD):
        hosts[part, i] = record[part]
    hosts[OPENS, i], hosts[TURNS, i], hosts[CLOSES, i] = window_of(plan, record)
    hosts[UNTIL, i] = until_of(plan, record)


@compiled(reorder=True, allocates=False, inline=True)
def get(hosts: Floats, i: int, record: Floats) -> None:
    for part in range(RECORD):
        record[part] = hosts[part, i]


@compiled(reorder=True, allocates=False)
def fresh_row(plan: Plan, field: Field, j: int, gauges: Floats, out: Floats) -> None:
    """The kernel from j to as many hosts as ``out`` holds."""
    kernel = RowKernel(plan.kind, field.shape[SLOPE], field.shape[OFFSET], field.coefficients)
    if plan.kind == NO_KERNEL:
        out[:] = 0.0
    elif j < len(plan.gauges):
        fill_kernel(kernel, plan.gauges[j, : out.size], out)
    else:
        sites = plan.sites
        fill_gauges(plan.kind, sites, (sites.x[j], sites.y[j], sites.z[j]), 0, gauges[: out.size])
        fill_kernel(kernel, gauges[: out.size], out)
    out[j] = 0.0


@compiled(reorder=True, allocates=False, inline=True)
def fill_row(plan: Plan, field: Field, j: int, rate: float, work: Work) -> None:
    """The rate times the kernel, from j to the roster."""
    if j < len(field.rows):
        for k in span(0, plan.size):
            work.row[k] = rate * field.rows[np.uint64(j), k]
    else:
        fresh_row(plan, field, j, work.gauges, work.row[: plan.size])
        for k in span(0, plan.size):
            work.row[k] *= rate


@compiled(reorder=True, allocates=False, inline=True)
def add_links(links: Links, j: int, rates: Floats, row: Floats) -> None:
    for n in span(links.starts[j], links.starts[j + 1]):
        row[links.others[n]] += rates[links.routes[n]] * links.weights[n]
