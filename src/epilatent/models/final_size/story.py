"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import NEAL, WHITE

STORY = Story(
    "The final outcome was modelled by a stochastic SIR epidemic, in which each case makes "
    "contacts throughout the population and within any groups (White 2009; Neal and Xiang 2016).",
    [WHITE, NEAL],
    {
        "R_star": "R*, the mean number of global contacts from one local outbreak,",
        "efficacy": "the reduction in susceptibility",
        "local_rate": "the rate of contact within a group",
        "global_rate": "the rate of contact in the whole population",
        "total_infected": "the number infected in the whole population",
    },
)
