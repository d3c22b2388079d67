"""The groups that ``--within`` names, such as classes or households."""

import numpy as np

from epilatent.errors import InputError
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables.table import Table


def group_codes(table: Table, column: str, noun: str, weights: Floats | None = None) -> Ints:
    """Return each row's group, or -1 where its cell is empty. A row stands for its weight."""
    codes, _ = table[column].category(optional=True)
    members = codes >= 0
    if (
        np.bincount(codes[members], None if weights is None else weights[members]).max(initial=0)
        < 2
    ):
        raise InputError(f"No two {noun} share a value of '{column}'. Remove it from --within.")
    return codes
