"""From the parameters' values to the rates, the kernel and the covariates' factors."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.common.covariates import factors
from epilatent.models.spatial.events.world import AFTER, OFFSET, SLOPE, Field, Plan, Work, fresh_row
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.space.rows import SERIES, slope_and_offset


class Terms(NamedTuple):
    terms: Floats
    columns: Ints
    linear: bool


class Columns(NamedTuple):
    """Where each parameter is among the values; -1 for one that the model lacks."""

    priors: Floats
    rates: Ints
    coordinates: Ints
    """Of each route's rate in a point, if it is free."""
    power: int
    scale: int
    after: int
    anchor: float
    """The distance at which the first rate applies, if that is a power law's neighbour_rate."""
    susceptibility: Terms
    infectivity: Terms


@compiled(reorder=True, allocates=False)
def fill_rates(columns: Columns, values: Floats, rates: Floats) -> None:
    for route in range(rates.size):
        rates[route] = values[columns.rates[route]] if columns.rates[route] >= 0 else 0.0
    if columns.anchor != 1.0:
        rates[0] *= columns.anchor ** values[columns.power]


@compiled
def _fill_factors(terms: Terms, values: Floats, out: Floats) -> None:
    coefficients = np.ones(terms.terms.shape[1])
    for k, column in enumerate(terms.columns):
        coefficients[k + terms.linear] = (
            values[column] if terms.linear else math.log(values[column])
        )
    for i, factor in enumerate(factors(terms.terms, coefficients, terms.linear)):
        out[i] = factor


@compiled
def fill_field(plan: Plan, columns: Columns, values: Floats, field: Field, work: Work) -> None:
    """A user's kernel must have its coefficients in the field already."""
    if plan.kind != SERIES:
        field.shape[SLOPE], field.shape[OFFSET] = slope_and_offset(
            plan.kind, values[columns.power], values[columns.scale]
        )
    field.shape[AFTER] = values[columns.after] if columns.after >= 0 else 1.0
    _fill_factors(columns.susceptibility, values, field.susceptibility)
    _fill_factors(columns.infectivity, values, field.infectivity)
    _fill_sums(plan, field, work)


@compiled(reorder=True, allocates=False)
def _fill_sums(plan: Plan, field: Field, work: Work) -> None:
    s, links, size = field.susceptibility, plan.outward, plan.size
    for j in range(max(len(field.rows), len(field.quiet))):
        fresh_row(plan, field, j, work.gauges, work.row)
        for k in span(0, size if j < len(field.rows) else 0):
            field.rows[j, k] = work.row[k]
        if j < len(field.quiet):
            field.quiet[j, :] = 0.0
            field.quiet[j, 0] = dot(work.row[size:], s[size:])
            for at in span(links.starts[j], links.starts[j + 1]):
                if links.others[at] >= size:
                    field.quiet[j, links.routes[at]] += links.weights[at] * s[links.others[at]]
