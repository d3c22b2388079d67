import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from tests.support import SEED, assert_matches, is_calibrated, public

TECUMSEH = [
    (ep.Fixed(1), [(0.1329, 0.0097), (0.1606, 0.0212)]),
    (ep.Exponential(), [(0.1337, 0.0097), (0.1625, 0.0231)]),
    (ep.Fixed(1), [(0.239, 0.067), (0.367, 0.153), (0.403, 0.167)]),
    (ep.Exponential(), [(0.239, 0.062), (0.379, 0.145), (0.408, 0.154)]),
]


@pytest.mark.parametrize(("period", "exact"), TECUMSEH)
def test_tecumseh_matches_quadrature(period, exact):
    model = ep.Households(infectious=period, protected=len(exact) == 3)
    fit = ep.fit(model, "example:tecumseh", seed=SEED, ess=4000)
    names = "community_risk", "household_risk", "protected"
    assert_matches(fit, **dict(zip(names, exact, strict=False)))


def test_tecumseh_maximum_likelihood():
    best = ep.maximum_likelihood(ep.Households(), "example:tecumseh")
    assert best.log_likelihood == pytest.approx(-462.8989, abs=5e-5)
    escapes = [1 - risk for risk in best.values.values()]
    assert escapes == pytest.approx([0.8678, 0.8406], abs=5e-5)
    protected = ep.maximum_likelihood(ep.Households(protected=True), "example:tecumseh")
    assert protected.values["protected"] == pytest.approx(0.28, abs=0.005)


def test_dutch_children_are_as_susceptible_as_was_published():
    model = ep.Households(susceptibility="age_group")
    fit = ep.fit(model, public("dutch_households.csv"), seed=SEED)
    child = fit.summary().loc["susceptibility[child]"]
    assert fit.converged
    assert 0.40 < child["median"] < 1.1
    assert child["lower"] < 0.67 < child["upper"]
    assert "against age_group = older" in " ".join(fit.text().split())


@pytest.mark.calibration
def test_calibration_with_protection_and_household_size():
    design = pd.DataFrame({"size": [1, 2, 3, 5], "count": 15})
    model = ep.Households(infectious=ep.Gamma(), protected=True, size_exponent=True)
    assert is_calibrated(model, design, draws=600)


@pytest.mark.calibration
@pytest.mark.parametrize("ascertainment", ["index", "any-case"])
def test_calibration_with_covariates_and_untested_people(ascertainment, rng):
    person = np.arange(45)
    design = pd.DataFrame(
        {
            "household": person // 3,
            "age": rng.normal(size=45).round(1),
            "sex": rng.choice(["f", "m"], 45),
            "infected": np.where(person % 9 == 8, None, 0),
            "initial": person % 3 == 0,
        }
    )
    priors = {"community_risk": ep.Beta(2, 6)}
    model = ep.Households(
        susceptibility="age", infectivity="sex", ascertainment=ascertainment, priors=priors
    )
    assert is_calibrated(model, design, draws=500)


def test_a_study_with_a_case_in_every_household_is_queried(write):
    fit = ep.fit(ep.Households(), write("size,infected,count\n3,1,9\n3,2,4\n"), ess=100)
    assert any("--ascertainment" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("size,infected\n2,1\n3,4\n", {}, "row 3, column 'infected'.*4 cases among 3 people"),
        ("size,infected,initial\n3,1,2\n", {}, "2 initial cases, but 1 cases"),
        ("size,sum\n3,1\n", {}, "no column 'infected'"),
        ("size,infected\n3,0\n", {"ascertainment": "any-case"}, "row 2.*has no case"),
        ("household,infected\n1,maybe\n", {}, r"row 2 \(household 1\).*neither yes nor no"),
        ("size,infected\n3,1\n", {"priors": {"community_risk": 0}}, "row 2.*no possible source"),
        ("size,infected\n3,1\n", {"priors": {"risk": 0}}, "Unknown parameter 'risk'"),
        ("size,infected\n3,1\n", {"priors": {"household_risk": "Uniform(0, 2)"}}, "goes beyond"),
        ("size,infected,a\n3,1,x\n", {"susceptibility": "a"}, "one value throughout"),
    ],
)
def test_bad_input(text, options, message, write):
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Households(**options), write(text))
