"""Each option for real maps against a sum over every history of five farms."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.mcmc.diagnostics import mcse
from epilatent.models.spatial.simulate import fresh_outbreak
from epilatent.workflow.inputs import prepare
from tests.latent.support import nearest
from tests.support import SEED, SIGMAS, assert_frequencies

NAN, END, DRAWS = np.nan, 5, 30_000
FARMS = pd.DataFrame(
    {
        "x": [0, 1, 0, 1.4, 0.2],
        "y": [0, 0.2, 1.1, 1.3, 2.4],
        "plot": list("aabbb"),
        "infected": [0, NAN, 1, NAN, NAN],
        "reported": [2, 4, 3, NAN, 5],
    }
)
KNOWN = (
    FARMS.assign(infected=[0, 2, 1, NAN, 4])
    .drop(columns="reported")
    .assign(removed=[3, 5, 4, NAN, NAN])
)
X, Y, PLOT = (FARMS[name].to_numpy() for name in ("x", "y", "plot"))


def around(median, sigma=0.6):
    return ep.LogNormal(median=median, sigma=sigma)


COMMON = {"power": around(1.5, 0.4), "background": around(0.05)}
OPTIONS = {
    "a ban, and fields": (
        {"change_at": 2, "fields": "plot"},
        {"rate": around(0.4), "rate_ratio": around(1, 1)},
    ),
    "an axis": (
        {"anisotropy": True, "axis": "estimate"},
        {"rate": around(0.4), "anisotropy": around(1, 1), "axis_angle": ep.Uniform(0, 90)},
    ),
    "a smooth rate": (
        {"rate": "gp"},
        {"max_rate": around(0.8), "length_scale": around(1.5), "amplitude": around(2)},
    ),
    "a free kernel": (
        {"kernel": "gp"},
        {
            "rate": around(0.3),
            "kernel_length_scale": around(0.7, 0.3),
            "kernel_amplitude": around(1),
        },
    ),
}


def model_of(name, **more):
    options, priors = OPTIONS[name]
    return ep.Spatial(priors=COMMON | priors, end=END, **options, **more)


def prior_draws(model, table, count, rng):
    """The values, and each pair's hazard at each step as (draw, step, source, target)."""
    model, _, data = prepare(model, table, None)
    routes = model._routes(data)
    values = {name: law.sample(rng, count) for name, law in model.priors.items()}
    values |= {p.weights: rng.standard_normal((count, p.size)) for p in routes.processes}

    def at(name, otherwise):
        return np.reshape(values.get(name, otherwise), (-1, 1, 1))

    east, north, angle = X - X[:, None], Y - Y[:, None], np.radians(at("axis_angle", 0))
    along = (east * np.sin(angle) + north * np.cos(angle)) / at("anisotropy", 1)
    distances = np.hypot(along, east * np.cos(angle) - north * np.sin(angle)) + np.eye(5)
    kernel = distances ** -at("power", 0)
    if "kernel_weights" in values:
        kernel = routes.kernel(distances.ravel(), values).reshape(-1, 5, 5)
    over_time = np.where(np.arange(END) >= 2, at("rate_ratio", 1)[:, 0], 1)
    if "rate_weights" in values:
        over_time = routes.shape.smooth(values)
        values["trend"] = (over_time @ [0, 0, 1 / 3, 1, 0]) / (over_time @ [1, 1 / 3, 0, 0, 0])
    rates = at("max_rate" if "max_rate" in values else "rate", 0) * kernel * (1 - np.eye(5))
    rates = rates * ((PLOT[:, None] == PLOT) if model.fields else 1)
    return values, over_time[:, :, None, None] * rates[:, None]


def chance_of(infected, removed, values, hazards, fields):
    """With fields, the second opens at its own first case."""
    chance, entries = 1.0, np.where(PLOT == "b", int(bool(fields)), 0)
    for step in range(END):
        sources = (infected <= step) & (step < removed)
        escapes = np.exp(-hazards[:, step, sources].sum(axis=1) - values["background"][:, None])
        factors = np.where(infected == step + 1, 1 - escapes, np.where(infected > step, escapes, 1))
        chance = chance * np.where(step >= entries, factors, 1).prod(axis=1)
    return chance


def histories():
    """Every infection time of the two farms that lack one, with the chance of their reports."""
    for second, last in product(range(1, 4), range(1, 5)):
        infected, reported = np.array([0, second, 1, np.inf, last]), FARMS["reported"].to_numpy()
        waits = (reported - infected)[np.isfinite(infected)]
        yield infected, reported + 1, (np.exp(-(waits - 1) / 1.5) * -np.expm1(-1 / 1.5)).prod()


def weighted_prior(name, model, rng):
    values, hazards = prior_draws(model, FARMS, DRAWS, rng)
    # In its own field, the third farm is the first case, so the last cannot be infected by then.
    return values, sum(
        stages * chance_of(infected, removed, values, hazards, model.fields)
        for infected, removed, stages in histories()
        if infected[-1] > 1 or not model.fields
    )


IMPUTED = {"incubation": "Exponential(mean=1.5)", "removal_delay": 1}
QUICK = ("a ban, and fields", 0), ("a free kernel", 0)


@pytest.mark.parametrize(
    ("name", "neighbours"),
    [
        pytest.param(*case, marks=[] if case in QUICK else [pytest.mark.slow])
        for case in product(OPTIONS, (None, 0))
    ],
)
def test_the_posterior_is_the_sum_over_all_histories(name, neighbours, rng):
    model = model_of(name, **IMPUTED)
    with nearest(neighbours):
        fit = ep.fit(
            model, FARMS, seed=SEED, threads=1, ess=800 if (name, neighbours) in QUICK else 4000
        )
    values, weights = weighted_prior(name, model, rng)
    weights /= weights.sum()
    assert fit.converged
    for parameter in values.keys() & fit.draws.keys():
        logs, draws = np.log(values[parameter]), np.log(fit.draws[parameter])
        error = np.hypot(mcse(draws), np.linalg.norm(weights * (logs - weights @ logs)))
        assert draws.mean() == pytest.approx(weights @ logs, abs=SIGMAS * error), parameter


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIONS)
def test_the_marginal_likelihood_is_the_sum_over_all_histories(name, rng):
    model = model_of(name, **IMPUTED)
    fit, weights = ep.fit(model, FARMS, seed=SEED, ess=400), weighted_prior(name, model, rng)[1]
    row = ep.compare({"one": fit, "same": fit}).table.iloc[0]
    error = np.hypot(row["mcse"], weights.std() / weights.mean() / DRAWS**0.5)
    assert row["score"] == pytest.approx(np.log(weights.mean()), abs=SIGMAS * error)
    assert row["mcse"] < 0.3


@pytest.mark.parametrize("name", ["a ban, and fields", "an axis"])
def test_the_likelihood_of_known_times_is_the_plain_product(name, rng):
    values, hazards = prior_draws(model := model_of(name), KNOWN, 3, rng)
    infected, removed = (
        KNOWN[event].fillna(np.inf).to_numpy() for event in ("infected", "removed")
    )
    for draw, chance in enumerate(chance_of(infected, removed, values, hazards, model.fields)):
        one = {parameter: x[draw] for parameter, x in values.items()}
        assert ep.log_likelihood(model, KNOWN, one) == pytest.approx(np.log(chance))


@pytest.mark.parametrize("name", ["a ban, and fields", "an axis"])
def test_simulated_outbreaks_follow_the_likelihood(name, rng):
    """The outcome that is counted is when the last two farms were infected."""
    model = model_of(name, infectious=3)
    values, hazards = prior_draws(model, KNOWN, 1, rng)
    seeds = [0, NAN, 1 if model.fields else NAN, NAN, NAN]
    model, _, design = prepare(
        model, KNOWN.drop(columns="removed").assign(infected=seeds), None, design=True
    )
    one, routes = {parameter: x[0] for parameter, x in values.items()}, model._routes(design)
    drawn = np.array([fresh_outbreak(design, routes, one, rng)[0][0, 3:] for _ in range(2000)])
    chances, times = np.zeros((END + 1, END + 1)), [*range(1, END + 1), np.inf]
    later = times[1:] if model.fields else times
    for others in product(times, [1] if model.fields else times, later, later):
        infected = np.array([0, *others])
        cell = tuple(times.index(time) for time in others[2:])
        chances[cell] += chance_of(infected, infected + 3, values, hazards, model.fields)[0]
    assert chances.sum() == pytest.approx(1)
    cells = np.minimum(drawn - 1, END).astype(int) @ [END + 1, 1]
    assert_frequencies(np.bincount(cells, minlength=chances.size), chances.ravel())
