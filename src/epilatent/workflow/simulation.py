"""Outbreaks from a model."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError
from epilatent.models.common.model import Model
from epilatent.tables.table import Source
from epilatent.workflow.inputs import fixed_values, fixing, prepare


def simulate(
    model: Model[Any],
    design: Source,
    values: Mapping[str, float],
    *,
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """One outbreak at these values of the parameters, as a table that ``fit`` reads.

    ``design`` is a table of the family's, in which the outcomes may be left out.
    """
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"--seed must be a whole number, 0 or more, not {seed}.")
    model, table, read = prepare(fixing(model, values), design, columns, design=True)
    return model.simulate(table, read, fixed_values(model, read), np.random.default_rng(seed))
