"""The outbreak's curves, each with the detections as a rug."""

from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.removals.data import Detections
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band, grid, literal, panels
from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_TITLES = {
    "pair_rate": "pair_rate, from one case to one susceptible",
    "incidence": "incidence, in infections per unit of time",
    "Rt": "Rt, the infections that one case would cause",
    "prevalence": "prevalence, in people who are infectious",
}


def plots(data: Detections, curves: dict[str, Curve]) -> dict[str, Plot]:
    everyone = np.ones(len(data.times), dtype=bool)
    result = {
        "curves": _plot(
            "The course of the outbreak", data, curves, dict.fromkeys(_TITLES, everyone), 2
        )
    }
    if len(data.labels) > 1:
        rugs = {name: data.types == k for k, name in enumerate(data.each("pair_rate"))}
        result["types"] = _plot("The pair rate of each type", data, curves, rugs, 3)
    return result


def _plot(
    title: str, data: Detections, curves: dict[str, Curve], rugs: dict[str, np.ndarray], most: int
) -> Plot:
    def draw(figure: "SubFigure") -> None:
        for axes, (name, cases) in zip(panels(figure, len(rugs), most), rugs.items(), strict=True):
            band(axes, curves[name])
            times = data.shown(np.unique(data.times[cases]))
            axes.vlines(
                times, 0.95, 1, OBSERVED, linewidth=0.8, transform=axes.get_xaxis_transform()
            )
            if name == "Rt":
                axes.axhline(1, color=MUTED, linewidth=1, zorder=0)
            if data.change is not None:
                axes.axvline(
                    data.shown(np.array(data.change)), color=MUTED, linestyle="--", zorder=0
                )
            axes.set(title=literal(_TITLES.get(name, name)), xlabel=data.axis.label)
            axes.set_ylim(0, 1.12 * curves[name].upper.max() or 1)

    height = 0.4 + 2.5 * grid(len(rugs), most)[0]
    return Plot(f"{title}, with 95% bands and the detections", draw, height)
