"""From the checked rows to the engine's records: how each household was found, and its clock."""

import numpy as np

from epilatent.errors import plural
from epilatent.latent.groups.records import (
    CASE,
    FOUND_AT_ONSET,
    GROUP,
    HEALTHY,
    MEMBER,
    NO,
    SAMPLED,
    SAMPLED_WITH_CASE,
    UNKNOWN,
    UNTESTED,
    YES,
)
from epilatent.latent.state import Records
from epilatent.models.onsets.data import (
    Diaries,
    first_in_each,
    gaps_between,
    greatest_in_each,
    least_in_each,
)
from epilatent.models.onsets.reading import Reading, Rows
from epilatent.numerics.jit import Bools, Floats, Ints

_USUAL_GAP, _USUAL_FOLLOW_UP = 5.0, 28.0
"""These stand in where the table has too few onsets to show them."""
_FEWEST_GAPS = 3
_LATE_INDEX_SHARE = 0.2


def lay_out(rows: Rows, reading: Reading, outcomes: bool) -> Diaries:
    """In a design, which has no ``outcomes``, the onsets only set each household's clock."""
    study, household = rows.study, rows.study.household
    typical, span = _scales(rows)
    entry = _entries(rows, outcomes)
    lead = 0.0 if reading.timed_from_onset else reading.incubation or typical
    origin = _origins(rows, entry, lead)
    end = _ends(rows, reading, origin, np.where(_is_unseen(rows, entry), lead, 0.0))
    if outcomes:
        _check_ends(rows, reading, end)
    end -= origin[household]

    groups, sizes = np.zeros(len(entry), GROUP), np.bincount(household)
    groups["first"], groups["stop"], groups["entry"] = sizes.cumsum() - sizes, sizes.cumsum(), entry
    groups["end"] = greatest_in_each(household, end)
    is_open = np.isinf(groups["end"])
    window = span if reading.follow_up is None else reading.follow_up
    groups["community_end"] = np.where(is_open, window, groups["end"])
    groups["log_divisor"] = np.log(np.maximum(sizes - (not reading.divide_by_size), 1))
    start = least_in_each(household, rows.start) - np.nan_to_num(origin)
    is_late = (entry == FOUND_AT_ONSET) & (start > 0)
    is_early = rows.onset < least_in_each(household, rows.start)[household]
    if outcomes and (study.total(is_early) > 1).any():
        is_late[:] = False  # the study did not leave out those in which a second member was ill
    groups["start"] = np.where(is_late, start, -np.inf)
    study.reject(
        (groups["end"] <= 0) & (entry != FOUND_AT_ONSET) | (groups["end"] < rows.resolution),
        "follow-up ends before anything could be seen. Correct its end.",
    )

    members = np.zeros(len(household), MEMBER)
    members["end"], members["infected_by"] = end, groups["end"][household]
    members["symptoms"], members["latest_onset"], members["earliest_onset"] = (
        UNKNOWN,
        np.inf,
        -np.inf,
    )
    has_left = (end < max(rows.resolution, 1e-9)) & (study.members.infected == 0)
    members["result"] = np.where((study.members.untested == 1) | has_left, UNTESTED, HEALTHY)
    if outcomes:
        _add_cases(members, groups, rows, reading, origin[household], span)
    return Diaries(
        study=study,
        axis=rows.axis,
        resolution=rows.resolution,
        groups=groups,
        members=members,
        origin=origin,
        typical=typical,
        assumed_follow_up=window if is_open.any() else None,
    )


def _scales(rows: Rows) -> tuple[float, float]:
    """Return a usual gap between onsets, and the longest that any household's outbreak lasted."""
    household = rows.study.household
    gaps = gaps_between(household, rows.onset)[1]
    spans = greatest_in_each(household, rows.onset) - least_in_each(household, rows.onset)
    longest = float(np.nanmax(spans, initial=0)) + rows.resolution
    if (gaps > 0).sum() < _FEWEST_GAPS:
        return _USUAL_GAP, max(longest, _USUAL_FOLLOW_UP)
    return float(np.median(gaps[gaps > 0])), longest


def _entries(rows: Rows, outcomes: bool) -> Ints:
    study = rows.study
    if study.ascertainment == "random":
        return np.full(len(study.counts), SAMPLED)
    is_dated = ~np.isnan(least_in_each(study.household, rows.onset)) | (not outcomes)
    has_index = (study.total(study.members.initial) > 0) | is_dated.any()
    return np.where(is_dated, FOUND_AT_ONSET, np.where(has_index, SAMPLED, SAMPLED_WITH_CASE))


def _is_unseen(rows: Rows, entry: Ints) -> Bools:
    """Whether each household was found through a case, and has no onset to set its clock."""
    return (entry != FOUND_AT_ONSET) & (rows.study.ascertainment != "random")


def _origins(rows: Rows, entry: Ints, lead: float) -> Floats:
    """Return each household's time 0, or NaN if nothing in the table sets its clock.

    That is its first onset, or the start of a random sample's follow-up. A household with no onset
    that was found through a case begins ``lead`` before its start or its first positive test.
    """
    first, start, positive = (
        least_in_each(rows.study.household, x) for x in (rows.onset, rows.start, rows.infected_by)
    )
    if rows.study.ascertainment == "random":
        return np.where(
            np.isnan(start) & ~np.isnan(greatest_in_each(rows.study.household, rows.end)),
            0.0,
            start,
        )
    unseen = np.where(
        entry == FOUND_AT_ONSET, np.nan_to_num(start), np.fmin(start, positive) - lead
    )
    return np.where(np.isnan(first), unseen, first)


def _ends(rows: Rows, reading: Reading, origin: Floats, lead: Floats) -> Floats:
    """Return the instant at which each member's follow-up ends, or inf if it has no end.

    ``lead`` is the time from each origin to when the index case is taken to have fallen ill.
    """
    study, household = rows.study, rows.study.household
    end = np.where(np.isnan(rows.end), greatest_in_each(household, rows.end)[household], rows.end)
    if reading.follow_up is not None:
        index = least_in_each(household, np.where(study.members.initial, rows.onset, np.nan))
        origin[np.isnan(origin)] = -lead[np.isnan(origin)]
        end = (np.where(np.isnan(index), origin + lead, index) + reading.follow_up)[household]
    if (unplaced := np.isnan(origin) & ~np.isnan(greatest_in_each(household, end))).any():
        study.table.warn(
            f"{study.place(int(unplaced.argmax()))}: nothing says when this household's outbreak "
            f"began, so its 'end' is not used ({plural(unplaced.sum(), 'such household')}). Give "
            "the index case's onset, or 'start'."
        )
    origin[np.isnan(origin)], end[unplaced[household]] = 0.0, np.nan
    return np.where(np.isnan(end), np.inf, _end_of_day(rows, end))


def _end_of_day(rows: Rows, times: Floats) -> Floats:
    """A date or a whole number includes its day, unless the table's numbers are exact."""
    day = max(rows.resolution, 1.0) if rows.resolution or rows.axis.dates else 0.0
    return times + day * (times.round(9) % 1 == 0)


def _check_ends(rows: Rows, reading: Reading, end: Floats) -> None:
    table = rows.study.table
    if (late := (rows.onset + rows.resolution > end + 1e-9)).any():
        source = "--follow-up" if reading.follow_up is not None else f"'{table.header('end')}'"
        table["onset"].reject(
            late, f"the onset, {{}}, is after follow-up ends, as {source} gives it. Correct one."
        )
    if (late := (rows.infected_by >= end) & np.isnan(rows.onset)).any():
        table.warn(
            f"{table.place(int(late.argmax()))}: the positive test is after follow-up ends, and "
            f"the case is taken as infected by that end ({plural(late.sum(), 'such row')}). If it "
            "may have been infected later, extend its 'end'."
        )


def _add_cases(
    members: Records, groups: Records, rows: Rows, reading: Reading, origin: Floats, span: float
) -> None:
    study, household = rows.study, rows.study.household
    is_case, onset = study.members.infected == 1, rows.onset - origin
    dated, entry = ~np.isnan(onset), groups["entry"][household]
    members["result"][is_case], members["dated"] = CASE, dated
    members["symptoms"][dated | (is_case & (rows.symptomatic == 1))] = YES
    members["symptoms"][is_case & (rows.symptomatic == 0)] = NO
    _give_primary_cases(members, rows, groups["entry"])
    is_first = (entry == FOUND_AT_ONSET) & (onset == 0)
    index_is_first = is_first & (study.members.initial == 1)
    has_such = (study.total(index_is_first) > 0)[household]
    members["finder"] = first_in_each(household, np.where(has_such, index_is_first, is_first))
    earliest = _earliest_undated(members["finder"], rows, groups, span)
    members["earliest_onset"] = np.where(dated, onset, earliest)
    members["latest_onset"] = np.where(dated, onset + rows.resolution, np.inf)
    _put_undated_index_first(members, rows, entry == FOUND_AT_ONSET)
    if np.isnan(rows.infected_by).all():
        return
    if reading.timed_from_onset:
        study.table.note("with --serial-interval, the times of positive tests are not used")
        return
    positive = _end_of_day(rows, rows.infected_by) - origin
    study.table["infected_by"].reject(
        (positive <= 0) & (entry != FOUND_AT_ONSET),
        "the positive test, {}, is before follow-up starts. Correct one.",
    )
    members["infected_by"] = np.fmin(members["infected_by"], positive)
    members["earliest_onset"][~dated & (positive <= 0)] = -span


def _give_primary_cases(members: Records, rows: Rows, entry: Ints) -> None:
    """In a household with no onset, the index case is the primary one, or else any case is.

    Dated households are fitted given that someone fell ill. One in which nobody did would then pass
    for proof that cases with no symptoms infect few, so its contacts' results are set aside.
    """
    study, household, is_case = rows.study, rows.study.household, members["result"] == CASE
    is_unseen = _is_unseen(rows, entry) & (entry == SAMPLED)
    may_be_ill, is_index = is_case & (members["symptoms"] != NO), study.members.initial == 1
    is_silent = is_unseen & (study.total(may_be_ill) == 0) & (entry == FOUND_AT_ONSET).any()
    stand_in = first_in_each(household, np.where(is_silent[household], is_case, may_be_ill))
    has_index = (study.total(is_index) > 0)[household]
    members["given"] = is_unseen[household] & np.where(has_index, is_index, stand_in)
    if is_silent.any():
        aside = is_silent[household] & ~members["given"]
        members["result"][aside], members["symptoms"][aside] = UNTESTED, UNKNOWN
        study.table.note(
            f"in {plural(is_silent.sum(), 'household')} nobody fell ill, and the contacts there "
            "are not fitted, since the model finds a household through illness"
        )


def _put_undated_index_first(members: Records, rows: Rows, is_found_at_onset: Bools) -> None:
    """Take an index case with no date as the first to fall ill, unless the dated ones seldom are.

    Its date is not missing at random. To treat it so would shorten the generation time, and so
    would giving it all of the day on which the first dated contact fell ill.
    """
    study, is_index = rows.study, rows.study.members.initial == 1
    dated_index = study.total(is_index & members["dated"]) > 0
    is_late = dated_index & (study.total(is_index & members["finder"]) == 0)
    if is_late.sum() > _LATE_INDEX_SHARE * dated_index.sum():
        return
    may_be_ill = is_index & is_found_at_onset & (members["symptoms"] != NO)
    first = first_in_each(study.household, may_be_ill & ~dated_index[study.household])
    members["finder"][(study.total(first) > 0)[study.household]] = False
    members["finder"][first], members["latest_onset"][first] = True, rows.resolution / 2


def _earliest_undated(is_finder: Bools, rows: Rows, groups: Records, span: float) -> Floats:
    """Return the earliest that each member's onset could be, if the table did not date it.

    A household is found at its first onset, and of those on one day at the first in the table. So
    an undated one is later, unless the index case is not the first with a date.
    """
    study, household = rows.study, rows.study.household
    is_index, places = study.members.initial == 1, np.arange(len(household))
    finder = least_in_each(household, np.where(is_finder, places, np.nan))[household]
    later = np.maximum(rows.resolution * (places < finder), groups["start"][household])
    is_orderly = (study.total(is_index) == 0) | (study.total(is_index & is_finder) > 0)
    earliest = np.where(is_orderly[household] & ~is_index, later, -span)
    return np.where(groups["entry"][household] == FOUND_AT_ONSET, earliest, -np.inf)
