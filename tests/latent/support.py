"""Ways to reach the far pairs in a tiny table, and to put a chain at any state."""

from contextlib import nullcontext
from unittest import mock

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.durations import set_laws
from epilatent.latent.imputation import values_of
from epilatent.latent.pressure.far import far_rate
from epilatent.latent.state import INFECTED, NEAR, set_infector
from epilatent.workflow.inputs import prepare


def nearest(neighbours, **others):
    """Samplers that are built in this context have only so many near neighbours for each host.

    With 0, every pair is far. With None, the table's size decides as usual.
    """
    if neighbours is None:
        return nullcontext()
    changes = {
        "LIGHT_TAIL_SHARE": 1,
        "NEIGHBOURS": neighbours,
        "ALL_NEAR": 0,
        "EARLY_CASES": 0,
    } | others
    return mock.patch.multiple(tuning, **changes)


def all_near():
    return mock.patch.object(tuning, "ALL_NEAR", np.inf)


def sampler_of(model, table):
    model, _, data = prepare(model, table, None)
    return model.sampler(data, model.priors_for(data), "exact", 0)


def named_values(sampler, chain):
    return sampler.priors.at(chain.imputation.state.point)[0]


def place(sampler, chain, point, times, slack, rng, weights=None):
    """``times`` and ``slack`` are as (event or stage, host), for all the hosts of the table."""
    fixed, imputation = sampler.fixed, chain.imputation
    state, listed = imputation.state, len(fixed.listed)
    hosts, shared = state.hosts, state.shared[0]
    state.point[:] = point
    imputation.weights = weights or {}
    fixed.set_shapes(state, imputation.weights)
    fixed.set_survey_chances(state)
    fixed.call(set_laws, fixed.stages, values_of(fixed, point), state.laws)
    hosts["times"], hosts["slack"] = times.T[fixed.active], slack.T[fixed.active]
    hosts["infector"] = hosts["first_child"] = NEAR
    instants = hosts["times"][:, INFECTED]
    explained = (instants > hosts["entry"]) & (instants <= shared["end"])
    optional = np.flatnonzero(explained & fixed.observations.optional[fixed.active])
    state.cases[listed : listed + len(optional)] = rng.permutation(optional)
    shared["optional"] = len(optional)
    if np.isinf(shared["start"]):
        shared["first_case"] = instants.argmin()
        explained[instants.argmin()] = False
    imputation.refresh(fixed)
    if fixed.has_far_pairs:
        for i in np.flatnonzero(explained):
            _draw_infector(fixed, state, i, rng)


def _draw_infector(fixed, state, i, rng):
    """In proportion to the hazards at the infection."""
    hosts, shared, cells = state.hosts, state.shared[0], fixed.times.cells
    time = hosts["until"][i]
    sources = np.flatnonzero((hosts["opens"] < time) & (time <= hosts["closes"]))
    rates = [fixed.call(far_rate, shared, hosts, state.coefficients, cells, j, i) for j in sources]
    levels = np.where(time > hosts["report"][sources], shared["after_report"], 1)
    far_hazards = np.nan_to_num(rates) * levels * hosts["relative_rate"][i]
    running = np.append(far_hazards, hosts["near_hazard"][i]).cumsum()
    chosen = running.searchsorted(rng.random() * running[-1])
    if chosen < len(sources):
        set_infector(hosts, i, sources[chosen])
