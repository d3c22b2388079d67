"""Numbered items in numbered sets, with constant-time moves between them."""

from typing import NamedTuple

import numpy as np

from epilatent.numerics.jit import Ints, compiled


class Sets(NamedTuple):
    """Each set is a ring of links through its items and a head. Set s has the head -1 - s."""

    following: Ints
    preceding: Ints


def new_sets(items: int, sets: int) -> Sets:
    """All empty. An item is in at most one."""
    alone = np.r_[np.arange(items), np.arange(-sets, 0)]
    return Sets(alone, alone.copy())


@compiled(reorder=True, allocates=False, inline=True)
def first_in(sets: Sets, number: int) -> int:
    """Go on by ``following`` until the link is negative."""
    return sets.following[-1 - number]


@compiled(reorder=True, allocates=False, inline=True)
def move(sets: Sets, item: int, number: int) -> None:
    """Take an item out of its set, and put it in another unless ``number`` is negative."""
    following, preceding = sets
    following[preceding[item]], preceding[following[item]] = following[item], preceding[item]
    following[item] = preceding[item] = item
    if number >= 0:
        head = -1 - number
        following[item], preceding[item] = following[head], head
        preceding[following[head]] = item
        following[head] = item
