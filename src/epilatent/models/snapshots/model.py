"""The model for repeated surveys."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Fixed, LogNormal
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.errors import InputError
from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import covariates, hooks
from epilatent.models.common.landscape.hosts import read_hosts
from epilatent.models.common.landscape.local_spread import without_kernel
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.common.model import Model
from epilatent.models.common.options import choice, number, option, several, switch
from epilatent.models.common.strata import risk_factors
from epilatent.models.snapshots.checks import at_risk, checks
from epilatent.models.snapshots.data import Surveys, read_surveys
from epilatent.models.snapshots.doubts import doubts
from epilatent.models.snapshots.evidence import evidence
from epilatent.models.snapshots.findings import findings
from epilatent.models.snapshots.forecast import forecaster
from epilatent.models.snapshots.methods.collapsed import CollapsedSampler
from epilatent.models.snapshots.plots import plots
from epilatent.models.snapshots.reading import read_results
from epilatent.models.snapshots.sampler import SnapshotsSampler
from epilatent.models.snapshots.simulate import simulate_table
from epilatent.models.snapshots.story import STORY
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.space import kernels
from epilatent.tables.table import Table
from epilatent.tables.times import moment


@dataclass(frozen=True, kw_only=True)
class Snapshots(Model[Surveys]):
    """Plants that fall ill and stay so, seen at surveys (Neal and Xiang 2016, section 4).

    A healthy plant i has the hazard background + rate * S_i * sum_j T_j K(d_ij), summed over the
    diseased j. ``kernel`` is a name, or a function of distances and then of its own parameters.
    """

    family = "snapshots"
    story = STORY
    methods = ("exact", "collapsed", "fixed-order", "gibson")
    zero_unless_set = ("background",)

    kernel: str | Callable[..., Any] = option(
        "exponential", kernels.kernel, "exponential, power, gaussian or cauchy."
    )
    susceptibility: Sequence[str] = covariates.columns_option("susceptibility")
    infectivity: Sequence[str] = covariates.columns_option("infectivity")
    reference: Mapping[str, str] = covariates.reference_option()
    link: str = covariates.link_option()
    rate: str = option(
        "constant",
        choice("constant", "by-interval"),
        "constant, or by-interval to change at each survey.",
    )
    introduction: bool = option(False, switch, "Trace the disease back to a single first case.")
    surveys: Sequence[float | str] = option(
        (),
        several(moment),
        "The surveys' times, such as 0,6,11, where the table does not give them.",
        timed=True,
    )
    spacing: Sequence[float] = option(
        (), several(number(1e-9)), "DX,DY: the distances for which steps of 1 in x and y stand."
    )
    reversals: str | None = option(
        None,
        choice("keep-first", "keep-last"),
        "For a plant that reads healthy after diseased: keep-first or keep-last.",
    )
    risk_at: float | str | None = option(
        None, moment, "Give each healthy plant's risk by this time. Default: one more interval."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.spacing) not in (0, 2):
            raise InputError("--spacing takes two distances, as in --spacing 0.5,1.5.")

    def doubts(self, table: Table, data: Surveys) -> Iterable[str]:
        return doubts(table, data)

    def in_short(self, data: Surveys) -> str:
        return data.in_short()

    def read(self, table: Table) -> Surveys:
        data = self._read(table, design=False)
        if self._risk_time(data) <= data.end:
            raise InputError("--risk-at is not after the last survey. Give a later time.")
        if self.priors.get("background") == Fixed(0) and not (
            self.introduction or data.first_prevalence
        ):
            data.hosts.reject(
                data.upper == data.upper.min(),
                "it is diseased, but no plant was before it, and background is 0. Let background "
                "be estimated, or give --introduction.",
            )
        return data

    def read_design(self, table: Table) -> Surveys:
        return self._read(table, design=True)

    def _read(self, table: Table, design: bool) -> Surveys:
        results = read_results(
            table, self.surveys, [*self.susceptibility, *self.infectivity], design
        )
        hosts = read_hosts(results.plants, "plant", self.spacing)
        data = read_surveys(hosts, results, self.reversals, self.introduction, design)
        hosts = hosts.with_covariates(
            self.susceptibility,
            self.infectivity,
            self.reference,
            linear=self.link == "linear",
            cases=None if design else np.isfinite(data.upper),
            unsure=~data.never_infected,
        )
        data = replace(data, hosts=hosts)
        self._transmission(data).check_places()
        return data

    def _transmission(self, data: Surveys) -> Transmission:
        labels = data.labels if self.rate == "by-interval" and len(data.edges) > 2 else []
        step = data.span / max(len(data.times) - 1, 1)
        return Transmission(
            data.hosts, kernels.kernel(self.kernel), self.priors, tuple(labels), step
        )

    def _risk_time(self, data: Surveys) -> float:
        if self.risk_at is None:
            return data.end + (np.diff(data.times)[-1] if len(data.times) > 1 else 1.0)
        return data.axis.number(self.risk_at, "--risk-at") - data.origin

    def describe(self, data: Surveys) -> dict[str, str]:
        parts = self._transmission(data).describe()
        if data.introduction:
            parts.append(f"{AGE} counts back from {data.axis.text(data.origin)}")
        parts.append(f"risks are by {data.axis.text(data.origin + self._risk_time(data))}")
        return {"Model": f"snapshots: {'; '.join(parts)}", **data.describe()}

    def warnings(self, data: Surveys) -> list[str]:
        return [*data.hosts.susceptibility.warnings(), *data.hosts.infectivity.warnings()]

    def unit_notes(self, data: Surveys) -> list[str]:
        return [data.axis.unit, *hooks.baseline(data.hosts.susceptibility, data.hosts.infectivity)]

    def parameters(self, data: Surveys) -> list[Parameter]:
        age = Parameter(AGE, LogNormal(median=2 * data.span, sigma=1.5))
        return [*self._transmission(data).parameters(data.span), *[age] * data.introduction]

    def derived(self, data: Surveys, values: Values) -> dict[str, Any]:
        return self._transmission(data).derived(values)

    def sampler(self, data: Surveys, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        if method == "exact":
            return SnapshotsSampler(data, self._transmission(data), priors, refinement)
        return CollapsedSampler(data, self._transmission(data), priors, refinement, method)

    def findings(self, data: Surveys, posterior: Posterior) -> Findings:
        return findings(data, self._transmission(data), posterior, self._risk_time(data))

    def plots(self, data: Surveys, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return plots(data, found, self._risk_time(data))

    def simulate(
        self, table: Table, design: Surveys, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        return simulate_table(design, self._transmission(design), values, rng)

    def checks(self, data: Surveys) -> hooks.Checks:
        return checks(data, self._transmission(data))

    def at_risk(self, data: Surveys) -> hooks.AtRisk:
        return at_risk(
            data, self._transmission(data), risk_factors(self.susceptibility, self.infectivity)
        )

    def headlines(self, data: Surveys, found: Findings) -> Mapping[str, str]:
        meanings, lacks = self.story.meanings, data.lacks_local_spread(found.tables["infectors"])
        return without_kernel(meanings) if lacks else meanings

    def observations(self, data: Surveys) -> dict[str, Any]:
        return {
            "the surveys": data.origin + data.times,
            "the results": data.diseased,
            "whether --introduction explains the first survey": data.introduction,
        }

    def evidence(self, data: Surveys, posterior: Posterior) -> hooks.Evidence:
        age = float(np.median(posterior.draws[AGE])) if data.introduction else 0.0
        return evidence(data, self._transmission(data), self.priors_for(data), age)

    def forecaster(self, data: Surveys, horizon: float | str) -> hooks.Forecaster:
        return forecaster(data, self._transmission(data), horizon)
