"""Each fast form of the pressure against the plain sum over pairs."""

from copy import deepcopy

import numpy as np
import pytest
from numba import njit
from scipy import stats

import epilatent as ep
from epilatent.latent.accuracy import error_bound
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.moves.host import log_conditional
from epilatent.latent.moves.infectors import sample_sources
from epilatent.latent.pressure import far, likelihood
from epilatent.latent.state import (
    INFECTED,
    NEAR,
    EventTimes,
    operational_windows,
    set_times,
    stored_windows,
)
from epilatent.latent.transmission import AGE
from epilatent.numerics.lanes import lane_numbers, where
from tests.latent import plain
from tests.latent.scenes import NEIGHBOURS, SCENES, warmed_up
from tests.latent.support import all_near, named_values, nearest, sampler_of
from tests.models.spatial.plain import farms
from tests.support import SIGMAS, assert_frequencies, assert_mean

# Only compiled code calls these, so they need wrappers.
is_vetoed, partner_at, total_bound, sample_of = map(
    njit, (far.is_vetoed, far.partner_at, far.total_bound, sample_sources)
)
set_windows, windows_at, windows_kept = map(njit, (set_times, operational_windows, stored_windows))


@pytest.fixture(params=SCENES)
def scene(request, rng):
    return warmed_up(request.param, rng)


def plain_density(sampler, chain, values=None, host=None, own_times=None):
    fixed = sampler.fixed
    times, infectors = plain.times_and_infectors(fixed, chain.imputation.state)
    if host is not None:
        times[:, fixed.active[host]] = own_times
    values = values or named_values(sampler, chain)
    return plain.log_density(fixed, values, times, infectors, plain.far_pairs(fixed, NEIGHBOURS))


def imputed_cases(sampler, chain):
    """In the order of their infections."""
    cases, hosts = chain.imputation.cases, chain.imputation.state.hosts
    instants = hosts["times"][cases, INFECTED]
    explained = (instants > sampler.fixed.observations.start) & (instants < np.inf)
    return cases[explained][instants[explained].argsort()]


def shifted(sampler, times, rng):
    """Other times for a case, which need not agree with the data."""
    seen, new = sampler.fixed.observations, times.copy()
    shift = np.clip(rng.normal(0, 1.5), seen.start - times[0] + 0.01, seen.end - times[0] - 0.01)
    new[:2] += shift
    new[2:] = np.maximum(new[2:] + rng.normal(0, 0.7), new[1] + 0.1)
    new[1:] = np.ceil([new[0], *new[2:]]) if seen.step else new[1:]
    return new


@njit
def conditional_log_ratio(data, state, pair_rates, i, new):
    old, first = state.hosts[i].times, lane_numbers() == 0
    both = EventTimes(
        where(first, old[0], new[0]),
        where(first, old[1], new[1]),
        where(first, old[2], new[2]),
        where(first, old[3], new[3]),
    )
    log_densities = log_conditional(data, state, pair_rates, i, both).log_density
    return log_densities[1] - log_densities[0]


def test_a_hosts_conditional_density_follows_the_plain_one(scene, rng):
    sampler, chain = scene
    fixed, imputation, possible = sampler.fixed, chain.imputation, 0
    for _ in range(12):
        sampler.advance(chain, 2, adapt=False)
        state, cases = imputation.state, imputed_cases(sampler, chain)
        before, values = plain_density(sampler, chain)[0], named_values(sampler, chain)
        tolerance = 1e-8 + 2 * error_bound(fixed, imputation, values)
        for i in [*cases[:3], *rng.choice(cases, 3)]:  # the first case often changes hands
            new = shifted(sampler, state.hosts["times"][i], rng)
            expected = plain_density(sampler, chain, host=i, own_times=new)[0] - before
            if AGE in values:
                age = -min(new[0], *state.hosts["times"][cases[cases != i], INFECTED])
                if age <= 0:
                    continue
                law = stats.lognorm(0.15, scale=2)
                expected += law.logpdf(age) - law.logpdf(values[AGE])
            found = conditional_log_ratio(fixed.times, state, imputation.pair_rates, i, new)
            assert found == pytest.approx(expected, abs=tolerance)
            possible += expected > -np.inf
    assert possible > 15


def test_the_moves_keep_the_near_hazards_and_the_lists_of_children(scene):
    sampler, chain = scene
    fixed, imputation = sampler.fixed, chain.imputation
    for _ in range(30):
        imputation.update_times(fixed)
        imputation.update_optional_infections(fixed)
    fresh, cases, hosts = deepcopy(imputation), imputed_cases(*scene), imputation.state.hosts
    if AGE not in sampler.names:  # or else the point's age is out of date
        fresh.refresh(fixed)
        for name in ("near_hazard", "opens", "report", "closes", "until", "relative_rate"):
            assert hosts[name][cases] == pytest.approx(fresh.state.hosts[name][cases], rel=1e-9)
    assert (hosts["infector"] != NEAR).any()
    for j, child in enumerate(hosts["first_child"]):
        children = []
        while child != NEAR:
            children.append(child)
            child = hosts["next_sibling"][child]
        assert sorted(children) == np.flatnonzero(hosts["infector"] == j).tolist()


def test_the_chances_of_a_veto_keep_detailed_balance(scene, rng):
    """A move and its reverse must pass in the ratio of the far pairs' factors, exp(-F)."""
    sampler, chain = scene
    fixed, state, envelope = sampler.fixed, chain.imputation.state, chain.imputation.envelope
    shared, tries, changes = state.shared[0], 15_000, []

    def chance_of_passing(i, start, goal):
        set_windows(shared, state.intervals, state.hosts[i], EventTimes(*start))
        windows = windows_at(shared, state.intervals, EventTimes(*goal))
        arguments = state, fixed.times.cells, envelope, i, windows
        return 1 - np.mean([fixed.call(is_vetoed, *arguments) for _ in range(tries)])

    for i in rng.choice(imputed_cases(sampler, chain)[3:], 6):
        old = state.hosts["times"][i].copy()
        new = shifted(sampler, old, rng)
        before, after = (plain_density(*scene, host=i, own_times=t)[1] for t in (old, new))
        if not after:  # it tied with the first case, or came before it
            continue
        kept = windows_kept(state.hosts[i])
        back, forth = chance_of_passing(i, new, old), chance_of_passing(i, old, new)
        assert windows_kept(state.hosts[i]) == kept
        error = np.sqrt((1 / forth + 1 / back - 2) / tries + 1 / tries**2)
        assert abs(np.log(forth / back) - (before - after)) < SIGMAS * error
        changes.append(abs(before - after) / error)
    assert max(changes) > 2 * SIGMAS


def test_the_auxiliary_points_estimate_the_far_pairs_integrated_hazard(scene):
    sampler, chain = scene
    fixed, imputation, state = sampler.fixed, chain.imputation, chain.imputation.state
    values, scale = values_of(fixed, state.point), 2 * state.shared["envelope_scale"][0]
    rates = likelihood.rates_of(fixed.transmission.parameters, values, -imputation.index_time)
    estimates = np.empty(1500)
    for n in range(len(estimates)):
        exposures, sums = imputation.sums(fixed, values, scale)
        no_points = exposures._replace(far=exposures.far._replace(points=exposures.far.points[:0]))
        estimates[n] = likelihood.log_likelihood(no_points, sums, rates, True)
        estimates[n] -= likelihood.log_likelihood(exposures, sums, rates, True)
    assert estimates.std() > 0.1
    assert_mean([estimates], plain_density(*scene)[1])


def summed_density(sampler, chain, point):
    """With every pair near, so that the infectors are summed out."""
    times, infectors = plain.times_and_infectors(sampler.fixed, chain.imputation.state)
    none_far, values = np.zeros((len(infectors),) * 2, dtype=bool), sampler.priors.at(point)[0]
    return plain.log_density(sampler.fixed, values, times, 0 * infectors + NEAR, none_far)[0]


def test_the_points_and_candidates_give_the_likelihood_ratio_on_average(scene, rng):
    sampler, chain = scene
    fixed, imputation, state = sampler.fixed, chain.imputation, chain.imputation.state
    data, step = fixed.transmission, rng.normal(0, 0.04, len(state.point))
    step[sampler.priors.block([AGE])] = 0
    exact = summed_density(*scene, state.point + step) - summed_density(*scene, state.point)
    here, there = values_of(fixed, state.point), values_of(fixed, state.point + step)
    age, scale = -imputation.index_time, 2 * state.shared["envelope_scale"][0]
    rates, other_rates = (likelihood.rates_of(data.parameters, v, age) for v in (here, there))
    log_ratios, candidates = np.empty(1500), 0
    for n in range(len(log_ratios)):
        exposures, sums = imputation.sums(fixed, here, scale)
        other = likelihood.pair_sums(
            data, exposures, imputation.envelope, there, state.coefficients
        )
        log_ratios[n] = likelihood.log_likelihood(exposures, other, other_rates, False)
        log_ratios[n] -= likelihood.log_likelihood(exposures, sums, rates, False)
        candidates += len(exposures.candidates.pairs)
        imputation.adopt(fixed, here, exposures, sums)
    assert candidates > len(log_ratios)
    assert_mean([np.exp(log_ratios - exact)], 1)


def test_with_no_far_pairs_the_log_likelihood_is_the_plain_sum(scene):
    sampler, chain = scene
    with all_near():
        fixed = FixedData(sampler.fixed.observations, sampler.fixed.population, sampler.priors, 0)
    imputation = Imputation.of(fixed, deepcopy(chain.imputation.state))
    values = values_of(fixed, imputation.state.point)
    rates = likelihood.rates_of(fixed.transmission.parameters, values, -imputation.index_time)
    found = likelihood.log_likelihood(*imputation.sums(fixed, values), rates, False)
    assert found == pytest.approx(summed_density(*scene, imputation.state.point), abs=1e-3)


def test_two_sampled_sources_give_each_far_source_its_own_rate_on_average(scene):
    sampler, chain = scene
    fixed, imputation, i = sampler.fixed, chain.imputation, imputed_cases(*scene)[-1]
    state, cells = imputation.state, fixed.times.cells
    arguments = cells, state, imputation.envelope, i
    _, sources, _, rates = np.transpose([fixed.call(sample_of, *arguments) for _ in range(4000)])
    exact = [
        far.far_rate(state.shared[0], state.hosts, state.coefficients, cells, j, i)
        for j in np.flatnonzero(imputation.envelope.factors[far.SOURCES])
    ]
    assert_mean([2 * rates], np.nansum(exact))
    state.hosts["infector"][i] = sources[rates.argmax()]
    assert fixed.call(sample_of, *arguments).one_rate == rates.max()


@pytest.mark.parametrize("move", ["update_times", "refresh"])
def test_an_infector_is_drawn_in_proportion_to_its_hazard(move, rng):
    """Every time is known, so a pass moves only the infectors."""
    table = farms(12, rng).assign(infected=np.arange(12) / 2, reported=np.arange(12) / 2 + 3)
    priors = {"power": 1, "background": 0.05, "susceptibility": 1.3, "infectivity": 0.7}
    priors |= {"infectivity_after_report": 2, "incubation_rate": 1}
    options = {"susceptibility": "sheep", "infectivity": "cattle", "infectivity_after_report": True}
    with nearest(1):
        model = ep.Spatial(time="continuous", ongoing_at=9, priors=priors, **options)
        sampler = sampler_of(model, table)
    fixed, chain = sampler.fixed, sampler.start(rng)
    times, infectors = plain.times_and_infectors(fixed, chain.imputation.state)
    last, far_pairs, counts = 11, plain.far_pairs(fixed, 1), np.zeros(13)
    weights = np.zeros(13)
    for j in [*np.flatnonzero(far_pairs[:, last]), NEAR]:
        infectors[last], values = j, named_values(sampler, chain)
        weights[j] = np.exp(plain.log_density(fixed, values, times, infectors, far_pairs)[0])
    for _ in range(2000):
        for _ in range(12):  # after which the draws are independent
            getattr(chain.imputation, move)(fixed)
        counts[plain.times_and_infectors(fixed, chain.imputation.state)[1][last]] += 1
    assert_frequencies(counts, weights / weights.sum())


@pytest.mark.parametrize(
    ("layout", "kernel", "leaves"),
    [
        ("plane", "power", 8192),
        ("plane", "gaussian", 16),
        ("grid", "exponential", 8192),
        ("sphere", "cauchy", 8192),
        ("sphere", "exponential", 16),
        ("shared places", lambda d, scale: (1 + np.sin(d / scale) / 2) / (1 + d) ** 2, 32),
    ],
)
def test_the_cells_hold_each_far_pair_once_under_a_true_bound(layout, kernel, leaves, rng):
    count, table = 100, farms(100, rng)
    if layout == "sphere":  # across the date line and up to a pole
        east, north = (table.pop("x") * 12 + 300) % 360 - 180, table.pop("y") * 9
        table = table.assign(longitude=east, latitude=north)
    elif layout == "grid":
        table["x"], table["y"] = np.indices((10, 10)).reshape(2, -1)
    elif layout == "shared places":
        table[["x", "y"]] = (table[["x", "y"]] / 2).round()
    table["reported"] = rng.uniform(1, 9, count)
    model = ep.Spatial(kernel=kernel, susceptibility="sheep", infectivity="cattle", removal_delay=9)
    with nearest(3, MOST_LEAVES=leaves, EARLY_CASES=5):
        sampler = sampler_of(model, table)
    fixed, chain = sampler.fixed, sampler.dispersed_start(rng)
    sampler.advance(chain, 3, adapt=False)  # which leaves the envelope's own values behind
    cells, envelope, state = fixed.times.cells, chain.imputation.envelope, chain.imputation.state
    among, values, population = (
        np.ix_(*[fixed.active] * 2),
        named_values(*(sampler, chain)),
        fixed.population,
    )
    is_far, own = plain.far_pairs(fixed, 3)[among], np.eye(count)

    listed, (starts, others) = np.zeros((count, count), dtype=int), fixed.times.near
    np.add.at(listed, (np.arange(count).repeat(np.diff(starts)), others), 1)
    assert np.array_equal(listed, ~is_far - own)

    rates = population.kernel(plain.distances_of(population.sites) + own, values)
    rates *= values[population.rates[0]] * population.unit_distance ** values.get("power", 0)
    rates *= population.infectivity.factors(values)[:, None]
    rates = (rates * population.susceptibility.factors(values))[among]
    covered, bounds = np.zeros((2, count, count))
    for j, place in enumerate(cells.places):
        for first, end, distance_bin in cells.cells[place["first_cell"] : place["end_cell"]]:
            covered[j, first:end] += 1
            bounds[j, first:end] = envelope.bounds[distance_bin]
    assert covered.max() == 1
    assert covered[is_far].all()
    scaled = state.shared["envelope_scale"] * bounds
    assert (rates <= scaled * np.outer(*envelope.factors))[is_far].all()
    assert (scaled * np.outer(*envelope.factors[::-1]) >= rates.T)[is_far].all()

    for side, i in zip((far.SOURCES, far.TARGETS), rng.choice(count, 2), strict=True):
        shares = bounds[i] * envelope.factors[side]
        total = total_bound(cells, envelope, side, i)
        assert total == pytest.approx(shares.sum())
        levels = (np.arange(2000) + 0.5) / 2000 * total
        partners = [fixed.call(partner_at, cells, envelope, side, i, x)[0] for x in levels]
        assert np.abs(np.bincount(partners, minlength=count) - 2000 * shares / total).max() <= 1


def test_a_users_kernel_has_its_own_value_between_hosts_that_share_a_place(rng):
    table = farms(6, rng).assign(x=[0, 0, 1, 1, 2, 2], y=0, reported=[2, 3, 4, 5, 6, None])
    model = ep.Spatial(kernel=lambda d, scale: 1 / (1 + d / scale) ** 2, removal_delay=2)
    sampler = sampler_of(model, table)
    chain = sampler.start(rng)
    sampler.advance(chain, 5, adapt=True)
    state = chain.imputation.state
    expected = summed_density(sampler, chain, state.point)
    assert state.shared["log_likelihood"][0] == pytest.approx(expected, abs=1e-4)
