"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.landscape.model import MEANINGS
from epilatent.models.common.references import NEAL

STORY = Story(
    "Each healthy plant's hazard of infection was a sum over the diseased plants, weighted by "
    "distance, plus a background (Neal and Xiang 2016). Times of infection between the surveys "
    "were imputed.",
    [NEAL],
    {
        **MEANINGS,
        "median_distance": "the distance within which half of the local infections fell",
        "outside_share": "the share of infections that came from outside",
        "time_since_introduction": "the time from the first infection until disease was found",
        "test_sensitivity": "the chance that a survey finds a plant that shows disease",
        "within": "the extra hazard from a diseased plant that shares a {}",
        "network_rate": "the hazard along an edge of weight 1",
    },
)
