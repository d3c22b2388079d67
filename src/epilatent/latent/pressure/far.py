"""Far pairs, which are never summed. They are sampled, by thinning under an envelope.

The envelope gives the pair (j, i) the rate T_j S_i B(d), with S and T at reference values and a
bound B that is constant on each cell. So a Poisson process of a host's partners can be drawn at a
cost that depends on the number drawn, and not on the number of hosts (Lewis and Shedler 1979).

Far pairs enter the likelihood in two ways.

- A far pair may be the source of an infection. The state then names the ``infector``, and the
  case's term is that one pair's hazard. Summing over the infectors gives back h_i(u_i). In a move
  of parameters, a sample of candidates does that: see ``far_sources.py``.
- Each has a factor exp(-its integrated hazard). In a move of times, each such factor may veto the
  move by itself, which keeps detailed balance (Michel, Kapfer and Krauth 2014). In a move of
  parameters, auxiliary points stand for the factors: see ``auxiliary.py``.
"""

from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.pressure.cells import Cells
from epilatent.latent.state import Record, Records, State, Windows, level_at
from epilatent.numerics import random
from epilatent.numerics.arrays import bisect
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import larger
from epilatent.space.rows import RowKernel, kernel_at, transformed

SOURCES, TARGETS = range(2)


class Reference(NamedTuple):
    """What an envelope is made from. Only warm-up changes it."""

    bounds: Floats
    """B, for each bin of distance."""
    factors: Floats
    """T for the SOURCES and S for the TARGETS; 0 for a host that can never be one."""


class Envelope(NamedTuple):
    bounds: Floats
    factors: Floats
    running_factors: Floats
    """As (side, host): the sum of the factors before each host."""
    running_rates: Floats
    """As (side, cell): the sum of B x factors over a list's cells, up to and with this one."""


def new_envelope(cells: Cells, reference: Reference) -> Envelope:
    running = np.c_[np.zeros(2), reference.factors.cumsum(axis=1)]
    envelope = Envelope(*reference, running, np.empty((2, len(cells.cells))))
    if len(cells.cells):
        _accumulate(cells, envelope)
    return envelope


def with_floor(cells: Cells, bounds: Floats, factors: Floats, time_infectious: float) -> Reference:
    """Add a heavy tail to the bounds, without which a slightly wider kernel would far exceed them.

    ``time_infectious`` is the mean over the hosts.
    """
    sizes = cells.cells["end"] - cells.cells["first"]
    lists = len(np.unique(cells.places["first_cell"]))
    partners = np.bincount(cells.cells["bin"], sizes, len(bounds)) / lists
    tail = 1 / np.maximum(partners.cumsum(), 1 / lists)
    least = tuning.LEAST_CANDIDATES / max(time_infectious * factors.mean(axis=1).prod(), 1e-100)
    extra = tuning.ENVELOPE_FLOOR * bounds @ partners + least
    return Reference(bounds + extra * tail / max(tail @ partners, 1e-100), factors)


@compiled(allocates=False)
def _accumulate(cells: Cells, envelope: Envelope) -> None:
    for side in range(2):
        running, done = envelope.running_factors[side], 0
        for place in cells.places:
            total = 0.0
            for at in range(max(place.first_cell, done), place.end_cell):
                cell = cells.cells[at]
                total += envelope.bounds[cell.bin] * (running[cell.end] - running[cell.first])
                envelope.running_rates[side, at] = total
            done = place.end_cell


@compiled(allocates=False, inline=True, internal=True)
def total_bound(cells: Cells, envelope: Envelope, side: int, i: int) -> float:
    """The sum of B x factor over all of host i's partners on one side."""
    place = cells.places[i]
    has_any = place.end_cell > place.first_cell
    return float(envelope.running_rates[side, place.end_cell - 1]) if has_any else 0.0


@compiled(allocates=False, inline=True, internal=True)
def partner_at(
    cells: Cells, envelope: Envelope, side: int, i: int, level: float
) -> tuple[int, float]:
    """The partner at a level between 0 and ``total_bound``, and its B x factor."""
    place, rates, running = (
        cells.places[i],
        envelope.running_rates[side],
        envelope.running_factors[side],
    )
    at = bisect(rates, place.first_cell, place.end_cell, level)
    cell = cells.cells[at]
    bound = envelope.bounds[cell.bin]
    inside = running[cell.end] - (rates[at] - level) / bound
    partner = bisect(running, cell.first + 1, cell.end + 1, inside) - 1
    return partner, bound * envelope.factors[side, partner]


@compiled(allocates=False, internal=True)
def levels_of(
    cells: Cells, envelope: Envelope, side: int, i: int, partner: int
) -> tuple[float, float]:
    """The first of the levels at which ``partner_at`` gives it, and their width."""
    running = envelope.running_factors[side]
    for at in range(cells.places[i].first_cell, cells.places[i].end_cell):
        cell = cells.cells[at]
        if cell.first <= partner < cell.end:
            bound = envelope.bounds[cell.bin]
            start = envelope.running_rates[side, at] - bound * (
                running[cell.end] - running[partner]
            )
            return start, bound * envelope.factors[side, partner]
    return 0.0, 0.0


@compiled(allocates=False, inline=True, internal=True)
def chance_of_partner(cells: Cells, envelope: Envelope, side: int, i: int, partner: int) -> float:
    """The probability that ``partner_at`` gives it, at a uniform level."""
    width = levels_of(cells, envelope, side, i, partner)[1]
    return width / total_bound(cells, envelope, side, i) if width else 0.0


@compiled(allocates=False, inline=True, internal=True)
def squared_chord(cells: Cells, i: int, j: int) -> float:
    a, b = cells.places[i], cells.places[j]
    return float((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + (a.z - b.z) * (a.z - b.z))


@compiled(allocates=False, inline=True, internal=True)
def is_far(cells: Cells, i: int, j: int) -> bool:
    a, b = cells.places[i], cells.places[j]
    outside = squared_chord(cells, i, j) > larger(a.squared_radius, b.squared_radius)
    outside &= a.field == b.field
    return bool(outside & (a.earliest + b.earliest < 2) & (a.latest + b.latest < 2))


@compiled(allocates=False, internal=True)
def set_offset(cells: Cells, i: int, j: int, offset: Record) -> None:
    a, b = cells.places[i], cells.places[j]
    offset.square = squared_chord(cells, i, j)
    offset.ahead, offset.right = a.ahead - b.ahead, a.right - b.right


@compiled(allocates=False)
def far_rate(
    shared: Record, hosts: Records, coefficients: Floats, cells: Cells, source: int, target: int
) -> float:
    """T S w for a far pair, and 0 for a near one."""
    if not is_far(cells, source, target):
        return 0.0
    a, b = cells.places[source], cells.places[target]
    along = shared.cos * (a.ahead - b.ahead) + shared.sin * (a.right - b.right)
    square = squared_chord(cells, source, target) + shared.excess * along * along
    distance = transformed(shared.kind, cells.sphere, square)
    kernel = kernel_at(RowKernel(shared.kind, shared.slope, shared.offset, coefficients), distance)
    return float(
        shared.kernel_rate * hosts[source].infectivity * hosts[target].susceptibility * kernel
    )


@compiled(allocates=False, internal=True)
def _finds_contact(
    state: State,
    cells: Cells,
    envelope: Envelope,
    i: int,
    side: int,
    span: tuple[float, float],
    level: float,
) -> bool:
    """Whether, in a span of time, i would meet a far infectious source, or at this level of its own
    infectivity, a far target that is at risk."""
    shared, hosts, stream = state.shared[0], state.hosts, state.stream
    scale, total = (
        shared.envelope_scale * envelope.factors[1 - side, i],
        total_bound(cells, envelope, side, i),
    )
    reached, spacing = 0.0, 1.0 / (scale * abs(span[1] - span[0]))
    while True:
        reached += spacing * random.exponential(stream)
        if not reached < total:
            return False
        k, bound = partner_at(cells, envelope, side, i, reached)
        time = span[0] + (span[1] - span[0]) * random.uniform(stream)
        if side == SOURCES:
            source, target, weight = k, i, level_at(hosts[k], shared.after_report, time, 1.0)
        else:
            source, target, weight = i, k, level * (hosts[k].enters < time <= hosts[k].until)
        if weight > 0.0:
            rate = weight * far_rate(shared, hosts, state.coefficients, cells, source, target)
            if random.uniform(stream) * scale * bound < rate:
                return True


@compiled(allocates=False, inline=True, internal=True)
def is_vetoed(state: State, cells: Cells, envelope: Envelope, i: int, new: Windows) -> bool:
    """Whether any far pair refuses to let host i have new windows.

    The move shifts four boundaries. One that adds exposure x to a pair of rate w is vetoed with
    probability 1 - exp(-w x), which is the chance of a contact in the added time. So contacts are
    proposed under the envelope, and thinned. One that removes exposure is never vetoed.
    """
    host, after_report = state.hosts[i], state.shared[0].after_report
    old = host.opens, host.report, host.closes, host.until
    # How a later boundary changes the level a(t), or for the last, whether i is at risk.
    for boundary, change in enumerate((-1.0, 1.0 - after_report, after_report, 1.0)):
        shift = new[boundary] - old[boundary]
        if shift * change > 0.0 and cells.cells.size:
            side, span = SOURCES if boundary == 3 else TARGETS, (old[boundary], new[boundary])
            if _finds_contact(state, cells, envelope, i, side, span, abs(change)):
                return True
    return False
