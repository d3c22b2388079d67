"""Starting and saving a chain, the annealed evidence, and moves that have an exact answer."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.latent.evidence import log_evidence
from epilatent.latent.imputation import values_of
from epilatent.latent.moves.jump import with_background_alone
from epilatent.latent.state import INFECTED
from epilatent.latent.transmission import AGE
from epilatent.mcmc.moves.mixture import fit_mixture, log_densities
from epilatent.mcmc.run.packing import pack, unpack
from tests.latent import plain
from tests.latent.scenes import SCENES, warmed_up
from tests.latent.support import named_values, nearest, sampler_of
from tests.models.snapshots import subsets
from tests.models.spatial import enumeration
from tests.models.spatial.plain import pair_rates
from tests.support import DATA, SEED, assert_mean, first_quick

LINE = pd.DataFrame({"x": [0, 1, 2.5, 3.2, 5], "y": 0})


@pytest.mark.parametrize("name", SCENES)
def test_a_packed_and_restored_chain_goes_on_with_the_same_draws(name, rng):
    sampler, chain = warmed_up(name, rng)
    sampler.restore(restored := unpack(pack(chain, sampler), sampler))
    one, other = (sampler.advance(each, 30, adapt=False) for each in (chain, restored))
    assert np.array_equal(one, other)


@pytest.mark.parametrize("name", SCENES)
def test_thinning_changes_no_draw(name):
    (sampler, whole), (_, thinned) = (warmed_up(name, np.random.default_rng(0)) for _ in range(2))
    rows = sampler.advance_with_stats(thinned, 5, 3, adapt=False)[0]
    assert np.array_equal(rows, sampler.advance(whole, 15, adapt=False)[2::3])


@pytest.mark.slow
@pytest.mark.parametrize("neighbours", first_quick([0, 1, None]))
def test_the_annealed_evidence_agrees_with_enumeration(neighbours, rng):
    table = LINE.assign(infected=[1, *[None] * 4], reported=[3, 5, 6, 7, None])
    values = {"power": 1.5, "background": 0.03, "incubation_rate": 0.6}
    with nearest(neighbours):
        sampler = sampler_of(ep.Spatial(removal_delay=1, end=8, priors=values), table)
    point = sampler.priors.unconstrain(
        np.array([(values | {"rate": 0.4})[name] for name in sampler.priors.names])
    )
    choices = [[(1, 4)], *([(t, r + 1) for t in range(2, r)] for r in (5, 6, 7)), [(np.inf,) * 2]]
    infected, removed = enumeration.states(choices)
    rates = pair_rates(table, "power", values | {"rate": 0.4})
    chances = enumeration.transmission(rates, 0.03, infected, removed, 1, 8)
    chances *= enumeration.wait(enumeration.geometric(0.6), infected, removed - 1, 8)
    exact = np.log(chances.sum()) + sampler.priors.at(point)[1]
    with np.errstate(all="ignore"):
        estimates = [log_evidence(sampler.fixed, point, 1, rng) for _ in range(100)]
    ratios = np.exp(np.array(estimates) - exact)
    assert ratios.std() < 1
    assert_mean([ratios], 1)


@pytest.mark.parametrize("neighbours", [None, 0])
def test_an_empirical_law_in_continuous_time_agrees_with_enumeration(neighbours, rng):
    masses, reports = {0.5: 8, 1.25: 1, 2.0: 3}, np.array([1.25, 2.3, 2.9, 3.7])
    table = LINE.assign(infected=[0, *[None] * 4], reported=[*reports, None])
    priors = {"power": 1.5, "background": 0.05}
    with nearest(neighbours):
        model = ep.Spatial(incubation=ep.Empirical(masses), removal_delay=1, end=5, priors=priors)
        sampler = sampler_of(model, table)
    fixed, chain = sampler.fixed, sampler.start(rng)
    values, no_far = named_values(sampler, chain), np.zeros((5, 5), dtype=bool)
    times = plain.times_and_infectors(fixed, chain.imputation.state)[0]
    lengths, weights, found = np.array(list(product(masses, repeat=3))), [], []
    for each in lengths:
        times[:2, 1:4] = reports[1:] - each
        log_density = plain.log_density(fixed, values, times, np.full(5, -1), no_far)[0]
        weights.append(np.exp(log_density) * np.prod([masses[length] for length in each]))
    records = fixed.active.argsort()[1:4]
    for _ in range(20_000):
        chain.imputation.update_times(fixed)
        found.append(reports[1:] - chain.imputation.state.hosts["times"][records, INFECTED])
    for host, length in product(range(3), masses):
        exact = np.average(lengths[:, host] == length, weights=weights)
        assert_mean([np.isclose(np.array(found)[:, host], length)], exact, (host, length))


def test_the_order_of_the_undetected_cases_says_nothing_of_their_ages(rng):
    """A pass takes them in that order, and is exact only if it is independent of the rest."""
    sampler, chain = warmed_up("ongoing", rng)
    fixed, imputation, rising = sampler.fixed, chain.imputation, []
    for _ in range(3000):
        old = imputation.cases.copy()
        imputation.update_optional_infections(fixed)
        is_new = ~np.isin(imputation.cases[len(fixed.listed) :], old)
        rising.append(int(is_new[-1]) - int(is_new[0]) if len(is_new) else 0)
    assert np.std(rising) > 0.1
    assert_mean([rising], 0)


def test_a_host_culled_at_the_end_of_an_ongoing_outbreak_is_exposed_to_undetected_cases(rng):
    table = LINE.assign(infected=[1, *[None] * 4], reported=[3, 5, None, None, None])
    model = ep.Spatial(ongoing_at=6, removal_delay=1, priors={"incubation_rate": 0.2, "rate": 0.3})
    sampler = sampler_of(model, table.assign(removed=[4, 6, None, 6, None]))
    fixed, chain, undetected = sampler.fixed, sampler.start(rng), 0
    for _ in range(30):
        undetected += sampler.advance(chain, 3, adapt=True)[-1, sampler.names.index("undetected")]
        state, values = chain.imputation.state, named_values(sampler, chain)
        times, infectors = plain.times_and_infectors(fixed, state)
        expected = plain.log_density(fixed, values, times, infectors, np.zeros((5, 5), dtype=bool))
        assert state.shared["log_likelihood"][0] == pytest.approx(expected[0], abs=1e-3)
    assert undetected


@pytest.mark.parametrize("neighbours", [0, pytest.param(None, marks=pytest.mark.slow)])
def test_stretching_the_early_times_agrees_with_the_sum_over_subsets(neighbours, rng):
    table = LINE.assign(**{"0": [1, 1, 1, 0, 0], "1": [1, 1, 1, 1, 0]})
    prior = ep.LogNormal(median=1.5, sigma=0.5)
    priors = {"rate": 1, "scale": 1.5, "background": 0.05, AGE: prior}
    with nearest(neighbours):
        sampler = sampler_of(ep.Snapshots(introduction=True, priors=priors), table)
    rates = [np.exp(-plain.distances_of(sampler.fixed.population.sites) / 1.5)] * 2
    levels, weights = enumeration.levels(60)
    ages, results = prior.quantile(levels), table[["0", "1"]].to_numpy(float)
    weights *= [
        subsets.forward(results, [a, 1], rates, 0.05, lambda s: s.sum(1) == 1) for a in ages
    ]
    chain = sampler.start(rng)
    sampler.tune([chain], sampler.advance(chain, 500, adapt=True)[None])
    draws = sampler.advance_with_stats(chain, 5000, 4, adapt=False)[0][:, sampler.names.index(AGE)]
    assert_mean([np.log(draws)], np.average(np.log(ages), weights=weights))


def test_no_start_is_made_by_breaking_a_fixed_length(rng):
    table = LINE[:3].assign(infected=[0, None, None], removed=[1, 1.5, 6.3])
    with pytest.raises(ep.InputError, match="nothing could have infected it"):
        sampler_of(ep.Spatial(infectious=1, priors={"background": 0}), table).start(rng)


@pytest.mark.parametrize("name", SCENES)
def test_a_check_of_accuracy_changes_no_draw(name):
    (sampler, one), (_, other) = (warmed_up(name, np.random.default_rng(0)) for _ in range(2))
    sampler.verify([one], sampler.advance(one, 5, adapt=False))
    assert np.array_equal(
        sampler.advance(one, 10, adapt=False), sampler.advance(other, 15, adapt=False)[5:]
    )


def test_a_known_infection_with_only_far_sources_visits_them_all(rng):
    table = LINE.assign(infected=[0, 1, 2, 3, 4], removed=[9, 9, 9, 9, None])
    with nearest(0):
        model = ep.Spatial(time="continuous", ongoing_at=9, priors={"background": 0, "power": 1})
        sampler = sampler_of(model, table)
    chain, infectors = sampler.start(rng), set()
    for _ in range(500):
        sampler.advance(chain, 1, adapt=False)
        infectors.add(plain.times_and_infectors(sampler.fixed, chain.imputation.state)[1][4])
    assert infectors == {0, 1, 2, 3}


def test_a_short_warm_up_switches_on_over_relaxation_where_it_works(rng):
    model = ep.Spatial(infectious="Gamma(shape=4)", priors={"background": 0})
    sampler = sampler_of(model, DATA / "continuous_grid_100.csv")
    chain = sampler.start(rng)
    for window in (50, 100):
        sampler.tune([chain], sampler.advance(chain, window, adapt=True)[None])
    counters = [sampler.moves(chain)[f"{name}_overrelaxed"].counter for name in ("rates", "stages")]
    before = np.array(counters)
    sampler.advance(chain, 100, adapt=False)
    assert ((np.array(counters) - before)[:, 1] > 40).all()  # the accepted jumps


def test_the_jump_covers_the_plateau_on_which_the_kernel_reaches_nobody(rng):
    field = pd.DataFrame(np.indices((15, 15)).reshape(2, -1).T, columns=["x", "y"])
    field["0"], field["1"] = 1 * (rng.random(225) < 0.2), np.nan
    truth = {"rate": 1, "scale": 0.6, "background": 0.1}
    sampler = sampler_of(ep.Snapshots(), ep.simulate(ep.Snapshots(), field, truth, seed=SEED))
    fixed, chain, block = sampler.fixed, sampler.start(rng), np.arange(3)
    exposures, _ = chain.imputation.sums(fixed, values_of(fixed, chain.imputation.state.point))
    narrow = fit_mixture(np.log([1, 0.6, 0.1]) + rng.normal(0, [0.3, 0.3, 0.1], (1, 400, 3)))
    widened = with_background_alone(fixed, chain.imputation, narrow, block)
    alone = len(exposures.infections) / exposures.time_at_risk.sum()
    plateau = np.log([[0.3, 0.1, alone]])
    assert log_densities(widened, plateau) > log_densities(narrow, plateau) + np.log(10)
    assert widened.means[-1, 2] == pytest.approx(np.log(alone))
    assert widened.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("neighbours", [None, 1])
def test_two_cases_a_few_metres_apart_move_together(neighbours, rng):
    """One infects the other a thousand times a step, so neither can shift alone."""
    table = pd.DataFrame({"x": [0, 3, 3.01, 9], "y": 0, "infected": [1, None, None, None]})
    table["reported"] = [8, 7, 8, None]
    values = {"power": 2, "background": 0.02, "incubation_rate": 0.4}
    with nearest(neighbours):
        priors = values | {"rate": ep.LogNormal(median=0.1, sigma=1e-3)}
        model = ep.Spatial(removal_delay=1, end=10, priors=priors)
        sampler = sampler_of(model, table)
    choices = [[(1, 9)], *([(t, r + 1) for t in range(2, r)] for r in (7, 8)), [(np.inf,) * 2]]
    infected, removed = enumeration.states(choices)
    rates = pair_rates(table, "power", values | {"rate": 0.1})
    chances = enumeration.transmission(rates, 0.02, infected, removed, 1, 10)
    chances *= enumeration.wait(enumeration.geometric(0.4), infected, removed - 1, 10)
    chain, found = sampler.start(rng), []
    sampler.tune([chain], sampler.advance(chain, 100, adapt=True)[None])
    for _ in range(3000):
        sampler.advance(chain, 1, adapt=False)
        times = plain.times_and_infectors(sampler.fixed, chain.imputation.state)[0]
        found.append(np.ceil(times[INFECTED, 1:3]).min())
    assert np.mean(np.diff(found) != 0) > 0.2
    assert_mean([found], np.average(infected[:, 1:3].min(axis=1), weights=chances))
