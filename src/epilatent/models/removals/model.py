"""The model for detection times."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Distribution, Exponential
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.parse import distribution
from epilatent.distributions.periods import Period
from epilatent.errors import InputError, typed
from epilatent.gp import covariances
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import hooks, running_totals
from epilatent.models.common.cases import identify_cases, refuse_cumulative_design
from epilatent.models.common.model import Model
from epilatent.models.common.options import choice, number, option
from epilatent.models.removals.checks import at_risk, checks
from epilatent.models.removals.data import (
    Detections,
    Population,
    population,
    read_design,
    read_detections,
)
from epilatent.models.removals.doubts import doubts
from epilatent.models.removals.findings import findings
from epilatent.models.removals.forecast import backtest_folds, forecaster
from epilatent.models.removals.methods.thinning import ThinningSampler
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.plots import plots
from epilatent.models.removals.sampler import RemovalsSampler
from epilatent.models.removals.simulate import simulate_table
from epilatent.models.removals.story import STORY
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table
from epilatent.tables.times import moment


@dataclass(frozen=True, kw_only=True)
class Removals(Model[Detections]):
    """A closed population in which only removals are seen (Xu, Kypraios and O'Neill 2016).

    Each infectious person infects each susceptible of type k at the rate pair_rate[k]. With
    ``rate="gp"`` that is max_rate * logistic(g(t)), where g is a Gaussian process.
    """

    family = "removals"
    story = STORY
    methods = ("exact", "thinning")
    zero_unless_set = ("lead_time",)
    may_vary = ("pair_rate", "incidence_rate")

    population: int | Mapping[str, int] | str | None = option(
        None, population, "People at risk, with the first case: 120, or child=36,adult=193."
    )
    infectious: Distribution = option(
        Exponential(), distribution, "From the start of infectiousness to detection."
    )
    latent: Distribution | None = option(
        None, distribution, "From infection to the start of infectiousness."
    )
    rate: str = option("constant", choice("constant", "gp"), "constant, or gp to vary with time.")
    incidence: str = option(
        "mass-action",
        choice("mass-action", "free"),
        "mass-action, or free for one that ignores the numbers susceptible and infectious.",
    )
    covariance: str | None = option(
        None,
        choice(*covariances.NAMES),
        "For gp: squared-exponential (the default), matern32, matern52, exponential or periodic.",
    )
    season: float | None = option(
        None,
        number(1e-9),
        "The time after which a periodic covariance repeats. Default: 364.",
        timed=True,
    )
    change_at: float | str | None = option(
        None, moment, "The rate is multiplied by rate_ratio from this time on."
    )
    resolution: float | None = option(
        None,
        number(0),
        "Each time stands for an interval of this length. Default: for dates, a day, "
        "or the week or month by which they are spaced.",
        timed=True,
    )
    ongoing_at: float | str | None = option(
        None, moment, "The outbreak was still going on at this time, with cases not yet detected."
    )
    cumulative: bool = running_totals.option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariance and self.rate != "gp":
            raise InputError("--covariance belongs to --rate gp. Add that, or drop it.")
        if self.season and self.covariance != "periodic":
            raise InputError("--season belongs to --covariance periodic. Add that, or drop it.")

    def identify(self, table: Table) -> None:
        identify_cases(table, "count", ("type",))

    def read(self, table: Table) -> Detections:
        return read_detections(table, self._people, self.resolution, self._moments, self.cumulative)

    def read_design(self, table: Table) -> Detections:
        refuse_cumulative_design(self.cumulative)
        return read_design(table, self._people, self.resolution, self._moments)

    @property
    def _people(self) -> Population | None:
        return None if self.population is None else population(self.population)

    @property
    def _moments(self) -> dict[str, float | str | None]:
        return {"ongoing_at": self.ongoing_at, "change_at": self.change_at}

    def doubts(self, table: Table, data: Detections) -> Iterable[str]:
        return doubts(table, data, resolution_given=self.resolution is not None)

    def in_short(self, data: Detections) -> str:
        return data.in_short()

    def _epidemic(self, data: Detections) -> Epidemic:
        name = self.covariance or "squared-exponential"
        prefer = {*self.priors}
        if isinstance(self.infectious, Exponential) and "infectious_mean" not in prefer:
            prefer.add("removal_rate")
        return Epidemic(
            data,
            Period("infectious", self.infectious, prefer),
            Period("latent", self.latent, prefer) if self.latent else None,
            covariances.Covariance.named(name, self.season or 364) if self.rate == "gp" else None,
            self.incidence == "mass-action",
            self.priors,
        )

    def describe(self, data: Detections) -> dict[str, str]:
        rate = "a constant rate"
        if self.rate == "gp":
            rate = f"a Gaussian-process rate ({self.covariance or 'squared-exponential'})"
        if data.change is not None:
            rate += f" that steps at {data.axis.text(data.origin + data.change)}"
        periods = (f"{period.name} period {period}" for period in self._epidemic(data).periods)
        parts = [f"{self.incidence} incidence at {rate}", *periods]
        return {"Model": f"removals: {'; '.join(parts)}", **data.describe()}

    def warnings(self, data: Detections) -> list[str]:
        """Warn of a gap between cases that the fixed periods can hardly span.

        One case's periods must span each gap, and the sampler seldom proposes such rare ones.
        """
        laws, gaps = [law for law in (self.latent, self.infectious) if law], np.diff(data.times)
        if not gaps.size or not all(law.complete for law in laws):
            return []
        if gaps.max() - data.resolution <= sum(law.quantile(0.9999) for law in laws):
            return []
        return [
            f"{data.table.place(data.rows[gaps.argmax() + 1])}: this case comes {gaps.max():g} "
            "after the one before, which these periods can hardly span, so the chains may stick. "
            "Check its time, or leave the infectious period's mean to be estimated."
        ]

    def unit_notes(self, data: Detections) -> list[str]:
        return [data.axis.unit]

    def parameters(self, data: Detections) -> list[Parameter]:
        return self._epidemic(data).parameters()

    def derived(self, data: Detections, values: Values) -> dict[str, Any]:
        return self._epidemic(data).derived(values)

    def sampler(
        self, data: Detections, priors: Priors, method: str, refinement: int
    ) -> Sampler[Any]:
        kind = ThinningSampler if method == "thinning" else RemovalsSampler
        return kind(self._epidemic(data), priors, refinement)

    def findings(self, data: Detections, posterior: Posterior) -> Findings:
        return findings(self._epidemic(data), posterior)

    def plots(self, data: Detections, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return plots(data, found.curves)

    def simulate(
        self, table: Table, design: Detections, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        return simulate_table(self._epidemic(design), table, values, rng)

    def checks(self, data: Detections) -> hooks.Checks:
        return checks(self._epidemic(data))

    def at_risk(self, data: Detections) -> hooks.AtRisk | None:
        return at_risk(data)

    def covariate_remedy(self, header: str) -> str:
        return (
            f"give {typed('column', f'type={header}')} with its values in a few bands, and leave "
            "--population to be counted from the list"
        )

    def observations(self, data: Detections) -> dict[str, Any]:
        window = data.origin, data.end, data.resolution, data.ongoing
        return {"the times": data.times, "the window or the resolution": window}

    def backtest_folds(self, data: Detections) -> list[hooks.BacktestFold]:
        return list(backtest_folds(self, data))

    def forecaster(self, data: Detections, horizon: float | str) -> hooks.Forecaster:
        return forecaster(self._epidemic(data), horizon)
