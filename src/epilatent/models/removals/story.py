"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import XU
from epilatent.models.removals.parameters import Epidemic

STORY = Story(
    "The outbreak was modelled as a stochastic epidemic (Xu et al. 2016).",
    [XU],
    {
        "rate_ratio": "the factor by which transmission changed",
        "R0_after": "the reproduction number after the change",
        "trend": "transmission in the last third, relative to the first,",
        "import_rate": "the number of infections from outside in a unit of time",
        "presymptomatic_share": "the share of transmission that comes before the onset",
        "lead_time": "the time from the first infection to the first detection",
    },
)


def story_of(epidemic: Epidemic) -> Story:
    data = epidemic.data
    people = (
        "a branching process"
        if data.is_infinite
        else "a stochastic epidemic in a closed population"
    )
    spreads = "from before their onset" if epidemic.presymptomatic else "from their onset"
    sentences = {
        f"The outbreak was modelled as {people}, in which "
        + (
            f"cases spread {spreads} until their removal"
            if data.at_onset
            else "detection ends a case's infectiousness"
        )
        + " (Xu et al. 2016).": True,
        "People who share a group had an extra rate of contact.": data.strata.columns,
        "People could also be infected from outside, at a constant rate.": epidemic.imports,
        "Cases with no date were counted, and taken to be like the others.": data.undated,
        "Every time that was not seen was imputed.": True,
    }
    return STORY._replace(model=" ".join(text for text, holds in sentences.items() if holds))
