"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import ONEILL

STORY = Story(
    "In each household of two, the cases were either infected together from outside, or one "
    "infected the other. Each passed through a latent and an infectious period, and was detected "
    "at the end of the second (O'Neill et al. 2000).",
    [ONEILL],
    {
        "serial_interval_mean": "the mean serial interval",
        "secondary_attack_rate": "the chance that the first case infects the other person",
        "coprimary": "the share of households in which both were infected together",
    },
)
