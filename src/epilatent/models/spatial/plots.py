"""The maps of an outbreak, its kernel, and its epidemic curve."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epilatent.latent.state import INFECTIOUS, REMOVED, REPORTED
from epilatent.models.common.landscape.findings import plots_of
from epilatent.models.common.landscape.plots import dots, map_axes, risk_map
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.spatial import findings
from epilatent.models.spatial.data import Outbreak
from epilatent.numerics.jit import Floats
from epilatent.results.canvas import MUTED, Plot, band
from epilatent.results.posterior import Curve, Findings, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


def plots(
    outbreak: Outbreak, routes: Routes, posterior: Posterior, found: Findings
) -> dict[str, Plot]:
    hosts, result = outbreak.hosts, {}
    if hosts.located:
        result["map"] = outbreak_map(
            outbreak, findings.infection_times(outbreak, posterior)["median"]
        )
    outbreak_draws = partial(findings.outbreak_draws, outbreak, routes, posterior)
    result |= plots_of(
        routes, posterior, found, outbreak_draws, outbreak.axis, outbreak.followed_for
    )
    if outbreak.has_missing_times:
        result["incidence"] = epidemic_curve(outbreak, found.curves["incidence"])
    if hosts.located and outbreak.ongoing:
        risks = partial(findings.undetected_risk, outbreak, posterior.tallies)
        title = "The chance of being infected and not yet detected"
    elif (
        hosts.located
        and outbreak.has_missing_times
        and outbreak.no_known_event.any()
        and routes.kernel.function
    ):
        risks = partial(findings.risk_faced, outbreak, routes, posterior)
        title = "The chance of infection that each healthy host ran"
    else:
        return result
    return result | {
        "risk": risk_map(hosts, outbreak.no_known_event, risks, title, "case, or culled")
    }


def outbreak_map(outbreak: Outbreak, infected: Floats) -> Plot:
    def draw(figure: "SubFigure") -> None:
        x, y, area = map_axes(axes := figure.add_subplot(), outbreak.hosts)
        no_known_event, culled, cases = outbreak.no_known_event, outbreak.culled, outbreak.cases
        large = max(area, 6)
        if no_known_event.any():
            dots(
                axes,
                x[no_known_event],
                y[no_known_event],
                area / 2,
                color=MUTED,
                label="no infection seen",
            )
        if culled.any():
            style = {"color": "0.35", "marker": "x", "linewidths": 0.7, "label": "culled"}
            dots(axes, x[culled], y[culled], large / 2, **style)
        drawn = dots(axes, x[cases], y[cases], large, c=infected[cases], cmap="viridis")
        first = cases[outbreak.given[cases] | (infected[cases] == infected[cases].min())]
        style = {"facecolors": "none", "edgecolors": "crimson", "linewidths": 1.2}
        dots(axes, x[first], y[first], 3 * large + 20, label="first infected", **style)
        imputed = "median " * bool(np.isnan(outbreak.infected).any())
        bar = figure.colorbar(
            drawn, shrink=0.8, label=f"{imputed}{outbreak.axis.label} of infection"
        )
        bar.locator = _whole_steps()
        bar.formatter = _formatter(outbreak.axis.text)
        legend = figure.legend(loc="upper right", ncols=3)
        for handle in legend.legend_handles:
            handle.set_sizes([25])  # type: ignore[union-attr]

    return Plot("The outbreak", draw, 5.5)


def epidemic_curve(outbreak: Outbreak, incidence: Curve) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes, seen = figure.add_subplot(), outbreak.times[outbreak.detection][outbreak.cases]
        seen = seen[np.isfinite(seen)]
        edges = findings.bin_edges(outbreak, np.min(outbreak.latest[outbreak.cases]))
        label = {INFECTIOUS: "onsets", REPORTED: "reports", REMOVED: "removals"}[outbreak.detection]
        heights, shown = np.histogram(seen, edges)[0] / np.diff(edges), outbreak.axis.shown(edges)
        axes.bar(shown[:-1], heights, np.diff(shown), align="edge", color=MUTED, label=label)
        band(axes, incidence, "infections, imputed")
        axes.set(
            xlabel=outbreak.axis.label,
            ylabel="hosts per " + ("step" if outbreak.step else "unit of time"),
        )
        axes.legend()

    return Plot("The epidemic curve, with its central 95%", draw)


def _whole_steps() -> Any:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(6, integer=True)


def _formatter(text: Any) -> Any:
    from matplotlib.ticker import FuncFormatter

    return FuncFormatter(lambda value, _: text(value))
