"""The words of this family's report."""

from epilatent.models.common.hooks import Story
from epilatent.models.common.references import ABBOTT, CORI, FRASER, PARK, XU

_CHANGES = {
    "R0_after": "R0 after the change",
    "rate_ratio": "the factor on the rate of spread at the change",
}
_REPORTING = {"reporting": "the share of infections that is reported"}
_IMPORTS = {"import_rate": "the rate of infections from outside"}

SIR = Story(
    "Within each period, the infectious were a birth-death process whose birth rate followed the "
    "susceptibles, and a share of the infections was reported (Xu et al. 2016). Each period's "
    "step was approximated by laws with that process's moments.",
    [XU],
    {
        **_CHANGES,
        **_REPORTING,
        "peak_to_trough": "the ratio of the highest transmission to the lowest",
        "initial_susceptible": "the number susceptible at the start",
        **_IMPORTS,
    },
)


def renewal(varies: bool) -> Story:
    walk = " The logarithm of Rt was a random walk with Student t steps."
    return Story(
        "Infections followed a renewal equation (Fraser 2007; Cori et al. 2013), with log-normal "
        "noise that had the variance of a Poisson count. They were reported after any delays, as "
        "negative binomial counts (Abbott et al. 2020). The generation time and the delays were "
        "discretised with both ends censored (Park et al. 2024)." + walk * varies,
        [FRASER, CORI, ABBOTT, PARK],
        {
            **({"R0": "Rt at the start of the series"} if varies else {}),
            **_CHANGES,
            **_REPORTING,
            **_IMPORTS,
        },
    )
