"""Continuous time, latent periods, groups and networks."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from tests.latent.support import all_near, nearest
from tests.support import (
    DATA,
    SEED,
    SIGMAS,
    assert_agree,
    assert_matches,
    assert_mean,
    first_quick,
    is_calibrated,
)

SIDE = 6
TOWN = pd.DataFrame(np.indices((SIDE, SIDE)).reshape(2, -1).T, columns=["x", "y"]).assign(
    id=[f"h{i}" for i in range(SIDE**2)],
    house=[None if i % 7 == 0 else f"house {i * 5 % 12}" for i in range(SIDE**2)],
    age=["old", "young", "young"] * (SIDE**2 // 3),
)
SEEDED = TOWN.assign(infected=np.where(TOWN.index == 14, 0, np.nan))
EDGES = pd.DataFrame(
    [(f"h{i}", f"h{(i + step) % SIDE**2}", step) for i in range(SIDE**2) for step in (1, 2)],
    columns=["from", "to", "weight"],
)


def around(median, sigma=0.3):
    return ep.LogNormal(median=median, sigma=sigma)


def model(time="continuous", **options):
    priors = {"rate": around(0.1), "power": around(3, 0.2), "background": around(0.003)}
    priors = {k: v for k, v in (priors | options.pop("priors", {})).items() if v is not None}
    return ep.Spatial(time=time, priors=priors, **options)


def plain_log_likelihood(table, values, step, end):
    """Host by host, with the hazard constant between events."""
    infected, onset, reported, removed = (
        table[c].fillna(np.inf).to_numpy(float)
        for c in ("infected", "infectious", "reported", "removed")
    )
    x, y, house = table["x"].to_numpy(float), table["y"].to_numpy(float), table["house"].to_numpy()
    rates = (
        values["rate"]
        * (np.hypot(x - x[:, None], y - y[:, None]) + np.eye(len(x))) ** -values["power"]
    )
    rates += values["within[house]"] * (house == house[:, None]) * table["house"].notna().to_numpy()
    for source, target, weight in EDGES.itertuples(index=False):
        rates[int(source[1:]), int(target[1:])] += values["network_rate"] * weight
    rates *= np.where(table["age"] == "young", values["susceptibility[young]"], 1)
    rates *= np.where(table["age"] == "young", values["infectivity[young]"], 1)[:, None]

    def hazards(time):
        level = np.where(time >= reported, values["infectivity_after_report"], 1)
        return (level * (onset <= time) * (time < removed)) @ rates + values["background"]

    cuts = (
        np.arange(end + 1)
        if step
        else np.unique(np.clip([infected, onset, reported, removed], 0, end))
    )
    total = 0.0
    for before, after in itertools.pairwise(cuts):
        now = hazards(before)
        total -= (after - before) * now[infected >= after + step].sum()
        total += np.log(-np.expm1(-now) if step else now)[infected == after].sum()
    return total


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_likelihood_agrees_with_a_plain_one(time, rng):
    names = "background", "within[house]", "network_rate", "rate", "infectivity_after_report"
    values = dict(zip(names, rng.uniform(0.01, 0.3, 5), strict=True)) | {"power": 2.2}
    values |= {"susceptibility[young]": 1.7, "infectivity[young]": 0.6}
    times = np.cumsum(rng.uniform(1, 3, (len(TOWN), 4)) * [3, 1, 1, 1], axis=1)
    times -= times[14, 0] * (TOWN.index == 14)[:, None]
    times[::5] = np.nan
    table = TOWN.copy()
    table[["infected", "infectious", "reported", "removed"]] = (
        np.floor(times) if time == "discrete" else times
    )
    options = {"within": "house", "network": EDGES, "directed": True, "latent": 1, "incubation": 1}
    spatial = ep.Spatial(
        time=time,
        susceptibility="age",
        infectivity="age",
        infectivity_after_report=True,
        end=20,
        **options,
    )
    expected = plain_log_likelihood(table, values, time == "discrete", 20)
    assert ep.log_likelihood(spatial, table, values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("neighbours", first_quick([0, None]))
def test_an_imputed_first_case_agrees_with_importance_sampling(neighbours, rng):
    table = pd.DataFrame({"x": [0, 1, 3, 4], "y": 0, "removed": [2.0, 2.5, 4.2, None]})
    priors = {
        "rate": around(0.6),
        "power": 1,
        "background": 0.05,
        "infectious_mean": around(2, 0.4),
    }
    with nearest(neighbours):
        spatial = ep.Spatial(infectious=ep.Gamma(shape=3), priors=priors)
        fit = ep.fit(spatial, table, ess=4000, seed=SEED, threads=1)
    count, removed = 400_000, np.array([2.0, 2.5, 4.2])
    rate, mean = around(0.6).sample(rng, count), around(2, 0.4).sample(rng, count)
    infected = removed - rng.gamma(3, mean[:, None] / 3, (count, 3))
    until, first = np.c_[infected, np.full(count, 4.2)], infected.min(axis=1, keepdims=True)
    hazards, escaped = np.full((count, 4), 0.05), 0.05 * (until - first).sum(axis=1)
    for j in range(3):
        dose = rate[:, None] / np.where(
            np.arange(4) == j, np.inf, np.abs(table["x"].to_numpy() - table["x"][j])
        )
        hazards += dose * (infected[:, [j]] < until) * (until <= removed[j])
        escaped += (dose * np.maximum(np.minimum(until, removed[j]) - infected[:, [j]], 0)).sum(
            axis=1
        )
    weights = np.where(infected == first, 1, hazards[:, :3]).prod(axis=1) * np.exp(-escaped)
    for name, draws in {
        "rate": rate,
        "infectious_mean": mean,
        "lead_time": 2 - first[:, 0],
    }.items():
        assert_mean(fit.draws[name], np.average(draws, weights=weights), name)


@pytest.mark.slow
@pytest.mark.parametrize("ongoing_at", first_quick([None, 7]))
def test_thinning_the_far_pairs_agrees_with_summing_them(ongoing_at):
    """The first case is imputed in the finished outbreak."""
    options = {
        "removal_delay": 2,
        "ongoing_at": ongoing_at,
        "priors": {"incubation_rate": around(0.5)},
    }
    truth = {"rate": 0.15, "power": 3, "incubation_rate": 0.5}
    tables = (
        ep.simulate(model("discrete", **options), SEEDED, truth, seed=SEED + k) for k in range(99)
    )
    table = next(table for table in tables if table["reported"].count() > 8)
    table = table if ongoing_at else table.drop(columns="infected")
    fits = []
    for pairs in (nearest(2), all_near()):
        with pairs:
            fits.append(ep.fit(model("discrete", **options), table, seed=SEED, threads=1))
    assert_agree(*fits)


HIDDEN = {"incubation": ep.Gamma(shape=3), "removal_delay": 1}
INCUBATION = {"incubation_mean": around(2)}
UNMAPPED = {"rate": None, "power": None}
SETTINGS = {
    "SEIR, groups, ongoing": model(
        **HIDDEN,
        latent=ep.Gamma(shape=2),
        within="house",
        ongoing_at=7,
        priors=INCUBATION | {"latent_mean": around(0.5), "within": around(0.2)},
    ),
    "SIR": model(
        infectious=ep.Gamma(),
        priors={"infectious_mean": around(2.5), "infectious_dispersion": ep.Beta(a=4, b=6)},
    ),
    "SEIR": model(
        latent=ep.LogNormal(sigma=0.5),
        infectious=ep.Gamma(shape=4),
        susceptibility="age",
        priors={
            "latent_mean": around(1),
            "infectious_mean": around(2.5),
            "susceptibility": around(1),
        },
    ),
    # A simulation ends at its first lull, which with a background would itself bound the period.
    "a fixed period": model(
        infectious=ep.Fixed(), priors={"infectious_mean": around(2.5), "background": 0}
    ),
    "network": model(
        infectious=ep.Exponential(),
        network=EDGES,
        directed=True,
        priors=UNMAPPED
        | {"network_rate": around(0.4), "infectious_mean": around(2), "background": 0},
    ),
    "ongoing removals": model(
        infectious=ep.Gamma(shape=3), ongoing_at=6, priors={"infectious_mean": around(2.5)}
    ),
    "isolation": model(
        incubation=ep.Gamma(shape=3),
        removal_delay=ep.Exponential(),
        infectivity_after_report=True,
        ongoing_at=8,
        priors=INCUBATION
        | {"removal_delay_mean": around(2), "infectivity_after_report": around(0.4, 0.7)},
    ),
    "SEIR in steps": model(
        "discrete",
        latent=ep.Exponential(),
        infectious=ep.Gamma(shape=4),
        within="house",
        priors={"latent_mean": around(1), "infectious_mean": around(2), "within": around(0.2)},
    ),
}


def test_every_chain_finds_the_narrow_range_of_a_fixed_period():
    """The second case was infected after 0, and the third before the second was removed."""
    table = pd.DataFrame(
        {"x": [0, 1, 2], "y": 0, "infected": [0, None, None], "removed": [None, 3.3, 6.3]}
    )
    fit = ep.fit(SETTINGS["a fixed period"], table, draws=100, chains=8, seed=SEED)
    periods = fit.draws["infectious_mean"]
    assert 3 <= periods.min() < periods.max() < 3.3
    assert periods.std(axis=1).min() > 0


@pytest.mark.calibration
@pytest.mark.parametrize("setting", SETTINGS)
def test_calibration(setting, monkeypatch):
    """Infection times are hidden, as they usually are."""
    simulate = ep.Spatial.simulate

    def hidden(self, *arguments):
        table = simulate(self, *arguments)
        table["infected"] = table["infected"].where(table["infected"] == 0)
        if setting == "a fixed period":  # both ends of one case would give it away
            table["removed"] = table["removed"].where(table["infected"].isna())
        return table.drop(columns=["infectious"] * ("steps" in setting))

    monkeypatch.setattr(ep.Spatial, "simulate", hidden)
    design = SEEDED.drop(columns=["x", "y"] * (setting == "network"))
    assert is_calibrated(SETTINGS[setting], design, draws=400)


@pytest.mark.slow
@pytest.mark.parametrize("time", first_quick(["continuous", "discrete"]))
def test_sources_are_right_as_often_as_they_claim(time, rng):
    spatial, rows = model(time, **HIDDEN, priors=INCUBATION, end=40), []
    for seed in range(SEED, SEED + 25):
        truth = {name: float(law.sample(rng)) for name, law in spatial.priors.items()}
        table = ep.simulate(spatial, SEEDED, truth, seed=seed)
        fit = ep.fit(spatial, table, draws=200, chains=1, seed=seed)
        found, hosts = fit.tables["infectors"], fit.tables["hosts"]
        assert found.groupby("id")["probability"].sum().to_numpy() == pytest.approx(1, abs=1e-6)
        if not hosts["probability"].between(0, 1, inclusive="neither").any():
            local = found["probability"][found["infector"] != "background"]
            assert hosts["offspring"].sum() == pytest.approx(local.sum(), abs=1e-5)
        rows.append(
            found.assign(
                right=found["infector"] == found["id"].map(table.set_index("id")["true_infector"])
            )
        )
    rows = pd.concat(rows, ignore_index=True)
    for _, group in rows.groupby(np.digitize(rows["probability"], [0.05, 0.2, 0.5, 0.8])):
        chances = group["probability"]
        assert (
            abs(group["right"].sum() - chances.sum())
            < 1 + SIGMAS * (chances * (1 - chances)).sum() ** 0.5
        )


def test_the_reference_grid(tmp_path, capsys):
    flat = dict.fromkeys(["rate", "power", "removal_rate"], ep.Uniform(0, 100))
    spatial = ep.Spatial(infectious=ep.Gamma(shape=4), priors=flat | {"background": 0})
    fit = ep.fit(spatial, DATA / "continuous_grid_100.csv", ess=3000, seed=SEED)
    assert_matches(fit, rate=(0.1163, 0.0278), power=(2.408, 0.351), removal_rate=(1.529, 0.249))
    assert "in continuous time" in fit.text()
    assert len(fit.plot().subfigs) == 8
    fit.save(tmp_path / "fit.nc")
    assert run(["summary", str(tmp_path / "fit.nc"), "--infectors"]) == 0
    assert list(pd.read_csv(io.StringIO(capsys.readouterr().out))) == [
        "id",
        "infector",
        "probability",
    ]


@pytest.mark.slow
def test_a_users_kernel_agrees_with_the_built_in_one():
    options = {"infectious": ep.Gamma(shape=4, rate=2), "priors": {"scale": around(1)}}
    kernels = "exponential", lambda d, scale: np.exp(-d / scale)
    data = DATA / "continuous_grid_100.csv"
    assert_agree(
        *(ep.fit(ep.Spatial(kernel=k, **options), data, ess=300, seed=SEED) for k in kernels)
    )


def test_a_saved_fit_holds_its_network(tmp_path):
    EDGES.to_csv(edges := tmp_path / "edges.csv", index=False)
    spatial = ep.Spatial(network=edges, infectious=3, time="continuous")
    table = ep.simulate(spatial, SEEDED[["id", "infected"]], {"network_rate": 1}, seed=SEED)
    ep.fit(spatial, table, ess=100, seed=SEED).save(tmp_path / "fit.nc")
    edges.unlink()
    assert ep.load(tmp_path / "fit.nc").model == spatial
    assert ep.load(tmp_path / "fit.nc").plot().subfigs


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (
            {},
            {"network": pd.DataFrame({"from": ["a", "z"], "to": ["b", "a"]})},
            "row 2: no host .* id z",
        ),
        (
            {},
            {"network": pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "weight": [1, 2]})},
            "--directed",
        ),
        ({"infectious": [0.5, 1, None]}, {"latent": 1}, r"host b\): it is infectious before"),
        (
            {"infectious": [4, 2, None]},
            {"latent": 1},
            r"host a\): it is removed before it is infectious",
        ),
        ({"infectious": [1, 2, None]}, {}, "--latent"),
        (
            {"infected": [0, 3.5, None]},
            {"priors": {"background": 0}},
            r"host b\): nothing could have",
        ),
        ({"house": [1, 2, None]}, {"within": "house"}, "No two hosts share"),
        ({}, {"infectivity_after_report": True}, "needs reports"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    table = {
        "id": [*"abc"],
        "x": [0, 1, 2],
        "y": 0,
        "infected": [0, 1.5, None],
        "removed": [3, 4, None],
    }
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Spatial(**options), pd.DataFrame(table | columns), draws=10)


def test_a_run_stopped_in_warm_up_still_gives_each_host_a_risk():
    table = SEEDED.assign(reported=TOWN.index.map({14: 1.5, 15: 2.5, 20: 3.2}))
    fit = ep.fit(model(ongoing_at=4), table, max_time=1e-3, seed=SEED)
    assert fit.tables["hosts"]["probability"].between(0, 1).all()
