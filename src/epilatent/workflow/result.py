"""The result of a fit, as users hold it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epilatent.errors import unknown
from epilatent.models import model_class
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Floats
from epilatent.results.canvas import Plot, compose
from epilatent.results.plots import common_plots
from epilatent.results.record import Record

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Fit:
    """A posterior, with the model and the data that gave it. Printing it gives the summary."""

    def __init__(self, record: Record, model: Model[Any] | None = None) -> None:
        self._record = record
        made = record.provenance
        self.model = model or model_class(made.family)(**made.options)
        self.method = made.method
        self.seed: int = made.settings["seed"]
        self.converged = made.converged
        self.seconds = made.seconds
        """Wall time from validated data to the last draw, without compilation."""
        self.warnings = tuple(record.findings.warnings)
        self.probabilities = dict(record.findings.probabilities)

    def summary(self) -> pd.DataFrame:
        """One row for each quantity. ``lower`` and ``upper`` bound its central 95%."""
        return self._record.posterior.summary.copy()

    @property
    def draws(self) -> dict[str, Floats]:
        """Each quantity's draws, as (chain, draw)."""
        return {name: draws.copy() for name, draws in self._record.posterior.draws.items()}

    @cached_property
    def posterior(self) -> "xr.Dataset":
        """The draws, labelled as ArviZ expects them."""
        from epilatent.results.storage import posterior_dataset

        return posterior_dataset(self._record.posterior).copy(deep=True)

    @property
    def curves(self) -> dict[str, pd.DataFrame]:
        """The model's functions, each with the columns x, mean, lower and upper."""
        return {name: pd.DataFrame(c._asdict()) for name, c in self._record.findings.curves.items()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Results for each row of the data, such as ``hosts``."""
        return {name: table.copy() for name, table in self._record.findings.tables.items()}

    def plot(self, *kinds: str) -> "Figure":
        """A figure of the named plots; by default, the family's own and the marginals.

        Every fit has 'marginals', 'joint' and 'trace'. 'all' draws all that there are.
        """
        record = self._record
        own = self.model.plots(self.model.read(record.table), record.posterior, record.findings)
        free = [name for name in record.provenance.priors if name in record.posterior.draws]
        plots: dict[str, Plot] = own | common_plots(record.posterior, free)
        for kind in set(kinds) - {*plots, "all"}:
            raise unknown("plot", kind, [*plots, "all"])
        chosen = plots if "all" in kinds else kinds or [*own, "marginals"]
        return compose([plots[kind] for kind in chosen])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that ``epilatent.load`` and ArviZ open."""
        from epilatent.results import storage

        storage.save(self._record, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return self._record.plain()

    def text(self, warnings: bool = True) -> str:
        return self._record.text(warnings)

    def __repr__(self) -> str:
        return self.text()


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit."""
    from epilatent.results import storage

    return Fit(storage.load(Path(path)))
