"""Observed against fitted attack rates."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from epilatent.models.final_size.data import Population
from epilatent.numerics.jit import Bools, Ints
from epilatent.results.canvas import Plot, literal, observed_against_fitted
from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_GROUPS = 60


def attack_rates(population: Population, replicates: Callable[[], Bools]) -> dict[str, Plot]:
    """``replicates`` gives outbreaks among the table's people, as (replicate, person)."""
    listed = slice(population.listed)
    seen, infected = population.seen[listed], population.infected[listed]

    def plot(title: str, stratum: Ints, labels: list[str], axis: str) -> Plot:
        def draw(figure: "SubFigure") -> None:
            counted = seen & (stratum >= 0)
            totals = np.maximum(np.bincount(stratum[counted], minlength=len(labels)), 1)
            rates = np.array(
                [
                    np.bincount(stratum[counted], ill[counted], len(labels)) / totals
                    for ill in (infected, *replicates())
                ]
            )
            axes, at = figure.add_subplot(), np.arange(len(labels))
            observed_against_fitted(axes, rates[0], Curve.of(at, rates[1:]))
            axes.set_xticks(at, map(literal, labels), rotation=90 * (len(labels) > 25))
            axes.set(
                xlabel=axis,
                ylabel="share infected",
                xlim=(-0.7, len(labels) - 0.3),
                ylim=(-0.02, None),
            )
            figure.legend(loc="upper right", ncols=2)

        return Plot(f"{title}, in outbreaks that took off", draw)

    plots = {
        "types": plot(
            "Attack rates by type", population.kind[listed], list(population.types), "type"
        )
    }
    if population.levels and len(population.types) == 1:
        plots.clear()
    for name, groups in zip(population.levels, population.groups[:, listed], strict=True):
        sizes = np.bincount(groups)
        if np.count_nonzero(sizes) <= _MOST_GROUPS:
            order = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]
            place = np.zeros(len(sizes), dtype=np.int64)
            place[order] = np.arange(len(order))
            stratum, labels, axis = place[groups], sizes[order], f"each {name}, by its size"
        else:
            labels, stratum = np.unique(sizes[groups], return_inverse=True)
            axis = f"size of {name}"
        plots["groups" if name == "group" else f"groups[{name}]"] = plot(
            f"Attack rates by {name}", stratum, list(map(str, labels)), axis
        )
    return plots
