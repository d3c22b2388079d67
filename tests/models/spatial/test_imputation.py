from io import StringIO

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from epilatent.latent.accuracy import error_bound
from epilatent.mcmc.diagnostics import mcse
from epilatent.tables.reading import read_table
from tests.latent import plain as every_pair
from tests.latent.support import all_near, nearest
from tests.models.spatial import plain, plain_sampler
from tests.models.spatial.enumeration import NEVER, geometric, posterior, rounded_up, states, wait
from tests.support import DATA, SEED, SIGMAS, assert_mean, is_calibrated

HOSTS = pd.DataFrame(
    {
        "id": list("abcdef"),
        "x": [0, 1, 2.2, 0.3, 1.4, 3],
        "y": [0, 0.2, 0, 1.1, 1.3, 1],
        "sheep": [1, 0, 2, 1, 3, 0.5],
    }
)
RATE = ep.Uniform(0.1, 1.2)
INCUBATION = {"incubation_rate": ep.Uniform(0.4, 1.5)}
STEPS = 8000


@pytest.fixture(params=[1, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, None))])
def neighbours(request):
    """Each host has one near neighbour, or none, or all its pairs are near."""
    with nearest(request.param):
        yield


def between(first, last, removed=NEVER):
    return [(time, removed) for time in range(first, last + 1)]


def check(table, options, fixed, priors, stage_priors, stages, choices, start, end, steps=STEPS):
    """Run the sampler, and hold its times and parameters against the enumeration."""
    infected, removed = states(choices)
    kernel = options.get("kernel", "power")
    chances, means = posterior(
        table, kernel, fixed, priors, stage_priors, stages, infected, removed, start, end
    )
    model = ep.Spatial(priors=fixed | priors | stage_priors, **options)
    data = model.read(read_table(table))
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    chain = sampler.start(np.random.default_rng(SEED))
    for window in (200, 400):
        sampler.tune([chain], sampler.advance(chain, window, adapt=True)[None])
    rows, times = [], np.full((steps, 2, len(table)), NEVER)
    for step in range(steps):
        rows.append(sampler.advance(chain, 1, adapt=False)[0])
        state = sampler.snapshot(chain)
        times[step][:, state["host"].astype(int)] = state["infected"], state["removed"]
    # A removal after the end is known to the enumeration only as that, unless the table implies it.
    times[:, 1][(times[:, 1] > end) & ~np.isin(times[:, 1], removed)] = NEVER
    for name, mean in means.items():
        assert_mean([np.array(rows)[:, sampler.names.index(name)]], mean, name)
    for kind, exact in enumerate((infected, np.where(infected < NEVER, removed, NEVER))):
        for host, column in enumerate(exact.T):
            for time in np.unique(column):
                chance = chances[column <= time].sum()
                if 0.01 < chance < 0.99:
                    assert_mean([times[:, kind, host] <= time], chance, (kind, host, time))


def reports(table, infected, end):
    def stages(values):
        law = geometric(values["incubation_rate"])
        return wait(law, infected, plain.times(table, "reported"), end)

    return stages


def test_known_and_unknown_times_with_a_cull_and_no_background(neighbours):
    table = HOSTS.assign(
        infected=[1, None, None, 4, None, None],
        reported=[3, 6, 7, 6, 8, None],
        removed=[4, 6, 9, 7, 9, 5],
    )
    choices = [
        [(1, 4)],
        between(2, 5, 6),
        between(2, 6, 9),
        [(4, 7)],
        between(2, 7, 9),
        [(NEVER, 5)],
    ]
    stages = reports(table, states(choices)[0], 9)
    priors = {"rate": RATE, "power": ep.Uniform(0.5, 4)}
    check(table, {}, {"background": 0}, priors, INCUBATION, stages, choices, 1, 9)


def test_an_ongoing_outbreak_with_covariates(neighbours):
    table = HOSTS.assign(infected=[1, *[None] * 5], reported=[3, 5, 6, None, None, 9])
    unseen = [*between(2, 6), (NEVER, NEVER)]
    choices = [[(1, 4)], between(2, 4, 6), between(2, 5, 7), unseen, unseen, unseen]
    stages = reports(table.replace({"reported": {9: np.nan}}), states(choices)[0], 6)
    options = {"kernel": "exponential", "ongoing_at": 6, "removal_delay": 1}
    options |= {"susceptibility": "sheep", "infectivity": "sheep"}
    fixed = {"scale": 1, "background": 0.03, "infectivity[sheep]": 0.7}
    priors = {"rate": RATE, "susceptibility[sheep]": ep.Uniform(0.3, 2)}
    check(table, options, fixed, priors, INCUBATION, stages, choices, 1, 6)


@pytest.mark.slow
@pytest.mark.parametrize("ongoing", [False, True])
def test_an_unknown_first_case(ongoing, neighbours):
    table = HOSTS[:5].assign(reported=[3, 3, 5, None, None], removed=[4, 5, 5, 2, None])
    last = [*between(-9, 5)[: 99 * ongoing], (NEVER, NEVER)]
    choices = [between(-12, 2, 4), between(-12, 2, 5), between(-9, 4, 5), [(NEVER, 2)], last]
    stages = reports(table, states(choices)[0], 5)
    options = {"kernel": "cauchy", "ongoing_at": 5 if ongoing else None}
    fixed = {"scale": 1, "power": 2, "background": 0.1}
    check(table, options, fixed, {"rate": RATE}, INCUBATION, stages, choices, None, 5)


@pytest.mark.slow
def test_removals_alone_with_an_estimated_infectious_period(neighbours):
    table = HOSTS[:5].assign(infected=[1, None, None, None, None], removed=[4, 5, 7, None, None])
    unseen = [*between(2, 7), (NEVER, NEVER)]
    choices = [[(1, 4)], between(2, 4, 5), between(2, 6, 7), unseen, unseen]

    def stages(values):
        law = rounded_up(ep.Gamma(shape=2, mean=values["infectious_mean"]))
        return wait(law, *states(choices), 7)

    options = {"kernel": "gaussian", "infectious": ep.Gamma(shape=2), "ongoing_at": 7}
    fixed, period = {"scale": 1, "background": 0}, {"infectious_mean": ep.Uniform(1, 5)}
    # An undetected early infection comes in rare visits, whose error a short chain understates.
    check(table, options, fixed, {"rate": RATE}, period, stages, choices, 1, 7, 5 * STEPS)


@pytest.mark.slow
@pytest.mark.parametrize("law", [ep.Fixed(2), ep.Empirical({1: 1, 3: 2})], ids=repr)
def test_removals_that_follow_the_infection(law, neighbours):
    table = HOSTS[:4].assign(infected=[1, None, None, None], reported=[2, 5, 6, None])

    def lasting(times):
        return sorted({(t, t + k if t + k <= 6 else NEVER) for t in times for k in law.atoms[0]})

    choices = [lasting([1]), lasting(range(2, 5)), lasting(range(2, 6))]
    choices.append([*lasting(range(2, 7)), (NEVER, NEVER)])
    infected, removed = states(choices)

    def stages(values):
        return reports(table, infected, 6)(values) * wait(rounded_up(law), infected, removed, 6)

    options, fixed = {"infectious": law, "ongoing_at": 6}, {"power": 2, "background": 0.02}
    check(table, options, fixed, {"rate": RATE}, INCUBATION, stages, choices, 1, 6)


@pytest.mark.slow
def test_a_random_removal_delay(neighbours):
    table = HOSTS[:5].assign(
        infected=[1, None, None, None, None],
        reported=[2, 4, 6, 7, None],
        removed=[None, None, 8, None, None],
    )

    def removed_from(report, infections):
        return [(t, r) for t in infections for r in [*range(report + 1, 9), NEVER]]

    choices = [removed_from(2, [1]), removed_from(4, [2, 3]), between(2, 5, 8)]
    choices += [removed_from(7, range(2, 7)), [(NEVER, NEVER)]]
    infected, removed = states(choices)

    def stages(values):
        delays = wait(
            geometric(1 / values["removal_delay_mean"]), plain.times(table, "reported"), removed, 8
        )
        return reports(table, infected, 8)(values) * delays

    periods = INCUBATION | {"removal_delay_mean": ep.Uniform(0.5, 4)}
    options, fixed = {"removal_delay": ep.Exponential()}, {"power": 2, "background": 0}
    check(table, options, fixed, {"rate": RATE}, periods, stages, choices, 1, 8)


def started(model, table, refinement=0):
    data = model.read(read_table(table))
    sampler = model.sampler(data, model.priors_for(data), "exact", refinement)
    return data, sampler, sampler.start(np.random.default_rng(SEED))


@pytest.mark.parametrize("ongoing", [False, True])
@pytest.mark.parametrize("kernel", [*plain.FORMULAE, "own"])
def test_the_running_likelihood_stays_within_its_bound_of_the_plain_sum(kernel, ongoing, rng):
    """A finished outbreak leaves its healthy hosts to the series."""
    formula = "cauchy" if kernel == "own" else kernel
    shape = {"power": {"power": 3}, "cauchy": {"power": 3, "scale": 1}}.get(formula, {"scale": 0.7})
    truth = shape | {"rate": 0.08, "background": 1e-3, "incubation_rate": 0.4}
    design = plain.farms(120 if ongoing else 500, rng)
    design = design.assign(reported=None, removed=np.where(design.index % 10 == 9, 12, np.nan))
    options = {
        "ongoing_at" if ongoing else "end": 20,
        "removal_delay": 2,
        "infectivity": "sheep",
        "susceptibility": "cattle",
    }
    effects = {"susceptibility": 1.2, "infectivity": 0.9}
    table = ep.simulate(ep.Spatial(kernel=formula, **options), design, truth | effects, seed=SEED)
    if kernel == "own":

        def kernel(d, scale, power):
            return 1 / (1 + (d / scale) ** power)

    priors = {"rate": ep.Gamma(shape=9, mean=0.08), "power": ep.Gamma(shape=50, mean=3)}
    priors = {name: law for name, law in priors.items() if name in truth}
    priors["incubation_rate"] = ep.Gamma(shape=20, mean=0.4)
    with all_near():
        _, sampler, chain = started(ep.Spatial(kernel=kernel, priors=priors, **options), table)
    values = dict(zip(sampler.names, sampler.advance(chain, 30, adapt=True)[-1], strict=True))
    fixed, state = sampler.fixed, chain.imputation.state
    times, infectors = every_pair.times_and_infectors(fixed, state)
    no_far = np.zeros((len(table), len(table)), dtype=bool)
    expected = every_pair.log_density(fixed, values, times, infectors, no_far)[0]
    found, bound = state.shared["log_likelihood"][0], error_bound(fixed, chain.imputation, values)
    assert abs(found - expected) <= bound + 1e-9 < 1e-3


def test_fifty_sweeps_and_fifty_more_equal_a_hundred():
    table = HOSTS.assign(reported=[3, 5, 6, None, None, 7])
    _, sampler, whole = started(ep.Spatial(ongoing_at=7, removal_delay=ep.Exponential()), table)
    cut = sampler.start(np.random.default_rng(SEED))
    pieces = [sampler.advance(cut, 50, adapt=True) for _ in range(2)]
    assert np.array_equal(sampler.advance(whole, 100, adapt=True), np.concatenate(pieces))


def test_a_start_is_found_across_a_long_gap_with_no_background(neighbours):
    table = HOSTS.assign(infected=[1, *[None] * 5], reported=[3, 4, 90, 95, 200, None])
    for infectious in ({"removal_delay": 1}, {"infectious": 70}):
        _, sampler, chain = started(ep.Spatial(priors={"background": 0}, **infectious), table)
        sampler.advance(chain, 1, adapt=True)
        assert np.isfinite(sampler.log_density(chain))


class FirstCaseHidden(ep.Spatial):
    def simulate(self, *arguments):
        table = super().simulate(*arguments)
        table.attrs["truth"] = {"lead_time": table["reported"].min() - table["infected"].min()}
        return table.drop(columns="infected")


PRIORS = {
    "rate": ep.Gamma(shape=4, mean=0.15),
    "power": ep.Gamma(shape=10, mean=2.5),
    "incubation_rate": ep.Gamma(shape=6, mean=0.5),
    "background": 0,
}
CALIBRATED = {
    "first case": FirstCaseHidden(kernel="cauchy", removal_delay=2, priors=PRIORS | {"scale": 1}),
    "ongoing": ep.Spatial(
        link="linear",
        susceptibility="sheep,cattle",
        infectivity="sheep,cattle",
        ongoing_at=8,
        removal_delay=ep.Exponential(),
        priors=PRIORS | {"background": ep.Exponential(mean=0.01)},
    ),
}


@pytest.mark.calibration
@pytest.mark.parametrize("name", CALIBRATED)
def test_calibration(name, rng):
    assert is_calibrated(
        CALIBRATED[name], plain.farms(16, rng), draws=600 if name == "ongoing" else 300
    )


@pytest.mark.slow
def test_the_sparse_grid_agrees_with_a_plain_sampler():
    table = pd.read_csv(DATA / "sparse_grid_outbreak.csv")
    flat = dict.fromkeys(["rate", "power"], ep.Uniform(0, 100))
    priors = {**flat, "background": 0, "incubation_rate": ep.Gamma(shape=3, rate=9)}
    fit = ep.fit(ep.Spatial(priors=priors), table, ess=400, seed=SEED)
    rows = plain_sampler.sample(table, (3.0, 9.0), 4000, SEED)[300:]
    for name, theirs in zip(("rate", "power", "incubation_rate"), rows.T, strict=True):
        error = np.hypot(mcse(fit.draws[name]), mcse(theirs[None]))
        assert abs(fit.draws[name].mean() - theirs.mean()) < SIGMAS * error, name


def test_hosts_keep_their_ids_and_dates(tmp_path, capsys):
    dates = ["2001-03-03", "2001-03-05", "2001-03-06", None, None, None]
    table = HOSTS.assign(id=[*"01234", "007"], infected=["2001-03-01", *[None] * 5], reported=dates)
    model = ep.Spatial(ongoing_at="2001-03-06", priors={"incubation_rate": 0.5})
    one, other = (ep.fit(model, table, seed=SEED, draws=300, threads=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.tables["hosts"], other.tables["hosts"])
    one.save(tmp_path / "fit.nc")
    run(["summary", str(tmp_path / "fit.nc"), "--hosts"])
    hosts = pd.read_csv(StringIO(capsys.readouterr().out), dtype={"id": str}, index_col="id")
    assert hosts.loc["0", "infected_median"] == "2001-03-01"
    assert "2001-03-02" <= hosts.loc["1", "infected_lower"] < hosts.loc["1", "infected_upper"]
    assert 0 < hosts.loc["007", "probability"] < 1
    assert hosts["probability"].sum() == pytest.approx(3 + one.draws["undetected"].mean())
    loaded = ep.load(tmp_path / "fit.nc")
    assert loaded.to_dict() == one.to_dict()
    loaded.plot("all").canvas.draw()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"infected": [1, 6, None]}, {}, r"host b\): it must be reported after it is infected"),
        ({"removed": [4, 4, None]}, {}, r"host b\): it is reported after it is removed"),
        ({"sheep": [1, -2, 1]}, {"link": "linear", "infectivity": "sheep"}, r"host b\).*negative"),
        ({"reported": [3, 4.5, None]}, {"time": "discrete"}, r"host b\).*not a whole step"),
        ({"reported": [None, 5, None]}, {"removal_delay": 1}, r"host a\): it has no report"),
        ({}, {"removal_delay": 1, "infectious": 2}, "Give one"),
        ({}, {"infectious": 2.5}, "not a whole number of steps"),
        ({}, {"fraction": 0.5}, "--fraction belongs"),
        (
            {"infected": [1, None, 2], "sheep": [1, 0, 1]},
            {"link": "linear", "susceptibility": "sheep", "priors": {"background": 0}},
            r"host b\): nothing could have infected it",
        ),
    ],
)
def test_bad_input(change, options, message):
    table = HOSTS[:3].assign(infected=[1, None, None], reported=[3, 5, None]).assign(**change)
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Spatial(**options), table)


def test_an_incubation_of_hundreds_of_steps_is_not_cut_short():
    table = pd.DataFrame(
        {"x": [0, 1, 9], "y": 0, "infected": [0, None, None], "removed": [2, 601, None]}
    ).assign(reported=[1, 600, None])
    priors = {"background": 0, "rate": 0.5, "power": 2}
    fit = ep.fit(ep.Spatial(priors=priors), table, draws=100, chains=1, seed=SEED)
    assert 1 <= fit.tables["hosts"]["infected_mean"][1] <= 2
