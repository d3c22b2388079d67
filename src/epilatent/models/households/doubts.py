"""Notes and warnings that are particular to final outcomes in households."""

from epilatent.errors import plural
from epilatent.models.common.household_study import Study
from epilatent.models.common.onset_columns import unread_onsets


def unmarked(study: Study) -> list[str]:
    count = study.counts[study.total(study.members.initial) == 0].sum()
    if study.ascertainment != "index" or not count:
        return []
    return [
        f"No initial case is marked in {plural(count, 'household')}, taken as sampled at random. "
        "If a case led you there, mark it."
    ]


def note_onsets(study: Study) -> None:
    if study.members.by_person and (columns := unread_onsets(study.table)):
        study.table.note(
            f"the onsets in '{columns[0].header}' are not used here; 'epilatent fit onsets' "
            "estimates the generation time from them"
        )
