"""The renewal model's density against its plain twin, and the parts of its sampler."""

import numpy as np
import pandas as pd
import pytest
from numba import njit
from scipy import integrate, special, stats

import epilatent as ep
from epilatent.distributions.censoring import in_steps
from epilatent.models.counts.renewal import jumps, path
from epilatent.models.counts.renewal.process import draw_factor
from epilatent.models.counts.renewal.target import Workspace, log_density, standardise
from epilatent.numerics import random
from epilatent.workflow.inputs import prepare
from tests.models.counts import plain
from tests.models.counts.placing import place
from tests.support import assert_frequencies, assert_mean

DAYS, MONDAY = 28, pd.Timestamp("2024-01-01")
GENERATION = ep.Gamma(shape=3, scale=1.5)
CASES = np.round(8 * 1.06 ** np.arange(DAYS) + 4 * np.sin(np.arange(DAYS)))
VALUES = {
    "R0": 1.4,
    "initial_incidence": 6.0,
    "dispersion": 0.07,
    "volatility": 0.2,
}
EVERYTHING = VALUES | {
    "reporting": 0.4,
    "initial_susceptible": 4000.0,
    "import_rate": 0.7,
    "rate_ratio[2024-01-10]": 0.7,
    "rate_ratio[2024-01-20T12:00:00]": 1.3,
    "generation_mean": 4.2,
    **{f"weekday[{day}]": 0.7 + 0.1 * at for at, day in enumerate(plain.DAYS)},
}


def curve(**columns):
    return pd.DataFrame({"date": pd.date_range(MONDAY, periods=DAYS), "cases": CASES} | columns)


def imported_by_infection(imported, delay, complete):
    """Later imports come at the mean of the last two generations, which are nine days."""
    rate = imported[-9:].sum() / complete[-9:].sum()
    reported = np.r_[imported + rate * (1 - complete), np.full(len(delay), rate)]
    found = {}
    for day, count in enumerate(reported):
        for lag, chance in enumerate(delay):
            found[day - lag] = found.get(day - lag, 0) + count * chance
    return found


def simplest(lags):
    twin = plain.Plain(plain.gamma_in_days(3, 1.5, lags[0]), np.ones(1), 4.5, 0, DAYS)
    return twin, lambda means: means


def weekly(lags):
    delay = plain.gamma_in_days(4, 0.75, lags[1])
    twin = plain.Plain(plain.gamma_in_days(3, 1.5, lags[0]), delay, 4.5, 3, DAYS)
    return twin, lambda means: means.reshape(-1, 7).sum(axis=1)


def prevalence(lags):
    """The count at a day's start is that at the end of the day before."""
    ill = np.cumsum(plain.gamma_in_days(2, 1, lags[1]) - plain.gamma_in_days(5, 1, lags[1]))
    twin = plain.Plain(plain.gamma_in_days(3, 1.5, lags[0]), np.r_[0, ill], 4.5, 2, DAYS)
    return twin, lambda means: means


IMPORTED = np.r_[3.0, 0, 1, 0, 2, np.zeros(DAYS - 7), 1, 0]


def everything(lags):
    delay = plain.gamma_in_days(5, 1, lags[1])
    law = stats.gamma(2, scale=0.8)
    complete = np.array([integrate.quad(law.cdf, k, k + 1)[0] for k in range(DAYS)])[::-1]
    changes = {"rate_ratio[2024-01-10]": 9, "rate_ratio[2024-01-20T12:00:00]": 19.5}
    twin = plain.Plain(
        plain.gamma_in_days(3, 4.2 / 3, lags[0]),
        delay,
        4.5,
        5,
        DAYS,
        5000,
        changes,
        imported_by_infection(IMPORTED, delay, complete),
    )
    return twin, lambda means: means * complete


SETTINGS = {
    "simplest": (ep.Counts(generation=GENERATION), curve(), VALUES, simplest),
    "declining": (ep.Counts(generation=GENERATION), curve(), VALUES | {"R0": 0.6}, simplest),
    "weekly": (
        ep.Counts(generation=GENERATION, delay=ep.Gamma(shape=4, mean=3), rate="gp"),
        curve()[::7].assign(cases=[60, 90, None, 200]),
        VALUES,
        weekly,
    ),
    "prevalence": (
        ep.Counts(
            generation=GENERATION,
            delay=ep.Gamma(shape=2, scale=1),
            observed="prevalence",
            infectious=ep.Gamma(shape=3, scale=1),
        ),
        curve(),
        VALUES,
        prevalence,
    ),
    "everything": (
        ep.Counts(
            generation=ep.Gamma(shape=3),
            delay=[ep.Gamma(shape=2, scale=1), ep.Gamma(shape=3, scale=1)],
            truncation=ep.Gamma(shape=2, scale=0.8),
            rate="gp",
            change_at=["2024-01-10", "2024-01-20T12:00"],
            weekday=True,
            imports=True,
            population=5000,
            priors={
                "generation_mean": ep.LogNormal(median=4.5, sigma=0.1),
                "reporting": ep.Beta(a=4, b=6),
                "initial_susceptible": ep.Uniform(3000, 5000),
            },
        ),
        curve(imported=IMPORTED, cases=np.where(np.arange(DAYS) == 12, np.nan, CASES)),
        EVERYTHING,
        everything,
    ),
}
WORKING_DAYS = {
    covers: (
        ep.Counts(generation=GENERATION, weekday=True, covers=covers),
        curve()[np.arange(DAYS) % 7 < 5],
    )
    for covers in ("one-period", "since-last")
}
TWO_DELAYS = ("prevalence", "everything")


def chain(setting, rng):
    model, _, data = prepare(*(SETTINGS | WORKING_DAYS)[setting][:2], None)
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    return sampler, sampler.start(rng), data


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_density_is_that_of_the_plain_twin(setting, rng):
    (sampler, state, data), (model, _, values, build) = chain(setting, rng), SETTINGS[setting]
    own = sampler._posterior
    twin, as_counted = build(own.renewal.lags)
    steps = twin.lead + DAYS
    noises, factors = rng.normal(size=steps), 3 / rng.chisquare(3, steps)
    factors[8], process, expected = 200, np.zeros(steps), -0.5 * noises @ noises
    if model.rate == "gp":
        sds = plain.step_sds(values, factors, 4.5)
        normals = rng.normal(size=steps) / 2
        process = np.cumsum(sds * normals)
        expected -= 0.5 * normals @ normals
    means = as_counted(twin.means(values, process, noises))
    found = place(sampler, state, values, process, noises, factors)

    # Sums of delays are found on a finer grid, which adds a little variance.
    accuracy = 2e-3 if setting in TWO_DELAYS else 1e-6
    assert state.inner.path.means == pytest.approx(means[~np.isnan(data.cases)], rel=accuracy)
    counts = own.fixed.counts
    found += path.log_normaliser(counts, 0.07) - special.gammaln(counts + 1).sum()
    found -= own.path.at(state.inner.path.point)[1]
    expected += plain.log_likelihood(data.cases, means, 0.07)
    assert found == pytest.approx(expected, abs=20 * accuracy)


def workspace_of(sampler, state):
    own, inner = sampler._posterior, state.inner
    sds = own.sds_at(inner.process_point, inner.factors)
    target = own.target(state.linear, state.reference, inner.dispersion_point, sds)
    return Workspace(target, inner.path)


@pytest.mark.parametrize("setting", [*SETTINGS, *WORKING_DAYS])
def test_the_gradient_agrees_with_differences(setting, rng):
    sampler, state, _ = chain(setting, rng)
    workspace, standard = workspace_of(sampler, state), rng.normal(size=sampler._posterior.size)
    log_density(workspace, standard, gradient := np.empty(len(standard)))
    assert standardise(*workspace) == pytest.approx(standard, abs=1e-7)
    up, down = (
        np.array(
            [log_density(workspace, standard + x, np.empty(0)) for x in h * np.eye(len(standard))]
        )
        for h in (1e-5, -1e-5)
    )
    assert gradient == pytest.approx((up - down) / 2e-5, abs=1e-5, rel=1e-5)


@pytest.mark.parametrize("population", [None, 3_000_000])
def test_with_many_cases_the_metric_makes_the_posterior_standard_normal(population, rng):
    model = ep.Counts(
        generation=GENERATION, delay=ep.Gamma(shape=4, mean=3), rate="gp", population=population
    )
    model, _, data = prepare(model, curve(cases=np.round(2e4 * 1.04 ** np.arange(DAYS))), None)
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    workspace, size = workspace_of(sampler, sampler.start(rng)), sampler._posterior.size
    gradients = np.empty((size + 1, size))
    for standard, gradient in zip(1e-3 * np.eye(size + 1, size), gradients, strict=True):
        log_density(workspace, standard, gradient)
    curvatures = np.linalg.eigvals((gradients[-1] - gradients[:-1]) / 1e-3).real
    assert 0.7 < curvatures.min() < curvatures.max() < 1.4


@pytest.mark.parametrize(
    "laws",
    [
        [ep.Weibull(shape=2.8, scale=5.7)],
        [ep.Gamma(shape=0.7, mean=2)],
        [ep.Fixed(2.3)],
        [ep.Empirical({1: 1, 2.5: 2})],
        [ep.LogNormal(meanlog=1.63, sdlog=0.5), ep.Exponential(mean=2), ep.Fixed(0.6)],
    ],
)
def test_a_law_in_steps_is_that_of_events_which_are_known_by_their_steps(laws, rng):
    lags = np.floor(rng.random(500_000) + sum(law.sample(rng, 500_000) for law in laws) / 0.5)
    chances = in_steps(laws, 0.5, 150)
    assert_frequencies(np.bincount(lags.astype(int).clip(max=150), minlength=151), chances)
    mean = sum(law.moments()[0] for law in laws)
    assert 0.5 * chances @ np.arange(151) == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize("mean", [0.03, 4.0, 199.0, 201.0, 5000.0])
def test_poisson_quantiles(mean, rng):
    counts = random.poissons_at(np.full(200_000, mean), rng.normal(size=200_000)).astype(int)
    assert_frequencies(seen := np.bincount(counts), stats.poisson.pmf(np.arange(len(seen)), mean))


@njit
def tilt(factors, variance):
    """A likelihood under which jumps are common, the later ones most."""
    total = 0.0
    for t in range(factors.size):
        total += np.log(1 + 300.0 * (t + 1) * (factors[t] * variance > 150))
    return total


@njit
def walk_over_jumps(stream, sweeps):
    factors, chances, variance = np.ones(4), np.array([0.4, 0.1, 0.2, 0.3]), 1.0
    rows = np.empty((sweeps, 5))
    for row in rows:
        for move in range(4):
            new, other, log_ratio = factors.copy(), variance, 0.0
            if move == 0:
                log_ratio = jumps.shift(new, stream)
            elif move == 1:
                log_ratio = jumps.birth_or_death(new, chances, stream)
            elif move == 2:
                other = 3.0 - variance
                log_ratio = jumps.rescale(variance, other, new)
            else:
                new[random.below(stream, 4)] = draw_factor(stream)
            if random.accepts(stream, log_ratio + tilt(new, other) - tilt(factors, variance)):
                factors, variance = new, other
        for t in range(4):
            row[t] = factors[t] * variance > 150
        row[4] = variance == 2.0
    return rows


def test_the_moves_of_jumps_keep_their_posterior(rng):
    """Jumps are too rare under the prior for the joint-distribution test to see much of them."""
    rows = np.array([walk_over_jumps(random.new_stream(rng), 50_000) for _ in range(4)])
    tails = stats.invgamma(1.5, scale=1.5).sf([[150], [75]])
    odds = 300 * np.arange(1, 5)
    evidence = 1 + odds * tails
    weights = evidence.prod(axis=1) / evidence.prod(axis=1).sum()
    for at, exact in enumerate([*weights @ ((1 + odds) * tails / evidence), weights[1]]):
        assert_mean(rows[..., at], exact, at)
