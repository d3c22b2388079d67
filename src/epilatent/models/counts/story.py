"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import XU

STORY = Story(
    "Within each period, the infectious were a birth-death process whose birth rate followed the "
    "susceptibles, and a share of the infections was reported (Xu et al. 2016). Each period's "
    "step was approximated by laws with that process's moments.",
    [XU],
    {
        "reporting": "the share of infections that is reported",
        "peak_to_trough": "the ratio of the highest transmission to the lowest",
        "initial_susceptible": "the number susceptible at the start",
        "import_rate": "the rate of infections from outside",
    },
)
