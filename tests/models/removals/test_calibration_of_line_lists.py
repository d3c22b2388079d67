"""Simulation-based calibration of the options for real line lists."""

import pandas as pd
import pytest

import epilatent as ep
from tests.models.removals.test_model import CONSTANT, MEANS, around
from tests.support import is_calibrated

SOME_REMOVALS = pd.DataFrame({"time": [0, 1, 2, 3, 20], "removed": [1, 2, 3, None, None]})
SOME_UNDATED = pd.DataFrame({"time": [0, 1, 2, 20, "unknown"], "removed": None})
MARKED = pd.DataFrame({"time": [0, 20], "imported": [1, 0]})
SCHOOL = pd.DataFrame({"class": list("abcd") * 10, "house": [at // 3 for at in range(40)]})
WINDOW = pd.DataFrame({"time": [0, 20]})
ONSETS = {"detected_at": "onset", "latent": ep.Gamma(shape=4), "infectious": ep.Gamma(shape=2)}
RATIO = {"rate_ratio": around(0.6, 0.6)}
SETTINGS = {
    "onsets": (SOME_REMOVALS, ONSETS, MEANS),
    "onsets, no latent period": (SOME_UNDATED, {"detected_at": "onset"}, CONSTANT),
    "presymptomatic, ongoing": (
        SOME_REMOVALS,
        ONSETS | {"presymptomatic": ep.Exponential(), "ongoing_at": 9},
        MEANS | {"presymptomatic_mean": around(1)},
    ),
    "undated": (SOME_UNDATED[["time"]], {}, CONSTANT),
    "imports": (
        MARKED,
        {"imports": True, "ongoing_at": 15},
        CONSTANT | {"import_rate": around(0.3)},
    ),
    "within": (
        SCHOOL,
        {"within": "class,house", "resolution": 1},
        CONSTANT
        | {"pair_rate": around(0.008), "within[class]": around(0.03), "within[house]": around(0.2)},
    ),
    "two changes": (WINDOW, {"change_at": (1, 4)}, CONSTANT | RATIO),
    "an estimated change": (
        WINDOW,
        ONSETS | {"change_at": "estimate", "ongoing_at": 12},
        MEANS | RATIO | {"time_to_change": ep.Uniform(0, 12)},
    ),
    "branching": (
        WINDOW,
        {"population": "inf", "change_at": 4, "ongoing_at": 10},
        {
            "contact_rate": around(0.55, 0.2),
            "removal_rate": around(0.4, 0.2),
            "rate_ratio": ep.Beta(4, 3),
        },
    ),
}


@pytest.mark.calibration
@pytest.mark.parametrize("name", SETTINGS)
def test_calibration(name):
    design, options, priors = SETTINGS[name]
    if options.get("detected_at") != "onset" or "latent" in options:
        priors = priors | {"lead_time": ep.Uniform(0, 1e4)}
    model = ep.Removals(**{"population": 40} | options, priors=priors)
    assert is_calibrated(model, design, draws=400)
