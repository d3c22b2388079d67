"""Every sampler's statistics, and its log density against an independent computation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import epilatent as ep
from epilatent.mcmc.moves.counters import counters_of
from epilatent.models.removals import event_times
from epilatent.workflow.inputs import prepare
from tests.families import STUDIES, around, example
from tests.latent import plain as every_pair
from tests.latent.support import all_near
from tests.models.pairs.test_model import SPLIT
from tests.models.removals import test_likelihood as removals
from tests.support import DATA, SEED
from tests.workflow.test_resuming import CASES, PUBLISHED, VARIANTS


def sampler_of(model, table, method=None):
    model, _, data = prepare(model, table, None)
    return model.sampler(data, model.priors_for(data), method or model.methods[0], 0)


def visited(sampler, state, count=6):
    """Yield the values and the log density, with the state as it was at that draw."""
    for _ in range(count):
        rows, found = sampler.advance_with_stats(state, 1, 5, True)
        yield dict(zip(sampler.names, rows[0], strict=True)), found[0, 0]


def log_prior(model, values):
    """Log-normal priors are normal on the log scale, on which the samplers move."""
    laws = {name: law for name, law in model.priors.items() if isinstance(law, ep.LogNormal)}
    return sum(stats.norm(*law.mu_and_sigma).logpdf(np.log(values[n])) for n, law in laws.items())


def assert_differ_by_a_constant(pairs):
    found, expected = np.transpose(pairs)
    assert np.ptp(expected) > 0.1
    assert np.ptp(found - expected) < 1e-5


@pytest.mark.parametrize("name", CASES)
def test_recording_changes_no_draw_and_may_be_cut_anywhere(name):
    family, model, method = (VARIANTS | PUBLISHED)[name]
    sampler = sampler_of(model, example(family)[0], method)
    unrecorded, whole, cut = (sampler.start(np.random.default_rng(SEED)) for _ in range(3))
    rows, found = sampler.advance_with_stats(whole, 6, 3, True)
    halves = [sampler.advance_with_stats(cut, 3, 3, True)[1] for _ in range(2)]
    assert np.array_equal(rows, sampler.advance(unrecorded, 18, True)[2::3])
    # A batch's size may change how its log densities are rounded.
    assert found == pytest.approx(np.concatenate(halves), rel=1e-12)
    assert np.array_equal(found[-1, 1:], np.ravel(counters_of(sampler.moves(whole))))
    assert np.isfinite(found).all()


@pytest.mark.parametrize("family", STUDIES)
def test_a_fit_to_good_data_has_statistics_and_no_warning_of_them(family, tmp_path):
    fit = example(family)[1]
    found, summary = fit.sample_stats, fit.to_dict()["sample_stats"]
    rates = {"acceptance_rate", *(f"acceptance_rate_{move}" for move in summary["moves"])}
    hamiltonian = family in ("removals", "counts")
    assert set(found) == {"lp", *rates} | ({"diverging"} if hamiltonian else set())
    assert ("divergences" in summary) == hamiltonian
    for name in rates:
        assert 0 <= found[name].min() <= found[name].max() <= 1
    assert 0.05 < summary["acceptance_rate"] < 1
    assert not [w for w in fit.warnings if "diverged" in w or "accepted none" in w]
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        saved = tree["sample_stats"].to_dataset().load()
    xr.testing.assert_identical(saved, found)
    xr.testing.assert_identical(ep.load(tmp_path / "fit.nc").sample_stats, found)
    assert {each.dims for each in saved.values()} == {("chain", "draw")}
    assert dict(saved.sizes) == {axis: fit.posterior.sizes[axis] for axis in ("chain", "draw")}
    assert not hamiltonian or saved["diverging"].dtype == bool


def test_arviz_reads_them(tmp_path):
    arviz = pytest.importorskip("arviz")
    (fit := example("removals")[1]).save(tmp_path / "fit.nc")
    found = arviz.from_netcdf(tmp_path / "fit.nc").sample_stats
    assert found["diverging"].dtype == bool
    assert np.array_equal(found["lp"], fit.sample_stats["lp"])


def test_an_older_fit_has_none():
    fit = ep.load(DATA / "format_1" / "removals.nc")
    assert not fit.sample_stats.variables
    assert "sample_stats" not in fit.to_dict()


@pytest.mark.parametrize(
    ("latent", "density"),
    [
        (ep.Gamma(shape=3, mean=1.5), stats.gamma(3, scale=0.5).logpdf),
        (ep.LogNormal(median=1, sigma=0.5), stats.lognorm(0.5).logpdf),
    ],
)
def test_lp_of_removals(latent, density, rng):
    priors = {"pair_rate": around(0.02, 0.5), "infectious_mean": around(3, 0.5)}
    options = {"latent": latent, "infectious": ep.Gamma(shape=2), "priors": priors}
    sampler, chain = removals.started(rng, ongoing_at=13, **options)
    pairs = []
    for values, found in visited(sampler, chain):
        state = chain.current.times
        lengths = np.diff(state.cases["times"][: state.counts[event_times.CASES]])
        rates = [values[f"pair_rate[{kind}]"] for kind in "ab"]
        total = removals.plain(sampler, chain.current) + density(lengths[:, 0]).sum()
        total += stats.gamma(2, scale=values["infectious_mean"] / 2).logpdf(lengths[:, 2]).sum()
        total += (
            stats.norm(np.log([0.02, 0.02, 3]), 0.5)
            .logpdf(np.log([*rates, values["infectious_mean"]]))
            .sum()
        )
        pairs.append((found, total))
    assert_differ_by_a_constant(pairs)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_lp_of_spatial_with_imputed_infections(time, rng):
    """It is the density of the imputed times, which in steps include the instants within them."""
    model, table = replace(STUDIES["spatial"].model, time=time, end=None), example("spatial")[0]
    with all_near():
        sampler, pairs = sampler_of(model, table), []
    chain, no_far = sampler.start(rng), np.zeros((len(table), len(table)), dtype=bool)
    for values, found in visited(sampler, chain):
        state = chain.imputation.state
        times, infectors = every_pair.times_and_infectors(sampler.fixed, state)
        total = every_pair.log_density(sampler.fixed, values, times, infectors, no_far)[0]
        cases = state.hosts[chain.imputation.cases]
        instants, _, reported, _ = cases["times"].T
        waits = reported - (np.ceil(instants) if time == "discrete" else instants)
        lengths = waits[reported < np.inf] - cases["slack"][reported < np.inf, 0]
        total += stats.expon(scale=1 / values["incubation_rate"]).logpdf(lengths).sum()
        pairs.append((found, total + log_prior(model, values)))
    assert_differ_by_a_constant(pairs)


def test_lp_of_households_is_the_likelihood_and_the_prior():
    model, (table, fit) = STUDIES["households"].model, example("households")
    pairs = []
    for draw in range(0, 40, 8):
        values = {name: fit.draws[name][0, draw] for name in model.priors}
        total = ep.log_likelihood(model, table, values)
        for name, law in model.priors.items():
            total += stats.beta(law.a + 1, law.b + 1).logpdf(values[name])  # on the logit scale
        pairs.append((fit.sample_stats["lp"][0, draw], total))
    assert_differ_by_a_constant(pairs)


def test_lp_of_the_gibbs_sampler_of_pairs(rng):
    gaps = np.array([0.5, 1.5, 3, 7, 9, 9.5, 11, 14])
    sampler = sampler_of(SPLIT, pd.DataFrame({"gap": [None] * 3 + [*gaps]}), "gibbs")
    chain, pairs, coprimary = sampler.start(rng), [], sampler._fixed.coprimary
    for v, found in visited(sampler, chain):
        first, middle, second = chain.times.T
        latent = stats.gamma(v["latent_shape"], scale=1 / v["latent_rate"]).logpdf
        infectious = stats.gamma(v["infectious_shape"], scale=1 / v["removal_rate"]).logpdf
        total = (latent(second - middle) + infectious(-first) + infectious(gaps - second)).sum()
        total += (np.log(v["coprimary"]) + latent(first - middle))[coprimary].sum()
        contact = stats.expon(scale=1 / v["rate"]).logpdf(middle - first)
        total += (np.log1p(-v["coprimary"]) + contact)[~coprimary].sum()
        escape = (1 + v["rate"] / v["removal_rate"]) ** -v["infectious_shape"]
        total += 3 * np.log((1 - v["coprimary"]) * escape)
        point = sampler._priors.unconstrain(np.array(list(v.values())))
        pairs.append((found, total + sampler._priors.at(point)[1]))
    assert_differ_by_a_constant(pairs)
