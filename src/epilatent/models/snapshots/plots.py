"""The surveys as maps, the course of the disease, and where it came from and may go."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.common.landscape.findings import plots_of
from epilatent.models.common.landscape.plots import dots, map_axes, risk_map
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.findings import outbreak_draws
from epilatent.results.canvas import FITTED, MUTED, OBSERVED, Plot, band, grid, panels
from epilatent.results.posterior import Curve, Findings, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_MAPS = 16
_COLORS = MUTED, FITTED, OBSERVED, "gold", "#5b8c5a"


def plots(
    data: Surveys, routes: Routes, posterior: Posterior, found: Findings, risk_at: float
) -> dict[str, Plot]:
    plants, sites = found.tables["hosts"], data.hosts
    at_risk = (data.upper == np.inf) & (data.removed > data.end)
    result = {
        "surveys": _surveys(data),
        "progress": _progress(data, found.curves["progress"]),
        **plots_of(
            routes,
            posterior,
            found,
            partial(outbreak_draws, data, routes, posterior),
            data.axis,
            routes.step,
        ),
    }
    if at_risk.any():
        title = f"Each healthy plant's risk by {data.axis.text(data.origin + risk_at)}"
        rest = "diseased" + ", or removed" * bool((data.removed <= data.end).any())
        result["risk"] = risk_map(sites, at_risk, plants["risk"].to_numpy, title, rest)
    if data.introduction:
        early, title = data.upper == 0, "The chance that each early case was the first"
        result["origin"] = risk_map(
            sites, early, plants["introduced"].to_numpy, title, "other plants"
        )
    return result


def _surveys(data: Surveys) -> Plot:
    shown = np.unique(
        np.linspace(int(data.opens_early), len(data.times) - 1, _MOST_MAPS).round().astype(int)
    )

    def draw(figure: "SubFigure") -> None:
        for axes, survey in zip(panels(figure, len(shown)), shown, strict=True):
            (x, y, area), time = map_axes(axes, data.hosts), data.times[survey]
            kinds = {
                "healthy": (data.lower >= time) | (data.diseased[:, survey] == 0),
                "diseased before": data.upper < time,
                "newly diseased": data.upper == time,
            }
            kinds["healthy"] &= data.upper > time
            kinds["unknown"] = ~np.any(list(kinds.values()), axis=0)
            if (data.lower > data.upper).any():
                kinds["healthy after diseased"] = (data.diseased[:, survey] == 0) & (
                    data.upper < time
                )
            standing = (data.planted <= time) & (time <= data.removed)
            for (label, own), color in zip(kinds.items(), _COLORS, strict=False):
                own = own & standing
                size = area / (1 + grid(len(shown))[1] / 2) * (0.5 if label == "healthy" else 1)
                dots(axes, x[own], y[own], size, color=color, label=label)
            axes.set(title=data.axis.text(data.origin + time), xlabel="", ylabel="")
        legend = figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=5)
        for handle in legend.legend_handles:
            handle.set_sizes([25])  # type: ignore[union-attr]

    return Plot("The surveys", draw, 0.5 + 2.7 * grid(len(shown))[0])


def _progress(data: Surveys, progress: Curve) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes = figure.add_subplot()
        band(axes, progress, "fresh outbreaks from the fit, with 95%")
        times = data.times[data.opens_early :]
        seen = (data.upper[:, None] <= times).sum(axis=0)
        axes.plot(data.shown(times), seen, "o", color=OBSERVED, label="surveys")
        axes.set(xlabel=data.axis.label, ylabel="plants found diseased so far", ylim=(0, None))
        axes.legend()

    return Plot("Disease progress", draw)
