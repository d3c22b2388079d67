"""The seasonal pattern, the cases against the fit, and the unseen course of the epidemic."""

from typing import TYPE_CHECKING

from epilatent.models.counts.data import Series
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band, panels
from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


def plots(series: Series, curves: dict[str, Curve]) -> dict[str, Plot]:
    def cases(figure: "SubFigure") -> None:
        axes = figure.add_subplot()
        band(axes, curves["cases"], "expected from the period's start, with 95%")
        axes.plot(curves["cases"].x, series.cases, ".", color=OBSERVED, ms=3, label="reported")
        axes.set(xlabel=series.axis.label, ylabel=series.label, ylim=(0, None))
        axes.legend()

    def season(figure: "SubFigure") -> None:
        axes = figure.add_subplot()
        band(axes, curves["season"])
        axes.set(xlabel=f"{series.axis.label}, in the first season", ylabel="pair_rate")

    def course(figure: "SubFigure") -> None:
        names = "pair_rate", "Rt", "susceptible", "infections"
        for axes, name in zip(panels(figure, 4, 2), names, strict=True):
            band(axes, curves[name])
            axes.set(title=name, xlabel=series.axis.label)
            if name == "Rt":
                axes.axhline(1, color=MUTED, linewidth=1, zorder=0)

    result = {"cases": Plot("The cases, against the fit", cases)}
    if "season" in curves:
        result["season"] = Plot("The seasonal pattern, with its 95% band", season, 2.6)
    return result | {"curves": Plot("The course of the epidemic, with 95% bands", course, 5)}
