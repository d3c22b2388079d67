"""Covariates that scale a host's susceptibility or infectivity."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epilatent.distributions.laws import LogNormal
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError, listing, unknown
from epilatent.models.common import options
from epilatent.numerics.jit import Bools, Floats, Ints, Values, compiled
from epilatent.tables.codes import warn_of_covariate_codes
from epilatent.tables.column import Column, folded

_MOST_LEVELS = 50
_UNKNOWN_COVARIATE = (
    "Fill it in; or in a category, give the unknown a label of their own, such as 'other'; or fit "
    "without this covariate."
)
_PRIOR_SIGMA = 1.5  # 95% of hazard ratios lie between 1/19 and 19


def columns_option(role: str) -> Any:
    return options.option(
        (), options.names, f"Columns that scale {role}, such as age_group,weight."
    )


def community_option() -> Any:
    return options.option(
        (),
        options.names,
        "Columns that scale the risk from outside. --susceptibility then acts only at home.",
    )


def link_option() -> Any:
    return options.option(
        "log",
        options.choice("log", "linear"),
        "log for hazard ratios; linear for a weighted sum of sizes.",
    )


def reference_option() -> Any:
    return options.option(
        (),
        options.assignments(str),
        "COLUMN=LEVEL: the level of a category that the others are compared with.",
        repeats=True,
    )


@dataclass(frozen=True)
class Covariates:
    """A factor for each row: the product of hazard ratios, each to the power of its term.

    With ``linear``, it is instead the sum of weights times terms, and the first weight is 1.
    """

    role: str
    labels: tuple[str, ...]
    terms: Floats
    """The design matrix, indexed by (row, term)."""
    references: Mapping[str, str]
    linear: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{self.role}[{label}]" for label in self.labels[self.linear :]]

    def parameters(self) -> list[Parameter]:
        """Default priors are scaled to each term's spread, so that its unit does not matter."""
        if self.linear:
            means = self.terms.mean(axis=0)
            priors = [LogNormal(median=means[0] / mean, sigma=_PRIOR_SIGMA) for mean in means[1:]]
        else:
            spreads = [1 if np.isin(x, (0, 1)).all() else 2 * x.std() for x in self.terms.T]
            priors = [LogNormal(median=1, sigma=min(_PRIOR_SIGMA / s, 25)) for s in spreads]
        return [
            Parameter(*pair, may_be_zero=self.linear)
            for pair in zip(self.names, priors, strict=True)
        ]

    def coefficients(self, values: Values, draws: int) -> Floats:
        """Return the log hazard ratios, or the linear weights, by (draw, term)."""
        result = np.ones((draws, len(self.labels)))
        for at, name in enumerate(self.names, self.linear):
            result[:, at] = values[name]
        return result if self.linear else np.log(result)

    def factors(self, values: Values, rows: Ints | None = None) -> Floats:
        """Each row's factor, at one value of each parameter."""
        if not self.labels:
            return np.ones(len(self.terms if rows is None else rows))
        terms = self.terms if rows is None else self.terms.take(rows, axis=0)
        return factors(terms, self.coefficients(values, 1)[0], self.linear)

    def each(self, values: Values, draws: int) -> Floats:
        """Return the factors by (draw, row), from an array of values for each parameter."""
        if not self.labels:
            return np.ones((draws, len(self.terms)))
        totals = np.einsum("dk,ik->di", self.coefficients(values, draws), self.terms)
        return totals if self.linear else np.exp(totals)

    @property
    def positive(self) -> Bools:
        """The rows whose factor is not 0."""
        return (self.terms.sum(axis=1) > 0) | (not self.linear)

    def at(self, terms: Floats) -> "Covariates":
        return replace(self, terms=np.ascontiguousarray(terms))

    def describe(self) -> str:
        role = self.role.replace("_", " ")
        if self.linear:
            return f"{role} linear in {listing(self.labels)}"
        against = listing(f"{column} = {level}" for column, level in self.references.items())
        return f"{role} by {listing(self.labels)}" + (f" (against {against})" * bool(against))

    def warnings(self) -> list[str]:
        far = np.abs(self.terms.mean(axis=0)) > 5 * self.terms.std(axis=0)
        return [
            f"The baseline risks describe a host whose '{label}' is 0, far outside the data, so "
            "their priors may sway the result. Subtract a typical value from that column."
            for label, is_far, x in zip(self.labels, far, self.terms.T, strict=True)
            if is_far and not self.linear and x.min() != 0
        ]


@compiled
def factors(terms: Floats, coefficients: Floats, linear: bool) -> Floats:
    """Return exp(terms . coefficients) for each row, or with ``linear`` the sum itself."""
    result = np.empty(len(terms))
    for i in range(len(terms)):
        total = 0.0
        for k in range(coefficients.size):
            total += terms[i, k] * coefficients[k]
        result[i] = total if linear else np.exp(total)
    return result


def read_covariates(
    column: Callable[[str], Column],
    rows: int,
    susceptibility: Sequence[str],
    infectivity: Sequence[str],
    references: Mapping[str, str],
    linear: bool = False,
    cases: Bools | None = None,
    unsure: Bools | None = None,
) -> tuple[Covariates, Covariates]:
    """Read the covariates of susceptibility and of infectivity.

    Infectivity need only be given for the ``cases``. ``unsure`` marks those who may have been cases
    too.
    """

    def completed(name: str) -> Column:
        return column(name) if cases is None else _completed(column(name), cases, unsure)

    pair = (
        read_factor(column, rows, "susceptibility", susceptibility, references, linear),
        read_factor(completed, rows, "infectivity", infectivity, references, linear),
    )
    for name in references.keys() - {*pair[0].references, *pair[1].references}:
        raise InputError(
            f"--reference names '{name}', which is not a category given to --susceptibility or "
            "--infectivity. Add it there, or drop the option."
        )
    return pair


def _completed(column: Column, cases: Bools, unsure: Bools | None) -> Column:
    """Give those who were not cases, and have no value, the cases' values in turn.

    That leaves the likelihood of a finished outbreak as it is, and lets a replicate or a forecast
    infect them.
    """
    given, gaps = column.cells[cases & ~column.empty], column.empty & ~cases
    if not (gaps.any() and len(given)):
        return column
    cells = column.cells.copy()
    cells[gaps] = np.resize(given, gaps.sum())
    if unsure is not None and (doubtful := (gaps & unsure).sum()):
        column.warn(
            f"The column '{column.header}' is empty for {doubtful:,} who may have been cases "
            "without its being seen. They are given the known cases' values in turn, so its effect "
            "is a little less certain than it appears."
        )
    return replace(column, cells=cells)


def read_factor(
    column_of: Callable[[str], Column],
    rows: int,
    role: str,
    names: Sequence[str],
    references: Mapping[str, str],
    linear: bool = False,
) -> Covariates:
    terms: list[tuple[str, str, Floats]] = []
    chosen = {}
    for name in names:
        column = column_of(name)
        column.require(_UNKNOWN_COVARIATE)
        if linear:
            terms.append((name, name, _amounts(column)))
        elif column.is_number.mean() > 0.5 and name not in references:
            terms.append((name, name, column.numbers()))
            warn_of_covariate_codes(column, terms[-1][2])
        else:
            codes, levels = _category(column, references.get(name))
            chosen[name] = references.get(name, levels[0])
            others = [(k, level) for k, level in enumerate(levels) if level != chosen[name]]
            terms += [(name, level, (codes == k).astype(float)) for k, level in others]
        if not linear and (not terms or terms[-1][0] != name or np.ptp(terms[-1][2]) == 0):
            raise InputError(
                f"The column '{name}' has one value throughout, so its effect cannot be "
                f"estimated. Remove it from {options.flag(role)}."
            )
    seen = Counter(label for _, label, _ in terms)
    labels = [label if seen[label] == 1 else f"{name}={label}" for name, label, _ in terms]
    matrix = np.array([x for _, _, x in terms]).reshape(len(terms), rows).T.copy()
    return Covariates(role, tuple(labels), matrix, chosen, linear and bool(names))


def _amounts(column: Column) -> Floats:
    amounts = column.numbers()
    column.reject(amounts < 0, "{} is negative. With --link linear, give sizes of 0 or more.")
    if not amounts.any():
        raise InputError(f"The column '{column.header}' is 0 throughout. Leave it out.")
    return amounts


def _category(column: Column, reference: str | None) -> tuple[Any, list[str]]:
    codes, levels = column.category()
    levels = [reference if reference and folded(x) == folded(reference) else x for x in levels]
    if reference is not None and reference not in levels:
        raise unknown(f"level of '{column.header}' in --reference:", reference, levels)
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"The column '{column.header}' has {len(levels):,} different labels, and a category "
            f"may have {_MOST_LEVELS}. Merge some, or give it as numbers."
        )
    return codes, levels
