"""The options that shape the Gaussian process of ``--rate gp``."""

from typing import Any

from epilatent.errors import InputError
from epilatent.gp.covariances import NAMES, Covariance
from epilatent.models.common.options import choice, number, option

DEFAULT = "squared-exponential"


def covariance_option() -> Any:
    return option(
        None,
        choice(*NAMES),
        "For gp: squared-exponential (the default), matern32, matern52, exponential or periodic.",
    )


def season_option() -> Any:
    return option(
        None,
        number(1e-9),
        "The time after which a periodic covariance repeats. Default: 364.",
        timed=True,
    )


def refuse_idle_options(rate: str, covariance: str | None, season: float | None) -> None:
    if covariance and rate != "gp":
        raise InputError("--covariance belongs to --rate gp. Add that, or drop it.")
    if season and covariance != "periodic":
        raise InputError("--season belongs to --covariance periodic. Add that, or drop it.")


def covariance_of(rate: str, covariance: str | None, season: float | None) -> Covariance | None:
    return Covariance.named(covariance or DEFAULT, season or 364) if rate == "gp" else None
