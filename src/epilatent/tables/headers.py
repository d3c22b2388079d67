"""Headers in any spelling, and the everyday names of each role."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_PLACES = {
    "x": "easting eastings x_coord x_coordinate coord_x x_position",
    "y": "northing northings y_coord y_coordinate coord_y y_position",
    "lon": "longitude long lng",
    "lat": "latitude",
    "id": "identifier farm_id plant_id tree_id host_id premises_id farm plant tree host premises",
}
_OUTCOMES = {
    "size": "household_size hh_size family_size group_size members people n_people "
    "number_of_people",
    "infected": "cases ill sick positive result test_result lab_result pcr_result n_infected "
    "number_infected n_cases number_of_cases infections",
    "initial": "index index_case index_cases primary primary_case primary_cases initial_cases",
    "count": "frequency freq households n_households number_of_households",
}
_ONSET = "date day onset date_of_onset onset_date report_date date_of_report"
_IMPORTED = "imported_cases imports import new_imported cases_imported"
_HOUSEHOLDS = _OUTCOMES | {
    "household": "hh hh_id hhid hh_no hh_number household_id household_no household_number "
    "house house_id house_no house_number family family_id family_no"
}
_SYNONYMS = {
    "households": _HOUSEHOLDS,
    "onsets": _HOUSEHOLDS
    | {
        "onset": "onset_date date_of_onset date_onset onset_day day_of_onset symptom_onset "
        "symptom_onset_date date_of_symptom_onset illness_onset onset_of_symptoms",
        "symptomatic": "symptoms had_symptoms any_symptoms",
        "infected_by": "first_positive first_positive_test positive_test_date",
        "start": "follow_up_start followup_start start_of_follow_up first_visit",
        "end": "follow_up_end followup_end end_of_follow_up last_follow_up last_visit",
    },
    "final-size": _OUTCOMES | {"group": "group_id"},
    "pairs": {
        "gap": "interval days days_between days_between_cases serial_interval",
        "first": "first_case first_onset first_date onset_1 date_1",
        "second": "second_case second_onset second_date onset_2 date_2",
        "count": _OUTCOMES["count"],
    },
    "removals": {
        "time": f"{_ONSET} detected detection_date date_of_detection removed removal_time",
        "count": "cases n_cases number_of_cases new_cases frequency freq",
        "removed": "removal removal_date date_of_removal date_removed removal_time isolated "
        "isolation isolation_date date_of_isolation date_isolated",
        "imported": _IMPORTED,
    },
    "spatial": _PLACES
    | {
        "infected": "infection infection_date date_of_infection date_infected infection_time "
        "inftime",
        "infectious": "infectious_date date_infectious infectious_from",
        "reported": "report report_date date_of_report date_reported notified notification "
        "notification_date date_of_notification detected detection_date date_of_detection",
        "removed": "removal removal_date date_of_removal date_removed removal_time remtime culled "
        "cull_date date_of_cull date_culled slaughter_date date_of_slaughter",
    },
    "snapshots": _PLACES
    | {
        "time": "survey survey_date date_of_survey date year",
        "infected": "diseased status result positive symptomatic",
        "first_seen": "first_detected first_symptoms",
        "removed": "rogued removal_date date_removed date_of_removal",
        "planted": "replanted planting_date date_planted date_of_planting",
    },
    "counts": {
        "time": f"{_ONSET} week month period week_starting period_start",
        "cases": "count counts new_cases n_cases number_of_cases reported_cases incidence "
        "notifications",
        "births": "birth n_births number_of_births live_births",
        "imported": _IMPORTED,
    },
}


def synonyms(family: str) -> dict[str, list[str]]:
    return {role: names.split() for role, names in _SYNONYMS.get(family, {}).items()}


KNOWN = frozenset(
    {"type", "from", "to", "weight"}
    | {
        name
        for family in _SYNONYMS
        for role, names in synonyms(family).items()
        for name in (role, *names)
    }
)


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(2**12)
def words(header: str) -> frozenset[str]:
    """In lower case and with no accents. Those in brackets count too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unaccented(header))
    return frozenset(re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold()))


@lru_cache(2**12)
def normalised(header: str) -> str:
    """In lower case, with no accents and no unit in brackets, and with words joined by _."""
    bare = re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", unaccented(header)).strip() or header
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", bare).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-.]+|[:*?]+$", "_", words).strip("_").replace("__", "_")


def named(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that are this name, in some spelling."""
    return [header for header in headers if normalised(header) == normalised(name)]


def untwinned(header: str) -> str:
    """Without the number that tells it from another column of the same name."""
    return re.sub(r" \(\d+\)$", "", header)
