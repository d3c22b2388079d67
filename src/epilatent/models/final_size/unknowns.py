"""Priors on whole numbers: of initial cases, and of people who were not seen."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import encode, log_density
from epilatent.distributions.laws import Discrete, Distribution
from epilatent.errors import InputError
from epilatent.numerics.jit import Floats

NAMES = ("initial_cases", "unseen_susceptibles")
_MOST = 1_000_000


def count_prior(name: str, law: Distribution, least: int, most: int = _MOST) -> Floats:
    """Return the log probabilities of 0, 1, 2 and so on, in proportion to the law's density."""
    if not law.complete:
        raise InputError(f"The prior {law} on {name} lacks an argument. Give them all.")
    top = int(np.ceil(law.quantile(1 - 1e-9)))
    if top > most == _MOST:
        raise InputError(f"The prior {law} on {name} reaches beyond {_MOST:,}. Narrow it.")
    counts = np.arange(min(top, most) + 1)
    if isinstance(law, Discrete):
        if (law.atoms[0] % 1).any():
            raise InputError(f"{name} is a whole number, and {law} is not. Correct it.")
        chances = law.cdf(counts) - law.cdf(counts - 0.5)
    else:
        chances = np.exp([log_density(*encode(law), float(count) or 1e-3) for count in counts])
    chances[:least] = 0
    if not chances.any():
        raise InputError(f"{name} lies from {least} to {most:,}, and {law} allows none of those.")
    with np.errstate(divide="ignore"):
        return np.log(np.trim_zeros(chances, "b") / chances.sum())


def draw_count(log_chances: Floats, rng: np.random.Generator) -> int:
    return int(rng.choice(len(log_chances), p=np.exp(log_chances)))


class Unknowns(NamedTuple):
    """The log priors on the counts. Each is empty where the table or an option settles it."""

    initial: Floats
    unseen: Floats

    @property
    def first_cases(self) -> int | None:
        """How many initial cases are drawn, if that is known: 0 where they are marked."""
        allowed = np.flatnonzero(np.isfinite(self.initial))
        return None if len(allowed) > 1 else int(allowed.sum())
