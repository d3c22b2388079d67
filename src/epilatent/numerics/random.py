"""Random numbers for compiled loops: xoshiro256++ (Blackman and Vigna 2021).

A stream is four words in an array, so it passes into compiled code for nothing, where a NumPy
``Generator`` costs microseconds, and it saves like any other part of a sampler's state.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled

Stream = NDArray[np.uint64]


def new_stream(rng: np.random.Generator) -> Stream:
    return rng.integers(1, 2**64, size=4, dtype=np.uint64)


@compiled(reorder=True, allocates=False, inline=True)
def _rotate(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@compiled(reorder=True, allocates=False, inline=True)
def uniform(stream: Stream) -> float:
    """Uniform on the open interval (0, 1)."""
    word = _rotate(stream[0] + stream[3], 23) + stream[0]
    shifted = stream[1] << np.uint64(17)
    stream[2] ^= stream[0]
    stream[3] ^= stream[1]
    stream[1] ^= stream[2]
    stream[0] ^= stream[3]
    stream[2] ^= shifted
    stream[3] = _rotate(stream[3], 45)
    return (float(word >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def uniforms(stream: Stream, count: int) -> Floats:
    result = np.empty(count)
    for i in range(count):
        result[i] = uniform(stream)
    return result


@compiled(reorder=True, allocates=False, inline=True)
def below(stream: Stream, n: int) -> int:
    """Uniform on 0, ..., n - 1."""
    return int(uniform(stream) * n)


@compiled(reorder=True, allocates=False, inline=True)
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@compiled
def normal(stream: Stream) -> float:
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))


@compiled
def gamma(stream: Stream, shape: float) -> float:
    """Gamma with rate 1 (Marsaglia and Tsang 2000)."""
    boost = 1.0
    if shape < 1.0:
        boost = uniform(stream) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    while True:
        z = normal(stream)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and -exponential(stream) < 0.5 * z * z + d * (1.0 - v + math.log(v)):
            return boost * d * v


@compiled(fuse=True, internal=True)
def normals(stream: Stream, count: int) -> Floats:
    """Many at once, by the polar method, at a tenth of the cost of ``normal``."""
    pairs, done = (count + 1) // 2, 0
    x, y = np.empty(pairs), np.empty(pairs)
    while done < pairs:
        x[done], y[done] = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        done += x[done] ** 2 + y[done] ** 2 < 1.0
    result = np.empty(2 * pairs)
    for i in range(pairs):
        square = x[i] ** 2 + y[i] ** 2
        scale = math.sqrt(-2.0 * log(square) / square)
        result[2 * i], result[2 * i + 1] = scale * x[i], scale * y[i]
    return result[:count]


@compiled(fuse=True, internal=True)
def gammas(stream: Stream, shape: float, count: int) -> Floats:
    """As ``gamma``, many at once. The few that the first try rejects are drawn singly."""
    d, result, levels = shape - 1.0 / 3.0, normals(stream, count), uniforms(stream, count)
    for i in range(count):
        z = result[i]
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        result[i] = d * v if log(levels[i]) < 0.5 * z * z + d * (1.0 - v + log(v)) else 0.0
    for i in range(count):
        if shape < 1.0 or not result[i] > 0.0:
            result[i] = gamma(stream, shape)
    return result


@compiled
def accepts(stream: Stream, log_ratio: float) -> bool:
    """The Metropolis-Hastings test. A ratio that is not a number fails it."""
    return -exponential(stream) < log_ratio


@compiled
def binomial(stream: Stream, trials: int, chance: float) -> int:
    """By splitting at the order statistic nearest the chance (Devroye 1986), while many remain."""
    total, sign = 0, 1
    while trials > 0 and chance > 0.0:
        if chance > 0.5:  # count the failures instead
            total, sign, chance = total + sign * trials, -sign, 1.0 - chance
        elif trials * chance < 4.0:
            hazard = -math.log1p(-chance)
            place = np.floor(exponential(stream) / hazard)
            while place < trials:
                total, place = total + sign, place + 1.0 + np.floor(exponential(stream) / hazard)
            break
        else:
            rank = int(trials * chance) + 1
            lower = gamma(stream, float(rank))
            split = lower / (lower + gamma(stream, float(trials + 1 - rank)))
            if split < chance:
                total, trials = total + sign * rank, trials - rank
                chance = (chance - split) / (1.0 - split)
            else:
                trials, chance = rank - 1, chance / split
    return total


@compiled(allocates=False)
def poisson_at(mean: float, normal: float) -> float:
    """Return the Poisson quantile at a standard normal's level, so that it rises with the mean.

    Above a mean of 200 it comes from the Cornish-Fisher expansion.
    """
    if mean > 200.0:
        return max(np.floor(mean + math.sqrt(mean) * normal + (normal**2 + 2.0) / 6.0), 0.0)
    count, chance = 0.0, math.exp(-mean)
    level = min(0.5 * math.erfc(-normal / math.sqrt(2.0)), 1.0 - 1e-12) - chance
    while level > 0.0 and chance > 0.0:
        count += 1.0
        chance *= mean / count
        level -= chance
    return count


@compiled
def poissons_at(means: Floats, normals: Floats) -> Floats:
    result = np.empty(means.size)
    for i in range(means.size):
        result[i] = poisson_at(means[i], normals[i])
    return result
