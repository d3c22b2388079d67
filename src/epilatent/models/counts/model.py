"""The model for counts of cases."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Distribution, Exponential
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.parse import distribution
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import hooks, running_totals
from epilatent.models.common.cases import refuse_cumulative_design
from epilatent.models.common.model import Model
from epilatent.models.common.options import assumed, choice, is_assumed, number, option, switch
from epilatent.models.counts.data import Series, identify_series, read_design, read_series
from epilatent.models.counts.doubts import doubts
from epilatent.models.counts.sir.checks import checks
from epilatent.models.counts.sir.findings import findings
from epilatent.models.counts.sir.forecast import backtest_folds, forecaster
from epilatent.models.counts.sir.parameters import FORMS, Transmission
from epilatent.models.counts.sir.plots import plots
from epilatent.models.counts.sir.sampler import CountsSampler
from epilatent.models.counts.sir.simulate import simulate_table
from epilatent.models.counts.story import STORY
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table

_MEASLES = assumed(Exponential(mean=14))


def _unit_is_in_doubt(series: Series) -> bool:
    return not series.in_days and series.length < 7


def _exponential(value: Any) -> Distribution:
    law = distribution(value)
    if not isinstance(law, Exponential):
        raise InputError(f"counts takes an Exponential period, and not {law}.")
    return law


@dataclass(frozen=True, kw_only=True)
class Counts(Model[Series]):
    """Cases in each period, in a large population (Xu, Kypraios and O'Neill 2016, section 5.4).

    Within a period the infectious are a birth-death process, with the rates pair_rate *
    susceptible and removal_rate. Each infection is a case with probability ``reporting``.
    """

    family = "counts"
    story = STORY
    may_vary = ("pair_rate",)

    infectious: Distribution = option(
        _MEASLES,
        _exponential,
        "The infectious period, in the table's unit of time.",
        timed=True,
    )
    rate: str = option("constant", choice(*FORMS), f"The pair rate's form: {', '.join(FORMS)}.")
    season: float | None = option(
        None,
        number(1e-9),
        "The time after which it repeats. Default: 364, or 365.25 for months.",
        timed=True,
    )
    population: int | None = option(
        None, number(2, 1e11, whole=True), "The people in a single outbreak with no births."
    )
    imports: bool = option(False, switch, "Estimate import_rate, of infections from outside.")
    overdispersion: bool = option(False, switch, "Let the share reported vary between periods.")
    cumulative: bool = running_totals.option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.season and self.rate in ("constant", "gp"):
            raise InputError(f"--rate {self.rate} has no season. Change it, or drop --season.")

    def identify(self, table: Table) -> None:
        identify_series(table)

    def read(self, table: Table) -> Series:
        return self._checked(read_series(table, self.population, self.cumulative))

    def read_design(self, table: Table) -> Series:
        refuse_cumulative_design(self.cumulative)
        return self._checked(read_design(table, self.population))

    def doubts(self, table: Table, data: Series) -> Iterable[str]:
        return doubts(table, data, self.cumulative)

    def in_short(self, data: Series) -> str:
        return data.in_short()

    def _checked(self, series: Series) -> Series:
        self._transmission(series).check()
        return series

    def _transmission(self, data: Series) -> Transmission:
        return Transmission(
            data,
            self.rate,
            self.season or (365.25 if data.monthly else 364.0),
            Period("infectious", self.infectious, self.priors),
            self.imports,
            self.overdispersion,
            self.priors,
        )

    def describe(self, data: Series) -> dict[str, str]:
        transmission = self._transmission(data)
        parts = [
            f"{self.rate} rate"
            + f" with a season of {transmission.season:g}" * transmission.seasonal,
            f"infectious period {transmission.infectious}"
            + " by default" * is_assumed(self.infectious),
            *["imports"] * self.imports,
            *["overdispersed reporting"] * self.overdispersion,
        ]
        return {"Model": f"counts: {'; '.join(parts)}", "Data": data.describe()}

    def warnings(self, data: Series) -> list[str]:
        if not (is_assumed(self.infectious) and _unit_is_in_doubt(data)):
            return list(data.warnings)
        unit = (
            "The infectious period is 14 by default, in the unit of the table's times. That is "
            "the generation time of measles in days. For another disease, or if the times are not "
            "in days, give --infectious in their unit."
        )
        return [*data.warnings, unit]

    def unit_notes(self, data: Series) -> list[str]:
        return [data.axis.unit]

    def parameters(self, data: Series) -> list[Parameter]:
        return self._transmission(data).parameters()

    def derived(self, data: Series, values: Values) -> dict[str, Any]:
        period = self._transmission(data).infectious
        found = period.derived(values)
        if data.population and self.rate == "constant" and not callable(values["pair_rate"]):
            found["R0"] = values["pair_rate"] * data.population * period.moments(values)[0]
        return found

    def sampler(self, data: Series, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        return CountsSampler(self._transmission(data), priors)

    def findings(self, data: Series, posterior: Posterior) -> Findings:
        found = findings(self._transmission(data), posterior)
        as_for_measles = data.births.any() and data.length == 14  # births by fortnight
        if is_assumed(self.infectious) and not (as_for_measles or _unit_is_in_doubt(data)):
            default = (
                f"The infectious period is 14 {'days ' * data.in_days}by default, which is the "
                "generation time of measles. The rates and R0 depend strongly on it. Give this "
                'disease\'s own, as in --infectious "Exponential(mean=3)".'
            )
            found.warnings.insert(0, default)
        return found

    def plots(self, data: Series, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return plots(data, found.curves)

    def simulate(
        self, table: Table, design: Series, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        return simulate_table(self._transmission(design), table, values, rng)

    def checks(self, data: Series) -> hooks.Checks:
        return checks(self._transmission(data))

    def observations(self, data: Series) -> dict[str, Any]:
        return {"the periods": data.edges, "the cases": data.cases}

    def backtest_folds(self, table: Table, data: Series) -> list[hooks.BacktestFold]:
        return list(backtest_folds(self, table, data))

    def forecaster(self, data: Series, horizon: float | str) -> hooks.Forecaster:
        return forecaster(self._transmission(data), horizon)
