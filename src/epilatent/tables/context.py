"""What every column knows of its table: the user's options, and what was found in reading it."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Context:
    """It is saved with a fit, so that the table is read in the same way when that is opened."""

    decimal: str = "."
    """The mark to assume where a number allows either; empty if that must be asked."""
    orders: tuple[str, ...] = ()
    """Of dates, that the whole table allows. ``date_order`` is one that the user gave."""
    date_order: str | None = None
    never: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    weeks: str | None = None
    """The calendar that the user gave, or 'none'."""
    ignored: tuple[str, ...] = ()
    """The columns that the user told us to leave out."""
    letters: dict[str, str] = field(default_factory=dict)
    """For a workbook, the letter of the column under each header."""
    merged: tuple[str, ...] = ()
    """The columns in which a merged cell has filled several rows."""
    encodings: tuple[str, ...] = ()
    """The code page that was guessed, and then any that are about as likely."""
    lengths_given: bool = False
    """Whether the model has options in the table's unit of time, which must then keep that unit."""
    numbered: dict[str, list[str]] = field(default_factory=dict)
    """Under their headers, the weeks or months of the whole table."""
    periods: dict[str, float] = field(default_factory=dict)
    """Under their headers, the period for which the whole table's dates stand."""
    period_ends: dict[str, bool] = field(default_factory=dict)
    """Whether those dates end their periods. These three let some rows be read as all were."""
    unsaved: tuple[str, ...] = ()
    """The unused columns, which a saved fit no longer has."""
    format_1: bool = False
    """Whether it comes from a fit of that format, whose reader took tables more literally."""

    def fresh(self) -> "Context":
        """A copy, whose notes and warnings can grow without changing these."""
        return replace(
            self,
            notes=dict(self.notes),
            warnings=dict(self.warnings),
            numbered=dict(self.numbered),
            periods=dict(self.periods),
            period_ends=dict(self.period_ends),
        )
