"""The words of this family's report."""

from epilatent.models.common.hooks import MCMC, Story, percent
from epilatent.models.common.references import ONEILL
from epilatent.models.pairs.data import Gaps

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
    title="The time between cases in households of two",
    methods={
        "exact": f"The likelihood was computed numerically, with nothing imputed. {MCMC}.",
        "gibbs": f"{MCMC}, with that paper's Gibbs sampler, which imputes the unseen times.",
        "mcwm": f"{MCMC}, with that paper's Monte Carlo within Metropolis. It estimates the "
        "likelihood from simulated households, and so is approximate.",
    },
)


def crude(gaps: Gaps, times: str) -> list[str]:
    pairs = gaps.counts.sum()
    found = [
        f"The mean gap between the two cases was {gaps.middles @ gaps.counts / pairs:.3g} {times}."
    ]
    if gaps.alone:
        share = percent(pairs / gaps.households)
        found.append(f"{pairs:,} of {gaps.households:,} households had a second case ({share}).")
    return found
