"""The exact likelihood, for models and data that have one, and its maximum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilatent.distributions.parameters import stem
from epilatent.errors import InputError
from epilatent.mcmc.laplace import laplace_approximation
from epilatent.mcmc.marginal import log_density, possible_point
from epilatent.models.common.model import Model
from epilatent.tables.reading import Source
from epilatent.workflow.inputs import fixed_values, fixing, prepare

_STARTS = 4


def log_likelihood(
    model: Model[Any],
    data: Source,
    values: Mapping[str, float],
    *,
    columns: Mapping[str, str] | None = None,
) -> float:
    """The log probability of the data at these values of the parameters.

    Parameters
    ----------
    model
        A model, such as ``Households()``.
    data
        A path, a DataFrame, ``"example:NAME"`` or a table from ``read_table``.
    values
        A number for each parameter, by name.
    columns
        Headers by role, such as ``{"time": "Date of onset"}``.
    """
    model, _, read = prepare(fixing(model, values), data, columns)
    batch = {name: np.array([value]) for name, value in fixed_values(model, read).items()}
    with np.errstate(divide="ignore"):
        return float(model.likelihood(read)(batch)[0])


@dataclass(frozen=True)
class Maximum:
    """The values at which the likelihood is highest, and its logarithm there."""

    values: dict[str, float]
    log_likelihood: float


def maximum_likelihood(
    model: Model[Any], data: Source, *, columns: Mapping[str, str] | None = None
) -> Maximum:
    """The maximum-likelihood estimate. Priors only fix parameters, or bound them.

    Parameters
    ----------
    model
        A model, such as ``Households()``.
    data
        A path, a DataFrame, ``"example:NAME"`` or a table from ``read_table``.
    columns
        Headers by role, such as ``{"time": "Date of onset"}``.
    """
    model, _, read = prepare(model, data, columns)
    priors = model.priors_for(read)
    if not priors.free:
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Free one.")
    likelihood = model.likelihood(read)
    posterior = log_density(priors, likelihood)
    log_likelihood = log_density(priors, likelihood, with_prior=False)
    rng = np.random.default_rng(0)
    # The posterior's mode is never on a boundary, so the way up from it is never flat.
    modes = [
        laplace_approximation(posterior, possible_point(priors, posterior, rng))[0]
        for _ in range(_STARTS)
    ]
    peaks = np.array(
        [laplace_approximation(log_likelihood, mode, tolerance=1e-10)[0] for mode in modes]
    )
    log_likelihoods = log_likelihood(peaks)
    values = priors.named(priors.constrain(peaks)[0][log_likelihoods.argmax()])
    complete = model.with_derived(read, values)
    kept = {name: float(x) for name, x in complete.items() if stem(name) not in model.of_a_study}
    return Maximum(kept, float(log_likelihoods.max()))
