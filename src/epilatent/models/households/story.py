"""The words of this family's report."""

from epilatent.models.common import secondary_attack
from epilatent.models.common.hooks import Story
from epilatent.models.common.references import ONEILL

STORY = Story(
    "Households were taken as independent. Each member could be infected from the community, or "
    "by an infectious member of the household (O'Neill et al. 2000). The likelihood of the final "
    "outcomes was computed exactly.",
    [ONEILL],
    {
        **secondary_attack.MEANINGS,
        "household_risk": "the chance that one case infects a given member of the household",
        "community_risk": "the chance of being infected from outside the household",
        "community_susceptibility": "the factor on the risk from outside for {}",
        "protected": "the share of people who cannot be infected",
    },
    statements_last=True,
)
