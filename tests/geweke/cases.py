"""Every case, by name."""

from tests.geweke import (
    counts,
    final_size,
    households,
    line_lists,
    maps,
    onsets,
    pairs,
    removals,
    renewal,
    snapshots,
    spatial,
    spatial_events,
)

_FAMILIES = (
    households,
    final_size,
    onsets,
    pairs,
    removals,
    line_lists,
    spatial,
    spatial_events,
    snapshots,
    maps,
    counts,
    renewal,
)
CASES = {name: case for family in _FAMILIES for name, case in family.CASES.items()}
