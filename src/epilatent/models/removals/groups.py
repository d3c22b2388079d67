"""The classes, wards or households of a list of everyone, and the strata that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epilatent.models.common.groups import group_codes
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables.table import Table


@dataclass(frozen=True)
class Strata:
    """A stratum's people share a type and all their groups. With no groups, it is a type."""

    sizes: Ints
    types: Ints
    groups: Ints
    """By (stratum, column), or -1 for none. The groups of all columns are numbered together."""
    columns: tuple[str, ...]
    of_rows: Ints
    """The stratum of each row of the table."""

    @classmethod
    def read(
        cls, table: Table, columns: Sequence[str], types: Ints, listed: Floats, sizes: Ints
    ) -> "Strata":
        """``listed`` holds the people for whom each row stands. The unlisted share no group."""
        kinds = np.arange(len(sizes))
        if not columns:
            return cls(sizes, kinds, np.zeros((len(sizes), 0), np.int64), (), types)
        codes, taken = [], 0
        for column in columns:
            own = group_codes(table, column, "people", listed)
            codes.append(np.where(own < 0, -1, own + taken))
            taken += own.max() + 1
        unlisted = np.c_[kinds, np.full((len(sizes), len(columns)), -1)]
        rows = np.r_[np.column_stack([types, *codes]), unlisted]
        keys, strata = np.unique(rows, axis=0, return_inverse=True)
        people = np.r_[listed, sizes - np.bincount(types, listed, len(sizes))]
        found = np.bincount(strata.ravel(), people).astype(np.int64)
        groups = np.ascontiguousarray(keys[:, 1:])
        return cls(found, keys[:, 0].copy(), groups, tuple(columns), strata.ravel()[: len(types)])

    @property
    def names(self) -> list[str]:
        """Those of the extra pair rates."""
        return [f"within[{column}]" for column in self.columns]

    def in_groups(self, people: Floats | Ints) -> Floats:
        """Add up a number for each stratum by group. A last entry of 0 stands for no group."""
        weights = np.repeat(people, len(self.columns))
        sums = np.bincount(self.groups.ravel() + 1, weights, self.groups.max(initial=-1) + 2)
        return np.r_[sums[1:], 0.0]

    @cached_property
    def group_sizes(self) -> Floats:
        return self.in_groups(self.sizes)

    def mates(self, healthy: Floats | Ints) -> Floats:
        """For each column, the healthy people who share a group with a person chosen at random."""
        others = np.maximum(self.group_sizes[self.groups] - 1, 0)
        return np.asarray(healthy @ others / self.sizes.sum())
