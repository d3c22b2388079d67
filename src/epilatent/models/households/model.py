"""The households model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Distribution, Fixed, Uniform
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.parse import distribution
from epilatent.distributions.periods import Period
from epilatent.errors import plural
from epilatent.mcmc.marginal import MarginalSampler
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import covariates, hooks
from epilatent.models.common.member_doubts import identify_count, member_doubts, unread_index
from epilatent.models.common.model import Model
from epilatent.models.common.options import choice, option, switch
from epilatent.models.common.strata import risk_factors
from epilatent.models.households.checks import at_risk, checks
from epilatent.models.households.confounding import community_or_size, is_vague
from epilatent.models.households.data import Study, read_study
from epilatent.models.households.likelihood import Likelihood
from epilatent.models.households.plots import outbreak_sizes
from epilatent.models.households.simulate import People, outbreaks
from epilatent.models.households.story import STORY
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table

_RECRUITMENT = {
    "random": "households sampled at random",
    "index": "households found through their index cases",
    "any-case": "households found because they had a case",
}


def _found_through_a_case(data: Study) -> str:
    """The remedy for a study that was read as a random sample."""
    members = data.members
    if members.marks_initial or not (members.by_person or members.types):
        return "give --ascertainment index, or --ascertainment any-case if any case led you there"
    if option := unread_index(data.table, members, data.household):
        return f"give --ascertainment any-case; or if it marks the index cases, give {option}"
    return "give --ascertainment any-case, or mark the index cases in a column 'initial'"


@dataclass(frozen=True, kw_only=True)
class Households(Model[Study]):
    """Who was infected in the end, in independent households (O'Neill et al. 2000).

    ``community_risk`` is the chance of infection from outside, and ``household_risk`` the chance
    that one case infects a given member.
    """

    family = "households"
    story = STORY

    infectious: Distribution = option(
        Fixed(1), distribution, "The infectious period. Only its shape matters here."
    )
    protected: bool = option(False, switch, "Estimate a share of people who cannot be infected.")
    susceptibility: Sequence[str] = covariates.columns_option("susceptibility")
    infectivity: Sequence[str] = covariates.columns_option("infectivity")
    reference: Mapping[str, str] = covariates.reference_option()
    size_exponent: bool = option(
        False, switch, "Divide the pair rate by (size - 1) to an estimated power."
    )
    ascertainment: str | None = option(
        None,
        choice(*_RECRUITMENT),
        "How households were found: random, index or any-case. The default is index where "
        "there is an 'initial' column, and otherwise random.",
    )

    @property
    def _period(self) -> Period:
        return Period("infectious", self.infectious, self.priors, timeless=True)

    def identify(self, table: Table) -> None:
        identify_count(table)

    def doubts(self, table: Table, data: Study) -> Iterable[str]:
        return member_doubts(data.table, data.members, "household")

    def in_short(self, data: Study) -> str:
        return data.in_short()

    def read(self, table: Table) -> Study:
        return self._study(table, outcomes=True)

    def read_design(self, table: Table) -> Study:
        return self._study(table, outcomes=False)

    def _study(self, table: Table, outcomes: bool) -> Study:
        return read_study(
            table,
            self.susceptibility,
            self.infectivity,
            self.reference,
            self.ascertainment,
            outcomes,
        )

    def describe(self, data: Study) -> dict[str, str]:
        parts = [
            f"infectious period {self._period}",
            *["a protected share"] * self.protected,
            *(c.describe() for c in (data.susceptibility, data.infectivity) if c.labels),
            *["pair rate scaled by household size"] * self.size_exponent,
            _RECRUITMENT[data.ascertainment],
        ]
        if data.members.types and "type" not in (*self.susceptibility, *self.infectivity):
            parts.append("the types are treated alike (--susceptibility type tells them apart)")
        return {"Model": f"households: {'; '.join(parts)}", "Data": data.describe()}

    def unit_notes(self, data: Study) -> list[str]:
        return hooks.baseline(data.susceptibility, data.infectivity)

    def parameters(self, data: Study) -> list[Parameter]:
        shares = ["community_risk", "household_risk", *["protected"] * self.protected]
        return [
            *(Parameter(name, Uniform(0, 1), upper=1, may_be_zero=True) for name in shares),
            *data.susceptibility.parameters(),
            *data.infectivity.parameters(),
            *[Parameter("size_exponent", Uniform(0, 2), may_be_zero=True)] * self.size_exponent,
            *self._period.parameters(),
        ]

    def derived(self, data: Study, values: Values) -> dict[str, Any]:
        return self._period.derived(values)

    def likelihood(self, data: Study) -> Likelihood:
        if self.priors.get("community_risk") == Fixed(0):
            data.reject(
                (data.total(data.members.infected) > 0) & (data.total(data.members.initial) == 0),
                "the cases here have no possible source, as community_risk is 0 and none is an "
                "initial case. Mark one in 'initial', or let community_risk be estimated.",
            )
        return Likelihood(data, self._period, self.protected)

    def sampler(self, data: Study, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        return MarginalSampler(priors, self.likelihood(data))

    def warnings(self, data: Study) -> list[str]:
        members, present = data.members, data.counts > 0
        warnings = [*data.susceptibility.warnings(), *data.infectivity.warnings()]
        if data.ascertainment == "random" and data.total(members.infected)[present].all():
            warnings.append(
                "Every household has a case, which suggests that they were found through one. "
                f"That inflates community_risk. If so, {_found_through_a_case(data)}."
            )
        if data.ascertainment != "index" and members.marks_initial:
            warnings.append(
                f"With --ascertainment {data.ascertainment}, initial cases count as ordinary ones."
            )
        unmarked = data.counts[data.total(members.initial) == 0].sum()
        if data.ascertainment == "index" and unmarked:
            warnings.append(
                f"No initial case is marked in {plural(unmarked, 'household')}, taken as sampled "
                "at random. If a case led you there, mark it."
            )
        return warnings

    def findings(self, data: Study, posterior: Posterior) -> Findings:
        priors = self.priors_for(data)
        if self.size_exponent or not is_vague(priors.laws["community_risk"]):
            return Findings()
        other = replace(self, size_exponent=True, priors={**self.priors, "community_risk": 1e-6})
        doubts = community_or_size(
            data, partial(self.likelihood, data), priors, other.priors_for(data), posterior
        )
        return Findings(warnings=doubts)

    def plots(self, data: Study, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return {"sizes": outbreak_sizes(data, self._period, posterior)}

    def simulate(
        self, table: Table, design: Study, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        infected = outbreaks(design, People.of(design), self._period.at(values), values, rng)
        return design.members.table_of(design.table, infected.astype(np.int64))

    def checks(self, data: Study) -> hooks.Checks:
        return checks(data, self._period)

    def at_risk(self, data: Study) -> hooks.AtRisk:
        return at_risk(data, self._period, risk_factors(self.susceptibility, self.infectivity))

    def observations(self, data: Study) -> dict[str, Any]:
        members = data.members
        outcomes = members.size, members.infected, members.untested, members.count, data.household
        return {
            "the households": outcomes,
            "how they were found": np.r_[members.initial, data.ascertainment == "any-case"],
        }

    def units(self, data: Study, posterior: Posterior) -> hooks.Units:
        return self.likelihood(data).units(posterior)
