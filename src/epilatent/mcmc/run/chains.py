"""A set of chains that advance in step, on threads or on an executor."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epilatent.mcmc.moves.counters import counters_of
from epilatent.mcmc.run import policy
from epilatent.mcmc.run.packing import Packed, pack, unpack
from epilatent.mcmc.run.sample_stats import Counts, SampleStats, split_stats
from epilatent.mcmc.run.task_pool import TaskPool
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics.jit import Floats

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def _stacked(chains: list[list[Floats]]) -> Floats:
    """Stack snapshots by (chain, snapshot, entry), padding the shorter ones with NaN."""
    longest = max(len(snapshot) for chain in chains for snapshot in chain)
    result = np.full((len(chains), len(chains[0]), longest), np.nan)
    for at in np.ndindex(result.shape[:2]):
        snapshot = chains[at[0]][at[1]]
        result[at][: len(snapshot)] = snapshot
    return result


class DrawRange(NamedTuple):
    """The draws from ``first`` up to ``end``."""

    first: int
    end: int
    thin: int
    adapt: bool
    stride: int
    """The gap between snapshots, or 0 where there is no latent state."""


class Recorded(NamedTuple):
    """What one chain recorded over a range of draws."""

    rows: Floats
    log_densities: Floats
    counts: Counts
    snapshots: dict[int, Arrays]


def _advance(sampler: Sampler[Any], state: Any, draw_range: DrawRange) -> Recorded:
    at, end, thin, adapt, stride = draw_range
    pieces, snapshots = [], {}
    before = np.array(counters_of(sampler.moves(state)))
    while at < end:
        count = min(end - at, stride - at % stride if stride else end)
        pieces.append(sampler.advance_with_stats(state, count, thin, adapt))
        at += count
        if stride and at % stride == 0:
            snapshots[at] = sampler.snapshot(state)
    rows, stats = map(np.concatenate, zip(*pieces, strict=True))
    return Recorded(rows, *split_stats(stats, before), snapshots)


def _advance_packed(sampler: Sampler[Any], task: tuple[Packed, DrawRange]) -> tuple[Packed, Any]:
    sampler.restore(state := unpack(task[0], sampler))
    found = _advance(sampler, state, task[1])
    return pack(state, sampler), found


@dataclass
class Chains:
    """The states, and what they have recorded since the last ``reset``."""

    states: list[Any]
    most_snapshots: int
    adapt: bool = True
    thin: int = 1
    length: int = 0
    pieces: list[Floats] = field(default_factory=list)
    log_densities: list[Floats] = field(default_factory=list)
    counts: list[Counts] = field(default_factory=list)
    snapshots: list[dict[int, Arrays]] = field(default_factory=list)

    @classmethod
    def started(cls, sampler: Sampler[Any], count: int, seed: int, mapper: Mapper) -> "Chains":
        states = list(mapper(sampler.start, np.random.default_rng(seed).spawn(count)))
        size = sum(map(len, sampler.snapshot(states[0]).values()))
        small = size < policy.SMALL_STATE_SIZE
        most = policy.MAX_SNAPSHOTS_SMALL if small else policy.MAX_SNAPSHOTS_LARGE
        chains = cls(states, most if size else 0)
        chains.reset(adapt=True)
        return chains

    def reset(self, adapt: bool, thin: int = 1) -> None:
        self.adapt, self.thin, self.length = adapt, thin, 0
        self.pieces, self.snapshots = [], [{} for _ in self.states]
        self.log_densities, self.counts = [], []

    def _stride(self, end: int, goal: int) -> int:
        """Return the gap between snapshots.

        It doubles as the draws grow, and skips snapshots that would be dropped on reaching the
        goal.
        """
        if not self.most_snapshots:
            return 0
        few, kept = (end - 1) // policy.EARLY_SNAPSHOTS, (goal - 1) // self.most_snapshots
        return 1 << (few if self.adapt else min(few, kept)).bit_length()

    def extend(
        self,
        sampler: Sampler[Any],
        draws: int,
        goal: int,
        workers: Mapper | TaskPool,
        abandon: Callable[[], bool] = lambda: False,
    ) -> None:
        """Add draws to every chain. If a pool's tasks are abandoned or lost, nothing changes."""
        end = self.length + draws
        draw_range = DrawRange(self.length, end, self.thin, self.adapt, self._stride(end, goal))
        if isinstance(workers, TaskPool):
            tasks = [(pack(state, sampler), draw_range) for state in self.states]
            results = [result for _, result in sorted(workers.run(_advance_packed, tasks, abandon))]
            self.states = [unpack(packed, sampler) for packed, _ in results]
            for state in self.states:
                sampler.restore(state)
            found = [each for _, each in results]
        else:
            found = list(workers(lambda state: _advance(sampler, state, draw_range), self.states))
        self.pieces.append(np.stack([each.rows for each in found]))
        self.log_densities.append(np.stack([each.log_densities for each in found]))
        self.counts.append(np.stack([each.counts for each in found]))
        self.length, stride = end, draw_range.stride
        self.snapshots = [
            {draw: snapshot for draw, snapshot in (old | new).items() if draw % stride == 0}
            for old, new in zip(self.snapshots, (each.snapshots for each in found), strict=True)
        ]

    @property
    def draws(self) -> Floats:
        """The draws, indexed by (chain, draw, name)."""
        self.pieces = [np.concatenate(self.pieces, axis=1)]
        return self.pieces[0]

    def sample_stats(self, sampler: Sampler[Any]) -> SampleStats:
        self.log_densities = [np.concatenate(self.log_densities, axis=1)]
        self.counts = [np.concatenate(self.counts, axis=1)]
        return SampleStats(self.log_densities[0], self.counts[0], sampler.moves(self.states[0]))

    def latent(self) -> Arrays:
        """The snapshots as (chain, snapshot, ...), and under ``draw`` where each was taken."""
        chains = [list(snapshots.values()) for snapshots in self.snapshots]
        if not self.most_snapshots:
            return {}
        stacked = {
            name: _stacked([[snapshot[name] for snapshot in chain] for chain in chains])
            for name in chains[0][0]
        }
        return {**stacked, "draw": np.array(list(self.snapshots[0])) - 1}

    def tallies(self, sampler: Sampler[Any]) -> Arrays:
        each = [sampler.tallies(state) for state in self.states]
        return {name: np.sum([sums[name] for sums in each], axis=0) for name in each[0]}
