"""The rates of infection as functions of time.

Type k's pair rate is level_k x logistic(g_k(t)) x the ratios of the changes so far. The first two
factors are held on a grid of cells, and are constant within each. The changes divide time into
*eras*. The extra rate within a group varies with time as the first type's rate does.
"""

from typing import NamedTuple

import numpy as np

from epilatent.gp import basis as gp
from epilatent.numerics.elementary import exp
from epilatent.numerics.jit import Floats, Ints, compiled, unsigned
from epilatent.numerics.lanes import larger, smaller

BEGINS, FACTOR, OFFSET = range(3)
"""The columns of an era. From OFFSET on, each type has the constant of its rate's integral."""
IMPORTS, MARKED, RECORDED = range(3)
"""The scalars: ``import_rate``, ``imports_marked`` and ``removals_recorded``."""
ABSENT = -1
"""The index of a parameter that the model lacks."""


class Rates(NamedTuple):
    """The first and the last cell extend to infinity."""

    start: float
    width: float
    values: Floats
    """The rates before any change, indexed by (type, cell)."""
    integrals: Floats
    """The integral of those from ``start`` to the beginning of each cell."""
    eras: Floats
    within: Floats
    """For each column of groups, its extra rate over the first type's rate."""
    scalars: Floats


class RateForm(NamedTuple):
    """The indices of the parameters that shape the rates, and the process's basis."""

    levels: Ints
    """One for each *route*: the types, and then the columns of groups."""
    lengths: Ints
    """The length scales' indices. There are none without a Gaussian process."""
    amplitudes: Ints
    ratios: Ints
    changes: Floats
    change_time: int
    """The parameter that replaces the time of the only change."""
    scalars: Ints
    basis: gp.Basis


def new_rates(
    start: float, width: float, types: int, cells: int, changes: int = 0, columns: int = 0
) -> Rates:
    eras = np.zeros((changes + 1, OFFSET + types))
    eras[0, [BEGINS, FACTOR]] = -np.inf, 1.0
    values, integrals = np.zeros((2, types, cells))
    return Rates(
        float(start), float(width), values, integrals, eras, np.zeros(columns), np.zeros(3)
    )


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def cell_of(rates: Rates, time: float) -> int:
    place = (time - rates.start) * (1.0 / rates.width)
    return unsigned(smaller(larger(place, 0.0), rates.values.shape[1] - 1.0))


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def era_of(rates: Rates, time: float) -> int:
    era = len(rates.eras) - 1
    while era > 0 and time < rates.eras[era, BEGINS]:
        era -= 1
    return unsigned(era)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def is_constant(rates: Rates) -> bool:
    return bool(rates.values.shape[1] == 1 and len(rates.eras) == 1)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def rate_at(rates: Rates, k: int, time: float) -> float:
    if is_constant(rates):
        return float(rates.values[k, 0])
    return float(rates.values[k, cell_of(rates, time)] * rates.eras[era_of(rates, time), FACTOR])


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _integral_without_changes(rates: Rates, k: int, time: float) -> float:
    cell = cell_of(rates, time)
    within = time - rates.start - cell * rates.width
    return float(rates.integrals[k, cell] + rates.values[k, cell] * within)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def integral(rates: Rates, k: int, time: float) -> float:
    """Return the integral of type k's rate up to a time, but for a constant."""
    if is_constant(rates):
        return float(rates.values[k, 0] * time)
    era = era_of(rates, time)
    smooth = _integral_without_changes(rates, k, time)
    return float(rates.eras[era, FACTOR] * smooth + rates.eras[era, OFFSET + k])


@compiled(reorder=True, allocates=False)
def integrate(rates: Rates) -> None:
    """Recompute the integrals at the start of each cell, and the eras' constants."""
    eras = rates.eras
    for k in range(len(rates.values)):
        total = 0.0
        for cell in range(rates.values.shape[1]):
            rates.integrals[k, cell] = total
            total += rates.width * rates.values[k, cell]
        for era in range(1, len(eras)):
            step = eras[era - 1, FACTOR] - eras[era, FACTOR]
            smooth = _integral_without_changes(rates, k, eras[era, BEGINS])
            eras[era, OFFSET + k] = eras[era - 1, OFFSET + k] + step * smooth


@compiled(reorder=True, internal=True)
def weights_of(form: RateForm, position: Floats, k: int) -> Floats:
    """A position holds the unconstrained parameters, and then each type's basis weights."""
    size = len(form.basis.waves)
    first = position.size - (form.lengths.size - k) * size
    return position[first : first + size]


@compiled(reorder=True, internal=True)
def fill_shape(form: RateForm, values: Floats, position: Floats, k: int, out: Floats) -> None:
    """Compute logistic(g) for type k in each cell. Without a Gaussian process, it is 1."""
    if not form.lengths.size:
        out[0] = 1.0
        return
    sds = gp.deviations(form.basis, values[form.lengths[k]])
    gp.fill_values(form.basis, sds, values[form.amplitudes[k]], weights_of(form, position, k), out)
    for cell in range(out.size):
        out[cell] = 1.0 / (1.0 + exp(-out[cell]))


@compiled(reorder=True, internal=True)
def fill_rates(form: RateForm, values: Floats, position: Floats, rates: Rates) -> None:
    types = len(rates.values)
    for k in range(types):
        fill_shape(form, values, position, k, rates.values[k])
        for cell in range(rates.values.shape[1]):
            rates.values[k, cell] *= values[form.levels[k]]
    for column in range(rates.within.size):
        rates.within[column] = values[form.levels[types + column]] / values[form.levels[0]]
    for change in range(form.ratios.size):
        known = form.change_time == ABSENT
        rates.eras[change + 1, BEGINS] = form.changes[change] if known else values[form.change_time]
        rates.eras[change + 1, FACTOR] = rates.eras[change, FACTOR] * values[form.ratios[change]]
    for at in range(form.scalars.size):
        rates.scalars[at] = 0.0 if form.scalars[at] == ABSENT else values[form.scalars[at]]
    integrate(rates)
