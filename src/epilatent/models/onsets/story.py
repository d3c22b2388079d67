"""The words of this family's report."""

from epilatent.errors import plural
from epilatent.models.common import secondary_attack
from epilatent.models.common.hooks import MCMC, Story
from epilatent.models.common.references import CAUCHEMEZ, HART, RAO
from epilatent.models.onsets.checks import delays
from epilatent.models.onsets.data import Diaries

STORY = Story(
    "Households were taken as independent. Each member could be infected from the community, or by "
    "a case at home, whose infectiousness rose and fell with time (Cauchemez et al. 2004; Hart et "
    "al. 2022).",
    [CAUCHEMEZ, HART],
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
    title="The timing of transmission within households",
    methods={"exact": f"{MCMC}, which imputed the times that were not seen."},
)


def crude(data: Diaries, times: str) -> list[str]:
    if not len(gaps := delays(data, data.onsets)):
        return []
    return [
        f"The {plural(len(gaps), 'later onset')} came a mean of {gaps.mean():.3g} {times} after "
        "the first in the same household."
    ]


def story_of(data: Diaries, by_serial_interval: bool) -> Story:
    is_found = data.study.ascertainment != "random"
    added = {
        "Infectiousness was timed from each onset, by the serial interval.": by_serial_interval,
        "A household that was found through a case was conditioned on being found, by imputing any "
        "outbreaks that would have been missed (Rao et al. 2016).": is_found,
    }
    return STORY._replace(
        model=" ".join([STORY.model, *filter(added.get, added)]),
        references=[*STORY.references, *[RAO] * is_found],
    )
