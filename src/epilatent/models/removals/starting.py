"""A first state in which every infection has a source."""

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.models.removals import sweep
from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    EXPECTED,
    INFECTED,
    INFECTIOUS,
    KIND,
    LOG_DENSITY,
    TIME,
    sort_events,
)
from epilatent.models.removals.parameters import Epidemic
from epilatent.numerics.jit import Ints

_ATTEMPTS, _LAST_RESORTS = 28, 4
_FLOOR = 1e-40


def find_start(
    epidemic: Epidemic,
    priors: Priors,
    target: sweep.Target,
    chain: sweep.Chain,
    rng: np.random.Generator,
) -> None:
    """Search for event times of positive likelihood.

    Each attempt draws longer periods, and updates the times under a likelihood that only penalises
    an infection with no source. As a last resort, the last case is infectious throughout, which
    bridges any gap.
    """
    data, penalised = epidemic.data, target._replace(fixed=target.fixed._replace(floor=_FLOOR))
    for attempt in range(_ATTEMPTS):
        chain.position[: len(priors.free)] = priors.dispersed(rng)
        stretch = 1.5 ** (attempt // 2) if attempt % 2 else 1.0
        chain.position[priors.block(["infectious_mean"])] += np.log(stretch)
        chain.position[priors.block(["latent_mean"])] -= np.log(stretch) / 2
        laws = [period.at(priors.at(chain.position)[0]) for period in epidemic.periods]
        lengths = [law.sample(rng, len(data.times)) for law in laws]
        unbounded = laws[-1].support == (0, np.inf)
        if not unbounded or "infectious_mean" in priors.free:
            stretch = 1.0
        removed = data.times + data.resolution * rng.random(len(data.times))
        onset = removed - stretch * lengths[-1]
        infected = onset - (lengths[0] if epidemic.latent else 0.0)
        if unbounded and attempt >= _ATTEMPTS - _LAST_RESORTS:
            last = removed.argmax()
            shift = onset[last] - infected.min() + lengths[-1][last] * rng.random()
            onset[last], infected[last] = onset[last] - shift, infected[last] - shift
        chain.current.cases[: len(removed)] = np.c_[infected, onset, removed, data.types]
        chain.current.counts[CASES] = len(removed)
        sort_events(target.fixed, chain.current)
        _match_levels(penalised, chain, np.bincount(data.types, minlength=len(data.sizes)))
        for _ in range(10):
            sweep.refresh(target, chain)
            if np.isfinite(chain.current.totals[LOG_DENSITY] + priors.at(chain.position)[1]):
                chain.tuning[sweep.TRIES] = 0
                return
            sweep.refresh(penalised, chain)
            sweep.move_times(penalised, chain, 50, True)
    raise _impossible(epidemic, chain)


def _match_levels(target: sweep.Target, chain: sweep.Chain, cases: Ints) -> None:
    """Scale each type's rate so that its expected number of infections matches its cases."""
    sweep.refresh(target, chain)
    shifts = np.log((cases + 0.5) / (chain.current.totals[EXPECTED:] + 0.5))
    free = target.levels >= 0
    chain.position[target.levels[free]] += shifts[free]


def _impossible(epidemic: Epidemic, chain: sweep.Chain) -> InputError:
    data, events = epidemic.data, chain.current.events[1 : chain.current.counts[EVENTS]]
    without_source = events[1:][(events[1:, KIND] >= 0) & (events[:-1, INFECTIOUS] == 0), TIME]
    for i in np.flatnonzero(
        np.isin(chain.current.cases[: len(data.times), INFECTED], without_source[:1])
    )[-1:]:
        return InputError(
            f"{data.table.place(data.rows[i])}: under these periods, no earlier case could have "
            "been infectious when this one was infected. Check its time, or allow the periods to "
            "be longer or to vary, as with --infectious 'Gamma()'."
        )
    return InputError(
        "No infection times could be found that these priors allow. Widen the prior on lead_time "
        "or on rate_ratio."
    )
