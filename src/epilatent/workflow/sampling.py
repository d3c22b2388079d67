"""One model's chains on one table: with finer numerics if need be, and on any workers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError, unknown
from epilatent.mcmc.run.packing import Packed
from epilatent.mcmc.run.runner import Progress, Run, RunHooks, Settings, run_chains
from epilatent.mcmc.run.task_pool import TaskPool
from epilatent.mcmc.sampler import FINEST, InaccurateError, Sampler
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Floats, stopwatch
from epilatent.tables.table import Table


class Job(NamedTuple):
    model: Model[Any]
    table: Table
    data: Any
    priors: Priors
    method: str
    settings: Settings
    refinement: int = 0
    saved: Packed | None = None
    """The state of an earlier run at that refinement, which took ``seconds``."""
    seconds: float = 0.0
    tables: Mapping[str, Any] = {}
    """Findings of an earlier run that rest on columns which were not saved."""


class Sampled(NamedTuple):
    run: Run
    seconds: float
    refinement: int
    caveats: list[str]
    label: str | None


def choose_method(model: Model[Any], method: str | None) -> str:
    if method is not None and method not in model.methods:
        raise unknown(f"--method for {model.family}:", method, model.methods)
    return method or model.methods[0]


def sample(
    job: Job,
    show: Callable[[Progress], None] = lambda _: None,
    executor: Any = None,
    checkpoints: tuple[Callable[[Sampled], None], float] | None = None,
) -> Sampled:
    """Run the chains, starting again with finer numerics if they prove too coarse.

    ``checkpoints`` holds the function that saves a checkpoint, and the seconds between two.
    """
    model, table, data, priors, method, settings, refinement, saved, before, _ = job

    def report(recorded: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return every quantity that varies. One that depends only on fixed ones is a scalar."""
        with np.errstate(all="ignore"):
            everything = model.with_derived(data, {**recorded, **priors.fixed})
        return {name: values for name, values in everything.items() if np.ndim(values)}

    def sampled(run: Run) -> Sampled:
        caveats = [sampler.approximation] if sampler.approximation else []
        return Sampled(run, before + watch.seconds, refinement, caveats, sampler.label)

    hooks = RunHooks(show)
    if checkpoints:
        hooks = RunHooks(show, None, lambda run: checkpoints[0](sampled(run)), checkpoints[1])
    with stopwatch() as watch:
        while True:
            sampler = model.sampler(data, priors, method, refinement)
            if executor is not None:
                build = partial(_sampler, model, table, method, refinement)
                hooks = replace(hooks, task_pool=TaskPool(executor, build, settings.max_time))
            try:
                return sampled(run_chains(sampler, report, settings, watch, hooks, saved))
            except InaccurateError as error:
                if refinement == FINEST:
                    raise InputError(str(error)) from None
                refinement, saved = refinement + 1, None


def _sampler(model: Model[Any], table: Table, method: str, refinement: int) -> Sampler[Any]:
    data = model.read(table)
    return model.sampler(data, model.priors_for(data), method, refinement)
