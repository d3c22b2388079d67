"""The ways in which each family might read a table, with the likeliest family first.

A family that uses more of a table comes before one that uses less: places before households, and
households with onsets before households without them.
"""

from collections.abc import Iterator

from epilatent.tables import vocabulary
from epilatent.workflow.choosing.candidate import Candidate
from epilatent.workflow.choosing.contents import Contents
from epilatent.workflow.choosing.groups import as_final_outcomes, as_onsets, as_pairs
from epilatent.workflow.choosing.maps import as_snapshots, as_spatial
from epilatent.workflow.choosing.series import as_times


def candidates(contents: Contents) -> Iterator[Candidate]:
    if contents.places and (surveys := as_snapshots(contents)):
        yield surveys
        return
    if contents.places:
        yield from as_spatial(contents)
    if pairs := as_pairs(contents):
        yield pairs
        return
    yield from as_onsets(contents)
    has_times = contents.event(vocabulary.ONSET) or contents.header("removals", "time")
    order = as_final_outcomes, as_times
    for find in order[::-1] if has_times and not contents.household else order:
        yield from find(contents)
