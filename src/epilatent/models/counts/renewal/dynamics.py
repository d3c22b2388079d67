"""The renewal model's parts, as the family asks for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.parameters import Parameter, Priors
from epilatent.errors import InputError, listing, plural, typed
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import hooks
from epilatent.models.counts.dynamics import Dynamics
from epilatent.models.counts.renewal.checks import checks
from epilatent.models.counts.renewal.findings import findings
from epilatent.models.counts.renewal.forecast import forecaster
from epilatent.models.counts.renewal.parameters import MOST_LAGS, Renewal
from epilatent.models.counts.renewal.plots import plots
from epilatent.models.counts.renewal.sampler import RenewalSampler
from epilatent.models.counts.renewal.simulate import simulate_table
from epilatent.models.counts.renewal.steps import MOST_STEPS
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables import vocabulary
from epilatent.tables.table import Table

_LEAST_GENERATIONS, _FEW_GENERATIONS = 1.25, 2.5
_FEWEST_COUNTS, _FEWEST_CASES, _FEW_CASES = 3, 2, 20
_DOUBTFUL_RISE, _ABSURD_RISE = 5, 100
"""A count that truncation would raise to so many times the largest is warned of, or refused."""
_UNITS = ((vocabulary.WEEK, "weeks", 7, 2.0), (vocabulary.MONTH, "months", 30.4, 1.0))
"""A numbered period's header, its days, and a generation that would be long in its unit."""


@dataclass(frozen=True)
class RenewalDynamics(Dynamics):
    renewal: Renewal
    has_unused_period: bool

    @property
    def _span(self) -> float:
        """The time from the first case to the end of the last count."""
        series = self.renewal.series
        first = int(((series.cases > 0) | (series.imported > 0)).argmax())
        return float(series.edges[self.renewal.fitted[-1] + 1] - series.edges[first])

    def check(self) -> None:
        renewal, series = self.renewal, self.renewal.series
        if renewal.steps.count > MOST_STEPS:
            raise InputError(
                f"This generation time needs {renewal.steps.count:,} steps of "
                f"{renewal.steps.length:.3g}, and the most is {MOST_STEPS:,}. Check its unit, or "
                "fit a part of the series."
            )
        for period in (*renewal.delays, renewal.truncation):
            if period and renewal.mean_of(period) > series.lengths.sum():
                raise InputError(
                    f"The {period.name} {period} is longer than the whole series, which spans "
                    f"{series.lengths.sum():g}. Check its unit and its arguments."
                )
        if renewal.weekday and not (series.lengths.min() < 7 and (series.lengths % 1 == 0).all()):
            raise InputError(
                f"--weekday needs counts by the day, and the periods of {series.source} are "
                f"{series.length:g} long. Drop it."
            )
        for time in renewal.changes.times[renewal.changes.times > renewal.steps.edges[-2] + 1e-9]:
            raise InputError(
                f"--change-at {series.axis.text(time)} is in the last step, so the data cannot "
                "show its effect. Drop it, and give forecast a --scale."
            )
        self._check_lags()
        if series.read:
            self._check_length()
            self._check_truncation()

    def _check_lags(self) -> None:
        renewal = self.renewal
        later = [period for period in (*renewal.delays, renewal.illness) if period]
        for periods in ([renewal.generation], later):
            reach = sum(float(period.at(renewal.typical).quantile(0.99)) for period in periods)
            if reach > MOST_LAGS * renewal.steps.length:
                raise InputError(
                    f"{listing(periods)} may last {reach:.3g}, which is over {MOST_LAGS:,} steps "
                    f"of {renewal.steps.length:.3g}. Check the arguments, and their unit."
                )

    def _completed(self) -> tuple[int, float]:
        """Return the period that would grow most once complete, over the largest count so far."""
        counts, shares = np.nan_to_num(self.renewal.series.cases), self.renewal.typical_completeness
        surely = np.where(shares > 1e-6, np.maximum(counts - 2, 0), counts)
        ratios = surely / np.maximum(shares, 1e-12) / max(counts.max(), 1)
        return int(ratios.argmax()), float(ratios.max())

    def _truncation_doubt(self, at: int) -> str:
        renewal, series = self.renewal, self.renewal.series
        return (
            f"Under --truncation, the count of {series.cases[at]:,.0f} at "
            f"{series.axis.text(series.edges[at])} is only "
            f"{100 * renewal.typical_completeness[at]:.2g}% of what it will be. That option is the "
            "time from a case's own date until it reaches the table. The time from infection to "
            "that date is --delay."
        )

    def _check_truncation(self) -> None:
        at, ratio = self._completed()
        if ratio > _ABSURD_RISE:
            raise InputError(self._truncation_doubt(at))

    def _check_length(self) -> None:
        renewal, series = self.renewal, self.renewal.series
        counts, generation = len(renewal.fitted), renewal.mean_of(renewal.generation)
        if np.nansum(series.cases) + series.imported.sum() < _FEWEST_CASES:
            raise InputError(
                f"{series.source} has one case, which is too few to say anything of Rt."
            )
        if counts < _FEWEST_COUNTS or self._span < _LEAST_GENERATIONS * generation:
            span = self._span if counts else 0
            raise InputError(
                f"{series.source} is too short to say anything of Rt. It has "
                f"{plural(counts, 'count')}, which span {span:g} from the first case, and a "
                f"generation takes {generation:.3g}. Give at least {_FEWEST_COUNTS} counts over "
                "more than a generation, and check that --generation is in the table's unit."
            )

    def describe(self) -> str:
        own = self.renewal
        rate = "an Rt that varies" if own.varies else "a constant rate"
        all_reported = own.series.population and not own.has_reporting
        parts = [
            f"renewal, at {rate}{own.changes}",
            f"generation time {own.generation}",
            *([f"delay {period}" for period in own.delays] or ["no delay"]),
            *[f"the counts are of those ill, for {own.illness}"] * bool(own.illness),
            *[f"truncation {own.truncation}"] * bool(own.truncation),
            *["weekday effects"] * own.weekday,
            *["imports"] * own.imports,
            *["every infection is reported, by default"] * bool(all_reported),
            f"steps of {own.steps.length:.3g}",
        ]
        return "; ".join(parts)

    def warnings(self) -> list[str]:
        unused = (
            "--infectious is not used, since --generation says when cases spread. It is for "
            "--observed prevalence."
        )
        found = [*self._unit_doubts(), *self._scarcity(), *self._last_count_doubts()]
        at, ratio = self._completed()
        if ratio > _DOUBTFUL_RISE:
            found.append(self._truncation_doubt(at))
        return [unused, *found] if self.has_unused_period else found

    def _unit_doubts(self) -> Iterator[str]:
        series, mean = self.renewal.series, self.renewal.mean_of(self.renewal.generation)
        if series.in_days and mean < 1:
            yield f"The generation time has a mean of {mean:.2g} days. Check that it is in days."
        for words, unit, days, long in () if series.in_days else _UNITS:
            if words.occurs_in(series.time_header) and mean >= long:
                yield (
                    f"The times count {unit}, so the generation time has a mean of {mean:.3g} "
                    f"{unit}. If you meant days, divide each law's lengths by {days:g}, or give "
                    "the times as dates."
                )

    def _scarcity(self) -> Iterator[str]:
        series, generations = (
            self.renewal.series,
            self._span / self.renewal.mean_of(self.renewal.generation),
        )
        cases = np.nansum(series.cases) + series.imported.sum()
        if generations < _FEW_GENERATIONS:
            yield (
                f"The series spans only {generations:.2g} generations from its first case. So Rt "
                "rests on the assumption that infections grew steadily before it."
            )
        elif cases < _FEW_CASES:
            yield (
                f"With only {plural(cases, 'case')}, the prior on R0 matters, and so does the "
                "approximation that infections are continuous. Take the interval as rough."
            )

    def _last_count_doubts(self) -> Iterator[str]:
        """A last count that is still coming in would read as a sudden fall in Rt."""
        renewal, series = self.renewal, self.renewal.series
        # Days are compared a week at a time, and the last few may all be incomplete.
        size, recent = (7, 4) if series.length < 7 and series.in_days else (1, 1)
        earlier = (series.cases / series.lengths)[renewal.fitted][:-recent][-2 * size :]
        if renewal.truncation or series.prevalence or len(earlier) < 2 * size:
            return
        at, trend = renewal.fitted[-1], earlier[size:].sum() / (earlier[:size].sum() + 1e-9)
        last, expected = series.cases[at], earlier[size:].min() * min(trend, 1) * series.lengths[at]
        if last < expected / 2 and expected >= _FEW_CASES:
            yield (
                f"The last count, {last:,.0f} at {series.axis.text(series.edges[at])}, is far "
                "below those before it. If it is incomplete, the present Rt is too low. Leave it "
                "empty, or give the time that cases take to arrive, as in "
                f"{typed('truncation', 'Gamma(mean=2, sd=1)')}."
            )

    def parameters(self) -> list[Parameter]:
        return self.renewal.parameters()

    def derived(self, values: Values) -> dict[str, Any]:
        own = self.renewal
        found = {name: x for period in own.periods for name, x in period.derived(values).items()}
        if not (own.varies or callable(values["R0"])):
            found |= own.changes.after(values["R0"], values)
        if own.weekday:
            found |= dict(zip(own.weekday_names, own.weekday_effects(values), strict=True))
        return found

    def sampler(self, priors: Priors) -> Sampler[Any]:
        return RenewalSampler(self.renewal, priors)

    def findings(self, posterior: Posterior) -> Findings:
        return findings(self.renewal, posterior)

    def plots(self, found: Findings) -> dict[str, Plot]:
        return plots(self.renewal, found)

    def simulate(self, table: Table, values: Values, rng: np.random.Generator) -> pd.DataFrame:
        return simulate_table(self.renewal, table, values, rng)

    def checks(self) -> hooks.Checks:
        return checks(self.renewal)

    def forecaster(self, horizon: float | str) -> hooks.Forecaster:
        return forecaster(self.renewal, horizon)
