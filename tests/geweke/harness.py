"""Geweke's (2004) test of the joint distribution, by independent replicates.

A draw of (parameters, latent state, data) from the model is also a draw from the posterior given
those data. A right sampler that starts there stays in the posterior, however slowly it mixes. So
every function of the three has the same mean after some steps as before. See docs/geweke.md.
"""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

import epilatent as ep
from epilatent.latent.moves.clusters import Clusters
from epilatent.latent.sampler import EventTimesSampler
from epilatent.mcmc.moves.counters import ACCEPTED
from epilatent.tables.reading import read_table
from epilatent.workflow.inputs import for_model
from tests.latent.support import nearest
from tests.support import SEED

LOOKS = 4
"""How many times each chain's state is recorded, after its start."""
_BATCH, _MOST_BATCHES, _WINDOW = 10_000, 500, 200


class Joint(NamedTuple):
    """Simulated outbreaks. Each array has a row for each."""

    seen: np.ndarray
    """The data, from which ``Case.table`` makes a table. An event that was not seen is inf."""
    latent: dict
    kept: np.ndarray
    """Whether it meets the conditions that the sampler takes as given."""


@dataclass(frozen=True, kw_only=True)
class Case(ABC):
    """A model, a plain simulator of it, and an adapter to the state of its sampler."""

    model: object
    """It gives every parameter a prior, because the defaults depend on the data."""
    method: str = "exact"
    sampler: type
    """The class that the model is expected to choose."""
    replicates: int
    tables: int | None = None
    """Keep only the draws that give one of so many tables, which then share their samplers."""
    warmup: int = 30
    """Steps that adapt the proposals, before ``tune`` and again after it."""
    steps: int = 1
    """Between looks."""
    idle: tuple = ()
    """The sampler's moves that this model has no use for. All the others must be accepted."""
    shapes_basis: tuple = ()
    """Parameters whose priors also set the sampler's numerical basis, and so cannot be tilted."""
    neighbours: int | None = None
    """For the engine of ``latent``: only so many of a host's pairs are near. By default, all."""
    slow: bool = False
    """Whether it is left to `make calibrate`."""

    @abstractmethod
    def simulate(self, values, rng):
        """A ``Joint``, from an array of values for each parameter."""

    @abstractmethod
    def table(self, seen):
        """One outbreak's data, as a user would give them."""

    @abstractmethod
    def place(self, sampler, state, values, latent, rng):
        """Put a chain at these parameters and this latent state. It keeps its tuning."""

    def read(self, sampler, state):
        """What ``summaries`` needs of a chain's latent state, in the form of ``simulate``."""
        return {}

    def summaries(self, latent):
        """The quantities to test beside the parameters, from latent states with a row for each."""
        return {}

    def key(self, seen):
        """Outbreaks with equal keys share a sampler."""
        return seen.tobytes()

    @property
    def laws(self):
        return {name: law for name, law in self.model.priors.items() if type(law) is not ep.Fixed}


class Paths(NamedTuple):
    quantities: dict
    """Each as (look, replicate). Look 0 is the draw from the joint distribution."""
    seen: np.ndarray
    accepted: dict
    """For each move that is not idle, how often it was accepted after warm-up."""


def stream_for(name):
    """Each case has random numbers of its own, so that their false alarms are independent."""
    return np.random.default_rng([SEED, *name.encode()])


def assign(state, **fields):
    """Set fields of a state, and refuse a name that it no longer has."""
    for name, value in fields.items():
        assert hasattr(state, name), f"{type(state).__name__} has no field {name}"
        setattr(state, name, value)


def point_of(priors, values):
    """The unconstrained point at these values."""
    return priors.unconstrain(np.array([values[name] for name in priors.names]))


def weibull_lengths(mean, dispersion, size, rng):
    """As (replicate, host), from a mean and a dispersion for each replicate."""
    shapes = np.geomspace(30, 0.3, 2000)
    shape = np.interp(dispersion, gamma(1 + 2 / shapes) / gamma(1 + 1 / shapes) ** 2 - 1, shapes)
    return (mean / gamma(1 + 1 / shape))[:, None] * rng.weibull(shape[:, None], size)


def _draw_prior(law, rng, count):
    match law:
        case ep.Fixed():
            return np.full(count, float(law.value))
        case ep.Gamma():
            shape, rate = law.shape_and_rate
            return rng.gamma(shape, 1 / rate, count)
        case ep.LogNormal():
            return rng.lognormal(*law.mu_and_sigma, count)
        case ep.Beta():
            return rng.beta(law.a, law.b, count)
    return rng.uniform(law.lower, law.upper, count)


def _draw_values(case, rng, count):
    return {name: _draw_prior(law, rng, count) for name, law in case.model.priors.items()}


def _row(arrays, at):
    return {name: array[at] for name, array in arrays.items()}


def _stacked(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def joint_draws(case, rng):
    """Independent (values, latent state, data). Selecting on the data leaves each one exact."""
    wanted, draws = None, []
    if case.tables:  # they come from a batch of their own, so that no draw chooses its table
        seen, _, kept = case.simulate(_draw_values(case, rng, _BATCH), rng)
        wanted = set(list(dict.fromkeys(map(case.key, seen[kept])))[: case.tables])
    for _ in range(_MOST_BATCHES):
        values = _draw_values(case, rng, _BATCH)
        seen, latent, kept = case.simulate(values, rng)
        for at in np.flatnonzero(kept):
            if wanted is None or case.key(seen[at]) in wanted:
                draws.append((_row(values, at), _row(latent, at), seen[at]))
                if len(draws) == case.replicates:
                    return draws
    raise RuntimeError("Too few outbreaks meet the case's conditions.")


def _tuned_chain(case, model, seen, window, rng):
    """A sampler and a state after warm-up. Their proposals know the data, and not the truth.

    ``tune`` is shown draws from the prior. They are cheap, and always move enough to switch on the
    proposals that are fitted to warm-up.
    """
    data = model.read(for_model(model, read_table(case.table(seen), never="none")))
    priors = model.priors_for(data)
    with nearest(case.neighbours):
        sampler = model.sampler(data, priors, case.method, 0)
    if priors.defaulted or type(sampler) is not case.sampler or sampler.approximation:
        raise RuntimeError(f"It chose {type(sampler)}, with default priors on {priors.defaulted}.")
    state = sampler.start(rng)
    sampler.advance(state, case.warmup, adapt=True)
    columns = [window.get(name, np.zeros(_WINDOW)) for name in sampler.names]
    sampler.tune([state], np.stack(columns, axis=-1)[None])
    sampler.advance(state, case.warmup, adapt=True)
    if isinstance(sampler, EventTimesSampler) and case.method == "exact":
        _switch_on_every_move(sampler, state)
    return sampler, state


def _switch_on_every_move(sampler, chain):
    """Warm-up would leave these off in so small a table. Any fixed clusters are valid."""
    for move in (chain.centred, chain.transmission.kernel, chain.transmission.rates):
        move.recent[:] = 30
    # A route that had no exposure in warm-up leaves its anchor far out. 0 is about one infection.
    anchor = chain.transmission.rates.anchor
    anchor[np.abs(anchor) > 5] = 0
    fixed = sampler.fixed
    chain.imputation.state.hosts["fine_extent"] = 0 if fixed.observations.step else 0.5
    unknown = np.isnan(fixed.observations.times[0]) & ~fixed.observations.optional
    cases = np.flatnonzero(unknown[fixed.active] & fixed.has_free_instant)
    if len(cases) > 1:
        starts = np.array([0, 2, 2 + len(cases)])
        chain.imputation.clusters = Clusters(starts, np.r_[cases[:2], cases])


def run(case, rng, model=None, looks=LOOKS):
    """Start a chain at each joint draw. ``model`` gives the sampler priors of its own."""
    draws, window = joint_draws(case, rng), _draw_values(case, rng, _WINDOW)
    chains, values_seen, latents_seen, accepted = {}, [], [], Counter()
    for values, latent, seen in draws:
        if (key := case.key(seen)) not in chains:
            chains[key] = _tuned_chain(case, model or case.model, seen, window, rng)
            accepted.subtract(_accepted(case, *chains[key]))
        sampler, state = chains[key]
        case.place(sampler, state, values, latent, rng)
        for _ in range(looks):
            row = sampler.advance(state, case.steps, adapt=False)[-1]
            values_seen.append(dict(zip(sampler.names, row, strict=True)))
            latents_seen.append(case.read(sampler, state))
    for chain in chains.values():
        accepted.update(_accepted(case, *chain))
    first_values, first_latents, seen = zip(*draws, strict=True)
    before = _quantities(case, first_values, first_latents)
    after = _quantities(case, values_seen, latents_seen)
    paths = {name: np.vstack([x, after[name].reshape(-1, looks).T]) for name, x in before.items()}
    return Paths(paths, np.array(seen), dict(accepted))


def _accepted(case, sampler, state):
    moves = sampler.moves(state).items()
    return {name: int(move.counter[ACCEPTED]) for name, move in moves if name not in case.idle}


def _quantities(case, values, latents):
    parameters = {name: np.array([row[name] for row in values]) for name in case.laws}
    return parameters | case.summaries(_stacked(latents))
