"""The spatial model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Distribution, Exponential, Fixed
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.errors import InputError
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import covariates
from epilatent.models.common.model import Model
from epilatent.models.common.options import choice, option
from epilatent.models.spatial import findings, plots
from epilatent.models.spatial.data import Outbreak, Window, read_design, read_outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.hosts import Hosts, read_hosts
from epilatent.models.spatial.likelihood import PLAIN, KnownTimesSampler, Likelihood
from epilatent.models.spatial.simulate import simulate_table
from epilatent.models.spatial.stages import Stage, Stages, steps
from epilatent.models.spatial.transmission import Transmission
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.space import kernels
from epilatent.tables.table import Table
from epilatent.tables.times import moment


@dataclass(frozen=True, kw_only=True)
class Spatial(Model[Outbreak]):
    """Spread between hosts on a map, in discrete time (Malik et al. 2016).

    On each step, a healthy host i is infected with probability
    1 - exp(-(rate * S_i * sum_j T_j K(d_ij) + background)), summed over the infectious j.
    ``kernel`` is a name, or a function of an array of distances and then of its own parameters.
    """

    family = "spatial"
    zero_unless_set = ("background",)

    kernel: str | Callable[..., Any] = option(
        "power", kernels.kernel, "power, exponential, gaussian or cauchy."
    )
    susceptibility: Sequence[str] = covariates.columns_option("susceptibility")
    infectivity: Sequence[str] = covariates.columns_option("infectivity")
    reference: Mapping[str, str] = covariates.reference_option()
    link: str = option(
        "log", choice("log", "linear"), "log for hazard ratios; linear for a weighted sum of sizes."
    )
    start: float | str | None = option(
        None, moment, "Take the cases up to this time as given. The default is the first infection."
    )
    end: float | str | None = option(
        None, moment, "When observation ended. The default is the last time in the table."
    )
    ongoing_at: float | str | None = option(
        None, moment, "The outbreak was still going on at this time, with cases not yet reported."
    )
    incubation: Distribution | None = option(
        None, steps(1), "Steps from infection to report. The default is Exponential()."
    )
    infectious: Distribution | None = option(
        None, steps(1), "Steps from infection to removal, as a number or a distribution."
    )
    removal_delay: Distribution | None = option(
        None, steps(0), "Steps from report to removal, as a number or a distribution."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.infectious and self.removal_delay:
            raise InputError("--infectious and --removal-delay each time a removal. Give one.")
        if self.end is not None and self.ongoing_at is not None:
            raise InputError("--end and --ongoing-at each close the window. Give one.")

    def read(self, table: Table) -> Outbreak:
        return read_outbreak(self._hosts(table), self._stages(reports=True), self._window)

    def read_design(self, table: Table) -> Outbreak:
        asked = any(name.startswith("incubation_") for name in self.priors)
        reports = bool(asked or self.incubation or self.removal_delay)
        return read_design(self._hosts(table), self._stages(reports), self._window)

    @property
    def _window(self) -> Window:
        return Window(self.start, self.end, self.ongoing_at)

    def _hosts(self, table: Table) -> Hosts:
        linear = self.link == "linear"
        hosts = read_hosts(table, self.susceptibility, self.infectivity, self.reference, linear)
        self._transmission(hosts).check_places()
        return hosts

    def _stages(self, reports: bool) -> Stages:
        incubation = (self.incubation or Exponential()) if reports else None
        laws = zip(Stages._fields, (incubation, self.infectious, self.removal_delay), strict=True)
        return Stages(*(Stage.of(name, law, self.priors) if law else None for name, law in laws))

    def _transmission(self, hosts: Hosts) -> Transmission:
        return Transmission(hosts, kernels.kernel(self.kernel), self.priors)

    def describe(self, data: Outbreak) -> dict[str, str]:
        parts = [*self._transmission(data.hosts).describe(), *map(str, filter(None, data.stages))]
        return {"Model": f"spatial, in discrete time: {'; '.join(parts)}", **data.describe()}

    def parameters(self, data: Outbreak) -> list[Parameter]:
        return [*self._transmission(data.hosts).parameters(data.span), *data.stages.parameters()]

    def derived(self, data: Outbreak, values: Values) -> dict[str, Any]:
        return self._transmission(data.hosts).derived(values) | data.stages.derived(values)

    def likelihood(self, data: Outbreak, refinement: int = PLAIN) -> Likelihood:
        if data.latent:
            raise InputError(
                "Some times are unknown, so the likelihood is a sum over them that cannot be "
                "computed. Fit the model instead, or give every time of infection and removal."
            )
        if self.priors.get("background") == Fixed(0):
            _check_sources(data)
        return Likelihood(data, self._transmission(data.hosts), refinement)

    def sampler(self, data: Outbreak, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        if data.latent:
            from epilatent.models.spatial.imputation.sampler import ImputationSampler

            return ImputationSampler(data, self._transmission(data.hosts), priors, refinement)
        return KnownTimesSampler(priors, self.likelihood(data, refinement))

    def findings(self, data: Outbreak, posterior: Posterior) -> Findings:
        transmission = self._transmission(data.hosts)
        late = (
            []
            if data.latent
            else findings.late_cases_warning(
                data, transmission, posterior.central(), data.infected, data.removed
            )
        )
        return Findings(
            findings.kernel_curves(transmission, posterior),
            warnings=[*findings.data_warnings(data), *late],
        )

    def plots(self, data: Outbreak, posterior: Posterior, findings: Findings) -> dict[str, Plot]:
        unit = " (km)" * bool(data.hosts.sites.radius)
        return {
            "map": plots.outbreak_map(data, data.infected),
            "kernel": plots.kernel_plot(findings.curves["pair_rate"], data.hosts.spacing, unit),
        }

    def simulate(
        self, table: Table, design: Outbreak, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        return simulate_table(design, self._transmission(design.hosts), values, rng)


def _check_sources(outbreak: Outbreak) -> None:
    """With no background, each new case needs a source, and must be open to it."""
    history, hosts = History.of(outbreak, outbreak.infected, outbreak.removed), outbreak.hosts
    able = hosts.infectivity.positive[history.sources]
    orphans = np.zeros(len(hosts), dtype=bool)
    for step in np.unique(history.until[history.new]):
        if not (able & history.infectious_at(step)).any():
            orphans[history.new[history.until[history.new] == step]] = True
    orphans[history.new] |= ~hosts.susceptibility.positive[history.new]
    hosts.reject(
        orphans,
        "nothing could have infected it: no host was infectious on the step before, or its "
        "susceptibility is 0, and background is 0. Correct the table, or let background be "
        "estimated.",
    )
