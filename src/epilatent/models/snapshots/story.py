"""The words of this family's report."""

import numpy as np

from epilatent.models.common.hooks import MCMC, Story, attack_rate
from epilatent.models.common.landscape.checks import typical_jump
from epilatent.models.common.landscape.model import MEANINGS
from epilatent.models.common.references import NEAL
from epilatent.models.snapshots.data import Surveys

STORY = Story(
    "Each healthy plant's hazard of infection was a sum over the diseased plants, weighted by "
    "distance, plus a background (Neal and Xiang 2016).",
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
    title="Spread between plants, from surveys",
    methods={
        "exact": f"{MCMC}, which imputed the times of infection between the surveys.",
        "collapsed": f"{MCMC}, which imputed the order of infection, with the rate integrated out "
        "(Neal and Xiang 2016).",
        "fixed-order": f"{MCMC}, with one likely order of infection held fixed, so the result is "
        "approximate.",
        "gibson": f"{MCMC}, which imputed the order of infection and ignored the time that it took "
        "(Gibson 1997), so the result is approximate.",
    },
)


def crude(data: Surveys, distances: str) -> list[str]:
    shown = sorted({int(data.opens_early), len(data.times) - 1})
    found = [
        f"At the survey of {data.axis.text(data.origin + data.times[at])}, "
        + attack_rate(
            np.nansum(data.diseased[:, at]), np.isfinite(data.diseased[:, at]).sum(), "plants"
        )
        for at in shown
    ]
    first_seen = np.where(data.diseased == 1, data.times, np.inf).min(axis=1)
    return [*found, *typical_jump(data.hosts, first_seen, distances)]
