"""Warnings that the table of one outbreak may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import typed
from epilatent.models.common.member_doubts import member_doubts
from epilatent.models.common.members import group_role
from epilatent.models.final_size.data import Population
from epilatent.tables import spare, vocabulary

_MOST_TYPES, _LARGE_HOUSEHOLD = 12, 8


def doubts(population: Population) -> Iterator[str]:
    table, members = population.table, population.members
    yield from member_doubts(table, members, group_role(table))
    if population.levels:
        seeded = np.bincount(population.groups[0], population.initial)
        if len(seeded) >= 5 and seeded.all() and population.sizes[0].mean() <= _LARGE_HOUSEHOLD:
            yield (
                "Every group has an initial case, as in a study of households that were each found "
                "through one. They are read as one outbreak, in which the groups infect each "
                "other. For separate households, use the family households."
            )
    if population.levels == ("group",) and not (group_role(table) or table.has("count")):
        yield from _rows_may_be_types(population)


def _rows_may_be_types(population: Population) -> Iterator[str]:
    table = population.table
    for column in spare.columns(table):
        header, labels = column.header, len(column.distinct[1])
        is_trait = vocabulary.TRAIT.occurs_in(header) and not column.is_number.all()
        names_groups = vocabulary.GROUP.occurs_in(header) or vocabulary.SERIAL.occurs_in(header)
        may_be = is_trait or not (names_groups or spare.holds_numbers(column))
        if labels == len(table) <= _MOST_TYPES and may_be:
            yield (
                "Each row is read as a group whose members mix more with each other, as in a "
                f"household. If '{header}' names types of people, give "
                f"{typed('column', f'type={header}')}. If it names such groups, give "
                f"{typed('column', f'group={header}')}."
            )
            return
