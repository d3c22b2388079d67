from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from numba import njit

import epilatent as ep
from epilatent.gp.covariances import NAMES
from epilatent.models.removals import event_times, local_change
from epilatent.models.removals.moves import joint, regression
from epilatent.models.removals.moves.periods import log_density_of_periods
from epilatent.workflow.inputs import prepare
from tests.models.removals.markov import forward
from tests.support import SEED, assert_mean

TABLE = pd.DataFrame({"time": [0, 1.5, 1.5, 2, 4, 4.5, 7, 7.2, 9, 12], "type": list("aababbbaba")})
EVERYONE = pd.DataFrame(
    {
        "time": [0, 1.5, 1.5, 2, "unknown", 4.5, 4.5, "unknown", 9, 12, *["never"] * 8],
        "removed": [3, None, 2.5, None, 6, None, 11, None, None, 14, *[None] * 8],
        "imported": [1, 0, 0, 0, 0, 1, *[0] * 12],
        "type": list("aababbbabaaabbbbab"),
        "class": list("xxyyzzxxyyzzxxyyzz"),
        "house": ["1", "2", "1", "", "2", "3", "3", "1", "", "4", *"12345544"],
    }
)
LINE_LIST = {"table": EVERYONE, "detected_at": "onset", "imports": True, "within": "class,house"}
MODELS = {
    "plain": {},
    "latent": {
        "latent": ep.Gamma(),
        "infectious": ep.LogNormal(),
        "resolution": 0.5,
        "change_at": 3,
    },
    "gp": {"rate": "gp", "latent": ep.Fixed(), "ongoing_at": 13, "change_at": 5.2},
}
MODELS |= {f"{name}, free": own | {"incidence": "free"} for name, own in MODELS.items()}
MODELS |= {
    "tied onsets": LINE_LIST | {"change_at": (2, 6)},
    "ongoing onsets": LINE_LIST
    | {
        "latent": ep.Gamma(),
        "presymptomatic": ep.Weibull(),
        "ongoing_at": 10,
        "change_at": "estimate",
    },
    "branching": {"table": TABLE[["time"]], "population": "inf", "imports": True, "ongoing_at": 12},
}


def started(rng, table=TABLE, **options):
    model = ep.Removals(**{"population": {"a": 9, "b": 14}} | options)
    data = prepare(model, table, None).data
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    return sampler, sampler.start(rng)


def plain(sampler, point):
    """The log-likelihood of the infections, person by person, and afresh at every time."""
    epidemic, data, strata = sampler.epidemic, sampler.epidemic.data, sampler.epidemic.data.strata
    values, cells = dict(zip(sampler.priors.names, point.values, strict=True)), point.rates
    cases = point.times.cases[: point.times.counts[event_times.CASES]]
    (infected, start, _, removed), own = cases["times"].T, cases["stratum"]
    edges, changes = (
        cells.start + cells.width * np.arange(1, cells.values.shape[1]),
        epidemic.change_times(values),
    )
    first, end = infected.argmin(), data.end if data.ongoing else removed.max()

    def healthy(stratum, time):
        return strata.sizes[stratum] - ((own == stratum) & (infected < time)).sum() * (
            not data.is_infinite
        )

    def local(stratum, time, sources):
        factor = np.prod(
            [values[name] for name, x in zip(data.ratios, changes, strict=True) if time >= x]
        )
        rates = factor * cells.values[:, edges.searchsorted(time)]
        if not epidemic.mass_action:
            return rates[stratum] * sources.any() / max(healthy(stratum, time), 1)
        total = rates[strata.types[stratum]] * sources.sum()
        for name, groups in zip(strata.names, strata.groups.T, strict=True):
            mates = sources & (groups[own] == groups[stratum]) & (groups[stratum] >= 0)
            total += values[name] * factor * mates.sum()
        return total

    def outside(time):
        return (
            values.get("import_rate", 0) / data.sizes.sum() * (infected[first] < time <= data.end)
        )

    total, marked = 0.0, values.get("imports_marked", 0)
    for i, time in enumerate(infected):
        is_marked = i < data.count and data.imported[i]
        share = marked if is_marked else 1 - marked * (i < data.count)
        began = (start < time) | ((start == time) & (np.arange(len(own)) < i))  # ties go by row
        hazard = local(own[i], time, began & (time <= removed)) * (not is_marked)
        total += np.log(share if i == first else hazard + share * outside(time))
        earlier = ((own == own[i]) & (infected == time))[:i].sum() * (not data.is_infinite)
        total += np.log(healthy(own[i], time) - earlier)
    knots = np.unique(
        np.minimum(np.r_[infected, start, removed, edges, changes, data.end, end], end)
    )
    for (low, high), stratum in product(pairwise(knots), range(len(strata.sizes))):
        time = (low + high) / 2
        hazard = local(stratum, time, (start < time) & (time <= removed)) + outside(time)
        total -= (high - low) * healthy(stratum, time) * hazard
    return total


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_the_plain_one_but_for_a_constant(name, rng):
    sampler, chain = started(rng, **MODELS[name])
    differences = []
    for _ in range(6):
        sampler.advance(chain, 20, True)
        found = chain.current.times.totals[event_times.LOG_DENSITY]
        differences.append(found - plain(sampler, chain.current))
    assert np.ptp(differences) < 1e-8


@njit
def replace_times(fixed, rates, state, i, times):
    return local_change.log_ratio_of(local_change.replace_times(fixed, rates, state, i, times))


@pytest.mark.parametrize("name", MODELS)
def test_the_change_from_one_case_is_that_of_the_whole_likelihood(name, rng):
    """Each case takes the times that it has in another chain, whether or not that is possible."""
    sampler, chain = started(rng, **MODELS[name])
    other, possible = sampler.start(rng), 0
    for i in rng.integers(sampler.epidemic.data.count, size=60):
        for each in (chain, other):
            sampler.advance(each, 2, True)
        _, _, state, rates = chain.current
        old, new = (tuple(each.current.times.cases["times"][i]) for each in (chain, other))
        before = state.totals[event_times.LOG_DENSITY]
        change = replace_times(sampler.fixed, rates, state, int(i), new)
        events = state.events[: state.counts[event_times.EVENTS]].copy()
        sampler.sweep.refresh(chain)
        assert (events == state.events[: len(events)]).all()
        after = state.totals[event_times.LOG_DENSITY]
        assert (
            change == pytest.approx(after - before, abs=1e-8) if after > -np.inf else change < -1e11
        )
        possible += after > -np.inf
        state.cases["times"][i] = old
        sampler.sweep.refresh(chain)
    assert possible > 10


PRIORS = {
    "amplitude": ep.Uniform(0.5, 3),
    "rate_ratio": ep.Beta(2, 3),
    "max_rate": ep.Gamma(shape=2, rate=9),
}
GRADIENTS = {
    name: {"rate": "gp", "covariance": name, "change_at": 4, "priors": PRIORS} for name in NAMES
} | {
    "routes": MODELS["ongoing onsets"] | {"change_at": (2, 6)},
    "groups and a process": LINE_LIST
    | {"table": EVERYONE.drop(columns="type"), "population": 23, "rate": "gp"},
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_the_gradient_is_that_of_the_density(name, rng):
    sampler, chain = started(rng, season=9 if name == "periodic" else None, **GRADIENTS[name])
    tallies = regression.Tallies(*(rng.random(each.shape) for each in chain.work.tallies))
    target = regression.PoissonRegression(sampler.parameters.form, sampler.priors.table, tallies)
    position = chain.current.position
    gradient, spare, direction = rng.normal(size=(3, position.size))
    regression.log_posterior(target, position, gradient)
    up, down = (
        regression.log_posterior(target, position + h * direction, spare) for h in (1e-5, -1e-5)
    )
    assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("ongoing", "free"),
    [(False, False), (True, False), pytest.param(True, True, marks=pytest.mark.slow)],
)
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


def test_a_stretch_of_the_infections_gives_the_jacobian_of_its_map(rng):
    sampler, chain = started(rng, resolution=0)
    sweep, count = sampler.sweep, len(TABLE)
    before, after = (point.times.cases["times"][:count] for point in chain.points)
    start = before[:, 0] - 5  # so that no stretch passes a removal

    def stretch(nudge):
        before[:, :3] = (start + nudge)[:, None]
        move, stream = (2, 0.05, 0.05), chain.stream.copy()
        terms = joint.stretch_infections(sweep.fixed, sweep.parameters, *chain.points, move, stream)
        old, new = (
            log_density_of_periods(sweep.parameters.stages, point.values, point.times)
            for point in chain.points
        )
        return terms - (new - old), after[:, 0].copy()

    log_jacobian, image = stretch(0.0)
    slopes = [(stretch(nudge)[1] - image) / 1e-3 for nudge in 1e-3 * np.eye(count)]
    assert abs(log_jacobian) > 1e-4
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-8)
