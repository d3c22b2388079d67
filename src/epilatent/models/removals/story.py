"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import XU

STORY = Story(
    "The outbreak was modelled as a stochastic epidemic in a closed population, in which "
    "detection ends a case's infectiousness (Xu et al. 2016). Every time of infection was "
    "imputed.",
    [XU],
    {
        "rate_ratio": "the factor by which transmission changed",
        "trend": "transmission in the last third, relative to the first,",
        "lead_time": "the time from the first infection to the first detection",
    },
)
