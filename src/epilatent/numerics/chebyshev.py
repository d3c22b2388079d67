"""Polynomial interpolation at Chebyshev points on [-1, 1]."""

import numpy as np

from epilatent.numerics.jit import Floats


def nodes(count: int) -> Floats:
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def transform(count: int) -> Floats:
    """The matrix that takes a function's values at the nodes to its Chebyshev coefficients."""
    matrix = np.polynomial.chebyshev.chebvander(nodes(count), count - 1).T * (2.0 / count)
    matrix[0] /= 2.0
    return np.ascontiguousarray(matrix)


def weights(x: Floats, count: int) -> Floats:
    """w such that f(x[i]) is close to sum_k w[i, k] f(nodes[k])."""
    return np.polynomial.chebyshev.chebvander(x, count - 1) @ transform(count)
