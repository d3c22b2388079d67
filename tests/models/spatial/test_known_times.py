from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.models.spatial.exposure import CollapsedSums
from epilatent.tables.reading import read_table
from tests.models.spatial import plain
from tests.support import (
    DATA,
    SEED,
    assert_agree,
    assert_frequencies,
    assert_matches,
    assert_mean,
    is_calibrated,
    public,
)

GRID = DATA / "grid_known_times.csv"
FLAT = {"background": 0, "rate": ep.Uniform(0, 100), "power": ep.Uniform(0, 100)}


def fast_likelihood(model, table, values):
    likelihood = model._basic_likelihood(model.read(read_table(table)), refinement=0)
    assert isinstance(likelihood.sums, CollapsedSums)
    return likelihood({name: np.array([x], float) for name, x in values.items()})[0], likelihood


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        (None, (0.3, 3, 0), -938.347775),
        (None, (0.24, 3.2, 0.01), -976.671774),
        ("spotted_wilt_520.csv", (0.014, 1.35, 0), -1043.716532),
    ],
)
def test_log_likelihoods_equal_those_of_epiilm(name, point, expected):
    table = public(name) if name else GRID
    values = dict(zip(["rate", "power", "background"], point, strict=True))
    assert ep.log_likelihood(ep.Spatial(), table, values) == pytest.approx(expected, rel=1e-8)
    fast, _ = fast_likelihood(ep.Spatial(priors=FLAT), table, values)
    assert fast == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("priors", [FLAT, {"background": 0}], ids=["flat", "default"])
@pytest.mark.parametrize(
    ("name", "end", "rate", "power"),
    [
        (None, None, (0.3204, 0.0241), (3.006, 0.097)),
        ("spotted_wilt_520.csv", None, (0.01400, 0.00259), (1.359, 0.150)),
        ("spotted_wilt_520.csv", 7, (0.02851, 0.00514), (1.400, 0.150)),
    ],
)
def test_posteriors_match_quadrature(name, end, rate, power, priors):
    model = ep.Spatial(end=end, priors=priors)
    fit = ep.fit(model, public(name) if name else GRID, seed=SEED, ess=10_000)
    assert_matches(fit, rate=rate, power=power)
    outlasts_the_surveys = bool(name) and end is None
    assert any("--end 7" in warning for warning in fit.warnings) == outlasts_the_surveys


@pytest.mark.parametrize("link", ["log", "linear"])
@pytest.mark.parametrize("kernel", plain.FORMULAE)
def test_both_sums_agree_with_the_step_by_step_twin(kernel, link, rng):
    table = plain.farms(300, rng)
    infected = np.where(rng.random(300) < 0.6, rng.integers(1, 15, 300), np.nan)
    culls = np.where(rng.random(300) < 0.3, rng.integers(1, 15, 300), np.nan)
    removed = np.where(np.isnan(infected), culls, infected + rng.integers(0, 5, 300))
    table = table.assign(infected=infected, reported=None, removed=removed)
    values = {"rate": 0.05, "background": 0.01, "scale": 1.5, "power": 2.2}
    values.pop({"power": "scale", "cauchy": None}.get(kernel, "power"), None)
    sheep, cattle, breed = (table[name].to_numpy() for name in ("sheep", "cattle", "breed"))
    if link == "log":
        options = {"susceptibility": "breed,sheep", "infectivity": "cattle"}
        effects = {"susceptibility[b]": 2, "susceptibility[c]": 0.3, "susceptibility[sheep]": 1.4}
        values |= effects | {"infectivity[cattle]": 0.8}
        s, t = 2.0 ** (breed == "b") * 0.3 ** (breed == "c") * 1.4**sheep, 0.8**cattle
    else:
        options = {"susceptibility": "sheep,cattle", "infectivity": "cattle,sheep"}
        values |= {"susceptibility[cattle]": 3, "infectivity[sheep]": 0.4}
        s, t = sheep + 3 * cattle, cattle + 0.4 * sheep
    model = ep.Spatial(kernel=kernel, link=link, start=3, end=12, priors=values, **options)
    rates = plain.pair_rates(table, kernel, values, s, t)
    events = plain.times(table, "infected"), plain.times(table, "removed")
    expected = plain.log_likelihood(rates, 0.01, *events, 3, 12)
    assert ep.log_likelihood(model, table, values) == pytest.approx(expected, rel=1e-11)
    fast, likelihood = fast_likelihood(model, table, values)
    assert abs(fast - expected) <= likelihood.error(values) < 1e-3


def test_simulation_follows_the_likelihood(rng):
    design = plain.farms(4, rng).assign(infected=[1, None, None, None])
    values = {"rate": 0.6, "scale": 1.0, "background": 0.1}
    model = ep.Spatial(kernel="exponential", infectious=2, end=4)
    table = read_table(design)
    layout = model.read_design(table)
    tables = (model.simulate(table, layout, values, rng) for _ in range(1200))
    seen = Counter(tuple(plain.times(outbreak, "infected")) for outbreak in tables)
    rates = plain.pair_rates(design, "exponential", values)
    outcomes = np.array([(1, *rest) for rest in product([2, 3, 4, np.inf], repeat=3)])
    chances = np.exp([plain.log_likelihood(rates, 0.1, x, x + 2, 1, 4) for x in outcomes])
    assert chances.sum() == pytest.approx(1)
    assert_frequencies([seen[tuple(outcome)] for outcome in outcomes], chances)


@pytest.mark.calibration
@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "power", "susceptibility": "breed", "infectivity": "sheep"},
        {"kernel": "cauchy", "susceptibility": "sheep,cattle", "link": "linear"},
    ],
    ids=["power", "cauchy"],
)
def test_calibration(options, rng):
    rate = "neighbour_rate" if options["kernel"] == "power" else "rate"
    priors = {
        rate: ep.Gamma(shape=3, mean=0.2),
        "power": ep.Gamma(shape=8, mean=2.5),
        "background": ep.Exponential(mean=0.02),
    }
    model = ep.Spatial(end=8, infectious=3, priors=priors, **options)
    assert is_calibrated(model, plain.farms(40, rng), draws=1000)


@pytest.mark.parametrize("kernel", ["power", "cauchy"])
def test_metres_and_kilometres_give_the_same_answer(kernel):
    table = (
        pd.read_csv(GRID).query("x < 9 and y < 9").assign(x=lambda t: 2 * t.x, y=lambda t: 2 * t.y)
    )
    metres = table.assign(x=1000 * table.x, y=1000 * table.y)
    one, other = (ep.fit(ep.Spatial(kernel=kernel), t, seed=SEED) for t in (table, metres))
    rate = "neighbour_rate" if kernel == "power" else "rate"
    assert_agree(one, other, [rate, "power", "background"])


def test_degrees_are_measured_in_kilometres():
    table = pd.read_csv(GRID)
    degrees = table.assign(lon=table.x / 111.195, lat=table.y / 111.195).drop(columns=["x", "y"])
    values = {"rate": 0.3, "power": 3}
    assert ep.log_likelihood(ep.Spatial(), degrees, values) == pytest.approx(-938.3478, abs=1e-3)


def test_a_users_kernel_fits_saves_and_plots(tmp_path):
    def decay(distance, steepness):
        return distance**-steepness

    priors = {"background": 0, "steepness": ep.Uniform(0, 10)}
    fit = ep.fit(ep.Spatial(kernel=decay, priors=priors), GRID, seed=SEED, ess=3000)
    assert_matches(fit, rate=(0.3204, 0.0241), steepness=(3.006, 0.097))
    fit.save(tmp_path / "fit.nc")
    assert len(ep.load(tmp_path / "fit.nc").plot("kernel").axes) == 2


def test_a_kernel_with_a_jump_is_summed_plainly(rng):
    def within(distance):
        return 1.0 if distance < 1.7 else 0.0

    model = ep.Spatial(kernel=within, infectious=3, end=9, priors={"background": 0.03})
    table = ep.simulate(model, plain.farms(14, rng), {"rate": 0.3}, seed=SEED)
    rates = np.arange(0.005, 12, 0.01)
    likelihood = model.likelihood(model.read(read_table(table)))
    weights = np.exp(likelihood({"rate": rates, "background": 0.03 + 0 * rates}) - rates / 10)
    draws = ep.fit(model, table, seed=SEED, ess=400).draws["rate"]
    assert_mean(draws < 0.4, weights[rates < 0.4].sum() / weights.sum())


def test_dates_are_kept():
    table = pd.read_csv(GRID)
    for name in ("infected", "removed"):
        table[name] = pd.Timestamp("2001-02-28") + pd.to_timedelta(table[name], "D")
    fit = ep.fit(ep.Spatial(end="2001-03-10"), table, ess=100)
    assert fit.to_dict()["description"]["Window"] == "2001-03-01 to 2001-03-10"
    assert fit.plot("map").axes


HEAD = "id,x,y,infected,removed\n"


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,0,0,1,4\nb,1,0,3,2\n", {}, r"row 3 \(host b\): it is removed before it is infected"),
        ("a,0,0,1,2\nb,1,0,4,5\n", {"priors": {"background": 0}}, r"host b\): nothing could"),
        ("a,0,0,1,4\nb,0,0,2,3\n", {}, "hosts a and b stand at the same place.*--kernel cauchy"),
        ("a,0,0,1,4\na,1,0,2,3\n", {}, r"row 3 \(host a\).*row 2 has this id too"),
        ("a,0,0,1,4\nb,,0,2,3\n", {}, r"\(host b\), column 'x': the value is missing"),
        ("a,0,0,1,4\nb,1,0,2.5,3\n", {"time": "discrete"}, r"\(host b\).*2.5 is not a whole step"),
        ("a,0,0,,\nb,1,0,,\n", {}, "has no cases"),
        ("a,0,0,1,4\nb,1,0,2,3\n", {"start": 4}, "holds no steps"),
        ("a,0,0,1,4\nb,1,0,2,3\n", {"end": "2001-03-01"}, "times are numbers"),
        ("a,0,0,1,4\nb,1,0,2,3\n", {"kernel": "gauss"}, "Did you mean 'gaussian'"),
        ("a,0,0,1,4\nb,1,0,2,3\n", {"kernel": lambda d, k: d}, "'k' has no prior"),
    ],
)
def test_bad_input(rows, options, message, write):
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Spatial(**options), write(HEAD + rows))


def test_infectors_are_found_where_single_precision_underflows():
    table = pd.DataFrame({"id": list("abc"), "x": [0, 0.1, 40], "y": 0, "infected": [1, 1, 2]})
    model = ep.Spatial(kernel="gaussian", priors={"scale": 2, "background": 0})
    found = ep.fit(model, table, draws=50, chains=1, seed=SEED).tables["infectors"]
    odds = np.exp((40**2 - 39.9**2) / 8)
    assert list(found["infector"]) == ["b", "a"]
    assert list(found["probability"]) == pytest.approx([odds / (1 + odds), 1 / (1 + odds)])
