"""The one loop that drives every sampler: warm-up, sampling, progress and stopping.

Every decision that shapes the draws rests on the draws alone. The clock only cuts the work into
slices, between which the run reports, and may be saved or stopped. So one seed gives the same draws
on any workers, however often the run is resumed.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError
from epilatent.mcmc.diagnostics import RHAT_LIMIT, Diagnosis, diagnose, worst
from epilatent.mcmc.run import policy
from epilatent.mcmc.run.chains import Chains, Mapper
from epilatent.mcmc.run.cluster import WorkersLostError
from epilatent.mcmc.run.packing import Packed, pack, unpack
from epilatent.mcmc.run.process import cores, interruption
from epilatent.mcmc.run.sample_stats import SampleStats
from epilatent.mcmc.run.task_pool import AbandonedError, TaskPool
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics.jit import Floats, Stopwatch


@dataclass(frozen=True)
class Settings:
    seed: int
    chains: int = 4
    ess: float = 1000
    draws: int | None = None
    max_time: float = 600
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("draws", 1), ("threads", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"--{name} must be a whole number, {least} or more, not {value}.")
        for name in ("ess", "max_time"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and float(value) > 0):
                raise InputError(f"--{name.replace('_', '-')} must be above 0, not {value}.")

    @property
    def least_ess(self) -> float:
        """The effective sample size that counts as converged."""
        return self.ess if self.draws is None else policy.MIN_ESS_PER_CHAIN * self.chains


class Progress(NamedTuple):
    phase: str
    share: float
    seconds_left: float
    ess: float | None


class Run(NamedTuple):
    draws: dict[str, Floats]
    """Each reported quantity as (chain, draw)."""
    latent: Arrays
    tallies: Arrays
    stopped: str | None
    """Why the run ended early: 'time', 'interrupt', 'workers', or 'checkpoint' while it goes on."""
    warm: bool
    """False if the draws are from warm-up, because the run ended before any others."""
    sweeps: int
    """The steps of each chain, with warm-up."""
    state: Callable[[], Packed]
    """A function that packs all that is needed to resume the run."""
    stats: SampleStats
    discarded: tuple[int, ...]
    """The draws that each chain gave up, for each time that warm-up resumed."""
    notes: list[str]
    """The sampler's notes on how the draws were made."""


Reporter = Callable[[Mapping[str, Floats]], dict[str, Floats]]
"""A function from the quantities that a sampler records to those that are reported."""


@dataclass
class RunState:
    """How far a run has come."""

    chains: Chains
    goal: int
    """The length at which the next decision falls."""
    effort: float = 0.0
    """The steps for each effective draw, as estimated in warm-up."""
    sweeps: int = 0
    discarded: tuple[int, ...] = ()


@dataclass(frozen=True)
class RunHooks:
    """Where a run executes, and its callbacks. None of these changes the draws."""

    show: Callable[[Progress], None] = lambda _: None
    task_pool: TaskPool | None = None
    save: Callable[[Run], None] | None = None
    save_every: float = 60


def run_chains(
    sampler: Sampler[Any],
    report: Reporter,
    settings: Settings,
    watch: Stopwatch,
    hooks: RunHooks = RunHooks(),
    saved: Packed | None = None,
) -> Run:
    threads = min(settings.threads or cores(), settings.chains)
    with ThreadPoolExecutor(threads) as pool, interruption(bool(hooks.save)) as interrupted:
        mapper: Mapper = pool.map if threads > 1 else map
        if saved:
            run_state = unpack(saved, sampler)
            for state in run_state.chains.states:
                sampler.restore(state)
        else:
            chains = Chains.started(sampler, settings.chains, settings.seed, mapper)
            run_state = RunState(chains, sampler.first_window)
        return _Runner(
            sampler, run_state, report, settings, watch, hooks, mapper, interrupted
        ).run()


def _warmup_budget(draws: float) -> float:
    """The most steps of warm-up for a run of this many draws, which may be infinite."""
    short_run = min(policy.WARMUP_STEPS_PER_DRAW * draws, policy.WARMUP_STEPS_CAP)
    return max(short_run, draws / policy.DRAWS_PER_WARMUP_STEP)


@dataclass
class _Runner:
    sampler: Sampler[Any]
    at: RunState
    report: Reporter
    settings: Settings
    watch: Stopwatch
    hooks: RunHooks
    mapper: Mapper
    interrupted: threading.Event
    step_seconds: float = policy.SLICE_SECONDS
    ess: float | None = None
    saved_at: float = field(default_factory=time.monotonic)
    told_to_stop_at: float | None = None
    lost: WorkersLostError | None = None

    def run(self) -> Run:
        at, draws = self.at, self.settings.draws
        if draws and not at.chains.adapt:
            at.goal = draws
        while self._extend():
            if not at.chains.adapt and (draws or self._diagnose().meets(self.settings.ess)):
                self._verify()
                return self._result(None)
            if self._stopped():
                break
            (self._end_window if at.chains.adapt else self._sample_further)()
        return self._result(self._stopped())

    def _end_window(self) -> None:
        """Warm-up adapts in doubling windows until the chains agree."""
        at, sampler, settings = self.at, self.sampler, self.settings
        draws, window, diagnosis = settings.draws or math.inf, at.goal, self._diagnose()
        settled = diagnosis.meets(sampler.warmup_ess * settings.chains, policy.WARMUP_RHAT)
        spent = at.sweeps + policy.WINDOW_GROWTH * window > _warmup_budget(draws)
        sampler.tune(at.chains.states, at.chains.draws)
        if not ((settled and window > sampler.first_window) or spent):
            at.goal *= policy.WINDOW_GROWTH
            at.chains.reset(adapt=True)
            return
        self._verify()
        steps_per_ess, self.ess = window / max(diagnosis.ess, 1.0), None
        thin = (
            1
            if settings.draws
            else max(1, int(steps_per_ess * settings.chains / sampler.draws_per_ess))
        )
        planned = policy.EFFORT_DISCOUNT * settings.ess * steps_per_ess
        needed = math.ceil(min(planned, max(at.sweeps, policy.FIRST_JUDGEMENT_STEPS)) / thin)
        at.goal = settings.draws or max(policy.MIN_DRAWS, needed)
        at.effort = policy.EFFORT_DISCOUNT * steps_per_ess
        at.chains.reset(adapt=False, thin=thin)

    def _sample_further(self) -> None:
        """Lengthen the chains, or resume warm-up if they mix far worse than they did in it."""
        at, ess, diagnosis = self.at, self.settings.ess, self.diagnosis
        steps = at.goal * at.chains.thin
        planned = max(at.effort * ess, policy.MIN_DRAWS * at.chains.thin, policy.SETBACK_MIN_STEPS)
        overdue = steps > policy.SETBACK_FACTOR * planned
        if overdue and diagnosis.ess < policy.SETBACK_ESS_SHARE * ess:
            at.goal = steps // policy.SETBACK_WINDOW_DIVISOR
            at.discarded = (*at.discarded, at.chains.length)
            at.chains.reset(adapt=True)
            return
        # Both 1 / ESS and R-hat's excess over 1 fall in proportion to the length.
        lack = ess / max(diagnosis.ess, 1.0), (diagnosis.rhat - 1) / (RHAT_LIMIT - 1)
        growth = policy.EXTENSION_MARGIN * max(lack)
        at.goal = math.ceil(at.goal * np.clip(growth, policy.MIN_EXTENSION, policy.MAX_EXTENSION))

    def _extend(self) -> bool:
        """Advance to the goal in slices, making at least one. Return False if stopped short."""
        at, chains, hooks = self.at, self.at.chains, self.hooks
        seconds = min(
            policy.REMOTE_SLICE_SECONDS if hooks.task_pool else policy.SLICE_SECONDS,
            hooks.save_every,
        )
        while chains.length < at.goal:
            fit = int(seconds / (self.step_seconds * chains.thin))
            draws = min(at.goal - chains.length, max(1, fit))
            began = self.watch.seconds
            try:
                workers = hooks.task_pool or self.mapper
                chains.extend(self.sampler, draws, at.goal, workers, self._is_out_of_grace)
            except (AbandonedError, WorkersLostError) as error:
                self._give_up(error)
                return False
            at.sweeps += draws * chains.thin
            taken = (self.watch.seconds - began) / (draws * chains.thin)
            self.step_seconds = max(taken, self.step_seconds / policy.MAX_SLICE_GROWTH)
            left = (at.goal - chains.length) * chains.thin * self.step_seconds
            phase = "Warming up" if chains.adapt else "Sampling"
            hooks.show(Progress(phase, chains.length / at.goal, left, self.ess))
            if hooks.save and time.monotonic() - self.saved_at >= hooks.save_every:
                began = time.monotonic()
                hooks.save(self._result("checkpoint"))
                self.saved_at = 2 * time.monotonic() - began  # saving takes half the time at most
            if self._stopped():
                break
        return chains.length >= at.goal

    def _is_out_of_grace(self) -> bool:
        """Whether the run is to stop, and has waited long enough for the slices that are out."""
        if not (stopped := self._stopped()):
            return False
        self.told_to_stop_at = self.told_to_stop_at or time.monotonic()
        is_first = stopped == "time" and not self.at.sweeps
        grace = policy.FIRST_GRACE_SECONDS if is_first else policy.GRACE_SECONDS
        return time.monotonic() > self.told_to_stop_at + grace

    def _give_up(self, error: Exception) -> None:
        """Prepare to end with the draws so far, or raise an error if there have been none."""
        at, self.lost = self.at, error if isinstance(error, WorkersLostError) else None
        if not at.sweeps:
            if self.interrupted.is_set():
                raise KeyboardInterrupt from None
            raise self.lost or WorkersLostError(
                "No worker had answered by --max-time. Check that they are running."
            ) from None
        if not at.chains.length:  # the last window was dropped, and a result needs a draw
            at.chains.extend(self.sampler, 1, at.goal, self.mapper)
            at.sweeps += at.chains.thin

    def _result(self, stopped: str | None) -> Run:
        chains, state = self.at.chains, partial(pack, self.at, self.sampler)
        tallies = chains.tallies(self.sampler)
        return Run(
            self._reported(),
            chains.latent(),
            tallies,
            stopped,
            not chains.adapt,
            self.at.sweeps,
            state,
            chains.sample_stats(self.sampler),
            self.at.discarded,
            [
                *self.sampler.notes(chains.states),
                *([str(self.lost)] if stopped == "workers" else []),
            ],
        )

    def _stopped(self) -> str | None:
        if self.interrupted.is_set():
            return "interrupt"
        if self.lost:
            return "workers"
        return "time" if self.watch.seconds >= self.settings.max_time else None

    def _reported(self) -> dict[str, Floats]:
        columns = np.moveaxis(self.at.chains.draws, 2, 0)
        return self.report(dict(zip(self.sampler.names, columns, strict=True)))

    def _diagnose(self) -> Diagnosis:
        self.diagnosis = worst(list(self.mapper(diagnose, self._reported().values())))
        self.ess = self.diagnosis.ess
        return self.diagnosis

    def _verify(self) -> None:
        chains = self.at.chains
        self.sampler.verify(chains.states, chains.draws.reshape(-1, len(self.sampler.names)))
