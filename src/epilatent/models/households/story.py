"""The words of this family's report."""

from epilatent.models.common import secondary_attack
from epilatent.models.common.hooks import MCMC, Story, attack_rate
from epilatent.models.common.household_study import Study
from epilatent.models.common.references import ONEILL

STORY = Story(
    "Households were taken as independent. Each member could be infected from the community, or "
    "by an infectious member of the household (O'Neill et al. 2000).",
    [ONEILL],
    {
        **secondary_attack.MEANINGS,
        "household_risk": "the chance that one case infects a given member of the household",
        "community_risk": "the chance of being infected from outside the household",
        "community_susceptibility": "the factor on the risk from outside for {}",
        "protected": "the share of people who cannot be infected",
    },
    statements_last=True,
    title="Transmission within households",
    methods={"exact": f"The likelihood of the final outcomes was computed exactly. {MCMC}."},
)


def crude(study: Study) -> list[str]:
    members = study.members
    tested = float((members.size - members.untested) @ members.count)
    return [attack_rate(float(members.infected @ members.count), tested, "tested people")]


def story_of(study: Study, protected: bool, imperfect_tests: bool) -> Story:
    added = {
        "The likelihood was conditioned on each household's index cases.": study.ascertainment
        == "index",
        "The likelihood was conditioned on each household's having a case.": study.ascertainment
        == "any-case",
        "A share of people could not be infected.": protected,
        "A test could give a wrong result.": imperfect_tests,
    }
    return STORY._replace(model=" ".join([STORY.model, *filter(added.get, added)]))
