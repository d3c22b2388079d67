"""The households of each size by their number of cases, for a check and for a plot."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from epilatent.errors import plural
from epilatent.models.common.hooks import FREE_THE_RATES, Statistic
from epilatent.numerics.jit import Bools, Ints, Values
from epilatent.results.canvas import Plot, grid, observed_against_fitted, panels
from epilatent.results.posterior import Curve, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_PANELS = 10


class OutbreakSizes:
    """``household`` has an entry for each person."""

    def __init__(self, household: Ints) -> None:
        self._household = household
        self._sizes, self._kind, self._frequency = np.unique(
            np.bincount(household), return_inverse=True, return_counts=True
        )
        self._first = np.r_[0, (self._sizes + 1).cumsum()]
        self.cells = [
            f"the households of {n} with {plural(k, 'case')}"
            for n in self._sizes
            for k in range(n + 1)
        ]

    def statistics(self, remedy: str) -> dict[str, Statistic]:
        """Return the checks of the number of cases and of the sizes, whose ``remedy`` this is."""
        sizes = Statistic("the outbreak sizes", self.cells, pearson=True, remedy=remedy)
        cases = Statistic("the number of cases", remedy=FREE_THE_RATES)
        return {"cases": cases, "outbreak sizes": sizes}

    def tally(self, is_case: Bools) -> Ints:
        """Count the households in each of the ``cells``."""
        cases = np.bincount(self._household, is_case).astype(int)
        return np.bincount(self._first[self._kind] + cases, minlength=len(self.cells))

    def plot(
        self,
        is_case: Bools,
        replicate: Callable[[Values, np.random.Generator], Bools],
        posterior: Posterior,
    ) -> Plot:
        shown = np.sort(np.argsort(-self._frequency, kind="stable")[:_MOST_PANELS])

        def draw(figure: "SubFigure") -> None:
            rng, draws = np.random.default_rng(0), min(400, max(50, 10**7 // len(is_case)))
            replicates = (replicate(values, rng) for values in posterior.each(draws))
            tallies = np.array([self.tally(is_case), *map(self.tally, replicates)])
            all_axes = panels(figure, len(shown), 5)
            for axes, kind in zip(all_axes, shown, strict=True):
                n, own = self._sizes[kind], tallies[:, self._first[kind] : self._first[kind + 1]]
                observed_against_fitted(axes, own[0], Curve.of(np.arange(n + 1), own[1:]))
                title = f"{plural(self._frequency[kind], 'household')} of {n}"
                axes.set(title=title, xlabel="cases")
                axes.set(xlim=(-0.6, n + 0.6), ylim=(-0.03 * axes.get_ylim()[1], None))
                axes.locator_params(integer=True)
            all_axes[0].set_ylabel("households")
            figure.legend(*all_axes[0].get_legend_handles_labels(), loc="upper right", ncols=2)

        return Plot("Outbreak sizes", draw, 0.5 + 2.4 * grid(len(shown), 5)[0])
