"""The model for gaps between household cases."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import (
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    LogNormal,
    Uniform,
    Weibull,
)
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.parse import distribution
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import hooks
from epilatent.models.common.model import Model
from epilatent.models.common.options import number, option, switch
from epilatent.models.pairs.checks import checks
from epilatent.models.pairs.data import Gaps, bins, identify_gap_counts, read_gaps
from epilatent.models.pairs.doubts import doubts
from epilatent.models.pairs.findings import findings
from epilatent.models.pairs.likelihood import Disease, ExactSampler, Likelihood
from epilatent.models.pairs.methods.gibbs import GibbsSampler
from epilatent.models.pairs.methods.mcwm import SimulatedSampler
from epilatent.models.pairs.plots import plots
from epilatent.models.pairs.simulate import simulate_table
from epilatent.models.pairs.story import STORY, crude
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table


def _period(value: Any) -> Distribution:
    law = distribution(value)
    if not isinstance(law, Fixed | Exponential | Gamma | LogNormal | Weibull):
        raise InputError(
            f"pairs takes Fixed, Exponential, Gamma, LogNormal or Weibull, and not {law}."
        )
    return law


@dataclass(frozen=True, kw_only=True)
class Pairs(Model[Gaps]):
    """The time between the cases of two-person households (O'Neill et al. 2000, section 3).

    With probability ``coprimary`` both were infected together from outside. Otherwise the first
    infects the other at the pair ``rate`` until it is detected, and fails with probability
    ``escape``.
    """

    family = "pairs"
    answers = "The latent and infectious periods, and the serial interval."
    story = STORY
    methods = ("exact", "gibbs", "mcwm")
    zero_unless_set = ("coprimary",)

    latent: Distribution = option(
        Gamma(), _period, "From infection to the start of infectiousness.", timed=True
    )
    infectious: Distribution = option(Gamma(), _period, "From then to detection.", timed=True)
    bins: Sequence[str] = option(
        (), bins, "Classes of gaps, such as 0,1,2-5,6+. Default: days.", timed=True
    )
    exact_times: bool = option(
        False, switch, "Take each gap as exact, and not as rounded to a day."
    )
    coprimary_within: float | None = option(
        None,
        number(0),
        "Take gaps up to this as co-primary, and all longer ones as secondary.",
        timed=True,
    )
    simulations: int | None = option(
        None,
        number(10, 1e8, whole=True),
        "For mcwm: the households in each estimate. Default: 8,000.",
    )
    uncorrected: bool = option(False, switch, "For mcwm: leave out the correction for bias.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bins and self.exact_times:
            raise InputError("--bins and --exact-times each say how well gaps are known. Give one.")
        given = (self.priors.get(name) for name in ("rate", "escape"))
        if {"rate", "escape"} <= self.priors.keys() and not all(
            isinstance(x, Fixed) for x in given
        ):
            raise InputError("rate and escape follow from one another. Give a prior to one.")

    @property
    def _disease(self) -> Disease:
        latent, infectious = (
            Period(name, getattr(self, name), self.priors) for name in ("latent", "infectious")
        )
        return Disease(latent, infectious, "rate" in self.priors)

    def identify(self, table: Table) -> None:
        identify_gap_counts(table)

    def doubts(self, table: Table, data: Gaps) -> Iterable[str]:
        return doubts(table, data)

    def in_short(self, data: Gaps) -> str:
        return data.in_short()

    def read(self, table: Table) -> Gaps:
        return read_gaps(table, self.bins, self.exact_times, self.coprimary_within, design=False)

    def read_design(self, table: Table) -> Gaps:
        return read_gaps(table, self.bins, self.exact_times, self.coprimary_within, design=True)

    def describe(self, data: Gaps) -> dict[str, str]:
        disease = self._disease
        periods = f"latent period {disease.latent}; infectious period {disease.infectious}"
        split = f"; gaps up to {data.split:g} are co-primary" if data.split is not None else ""
        return {
            "Model": f"pairs: {periods}{split}",
            "Data": data.describe(),
        }

    def warnings(self, data: Gaps) -> list[str]:
        warning = (
            "The table has no household with one case, so the fit takes it as a sample of those "
            "with two, and escape is not learned from the data. Add the others, with an empty gap."
        )
        return [warning] * (not data.alone)

    def headlines(self, data: Gaps, found: Findings) -> Mapping[str, str]:
        """Without the households that had one case, the data say little of the attack rate."""
        meanings = self.story.meanings.items()
        return {name: x for name, x in meanings if data.alone or name != "secondary_attack_rate"}

    def crude(self, data: Gaps, times: str, distances: str) -> list[str]:
        return crude(data, times)

    def parameters(self, data: Gaps) -> list[Parameter]:
        disease = self._disease
        return [
            Parameter("coprimary", Uniform(0, 1), upper=1, may_be_zero=True),
            Parameter("rate", LogNormal(median=4 / data.typical, sigma=1))
            if disease.by_rate
            else Parameter("escape", Uniform(0, 1), upper=1),
            *disease.latent.parameters(data.typical),
            *disease.infectious.parameters(data.typical / 3),
        ]

    def derived(self, data: Gaps, values: Values) -> dict[str, Any]:
        return self._disease.derived(values)

    def likelihood(self, data: Gaps) -> Likelihood:
        return Likelihood(data, self._disease, refinement=2)

    def sampler(self, data: Gaps, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        likelihood = Likelihood(data, self._disease, refinement)
        if method == "mcwm":
            return SimulatedSampler(
                priors, likelihood, self.simulations or 8000, not self.uncorrected
            )
        if self.simulations or self.uncorrected:
            raise InputError("--simulations and --uncorrected belong to --method mcwm. Add that.")
        return (
            GibbsSampler(data, self._disease, priors)
            if method == "gibbs"
            else ExactSampler(priors, likelihood)
        )

    def findings(self, data: Gaps, posterior: Posterior) -> Findings:
        return findings(data, self._disease, posterior)

    def plots(self, data: Gaps, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return plots(data, found.curves)

    def simulate(
        self, table: Table, design: Gaps, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        return simulate_table(design, self._disease, values, rng)

    def checks(self, data: Gaps) -> hooks.Checks:
        return checks(data, self._disease)

    def observations(self, data: Gaps) -> dict[str, Any]:
        return {
            "the classes of gaps": (data.lower, data.upper),
            "the households": np.r_[data.counts, data.alone],
            "--coprimary-within": data.split,
        }

    def units(self, data: Gaps, posterior: Posterior, draws: int | None = None) -> hooks.Units:
        return Likelihood(data, self._disease, 1).units(posterior.spread(draws or 2000))
