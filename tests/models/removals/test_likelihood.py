from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.gp.covariances import NAMES
from epilatent.models.removals import event_times, rates
from epilatent.tables.reading import read_table
from tests.models.removals.markov import forward
from tests.support import SEED, assert_mean

TABLE = pd.DataFrame({"time": [0, 1.5, 1.5, 2, 4, 4.5, 7, 7.2, 9, 12], "type": list("aababbbaba")})


def started(rng, **options):
    model = ep.Removals(population={"a": 9, "b": 14}, **options)
    data = model.read(read_table(TABLE))
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    return sampler, sampler.start(rng)


def plain(cases, sizes, end, rate, edges, free):
    """The log-likelihood of the infections, by counting afresh at every time."""
    infected, onset, removed, types = cases.T

    def weight(k, time):
        healthy = sizes[k] - ((infected < time) & (types == k)).sum()
        pairs = healthy * ((onset < time) & (time <= removed)).sum()
        return rate(k, time) * (min(pairs, 1) if free else pairs)

    first, *others = infected.argsort()
    total = np.log(sizes[int(types[first])]) + sum(
        np.log(weight(int(types[i]), infected[i])) for i in others
    )
    knots = np.unique(np.minimum(np.r_[infected, onset, removed, edges, end], end))
    for (low, high), k in product(pairwise(knots), range(2)):
        total -= (high - low) * weight(k, (low + high) / 2)
    return total


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"latent": ep.Gamma(), "infectious": ep.LogNormal(), "resolution": 0.5, "change_at": 3},
        {"rate": "gp", "latent": ep.Fixed(), "ongoing_at": 13, "change_at": 5.2},
    ],
    ids=["plain", "latent", "gp"],
)
def test_the_running_likelihood_is_the_plain_one(options, free, rng):
    sampler, chain = started(rng, incidence="free" if free else "mass-action", **options)
    fixed, cells = sampler.target.fixed, chain.rates
    edges = cells.start + cells.width * np.arange(1, cells.values.shape[1])
    for _ in range(5):
        sampler.advance(chain, 30, True)
        cases = chain.current.cases[: chain.current.counts[event_times.CASES]]
        expected = plain(
            cases,
            [9, 14],
            fixed.end,
            lambda k, t: cells.values[k, edges.searchsorted(t)],
            edges,
            free,
        )
        lead_prior = -np.log(fixed.lead_prior[-1])
        assert chain.current.totals[event_times.LOG_DENSITY] - lead_prior == pytest.approx(
            expected, rel=1e-9
        )


@pytest.mark.parametrize("covariance", NAMES)
def test_the_gradient_is_that_of_the_density(covariance, rng):
    priors = {
        "amplitude": ep.Uniform(0.5, 3),
        "rate_ratio": ep.Beta(2, 3),
        "max_rate": ep.Gamma(shape=2, rate=9),
    }
    season = 9 if covariance == "periodic" else None
    sampler, chain = started(
        rng, rate="gp", covariance=covariance, season=season, change_at=4, priors=priors
    )
    tallies = rng.random((2, *chain.rates.values.shape))
    regression = rates.PoissonRegression(sampler.target.form, sampler.target.priors, *tallies)
    gradient, spare, direction = rng.normal(size=(3, chain.position.size))
    rates.log_posterior(regression, chain.position, gradient)
    up, down = (
        rates.log_posterior(regression, chain.position + h * direction, spare)
        for h in (1e-5, -1e-5)
    )
    assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(("ongoing", "free"), [(False, False), (True, False), (True, True)])
def test_the_posterior_is_that_of_the_forward_algorithm(ongoing, free):
    times, people, end, level = [0, 1.2, 1.2, 3, 4.5, 5], 11, 5.5, 10 if free else 1
    ranges = {
        "incidence_rate" if free else "pair_rate": (0.02 * level, 0.15 * level),
        "removal_rate": (0.2, 1.2),
        "rate_ratio": (0.2, 1.5),
    }
    nodes, weights = np.polynomial.legendre.leggauss(7)
    axes = [zip(a + (b - a) * (nodes + 1) / 2, weights, strict=True) for a, b in ranges.values()]
    sums = np.zeros(5)
    for (rate, u), (removal, v), (ratio, w) in product(*axes):
        state = forward(times, people, (rate, rate * ratio), removal, 2.5, end, free)[len(times) :]
        state = state if ongoing else state[:1]
        sums += (
            u
            * v
            * w
            * np.r_[
                state.sum() * np.array([1, rate, removal, ratio]), state @ np.arange(len(state))
            ]
        )
    model = ep.Removals(
        population=people,
        incidence="free" if free else "mass-action",
        change_at=2.5,
        ongoing_at=end if ongoing else None,
        priors={name: ep.Uniform(*ends) for name, ends in ranges.items()},
    )
    draws = ep.fit(model, pd.DataFrame({"time": times}), ess=4000, seed=SEED).draws
    for name, mean in zip([*ranges, *["undetected"] * ongoing], sums[1:] / sums[0], strict=False):
        assert_mean(draws[name], mean, name)


def test_fifty_sweeps_and_fifty_more_equal_a_hundred():
    (sampler, one), (_, other) = (
        started(np.random.default_rng(SEED), rate="gp", ongoing_at=12) for _ in range(2)
    )
    halves = np.vstack([sampler.advance(one, 50, True) for _ in range(2)])
    assert (halves == sampler.advance(other, 100, True)).all()
