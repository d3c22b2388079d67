"""One figure for each law."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from epilatent.numerics.jit import Floats
from epilatent.results.canvas import FITTED, MUTED, OBSERVED, Plot, band, compose, panels
from epilatent.results.posterior import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure


class GaussianLimit(Protocol):
    """The probability of a major outbreak, and the Gaussian law of its size."""

    @property
    def probability(self) -> float: ...
    @property
    def mean(self) -> Floats: ...
    @property
    def sd(self) -> float: ...


class GenerationSizes(Protocol):
    """Each generation's mean size, its sd, and its probability of being the last."""

    @property
    def mean(self) -> Floats: ...
    @property
    def sd(self) -> Floats: ...
    @property
    def last_generation(self) -> Floats: ...


def final_sizes(totals: Any, chances: Floats, major: GaussianLimit) -> "Figure":
    def draw(figure: "SubFigure") -> None:
        axes, top = figure.add_subplot(), 0.0
        if len(totals):
            law = np.bincount(totals, chances)
            axes.stairs(law, np.arange(len(law) + 1) - 0.5, fill=True, color=FITTED, label="exact")
        if major.probability > 0 and major.sd > 0:
            z = np.linspace(-4, 4, 200)
            densities = major.probability * np.exp(-(z**2) / 2) / (major.sd * np.sqrt(2 * np.pi))
            label = f"Gaussian, for a major outbreak, which has probability {major.probability:.2f}"
            axes.plot(major.mean.sum() + major.sd * z, densities, color=OBSERVED, label=label)
            top = 2.5 * densities.max()
        if len(totals) and law.max() > top > 0:
            axes.set(ylim=(0, top), title="The smallest outbreaks run off the top.")
        axes.set(xlabel="cases", ylabel="probability", xlim=(0, None))
        if axes.has_data():
            axes.legend(loc="upper center")

    return compose([Plot("The final size", draw)])


def digraphs(counts: list[list[int]]) -> "Figure":
    def draw(figure: "SubFigure") -> None:
        totals = [sum(column) for column in zip(*counts, strict=True)]
        shares = [[ways / total for ways, total in zip(r, totals, strict=True)] for r in counts]
        last = int(np.searchsorted(shares[-1], 0.999)) + 2
        axes = figure.add_subplot()
        image = axes.imshow(np.array(shares)[:, :last], origin="lower", aspect="auto", cmap="Blues")
        axes.set(xlabel="edges", ylabel="other vertices reached")
        axes.locator_params(integer=True)
        figure.colorbar(image, label="share of the digraphs with these edges")

    return compose([Plot("How far the roots reach", draw)])


def paths(own: GenerationSizes, beside: GenerationSizes | None) -> "Figure":
    def draw(figure: "SubFigure") -> None:
        sizes, ends = panels(figure, 2)
        for law, color, label in ((own, FITTED, None), (beside, OBSERVED, "branching process")):
            if law:
                shown = slice(int(law.last_generation.cumsum().searchsorted(0.999)) + 2)
                mean, sd = law.mean[shown], law.sd[shown]
                x = np.arange(len(mean))
                band(sizes, Curve(x, mean, np.maximum(mean - sd, 0), mean + sd), label, color)
                ends.plot(x, law.last_generation[shown], ".-", color=color)
        sizes.set(title="mean cases, with one sd", xlabel="generation", ylim=(0, None))
        ends.set(title="the chance of being the last", xlabel="generation", ylim=(0, None))
        for axes in (sizes, ends):
            axes.locator_params("x", integer=True)
        if beside:
            sizes.legend()

    return compose([Plot("The generations, given the final size", draw)])


def threshold(at_coverage: Callable[[float], float], critical: float) -> "Figure":
    def draw(figure: "SubFigure") -> None:
        axes, shares = figure.add_subplot(), np.linspace(0, 1, 51)
        axes.plot(shares, [at_coverage(share) for share in shares], color=FITTED)
        axes.axhline(1, color=MUTED, linewidth=1, zorder=0)
        axes.axvline(critical, color=OBSERVED, label=f"critical coverage, {critical:.1%}")
        axes.set(xlabel="share vaccinated", ylabel="reproduction number", ylim=(0, None))
        axes.legend()

    return compose([Plot("The threshold, under a perfect vaccine given at random", draw)])
