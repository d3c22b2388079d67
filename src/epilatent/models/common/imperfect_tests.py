"""Tests that may miss an infection, or report one that did not happen."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.laws import Beta, Distribution, Fixed
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError, listing, typed
from epilatent.latent.surveys import SENSITIVITY, SPECIFICITY
from epilatent.models.common import options
from epilatent.numerics.jit import Bools, Values

_DEFAULTS = {SENSITIVITY: Beta(a=18, b=2), SPECIFICITY: Beta(a=99, b=1)}


class Errors(NamedTuple):
    """The errors that the model allows."""

    false_negatives: bool
    false_positives: bool


def option() -> Any:
    return options.option(
        False,
        options.switch,
        "Allow for wrong results. Give test_sensitivity and test_specificity with --prior.",
    )


def refuse_idle_priors(imperfect: bool, priors: Mapping[str, Distribution]) -> None:
    if given := [name for name in _DEFAULTS if name in priors and not imperfect]:
        raise InputError(f"A prior on {listing(given)} needs --imperfect-tests. Give that too.")


def parameters(imperfect: bool) -> list[Parameter]:
    """Their priors come from other studies, so one that the data do not move needs no warning."""
    return [Parameter(*pair, upper=1, nuisance=True) for pair in _DEFAULTS.items() if imperfect]


def errors(imperfect: bool, priors: Mapping[str, Distribution]) -> Errors:
    return Errors(*(imperfect and priors.get(name) != Fixed(1) for name in _DEFAULTS))


def warnings(imperfect: bool, priors: Mapping[str, Distribution]) -> list[str]:
    defaulted = [name for name in _DEFAULTS if imperfect and name not in priors]
    if not defaulted:
        return []
    example = typed("prior", f"{defaulted[0]}=Beta(a=45, b=5)")
    return [
        f"One result for each person says little about a test's errors, so the answer rests on the "
        f"default prior of {listing(defaulted)}. Give what is known of your test, as a number or "
        f"as in {example}."
    ]


def results(infected: Bools, values: Values, rng: np.random.Generator) -> Bools:
    """Simulate who tests positive."""
    if SENSITIVITY not in values:
        return infected
    chances = np.where(infected, values[SENSITIVITY], 1 - values[SPECIFICITY])
    return rng.random(infected.shape) < chances
