"""Observed against fitted outbreak sizes."""

from typing import TYPE_CHECKING

import numpy as np

from epilatent.distributions.periods import Period
from epilatent.errors import plural
from epilatent.models.households.data import Study
from epilatent.models.households.simulate import People, outbreaks
from epilatent.results.canvas import Plot, grid, observed_against_fitted, panels
from epilatent.results.posterior import Curve, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_SIZES = 10


def outbreak_sizes(study: Study, period: Period, posterior: Posterior) -> Plot:
    people = People.of(study)
    size = np.bincount(people.household)
    observed = np.repeat(study.total(study.members.infected), study.counts)
    frequency = np.bincount(size)
    shown = np.sort(np.argsort(-frequency)[: min(_MOST_SIZES, np.count_nonzero(frequency))])

    def draw(figure: "SubFigure") -> None:
        rng = np.random.default_rng(0)
        replicates = [
            np.bincount(
                people.household, outbreaks(study, people, period.at(v), v, rng) & people.tested
            )
            for v in posterior.each(min(400, max(50, 10**7 // len(people.entry))))
        ]
        all_axes = panels(figure, len(shown), 5)
        for axes, n in zip(all_axes, shown, strict=True):
            tallies = np.array(
                [
                    np.bincount(c[size == n].astype(int), minlength=n + 1)
                    for c in (observed, *replicates)
                ]
            )
            observed_against_fitted(axes, tallies[0], Curve.of(np.arange(n + 1), tallies[1:]))
            axes.set(title=f"{plural(frequency[n], 'household')} of {n}", xlabel="cases")
            axes.set(xlim=(-0.6, n + 0.6), ylim=(-0.03 * axes.get_ylim()[1], None))
            axes.locator_params(integer=True)
        all_axes[0].set_ylabel("households")
        figure.legend(*all_axes[0].get_legend_handles_labels(), loc="upper right", ncols=2)

    return Plot("Outbreak sizes", draw, 0.5 + 2.4 * grid(len(shown), 5)[0])
