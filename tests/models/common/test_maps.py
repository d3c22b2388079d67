"""The options for real maps, as a user meets them in both families."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.gp.covariances import SQUARED_EXPONENTIAL, Covariance
from epilatent.models.common.changes import Changes
from epilatent.models.common.landscape import reproduction
from epilatent.models.common.landscape.variation import rate_shape
from epilatent.models.spatial.simulate import fresh_outbreak
from epilatent.tables.times import TimeAxis
from epilatent.workflow.inputs import prepare
from tests.families import around, grid, quick_fit
from tests.support import SEED, SIGMAS, assert_agree, is_calibrated, public

NAN = np.nan
RATE = ep.Gamma(shape=4, mean=0.4)
PRIORS = {"rate": RATE, "scale": around(0.8), "background": ep.Gamma(shape=2, mean=0.02)}
TRUTH = {"rate": 0.4, "scale": 0.8, "background": 0.02}
MODELS = {
    "steps": ep.Spatial(kernel="exponential", infectious=3, end=8, priors=PRIORS),
    "continuous": ep.Spatial(
        kernel="exponential",
        time="continuous",
        incubation=ep.Gamma(shape=3, mean=1.5),
        removal_delay=1.5,
        ongoing_at=8,
        priors=PRIORS,
    ),
    "surveys": ep.Snapshots(priors=PRIORS),
}


def design(kind, side=6):
    first = np.isin(np.arange(side**2), [side + 1, side**2 - side - 2])
    hosts = grid(side).assign(row=lambda t: t["x"], plot=lambda t: t["y"] >= side / 2, estate="one")
    if kind == "surveys":
        return hosts.assign(**{"0": 1 * first, "1": NAN, "2": NAN, "3": NAN})
    return hosts.assign(infected=np.where(first, 0, NAN))


@cache
def outbreak(kind):
    tables = (
        ep.simulate(MODELS[kind], design(kind), TRUTH, seed=SEED + 100 * k) for k in range(99)
    )
    event = "reported" if kind == "continuous" else "infected"
    return next(t for t in tables if t[t[event] > 0]["id"].nunique() > 10)


def with_options(model, priors, **options):
    priors = {name: law for name, law in (model.priors | priors).items() if law is not None}
    return replace(model, priors=priors, **options)


@cache
def plain_fit(kind, kernel):
    priors = {"scale": None, "power": around(2)} if kernel == "power" else {}
    return ep.fit(with_options(MODELS[kind], priors, kernel=kernel), outbreak(kind), seed=SEED)


SMOOTH = {"rate": None, "max_rate": ep.Gamma(shape=4, mean=0.8)}
FREE = {"scale": None, "power": around(2)}
PERFECT = {"test_sensitivity": 1, "test_specificity": 1}
NEUTRAL = {
    "change": ({"rate_ratio": 1}, {"change_at": 2}),
    "smooth rate": (SMOOTH | {"amplitude": 0}, {"rate": "gp"}),
    "anisotropy": ({"anisotropy": 1}, {"anisotropy": True, "axis": 30}),
    "free kernel": (FREE | {"kernel_amplitude": 0}, {"kernel": "gp"}),
    "rows": ({"within": 0}, {"within": "row"}),
    "one field": ({}, {"fields": "estate"}),
    "errors": (PERFECT, {"imperfect_tests": True}),
    "stages": ({}, {"latent": 1e-6, "incubation": 1e-6}),
}
ONLY_SURVEYS = "errors", "stages"


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        pytest.param(
            kind, name, marks=[] if (kind, name) == ("surveys", "errors") else [pytest.mark.slow]
        )
        for kind in MODELS
        for name in NEUTRAL
        if kind == "surveys" or name not in ONLY_SURVEYS
    ],
)
def test_at_its_neutral_value_an_option_changes_nothing(kind, name):
    priors, options = NEUTRAL[name]
    fit = ep.fit(with_options(MODELS[kind], priors, **options), outbreak(kind), seed=SEED + 1)
    plain = plain_fit(kind, "power" if name == "free kernel" else "exponential")
    assert fit.converged and plain.converged
    if name == "smooth rate":
        fit._record.posterior.draws["rate"] = fit.draws["max_rate"] / 2
    assert_agree(fit, plain, plain.draws.keys() - {"median_distance"})


ERRORS = {
    "test_sensitivity": ep.Beta(a=16, b=4),
    "test_specificity": ep.Beta(a=50, b=1),
    "initial_prevalence": ep.Beta(a=4, b=30),
}
CALIBRATED = {
    "change": ({"rate_ratio": around(0.7, 0.6)}, {"change_at": 2}),
    "smooth rate": (SMOOTH | {"amplitude": around(1.5), "length_scale": around(2)}, {"rate": "gp"}),
    "anisotropy": (
        {"anisotropy": around(1.5, 0.5), "axis_angle": ep.Uniform(30, 90)},
        {"anisotropy": True, "axis": "estimate"},
    ),
    "free kernel": (
        FREE
        | {
            "rate": ep.Gamma(shape=4, mean=0.12),
            "kernel_amplitude": around(0.7),
            "kernel_length_scale": around(1, 0.3),
        },
        {"kernel": "gp"},
    ),
    "rows and fields": (
        {"within": ep.Gamma(shape=3, mean=0.05)},
        {"within": "row", "fields": "plot"},
    ),
    "errors": (ERRORS, {"imperfect_tests": True}),
    "stages": (
        {"incubation_mean": around(0.6), "latent_mean": around(0.3)},
        {"latent": ep.Gamma(shape=2), "incubation": ep.Gamma(shape=3)},
    ),
    "roguing": ({}, {}),
}


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (k, n)
        for k in MODELS
        for n in CALIBRATED
        if k == "surveys" or n not in (*ONLY_SURVEYS, "roguing")
    ],
)
def test_calibration(kind, name):
    hosts, (priors, options) = design(kind), CALIBRATED[name]
    if name == "roguing":
        hosts["removed"] = np.where(hosts.index % 5 == 2, 0.4 + hosts.index / 15, NAN)
        hosts["planted"] = np.where(hosts.index % 5 == 0, 0.3 + hosts.index / 20, NAN)
        hosts["0"] = hosts["0"].mask(hosts["planted"] > 0)
    assert is_calibrated(with_options(MODELS[kind], priors, **options), hosts, draws=150)


# Gaussian processes


def test_a_smooth_rate_has_the_stated_covariance_and_goes_on_by_it(rng):
    none, covariance = Changes(TimeAxis(False), np.empty(0)), Covariance(SQUARED_EXPONENTIAL)
    shape, count = rate_shape(none, 0, (0, 48, 1), covariance, {}), 1500
    values = {"length_scale": 8.0, "amplitude": 2.0}
    paths = []
    for weights in rng.standard_normal((count, shape.process.size)):
        own = values | {"rate_weights": weights}
        rates = np.r_[shape.smooth(own)[[30, 47]], shape.ahead(own, 60, rng)[1][[0, 5, 11]]]
        paths.append(np.log(rates / (1 - rates)))
    times = np.array([30, 47, 48, 53, 59])
    expected = 4 * np.exp(-((times - times[:, None]) ** 2) / 128)
    assert np.cov(np.transpose(paths)) == pytest.approx(
        expected, abs=SIGMAS * 4 * (2 / count) ** 0.5
    )


# Reproduction numbers


@cache
def banned():
    model = ep.Spatial(kernel="exponential", infectious=3, change_at=8, end=25)
    farms = pd.DataFrame(np.random.default_rng(SEED).uniform(0, 24, (500, 2)), columns=["x", "y"])
    farms["infected"] = np.where(farms.index < 12, 0, NAN)
    table = ep.simulate(model, farms, {"rate": 0.25, "scale": 0.8, "rate_ratio": 0.25}, seed=SEED)
    return table, quick_fit(model, table)


def test_rt_is_the_offspring_of_the_cases_infected_at_each_time():
    table, fit = banned()
    offspring = table["true_infector"].value_counts().reindex(table["id"].astype(str)).fillna(0)
    rt, times = fit.curves["Rt"].set_index("x"), table["infected"].to_numpy(float, na_value=NAN)
    for time in (0, 4, 9):
        own = offspring[times == time]
        if len(own) >= 10:
            assert rt["mean"][time] == pytest.approx(
                own.mean(), abs=SIGMAS * (own.mean() / len(own) / 3) ** 0.5 + 0.05
            )
    assert rt["lower"][0] > 1 > rt["upper"][9]
    assert fit.probabilities["transmission fell at the change"] > 0.99
    rate = fit.curves["rate"]["mean"]
    assert rate.iloc[-1] == pytest.approx(
        (fit.draws["rate"] * fit.draws["rate_ratio"]).mean(), rel=0.05
    )


def test_rt_has_no_points_between_two_outbreaks():
    table = banned()[0].drop(columns="true_infector")
    later = table.assign(infected=table["infected"] + 200, removed=table["removed"] + 200)
    both = pd.concat([table.assign(year=1), later.assign(year=2)])
    rt = quick_fit(ep.Spatial(kernel="exponential", fields="year"), both).curves["Rt"]
    assert not rt["x"].between(30, 199).any()
    assert (rt.set_index("x")["lower"][[0, 200]] > 1).all()


def test_a_field_that_was_left_earlier_has_longer_to_fall_ill():
    one = grid(5).assign(**{"0": [1] + [0] * 24, "1": [1, 1] + [0] * 23})
    both = pd.concat(
        [one.assign(plot="a"), one.rename(columns={"0": "3", "1": "4"}).assign(plot="b")]
    )
    model = ep.Snapshots(
        fields="plot", risk_at=5, priors={"rate": 0, "scale": 1, "background": around(0.1, 0.01)}
    )
    risks = quick_fit(model, both).tables["hosts"]["risk"]
    assert [risks[:25].mean(), risks[25:].mean()] == pytest.approx(
        -np.expm1([-0.4, -0.1]), abs=0.02
    )


def test_first_seen_dates_that_differ_between_fields_are_noticed():
    one = grid(4).assign(first_seen=[0, 1] * 5 + [NAN] * 6)
    both = pd.concat([one.assign(plot="a"), one.assign(plot="b", first_seen=one["first_seen"] + 2)])
    warnings = read(ep.Snapshots(fields="plot", surveys="0,1,2,3"), both).table.context.warnings
    assert any("surveyed at different times" in text for text in warnings)


def test_a_scenario_that_lifts_the_ban_brings_more_cases():
    table, fit = banned()
    early = quick_fit(replace(fit.model, end=None, ongoing_at=10), table)
    assert "undetected" not in early.draws  # the table has each case from its infection on
    assert np.median(early.draws["rate_ratio"]) < 0.5
    assert early.forecast(8, set={"rate_ratio": 1}, draws=40).averted["mean"] < -10


def test_a_hosts_own_number_is_the_mean_of_its_first_generation(rng):
    values = {"rate": 0.3, "scale": 0.6, "background": 0, "anisotropy": 2, "within[row]": 0.1}
    model = ep.Spatial(
        kernel="exponential",
        time="continuous",
        infectious="Gamma(shape=2, mean=2)",
        latent=99,
        anisotropy=True,
        within="row",
        end=150,
    )
    model, _, data = prepare(
        model, design("steps").assign(infected=[0] + [NAN] * 35), None, design=True
    )
    routes, lengths = model._routes(data), rng.gamma(2, 1, 100_000)
    counts = [(fresh_outbreak(data, routes, values, rng)[1] == 0).sum() for _ in range(1000)]
    found = reproduction.of_hosts(routes, values, lengths)[0]
    assert found == pytest.approx(np.mean(counts), abs=SIGMAS * np.std(counts) / 1000**0.5)


def test_spells_that_were_still_running_count_in_full():
    """The table has the removals so far, and the model has no law for them."""
    model = ep.Spatial(
        kernel="exponential", time="continuous", infectious="Exponential(mean=4)", ongoing_at=12
    )
    farms = grid(20).assign(infected=np.where(np.arange(400) % 23, NAN, 0))
    table = ep.simulate(model, farms, {"rate": 0.15, "scale": 0.8}, seed=SEED)
    with_law, without = (
        quick_fit(replace(model, infectious=law), table)
        .tables["hosts"]["reproduction_number"]
        .mean()
        for law in (model.infectious, None)
    )
    assert table["infected"].count() > 1.3 * table["removed"].count()
    assert without == pytest.approx(with_law, rel=0.15)


def test_a_replacement_does_not_count_the_plant_that_it_replaced():
    old = grid(4).assign(removed=0.5, planted=NAN, **{"0": [1] + [0] * 15, "1": NAN, "2": NAN})
    new = grid(4).assign(removed=NAN, planted=0.5, **{"0": NAN, "1": 0, "2": [1] + [0] * 15})
    numbers = quick_fit(ep.Snapshots(), pd.concat([old, new])).tables["hosts"][
        "reproduction_number"
    ]
    np.testing.assert_allclose(numbers[:16], numbers[16:])


@pytest.mark.parametrize("regular", [False, True])
def test_on_a_large_map_sampled_pairs_give_nearly_the_same_numbers(regular, rng, monkeypatch):
    farms = grid(36) if regular else pd.DataFrame(rng.uniform(0, 36, (1300, 2)), columns=["x", "y"])
    model, _, data = prepare(ep.Spatial(infectious=1, priors={"rate": 1}), farms, None, design=True)
    arguments = model._routes(data), {"rate": 0.1, "power": 2}, np.ones(1)
    sampled = reproduction.of_hosts(*arguments)
    monkeypatch.setattr(reproduction, "_ALL_PAIRS", 2000)
    ratios = sampled / reproduction.of_hosts(*arguments)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert 0 < ratios.std() < 0.05


# The whole workflow


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (
            "surveys",
            {
                "imperfect_tests": True,
                "incubation": 0.3,
                "rate": "gp",
                "fields": "plot",
                "within": "row",
            },
        ),
        pytest.param(
            "continuous",
            {
                "kernel": "gp",
                "anisotropy": True,
                "axis": "estimate",
                "change_at": 3,
                "fields": "plot",
            },
            marks=pytest.mark.slow,
        ),
    ],
    ids=["snapshots", "spatial"],
)
def test_a_fit_with_many_options_is_saved_resumed_forecast_and_reported(kind, options, tmp_path):
    model, path = replace(MODELS[kind], priors={}, **options), tmp_path / "fit.nc"
    table = outbreak(kind).drop(columns="true_infector", errors="ignore")
    settings = {"seed": SEED, "chains": 2, "progress": False}
    ep.fit(model, table, draws=30, out=path, **settings)
    fit = ep.resume(path, draws=40, progress=False)
    assert not any("began again" in warning for warning in fit.warnings)
    assert fit.posterior.sizes["draw"] == 40
    fit = ep.load(path)
    hosts, sources = fit.tables["hosts"].set_index("id"), fit.tables["infectors"]
    plot = table.drop_duplicates("id").set_index(table.drop_duplicates("id")["id"].astype(str))[
        "plot"
    ]
    local = sources[sources["infector"] != "background"]
    assert (plot[local["id"]].to_numpy() == plot[local["infector"]].to_numpy()).all()
    assert (hosts["reproduction_number"] > 0).all()
    stopped = dict.fromkeys(
        [n for n in ("rate", "background", "within") if n != "within" or model.within], 0
    )
    future = fit.forecast(3, scale=stopped, draws=20)
    assert future.averted["mean"] > 0
    assert kind != "surveys" or future.total["upper"] == 0
    fit.report(tmp_path / "fit.html")
    assert "no spread crossed between them" in (tmp_path / "fit.html").read_text("utf-8")


def test_an_executor_gives_the_same_draws_under_a_changing_rate():
    model, settings = ep.Snapshots(change_at=1.5), {"seed": SEED, "draws": 60, "chains": 2}
    with ThreadPoolExecutor(1) as executor:
        sent = ep.fit(model, surveys(), executor=executor, **settings)
    np.testing.assert_array_equal(
        sent.draws["rate_ratio"], ep.fit(model, surveys(), **settings).draws["rate_ratio"]
    )


def test_a_change_is_fitted_with_several_contacts_and_no_positions():
    table = outbreak("steps").assign(pen=lambda t: t["y"]).drop(columns=["x", "y"])
    fit = quick_fit(ep.Spatial(within="row,pen", change_at=2, end=8), table)
    assert fit.summary().loc["rate_ratio", "ess"] > 30
    assert "relative_rate" in fit.curves


def test_a_kernel_may_not_reuse_the_name_of_an_options_parameter():
    model = ep.Spatial(
        kernel=lambda d, amplitude: np.exp(-d / amplitude),
        rate="gp",
        priors={"amplitude": around(1)},
    )
    with pytest.raises(ep.InputError, match="'amplitude' belongs to the model"):
        ep.fit(model, FARMS)


# Reading


def surveys(**columns):
    results = {"0": [1, 0, 0, 0], "1": [1, 1, 0, 0], "2": [1, 1, 1, 0]}
    return pd.DataFrame({"x": [0, 1, 0, 1], "y": [0, 0, 1, 1], **results, **columns})


def read(model, table):
    return prepare(model, table, None)


FARMS = pd.DataFrame({"x": [0, 1, 0, 1], "y": [0, 0, 1, 1], "infected": [1, 3, 5, NAN]})
EDGE = pd.DataFrame({"from": [1], "to": [4]})


@pytest.mark.parametrize(
    ("family", "options", "table", "message"),
    [
        (ep.Spatial, {"change_at": 9}, FARMS, "--change-at 9 is not between 1 and 5"),
        (ep.Spatial, {"change_at": 2.5}, FARMS, "whole step"),
        (ep.Snapshots, {"change_at": 2}, surveys(), "--change-at 2 is not between 0 and 2"),
        (
            ep.Spatial,
            {"anisotropy": True},
            FARMS.assign(x=[0, 1, 2, 3], y=[0, 0.1, 0.2, 0.3]),
            "lie on one line",
        ),
        (ep.Snapshots, {"anisotropy": True}, surveys(x=0, y=range(4)), "lie on one line"),
        (ep.Snapshots, {"anisotropy": True, "fields": "x"}, surveys(), "lie on one line"),
        (ep.Snapshots, {"axis": 30}, surveys(), "--axis belongs to --anisotropy"),
        (
            ep.Snapshots,
            {},
            surveys(removed=[1.5, NAN, NAN, NAN]),
            "result at 2, which is after it was removed at 1.5",
        ),
        (
            ep.Snapshots,
            {},
            surveys(planted=[NAN, NAN, NAN, 0.5]),
            "result at 0, which is before it was planted",
        ),
        (ep.Snapshots, {"incubation": 1.5}, surveys(), "too soon for --incubation"),
        (ep.Snapshots, {"incubation": 1, "start": 0}, surveys(), "before the first survey"),
        (ep.Snapshots, {"start": -1}, surveys(), "--start belongs to"),
        (
            ep.Snapshots,
            {"imperfect_tests": True, "introduction": True},
            surveys(),
            "cannot be used with --imperfect-tests",
        ),
        (ep.Snapshots, {"imperfect_tests": True, "reversals": "keep-last"}, surveys(), "Give one"),
        (ep.Snapshots, {"rate": "by-interval", "within": "x"}, surveys(), "--change-at instead"),
        (ep.Snapshots, {"priors": {"test_sensitivity": 0.9}}, surveys(), "needs --imperfect-tests"),
        (ep.Snapshots, {"fields": "plot"}, surveys(plot=[*"abcd"]), "No two plants share"),
        (ep.Spatial, {"fields": "x", "network": EDGE}, FARMS, "in different fields"),
        (ep.Snapshots, {}, surveys(**{"2": [0, 1, 1, 0]}), "--imperfect-tests"),
    ],
)
def test_bad_input_is_refused_with_its_cause(family, options, table, message):
    with pytest.raises(ep.InputError, match=message):
        read(family(**options), table)


def test_the_papers_methods_refuse_what_they_lack():
    for model, table, method in (
        (
            ep.Snapshots(),
            surveys(removed=[NAN, 1.5, NAN, NAN], **{"2": [1, NAN, 1, 0]}),
            "collapsed",
        ),
        (ep.Snapshots(anisotropy=True), surveys(), "collapsed"),
        (ep.Spatial(change_at=3), FARMS, "srs"),
    ):
        with pytest.raises(ep.InputError, match="default method"):
            ep.fit(model, table, method=method)


def test_the_three_forms_give_the_same_stays_and_fields():
    one = surveys(id=range(4), removed=[NAN, 1.5, NAN, NAN], planted=[NAN, NAN, 0.5, NAN])
    one.loc[1, "2"] = one.loc[2, "0"] = NAN
    wide = pd.concat([one.assign(plot="a"), one.assign(plot="b")], ignore_index=True)
    long = wide.melt([c for c in wide if not c.isdigit()], var_name="time", value_name="infected")
    first = wide.drop(columns=[*"012"]).assign(first_seen=[0, 1, 2, NAN] * 2)
    model = ep.Snapshots(fields="plot", surveys="0,1,2")
    for table in (wide, long.dropna(subset="infected").sort_values(["plot", "id"]), first):
        data = read(model, table).data
        assert list(data.hosts.ids[[0, 7]]) == ["a+0", "b+3"]
        assert list(data.entries) == [0, 0, 0.5, 0] * 2
        assert list(data.exits) == [2, 1.5, 2, 2] * 2
        np.testing.assert_array_equal(data.diseased, wide[[*"012"]])


@pytest.mark.parametrize(
    "column",
    [{"removed": [0, 1, 0, 0]}, {"removed": [*"nynn"]}, {"planted": [1975, 1975, 1978, 1975]}],
)
def test_a_column_that_holds_no_times_like_the_surveys_is_left_with_a_warning(column):
    _, table, data = read(ep.Snapshots(), surveys(**column))
    assert not data.entries.any() and (data.exits == 2).all()
    assert any(f"'{next(iter(column))}' is not used" in text for text in table.context.warnings)


def test_a_field_of_one_plant_may_be_a_slip():
    table = read(ep.Snapshots(fields="plot"), surveys(plot=["north"] * 3 + ["nroth"])).table
    assert any("alone in the field 'nroth'" in text for text in table.context.warnings)


def test_the_original_plants_may_be_marked_with_the_first_surveys_time():
    assert read(ep.Snapshots(latent=0.3, start=-1), surveys(planted=0)).data.there_at_first.all()


def test_plots_on_the_same_coordinates_are_noticed():
    plot = grid(4).assign(infected=[1, 2, 3] + [NAN] * 13)
    both = pd.concat([plot.assign(plot="a"), plot.assign(plot="b")], ignore_index=True)
    assert any(
        "--fields plot" in x for x in read(ep.Spatial(kernel="cauchy"), both).table.context.warnings
    )


def test_the_column_of_fields_is_not_taken_for_the_ids():
    assert read(ep.Spatial(fields="farm"), FARMS.assign(farm=[*"aabb"])).data.hosts.field_names == [
        "a",
        "b",
    ]


def test_fields_multiply_their_likelihoods():
    later = FARMS.assign(infected=[NAN, 7, 4, 5])
    both, values = (
        pd.concat([FARMS.assign(f=1), later.assign(f=2)]),
        {"rate": 0.2, "power": 2, "background": 0.1},
    )
    apart = sum(ep.log_likelihood(ep.Spatial(end=8), table, values) for table in (FARMS, later))
    assert ep.log_likelihood(ep.Spatial(end=8, fields="f"), both, values) == pytest.approx(apart)


# Warnings


def test_surveys_that_cannot_show_the_sensitivity_say_so():
    table = outbreak("surveys")
    first = table[table["infected"] == 1].groupby("id")["time"].min()
    plants = table.drop_duplicates("id")[["id", "x", "y"]].join(first.rename("first_seen"), on="id")
    fit = quick_fit(ep.Snapshots(imperfect_tests=True, surveys="0,1,2,3"), plants)
    assert any("cannot tell test_sensitivity from spread" in text for text in fit.warnings)


def test_results_that_may_be_carried_forward_and_hidden_plants_get_warnings():
    table = grid(8).assign(**{str(time): 1 * (np.arange(64) < 20 + 5 * time) for time in range(4)})
    for options, words in (
        ({"imperfect_tests": True}, "carried forward"),
        ({"incubation": 0.5}, "--start"),
        ({"latent": "Exponential()"}, "Surveys say little of --latent"),
    ):
        model, _, data = read(ep.Snapshots(**options), table)
        assert any(words in text for text in model.warnings(data))
    model, _, data = read(ep.Snapshots(incubation=0.5, start=-1), table)
    assert not model.warnings(data)


def test_settled_reversals_fail_a_check_that_names_the_option():
    fit = quick_fit(ep.Snapshots(reversals="keep-first"), surveys(**{"2": [0, 1, 1, 0]}))
    (check,) = (each for each in fit.check().checks if each.name == "perfect surveys")
    assert not check.passed and "--imperfect-tests" in check.message


# Real data


@pytest.mark.slow
def test_hop_latent_virus_spreads_along_the_rows():
    columns = {"x": "xm", "y": "ym", "time": "t", "infected": "i"}
    model = ep.Snapshots(anisotropy=True, reversals="keep-first")
    fit = ep.fit(model, public("hop_latent_virus.csv"), columns=columns, ess=400, seed=SEED)
    assert fit.converged and fit.summary().loc["anisotropy", "lower"] > 1
