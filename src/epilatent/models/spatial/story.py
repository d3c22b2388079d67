"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.landscape.model import MEANINGS
from epilatent.models.common.references import MALIK

STORY = Story(
    "Each healthy host's hazard of infection was a sum over the infectious hosts, weighted by "
    "distance or contact, plus a background (Malik et al. 2016). Unknown times were imputed.",
    [MALIK],
    {
        **MEANINGS,
        "power": "the power by which transmission falls with distance",
        "scale": "the distance over which transmission falls off",
        "background": "the hazard of infection from outside",
        "neighbour_rate": "the hazard from one typical nearest neighbour",
        "rate": "the rate that multiplies the kernel",
        "within": "the extra hazard from a case that shares a {}",
        "network_rate": "the hazard along an edge of weight 1",
        "infectivity_after_report": "the factor by which a report changes infectivity",
    },
)
