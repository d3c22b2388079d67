"""The outbreak's curves, each with the detections as a rug."""

from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.removals.data import Detections
from epilatent.models.removals.parameters import Epidemic
from epilatent.numerics.jit import Floats
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band, grid, literal, panels
from epilatent.results.posterior import Curve, Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_TITLES = {
    "pair_rate": "pair_rate, from one case to one susceptible",
    "contact_rate": "contact_rate, the infections by one case per unit of time",
    "incidence": "incidence, in infections per unit of time",
    "Rt": "Rt, the infections that one case would cause",
    "prevalence": "prevalence, in people who are infectious",
}


def plots(epidemic: Epidemic, posterior: Posterior, curves: dict[str, Curve]) -> dict[str, Plot]:
    data = epidemic.data
    changes = epidemic.change_times({name: np.median(x) for name, x in posterior.spread().items()})
    everyone, types = np.ones(len(data.times), dtype=bool), data.types[: len(data.times)]
    rugs = {name: everyone for name in _TITLES if name in curves}
    result = {"curves": _plot("The course of the outbreak", data, curves, rugs, changes, 2)}
    if "infections" in curves:  # fits from earlier versions lack it
        result["infections"] = _infections(data, curves["infections"], changes)
    if len(data.labels) > 1:
        rugs = {name: types == k for k, name in enumerate(data.each("pair_rate"))}
        result["types"] = _plot("The pair rate of each type", data, curves, rugs, changes, 3)
    return result


def _mark_changes(axes: "Axes", data: Detections, changes: Floats) -> None:
    for change in data.shown(changes):
        axes.axvline(change, color=MUTED, linestyle="--", zorder=0)


def _infections(data: Detections, curve: Curve, changes: Floats) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes, width = figure.add_subplot(), curve.x[1] - curve.x[0]
        detections = data.shown(data.times + data.resolution / 2)
        bins = np.clip(curve.x.searchsorted(detections, "right") - 1, 0, None)
        label = "onsets" if data.at_onset else "detections"
        counts = np.bincount(bins, minlength=len(curve.x))
        axes.bar(curve.x, counts, width, align="edge", color=OBSERVED, alpha=0.35, label=label)
        band(axes, curve._replace(x=curve.x + width / 2), "infections")
        _mark_changes(axes, data, changes)
        axes.set(xlabel=data.axis.label, ylabel="cases", ylim=(0, None))
        axes.legend()

    return Plot("The infections by date, with their 95% band, and the table's cases", draw)


def _plot(
    title: str,
    data: Detections,
    curves: dict[str, Curve],
    rugs: dict[str, np.ndarray],
    changes: Floats,
    most: int,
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
            _mark_changes(axes, data, changes)
            axes.set(title=literal(_TITLES.get(name, name)), xlabel=data.axis.label)
            axes.set_ylim(0, 1.12 * curves[name].upper.max() or 1)

    height = 0.4 + 2.5 * grid(len(rugs), most)[0]
    return Plot(f"{title}, with 95% bands and the detections", draw, height)
