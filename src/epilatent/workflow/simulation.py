"""Outbreaks from a model."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.parameters import stem
from epilatent.errors import InputError
from epilatent.models.common.model import Model
from epilatent.tables.notations import KEPT_AS_NUMBERS
from epilatent.tables.reading import Source
from epilatent.workflow.inputs import fixed_values, fixing, prepare


def simulate(
    model: Model[Any],
    design: Source,
    values: Mapping[str, float | Callable[..., Any]],
    *,
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate one outbreak, as a table that ``fit`` reads.

    Parameters
    ----------
    model
        A model, such as ``Households()``.
    design
        A table of the family's, in which the outcomes may be left out.
    values
        A number for each parameter, by name. Some families let a rate be a function of time.
    columns
        Headers by role, such as ``{"time": "Date of onset"}``.
    seed
        One seed gives the same outbreak.
    """
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"--seed must be a whole number, 0 or more, not {seed}.")
    functions = {name: value for name, value in values.items() if callable(value)}
    for name in functions:
        if stem(name) not in model.may_vary:
            raise InputError(f"{name} cannot vary with time in this model. Give a number.")
    numbers = {name: 1.0 if callable(value) else value for name, value in values.items()}
    model, table, read = prepare(fixing(model, numbers), design, columns, design=True)
    for text in table.context.warnings:
        if KEPT_AS_NUMBERS in text:  # a fit with no options would have been in days
            warnings.warn(text, stacklevel=2)
    complete = {
        name: functions.get(name if name in values else stem(name), value)
        for name, value in fixed_values(model, read).items()
    }
    return model.simulate(table, read, complete, np.random.default_rng(seed))
