"""The surveys as maps, the course of the disease, and where it came from and may go."""

from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.common.landscape.plots import dots, kernel_plot, map_axes, risk_map, tree_map
from epilatent.models.snapshots.data import Surveys
from epilatent.results.canvas import FITTED, MUTED, OBSERVED, Plot, band, grid, panels
from epilatent.results.posterior import Curve, Findings

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_MAPS = 16


def plots(data: Surveys, found: Findings, risk_at: float) -> dict[str, Plot]:
    plants, sites = found.tables["hosts"], data.hosts.sites
    result = {
        "surveys": _surveys(data),
        "kernel": kernel_plot(found.curves["pair_rate"], data.hosts),
        "progress": _progress(data, found.curves["progress"]),
        "tree": tree_map(data.hosts, found.tables["infectors"]),
    }
    if (data.upper == np.inf).any():
        title = f"Each healthy plant's risk by {data.axis.text(data.origin + risk_at)}"
        result["risk"] = risk_map(
            sites, data.upper == np.inf, plants["risk"].to_numpy, title, "diseased"
        )
    if data.introduction:
        early, title = data.upper == 0, "The chance that each early case was the first"
        result["origin"] = risk_map(
            sites, early, plants["introduced"].to_numpy, title, "other plants"
        )
    return result


def _surveys(data: Surveys) -> Plot:
    shown = np.unique(np.linspace(0, len(data.times) - 1, _MOST_MAPS).round().astype(int))

    def draw(figure: "SubFigure") -> None:
        for axes, survey in zip(panels(figure, len(shown)), shown, strict=True):
            (x, y, area), time = map_axes(axes, data.hosts.sites), data.times[survey]
            kinds = {
                "healthy": (data.lower >= time) | (data.diseased[:, survey] == 0),
                "diseased before": data.upper < time,
                "newly diseased": data.upper == time,
            }
            kinds["unknown"] = ~np.any(list(kinds.values()), axis=0)
            for (label, own), color in zip(
                kinds.items(), (MUTED, FITTED, OBSERVED, "gold"), strict=True
            ):
                size = area / (1 + grid(len(shown))[1] / 2) * (0.5 if label == "healthy" else 1)
                dots(axes, x[own], y[own], size, color=color, label=label)
            axes.set(title=data.axis.text(data.origin + time), xlabel="", ylabel="")
        legend = figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=4)
        for handle in legend.legend_handles:
            handle.set_sizes([25])  # type: ignore[union-attr]

    return Plot("The surveys", draw, 0.5 + 2.7 * grid(len(shown))[0])


def _progress(data: Surveys, progress: Curve) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes = figure.add_subplot()
        band(axes, progress, "fresh outbreaks from the fit, with 95%")
        seen = (data.upper[:, None] <= data.times).sum(axis=0)
        axes.plot(data.shown(data.times), seen, "o", color=OBSERVED, label="surveys")
        axes.set(xlabel=data.axis.label, ylabel="diseased plants", ylim=(0, None))
        axes.legend()

    return Plot("Disease progress", draw)
