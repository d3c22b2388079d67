"""All the quiet hosts as a few numbers for each source, found once."""

from threading import Lock

import numpy as np

from epilatent.errors import InputError
from epilatent.mcmc.sampler import FINEST, InaccurateError
from epilatent.models.common.basis import Basis
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, Values, compiled
from epilatent.space.series import Series, collapse

TOLERANCE = 1e-4
"""The error in the log-likelihood that a shortcut may make."""
PLAIN = FINEST
"""The refinement at which no shortcut is taken."""
_MOST_BYTES = 8e9


def check_error(error: float) -> None:
    if not error < TOLERANCE:
        raise InaccurateError(
            "The kernel is too rough, or a covariate's effect too steep, to be summed accurately "
            "while times are imputed. Use a smooth kernel, or categories."
        )


class QuietHosts:
    """For a source j, the sum over the quiet hosts i of S_i K(d_ij), at any parameters."""

    def __init__(
        self, hosts: Hosts, quiet: Ints, sources: Ints, series: Series, basis: Basis
    ) -> None:
        self.quiet, self.basis, self._series = quiet, basis, series
        self._sites, self._quiet_sites = hosts.sites, hosts.sites.take(quiet)
        shape = len(sources) + 1, len(basis), len(series.distances)
        if 8 * np.prod(shape, dtype=float) > _MOST_BYTES:
            raise InputError(
                "So many hosts with these numeric covariates would need too much memory. Turn a "
                "--susceptibility column into a few categories, or use --link linear."
            )
        self._weights = np.zeros(shape)  # pages that are never written take no memory
        self._slot = np.zeros(len(hosts), dtype=np.int64)  # slot 0 is for hosts not yet prepared
        self._filled = 0
        self._lock = Lock()

    def prepare(self, sources: Ints) -> None:
        with self._lock:
            for host in np.unique(sources[self._slot[sources] == 0]):
                self._filled += 1
                others = (self.quiet != host).astype(float)
                point, out = self._sites.point(host), self._weights[self._filled]
                collapse(self._series, point, self._quiet_sites, others, self.basis.shares, out)
                self._slot[host] = self._filled

    def doses(self, values: Values, at_nodes: Floats) -> Floats:
        """What the weights stand for, given the kernel at the series' nodes."""
        return np.multiply.outer(self.basis.points.factors(values), at_nodes).ravel()

    def sums(self, sources: Ints, doses: Floats, out: Floats) -> None:
        _sums(self._weights.reshape(len(self._weights), -1), self._slot, sources, doses, out)


@compiled
def _sums(weights: Floats, slot: Ints, sources: Ints, doses: Floats, out: Floats) -> None:
    for n in range(sources.size):
        # Far from the posterior the series may fail, and a negative sum would reward a high rate.
        out[n] = max(dot(weights[slot[sources[n]]], doses), 0.0) if slot[sources[n]] else 0.0
