"""The posterior against quadrature, against `households`, against the truth and on real studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import epilatent as ep
from epilatent.distributions.durations import duration
from epilatent.distributions.periods import Period
from epilatent.latent.groups import profile
from epilatent.numerics.jit import compiled
from epilatent.results.posterior import Posterior
from epilatent.workflow.inputs import prepare
from tests.families import around
from tests.models.onsets import plain
from tests.support import SEED, assert_agree, assert_mean, first_quick, is_calibrated, public

INCUBATION = ep.Gamma(mean=3, sd=1.2)


def fit(model, table, ess=400):
    result = ep.fit(model, table, ess=ess, seed=SEED, progress=False)
    assert result.converged
    return result


@compiled
def tabulated(law, gaps):
    table = profile.profile_of(law)
    return [profile.density_and_share(table, gap) for gap in gaps]


@pytest.mark.parametrize("kind", [ep.Gamma, ep.LogNormal, ep.Weibull])
@pytest.mark.parametrize("sd", [0.1, 1, 5, 20])
def test_the_profile_is_its_law(kind, sd):
    law = kind(mean=5, sd=sd)
    gaps = law.quantile(special.expit(np.linspace(-25, 25, 3000)))
    density, below = np.transpose(tabulated(duration(Period("own", law), []).law, gaps))
    assert below == pytest.approx(law.cdf(gaps), abs=1e-6)
    slope = (law.cdf(gaps * np.exp(1e-5)) - law.cdf(gaps * np.exp(-1e-5))) / 2e-5
    assert density * gaps == pytest.approx(slope, rel=1e-4, abs=1e-8)


# Each household's days of onset, with None for a member who stayed healthy, and how many there are.
SMALL = {
    (0, None): 9,
    (0, 0): 2,
    (0, 3): 5,
    (0, 7): 2,
    (0, None, None): 6,
    (0, 4, None): 4,
    (0, 1, 6): 2,
    (0, 3, 4): 3,
}


def chance_of(days, hazards, generation):
    """Integrate the density over the cases' times of infection, by the midpoint rule."""
    step, cases = 0.2, [day for day in days if day is not None]
    lags = np.arange(-1 + step / 2, 11, step)
    weights = step * (INCUBATION.cdf(lags + 1) - INCUBATION.cdf(lags))
    times = np.meshgrid(*(day - lags for day in cases), indexing="ij", sparse=True)
    mass = np.prod(np.meshgrid(*[weights] * len(cases), indexing="ij"), axis=0)
    # Ties on the grid are split by a hair, and every gap is a whole number of steps.
    times = [x + 1e-9 * at for at, x in enumerate(times)]
    steps = step * np.arange(-200, 201)
    density, below = generation.pdf(steps), generation.cdf(steps)
    exposure = len(cases) * (len(days) - len(cases))
    for own in times:
        gaps = [np.rint((own - other) / step).astype(int) + 200 for other in times]
        is_first = sum(own <= other for other in times) == len(times)
        mass = mass * np.where(is_first, 1 / len(days), sum(density[gap] for gap in gaps))
        exposure = exposure + sum(below[gap] for gap in gaps)
    # Alike exposures are pooled, so that each hazard needs few exponentials.
    levels, place = np.unique(np.round(exposure + 0 * mass, 4), return_inverse=True)
    pooled = np.bincount(place.ravel(), mass.ravel())
    return hazards ** (len(cases) - 1) * (np.exp(-np.outer(hazards, levels)) @ pooled)


def test_households_of_two_and_three_match_quadrature():
    rows = [
        (f"{days} {copy}", at == 0, day is not None, day)
        for days, count in SMALL.items()
        for copy in range(count)
        for at, day in enumerate(days)
    ]
    table = pd.DataFrame(rows, columns=["household", "initial", "infected", "onset"])
    priors = {"community_rate": 0, "generation_mean": ep.Uniform(2, 8)}
    model = ep.Onsets(generation=ep.Gamma(shape=5), incubation=INCUBATION, priors=priors)
    risks, means = np.arange(0.01, 1, 0.02), np.arange(2.15, 8, 0.3)
    weights = np.ones((len(means), len(risks)))
    for row, mean in zip(weights, means, strict=True):
        for days, count in SMALL.items():
            row *= chance_of(days, -np.log1p(-risks), plain.gamma(mean, mean / 5**0.5)) ** count
    weights /= weights.sum()
    draws = fit(model, table, ess=2000).draws
    for power in (1, 2):
        assert_mean(draws["household_risk"] ** power, weights.sum(axis=0) @ risks**power)
        assert_mean(draws["generation_mean"] ** power, weights.sum(axis=1) @ means**power)


@pytest.mark.parametrize("ascertainment", ["index", "any-case", "random"])
def test_with_no_dates_it_is_the_households_model(ascertainment):
    rng = np.random.default_rng(SEED)
    household = np.arange(90).repeat([2, 3, 4] * 30)
    design = pd.DataFrame({"household": household, "child": rng.random(len(household)) < 0.5})
    design["child"] = design["child"].astype(int)
    if ascertainment == "index":
        design["initial"] = np.diff(household, prepend=-1)
    options = {"susceptibility": "child", "ascertainment": ascertainment, "size_exponent": True}
    truth = {"community_risk": 0.15, "household_risk": 0.4, "susceptibility": 1.5}
    truth["size_exponent"] = 0.5
    table = ep.simulate(ep.Households(**options), design, truth, seed=SEED)
    # An exponential prior on the hazard over the 28 assumed days is a uniform one on the risk.
    model = ep.Onsets(
        **options,
        generation=ep.Gamma(mean=4, sd=2),
        incubation=INCUBATION,
        priors={"community_rate": ep.Exponential(rate=28)},
    )
    dated, final = fit(model, table.assign(onset=None), 1000), fit(ep.Households(**options), table)
    assert "secondary_attack_rate[child=1]" in dated.draws.keys() & final.draws.keys()
    assert_agree(dated, final)
    risk = {"community_risk": -np.expm1(-28 * dated.draws["community_rate"])}
    assert_agree(Posterior(risk, {}), final)
    assert "No case has an onset" in " ".join(dated.warnings)


@pytest.mark.slow
def test_a_plain_simulator_whose_index_falls_ill_first_is_recovered(rng):
    table = plain.study(
        300,
        rng,
        hazard=0.35,
        generation=plain.gamma(4, 2.5),
        incubation=plain.gamma(5, 1),
        community=0.002,
        asymptomatic=0.3,
        weakness=0.5,
        start=2,
        end=13,
    )
    model = ep.Onsets(generation=ep.Gamma(), incubation=ep.Gamma(mean=5, sd=1))
    summary = fit(model, table, ess=100).summary()
    truth = {"household_hazard": 0.35, "generation_mean": 4, "generation_sd": 2.5}
    for name, value in (truth | {"asymptomatic_share": 0.3}).items():
        assert summary.loc[name, "mean"] == pytest.approx(value, abs=4 * summary.loc[name, "sd"])
        assert summary.loc[name, "sd"] < 0.3 * value


def test_index_cases_with_no_dates_do_not_shorten_the_generation_time(rng):
    laws = {"generation": plain.gamma(4, 2), "incubation": plain.gamma(3, 1)}
    table = plain.study(300, rng, hazard=0.25, **laws)
    table["onset"] = table["onset"].mask(table["initial"] == 1)
    model = ep.Onsets(
        generation=ep.Gamma(shape=4),
        incubation=ep.Gamma(mean=3, sd=1),
        priors={"community_rate": 0},
    )
    found = fit(model, table, ess=100).summary().loc["generation_mean"]
    assert found["mean"] == pytest.approx(4, abs=4 * found["sd"])
    assert found["sd"] < 0.3


def test_a_chain_leaves_a_law_so_skewed_that_its_gaps_would_round_to_nothing(rng):
    table = plain.study(200, rng, hazard=0.2, generation=plain.gamma(3, 1.5), start=2, end=10)
    model, _, data = prepare(ep.Onsets(serial_interval=ep.Gamma()), table, None)
    sampler = model.sampler(data, priors := model.priors_for(data), "exact", 0)
    chain = sampler.start(rng)
    chain.point[:] = priors.typical(
        household_risk=0.3, serial_interval_mean=0.8, serial_interval_sd=3
    )
    last = priors.named(sampler.advance(chain, 400, adapt=True)[-1])
    assert last["serial_interval_sd"] < last["serial_interval_mean"]


@pytest.mark.parametrize("at_random", [False, True])
def test_a_households_likelihood_is_how_often_a_plain_simulator_gives_its_rows(at_random, rng):
    values = {
        "household_risk": 0.4,
        "community_rate": 0.08,
        "asymptomatic_share": 0.3,
        "asymptomatic_infectivity": 0.5,
        "undated_share": 0.2,
        "presymptomatic_detection": 0.4,
    }
    design = plain.Design(
        shape=(count := 100_000, 4),
        hazard=-np.log(0.6),
        generation=plain.log_normal(1.5, 1),
        incubation=plain.log_normal(1.5, 0.7),
        community=0.08,
        asymptomatic=0.3,
        weakness=0.5,
        undated=0.2,
        detection=0.4,
        tested=np.array([True, True, True, False]),
        start=-np.inf if at_random else 1,
        end=3,
        at_random=at_random,
    )
    seen = plain.records(design, *plain.outbreaks(design, rng), rng)
    keys = pd.DataFrame(seen.reshape(count, -1)).value_counts().head(25)
    table = plain.table_of(design, np.array(keys.index.tolist()).reshape(-1, 4, 4))
    model = ep.Onsets(
        generation=ep.LogNormal(mean=1.5, sd=1),
        incubation=ep.LogNormal(mean=1.5, sd=0.7),
        priors=values,
    )

    data = prepare(model, table, None).data
    logs = model.units(data, Posterior({"unused": np.zeros((1, 2))}, values)).logs[0]
    errors = np.sqrt(1 / keys.to_numpy() + 1e-3)
    assert (np.abs(logs - np.log(keys.to_numpy() / count)) < 4.5 * errors).all()


def test_the_presymptomatic_share_is_the_chance_that_infection_precedes_the_onset(rng):
    design = pd.DataFrame({"household": [1, 1]})
    for incubation in (ep.Weibull(), ep.Gamma(), ep.LogNormal(mean=5, sd=3), ep.Fixed(5)):
        model = ep.Onsets(generation=ep.Gamma(), incubation=incubation)
        values = {"generation_mean": 4.0, "generation_sd": 2.0, "household_risk": 0.3}
        values |= {"incubation_mean": 5.0, "incubation_sd": 3.0}
        found = model.derived(model.read_design(ep.read_table(design)), values)
        law = incubation if incubation.complete else type(incubation)(mean=5, sd=3)
        exact = plain.gamma(4, 2).cdf(law.quantile(np.arange(0.5, 20_000) / 20_000)).mean()
        assert found["presymptomatic_share"] == pytest.approx(exact, abs=3e-4)


def test_uk_households_give_the_generation_time_of_hart_and_others():
    table = pd.read_csv(public("uk_households_2020.csv"))
    gaps = table.sort_values("onset").groupby("household")["onset"].diff()
    table = table[~table["household"].isin(table.loc[gaps[gaps > 28].index, "household"])]
    model = ep.Onsets(
        incubation=ep.LogNormal(meanlog=1.63, sdlog=0.5),
        divide_by="size",
        priors={
            "community_rate": 0,
            "asymptomatic_infectivity": 0.35,
            "generation_mean": ep.LogNormal(meanlog=1.6, sdlog=0.35),
            "generation_sd": ep.LogNormal(meanlog=0.7, sdlog=0.65),
            "household_hazard": ep.LogNormal(meanlog=0.7, sdlog=0.8),
        },
    )
    means = fit(model, table).summary()["mean"]
    assert means["generation_mean"] == pytest.approx(4.2, abs=0.5)
    assert means["generation_sd"] == pytest.approx(4.9, abs=1)
    assert 1.44 < means["household_hazard"] < 1.93


def test_hong_kong_households_give_the_attack_rates_of_cowling_and_others():
    table = pd.read_csv(public("hong_kong_households.csv"))
    early = table[(table["initial"] == 0) & (table["positive_at_visit1"] == 1)]["household"]
    model = ep.Onsets(serial_interval=ep.Gamma(), susceptibility="virus")
    result = fit(model, table[~table["household"].isin(early)])
    rates = result.tables["secondary_attack"].set_index("level")
    assert rates.loc["pandemic", ["infected", "contacts"]].tolist() == [9, 115]
    assert rates.loc["seasonal", ["infected", "contacts"]].tolist() == [14, 148]
    assert 0.03 < rates.loc["pandemic", "fitted"] < 0.14
    assert 0.05 < rates.loc["seasonal", "fitted"] < 0.15


DESIGN = pd.DataFrame({"household": np.arange(30).repeat([2, 3, 4] * 10), "child": [0, 1] * 45})
GENERATION = {
    "household_risk": ep.Beta(a=6, b=12),
    "community_rate": around(0.004, 0.7),
    "generation_mean": around(4, 0.2),
    "generation_sd": around(2),
}
SYMPTOMS = {"asymptomatic_share": ep.Beta(a=6, b=14), "asymptomatic_infectivity": around(0.5, 0.5)}
RECORDING = {"undated_share": ep.Beta(a=3, b=12), "presymptomatic_detection": ep.Beta(a=2, b=2)}
CALIBRATIONS = {
    "index": (
        ep.Onsets(incubation=INCUBATION, follow_up=10, priors=GENERATION | SYMPTOMS),
        DESIGN,
    ),
    "a late start, and undated cases": (
        ep.Onsets(generation=ep.Gamma(), incubation=INCUBATION, priors=GENERATION | RECORDING),
        DESIGN.assign(onset=([0] + [None] * 1) * 45, start=2, end=9),
    ),
    "an estimated incubation": (
        ep.Onsets(
            generation=ep.Weibull(),
            incubation=ep.Gamma(),
            priors=GENERATION
            | {
                "community_rate": 0,
                "incubation_mean": around(3, 0.2),
                "incubation_sd": around(1.5),
            },
        ),
        DESIGN,
    ),
    "covariates, and the untested": (
        ep.Onsets(
            incubation=ep.Fixed(2),
            susceptibility="child",
            infectivity="child",
            size_exponent=True,
            follow_up=20,
            priors=GENERATION
            | {name: around(1, 0.5) for name in ("susceptibility", "infectivity", "primary_odds")},
        ),
        DESIGN.assign(infected=[1, 1, 1, 1, 1, 1, 1, 1, None] * 10),
    ),
    "at random": (
        ep.Onsets(
            incubation=INCUBATION,
            community_susceptibility="child",
            ascertainment="random",
            priors=GENERATION
            | SYMPTOMS
            | {"community_rate": around(0.01), "community_susceptibility": around(1, 0.5)},
        ),
        DESIGN.assign(start=0, end=29),
    ),
    "serial interval": (
        ep.Onsets(
            serial_interval=ep.Gamma(),
            follow_up=7,
            priors={
                name.replace("generation", "serial_interval"): x for name, x in GENERATION.items()
            }
            | SYMPTOMS,
        ),
        DESIGN,
    ),
}


@pytest.mark.calibration
@pytest.mark.parametrize("name", first_quick(CALIBRATIONS))
def test_calibration(name):
    assert is_calibrated(*CALIBRATIONS[name], draws=400)
