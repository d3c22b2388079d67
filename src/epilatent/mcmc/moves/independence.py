"""Independence proposals for a block, from a Student t conditional on the other coordinates."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

_FREEDOM = 12.0


class IndependenceProposal(NamedTuple):
    """A block given the other coordinates, under a Gaussian fitted to warm-up draws."""

    block: Ints
    intercept: Floats
    slopes: Floats
    factor: Floats

    @classmethod
    def of(cls, block: Ints, mean: Floats, covariance: Floats) -> "IndependenceProposal":
        precision = np.linalg.inv(covariance)
        within = np.linalg.inv(precision[np.ix_(block, block)])
        slopes = -within @ precision[block]
        slopes[:, block] = 0.0
        return cls(block, mean[block] - slopes @ mean, slopes, np.linalg.cholesky(within))


@compiled
def propose(proposal: IndependenceProposal, point: Floats, stream: Stream) -> tuple[Floats, float]:
    """Return the proposed point, and the log Hastings factor log q(old) - log q(new)."""
    block, intercept, slopes, factor = proposal
    proposed, old, new = point.copy(), np.empty(block.size), np.empty(block.size)
    scale = math.sqrt(_FREEDOM / 2.0 / random.gamma(stream, _FREEDOM / 2.0))
    old_square = new_square = _FREEDOM
    for i in range(block.size):
        centre = intercept[i]
        for k in range(point.size):
            centre += slopes[i, k] * point[k]
        residual = point[block[i]] - centre
        new[i] = scale * random.normal(stream)
        proposed[block[i]] = centre + factor[i, i] * new[i]
        for j in range(i):
            residual -= factor[i, j] * old[j]
            proposed[block[i]] += factor[i, j] * new[j]
        old[i] = residual / factor[i, i]
        old_square, new_square = old_square + old[i] ** 2, new_square + new[i] ** 2
    return proposed, (_FREEDOM + block.size) / 2.0 * math.log(new_square / old_square)
