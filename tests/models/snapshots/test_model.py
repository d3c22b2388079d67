import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from tests.support import SEED, public

WIDE = pd.DataFrame(
    {
        "id": list("abcde"),
        "x": [0, 1, 2, 0, 1],
        "y": [0, 0, 0, 1, 1],
        "1981": [1, 0, 0, 0, 0],
        "1982": [1, 1, 0, 0, 0],
        "1984": [1, 1, 0, 1, 0],
    }
)
LONG = WIDE.melt(["id", "x", "y"], var_name="time", value_name="infected")
PLANTS = WIDE[["id", "x", "y"]]


def draws(table, **options):
    return ep.fit(ep.Snapshots(**options), table, draws=10, chains=1, seed=SEED).draws["rate"]


def test_every_form_gives_the_same_draws():
    expected = draws(LONG)
    assert (draws(WIDE) == expected).all()
    assert (draws(LONG.drop(columns="id")) == expected).all()
    assert (
        draws(WIDE.set_axis([*PLANTS, "may", "june", "july"], axis=1), surveys="1981,1982,1984")
        == expected
    ).all()
    assert (
        draws(PLANTS.assign(first_seen=[1981, 1982, None, 1984, None]), surveys=[1981, 1982, 1984])
        == expected
    ).all()
    assert (draws(WIDE.assign(x=WIDE.x * 4, y=WIDE.y / 2), spacing="0.25,2") == expected).all()


@pytest.mark.parametrize(
    ("choice", "settled"), [("keep-first", [0, 1, 1]), ("keep-last", [0, 0, 0])]
)
def test_reversals(choice, settled):
    table, clean = WIDE.copy(), WIDE.copy()
    table.iloc[2, 3:], clean.iloc[2, 3:] = [0, 1, 0], settled
    with pytest.raises(ep.InputError, match=r"1 plant read healthy after reading diseased \(c\)"):
        draws(table)
    assert (draws(table, reversals=choice) == draws(clean)).all()


def test_what_a_grower_learns(tmp_path, capsys):
    """With no local spread, all comes from outside, and the risk is 1 - exp(-background x time)."""
    table = LONG.assign(
        time=LONG["time"].map({"1981": "2020-05-01", "1982": "2020-05-11", "1984": "2020-05-31"})
    )
    priors = {"rate": ep.Uniform(1e-9, 2e-9), "background": 0.02}
    fit = ep.fit(ep.Snapshots(priors=priors, risk_at="2020-06-30"), table, draws=200, seed=SEED)
    assert (fit.draws["outside_share"] == 1).all()
    plants = fit.tables["hosts"].set_index("id")
    assert plants.loc[["c", "e"], "risk"].to_numpy() == pytest.approx(-np.expm1(-0.6), abs=0.05)
    assert (
        pd.Timestamp("2020-05-11") < plants.loc["d", "infected_median"] < pd.Timestamp("2020-05-31")
    )
    fit.save(tmp_path / "fit.nc")
    run(["summary", str(tmp_path / "fit.nc"), "--hosts"])
    assert capsys.readouterr().out.splitlines()[1].startswith("a,diseased,1,")
    assert len(ep.load(tmp_path / "fit.nc").plot("surveys").axes) == 3


def test_the_median_distance_is_that_to_the_sources():
    table = pd.DataFrame(
        {"x": [0, 3, 100, 105, 200, 207, 300], "y": 0, "0": [1, 0] * 3 + [0], "1": [1] * 6 + [0]}
    )
    fit = ep.fit(ep.Snapshots(priors={"scale": 3, "background": 0}), table, draws=50, seed=SEED)
    assert (fit.draws["median_distance"] == 5).all()


def test_an_isolated_pair_may_fall_ill_in_either_order():
    """The first of the two has a hazard of 1e-40, far below the rounding error in the second's."""
    table = pd.DataFrame(
        {"x": [0, 13.5, 13.5], "y": [0, 0.5, -0.5], "0": [1, 0, 0], "1": [1, 1, 1]}
    )
    model = ep.Snapshots(kernel="gaussian", priors={"scale": 1, "background": 0})
    times = ep.fit(model, table, draws=500, seed=SEED)._record.posterior.latent["infected"]
    assert (times[..., 1] < times[..., 2]).mean(axis=1) == pytest.approx(0.5, abs=0.15)


def test_a_survey_with_no_disease_bounds_the_introduction():
    table = WIDE.assign(**{"1979": 0})
    fit = ep.fit(ep.Snapshots(introduction=True), table, draws=100, seed=SEED)
    assert 1 < fit.draws["time_since_introduction"].max() < 2


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (WIDE.iloc[:, :4], {}, r"single survey.*\(a\).*--introduction"),
        (LONG.assign(x=[*LONG.x[:-1], 7]), {}, r"row 15 \(plant e\).*position cannot change"),
        (pd.concat([LONG, LONG[6:7]]), {}, r"row 16 \(plant b\).*row 7 has a result"),
        (
            WIDE.assign(**{"1981": 0}),
            {"priors": {"background": 0}},
            r"\(plant a\).*background is 0.*holds for b",
        ),
        (
            PLANTS.assign(first_seen=[1, 2, 5, None, None]),
            {"surveys": "1,2"},
            r"\(plant c\).*5 is not one",
        ),
        (PLANTS.assign(first_seen=1), {}, "--surveys"),
        (PLANTS, {}, "no column 'time'"),
        (LONG.assign(infected=0), {}, "no diseased plant"),
        (WIDE, {"risk_at": 1983}, "not after the last survey"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ep.InputError, match=message):
        draws(table, **options)


def test_el_realengo_is_refused_for_its_reversals():
    with pytest.raises(ep.InputError, match="13 plants read healthy"):
        draws(public("citrus_el_realengo.csv"))


def test_a_covariate_far_from_zero_is_called_out_before_any_fit():
    table = WIDE.assign(height=1000 + WIDE.index)
    assert "far outside the data" in str(ep.inspect(ep.Snapshots(susceptibility="height"), table))
