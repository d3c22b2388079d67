"""Lower triangular factors. Unlike LAPACK, these never start threads of their own."""

import math

import numpy as np

from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, compiled


@compiled
def factorise(matrix: Floats, least: float = 1e-12) -> None:
    """Replace the lower triangle by its Cholesky factor, with no pivot below ``least``."""
    for i in range(len(matrix)):
        row = matrix[i]
        solve(matrix, row[:i])
        row[i] = math.sqrt(max(row[i] - dot(row[:i], row[:i]), least))


@compiled(reorder=True, allocates=False)
def solve(factor: Floats, values: Floats) -> None:
    """In place, and with as many of the first rows as there are values."""
    for i in range(values.size):
        row, total = factor[i], 0.0
        for j in range(i):
            total += row[j] * values[j]
        values[i] = (values[i] - total) / row[i]


@compiled(reorder=True, allocates=False)
def solve_transposed(factor: Floats, values: Floats) -> None:
    for i in range(values.size - 1, -1, -1):
        row = factor[i]
        values[i] = value = values[i] / row[i]
        for j in range(i):
            values[j] -= value * row[j]


@compiled(reorder=True)
def times_transposed(factor: Floats, values: Floats) -> Floats:
    result = np.zeros(values.size)
    for i in range(values.size):
        row, value = factor[i], values[i]
        for j in range(i + 1):
            result[j] += value * row[j]
    return result


@compiled
def log_determinant(factor: Floats) -> float:
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total


@compiled
def inverse_of_square(factor: Floats) -> Floats:
    """The lower triangle of the inverse of the matrix that has this factor."""
    size = len(factor)
    columns, result = np.zeros((size, size)), np.zeros((size, size))
    for j in range(size):
        column = columns[j]
        for i in range(j, size):
            column[i] = ((i == j) - dot(factor[i, j:i], column[j:i])) / factor[i, i]
        for i in range(j + 1):
            result[j, i] = dot(column[j:], columns[i, j:])
    return result


@compiled
def product(matrix: Floats, vector: Floats) -> Floats:
    """Of a full matrix. Unlike BLAS, it starts no threads."""
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        result[i] = dot(matrix[i], vector)
    return result
