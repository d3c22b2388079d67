"""Simulation-based calibration (Talts et al. 2018), for any family and method.

If parameters come from the prior and data from the model, the truth is one more draw from the
posterior. So its rank among a right sampler's draws is uniform.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from epilatent.errors import InputError
from epilatent.mcmc.runner import Settings
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Floats
from epilatent.tables.table import Source, read_table
from epilatent.workflow.fitting import choose_method, sample
from epilatent.workflow.inputs import prepare

_DEGREE = 4


@dataclass(frozen=True)
class Calibration:
    ranks: dict[str, Floats]
    """For each quantity and replicate, the share of the posterior that lies below the truth."""
    refused: int
    """Simulated outbreaks that could not be fitted, such as those with no second case."""

    def uniformity(self) -> dict[str, float]:
        """P-values of Neyman's smooth test, which is keen on a wrong centre or a wrong width."""
        p_values = {}
        for name, ranks in self.ranks.items():
            polynomials = np.polynomial.legendre.legvander(2 * ranks - 1, _DEGREE)[:, 1:]
            scores = polynomials.mean(axis=0) ** 2 * (2 * np.arange(1, _DEGREE + 1) + 1)
            p_values[name] = float(chdtrc(_DEGREE, len(ranks) * scores.sum()))
        return p_values

    def coverage(self) -> dict[str, float]:
        """How often the central 95% held the truth."""
        return {name: float((np.abs(r - 0.5) < 0.475).mean()) for name, r in self.ranks.items()}


def calibrate(
    model: Model[Any],
    design: Source,
    *,
    replicates: int,
    method: str | None = None,
    seed: int = 0,
    ess: float = 100,
    draws: int | None = None,
) -> Calibration:
    """Draw from the priors, simulate on the design, fit, and rank the truth; many times over.

    Leaving out the outbreaks that the model refuses selects on the data alone, which keeps the
    ranks uniform.
    """
    model, table, layout = prepare(model, design, None, design=True)
    method = choose_method(model, method)
    priors = model.priors_for(layout)
    ranks: dict[str, list[float]] = {}
    rng = np.random.default_rng(seed)
    fitted = refused = 0
    while fitted < replicates:
        values = priors.sample(rng)
        outbreak = model.simulate(table, layout, model.with_derived(layout, values), rng)
        try:
            data = model.read(read_table(outbreak))
        except InputError:
            refused += 1
            if refused > 20 * (fitted + 10):
                raise
            continue
        settings = Settings(
            int(rng.integers(2**32)), chains=1 if draws else 2, ess=ess, draws=draws, threads=1
        )
        run, _, _ = sample(model, data, priors, method, settings)
        truth = model.with_derived(data, values) | outbreak.attrs.get("truth", {})
        for name, found in run.draws.items():
            if name in truth:
                ranks.setdefault(name, []).append(_rank(found, truth[name], rng))
        fitted += 1
    return Calibration({name: np.array(values) for name, values in ranks.items()}, refused)


def _rank(draws: Floats, truth: float, rng: np.random.Generator) -> float:
    """Ties, which whole-number quantities have, are broken at random."""
    ties = rng.random() * ((draws == truth).sum() + 1)
    return float(((draws < truth).sum() + ties) / (draws.size + 1))
