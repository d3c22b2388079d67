"""What a spatial fit concludes beyond its parameters."""

import numpy as np

from epilatent.errors import plural
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.transmission import Transmission
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Curve, Posterior

_SURPRISING_CASES = 6  # none would be seen with probability 0.25%


def kernel_curves(transmission: Transmission, posterior: Posterior) -> dict[str, Curve]:
    spacing, values = transmission.hosts.spacing, posterior.spread(2000)
    least = max(spacing.least, spacing.typical / 10)
    distances = np.geomspace(least, max(spacing.greatest, 2 * least), 80)
    rate = transmission.rate(values)
    kernel = transmission.kernel.each(distances, values, len(rate))
    return {
        "kernel": Curve.of(distances, kernel),
        "pair_rate": Curve.of(distances, rate[:, None] * kernel),
    }


def data_warnings(outbreak: Outbreak) -> list[str]:
    hosts = outbreak.hosts
    warnings = [*hosts.susceptibility.warnings(), *hosts.infectivity.warnings()]
    given = (outbreak.infected <= outbreak.start).sum()
    if given > len(hosts) / 2:
        warnings.append(
            f"{given:,} of {len(hosts):,} hosts are infected when the window opens. If a time of "
            f"{outbreak.axis.text(outbreak.start)} stands for 'never', leave those cells empty."
        )
    endless = np.isinf(outbreak.removed[outbreak.cases]).sum()
    some_removed = np.isfinite(outbreak.removed[outbreak.cases]).any()
    if endless and not outbreak.ongoing and (some_removed or outbreak.latent):
        warnings.append(
            f"With no removal, {plural(endless, 'case')} count as infectious until the end. "
            "--infectious or --removal-delay fills in missing removals."
        )
    return warnings


def late_cases_warning(
    outbreak: Outbreak,
    transmission: Transmission,
    values: Values,
    infected: Floats,
    removed: Floats,
) -> list[str]:
    """A window that outlasts the observations drags the rate down, and shows in this way."""
    history, last = History.of(outbreak, infected, removed), infected[infected < np.inf].max()
    last = max(last, outbreak.start)
    history = history._replace(first=np.maximum(history.first, last))
    hazards = values["background"] * np.maximum(history.until - last, 0)
    factors = transmission.factors(values)
    for at in np.flatnonzero(history.last > last).tolist():
        hazards += history.overlaps(at) * transmission.hazards(history.sources[at], values, factors)
    expected = -np.expm1(-hazards).sum()
    if outbreak.ongoing or expected < _SURPRISING_CASES:
        return []
    text = outbreak.axis.text
    return [
        f"No infection comes after {text(last)}, yet the fitted model expects about "
        f"{expected:,.0f} more by {text(outbreak.end)}, when the window closes. If observation "
        f"stopped earlier, the rate is too low: say when with --end, as in --end {text(last)}. "
        "If control measures ended the outbreak, the rate is an average of before and after."
    ]
