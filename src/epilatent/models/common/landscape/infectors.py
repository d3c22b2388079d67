"""Who infected whom. Given the times, each source's chance is its share of the hazard."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilatent.latent.transmission import AFTER_REPORT
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.numerics.jit import Bools, Floats, Ints, Values
from epilatent.space.free_kernel import FreeKernel

BACKGROUND = "background"
_PAIRS, _DRAWS = 1e8, (32, 2000)  # the work that averaging may take, and its bounds in draws
_MOST_ROWS, _LEAST_SOURCES, _NEGLIGIBLE = 100_000, 20, 1e-9
_KEPT_DRAWS = 40
_LEAST_SINGLE = 1e-25  # a smaller total hazard may have underflowed in single precision


class EventDraws(NamedTuple):
    """Draws of the times of some hosts, as (draw, host). A time that never comes is infinite."""

    hosts: Ints
    values: Values
    infected: Floats
    infectious: Floats
    reported: Floats
    removed: Floats

    def shuffled(self) -> "EventDraws":
        """In an order in which the first few draws come from all over the run."""
        order = np.random.default_rng(0).permutation(len(self.infected))
        values = {name: each[order] for name, each in self.values.items()}
        return EventDraws(self.hosts, values, *(times[order] for times in self[2:]))


def draws_for(cases: int, transmission: Transmission) -> int:
    """Fewer are affordable where the kernel is a Gaussian process, or differs by direction."""
    cost = 20 if isinstance(transmission.kernel, FreeKernel) else 1
    cost *= 5 if transmission.variation.direction else 1
    return int(np.clip(_PAIRS / cost / cases**2, _DRAWS[0], _DRAWS[1] / cost**0.5))


def infectors(
    transmission: Transmission,
    event_draws: EventDraws,
    explained: Bools,
    listed: Bools,
    counted_until: Floats,
) -> tuple[pd.DataFrame, Floats, Floats]:
    """The sources of the ``listed`` hosts; every host's expected offspring; and in each of the
    first draws, the drawn hosts' offspring up to the times ``counted_until``.

    ``explained`` marks the infections that have a source in the model, as (draw, host). A listed
    host's infection that has none is an imputed first case, and counts as from the background.
    """
    values, population, draws = event_draws.values, transmission.hosts, len(explained)
    rate = transmission.rate(values) if population.located else np.zeros(draws)
    changes, levels = transmission.clock(values)
    relative = np.take_along_axis(
        np.broadcast_to(levels, (draws, len(changes) + 1)),
        changes.searchsorted(event_draws.infected),
        axis=1,
    )
    factors = (
        c.at(c.terms[event_draws.hosts]).each(values, draws)
        for c in (population.susceptibility, population.infectivity)
    )
    # As (host, draw) and in order of infectiousness, a case's possible sources are in one slice.
    order = event_draws.infectious.min(axis=0).argsort(kind="stable")
    susceptibility, infectivity, infected, infectious, reported, removed = (
        np.ascontiguousarray(each.T[order]) for each in (*factors, *event_draws[2:])
    )
    hosts, first = event_draws.hosts[order], infectious.min(axis=1)
    last = np.maximum.accumulate(removed.max(axis=1))
    most = max(_LEAST_SOURCES, _MOST_ROWS // max(listed.sum(), 1))
    until, fields = counted_until[:_KEPT_DRAWS].T[order], population.fields
    by_draw = np.zeros(until.shape)
    offspring, columns = np.zeros(len(population)), [(hosts[:0], hosts[:0], np.empty(0))]
    for column, i in enumerate(order.argsort()):
        if not (listed[column] or explained[:, column].any()):
            continue
        time = np.where(explained[:, column], infected[i], np.nan)
        low = last.searchsorted(np.nanmin(time, initial=np.inf))
        high = first.searchsorted(np.nanmax(time, initial=-np.inf))
        able = (infectious[low:high] < time) & (time <= removed[low:high])
        if fields is not None:
            able &= (fields[hosts[low:high]] == fields[hosts[i]])[:, None]
        sources = low + np.flatnonzero(able.any(axis=1))
        outside = values["background"] / np.maximum(susceptibility[i] * relative[:, column], 1e-300)
        outside[np.isnan(time)] = 1.0
        for precision in (np.float32, np.float64):
            with np.errstate(all="ignore"):
                own_rate: Any = rate.astype(precision)
                hazards = transmission.pair_rates(hosts[i], hosts[sources], values, own_rate)
                hazards *= able[sources - low]
                if population.infectivity.labels:
                    hazards *= infectivity[sources]
                if AFTER_REPORT in values:
                    hazards *= np.where(time > reported[sources], values[AFTER_REPORT], 1)
                totals = hazards.sum(axis=0) + outside
            if (_LEAST_SINGLE * (1 + rate) < totals).all() and totals.max() < 1 / _LEAST_SINGLE:
                break
        weights = 1 / np.maximum(totals, 1e-300)
        from_outside = outside @ weights + (totals == 0).sum()
        chances = np.append(hazards @ weights.astype(precision), from_outside)
        chances /= chances.sum()
        offspring[hosts[sources]] += chances[:-1]
        counted = time[:_KEPT_DRAWS] <= until[sources]
        by_draw[sources] += hazards[:, :_KEPT_DRAWS] * weights[:_KEPT_DRAWS] * counted
        if listed[column]:
            found = np.append(hosts[sources], len(population))
            kept = np.lexsort((found, -chances))[: min(most, (chances > _NEGLIGIBLE).sum())]
            columns.append((np.full(len(kept), hosts[i]), found[kept], chances[kept]))
    cases, found, chances = map(np.concatenate, zip(*columns, strict=True))
    names = np.append(population.ids, BACKGROUND)
    table = {"id": population.ids[cases], "infector": names[found], "probability": chances}
    return pd.DataFrame(table), offspring, by_draw[order.argsort()].T
