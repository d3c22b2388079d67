"""The look that all plots share, and the way several are stacked into one figure."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

FITTED, OBSERVED, MUTED = "#2a6f97", "#c8553d", "#b8bcc2"
_WIDTH = 10
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "figure.titlesize": 12,
    "font.size": 9,
    "legend.frameon": False,
}


class Plot(NamedTuple):
    title: str
    draw: Callable[["SubFigure"], None]
    height: float = 3.2


def compose(plots: Sequence[Plot]) -> "Figure":
    from matplotlib import pyplot

    heights = [plot.height for plot in plots]
    with pyplot.rc_context(_STYLE):
        figure = pyplot.figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(plots), 1, squeeze=False, height_ratios=heights)
        for plot, part in zip(plots, parts.flat, strict=True):
            part.suptitle(plot.title, x=0.01, ha="left", fontweight="bold")
            plot.draw(part)
    return figure


def grid(count: int, most: int = 4) -> tuple[int, int]:
    """Rows and columns for ``count`` panels."""
    rows = math.ceil(count / most)
    return rows, math.ceil(count / rows)


def panels(figure: "SubFigure", count: int, most: int = 4) -> list["Axes"]:
    rows, columns = grid(count, most)
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def literal(label: str) -> str:
    """A user's label, kept from being read as mathematics."""
    return label.replace("$", r"\$")


def band(axes: "Axes", curve: Curve, label: str | None = None, color: str = FITTED) -> None:
    axes.fill_between(curve.x, curve.lower, curve.upper, color=color, alpha=0.22, linewidth=0)
    axes.plot(curve.x, curve.mean, color=color, label=label)


def observed_against_fitted(axes: "Axes", observed: Any, fitted: Curve) -> None:
    axes.vlines(fitted.x, fitted.lower, fitted.upper, color=FITTED, alpha=0.35, linewidth=7)
    axes.plot(fitted.x, fitted.mean, "_", color=FITTED, markersize=12, label="fitted, with 95%")
    axes.plot(fitted.x, observed, "o", color=OBSERVED, markersize=4, label="observed")
