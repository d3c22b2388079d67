import signal

import numpy as np
import pytest
from scipy import stats

import epilatent as ep
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.mcmc.diagnostics import diagnose
from epilatent.mcmc.marginal import MarginalSampler
from epilatent.mcmc.run.runner import RunHooks, Settings, run_chains
from epilatent.numerics.jit import Stopwatch
from tests.support import SEED, assert_mean


def sampler(likelihood, **laws):
    return MarginalSampler(Priors([Parameter(*pair) for pair in laws.items()], {}), likelihood)


def run(chosen, show=lambda _: None, **settings):
    return run_chains(chosen, dict, Settings(SEED, **settings), Stopwatch(), RunHooks(show))


def coin():
    return sampler(lambda v: 3 * np.log(v["p"]) + 7 * np.log1p(-v["p"]), p=ep.Uniform(0, 1))


def test_it_stops_once_the_chains_meet_the_target():
    draws = run(coin(), ess=3000).draws["p"]
    assert diagnose(draws).meets(3000)
    assert not diagnose(draws).meets(12_000)
    assert_mean(draws, 4 / 12)


def test_a_posterior_on_a_boundary():
    draws = run(sampler(lambda v: 2000 * np.log1p(-v["p"]), p=ep.Uniform(0, 1))).draws["p"]
    for level in (0.05, 0.5, 0.95):
        assert_mean(draws < stats.beta(1, 2001).ppf(level), level)


def test_a_narrow_curved_ridge():
    """The data fix the product of two uniforms at 0.1, so the first is log-uniform above that."""
    flat = ep.Uniform(0, 1)
    ridge = sampler(lambda v: -0.5 * ((v["a"] * v["b"] - 0.1) / 0.001) ** 2, a=flat, b=flat)
    result = run(ridge)
    assert result.stopped is None
    for level in (0.1, 0.5, 0.9):
        assert_mean(result.draws["a"] < 0.1 ** (1 - level), level)


def test_threads_do_not_change_the_draws():
    one, many = (run(coin(), threads=threads).draws["p"] for threads in (1, 4))
    assert np.array_equal(one, many)
    assert not np.array_equal(one[0], one[1])


def test_fifty_steps_and_fifty_more_equal_a_hundred():
    chosen = coin()
    whole, cut = (chosen.start(np.random.default_rng(SEED)) for _ in range(2))
    pieces = [chosen.advance(cut, 50, adapt=True) for _ in range(2)]
    assert np.array_equal(chosen.advance(whole, 100, adapt=True), np.concatenate(pieces))


def test_draws_fixes_the_length():
    assert run(coin(), draws=123, chains=3).draws["p"].shape == (3, 123)


def test_the_time_limit_keeps_the_draws():
    result = run(coin(), ess=1e9, max_time=0.3)
    assert result.stopped == "time"
    assert result.draws["p"].size


def test_an_interrupt_keeps_the_draws():
    def press_once(progress):
        if progress.phase == "Sampling":
            signal.raise_signal(signal.SIGINT)

    def in_place_of_the_usual(*_):
        raise AssertionError("the runner let the interrupt through")

    try:
        usual = signal.signal(signal.SIGINT, in_place_of_the_usual)
    except ValueError:
        pytest.skip("only the main thread receives signals")
    try:
        result = run(coin(), press_once, ess=1e9)
        assert signal.getsignal(signal.SIGINT) is in_place_of_the_usual
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (result.stopped, result.warm) == ("interrupt", True)
    assert result.draws["p"].size


@pytest.mark.parametrize("bad", [{"chains": 0}, {"draws": 2.5}, {"ess": -1}, {"max_time": 0}])
def test_bad_settings(bad):
    with pytest.raises(ep.InputError, match=f"--{next(iter(bad))}".replace("_", "-")):
        Settings(1, **bad)
