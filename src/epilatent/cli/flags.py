"""Groups of flags that several commands take."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Parameter

from epilatent.cli import output
from epilatent.cli.output import Repeated
from epilatent.errors import InputError

Codes = Annotated[
    list[str] | None, Parameter(negative=(), json_list=False, allow_leading_hyphen=True)
]


@Parameter(name="*", group="Reading the table")
@dataclass(frozen=True, kw_only=True)
class Reading:
    column: Repeated = None
    """ROLE=HEADER names a column. A+B joins two, A-B subtracts, and HEADER:VALUE picks a yes."""
    sheet: str | None = None
    """A workbook's sheet, by name or by number from 1."""
    encoding: str | None = None
    """Of a text file, such as cp1250, where the guess is wrong."""
    decimal: str | None = None
    """The decimal mark, . or , where the numbers allow either."""
    date_order: str | None = None
    """dmy, mdy or ymd, where the dates allow more than one."""
    never: Codes = None
    """A code for an event that did not happen, such as 0 or blank; or HEADER=CODE."""
    missing: Codes = None
    """A code for a value that is unknown, such as 999; or HEADER=CODE."""
    weeks: str | None = None
    """iso or mmwr: the calendar of numbered weeks; or none, if they are not weeks."""
    ignore: Repeated = None
    """A column that is to have no role, and to raise no warning."""

    def source(self, path: str) -> Any:
        from epilatent.tables.reading import read_table

        given: Any = {name: value for name, value in vars(self).items() if name != "column"}
        return read_table(
            path, output.assignments("--column", _refined(self.column or [])), **given
        )


def _refined(columns: list[str]) -> list[str]:
    """ROLE=A+B or ROLE=A:VALUE replaces an earlier ROLE=A, so advice can be added to a command."""

    def is_refined(text: str, later: list[str]) -> bool:
        role, _, header = text.partition("=")
        specs = (other.removeprefix(f"{role}=") for other in later if other.startswith(f"{role}="))
        return any(
            spec.startswith((f"{header}:", f"{header}+", f"{header}-"))
            or spec.endswith(f"+{header}")
            for spec in specs
        )

    return [text for at, text in enumerate(columns) if not is_refined(text, columns[at + 1 :])]


@Parameter(name="*", group="Stopping")
@dataclass(frozen=True, kw_only=True)
class Stopping:
    ess: int | None = None
    """Stop at this many effective draws of every quantity (1,000 for a new fit)."""
    draws: int | None = None
    """Keep this many draws from each chain instead."""
    max_time: float | None = None
    """Stop after this many seconds, and keep the draws so far (600 for a new fit)."""

    def given(self) -> dict[str, Any]:
        if self.ess is not None and self.draws is not None:
            raise InputError("--ess and --draws each say when to stop. Give one of them.")
        return {name: value for name, value in vars(self).items() if value is not None}


@Parameter(name="*", group="Where to run")
@dataclass(frozen=True, kw_only=True)
class Workers:
    threads: int | None = None
    """At most this many threads. The default is one for each core."""
    processes: int | None = None
    """Run in this many processes."""
    scheduler: str | None = None
    """Run on the Dask cluster at this address."""

    def executor(self, many: bool = False) -> AbstractContextManager[Any]:
        """For ``many`` fits, the default is a process in place of each thread."""
        from epilatent.mcmc.run.process import cores
        from epilatent.workflow.workers import executor_for

        usual = self.threads or cores() if many and not self.scheduler else None
        return executor_for(usual if self.processes is None else self.processes, self.scheduler)
