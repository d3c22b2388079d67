"""The error that series make in the log-likelihood: for the healthy hosts, and a user's kernel."""

import numpy as np

from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation
from epilatent.latent.pressure import likelihood
from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import InaccurateError
from epilatent.numerics.jit import Values
from epilatent.space.free_kernel import FreeKernel
from epilatent.space.rows import SERIES
from epilatent.space.series import TOLERANCE, Series


def check_accuracy(fixed: FixedData, imputation: Imputation, named: Values) -> None:
    if not error_bound(fixed, imputation, named) < TOLERANCE:
        raise InaccurateError(
            "The kernel is too rough, or a covariate's effect too steep, to be summed accurately "
            "while times are imputed. Use a smooth kernel, or categories."
        )


def error_bound(fixed: FixedData, imputation: Imputation, named: Values) -> float:
    """At the imputation's times and these values."""
    kernel, data = fixed.population.kernel, fixed.transmission
    if kernel is None:
        return 0.0
    if isinstance(kernel, FreeKernel):  # its weights suit no values but the chain's own
        named = fixed.priors.at(imputation.state.point)[0] | imputation.weights
    values = np.array([*(named[name] for name in fixed.priors.names), 1.0, 0.0])
    rates = likelihood.rates_of(
        data.parameters, values, -imputation.index_time if AGE in named else 1.0
    )
    imputation = imputation.with_own_stream()  # so that a check changes no draw
    exposures, _ = imputation.sums(fixed, values)
    sums = likelihood.pair_sums(
        data, exposures, imputation.envelope, values, fixed.coefficients(named)
    )
    total = 0.0
    if len(sums.healthy):
        at_nodes = fixed.series.errors(lambda distances: kernel(distances, named))
        at_nodes *= fixed.population.unit_distance ** named.get("power", 0)
        errors = (
            data.healthy.weights @ np.outer(fixed.basis.points.factors(named), at_nodes).ravel()
        )
        errors = (
            np.abs(errors) * sums.infectivity[exposures.cases]
            + fixed.basis.error(named) * sums.healthy
        )
        after_report = max(values[data.parameters.columns["after_report"][0]], 1.0)
        total = after_report * rates[0] @ exposures.case_exposures[: rates.shape[1]] @ errors
    if fixed.kind == SERIES:  # the near and far pairs must agree with a finer series
        # It must also cover the healthy hosts' nodes, which pass the greatest distance.
        spacing = fixed.spacing._replace(greatest=fixed.series.distances.max())
        finer = Series.covering(spacing, fixed.refinement + 1)
        fine = likelihood.pair_sums(
            data, exposures, imputation.envelope, values, fixed.coefficients(named, finer)
        )
        one, other = (
            likelihood.log_likelihood(exposures, each, rates, likelihood.GIVEN_POINTS)
            for each in (sums, fine)
        )
        total += 0.0 if one == other else abs(one - other)
    return float(total)
