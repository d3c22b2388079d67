"""The cases, the infections and Rt, on one time axis."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.results.canvas import MUTED, OBSERVED, Plot, band
from epilatent.results.posterior import Curve, Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_NOWCAST = "#e09f3e"


def plots(renewal: Renewal, found: Findings) -> dict[str, Plot]:
    series, curves = renewal.series, dict(found.curves)
    times, unknown = curves["Rt"].x, found.extrapolated["Rt"]
    # Uneven periods are drawn for a unit of time, or a long one would look like a surge.
    lengths, per = np.ones(len(series)), "in the period"
    if series.uneven:
        lengths, per = series.lengths, "a day" if series.in_days else "in a unit of time"
    counted = np.ones(len(series)) if series.prevalence else lengths
    for name in curves.keys() & {"cases", "nowcast", "infections"}:
        divisor = lengths if name == "infections" else counted
        curves[name] = Curve(times, *(part / divisor for part in curves[name][1:]))
    reported, imported = series.cases / counted, series.imported / lengths

    def by_infection(axes: "Axes", name: str, label: str) -> None:
        """Draw a curve by the time of infection, and shade its last stretch."""
        band(axes, curves[name])
        axes.set_ylabel(label)
        if unknown:
            first = times[max(len(times) - unknown - 1, 0)]
            axes.axvspan(first, times[-1], color=MUTED, alpha=0.35, lw=0, label="extrapolated")
        for time in series.axis.shown(renewal.changes.times):
            axes.axvline(time, color=OBSERVED, linewidth=1, linestyle=":")

    def course(figure: "SubFigure") -> None:
        cases, infections, reproduction = figure.subplots(3, 1, sharex=True)
        band(cases, curves["cases"], "fitted")
        if "nowcast" in curves:
            late = np.flatnonzero(curves["nowcast"].upper > np.nan_to_num(reported, nan=np.inf))
            first = max(int(late.min(initial=len(times))) - 1, 0)
            band(cases, Curve(*(x[first:] for x in curves["nowcast"])), "once complete", _NOWCAST)
        cases.plot(times, reported, ".", color=OBSERVED, ms=3, label="reported")
        if series.imported.any():
            some = series.imported > 0
            cases.plot(times[some], imported[some], "+", color="k", ms=4, label="imported")
        cases.set(ylabel=series.label if series.prevalence else f"cases {per}", ylim=(0, None))
        cases.legend()
        by_infection(infections, "infections", f"infections {per}")
        infections.set_ylim(0, _top(curves["infections"]))
        by_infection(reproduction, "Rt", "Rt")
        reproduction.axhline(1, color=MUTED, linewidth=1, zorder=0)
        reproduction.set(xlabel=series.axis.label, ylim=(0, max(_top(curves["Rt"]), 1.2)))
        if unknown:
            reproduction.legend()

    def growth(figure: "SubFigure") -> None:
        axes = figure.add_subplot()
        by_infection(axes, "growth_rate", "growth a day" if series.in_days else "growth rate")
        axes.axhline(0, color=MUTED, linewidth=1, zorder=0)
        axes.set_xlabel(series.axis.label)

    return {
        "cases": Plot("Cases, infections and Rt, with 95% bands", course, 7.5),
        "growth": Plot("The growth rate, with its 95% band", growth, 2.6),
    }


def _top(curve: Curve) -> Any:
    """A band that flares at one end must not squash the rest."""
    return 1.05 * min(curve.upper.max(), 2.5 * curve.mean.max()) + 1e-9
