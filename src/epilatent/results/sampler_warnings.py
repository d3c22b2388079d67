"""Warnings about the sampler's moves, which R-hat and the ESS can miss."""

from epilatent.errors import listing
from epilatent.mcmc.moves.counters import ACCEPTED, DIVERGED, TRIES
from epilatent.mcmc.run.sample_stats import SampleStats

_DIVERGENT_SHARE = 0.05
"""The share of divergent trajectories that earns a warning.

Each trajectory draws its own step, so the longest steps may diverge where shorter ones pass. With a
Gaussian process in ``removals``, 1 or 2% do. This share is a quarter of the rejections that warm-up
aims for.
"""
_FEWEST_DIVERGENCES = 10
"""The fewest divergences that earn a warning, since fewer may reach that share by chance."""
_FEWEST_TRIES = 200
"""A move that accepts even one proposal in 20 fails this many only once in 30,000 chains."""


def sampler_warnings(stats: SampleStats) -> list[str]:
    """Return warnings on the draws after warm-up. In warm-up, moves fail while they are tuned."""
    return [*_divergences(stats), *_never_accepted(stats)]


def _divergences(stats: SampleStats) -> list[str]:
    warnings = []
    for name, totals in stats.totals().items():
        tries, diverged = totals[:, TRIES].sum(), totals[:, DIVERGED].sum()
        if diverged >= max(_DIVERGENT_SHARE * tries, _FEWEST_DIVERGENCES):
            warnings.append(
                f"The sampler diverged in {diverged:,} of its {tries:,} moves "
                f"({diverged / tries:.0%}) of {stats.moves[name].changes}. It may have missed a "
                "narrow part of the posterior, so the ends of the intervals may be wrong. Give "
                "the least certain parameters narrower priors with --prior, or fit a simpler "
                "--rate, and compare the results."
            )
    return warnings


def _never_accepted(stats: SampleStats) -> list[str]:
    warnings = []
    for name, totals in stats.totals().items():
        move, tries = stats.moves[name], totals[:, TRIES]
        stuck = (tries >= _FEWEST_TRIES) & (totals[:, ACCEPTED] == 0)
        if stuck.any() and not move.may_never_accept:
            chains = "Chains" if stuck.sum() > 1 else "Chain"
            warnings.append(
                f"{chains} {listing(stuck.nonzero()[0] + 1)} of {len(stuck)} accepted none of "
                f"{tries[stuck].sum():,} proposals to change {move.changes} (the move '{name}'), "
                "and so may have missed part of the posterior. Fit again with another --seed, and "
                "compare the results. If it happens again, narrow the priors with --prior."
            )
    return warnings
