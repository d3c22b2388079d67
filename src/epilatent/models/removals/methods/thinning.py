"""The sampler of Xu et al. (2016), with thinned events and no basis.

Contacts come at ``max_rate``, and each infects with probability logistic(g). The state holds the
contacts that failed, and g at those and at the infections. So the likelihood needs no integral of
the rate, but each step factorises a matrix over all those points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from epilatent.distributions.durations import law_at
from epilatent.distributions.laws import Fixed
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.gp import exact
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move, count_many
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.removals import history, periods, redraw, sweep
from epilatent.models.removals.history import History, Setting
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.rates import Rates, integrate, new_rates
from epilatent.models.removals.sampler import RemovalsSampler, snapshot
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_MOST_POINTS = 4000
_ROUNDS = 4  # of every move, for each look at the whole curve
_SLICES = 6


@dataclass
class Chain:
    base: sweep.Chain
    """Its rates hold the curve as it was last drawn."""
    envelope: Rates
    times: list[Floats]
    """For each type: its infections, and then its failed contacts."""
    process: list[Floats]
    """g at those times, over the amplitude."""
    levels: random_walk.RandomWalk
    shapes: list[random_walk.RandomWalk]


class ThinningSampler(Sampler[Chain]):
    def __init__(self, epidemic: Epidemic, priors: Priors, refinement: int) -> None:
        data = epidemic.data
        if not epidemic.covariance or data.ongoing or data.change is not None:
            raise InputError(
                "The method thinning needs --rate gp, and covers neither --ongoing-at nor "
                "--change-at. Leave out --method to use the default."
            )
        self._base = RemovalsSampler(epidemic, priors, refinement)
        self._priors, self._problem, self.names = (
            self._base.priors,
            self._base.problem,
            self._base.names,
        )
        if any(period.free and isinstance(period.law, Fixed) for period in epidemic.periods):
            raise InputError("The method thinning cannot estimate a Fixed period. Give its length.")
        self._data, self._covariance = data, epidemic.covariance
        self._members = [np.flatnonzero(data.types == k) for k in range(len(data.sizes))]
        _check_size(len(data.times))

    def start(self, rng: np.random.Generator) -> Chain:
        base, data, block = self._base.start(rng), self._data, self._priors.block
        times = [base.now.cases[members, history.INFECTED] for members in self._members]
        shapes = zip(data.each("length_scale"), data.each("amplitude"), strict=True)
        return Chain(
            base,
            new_rates(0, 1, len(times), 1),
            times,
            [np.zeros(len(each)) for each in times],
            random_walk.new_walk(block(data.each("max_rate"))),
            [random_walk.new_walk(block(names)) for names in shapes],
        )

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        base, problem = state.base, self._problem
        rows = np.empty((steps, len(base.values) + len(sweep.SUMMARIES)))
        for row in rows:
            for _ in range(_ROUNDS):
                self._move_events(state)
                periods.move_given_lengths(
                    problem.stages,
                    problem.priors,
                    base.now,
                    base.position,
                    base.given,
                    adapt,
                    base.stream,
                )
                self._move_levels(state, adapt)
                for k in range(len(self._members)):
                    self._move_process(state, k, adapt)
            self._record(state, row)
        return rows[:, self._base.columns]

    def moves(self, state: Chain) -> dict[str, Move]:
        shared = self._base.moves(state.base)
        process = {
            f"hyperparameters_{k + 1}": Move(each.counter, "the Gaussian process's parameters")
            for k, each in enumerate(state.shapes)
        }
        return {
            "times": shared["times"],
            "periods_centred": shared["periods_centred"],
            "max_rate": Move(state.levels.counter, "max_rate"),
            **process,
        }

    def log_density(self, state: Chain) -> float:
        """Given g, whose own density would need another factorisation."""
        base, (setting, form, stages, *_) = state.base, self._problem
        values, total = self._values(base.position)
        state.envelope.values[:, 0] = values[form.levels]
        history.weigh(setting, state.envelope, base.now)
        failed = []
        for k, members in enumerate(self._members):
            times = state.times[k][len(members) :]
            failed.append(np.c_[times, np.full(len(times), k)])
            scales = values[form.amplitudes[k]] * self._signs(state, k)
            total += len(times) * np.log(values[form.levels[k]])
            total += _log_chance(state.process[k], scales)
        total += _log_density(setting, base.now, np.empty(0), np.vstack(failed))
        return total + periods.log_density_of_periods(stages, values, base.now)

    def _values(self, point: Floats) -> tuple[Floats, float]:
        values, log_priors = self._priors.constrain(point[None])
        return values[0], log_priors[0]

    def _reveal(self, state: Chain, values: Floats, k: int, times: Floats) -> Floats:
        _check_size(len(state.times[k]) + len(times))
        length, known = values[self._problem.form.lengths[k]], (state.times[k], state.process[k])
        return exact.reveal(self._covariance, length, known, times, state.base.stream)

    def _move_events(self, state: Chain) -> None:
        """Draw the failed contacts afresh (Rao and Teh 2011), then offer each case new times."""
        base, setting, form = state.base, self._problem.setting, self._problem.form
        values, _ = self._values(base.position)
        state.envelope.values[:, 0] = values[form.levels]
        history.weigh(setting, state.envelope, base.now)
        latent, infectious = (law_at(stage, values) for stage in self._problem.stages)
        scene = redraw.Scene(
            setting, state.envelope, self._problem.stages, latent, infectious, np.zeros(1)
        )
        rivals = _rivals(scene, base.now, base.stream)
        process, failed = np.empty((2, len(rivals))), []
        for k, members in enumerate(self._members):
            _check_size(base.now.totals[history.EXPECTED + k])
            contacts = _contacts(setting, state.envelope, base.now, k, base.stream)
            found = self._reveal(
                state, values, k, np.r_[rivals[members, history.INFECTED], contacts]
            )
            process[:, members] = state.process[k][: len(members)], found[: len(members)]
            found = found[len(members) :]
            fails = random.uniforms(base.stream, len(found)) > expit(
                values[form.amplitudes[k]] * found
            )
            failed.append(np.c_[contacts[fails], np.full(fails.sum(), k), found[fails]])
        chances = log_expit(values[form.amplitudes[self._data.types]] * process)
        moved = _exchange(
            scene, (base.now, base.spare), rivals, chances, np.vstack(failed), base.stream
        )
        count_many(base.times_counter, len(moved), int(moved.sum()))
        for k, members in enumerate(self._members):
            state.times[k] = np.r_[base.now.cases[members, history.INFECTED], failed[k][:, 0]]
            state.process[k] = np.r_[process[moved[members], members], failed[k][:, 2]]

    def _signs(self, state: Chain, k: int) -> Floats:
        """1 for a contact that infected, -1 for one that failed, and 0 for the first case."""
        members, cases = self._members[k], state.base.now.cases
        signs = -np.ones(len(state.times[k]))
        signs[: len(members)] = members != cases[: len(self._data.times), history.INFECTED].argmin()
        return signs

    def _move_levels(self, state: Chain, adapt: bool) -> None:
        base, columns = state.base, self._problem.form.levels
        contacts = np.array([np.abs(self._signs(state, k)).sum() for k in range(len(columns))])
        exposures = base.now.totals[history.EXPECTED :] / state.envelope.values[:, 0]

        def density(point: Floats) -> float:
            values, log_prior = self._values(point)
            return float(
                log_prior + contacts @ np.log(values[columns]) - exposures @ values[columns]
            )

        for _ in range(3 * len(state.levels.block)):
            proposal = random_walk.propose(state.levels, base.position, base.stream)
            if random_walk.accept_and_adapt(
                state.levels, density(proposal) - density(base.position), adapt, base.stream
            ):
                base.position[:] = proposal

    def _move_process(self, state: Chain, k: int, adapt: bool) -> None:
        """Elliptical slices, then the length and the amplitude with the white noise held."""
        base, form, signs = state.base, self._problem.form, self._signs(state, k)
        values, log_prior = self._values(base.position)
        factor = exact.factorise(self._covariance, values[form.lengths[k]], state.times[k])
        amplitude, process = values[form.amplitudes[k]], state.process[k]
        for _ in range(_SLICES):
            other = exact.colour(factor, np.empty(0), base.stream)
            process = _slice(process, other, amplitude * signs, base.stream)
        state.process[k] = process
        if not len(state.shapes[k].block):
            return
        proposal = random_walk.propose(state.shapes[k], base.position, base.stream)
        proposed, log_ratio = self._values(proposal)
        if log_ratio > -np.inf:
            other = exact.factorise(self._covariance, proposed[form.lengths[k]], state.times[k])
            process = exact.colour(other, exact.whiten(factor, process), base.stream)
            log_ratio += _log_chance(process, proposed[form.amplitudes[k]] * signs) - log_prior
            log_ratio -= _log_chance(state.process[k], amplitude * signs)
        if random_walk.accept_and_adapt(state.shapes[k], log_ratio, adapt, base.stream):
            base.position[:], state.process[k] = proposal, process

    def _record(self, state: Chain, row: Floats) -> None:
        base, form, grid = state.base, self._problem.form, self._base.grid
        values, _ = self._values(base.position)
        middles = grid.start + grid.width * (np.arange(grid.cells) + 0.5)
        for k, rate in enumerate(base.rates.values):
            process = values[form.amplitudes[k]] * self._reveal(state, values, k, middles)
            rate[:] = values[form.levels[k]] * expit(process)
        integrate(base.rates)
        row[: len(values)], mean = values, law_at(self._problem.stages[1], values).mean
        sweep.summarise(self._problem.setting, base.rates, base.now, mean, row[len(values) :])

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        points = self._priors.unconstrain(window[:, window.shape[1] // 2 :])
        if random_walk.has_explored(points):
            for proposal in (proposal for state in states for proposal in state.shapes):
                random_walk.reshape(proposal, random_walk.covariance_within(points))

    def snapshot(self, state: Chain) -> Arrays:
        return snapshot(state.base.now, state.base.rates)


def _check_size(points: float) -> None:
    if points > _MOST_POINTS:
        raise InputError(
            f"The method thinning would hold more than {_MOST_POINTS:,} contacts. Give max_rate a "
            "narrower prior, or leave out --method to use the default."
        )


@compiled
def _log_chance(process: Floats, scales: Floats) -> float:
    total = 0.0
    for i in range(process.size):
        total -= np.logaddexp(0.0, -scales[i] * process[i])
    return total


@compiled
def _slice(process: Floats, other: Floats, scales: Floats, stream: Stream) -> Floats:
    """Elliptical slice sampling (Murray, Adams and MacKay 2010)."""
    level = _log_chance(process, scales) - random.exponential(stream)
    angle = 2.0 * np.pi * random.uniform(stream)
    low, high = angle - 2.0 * np.pi, angle
    while True:
        proposal = np.cos(angle) * process + np.sin(angle) * other
        if _log_chance(proposal, scales) >= level:
            return proposal
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * random.uniform(stream)


@compiled
def _rivals(scene: redraw.Scene, now: History, stream: Stream) -> Floats:
    rivals = np.empty((scene.setting.detected.size, 4))
    for i in range(len(rivals)):
        history.put(rivals, i, redraw.rival(scene, i, now.cases[i, history.TYPE], stream))
    return rivals


@compiled
def _mixing_after(setting: Setting, now: History, row: int, k: int) -> float:
    event = now.events[row]
    return history.mixing(setting, event[history.BY_TYPE + 2 * k], event[history.INFECTIOUS])


@compiled
def _contacts(setting: Setting, envelope: Rates, now: History, k: int, stream: Stream) -> Floats:
    times, wait = [], random.exponential(stream)
    for row in range(1, now.counts[history.EVENTS] - 1):
        rate = envelope.values[k, 0] * _mixing_after(setting, now, row, k)
        time, end = now.events[row, history.TIME], now.events[row + 1, history.TIME]
        while wait < rate * (end - time):
            time, wait = time + wait / rate, random.exponential(stream)
            times.append(time)
        wait -= rate * (end - time)
    return np.array(times)


@compiled
def _log_density(setting: Setting, now: History, chances: Floats, failed: Floats) -> float:
    """``chances`` are the logs of each case's logistic(g)."""
    total = now.totals[history.LOG_DENSITY]
    for i in range(chances.size):
        total += chances[i] * (now.cases[i, history.INFECTED] > now.events[1, history.TIME])
    for n in range(len(failed)):
        row, _ = history.locate(now, failed[n, 0])
        total += np.log(_mixing_after(setting, now, row, int(failed[n, 1])))
    return float(total)


@compiled
def _exchange(
    scene: redraw.Scene,
    histories: tuple[History, History],
    rivals: Floats,
    chances: Floats,
    failed: Floats,
    stream: Stream,
) -> np.ndarray:
    """Offer each case its rival's times, one by one. Returns 1 for each that took them."""
    (now, spare), setting = histories, scene.setting
    moved, current = np.zeros(len(rivals), dtype=np.int64), chances[0].copy()
    log_density = _log_density(setting, now, current, failed)
    for i in range(len(rivals)):
        history.adopt(now, spare)
        history.put(spare.cases, i, history.get(rivals, i))
        history.sort_events(setting, spare)
        history.weigh(setting, scene.rates, spare)
        current[i] = chances[1, i]
        proposed = _log_density(setting, spare, current, failed)
        if random.accepts(stream, proposed - log_density):
            history.adopt(spare, now)
            log_density, moved[i] = proposed, 1
        else:
            current[i] = chances[0, i]
    return moved
