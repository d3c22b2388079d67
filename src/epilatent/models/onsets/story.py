"""The words of this family's report."""

from epilatent.models.common import secondary_attack
from epilatent.models.common.hooks import Story
from epilatent.models.common.references import CAUCHEMEZ, HART, RAO

STORY = Story(
    "Households were taken as independent. Each member could be infected from the community, or by "
    "a case at home, whose infectiousness rose and fell with time (Cauchemez et al. 2004; Hart et "
    "al. 2022). Unseen times were imputed. A household that was found through a case was "
    "conditioned on being found, by imputing the outbreaks that would have been missed (Rao et al. "
    "2016).",
    [CAUCHEMEZ, HART, RAO],
    {
        "generation_mean": "the mean generation time",
        "serial_interval_mean": "the mean serial interval",
        "presymptomatic_share": "the share of a case's infectiousness that precedes its symptoms",
        **secondary_attack.MEANINGS,
        "household_risk": "the chance that one case infects a given member of the household",
        "incubation_mean": "the mean incubation period",
        "community_susceptibility": "the factor on the risk from outside for {}",
    },
    statements_last=True,
)
