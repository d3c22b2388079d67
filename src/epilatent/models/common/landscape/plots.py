"""Maps of hosts, and the kernel."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Bools, Floats
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band
from epilatent.results.posterior import Curve
from epilatent.space.sites import Sites

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure


def map_axes(axes: "Axes", sites: Sites) -> tuple[Floats, Floats, float]:
    """Give the axes true proportions. Returns the hosts' coordinates, and an area for a marker."""
    x, y = sites.mapped()
    axes.set_aspect(1 / np.cos(np.radians(y.mean())) if sites.radius else 1, "datalim")
    axes.set(
        xlabel="longitude" if sites.radius else "x", ylabel="latitude" if sites.radius else "y"
    )
    return x, y, float(np.clip(30_000 / len(x), 0.3, 50))


def dots(axes: "Axes", x: Floats, y: Floats, area: Any, **style: Any) -> Any:
    return axes.scatter(x, y, area, rasterized=len(x) > 5000, **{"linewidths": 0, **style})


def risk_map(
    sites: Sites, shown: Bools, risks: Callable[[], Floats], title: str, rest: str
) -> Plot:
    """A probability for each host that is ``shown``. ``rest`` says what the others are."""

    def draw(figure: "SubFigure") -> None:
        from matplotlib.colors import PowerNorm

        x, y, area = map_axes(axes := figure.add_subplot(), sites)
        risk, others, order = risks(), ~shown, np.flatnonzero(shown)
        order = order[risk[order].argsort()]  # the highest go on top
        top = max(risk[order].max(initial=0), 1e-3)
        style = {"color": "0.25", "marker": "x", "linewidths": 0.5, "label": rest}
        dots(axes, x[others], y[others], max(area / 3, 2), **style)
        areas = area + max(area, 8) * risk[order] / top
        drawn = dots(
            axes,
            x[order],
            y[order],
            areas,
            c=risk[order],
            cmap="YlOrRd",
            norm=PowerNorm(0.5, 0, top),
        )
        figure.colorbar(drawn, shrink=0.8, label="probability")
        figure.legend(loc="upper right", markerscale=2)

    return Plot(title, draw, 5.5)


def kernel_plot(pair_rate: Curve, hosts: Hosts) -> Plot:
    spacing, unit = hosts.spacing, " (km)" * bool(hosts.sites.radius)

    def draw(figure: "SubFigure") -> None:
        near, whole = figure.subplots(1, 2)
        from_neighbour = pair_rate.x >= spacing.typical / 2
        top = pair_rate.mean[from_neighbour][0]
        matters = np.flatnonzero(pair_rate.upper >= top / 50)
        close = from_neighbour & (np.arange(len(pair_rate.x)) <= matters.max(initial=0) + 1)
        band(near, Curve(*(part[close] for part in pair_rate)))
        near.set(xlim=(0, None), ylim=(0, None), title="Nearby")
        near.set_ylabel("hazard from one source")
        band(whole, pair_rate)
        whole.set(xscale="log", yscale="log", title="At all distances, on log scales")
        whole.set_ylim(max(pair_rate.lower.min(), top * 1e-8) / 2, pair_rate.upper.max() * 2)
        for axes in (near, whole):
            axes.set_xlabel(f"distance{unit}")

    return Plot("rate × kernel, with its central 95%", draw)


def tree_map(hosts: Hosts, infectors: pd.DataFrame) -> Plot:
    """An arrow to each case from its likeliest source."""

    def draw(figure: "SubFigure") -> None:
        x, y, area = map_axes(axes := figure.add_subplot(), hosts.sites)
        likeliest, ids = infectors.drop_duplicates("id"), pd.Index(hosts.ids)
        case, source = (ids.get_indexer(likeliest[column]) for column in ("id", "infector"))
        local, chance = source >= 0, likeliest["probability"].to_numpy()
        dots(axes, x, y, area / 3, color=MUTED)
        dots(axes, x[case], y[case], area / 2, color="0.25")
        style = {"facecolors": "none", "edgecolors": OBSERVED, "linewidths": 1.2}
        dots(axes, x[case[~local]], y[case[~local]], area + 30, label="from outside", **style)
        if local.any():
            a, b = source[local], case[local]
            scaling: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.002}
            scaling |= {"headwidth": 6, "headlength": 8, "headaxislength": 7, "zorder": 3}
            arrows = axes.quiver(x[a], y[a], x[b] - x[a], y[b] - y[a], chance[local], **scaling)
            arrows.set(cmap="viridis_r", clim=(0, 1))
            figure.colorbar(arrows, shrink=0.8, label="the probability of this source")
        figure.legend(loc="upper right")

    return Plot("Each case's likeliest source", draw, 5.5)
