"""The counters, and what the runner makes of them, on targets whose answers are known."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import stats

import epilatent as ep
from epilatent.mcmc.moves import counters
from epilatent.mcmc.moves.counters import Move, new_counter
from epilatent.mcmc.moves.hamiltonian import hmc_step, new_leapfrog
from epilatent.mcmc.run.runner import Settings, run_chains
from epilatent.mcmc.sampler import InaccurateError, Sampler
from epilatent.numerics import random
from epilatent.numerics.jit import Stopwatch
from epilatent.results.posterior import Findings
from epilatent.results.sampler_warnings import sampler_warnings
from tests.mcmc.test_runner import coin
from tests.support import SEED, assert_mean


@dataclass
class Chain:
    rng: np.random.Generator
    x: float = 0.0
    steps: int = 0
    windows: int = 0
    counter: np.ndarray = field(default_factory=new_counter)


class Scripted(Sampler):
    """Its draws are autoregressive. Its one move accepts, and diverges, on a schedule."""

    names = ("x",)

    def __init__(self, accept_every=2, diverge_every=None, correlation=0.0, **flags):
        self.accept_every, self.diverge_every = accept_every, diverge_every
        self.correlation, self.flags = correlation, flags

    def start(self, rng):
        return Chain(rng)

    def advance(self, state, steps, adapt):
        rows = np.empty((steps, 1))
        for row in rows:
            state.steps += 1
            row[0] = state.x = self.correlation * state.x + state.rng.normal()
            state.counter += [
                1,
                bool(self.accept_every) and state.steps % self.accept_every == 0,
                bool(self.diverge_every) and state.steps % self.diverge_every == 0,
            ]
        return rows

    def moves(self, state):
        unused = Move(new_counter(), "nothing")
        return {"step": Move(state.counter, "the rate", **self.flags), "unused": unused}

    def log_density(self, state):
        return float(state.steps)


def run(sampler, **settings):
    return run_chains(sampler, dict, Settings(SEED, threads=1, **settings), Stopwatch())


def test_thinning_loses_no_try_and_no_divergence():
    result = run(Scripted(3, 101, correlation=0.95, hamiltonian=True), ess=200)
    found, summary = result.stats.variables(), result.stats.summary()
    step = found["lp"].astype(int)
    thin = step[0, 1] - step[0, 0]
    assert thin > 1
    assert set(found) == {"lp", "diverging", "acceptance_rate", "acceptance_rate_step"}
    assert np.array_equal(found["diverging"], step // 101 > (step - thin) // 101)
    assert np.allclose(found["acceptance_rate_step"], (step // 3 - (step - thin) // 3) / thin)
    assert summary["divergences"] == found["diverging"].sum()
    assert summary["moves"]["step"]["tries"] == thin * step.size


@pytest.mark.parametrize(
    ("sampler", "draws", "expected"),
    [
        (Scripted(), 400, []),
        (Scripted(diverge_every=200, hamiltonian=True), 1000, []),
        (Scripted(diverge_every=4, hamiltonian=True), 400, ["diverged in 400 of its 1,600"]),
        (Scripted(accept_every=None), 400, ["none of 1,600 proposals to change the rate"]),
        (Scripted(accept_every=None), 50, []),
        (Scripted(accept_every=None, may_never_accept=True), 400, []),
    ],
)
def test_what_is_warned_of(sampler, draws, expected):
    warnings = sampler_warnings(run(sampler, draws=draws).stats)
    assert len(warnings) == len(expected)
    for warning, words in zip(warnings, expected, strict=True):
        assert words in warning
        assert "--prior" in warning


def test_one_stuck_chain_is_named():
    found = run(Scripted(), draws=400).stats
    found.counts[2, :, :, counters.ACCEPTED] = 0
    assert sampler_warnings(found)[0].startswith("Chain 3 of 4 accepted none of 400 ")


@pytest.mark.parametrize(("step", "diverges"), [(0.5, False), (50.0, True)])
def test_a_trajectory_diverges_where_the_step_is_unstable(step, diverges, rng):
    """On a standard normal, the leapfrog is stable for steps below 2."""

    def normal(_, position, gradient):
        gradient[:] = -position
        return -0.5 * position @ position

    leapfrog, position, stream = new_leapfrog(np.ones(5)), np.ones(5), random.new_stream(rng)
    leapfrog.log_step[0] = np.log(step)
    for _ in range(20):
        hmc_step.py_func(normal, None, position, leapfrog, False, stream)
    tries, accepted, diverged = leapfrog.counter
    assert (tries, diverged, accepted > 0) == (20, 20 * diverges, not diverges)


def test_the_marginal_samplers_statistics_follow_its_draws():
    result = run(coin(), draws=500)
    p, found = result.draws["p"], result.stats.variables()
    assert np.ptp(found["lp"] - stats.beta(4, 8).logpdf(p) - np.log(p * (1 - p))) < 1e-9
    assert np.array_equal(np.diff(p) != 0, found["acceptance_rate"][:, 1:] > 0)


class Trapped(Scripted):
    """It mixes well in warm-up, and then hardly at all until it has been tuned again."""

    def advance(self, state, steps, adapt):
        self.correlation = 0.0 if adapt or state.windows > 2 else 0.999
        return super().advance(state, steps, adapt)

    def tune(self, states, window):
        for state in states:
            state.windows += 1


def fit_with(monkeypatch, sampler, **options):
    """A fit of households, whose one free parameter is whatever the sampler draws."""

    def build(_, data, priors, method, refinement):
        built = sampler(refinement)
        built.names = ("community_risk",)
        return built

    monkeypatch.setattr(ep.Households, "sampler", build)
    monkeypatch.setattr(ep.Households, "with_derived", lambda _, data, values: dict(values))
    monkeypatch.setattr(ep.Households, "findings", lambda *_: Findings())
    monkeypatch.setattr("epilatent.results.trust.prior_doubts", lambda *_: [])
    return ep.fit(ep.Households(), "example:tecumseh", seed=SEED, threads=1, ess=400, **options)


def assert_stated(fit, words, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for each in (fit, ep.load(tmp_path / "fit.nc")):
        (note,) = each.notes
        assert words in note
        assert each.to_dict()["notes"] == [note]
        assert note in " ".join(each.text().split())
        assert each.text().splitlines()[-1].startswith("Converged: ")


def test_the_result_says_that_warm_up_was_resumed(monkeypatch, tmp_path):
    fit = fit_with(monkeypatch, lambda _: Trapped())
    (discarded,) = fit._record.provenance.discarded
    assert_stated(fit, f"The first {discarded:,} draws of each chain were thrown away", tmp_path)
    assert fit.sample_stats["lp"].min() > discarded
    assert_mean(fit.draws["community_risk"], 0)


def test_the_result_says_that_the_chains_were_started_afresh(monkeypatch, tmp_path):
    class Coarse(Scripted):
        def verify(self, states, draws):
            raise InaccurateError

    fit = fit_with(monkeypatch, lambda refinement: Scripted() if refinement else Coarse())
    assert_stated(fit, "started afresh once", tmp_path)


def test_a_fit_carries_the_samplers_warnings(monkeypatch):
    fit = fit_with(monkeypatch, lambda _: Scripted(diverge_every=4, hamiltonian=True))
    assert "diverged" in fit.warnings[0]
    assert fit.text().splitlines()[-1].startswith("Converged, but 1 warning stands: ")
