"""Warnings that the surveys cannot show what a model of hidden disease needs."""

import numpy as np

from epilatent.distributions.parameters import Priors, stem
from epilatent.errors import listing, plural, typed
from epilatent.latent.surveys import SENSITIVITY
from epilatent.models.snapshots.data import Surveys
from epilatent.results.posterior import Posterior

_UNDER_WAY = 5  # diseased plants
_FEWEST_RETESTS, _MANY_RETESTS = 20, 50
_NARROWED = 0.7
"""The data have said little of the sensitivity if they leave this share of its prior's sd."""
_TIED = 0.3
"""A correlation with the sensitivity at which a result rests on it."""
_OF_SPREAD = "rate", "max_rate", "neighbour_rate", "background", "scale", "power", "outside_share"


def hidden_at_the_start(data: Surveys) -> list[str]:
    found = int((data.first_results == 1).sum())
    if not data.incubation or data.opens_early or found < _UNDER_WAY:
        return []
    return [
        f"The first survey found {found:,} diseased plants, so others were probably infected by "
        "then and did not show it yet. They are taken to have been infected later, so the rate "
        "comes out too high, or the incubation too short. To allow for them, give --start with a "
        "time about one long incubation before that survey."
    ]


def estimated_stages(data: Surveys, priors: Priors) -> list[str]:
    loose = [
        f"--{period.name}"
        for period in data.stages.periods
        if any(each.name in priors.defaulted for each in period.parameters())
    ]
    if not loose:
        return []
    return [
        f"Surveys say little of {listing(loose)}, so an estimate rests on the default prior, and "
        "the chains may need many minutes. If you can, give what is known, as a number or as in "
        "'Gamma(mean=1, sd=0.5)'."
    ]


def carried_forward(data: Surveys) -> list[str]:
    retests = int(data.retests.sum())
    if (
        not data.errors.false_negatives
        or retests < _MANY_RETESTS
        or (data.lower > data.upper).any()
    ):
        return []
    return [
        f"No plant reads healthy in the {retests:,} results that follow a diseased one, which says "
        "that surveys hardly ever miss. If those results were only carried forward, that is wrong: "
        "leave them empty."
    ]


def unlearned_sensitivity(data: Surveys, priors: Priors, posterior: Posterior) -> list[str]:
    """Only plants that were surveyed again after reading diseased show it directly."""
    if SENSITIVITY not in posterior.draws:
        return []
    draws, retests = posterior.draws[SENSITIVITY].ravel(), int(data.retests.sum())
    tied = max(
        (
            abs(np.corrcoef(draws.argsort().argsort(), each.ravel().argsort().argsort())[0, 1])
            for name, each in posterior.draws.items()
            if stem(name) in _OF_SPREAD
        ),
        default=0.0,
    )
    mean, dispersion = priors.laws[SENSITIVITY].moments()
    unmoved = draws.std() > _NARROWED * mean * np.sqrt(dispersion)
    assumed = SENSITIVITY in priors.defaulted
    if not ((retests < _FEWEST_RETESTS or unmoved) and (assumed or tied > _TIED)):
        return []
    example = typed("prior", f"{SENSITIVITY}=Beta(a=45, b=5)")
    return [
        f"These surveys cannot tell {SENSITIVITY} from spread: a plant that is newly found may be "
        "newly infected, or may have been missed before. Plants that had already read diseased "
        f"have {plural(retests, 'later result')}, so the answer rests on "
        f"{'the default' if assumed else 'your'} prior. Give what is known of the test, as a "
        f"number or as in {example}, and try other values."
    ]
