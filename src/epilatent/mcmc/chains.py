"""A set of chains that advance in step, on threads."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics.jit import Floats

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
_MOST_SNAPSHOTS = 128


def _stride(draws: int) -> int:
    """The gap between snapshots, which doubles as the draws grow so as to bound their number."""
    return 1 << ((draws - 1) // _MOST_SNAPSHOTS).bit_length()


def _stacked(chains: list[list[Floats]]) -> Floats:
    """As (chain, snapshot, entry). Snapshots that are shorter than the longest end in NaN."""
    longest = max(len(snapshot) for chain in chains for snapshot in chain)
    result = np.full((len(chains), len(chains[0]), longest), np.nan)
    for at in np.ndindex(result.shape[:2]):
        snapshot = chains[at[0]][at[1]]
        result[at][: len(snapshot)] = snapshot
    return result


class Chains:
    """The states, and what they have recorded since the last ``reset``."""

    def __init__(self, sampler: Sampler[Any], count: int, seed: int, mapper: Mapper) -> None:
        self.sampler = sampler
        self._map = mapper
        rngs = np.random.default_rng(seed).spawn(count)
        self.states = list(mapper(sampler.start, rngs))
        self._has_latent = bool(sampler.snapshot(self.states[0]))
        self.reset(adapt=True)

    def reset(self, adapt: bool, thin: int = 1) -> None:
        self.adapt, self.thin, self.length = adapt, thin, 0
        self._pieces = [np.empty((len(self.states), 0, len(self.sampler.names)))]
        self._snapshots: list[dict[int, Arrays]] = [{} for _ in self.states]

    def extend(self, draws: int) -> None:
        chains = range(len(self.states))
        self._pieces.append(np.stack(list(self._map(lambda c: self._extend(c, draws), chains))))
        self.length += draws

    def _extend(self, chain: int, draws: int) -> Floats:
        state, snapshots = self.states[chain], self._snapshots[chain]
        at, end = self.length, self.length + draws
        pieces = []
        while at < end:
            stride = _stride(at + 1) if self._has_latent else end
            count = min(end - at, stride - at % stride)
            rows = self.sampler.advance(state, count * self.thin, self.adapt)
            pieces.append(rows[self.thin - 1 :: self.thin])
            at += count
            if self._has_latent and at % stride == 0:
                snapshots[at] = self.sampler.snapshot(state)
        for draw in [draw for draw in snapshots if draw % _stride(end)]:
            del snapshots[draw]
        return np.concatenate(pieces)

    @property
    def draws(self) -> Floats:
        """As (chain, draw, name)."""
        self._pieces = [np.concatenate(self._pieces, axis=1)]
        return self._pieces[0]

    def latent(self) -> Arrays:
        """The snapshots as (chain, snapshot, ...), and under ``draw`` where each was taken."""
        chains = [list(snapshots.values()) for snapshots in self._snapshots]
        if not self._has_latent:
            return {}
        stacked = {
            name: _stacked([[snapshot[name] for snapshot in chain] for chain in chains])
            for name in chains[0][0]
        }
        return {**stacked, "draw": np.array(list(self._snapshots[0])) - 1}

    def tallies(self) -> Arrays:
        each = [self.sampler.tallies(state) for state in self.states]
        return {name: np.sum([sums[name] for sums in each], axis=0) for name in each[0]}
