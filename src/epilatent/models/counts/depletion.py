"""The warning that a fit explains a falling curve by a large epidemic that nobody saw.

At a constant rate, only running out of susceptibles can make a curve fall. So a fit to an outbreak
that control ended has nearly everyone infected and hardly any reported, or else hardly anyone
susceptible.
"""

from collections.abc import Mapping

from epilatent.distributions.laws import Distribution
from epilatent.models.counts.data import Series

_LOW_REPORTING, _ABSURD_REPORTING = 0.1, 0.01
_FEW_SUSCEPTIBLE = 0.1
_EXHAUSTING = 0.1
"""The share of the susceptibles whose loss can turn a curve over."""


def unseen_epidemic(
    series: Series,
    chosen: Mapping[str, Distribution],
    remedy: str,
    *,
    reporting: float,
    infections: float,
    susceptible: float,
) -> list[str]:
    """Judge the posterior medians. ``remedy`` says how to fit a rate that changed."""

    def is_unexpected(name: str, value: float) -> bool:
        return name not in chosen or bool(chosen[name].quantile(0.5) > 3 * value)

    people = series.population or susceptible + series.births.sum()
    exhausts = bool(series.population) and infections > _EXHAUSTING * susceptible
    if reporting < (_LOW_REPORTING if exhausts else _ABSURD_REPORTING) and is_unexpected(
        "reporting", reporting
    ):
        cause = "by running out of susceptibles" if exhausts else "by very low reporting"
        whom = "population" if series.population else "susceptibles and births"
        attack = float(f"{100 * infections / people:.2g}")
        return [
            f"The model explains this curve {cause}. It has {infections:,.0f} infections, an "
            f"attack rate of {attack:g}% of the {whom}, and only 1 in "
            f"{1 / reporting:,.0f} of them reported. Unless you believe that, do not use these "
            f"results. If control or behaviour changed the spread, {remedy}. If you know the "
            "share that was reported, give it, as in --prior reporting=0.8."
        ]
    few = susceptible < _FEW_SUSCEPTIBLE * people
    if exhausts and few and is_unexpected("initial_susceptible", susceptible):
        return [
            "The model explains this curve by running out of susceptibles. It has only "
            f"{susceptible:,.0f} of the {people:,} people susceptible, and an attack rate of "
            f"{infections / susceptible:.0%} among them. If control or behaviour changed the "
            f"spread instead, {remedy}, and no prior on initial_susceptible."
        ]
    return []
