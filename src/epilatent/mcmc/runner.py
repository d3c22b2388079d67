"""The one loop that drives every sampler: warm-up, sampling, progress and stopping.

Every decision that shapes the draws rests on the draws alone. The clock only cuts the work into
slices, between which the run reports and may be stopped. So one seed gives the same draws on any
number of threads.
"""

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError
from epilatent.mcmc.chains import Chains
from epilatent.mcmc.diagnostics import RHAT_LIMIT, Diagnosis, diagnose, worst
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics.jit import Floats, Stopwatch

_SLICE_SECONDS = 0.25
_WARM_RHAT = 1.1
_DRAWS_PER_ESS = 6  # thinning keeps about this many
_SETBACK = 6
_ESS_PER_CHAIN = 100  # the least at which R-hat can be trusted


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
        """What counts as converged."""
        return self.ess if self.draws is None else _ESS_PER_CHAIN * self.chains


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
    """Why the run ended early: 'time' or 'interrupt'."""
    warm: bool
    """False if the draws are from warm-up, because the run ended before any others."""
    sweeps: int
    """The steps of each chain, with warm-up."""


Reporter = Callable[[Mapping[str, Floats]], dict[str, Floats]]
"""From what a sampler records to what is reported."""


def run_chains(
    sampler: Sampler[Any],
    report: Reporter,
    settings: Settings,
    watch: Stopwatch,
    show: Callable[[Progress], None] = lambda _: None,
) -> Run:
    threads = min(settings.threads or _cores(), settings.chains)
    with ThreadPoolExecutor(threads) as pool, _interruption() as interrupted:
        chains = Chains(sampler, settings.chains, settings.seed, pool.map if threads > 1 else map)
        return _Runner(chains, report, settings, watch, show, interrupted).run()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a request to stop. A second one has its usual effect."""
    requested = threading.Event()
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield requested
        return

    def request(*_: object) -> None:
        requested.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, request)
    try:
        yield requested
    finally:
        signal.signal(signal.SIGINT, usual)


@dataclass
class _Runner:
    chains: Chains
    report: Reporter
    settings: Settings
    watch: Stopwatch
    show: Callable[[Progress], None]
    interrupted: threading.Event
    sweeps: int = 0
    step_seconds: float = _SLICE_SECONDS
    ess: float | None = None

    def run(self) -> Run:
        window = self.chains.sampler.first_window
        while (steps_per_ess := self._warm_up(window)) and not self._sample(steps_per_ess):
            window = self.chains.length * self.chains.thin // 4
            self.chains.reset(adapt=True)
        chains, stopped = self.chains, self._stopped()
        if not stopped:
            self._verify()
        return Run(
            self._reported(),
            chains.latent(),
            chains.tallies(),
            stopped,
            not chains.adapt,
            self.sweeps,
        )

    def _warm_up(self, window: int) -> float | None:
        """Adapt in doubling windows until the chains agree. Returns steps per effective draw."""
        sampler, settings = self.chains.sampler, self.settings
        draws = settings.draws or math.inf
        budget = max(min(2 * draws, 1000), draws / 10)
        while self._extend_to(window):
            diagnosis = self._diagnose()
            settled = diagnosis.meets(sampler.warmup_ess * settings.chains, _WARM_RHAT)
            sampler.tune(self.chains.states, self.chains.draws)
            if (settled and window > sampler.first_window) or self.sweeps + 2 * window > budget:
                self._verify()
                return window / max(diagnosis.ess, 1.0)
            if self._stopped():
                break
            window *= 2
            self.chains.reset(adapt=True)
        return None

    def _sample(self, steps_per_ess: float) -> bool:
        """False if the chains mix so much worse than in warm-up that it had better be resumed."""
        chains, settings = self.chains, self.settings
        if settings.draws is not None:
            chains.reset(adapt=False)
            self._extend_to(settings.draws)
            return True
        thin = max(1, int(steps_per_ess * settings.chains / _DRAWS_PER_ESS))
        chains.reset(adapt=False, thin=thin)
        self.ess = None
        goal = planned = max(50, math.ceil(0.7 * settings.ess * steps_per_ess / thin))
        while self._extend_to(goal):
            diagnosis = self._diagnose()
            if diagnosis.meets(settings.ess) or self._stopped():
                break
            if (
                goal * thin > _SETBACK * max(planned * thin, 1000)
                and diagnosis.ess < settings.ess / 2
            ):
                return False
            # Both 1 / ESS and R-hat's excess over 1 fall in proportion to the length.
            lack = settings.ess / max(diagnosis.ess, 1.0), (diagnosis.rhat - 1) / (RHAT_LIMIT - 1)
            goal = math.ceil(goal * np.clip(1.05 * max(lack), 1.1, 2.0))
        return True

    def _extend_to(self, goal: int) -> bool:
        """Advance in slices, at least one. False if the run was stopped short."""
        chains = self.chains
        while True:
            fit = int(_SLICE_SECONDS / (self.step_seconds * chains.thin))
            draws = min(goal - chains.length, max(1, fit))
            began = self.watch.seconds
            chains.extend(draws)
            self.sweeps += draws * chains.thin
            taken = (self.watch.seconds - began) / (draws * chains.thin)
            self.step_seconds = max(taken, self.step_seconds / 50)
            left = (goal - chains.length) * chains.thin * self.step_seconds
            phase = "Warming up" if chains.adapt else "Sampling"
            self.show(Progress(phase, chains.length / goal, left, self.ess))
            if chains.length == goal or self._stopped():
                return chains.length == goal

    def _stopped(self) -> str | None:
        if self.interrupted.is_set():
            return "interrupt"
        return "time" if self.watch.seconds >= self.settings.max_time else None

    def _reported(self) -> dict[str, Floats]:
        columns = np.moveaxis(self.chains.draws, 2, 0)
        return self.report(dict(zip(self.chains.sampler.names, columns, strict=True)))

    def _diagnose(self) -> Diagnosis:
        diagnosis = worst([diagnose(draws) for draws in self._reported().values()])
        self.ess = diagnosis.ess
        return diagnosis

    def _verify(self) -> None:
        sampler = self.chains.sampler
        sampler.verify(self.chains.states, self.chains.draws.reshape(-1, len(sampler.names)))
