"""Filling the cache ahead of time, by short runs of each family's usual models."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from epilatent.errors import InputError
from epilatent.models import model_class
from epilatent.numerics.cache import CodeCache
from epilatent.numerics.deferred import compile_unreached
from epilatent.numerics.steps import compile_untaken
from epilatent.tables.reading import read_table
from epilatent.workflow.comparison import compare
from epilatent.workflow.fitting import fit

_DRAWS = 20
_LAW = "Gamma(mean=5, sd=2)"


class _Run(NamedTuple):
    data: str | pd.DataFrame
    options: dict[str, Any]


def _frame(name: str) -> pd.DataFrame:
    return read_table(f"example:{name}").frame()


def _runs(family: str) -> Iterator[_Run]:
    """Between them, these reach the code of the default method under the common options."""
    if family == "households":
        yield _Run("example:tecumseh", {})
        yield _Run("example:tecumseh_titre", {"susceptibility": "type", "infectious": "Gamma()"})
    elif family == "onsets":
        yield _Run("example:household_onsets", {"incubation": _LAW, "susceptibility": "age_group"})
    elif family == "final-size":
        yield _Run("example:honkajoki", {})
        yield _Run("example:newmarket_ten_yards", {})
    elif family == "pairs":
        yield _Run("example:cirencester", {})
    elif family == "removals":
        for options in (
            {},
            {"rate": "gp"},
            {"ongoing_at": 60},
            {"change_at": 40},
            {"detected_at": "onset", "latent": _LAW},
            {"detected_at": "onset", "latent": _LAW, "change_at": 40, "ongoing_at": 60},
        ):
            yield _Run("example:abakaliki", options)
    elif family == "spatial":
        farms = _frame("farms")
        yield _Run(farms, {})
        yield _Run(farms, {"incubation": 1})  # every time is then known
        yield _Run(farms.drop(columns="infected"), {"ongoing_at": 25, "rate": "gp"})
        yield _Run(farms.drop(columns="reported"), {"time": "continuous", "infectious": "Gamma()"})
    elif family == "snapshots":
        yield _Run("example:orchard", {})
        yield _Run("example:orchard", {"imperfect_tests": True, "rate": "gp"})
    elif family == "counts":
        town = _frame("town")[:60]
        yield _Run(town, {})
        yield _Run(town, {"rate": "periodic-gp"})
        yield _Run(town[["time", "cases"]], {"generation": "Gamma(mean=14, sd=4)", "rate": "gp"})


def compile_family(family: str) -> None:
    """Compile what ``fit``, ``check`` and ``forecast`` call, with their rare branches."""
    CodeCache.is_read = False
    try:
        _exercise(family)
        compile_untaken()
        compile_unreached()
    finally:
        CodeCache.is_read = True


def _exercise(family: str) -> None:
    for data, options in _runs(family):
        model = model_class(family)(**options)
        result = fit(model, data, draws=_DRAWS, chains=1, seed=0, progress=False)
        result.check()
        with suppress(InputError):  # a finished outbreak has no forecast
            result.forecast(1, draws=2)
        if model.units(result._data, result._record.posterior, _DRAWS):
            compare({"one": result, "other": result})
