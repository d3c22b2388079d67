"""How often the checks and warnings speak when the model is right, and when it is wrong."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import epilatent as ep
from epilatent.results.trust import prior_doubts
from tests.families import STUDIES, Study, around, grid, quick_fit
from tests.misfits import DATES, MISFITS, people
from tests.models.counts.branching import MODEL
from tests.support import REPLICATES, SEED

NOT_ABOUT_THE_MODEL = ("Not converged", "The data say little", "The susceptibles change")
"""These are true of a short run, a small outbreak or long periods, whatever the model."""
_HOMES = np.repeat(np.arange(150), [2, 3, 4, 5, 6] * 30)
_RENEWAL, _DATES = replace(MODEL, weekday=False), pd.DataFrame({"date": DATES[:70]})
_SEEDED = {"initial_incidence": around(15, 1), "dispersion": around(0.03, 1)}

RIGHT_MODELS = STUDIES | {
    "households, through a case": Study(
        ep.Households(
            priors={"community_risk": ep.Beta(a=2, b=30), "household_risk": ep.Beta(a=10, b=40)}
        ),
        people(np.random.default_rng(0), 150).assign(
            household=_HOMES, initial=np.diff(_HOMES, prepend=-1)
        ),
    ),
    "spatial, known times": Study(
        ep.Spatial(
            time="continuous",
            infectious=3,
            end=20,
            priors={"rate": around(0.12), "power": around(3, 0.1), "background": 0},
        ),
        grid(10, infected=[0 if at == 44 else None for at in range(100)], variety=[*"abcba"] * 20),
        least=25,
    ),
    "snapshots, with errors and an anisotropy": Study(
        ep.Snapshots(
            imperfect_tests=True,
            anisotropy=True,
            surveys="0,1,2,3",
            priors={
                "rate": around(0.6),
                "scale": around(0.6, 0.2),
                "anisotropy": around(2),
                "background": around(0.02),
                "test_sensitivity": ep.Beta(a=40, b=8),
                "initial_prevalence": ep.Beta(a=20, b=300),
            },
        ),
        grid(14),
    ),
    "counts, one outbreak": Study(
        ep.Counts(
            infectious="Exponential(mean=4)",
            population=5000,
            priors={
                "reporting": ep.Beta(a=4, b=4),
                "initial_infectious": around(10),
                "pair_rate": around(1.8 / 4 / 5000, 0.15),
            },
        ),
        pd.DataFrame({"time": np.arange(70)}),
        least=20,
    ),
    "renewal": Study(
        replace(_RENEWAL, rate="constant", priors=_SEEDED | {"R0": around(1.1, 0.15)}),
        _DATES,
        least=100,
    ),
    "renewal, gp": Study(
        replace(
            _RENEWAL,
            priors=_SEEDED | {"R0": around(1.1, 0.15), "volatility": around(0.05)},
        ),
        _DATES,
        least=100,
    ),
}


def alarms(study, seed):
    """What is said of one of the model's own outbreaks, fitted under the default priors."""
    table = next(study.outbreaks([SEED, seed]))
    fixed = {name: law for name, law in study.model.priors.items() if isinstance(law, ep.Fixed)}
    fit = quick_fit(replace(study.model, priors=fixed), table, seed, draws=400)
    warnings = [*fit.warnings]
    if not fit.converged:  # a run this short is not asked about its priors
        warnings += prior_doubts(fit._record.posterior, fit.model.priors_for(fit._data))
    failed = {check.name for check in fit.check(seed=seed).checks if not check.passed}
    return failed | {text[:40] for text in warnings if not text.startswith(NOT_ABOUT_THE_MODEL)}


@pytest.mark.calibration
@pytest.mark.parametrize("name", RIGHT_MODELS)
def test_a_right_model_seldom_gets_a_failed_check_or_a_warning(name):
    count = min(REPLICATES, 100)
    found = [alarms(RIGHT_MODELS[name], seed) for seed in range(count)]
    alarmed = sum(map(bool, found))
    print(f"{name}: {alarmed} of {count}", dict(Counter(text for each in found for text in each)))
    assert binom.sf(alarmed - 1, count, 0.1) > 0.05


@pytest.mark.calibration
@pytest.mark.parametrize("misfit", MISFITS, ids=lambda misfit: misfit.__name__)
def test_each_check_catches_its_misfit_four_times_in_five(misfit):
    count, caught = min(REPLICATES // 5, 20), Counter(dict.fromkeys(MISFITS[misfit], 0))
    for seed in range(count):
        checked = quick_fit(*misfit(np.random.default_rng([SEED, seed])), seed).check(seed=seed)
        caught.update(
            c.name for c in checked.checks if c.judged and not c.passed and c.name in caught
        )
    print(f"{misfit.__name__}: of {count},", dict(caught))
    assert binom.cdf(min(caught.values()), count, 0.8) > 0.05
