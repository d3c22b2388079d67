"""The cells and the basis that hold a rate, and the check that they are fine enough."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.gp import basis as gp
from epilatent.gp.covariances import PERIODIC, Covariance, correlate
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.rates import ABSENT, RateForm, Rates, new_rates
from epilatent.numerics.jit import Floats, Ints

TOLERANCE = 0.02
"""The largest allowed error in the process's correlations, averaged over the posterior."""
_LEAST_CELLS = 96
_MOST_WAVES = 40


@dataclass(frozen=True)
class Grid:
    start: float
    width: float
    cells: int
    types: int
    form: RateForm

    @classmethod
    def of(cls, epidemic: Epidemic, priors: Priors, refinement: int) -> "Grid":
        """Build a grid that resolves the shortest length scale that the prior makes likely."""
        data, covariance = epidemic.data, epidemic.covariance
        start, width, cells, highest = 0.0, 1.0, 1, 0.0
        if covariance:
            start = -(0.1 * data.span + 3 * sum(epidemic.typical_means)) * 2**refinement
            reach = data.end - start
            if data.at_onset and not data.ongoing:  # the last cases spread on after their onsets
                reach += 2 * epidemic.typical_means[-1]
            shortest = min(float(priors.laws[n].quantile(0.03)) for n in data.each("length_scale"))
            turn = 2 * math.pi / (covariance.season if covariance.kind == PERIODIC else reach)
            highest = min(gp.highest_frequency(covariance, shortest), _MOST_WAVES * turn)
            highest *= 2**refinement
            width = min(reach / _LEAST_CELLS / 2**refinement, 1.5 / highest)
            cells = math.ceil(reach / width)

        def columns(names: Iterable[str]) -> Ints:
            return np.array(
                [priors.names.index(name) if name in priors.names else ABSENT for name in names],
                dtype=np.int64,
            )

        form = RateForm(
            levels=columns([*data.each(epidemic.level), *data.strata.names]),
            lengths=columns(data.each("length_scale") if covariance else ()),
            amplitudes=columns(data.each("amplitude") if covariance else ()),
            ratios=columns(data.ratios),
            changes=data.changes.times - data.origin,
            change_time=int(columns(["time_to_change"])[0]),
            scalars=columns(["import_rate", "imports_marked", "removals_recorded"]),
            basis=gp.new_basis(
                covariance or Covariance(0), start + width * (np.arange(cells) + 0.5), highest
            ),
        )
        return cls(start, width, cells, len(data.sizes), form)

    def new_rates(self) -> Rates:
        changes, columns = len(self.form.ratios), len(self.form.levels) - self.types
        return new_rates(self.start, self.width, self.types, self.cells, changes, columns)

    def error(self, lengths: Floats, leads: Floats) -> float:
        """Return the mean error in the process's correlations at these draws.

        It adds the error of the basis to that of holding g constant within each cell and before the
        first cell.
        """
        basis, lags = self.form.basis, np.linspace(0, self.width * (self.cells - 1), 64)
        errors = []
        for length, lead in zip(lengths, leads, strict=True):
            near = np.array([self.width / 3, max(lead + self.start, 0.0) / 2])
            shares = np.array([1.0, 2 * near[1] / (self.width * self.cells)])
            correlate(basis.covariance, length, near)
            errors.append(gp.error(basis, length, lags) + shares @ (1 - near))
        return float(np.mean(errors))
