"""Whether spread is the same in every direction, by a score test given the cases' times.

The alternative multiplies each pair's rate by exp(a cos 2θ + b sin 2θ + c cos θ + d sin θ), where θ
is the direction from the case to the host. The first two terms are for rows, and the others for a
prevailing wind.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import LEAST_INFORMATION, Draws, Residuals, Tested
from epilatent.models.common.landscape import residuals
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.numerics.jit import Floats, Values

_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)
_SAME_EVERY_WAY = (
    "The kernel is the same in every direction, so its distances and the share of infection from "
    "outside may be wrong."
)
_ONE_WAY = (
    "Spread seems to run one way, as with a wind or a slope. --anisotropy --axis estimate fits its "
    "axis, but alike in both ways along it. Only --network with --directed can fit one way."
)
_OTHERS_FIRST = "A wrong kernel or rate can also show here, so mend any other failure first."
_AXES = ("x", "the diagonal on which x and y rise together", "y", "the other diagonal")
_WAYS = (
    "higher x",
    "higher x and y",
    "higher y",
    "lower x and higher y",
    "lower x",
    "lower x and y",
    "lower y",
    "higher x and lower y",
)


def spread_by_direction(
    transmission: Transmission,
    event_times: Callable[[Values, Arrays], residuals.EventTimes],
    draws: int,
) -> dict[str, Residuals]:
    hosts = transmission.hosts
    x, y = hosts.places.mapped()

    def harmonics(source: int) -> Floats:
        east, north = x - x[source], y - y[source]
        if hosts.sites.radius:
            east = east * math.cos(math.radians(y[source]))
        length = np.maximum(np.sqrt(east**2 + north**2), 1e-300)
        cos, sin = east / length, north / length
        return np.array([cos**2 - sin**2, 2 * sin * cos, cos, sin])

    def test(drawn: Draws) -> Tested | None:
        scores, variances = zip(
            *(
                residuals.score(
                    transmission, {**values, **state}, event_times(values, state), harmonics
                )
                for values, state in drawn
            ),
            strict=True,
        )
        if np.mean(variances, axis=0).trace() < 2:  # the worth of one case with one source
            return None
        # One more case's worth keeps a few cases from seeming decisive.
        score, variance = np.mean(scores, axis=0), np.mean(variances, axis=0) + 0.5 * np.eye(4)
        variance *= max(1 - np.var(scores, axis=0).sum() / variance.trace(), LEAST_INFORMATION)
        chi_squared = float(score @ np.linalg.solve(variance, score))
        detail, remedy = _strongest(transmission, score / np.sqrt(np.diag(variance)))
        return Tested(float(chdtrc(4, chi_squared)), detail, f"{remedy} {_OTHERS_FIRST}")

    return {"direction": Residuals("the spread by direction", test, draws)}


def _strongest(transmission: Transmission, scores: Floats) -> tuple[str, str]:
    """Where spread most exceeds the model's, and what may mend that."""
    rows, wind = complex(*scores[:2]), complex(*scores[2:])
    hosts, direction = transmission.hosts, transmission.variation.direction
    if abs(rows) >= abs(wind):
        k = round(np.angle(rows) / (np.pi / 2)) % 4
        way = f"{_COMPASS[k]} and {_COMPASS[k + 4]}" if hosts.sites.radius else f"along {_AXES[k]}"
        option = "--anisotropy --axis estimate" if k % 2 or direction else "--anisotropy"
        remedy = "If spread follows rows or roads, give --within COLUMN or --network."
        if not (direction and direction.estimated):
            remedy = f"Give {option}, to let the kernel reach further that way. {remedy}"
        if not direction:
            remedy = f"{_SAME_EVERY_WAY} {remedy}"
    else:
        remedy = _ONE_WAY
        k = round(np.angle(wind) / (np.pi / 4)) % 8
        way = f"toward the {_COMPASS[k]}" if hosts.sites.radius else f"toward {_WAYS[k]}"
    excess = max(abs(rows), abs(wind))
    return f"it most exceeds what is expected {way}, by {excess:.1f} sd", remedy
