"""The candidates for a table that has places."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from epilatent.tables import vocabulary
from epilatent.workflow.choosing.candidate import (
    LATENT,
    PERIOD,
    REMOVAL_DELAY,
    Blank,
    Candidate,
    guessed,
)
from epilatent.workflow.choosing.contents import Contents, never_code


def as_snapshots(contents: Contents) -> Candidate | None:
    found = Candidate("snapshots", contents.places)
    errors: list[dict[str, Any]] = [{"imperfect_tests": True}, {"reversals": "keep-first"}]
    if survey := contents.survey:
        infected = contents.header("snapshots", "infected") or contents.outcome
        if not infected and (infected := contents.only_flag):
            found = replace(found, guesses=guessed(infected, "whether a plant was diseased"))
        few = len(contents.table.column(survey).distinct[1]) < 3  # errors would not be identified
        columns = {**contents.places, "time": survey, "infected": infected}
        return replace(found, columns=columns, remedies=errors[few:])
    if seen := contents.column("snapshots", "first_seen"):
        times = ",".join(dict.fromkeys(seen.cells[~seen.empty & ~seen.never]))
        meaning = "SURVEYS lists the times of all the surveys, with commas between them."
        return replace(found, options={"surveys": Blank("SURVEYS", times, meaning)})
    results = [c for c in contents.columns if c.is_yes_or_no and any(map(str.isdigit, c.header))]
    return replace(found, remedies=errors[len(results) < 3 :]) if len(results) > 1 else None


def as_spatial(contents: Contents) -> Iterator[Candidate]:
    def header(role: str, names: vocabulary.Vocabulary) -> str | None:
        column = contents.column("spatial", role)
        if column is None or column.is_yes_or_no:
            column = contents.event(names)
        return column.header if column else None

    events = {
        "infected": header("infected", vocabulary.INFECTION),
        "reported": header("reported", vocabulary.REPORT),
        "removed": header("removed", vocabulary.REMOVAL),
    }
    options: dict[str, Any] = {}
    if not (events["infected"] or events["reported"]):
        events["infectious"] = header("infectious", vocabulary.ONSET)
    if events.get("infectious") or contents.header("spatial", "infectious"):
        options["latent"] = LATENT
    guesses = []
    if not any(events.values()) and contents.dated:
        events["reported"] = contents.dated.header
        guesses = guessed(contents.dated.header, "the time of each case's report")
    if not any(events.values()):
        return
    if not events["removed"]:
        options |= (
            {"removal_delay": REMOVAL_DELAY} if events["reported"] else {"infectious": PERIOD}
        )
    elif not (events["infected"] or events["reported"] or options):
        options["infectious"] = "Gamma()"
    if contents.household:
        options["within"] = contents.household
    first = contents.table.column(next(filter(None, events.values())))
    never = "0" if never_code(first) == "0" else None
    columns = contents.places | events | {"case": contents.outcome}
    yield Candidate("spatial", columns, options, never, [{"kernel": "cauchy"}], guesses)
