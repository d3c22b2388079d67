"""The set of infectious hosts at each step and in each cell, and a sample from each set."""

from typing import NamedTuple

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class InfectiousSets(NamedTuple):
    """Each array starts with the axes (step, cell). Sources are numbered as the cases are."""

    members: Ints
    size: Ints
    place: Ints
    """As (step, source): where a source stands among its set's members."""
    picks: Ints
    fraction: float
    whole: int
    """A set of at most this size is used whole."""


def new_sets(steps: int, cell: Ints, fraction: float, whole: int) -> InfectiousSets:
    counts = np.bincount(cell)
    members, picks = np.zeros((2, steps, len(counts), counts.max()), dtype=np.int64)
    size, place = (np.zeros((steps, n), dtype=np.int64) for n in (len(counts), len(cell)))
    return InfectiousSets(members, size, place, picks, fraction, whole)


@compiled(reorder=True, allocates=False)
def toggle(sets: InfectiousSets, step: int, cell: int, source: int, joins: bool) -> None:
    """In constant time: a source joins at the end, and the last fills the gap that one leaves."""
    members, size = sets.members[step, cell], sets.size[step, cell]
    if joins:
        members[size], sets.place[step, source] = source, size
    else:
        last, gap = members[size - 1], sets.place[step, source]
        members[gap], sets.place[step, last] = last, gap
    sets.size[step, cell] += 1 if joins else -1


@compiled(reorder=True, allocates=False)
def sample_size(sets: InfectiousSets, size: int) -> int:
    return size if size <= sets.whole else max(1, int(sets.fraction * size))


@compiled(reorder=True, allocates=False)
def weight(sets: InfectiousSets, size: int) -> float:
    """The inverse of the share that is drawn."""
    return size / sample_size(sets, size) if size else 0.0


@compiled(reorder=True, allocates=False)
def draw(sets: InfectiousSets, step: int, cell: int, picks: Ints, stream: Stream) -> None:
    """Fill ``picks`` with a sample with replacement, or with the whole of a small set."""
    members, size = sets.members[step, cell], sets.size[step, cell]
    for n in range(sample_size(sets, size)):
        picks[n] = members[n if size <= sets.whole else random.below(stream, size)]


@compiled(reorder=True, allocates=False)
def draw_all(sets: InfectiousSets, stream: Stream) -> None:
    for step in range(len(sets.size)):
        for cell in range(sets.size.shape[1]):
            draw(sets, step, cell, sets.picks[step, cell], stream)


@compiled(reorder=True, allocates=False)
def amend(
    sets: InfectiousSets,
    step: int,
    cell: int,
    source: int,
    joined: bool,
    picks: Ints,
    stream: Stream,
) -> None:
    """After a toggle, fill ``picks`` with a sample of the new set that is close to the old one."""
    members, size, old = sets.members[step, cell], sets.size[step, cell], sets.picks[step, cell]
    before = size - 1 if joined else size + 1
    if min(size, before) <= sets.whole:
        draw(sets, step, cell, picks, stream)
        return
    kept = sample_size(sets, before)
    for n in range(sample_size(sets, size)):
        if n >= kept or old[n] == source:
            picks[n] = members[random.below(stream, size)]
        else:
            picks[n] = source if joined and random.below(stream, size) == 0 else old[n]


@compiled(reorder=True, allocates=False)
def add(row: Floats, factor: float, into: Floats) -> None:
    for k in range(into.size):
        into[k] += factor * row[k]


@compiled(reorder=True, allocates=False)
def sum_samples(sets: InfectiousSets, pair_hazards: Floats, sums: Floats, pressure: Floats) -> None:
    """Sum pair_hazards[source, host] over each sample, into sums[step, cell, host].

    Then pressure[step, host] is the total over cells of weight x sum (Malik et al. 2016).
    """
    for step in range(len(sets.size)):
        pressure[step] = 0.0
        for cell in range(sets.size.shape[1]):
            size = sets.size[step, cell]
            sums[step, cell] = 0.0
            for n in range(sample_size(sets, size)):
                add(pair_hazards[sets.picks[step, cell, n]], 1.0, sums[step, cell])
            if size:
                add(sums[step, cell], weight(sets, size), pressure[step])
