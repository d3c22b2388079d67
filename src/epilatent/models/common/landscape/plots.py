"""Maps of hosts, and the kernel."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Bools, Floats
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band, literal, panels
from epilatent.results.posterior import Curve, Findings
from epilatent.space.kernels import KERNELS, Kernel
from epilatent.space.sites import Spacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_COLORS = OBSERVED, "#e9a820", "#5b8c5a", "#7b5ea7"


def map_axes(axes: "Axes", hosts: Hosts) -> tuple[Floats, Floats, float]:
    """Give the axes true proportions. Returns the hosts' coordinates, and an area for a marker."""
    sites = hosts.places
    x, y = sites.mapped()
    axes.set_aspect(1 / np.cos(np.radians(y.mean())) if sites.radius else 1, "datalim")
    axes.set(
        xlabel="longitude" if sites.radius else "x", ylabel="latitude" if sites.radius else "y"
    )
    if hosts.fields is not None:
        x, y = _side_by_side(axes, hosts, x, y)
    return x, y, float(np.clip(30_000 / len(x), 0.3, 50))


def _side_by_side(axes: "Axes", hosts: Hosts, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Draw the fields in a grid, each in a frame under its name."""
    x, y = x - hosts.least_by_field(x), y - hosts.least_by_field(y)
    count, gap = len(hosts.field_names), 0.25 * max(x.max(), y.max())
    width, height = x.max() + gap, y.max() + gap
    across = int(np.clip(round(np.sqrt(1.8 * count * height / width)), 1, count))
    row, column = np.divmod(np.arange(count), across)
    for name, left, bottom in zip(hosts.field_names, column * width, -row * height, strict=True):
        xs, ys = left - gap / 4 + np.array([0, width - gap / 2]), bottom - gap / 4
        top = ys + height - gap / 2
        axes.fill_between(xs, ys, top, facecolor="none", edgecolor=MUTED, linewidth=0.8)
        axes.text(xs[0], top, literal(name), size=8, va="bottom")
    axes.set_axis_off()
    return x + column[hosts.field_of] * width, y - row[hosts.field_of] * height


def dots(axes: "Axes", x: Floats, y: Floats, area: Any, **style: Any) -> Any:
    return axes.scatter(x, y, area, rasterized=len(x) > 5000, **{"linewidths": 0, **style})


def risk_map(
    hosts: Hosts, shown: Bools, risks: Callable[[], Floats], title: str, rest: str
) -> Plot:
    """A probability for each host that is ``shown``. ``rest`` says what the others are."""

    def draw(figure: "SubFigure") -> None:
        from matplotlib.colors import PowerNorm

        x, y, area = map_axes(axes := figure.add_subplot(), hosts)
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


def reproduction_map(hosts: Hosts, numbers: Callable[[], Floats], within: str) -> Plot:
    def draw(figure: "SubFigure") -> None:
        from matplotlib.colors import TwoSlopeNorm

        x, y, area = map_axes(axes := figure.add_subplot(), hosts)
        order = (own := numbers()).argsort()  # the highest go on top
        top, label = np.quantile(own, 0.99), "above 1, an outbreak could grow"
        style: Any = {"cmap": "coolwarm", "norm": TwoSlopeNorm(1, 0, max(top, 2))}
        if within:
            style = {"cmap": "YlOrRd", "vmin": 0, "vmax": top}
            label = "it spreads on after that, so 1 is no threshold"
        drawn = dots(axes, x[order], y[order], area, c=own[order], **style)
        figure.colorbar(drawn, shrink=0.8, extend="max", label=label)

    return Plot(f"How many each host would infect as the only case{within}", draw, 5.5)


def rt_plot(found: Findings, changes: Any, label: str, within: str) -> Plot:
    """Beside Rt is the rate over time, where that varies."""
    rt, partly = found.curves["Rt"], found.extrapolated.get("Rt", 0)
    rates = [name for name in ("rate", "relative_rate") if name in found.curves]

    def draw(figure: "SubFigure") -> None:
        first, *others = every = panels(figure, 1 + len(rates))
        gaps = np.diff(rt.x).astype(float)
        lulls = 1 + np.flatnonzero(gaps > 3.5 * np.median(gaps if len(gaps) else 1))
        for stretch in zip(*(np.split(part, lulls) for part in rt), strict=True):
            band(first, Curve(*stretch))
        if not within:  # a host that goes on spreading may infect more than one in the end
            first.axhline(1, color="0.4", linewidth=0.8)
        first.set(ylabel="Rt", xlabel=f"{label} of infection")
        if partly:
            note = "their spreading was mostly still to come"
            first.axvspan(rt.x[-partly], rt.x[-1], color=MUTED, alpha=0.3, linewidth=0, label=note)
            first.legend()
        for axes, name in zip(others, rates, strict=True):
            band(axes, found.curves[name])
            axes.set(ylabel=name.replace("_", " "), xlabel=label)
        for axes in every:
            axes.set_ylim(0, None)
            for time in changes:
                axes.axvline(time, color=OBSERVED, linewidth=0.8, linestyle="--")

    return Plot(f"How many each case went on to infect{within}", draw)


def _closest(kernel: Kernel, curve: Curve, spacing: Spacing) -> Floats:
    """The multiple of a parametric kernel that spreads infections most like the curve does.

    It has the least Hellinger distance, with each distance weighted by roughly its share of pairs.
    """
    from scipy.optimize import least_squares

    middle = np.sqrt(curve.lower * curve.upper)
    weights = curve.x * np.exp(-2 * curve.x / spacing.greatest)
    weights /= np.linalg.norm(weights * np.sqrt(middle))

    def at(point: Floats) -> Floats:
        values = dict(zip(kernel.names, np.exp(point[1:]), strict=True))
        return np.exp(point[0]) * kernel(curve.x, values)

    usual = curve.x[(weights**2 * middle).cumsum().searchsorted(0.4)]
    start = np.log([1.0, *(2.0 if name == "power" else usual for name in kernel.names)])
    start[0] = np.log(weights**2 @ middle / (weights**2 @ at(start)))
    return at(least_squares(lambda x: weights * (np.sqrt(at(x)) - np.sqrt(middle)), start).x)


def kernel_plot(pair_rate: Curve, hosts: Hosts, across: str = "", beside: bool = False) -> Plot:
    """``across`` is the direction of an anisotropic one. ``beside`` adds the parametric kernels."""
    spacing, unit = hosts.spacing, " (km)" * bool(hosts.sites.radius)
    unit += f", {across.replace('it', 'the axis')}" * bool(across)

    def draw(figure: "SubFigure") -> None:
        near, whole = figure.subplots(1, 2)
        from_neighbour = pair_rate.x >= spacing.typical / 2
        top = pair_rate.mean[from_neighbour][0]
        matters = np.flatnonzero(pair_rate.upper >= top / 50)
        close = from_neighbour & (np.arange(len(pair_rate.x)) <= matters.max(initial=0) + 1)
        band(near, Curve(*(part[close] for part in pair_rate)))
        near.set(xlim=(0, None), ylim=(0, None), title="Nearby")
        near.set_ylabel("hazard from one source")
        band(whole, pair_rate, "fitted" if beside else None)
        for (name, kernel), color in zip(KERNELS.items() if beside else (), _COLORS, strict=False):
            closest = _closest(kernel, pair_rate, spacing)
            style: Any = {"color": color, "linewidth": 0.9, "linestyle": "--"}
            near.plot(pair_rate.x[close], closest[close], **style)
            whole.plot(pair_rate.x, closest, label=f"the closest {name}", **style)
        if beside:
            whole.legend(fontsize=8)
        whole.set(xscale="log", yscale="log", title="At all distances, on log scales")
        whole.set_ylim(max(pair_rate.lower.min(), top * 1e-8) / 2, pair_rate.upper.max() * 2)
        for axes in (near, whole):
            axes.set_xlabel(f"distance{unit}")

    return Plot("rate × kernel, with its central 95%", draw)


def tree_map(hosts: Hosts, infectors: pd.DataFrame) -> Plot:
    """An arrow to each case from its likeliest source."""

    def draw(figure: "SubFigure") -> None:
        x, y, area = map_axes(axes := figure.add_subplot(), hosts)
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
