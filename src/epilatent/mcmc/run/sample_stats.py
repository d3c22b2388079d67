"""What the sampler did at each draw, under the names that ArviZ gives to ``sample_stats``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.mcmc.moves.counters import ACCEPTED, COUNTS, DIVERGED, TRIES, Move
from epilatent.mcmc.sampler import Arrays
from epilatent.numerics.jit import Floats, Ints

Counts = NDArray[np.uint32]


def split_stats(stats: Floats, before: Floats) -> tuple[Floats, Counts]:
    """The log densities of stats rows, and what each adds to the counters, as (row, move, count).

    ``before`` holds the counters as they were before the first row.
    """
    added = np.diff(stats[:, 1:], axis=0, prepend=before.reshape(1, -1)).astype(np.uint32)
    return stats[:, 0], added.reshape(len(stats), before.size // COUNTS, COUNTS)


class SampleStats(NamedTuple):
    log_densities: Floats
    """The log densities, indexed by (chain, draw)."""
    counts: Counts
    """The counts since the previous draw, indexed by (chain, draw, move, count)."""
    moves: Mapping[str, Move]

    def totals(self) -> dict[str, Ints]:
        """Sum the counts by (chain, count), for each move that was tried at all."""
        sums = self.counts.sum(axis=1, dtype=np.int64)
        return {name: sums[:, at] for at, name in enumerate(self.moves) if sums[:, at, TRIES].any()}

    def variables(self) -> Arrays:
        """Return each statistic by (chain, draw). A rate is NaN where its move was not tried."""
        counts, tried = self.counts, self.totals()
        tries, accepted = counts[..., TRIES], counts[..., ACCEPTED]
        found: Arrays = {"lp": self.log_densities}
        if any(self.moves[name].hamiltonian for name in tried):
            found["diverging"] = counts[..., DIVERGED].sum(axis=2) > 0
        with np.errstate(invalid="ignore"):
            if self.moves:
                found["acceptance_rate"] = accepted.sum(axis=2) / tries.sum(axis=2)
            else:  # a Gibbs step is always accepted
                found["acceptance_rate"] = np.ones_like(self.log_densities)
            for at, name in enumerate(self.moves):
                if name in tried:
                    found[f"acceptance_rate_{name}"] = accepted[..., at] / tries[..., at]
        return found

    def summary(self) -> dict[str, Any]:
        """Summarise all chains' steps since warm-up, as JSON."""
        totals = {name: total.sum(axis=0).tolist() for name, total in self.totals().items()}
        tries, accepted = (sum(total[k] for total in totals.values()) for k in (TRIES, ACCEPTED))
        with np.errstate(invalid="ignore"):
            means = self.log_densities.mean(axis=1).tolist()
        found = {
            "lp_by_chain": [mean if np.isfinite(mean) else None for mean in means],
            "acceptance_rate": accepted / tries if tries else 1.0,
            "moves": {
                name: {"tries": total[TRIES], "acceptance_rate": total[ACCEPTED] / total[TRIES]}
                for name, total in totals.items()
            },
        }
        if any(self.moves[name].hamiltonian for name in totals):
            found["divergences"] = sum(total[DIVERGED] for total in totals.values())
        return found
