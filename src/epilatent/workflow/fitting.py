"""From a model and a table to a fit."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from itertools import count
from typing import Any

import numpy as np

from epilatent import __version__
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError, unknown
from epilatent.mcmc.runner import Progress, Run, Settings, run_chains
from epilatent.mcmc.sampler import InaccurateError
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Floats, stopwatch
from epilatent.results import trust
from epilatent.results.posterior import Posterior
from epilatent.results.record import Provenance, Record
from epilatent.tables.table import Source
from epilatent.workflow.inputs import prepare
from epilatent.workflow.progress import progress_bar
from epilatent.workflow.result import Fit

_MOST_REFINEMENTS = 2


def fit(
    model: Model[Any],
    data: Source,
    *,
    method: str | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
    chains: int = 4,
    ess: float = 1000,
    draws: int | None = None,
    max_time: float = 600,
    threads: int | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior of ``model`` given a path, a DataFrame or ``"example:NAME"``.

    The chains run until every reported quantity has an R-hat of at most 1.01 and bulk and tail
    ESS of at least ``ess``, or for ``draws`` draws each if that is given. After ``max_time``
    seconds, or at Ctrl-C, the draws so far are returned and marked as not converged. ``columns``
    maps roles to the table's headers. One ``seed`` gives the same draws on any number of
    ``threads``. The ``progress`` bar shows only on a terminal.
    """
    seed = secrets.randbelow(10**9) if seed is None else seed
    settings = Settings(seed, chains, ess, draws, max_time, threads)
    with progress_bar(progress) as show:
        model, table, read = prepare(model, data, columns)
        method = choose_method(model, method)
        priors = model.priors_for(read)
        run, seconds, caveats = sample(model, read, priors, method, settings, show)
        fixed = {name: x for name in priors.names if (x := priors.fixed_at(name)) is not None}
        posterior = Posterior(run.draws, fixed, run.latent, run.tallies)
        findings = model.findings(read, posterior)
    doubt = trust.convergence_doubt(posterior, run, settings)
    doubts = [doubt] if doubt else trust.prior_doubts(posterior, priors)
    provenance = Provenance(
        family=model.family,
        options=model.plain(),
        method=method,
        settings={
            k: v.item() if isinstance(v, np.generic) else v for k, v in asdict(settings).items()
        },
        description=model.describe(read),
        priors={name: _prior_text(priors, name) for name in priors.names},
        converged=doubt is None,
        seconds=seconds,
        sweeps=run.sweeps,
        version=__version__,
    )
    findings = replace(findings, warnings=[*doubts, *caveats, *findings.warnings])
    return Fit(Record(provenance, table, posterior, findings), model)


def choose_method(model: Model[Any], method: str | None) -> str:
    if method is not None and method not in model.methods:
        raise unknown(f"--method for {model.family}:", method, model.methods)
    return method or model.methods[0]


def sample(
    model: Model[Any],
    data: Any,
    priors: Priors,
    method: str,
    settings: Settings,
    show: Callable[[Progress], None] = lambda _: None,
) -> tuple[Run, float, list[str]]:
    """Run the chains, again with finer numerics if need be. Returns seconds and caveats too."""
    fixed = {name: priors.fixed_at(name) for name in priors.names if name not in priors.free}

    def report(recorded: Mapping[str, Floats]) -> dict[str, Floats]:
        """All that varies. What follows from fixed parameters alone comes out as a scalar."""
        with np.errstate(all="ignore"):
            everything = model.with_derived(data, {**recorded, **fixed})
        return {name: values for name, values in everything.items() if np.ndim(values)}

    with stopwatch() as watch:
        for refinement in count():
            sampler = model.sampler(data, priors, method, refinement)
            try:
                run = run_chains(sampler, report, settings, watch, show)
                break
            except InaccurateError as error:
                if refinement == _MOST_REFINEMENTS:
                    raise InputError(str(error)) from None
        return run, watch.seconds, [sampler.approximation] if sampler.approximation else []


def _prior_text(priors: Priors, name: str) -> str:
    value = priors.fixed_at(name)
    if value is not None:
        return f"= {value:g}"
    default = name in priors.defaulted
    return f"~ {priors.laws[name].spelled(3 if default else None)}" + " by default" * default
