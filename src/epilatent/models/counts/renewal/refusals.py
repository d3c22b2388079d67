"""Series and options that the renewal model cannot fit."""

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.models.counts.renewal.doubts import truncation_doubt
from epilatent.models.counts.renewal.parameters import MOST_LAGS, Renewal
from epilatent.models.counts.renewal.steps import MOST_STEPS

_LEAST_GENERATIONS, _FEWEST_COUNTS, _FEWEST_CASES = 1.25, 3, 2
_ABSURD_RISE = 100


def check(renewal: Renewal) -> None:
    _check_laws(renewal)
    series = renewal.series
    if renewal.weekday and not (series.lengths.min() < 7 and (series.lengths % 1 == 0).all()):
        raise InputError(
            f"--weekday needs counts by the day, and the periods of {series.source} are "
            f"{series.length:g} long. Drop it."
        )
    for time in renewal.changes.times[renewal.changes.times > renewal.steps.edges[-2] + 1e-9]:
        raise InputError(
            f"--change-at {series.axis.text(time)} is in the last step, so the data cannot show "
            "its effect. Drop it, and give forecast a --scale."
        )
    if series.read:
        _check_length(renewal)
        for doubt in truncation_doubt(renewal, _ABSURD_RISE):
            raise InputError(doubt)


def _check_laws(renewal: Renewal) -> None:
    steps, span = renewal.steps, renewal.series.lengths.sum()
    for period in (*renewal.delays, renewal.truncation):
        if period and renewal.mean_of(period) > span:
            raise InputError(
                f"The {period.name} {period} is longer than the whole series, which spans "
                f"{span:g}. Check its unit and its arguments."
            )
    if steps.count > MOST_STEPS:
        raise InputError(
            f"This generation time needs {steps.count:,} steps of {steps.length:.3g}, and the most "
            f"is {MOST_STEPS:,}. Check its unit, or fit a part of the series."
        )
    later = [period for period in (*renewal.delays, renewal.illness) if period]
    for periods in ([renewal.generation], later):
        reach = sum(float(period.at(renewal.typical).quantile(0.99)) for period in periods)
        if reach > MOST_LAGS * steps.length:
            raise InputError(
                f"{listing(periods)} may last {reach:.3g}, which is over {MOST_LAGS:,} steps of "
                f"{steps.length:.3g}. Check the arguments, and their unit."
            )


def _check_length(renewal: Renewal) -> None:
    series, counts = renewal.series, len(renewal.fitted)
    generation = renewal.mean_of(renewal.generation)
    if np.nansum(series.cases) + series.imported.sum() < _FEWEST_CASES:
        raise InputError(f"{series.source} has one case, which is too few to say anything of Rt.")
    if counts < _FEWEST_COUNTS or renewal.span < _LEAST_GENERATIONS * generation:
        raise InputError(
            f"{series.source} is too short to say anything of Rt. It has "
            f"{plural(counts, 'count')}, which span {renewal.span:g} from the first case, and a "
            f"generation takes {generation:.3g}. Give at least {_FEWEST_COUNTS} counts over more "
            "than a generation, and check that --generation is in the table's unit."
        )
