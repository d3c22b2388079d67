"""Simulated studies: the engine's outbreaks, as a table would have recorded them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.latent.groups.records import FOUND_AT_ONSET, Study
from epilatent.latent.groups.sampler import Groups, values_of
from epilatent.latent.groups.simulate import outbreaks
from epilatent.models.onsets.data import Diaries, first_in_each
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Values


class Recorded(NamedTuple):
    cases: Bools
    onsets: Floats
    """The start of each dated onset's day, and NaN for everyone else."""
    symptomatic: Bools
    finders: Bools
    infections: Floats


def seldom_found(data: Diaries, household: int) -> InputError:
    return InputError(
        f"{data.study.place(household)}: the model can hardly give a household like this that the "
        "study would have found, which needs a case with symptoms and no second one before "
        "'start'. If illness before the start was recorded too, give --ignore start."
    )


class Simulator:
    def __init__(self, data: Diaries, groups: Groups, priors: Priors) -> None:
        self._data, self._priors = data, priors
        self._study: Study = groups.study(priors)

    def __call__(
        self, values: Values, rng: np.random.Generator, same_finders: bool = False
    ) -> Recorded:
        """With ``same_finders``, each household is found through the same member as in the data."""
        data, members, row = self._data, self._data.members, values_of(self._priors, values)
        times, impossible = outbreaks(self._study, row, same_finders, random.new_stream(rng))
        if impossible >= 0:
            raise seldom_found(data, impossible)
        (infection, onset), at = times.T, self._study.columns[0]
        symptomatic, chance = onset < np.inf, rng.random(len(onset))
        is_ill = symptomatic & (onset <= members["end"]) & data.tested
        day = np.floor(onset / data.resolution) * data.resolution if data.resolution else onset
        is_found = (data.groups["entry"] == FOUND_AT_ONSET)[data.household]
        finders = first_in_each(data.household, is_found & is_ill & (day == 0))
        is_shown = is_ill | ~symptomatic | (chance < row[at["presymptomatic_detection"]])
        cases = (infection < members["end"]) & is_shown & data.tested | members["given"]
        dated = is_ill & ~members["given"] & (finders | (chance >= row[at["undated_share"]]))
        return Recorded(cases, np.where(dated, day, np.nan), symptomatic, finders, infection)


def table_of(design: Diaries, recorded: Recorded, with_symptoms: bool) -> pd.DataFrame:
    """Return the design's table with these outcomes. Its index cases are the first to fall ill."""
    frame, origin = design.study.table.frame(), design.origin[design.household]
    frame = frame.drop(columns="infected_by", errors="ignore")
    frame["infected"] = pd.array(np.where(design.tested, recorded.cases, np.nan), "Int64")
    frame["onset"] = design.axis.shown(origin + recorded.onsets)
    if with_symptoms or "symptomatic" in frame:
        shown = np.where(recorded.cases, recorded.symptomatic, np.nan)
        frame["symptomatic"] = pd.array(shown, "Int64")
    if design.study.ascertainment != "random":
        frame["initial"] = recorded.finders.astype(int)
    infections = np.where(recorded.cases, origin + recorded.infections, np.nan)
    frame["true_infected"] = design.axis.shown(infections)
    return frame
