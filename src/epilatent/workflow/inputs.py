"""From what a user passes in to a model, its data and its parameters' values."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epilatent import examples
from epilatent.distributions.laws import Fixed
from epilatent.distributions.parameters import Priors, stem
from epilatent.errors import InputError, listing
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Values
from epilatent.results.trust import unit_doubts
from epilatent.tables.headers import synonyms
from epilatent.tables.reading import Source, read_table
from epilatent.tables.table import Table
from epilatent.tables.times import read_times


class Inputs(NamedTuple):
    model: Model[Any]
    table: Table
    data: Any


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a model. Pass one first, such as Households().")


def with_examples_facts(model: Model[Any], table: Table) -> Model[Any]:
    facts: Any = example.facts if (example := examples.find(table.source)) else {}
    with suppress(InputError):  # the user's own options may take a fact's place
        model = replace(
            model, **{k: v for k, v in facts.items() if getattr(model, k, False) is None}
        )
    return model


def with_facts(model: Model[Any], table: Table) -> Model[Any]:
    """Fill in the options that the model leaves unset, from an example's facts or the table's."""
    return with_examples_facts(model, table).completed_by(for_model(model, table))


def prepare(
    model: Model[Any], source: Source, columns: Mapping[str, str] | None, design: bool = False
) -> Inputs:
    check_model(model)
    model = with_facts(model, table := read_table(source, columns))
    table = for_model(model, table)
    return Inputs(model, table, interpret(model, table, design))


def for_model(model: Model[Any], table: Table) -> Table:
    """A copy, on which the model's reading leaves its notes and warnings."""
    table = table.fresh(synonyms(model.family))
    return replace(table, context=replace(table.context, lengths_given=model.gives_lengths))


def interpret(model: Model[Any], table: Table, design: bool = False) -> Any:
    """Read a table for the first time. A saved fit lacks the unused columns that this judges."""
    if not design:
        model.identify(table)
    data = model.read_design(table) if design else model.read(table)
    table.check_roles()
    if not design:
        for doubt in [*_encoding_doubts(table), *model.doubts(table, data)]:
            table.warn(doubt)
    return data


def judged_as_a_whole(model: Model[Any], table: Table) -> Table:
    """Settle the roles, weeks and periods from all the rows, before parts of them are fitted."""
    whole = for_model(model, table)
    with suppress(InputError):  # each part then gets its own message
        model.identify(whole)
        if whole.has("time"):
            read_times({"time": whole["time"]}, blanks_expected=True)
    context = replace(whole.context, warnings=table.context.warnings)
    return replace(whole, context=context).fresh({})


def _encoding_doubts(table: Table) -> Iterator[str]:
    """A doubtful code page matters only where it changes a column that the model reads."""
    guess, *others = table.context.encodings or [""]
    if not others:
        return
    for header in (header for header in table.cells if header in table.used):
        texts = [header, *table.column(header).distinct[1]]
        for text in (text for text in texts if not text.isascii()):
            content = text.encode(guess, "replace")
            if (other := content.decode(others[0], "replace")) != text:
                yield (
                    f"The file does not say its encoding. It is read as {guess}, which gives "
                    f"'{text}'. If that is right, give --encoding {guess}. If it should be "
                    f"'{other}', give --encoding {others[0]}."
                )
                return


def description(model: Model[Any], table: Table, data: Any) -> dict[str, str]:
    """Describe the model and the data, the guesses made in reading, and the unused columns."""
    context = table.context
    unused = [*table.unused, *context.unsaved, *context.ignored]
    lines = {"Read": "; ".join(context.notes), "Ignored": ", ".join(unused)}
    return model.describe(data) | {head: line for head, line in lines.items() if line}


def cautions(model: Model[Any], table: Table, data: Any, priors: Priors) -> list[str]:
    """The warnings that need no fit."""
    return [*table.context.warnings, *model.warnings(data), *unit_doubts(priors)]


def fixing(model: Model[Any], values: Mapping[str, float]) -> Model[Any]:
    """The model with these values in place of its priors. What it had fixed stays fixed."""
    fixed = {name: law for name, law in model.priors.items() if isinstance(law, Fixed)}
    return replace(model, priors={**dict.fromkeys(model.zero_unless_set, 0.0), **fixed, **values})


def fixed_values(model: Model[Any], data: Any) -> Values:
    """The values of a model from ``fixing``, with those that follow from them.

    A value given for a derived quantity, as in a draw from a fit, must agree with the others.
    """
    given = {name: law for name, law in model.priors.items() if stem(name) not in model.of_a_study}
    model = replace(model, priors=given)
    parameters = model.parameters(data)
    sampled = {stem(parameter.name) for parameter in parameters}
    extra = {name: law for name, law in given.items() if stem(name) not in sampled}
    kept = {name: law for name, law in given.items() if name not in extra}
    neutral = {
        p.name: p.neutral for p in parameters if p.neutral is not None and stem(p.name) not in kept
    }
    priors = replace(model, priors=neutral | kept).priors_for(data)
    values = {name: priors.fixed_at(name) for name in priors.names}
    complete = {} if priors.free else model.with_derived(data, values)
    if extra.keys() - complete.keys():
        model.priors_for(data)  # refuses the unknown name
    if priors.free:
        raise InputError(
            f"No value is given for {listing(priors.free)}. Give each as a number, as in "
            f"--set {priors.free[0]}=0.1."
        )
    for name, law in extra.items():
        if not np.isclose(complete[name], law.moments()[0], rtol=1e-6, atol=0):
            raise InputError(f"{name} follows from the other values, and differs. Leave it out.")
    return complete
