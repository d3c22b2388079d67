"""Put a chain of the renewal model at a given state."""

import numpy as np

from epilatent.models.counts.renewal.metric import Reference, Ridge
from epilatent.models.counts.renewal.target import Workspace, log_density
from tests.geweke.harness import point_of


def place(sampler, state, values, process, noises, factors):
    """Returns the path's log density, without the terms that only the hyperparameters have."""
    own, inner = sampler._posterior, state.inner
    inner.dispersion_point[:] = point_of(own.dispersion, values)
    inner.process_point[:] = point_of(own.process, values)
    inner.factors[:] = factors[: own.varying_steps]
    state.law_point = point_of(own.laws, values)
    state.weights = own.weights(state.law_point)
    sds = own.sds_at(inner.process_point, inner.factors)
    target = own.target(state.linear, state.reference, inner.dispersion_point, sds)
    # Under this metric, the coordinates are the unknowns themselves.
    for gains, scales in (
        target.metric[:2],
        target.metric[2:4],
    ):
        gains[:], scales[:] = 0, 1
    zeros = Reference(*map(np.zeros_like, state.reference))
    metric = target.metric._replace(ridge=Ridge(0, 1.0))
    target = target._replace(weights=state.weights, reference=zeros, metric=metric)
    unknowns = np.r_[point_of(own.path, values), noises, process[: own.varying_steps]]
    return log_density(Workspace(target, inner.path), unknowns, np.empty(0))
