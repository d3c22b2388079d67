"""Warnings that a table of surveys may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import typed
from epilatent.models.common.landscape import places
from epilatent.models.common.time_column import unread_parts
from epilatent.models.snapshots.data import Surveys
from epilatent.tables import spare, vocabulary
from epilatent.tables.table import Table

_TELLING = 5  # cases


def doubts(table: Table, data: Surveys) -> Iterator[str]:
    hosts, ever = data.hosts, np.isfinite(data.upper)
    yield from places.misplaced(hosts)
    yield from places.only_cases(hosts, ever.sum(), "plant")
    yield from places.overlaid_fields(hosts, "plant")
    unseen = np.isnan(data.diseased)
    if not (data.diseased == 0).any() and unseen.sum() >= 2 and not ever.all():
        yield (
            f"No plant is ever marked as healthy, and the {unseen.sum():,} empty results are read "
            "as not seen. If an empty cell means healthy, give --never blank."
        )
    for column in spare.columns(table):
        if (
            vocabulary.REMOVAL.occurs_in(column.header)
            and (column.answers != 0)[~column.empty].any()
        ):
            yield (
                f"The column '{column.header}' is not used: a diseased plant is taken to stay, and "
                "to go on spreading. If plants were removed, give the times, counted as the "
                f"surveys' are, and {typed('column', f'removed={column.header}')}."
            )
        if column.header in table.sources("planted"):
            yield (
                f"The column '{column.header}' is not used, as it does not hold times like the "
                "surveys'. Every plant is taken to be there from the first survey."
            )
    if "time" not in table.roles and (recipe := unread_parts(table)):
        yield (
            "Each survey is read as a whole number of years after the last. To time them by their "
            f"dates, with rates per day, give {typed('column', f'time={recipe}')}."
        )
    if hosts.fields is not None and table.sources("first_seen") and not table.sources("time"):
        yield from _surveyed_apart(data)
    if data.headers:
        yield from _unread_surveys(data)


def _surveyed_apart(data: Surveys) -> Iterator[str]:
    """The first-seen form cannot say that a field had surveys of its own."""
    fields, names = data.hosts.field_of, data.hosts.field_names
    new = np.array([np.bincount(fields, data.upper == time, len(names)) for time in data.times]).T
    skipped = (new == 0) & (new.sum(axis=0) >= _TELLING) & (new.sum(axis=1) >= _TELLING)[:, None]
    for field, survey in np.argwhere(skipped)[:1].tolist():
        time = data.axis.text(data.origin + data.times[survey])
        yield (
            "With 'first_seen', every field is taken to be surveyed at all of --surveys, but "
            f"{names[field]} has no new case at {time}. "
            "If the fields were surveyed at different times, the results are wrong: give one row "
            "for each plant and survey instead."
        )


def _unread_surveys(data: Surveys) -> Iterator[str]:
    """A column of results whose header gives no time."""
    diseased = data.upper[:, None] <= data.times
    for column in spare.columns(data.hosts.table):
        if len(column.distinct[1]) > 6 or not column.is_yes_or_no:
            continue
        yes, no = (column.answers[:, None] == answer for answer in (1, 0))
        nested = ~(no & diseased).any(axis=0) | ~(yes & ~diseased).any(axis=0)
        repeats = (~(no & diseased) & ~(yes & ~diseased)).all(axis=0).any()
        telling = min(yes.sum(), no.sum()) >= 3 and diseased[:, -1].sum() >= 3
        if (
            nested.all()
            and telling
            and not repeats
            and not vocabulary.TRAIT.occurs_in(column.header)
        ):
            yield (
                f"The column '{column.header}' is not used, but its results fit among the surveys. "
                "If it is one, end its header with its time. If not, give "
                f"{typed('ignore', column.header)}."
            )
