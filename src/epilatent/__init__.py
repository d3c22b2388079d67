"""Bayesian inference for stochastic epidemics that were only partly observed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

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
    ),
    "errors": ("InputError",),
    "models.final_size.model": ("FinalSize",),
    "models.households.model": ("Households",),
    "models.spatial.model": ("Spatial",),
    "workflow.fitting": ("fit",),
    "workflow.likelihood": ("log_likelihood", "maximum_likelihood"),
    "workflow.result": ("Fit", "load"),
    "workflow.simulation": ("simulate",),
}
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from epilatent.distributions.laws import Beta as Beta
    from epilatent.distributions.laws import Empirical as Empirical
    from epilatent.distributions.laws import Exponential as Exponential
    from epilatent.distributions.laws import Fixed as Fixed
    from epilatent.distributions.laws import Gamma as Gamma
    from epilatent.distributions.laws import HalfNormal as HalfNormal
    from epilatent.distributions.laws import LogNormal as LogNormal
    from epilatent.distributions.laws import Uniform as Uniform
    from epilatent.errors import InputError as InputError
    from epilatent.models.final_size.model import FinalSize as FinalSize
    from epilatent.models.households.model import Households as Households
    from epilatent.models.spatial.model import Spatial as Spatial
    from epilatent.workflow.fitting import fit as fit
    from epilatent.workflow.likelihood import log_likelihood as log_likelihood
    from epilatent.workflow.likelihood import maximum_likelihood as maximum_likelihood
    from epilatent.workflow.result import Fit as Fit
    from epilatent.workflow.result import load as load
    from epilatent.workflow.simulation import simulate as simulate


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"epilatent.{home}"), name)
    raise AttributeError(f"module 'epilatent' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
