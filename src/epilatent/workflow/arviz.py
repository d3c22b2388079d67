"""A fit in the groups that ArviZ expects, with the prior, the replicates and the likelihood."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.models.common.hooks import OUTCOME, Checks
from epilatent.models.common.model import Model
from epilatent.results.posterior import Posterior
from epilatent.results.record import Record
from epilatent.results.storage import posterior_dataset, sample_stats_dataset
from epilatent.tables import spare
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis
from epilatent.workflow.checking.priors import priors_as_fitted

_PRIOR_DRAWS = 1000
_MOST_NUMBERS = 10**8
"""The numbers in one variable, which then takes 800 MB."""
_TRIES = 40
"""The outbreaks that are simulated from one draw, to find one that would have been studied."""


def data_tree(model: Model[Any], data: Any, record: Record, seed: int) -> xr.DataTree:
    made, posterior, rng = record.provenance, record.posterior, np.random.default_rng(seed)
    priors = priors_as_fitted(model.priors_for(data), made.priors)
    groups = {
        "posterior": posterior_dataset(posterior).copy(deep=True),
        "sample_stats": sample_stats_dataset(posterior).copy(deep=True),
        "prior": _prior(model, data, priors, posterior, rng),
        "constant_data": _columns(record.table),
    }
    checks, likelihood_name = model.checks(data), "household_outcome"
    if checks and checks.outcome:
        name, dimension, labels = checks.outcome
        observed = checks.observe(*next(posterior.states(1)))[OUTCOME]
        counts = xr.DataArray(observed.astype(int), {dimension: labels})
        # ArviZ's plots take every variable of this group as an outcome.
        groups["observed_data"] = xr.Dataset({name: counts})
        groups["posterior_predictive"] = _replicates(checks, posterior, rng)
        if dimension == "household":
            likelihood_name = name
    groups["log_likelihood"] = _log_likelihood(model, data, posterior, likelihood_name)
    about = {"inference_library": "epilatent", "inference_library_version": made.version}
    kept = {name: group.assign_attrs(about) for name, group in groups.items() if group}
    return xr.DataTree.from_dict(kept)


def _prior(
    model: Model[Any], data: Any, priors: Priors, posterior: Posterior, rng: np.random.Generator
) -> xr.Dataset:
    """Draw the parameters, with those of the reported quantities that follow from them alone."""
    drawn = pd.DataFrame([priors.sample(rng) for _ in range(_PRIOR_DRAWS)])
    values = {name: drawn[name].to_numpy()[None] for name in priors.free}
    with np.errstate(all="ignore"):  # a wide prior overflows
        values = model.with_derived(data, values | priors.fixed)
    reported = {name: values[name] for name in posterior.draws if np.ndim(values.get(name, 0))}
    return posterior_dataset(Posterior(reported, {})) if reported else xr.Dataset()


def _columns(table: Table) -> xr.Dataset:
    """The columns that the model read, as numbers, dates or labels."""
    found = xr.Dataset(coords={"row": table.rows})
    for header in (header for header in table.cells if header in table.used):
        column = table.column(header)
        is_given = ~(column.empty | column.never)
        if (column.is_number | ~is_given).all():
            values = np.where(is_given, column.values, np.nan)
            whole = (values % 1 == 0).all() and np.abs(values).max() < 2**53
            values = values.astype(np.int64) if whole else values
        elif (days := spare.times(column, TimeAxis(dates=True))) is not None:
            values = pd.to_datetime(np.round(days * 86_400), unit="s").to_numpy()
        else:
            values = column.cells.astype(str)
        name = "row_column" if header == "row" else header.replace("/", "_")  # / names a group
        found[name] = "row", values
    return found


def _replicates(checks: Checks, posterior: Posterior, rng: np.random.Generator) -> xr.Dataset:
    """One replicate for each draw, or for those draws whose latent state was kept."""
    assert checks.outcome
    (name, dimension, labels), (chains, draws) = checks.outcome, posterior.shape
    latent = {key: values for key, values in posterior.latent.items() if key != "draw"}
    known = posterior.latent["draw"] if latent else np.arange(draws)
    most = min(4 * checks.replicates, _MOST_NUMBERS // len(labels)) // chains
    places = np.linspace(0, len(known) - 1, min(max(most, 1), len(known))).astype(int)

    def replicate(chain: int, at: int) -> Any:
        values = {key: float(x[chain, known[at]]) for key, x in posterior.draws.items()}
        state = {key: x[chain, at] for key, x in latent.items()}
        tries = (checks.replicate(posterior.fixed | values, state, rng) for _ in range(_TRIES))
        return next((found[OUTCOME] for found in tries if found), None)

    rows = {known[at]: [replicate(chain, at) for chain in range(chains)] for at in places}
    rows = {draw: row for draw, row in rows.items() if all(x is not None for x in row)}
    if not rows:
        warnings.warn(
            "The fitted model hardly ever gives an outbreak like this one, so there is no "
            "posterior_predictive. See fit.check().",
            stacklevel=4,
        )
        return xr.Dataset()
    values = np.array(list(rows.values()), dtype=np.int64).swapaxes(0, 1)
    coordinates = {"chain": np.arange(chains), "draw": list(rows), dimension: labels}
    return xr.Dataset({name: xr.DataArray(values, coordinates)})


def _log_likelihood(model: Model[Any], data: Any, posterior: Posterior, name: str) -> xr.Dataset:
    """Each household's log-likelihood at every draw, if the households are independent."""
    chains, draws = posterior.shape
    if not (units := model.units(data, posterior, chains * draws)):
        return xr.Dataset()
    each = np.arange(len(units.copies)).repeat(units.copies)
    if len(each) * chains * draws > 4 * _MOST_NUMBERS:
        raise InputError(
            f"The log-likelihoods of {len(each):,} households at {chains * draws:,} draws would "
            "take over 3 GB. Fit with fewer draws, or use compare, which needs no such table."
        )
    values = (units.logs[:, units.column[each]] + units.offset[each]).reshape(chains, draws, -1)
    coordinates = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "household": np.arange(len(each)),
    }
    return xr.Dataset({name: xr.DataArray(values, coordinates)})
