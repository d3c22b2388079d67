"""Bayesian inference for stochastic epidemics that were only partly observed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epilatent.models import FAMILIES as _FAMILIES
from epilatent.models import folder as _folder

__version__ = "0.2.0"

# Names load on first use, so that the command line answers before Numba and pandas are imported.
_HOMES = {
    "distributions.laws": (
        "Beta",
        "Empirical",
        "Exponential",
        "Fixed",
        "Gamma",
        "HalfNormal",
        "LogNormal",
        "Uniform",
        "Weibull",
    ),
    "errors": ("InputError",),
    **{f"models.{_folder(family)}.model": (name,) for family, (name, _) in _FAMILIES.items()},
    "tables.reading": ("read_table",),
    "workflow.batches": ("fit_by",),
    "workflow.calibration": ("calibrate",),
    "workflow.comparison": ("compare",),
    "workflow.fitting": ("fit", "resume"),
    "workflow.inspecting": ("inspect",),
    "workflow.likelihood": ("log_likelihood", "maximum_likelihood"),
    "workflow.result": ("Fit", "load"),
    "workflow.simulation": ("simulate",),
}
__all__ = ["theory"] + [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from epilatent import theory as theory
    from epilatent.distributions.laws import Beta as Beta
    from epilatent.distributions.laws import Empirical as Empirical
    from epilatent.distributions.laws import Exponential as Exponential
    from epilatent.distributions.laws import Fixed as Fixed
    from epilatent.distributions.laws import Gamma as Gamma
    from epilatent.distributions.laws import HalfNormal as HalfNormal
    from epilatent.distributions.laws import LogNormal as LogNormal
    from epilatent.distributions.laws import Uniform as Uniform
    from epilatent.distributions.laws import Weibull as Weibull
    from epilatent.errors import InputError as InputError
    from epilatent.models.counts.model import Counts as Counts
    from epilatent.models.final_size.model import FinalSize as FinalSize
    from epilatent.models.households.model import Households as Households
    from epilatent.models.onsets.model import Onsets as Onsets
    from epilatent.models.pairs.model import Pairs as Pairs
    from epilatent.models.removals.model import Removals as Removals
    from epilatent.models.snapshots.model import Snapshots as Snapshots
    from epilatent.models.spatial.model import Spatial as Spatial
    from epilatent.tables.reading import read_table as read_table
    from epilatent.workflow.batches import fit_by as fit_by
    from epilatent.workflow.calibration import calibrate as calibrate
    from epilatent.workflow.comparison import compare as compare
    from epilatent.workflow.fitting import fit as fit
    from epilatent.workflow.fitting import resume as resume
    from epilatent.workflow.inspecting import inspect as inspect
    from epilatent.workflow.likelihood import log_likelihood as log_likelihood
    from epilatent.workflow.likelihood import maximum_likelihood as maximum_likelihood
    from epilatent.workflow.result import Fit as Fit
    from epilatent.workflow.result import load as load
    from epilatent.workflow.simulation import simulate as simulate


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("epilatent.theory")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"epilatent.{home}"), name)
    raise AttributeError(f"module 'epilatent' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
