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
from epilatent.models.common.options import choice, number, option
from epilatent.models.spatial import findings, plots
from epilatent.models.spatial.data import Outbreak, Window, read_design, read_outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.hosts import Hosts, read_hosts
from epilatent.models.spatial.imputation.sampler import ImputationSampler
from epilatent.models.spatial.likelihood import PLAIN, KnownTimesSampler, Likelihood
from epilatent.models.spatial.methods.sampled import SampledSampler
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
    methods = ("exact", "srs", "stratified")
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
    fraction: float | None = option(
        None, number(0.001, 1), "For srs and stratified: the share that is drawn. Default: 0.25."
    )
    strata: int | None = option(
        None, number(1, 400, whole=True), "For stratified: the cells of a square grid. Default: 9."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.infectious and self.removal_delay:
            raise InputError("--infectious and --removal-delay each time a removal. Give one.")
        if self.strata and self.strata**0.5 % 1:
            raise InputError("--strata counts the cells of a square grid. Give 4, 9, 16 or so on.")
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
        transmission = self._transmission(data.hosts)
        if self.strata and method != "stratified":
            raise InputError("--strata belongs to --method stratified. Add that, or drop it.")
        if method != "exact":
            strata = (self.strata or 9) if method == "stratified" else 1
            return SampledSampler(data, transmission, priors, method, self.fraction or 0.25, strata)
        if self.fraction:
            raise InputError(
                "--fraction belongs to --method srs or stratified. Add one, or drop it."
            )
        if data.latent:
            return ImputationSampler(data, transmission, priors, refinement)
        return KnownTimesSampler(priors, self.likelihood(data, refinement))

    def findings(self, data: Outbreak, posterior: Posterior) -> Findings:
        transmission = self._transmission(data.hosts)
        curves = findings.kernel_curves(transmission, posterior)
        if data.latent:
            curves["incidence"] = findings.incidence(data, posterior)
        late = findings.late_cases_warning(data, transmission, posterior)
        return Findings(
            curves,
            {"hosts": findings.host_table(data, posterior.tallies)},
            warnings=[*findings.data_warnings(data), *late],
        )

    def plots(self, data: Outbreak, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        transmission, unit = self._transmission(data.hosts), " (km)" * bool(data.hosts.sites.radius)
        result = {
            "map": plots.outbreak_map(
                data, findings.infection_times(data, posterior.tallies)["median"]
            ),
            "kernel": plots.kernel_plot(found.curves["pair_rate"], data.hosts.spacing, unit),
        }
        if data.latent:
            result["incidence"] = plots.epidemic_curve(data, found.curves["incidence"])
        if data.ongoing:
            title = "The chance of being infected and not yet detected"
            result["risk"] = plots.risk_map(
                data, lambda: findings.undetected_risk(data, posterior.tallies), title
            )
        elif data.latent and data.quiet.any() and transmission.kernel.function:
            title = "The chance of infection that each healthy host ran"
            result["risk"] = plots.risk_map(
                data, lambda: findings.risk_faced(data, transmission, posterior), title
            )
        return result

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
