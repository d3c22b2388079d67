"""From a table's results to its surveys, with reversals settled and the window opened."""

from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.models.common.imperfect_tests import Errors
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.snapshots import stays
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.reading import Results
from epilatent.numerics.jit import Bools, Floats


class Reading(NamedTuple):
    """The options that say how to read the results."""

    reversals: str | None = None
    introduction: bool = False
    imperfect: bool = False
    errors: Errors = Errors(False, False)
    start: float | str | None = None


def _present(results: Results, design: bool) -> tuple[Floats, Floats, Floats, Bools]:
    """The times of planting and removal; and the results, and who is tested, while they stood."""
    plants, axis, times, diseased, _, roles, implied = results
    planted, removed = stays.read_stays(plants, [*roles], axis)
    planted[planted == times[0]] = -np.inf  # it is how a table marks the original plants
    absent = times < planted[:, None], times > removed[:, None]
    tested: Any = ~np.isnan(diseased)
    for role, own in zip(stays.ROLES, absent, strict=True):
        if implied:
            own = own & (diseased == 1) & (diseased.cumsum(axis=1) == 1)
        stays.refuse_results_of_absent(plants, role, own & tested, axis, times)
    if design:
        tested |= ~tested.any(axis=0)
    tested &= ~(absent[0] | absent[1])
    on_arrival = (diseased == 1) & (times == planted[:, None]) & (times > times[0])
    if on_arrival.any():
        plants["planted"].reject(
            on_arrival.any(axis=1),
            "it is diseased when it is planted, at {}, but a new plant is taken to be healthy. If "
            "it was planted some time before that survey, give that time.",
        )
    return planted, removed, np.where(tested, diseased, np.nan), tested


def read_surveys(hosts: Hosts, results: Results, reading: Reading, design: bool) -> Surveys:
    (reversals, introduction, imperfect, errors, start), axis = reading, results.axis
    times, (planted, removed, diseased, tested) = results.times, _present(results, design)
    ever: Any = np.maximum.accumulate(diseased == 1, axis=1)
    healthy_later = np.maximum.accumulate(diseased[:, ::-1] == 0, axis=1)[:, ::-1]
    reversed_ = (ever & healthy_later).any(axis=1) & (not any(errors))
    if reversed_.any() and not reversals:
        raise InputError(
            f"{hosts.table.source}: {plural(reversed_.sum(), 'plant')} read healthy after reading "
            f"diseased ({listing(hosts.ids[reversed_], 30)}). Give --imperfect-tests to allow for "
            "wrong results. Or correct them, or give --reversals keep-first to believe each "
            "plant's first diseased result, or keep-last to believe its last healthy one."
        )
    diseased = np.where(
        ever & healthy_later & tested & reversed_[:, None], reversals == "keep-first", diseased
    )
    if len(times) < 2 and not introduction:
        ill = hosts.ids[diseased[:, 0] == 1]
        raise InputError(
            f"{hosts.table.source} has a single survey, so the diseased plants "
            f"({listing(ill, 5) or 'none'}) have no time of infection to bound. Add a survey, or "
            "give --introduction to trace them back to one first case."
        )
    if results.implied and imperfect:  # nobody looked at a plant again after it was found
        diseased = np.where((diseased == 1) & (ever.cumsum(axis=1) > 1), np.nan, diseased)
    found = ever.any(axis=0)
    if not design and not (diseased == 1).any():
        raise InputError(f"{hosts.table.source} has no diseased plant, so there is nothing to fit.")
    if not design and not introduction and np.isnan(diseased[:, 0]).all():
        raise InputError(
            f"{hosts.table.source} has no result at its first survey. Leave that survey out."
        )
    origin = float(times[found.argmax() if introduction else 0])
    if start is not None:
        if (origin := axis.number(start, "--start")) >= times[0]:
            raise InputError(
                f"--start must come before the first survey, at {axis.text(times[0])}. Give an "
                "earlier time, or leave it out."
            )
        times, diseased = np.r_[origin, times], np.c_[np.full(len(hosts), np.nan), diseased]
        tested = np.c_[np.zeros(len(hosts), dtype=bool), tested]
    data = Surveys(
        hosts,
        axis,
        origin,
        times - origin,
        diseased,
        introduction,
        int(reversed_.sum()),
        results.headers,
        tested,
        planted - origin,
        removed - origin,
        imperfect,
        errors,
        opens_early=start is not None,
    )
    _check_stays(data)
    return data


def _check_stays(data: Surveys) -> None:
    if data.introduction and ((data.planted > data.times[0]) | (data.removed < 0)).any():
        raise InputError(
            "--introduction cannot allow for plants that were planted after the first survey, or "
            "removed before disease was found. Leave it out, to take the first survey as given."
        )
    if not data.watched.any():
        raise InputError(
            f"No plant of {data.hosts.table.source} was there for two surveys of its field, so "
            "none shows any spread. Check the times, and --fields if it is given."
        )
