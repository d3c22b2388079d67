"""The gaps against the fit, and the periods."""

from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.findings import histogram_edges
from epilatent.results.canvas import FITTED, MUTED, OBSERVED, Plot, band, panels
from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


def plots(gaps: Gaps, curves: dict[str, Curve]) -> dict[str, Plot]:
    def mixture(figure: "SubFigure") -> None:
        axes, edges, total = figure.add_subplot(), histogram_edges(gaps), curves["gaps"]
        seen = np.histogram(gaps.middles, edges, weights=gaps.counts)[0] / np.diff(edges)
        axes.stairs(seen, edges, fill=True, color=MUTED, label="observed")
        axes.stairs(total.upper, edges, baseline=total.lower, fill=True, color=FITTED, alpha=0.25)
        axes.stairs(
            total.mean,
            edges,
            baseline=None,
            color=FITTED,
            linewidth=1.5,
            label="expected, with 95%",
        )
        for part, color in (("coprimary", OBSERVED), ("secondary", "0.2")):
            axes.plot(
                total.x, curves[f"gaps[{part}]"].mean, "--", color=color, linewidth=1, label=part
            )
        axes.set(xlabel="gap between the cases", ylabel="households per unit of time")
        axes.legend()

    names = [name for name in curves if name.endswith("_density")]

    def periods(figure: "SubFigure") -> None:
        for axes, name in zip(panels(figure, len(names)), names, strict=True):
            band(axes, curves[name])
            top = min(curves[name].upper.max(), 2.5 * curves[name].mean.max())
            axes.set(
                title=name.replace("_density", " period"), xlabel="length", ylim=(0, 1.05 * top)
            )

    result = {"gaps": Plot("The gaps, against the fitted mixture", mixture)}
    if names:
        result["periods"] = Plot("The periods' densities, with 95% bands", periods)
    return result
