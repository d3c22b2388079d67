"""The map of an outbreak, and its kernel."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from epilatent.models.spatial.data import Outbreak
from epilatent.numerics.jit import Floats
from epilatent.results.canvas import MUTED, Plot, band
from epilatent.results.posterior import Curve
from epilatent.space.sites import Sites, Spacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure


def _map(figure: "SubFigure", sites: Sites) -> tuple["Axes", Floats, Floats, float]:
    """Axes with true proportions, the hosts' coordinates on them, and an area for each marker."""
    x, y = sites.mapped()
    axes = figure.add_subplot()
    axes.set_aspect(1 / np.cos(np.radians(y.mean())) if sites.radius else 1, "datalim")
    axes.set(
        xlabel="longitude" if sites.radius else "x", ylabel="latitude" if sites.radius else "y"
    )
    return axes, x, y, float(np.clip(30_000 / len(x), 0.3, 50))


def _dots(axes: "Axes", x: Floats, y: Floats, area: Any, **style: Any) -> Any:
    return axes.scatter(x, y, area, rasterized=len(x) > 5000, **{"linewidths": 0, **style})


def outbreak_map(outbreak: Outbreak, infected: Floats) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes, x, y, area = _map(figure, outbreak.hosts.sites)
        quiet, culled, cases = outbreak.quiet, outbreak.culled, outbreak.cases
        large = max(area, 6)
        if quiet.any():
            _dots(axes, x[quiet], y[quiet], area / 2, color=MUTED, label="no infection seen")
        if culled.any():
            style = {"color": "0.35", "marker": "x", "linewidths": 0.7, "label": "culled"}
            _dots(axes, x[culled], y[culled], large / 2, **style)
        dots = _dots(axes, x[cases], y[cases], large, c=infected[cases], cmap="viridis")
        first = cases[infected[cases] <= max(outbreak.start, infected[cases].min())]
        style = {"facecolors": "none", "edgecolors": "crimson", "linewidths": 1.2}
        _dots(axes, x[first], y[first], 3 * large + 20, label="first infected", **style)
        imputed = "median " * bool(np.isnan(outbreak.infected).any())
        bar = figure.colorbar(
            dots, shrink=0.8, label=f"{imputed}{outbreak.axis.label} of infection"
        )
        bar.locator = _whole_steps()
        bar.formatter = _formatter(outbreak.axis.text)
        legend = figure.legend(loc="upper right", ncols=3)
        for handle in legend.legend_handles:
            handle.set_sizes([25])  # type: ignore[union-attr]

    return Plot("The outbreak", draw, 5.5)


def risk_map(outbreak: Outbreak, risks: Callable[[], Floats], title: str) -> Plot:
    def draw(figure: "SubFigure") -> None:
        from matplotlib.colors import PowerNorm

        axes, x, y, area = _map(figure, outbreak.hosts.sites)
        risk, others, quiet = risks(), ~outbreak.quiet, np.flatnonzero(outbreak.quiet)
        quiet = quiet[risk[quiet].argsort()]  # the highest go on top
        top = max(risk[quiet].max(initial=0), 1e-3)
        style = {"color": "0.25", "marker": "x", "linewidths": 0.5, "label": "case, or culled"}
        _dots(axes, x[others], y[others], max(area / 3, 2), **style)
        areas = area + max(area, 8) * risk[quiet] / top
        dots = _dots(
            axes,
            x[quiet],
            y[quiet],
            areas,
            c=risk[quiet],
            cmap="YlOrRd",
            norm=PowerNorm(0.5, 0, top),
        )
        figure.colorbar(dots, shrink=0.8, label="probability")
        figure.legend(loc="upper right", markerscale=2)

    return Plot(title, draw, 5.5)


def epidemic_curve(outbreak: Outbreak, incidence: Curve) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes, by_report = figure.add_subplot(), bool(outbreak.stages.incubation)
        seen = (outbreak.reported if by_report else outbreak.removed)[outbreak.cases]
        steps, counts = np.unique(seen[np.isfinite(seen)], return_counts=True)
        label = "reports" if by_report else "removals"
        axes.bar(outbreak.axis.shown(steps), counts, 0.8, color=MUTED, label=label)
        band(axes, incidence, "infections, imputed")
        axes.set(xlabel=outbreak.axis.label, ylabel="hosts per step")
        axes.legend()

    return Plot("The epidemic curve, with its central 95%", draw)


def _whole_steps() -> Any:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(6, integer=True)


def _formatter(text: Any) -> Any:
    from matplotlib.ticker import FuncFormatter

    return FuncFormatter(lambda value, _: text(value))


def kernel_plot(pair_rate: Curve, spacing: Spacing, unit: str) -> Plot:
    def draw(figure: "SubFigure") -> None:
        near, whole = figure.subplots(1, 2)
        from_neighbour = pair_rate.x >= spacing.typical / 2
        top = pair_rate.mean[from_neighbour][0]
        matters = np.flatnonzero(pair_rate.upper >= top / 50)
        close = from_neighbour & (np.arange(len(pair_rate.x)) <= matters.max(initial=0) + 1)
        band(near, Curve(*(part[close] for part in pair_rate)))
        near.set(xlim=(0, None), ylim=(0, None), title="Nearby")
        near.set_ylabel("hazard per step from one source")
        band(whole, pair_rate)
        whole.set(xscale="log", yscale="log", title="At all distances, on log scales")
        whole.set_ylim(max(pair_rate.lower.min(), top * 1e-8) / 2, pair_rate.upper.max() * 2)
        for axes in (near, whole):
            axes.set_xlabel(f"distance{unit}")

    return Plot("rate × kernel, with its central 95%", draw)
