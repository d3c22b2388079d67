"""The unused columns of a table that seem to hold onsets of illness."""

from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.table import Table


def holds_times(column: Column) -> bool:
    return spare.holds_dates(column) or (spare.holds_numbers(column) and not column.is_yes_or_no)


def unread_onsets(table: Table) -> list[Column]:
    """A column of numbers needs more than the word 'symptoms', since it may count them."""

    def is_named(column: Column) -> bool:
        header = column.header
        is_dated = spare.holds_dates(column) or vocabulary.CALENDAR.occurs_in(header)
        is_length = vocabulary.DURATION.occurs_in(header)
        says_onset = "onset" in words(header) or (is_dated and not is_length)
        return vocabulary.ONSET.occurs_in(header) and says_onset

    return [column for column in spare.columns(table) if is_named(column) and holds_times(column)]
