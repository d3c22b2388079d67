"""How large a table may be. Each limit is checked before the memory is taken."""

from epilatent.errors import InputError

LIMITS = {"bytes": 200_000_000, "rows": 2_000_000, "columns": 2000, "cells": 12_000_000}


def check(source: str, kind: str, amount: int, detail: str = "") -> None:
    if amount > LIMITS[kind]:
        raise InputError(
            f"{source} is past the limit of {LIMITS[kind]:,} {kind}{detail}. Remove the rows and "
            "columns that the model does not need, and any stray cell far from the table."
        )
