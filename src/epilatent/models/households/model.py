"""The households model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.laplace import shape_of
from epilatent.distributions.laws import Distribution, Fixed, Uniform
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.parse import distribution
from epilatent.distributions.periods import Period
from epilatent.mcmc.marginal import MarginalSampler
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import covariates, hooks, imperfect_tests
from epilatent.models.common.household_study import (
    RECRUITMENT,
    CovariateColumns,
    Study,
    read_study,
    size_exponent_option,
)
from epilatent.models.common.member_doubts import identify_count, member_doubts, study_warnings
from epilatent.models.common.model import Model
from epilatent.models.common.options import choice, option, switch
from epilatent.models.common.outbreak_sizes import OutbreakSizes
from epilatent.models.common.secondary_attack import (
    SECONDARY_ATTACK_RATE,
    SecondaryAttack,
    Spread,
    secondary_attack,
)
from epilatent.models.common.strata import risk_factors
from epilatent.models.households.checks import at_risk, checks
from epilatent.models.households.confounding import community_or_size, home_and_community, is_vague
from epilatent.models.households.doubts import note_onsets, unmarked
from epilatent.models.households.likelihood import Likelihood, Unknowns
from epilatent.models.households.simulate import People, outbreaks
from epilatent.models.households.story import STORY, crude, story_of
from epilatent.numerics.jit import Bools, Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Households(Model[Study]):
    """Who was infected in the end, in independent households (O'Neill et al. 2000).

    ``community_risk`` is the chance of infection from outside, and ``household_risk`` the chance
    that one case infects a given member.
    """

    family = "households"
    answers = (
        "The secondary attack rate, the risks at home and outside, and who is more susceptible."
    )
    of_a_study = (SECONDARY_ATTACK_RATE,)
    story = STORY

    infectious: Distribution = option(
        Fixed(1), distribution, "The infectious period. Only its shape matters here."
    )
    protected: bool = option(False, switch, "Estimate a share of people who cannot be infected.")
    susceptibility: Sequence[str] = covariates.columns_option("susceptibility")
    infectivity: Sequence[str] = covariates.columns_option("infectivity")
    community_susceptibility: Sequence[str] = covariates.community_option()
    reference: Mapping[str, str] = covariates.reference_option()
    size_exponent: bool = size_exponent_option()
    ascertainment: str | None = option(
        None,
        choice(*RECRUITMENT),
        "How households were found: random, index or any-case. The default is index where "
        "there is an 'initial' column, and otherwise random.",
    )
    imperfect_tests: bool = imperfect_tests.option()

    def __post_init__(self) -> None:
        super().__post_init__()
        imperfect_tests.refuse_idle_priors(self.imperfect_tests, self.priors)

    @property
    def _period(self) -> Period:
        return Period("infectious", self.infectious, self.priors, timeless=True)

    def identify(self, table: Table) -> None:
        identify_count(table)

    def doubts(self, table: Table, data: Study) -> Iterable[str]:
        note_onsets(data)
        return member_doubts(data.table, data.members, "household")

    def in_short(self, data: Study) -> str:
        return data.in_short()

    def read(self, table: Table) -> Study:
        return read_study(table, self._columns, self.ascertainment, outcomes=True)

    def read_design(self, table: Table) -> Study:
        return read_study(table, self._columns, self.ascertainment, outcomes=False)

    @property
    def _columns(self) -> CovariateColumns:
        return CovariateColumns(
            self.susceptibility, self.infectivity, self.community_susceptibility, self.reference
        )

    def _attack(self, data: Study) -> SecondaryAttack:
        return secondary_attack(data, self._columns)

    def describe(self, data: Study) -> dict[str, str]:
        parts = [
            f"infectious period {self._period}",
            *["a protected share"] * self.protected,
            *(c.describe() for c in data.covariates if c.labels),
            *["pair rate scaled by household size"] * self.size_exponent,
            *["imperfect tests"] * self.imperfect_tests,
            RECRUITMENT[data.ascertainment],
        ]
        named = *self.susceptibility, *self.infectivity, *self.community_susceptibility
        if data.members.types and "type" not in named:
            parts.append("the types are treated alike (--susceptibility type tells them apart)")
        return {"Model": f"households: {'; '.join(parts)}", "Data": data.describe()}

    def story_for(self, data: Study) -> hooks.Story:
        return story_of(data, self.protected, self.imperfect_tests)

    def crude(self, data: Study, times: str, distances: str) -> list[str]:
        return crude(data)

    def unit_notes(self, data: Study) -> list[str]:
        return hooks.baseline(*data.covariates)

    def parameters(self, data: Study) -> list[Parameter]:
        shares = ["community_risk", "household_risk", *["protected"] * self.protected]
        return [
            *(Parameter(name, Uniform(0, 1), upper=1, may_be_zero=True) for name in shares),
            *(parameter for each in data.covariates for parameter in each.parameters()),
            *[Parameter("size_exponent", Uniform(0, 2), may_be_zero=True)] * self.size_exponent,
            *self._period.parameters(),
            *imperfect_tests.parameters(self.imperfect_tests),
        ]

    def derived(self, data: Study, values: Values) -> dict[str, Any]:
        spread = Spread(
            risk=values["household_risk"],
            period=shape_of(self.infectious),
            dispersion=self._period.moments(values)[1],
            protected=values.get("protected", 0.0),
        )
        return self._period.derived(values) | self._attack(data).rates(spread, values)

    def likelihood(self, data: Study) -> Likelihood:
        errs = imperfect_tests.errors(self.imperfect_tests, self.priors)
        if self.priors.get("community_risk") == Fixed(0) and not errs.false_positives:
            data.reject(
                (data.total(data.members.infected) > 0) & (data.total(data.members.initial) == 0),
                "the cases here have no possible source, as community_risk is 0 and none is an "
                "initial case. Mark one in 'initial', or let community_risk be estimated.",
            )
        return Likelihood(data, self._period, Unknowns(self.protected, *errs))

    def sampler(self, data: Study, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        return MarginalSampler(priors, self.likelihood(data))

    def warnings(self, data: Study) -> list[str]:
        return [
            *study_warnings(data),
            *unmarked(data),
            *imperfect_tests.warnings(self.imperfect_tests, self.priors),
        ]

    def findings(self, data: Study, posterior: Posterior) -> Findings:
        priors, found = self.priors_for(data), self._attack(data).findings(posterior)
        if self.size_exponent or not is_vague(priors.laws["community_risk"]):
            return found
        other = replace(self, size_exponent=True, priors={**self.priors, "community_risk": 1e-6})
        doubts = community_or_size(
            data, partial(self.likelihood, data), priors, other.priors_for(data), posterior
        )
        return replace(found, warnings=doubts)

    def plots(self, data: Study, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        people = People.of(data)

        def replicate(values: Values, rng: np.random.Generator) -> Bools:
            return outbreaks(data, people, self._period.at(values), values, rng) & people.tested

        sizes = OutbreakSizes(people.household)
        return {"sizes": sizes.plot(people.cases(data), replicate, posterior)}

    def simulate(
        self, table: Table, design: Study, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        infected = outbreaks(design, People.of(design), self._period.at(values), values, rng)
        return design.members.table_of(design.table, infected.astype(np.int64))

    def checks(self, data: Study) -> hooks.Checks:
        found = checks(data, self._period)
        if self.community_susceptibility or not self.susceptibility:
            return found
        return found._replace(residuals={"home and community": self._one_ratio_for_both(data)})

    def _one_ratio_for_both(self, data: Study) -> hooks.Residuals:
        def likelihood_of(study: Study) -> tuple[Priors, Likelihood]:
            return self.priors_for(study), self.likelihood(study)

        return home_and_community(data, likelihood_of, self.susceptibility)

    def at_risk(self, data: Study) -> hooks.AtRisk:
        susceptibility = [*self.susceptibility, *self.community_susceptibility]
        return at_risk(data, self._period, risk_factors(susceptibility, self.infectivity))

    def observations(self, data: Study) -> dict[str, Any]:
        members = data.members
        outcomes = members.size, members.infected, members.untested, members.count, data.household
        return {
            "the households": outcomes,
            "how they were found": np.r_[members.initial, data.ascertainment == "any-case"],
        }

    def units(self, data: Study, posterior: Posterior, draws: int | None = None) -> hooks.Units:
        return self.likelihood(data).units(posterior, draws)
