"""The sampler's state as compiled loops see it.

Only hosts to which something happened are on the *roster*: first the cases, in order of removal,
then the culled, then any undetected cases. All the quiet hosts together appear as one number for
each case, their sum of S K.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.numerics.jit import Bools, Floats, Ints, compiled, span
from epilatent.numerics.sets import Sets
from epilatent.space.rows import RowKernel, fill_gauges, fill_kernel
from epilatent.space.sites import Sites

INCUBATION, INFECTIOUS, DELAY = range(3)
ESCAPED, STEPS, OPENING = range(3)
LANES = 8


class Layout(NamedTuple):
    """What never changes, and all chains share."""

    hosts: int
    cases: int
    listed: int
    """The cases and the culled."""
    start: float
    end: float
    earliest: float
    """No infection is imputed before this step."""
    latest: Floats
    """Nor a case's after this one. It is NaN for a known infection time."""
    gone: Floats
    """By when each case is certain to have been removed; in ascending order."""
    imputed: Bools
    """Whether a case's removal is imputed. One more entry stands for undetected cases."""
    gauges: Floats
    """From the first cases to all who are listed, for as many cases as memory allows."""
    codes: NDArray[np.uint16]
    """In their place, where few distances occur: which of them each pair has."""


class Roster(NamedTuple):
    size: Ints
    host: Ints
    sites: Sites
    infected: Floats
    reported: Floats
    removed: Floats
    """An imputed removal is infinite if it comes after the end."""
    until: Floats
    """The host escaped the steps before this one, and a case was infected by it."""
    cohorts: Sets
    """The cases by their ``until``, counted from the step before the earliest."""
    totals: Floats
    """ESCAPED and STEPS are the X and B of the likelihood. The window's OPENING may move."""


class Field(NamedTuple):
    """What depends on the kernel and the covariates."""

    kernel: RowKernel
    by_code: Floats
    susceptibility: Floats
    infectivity: Floats
    quiet: Floats
    pressure: Floats
    """The P of each case."""
    peak: Floats
    """The most that P has been since it was last summed afresh, which bounds its rounding error."""


class Laws(NamedTuple):
    """The log chance of each number of steps, and of more than that, as (stage, steps)."""

    present: Bools
    chance: Floats
    beyond: Floats


class Work(NamedTuple):
    row: Floats
    other_row: Floats
    gauges: Floats
    touched: Ints
    after: Floats
    old_hazards: Floats
    new_hazards: Floats


class World(NamedTuple):
    layout: Layout
    roster: Roster
    field: Field
    laws: Laws
    work: Work
    rate: float
    background: float


class Times(NamedTuple):
    infected: float
    removed: float
    until: float


def new_work(capacity: int) -> Work:
    row, other_row, gauges, *rest = np.zeros((6, capacity + LANES))
    return Work(row, other_row, gauges, np.zeros(capacity, dtype=np.int64), *rest)


@compiled(reorder=True, allocates=False, inline=True)
def fill_row(world: World, j: int, first: int, end: int, out: Floats) -> None:
    """Set out[k] to the kernel between j and k, for k from ``first`` up to ``end``."""
    gauges, kernel, sites = world.layout.gauges, world.field.kernel, world.roster.sites
    codes, kept = world.layout.codes, first
    if j < len(codes):
        kept, by_code = max(first, min(end, codes.shape[1])), world.field.by_code
        for k in span(first, kept):
            out[k] = by_code[codes[np.uint64(j), k]]
    elif j < len(gauges) and first < gauges.shape[1]:
        kept = min(end, gauges.shape[1])
        fill_kernel(kernel, gauges[j, first:kept], out[first:kept])
    if kept < end:
        fresh = world.work.gauges[kept:end]
        fill_gauges(kernel.kind, sites, (sites.x[j], sites.y[j], sites.z[j]), kept, fresh)
        fill_kernel(kernel, fresh, out[kept:end])
    out[j] = 0.0
