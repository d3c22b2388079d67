"""What a saved draw holds: each case's times and stratum, and the rates."""

from collections.abc import Callable

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.removals.parameters import Epidemic
from epilatent.numerics.jit import Floats, Ints, Values


def case_times(state: Arrays) -> Floats:
    """Return the times by (case, event). The undetected cases come last."""
    symptoms = state.get("symptoms", state["onset"])
    times = np.column_stack([state["infected"], state["onset"], symptoms, state["removed"]])
    return np.asarray(times[~np.isnan(times[:, 0])])


def case_strata(state: Arrays) -> Ints:
    strata = state.get("stratum", state["type"])
    return strata[~np.isnan(strata)].astype(np.int64)


def change_factors(epidemic: Epidemic, values: Values, times: Floats) -> Floats:
    """Return the product of the ratios of the changes up to each time."""
    factors = np.cumprod([1.0, *(values[name] for name in epidemic.data.ratios)])
    return np.asarray(factors[epidemic.change_times(values).searchsorted(times, "right")])


def unchanged_rates(epidemic: Epidemic, values: Values, state: Arrays) -> tuple[Floats, Floats]:
    """Return each cell's midpoint, and the rates by (type, cell) without the changes' ratios."""
    start, width = state["cells"]
    is_old = "rates" in state  # earlier versions saved them with the ratio
    rates = state["rates" if is_old else "unchanged_rates"].reshape(len(epidemic.data.sizes), -1)
    times = start + width * (np.arange(rates.shape[1]) + 0.5)
    if not is_old:
        return times, rates
    if not epidemic.covariance:
        return times[:1], rates[:, :1]
    factors = change_factors(epidemic, values, times)
    return times, rates / np.where(factors > 0, factors, 1)


def rate_function(epidemic: Epidemic, values: Values, state: Arrays) -> Callable[[Floats], Floats]:
    """Return the rates before any change, by (time, type), with straight lines between cells."""
    middles, rates = unchanged_rates(epidemic, values, state)
    return lambda times: np.transpose([np.interp(times, middles, own) for own in rates])


def incidence_by_route(
    epidemic: Epidemic, values: Values, state: Arrays, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return what holds just after each time: each type's rate, each stratum's healthy, and the
    infections per unit of time by route. The routes are the types, the groups, and the imports."""
    data, strata = epidemic.data, epidemic.data.strata
    cases, own = case_times(state), case_strata(state)
    rates = rate_function(epidemic, values, state)(times)
    rates *= change_factors(epidemic, values, times)[:, None]

    def reached(event: int) -> Floats:
        """Count each stratum's cases that have had the event, by (time, stratum)."""
        counts = np.zeros((len(times) + 1, len(strata.sizes)))
        np.add.at(counts, (times.searchsorted(cases[:, event]), own), 1)
        return counts.cumsum(axis=0)[:-1]

    healthy = strata.sizes - reached(0) * (not data.is_infinite)
    infectious = reached(1) - reached(3)
    pairs = healthy @ np.eye(len(data.sizes))[strata.types] * infectious.sum(axis=1, keepdims=True)
    routes = [*(rates * (pairs if epidemic.mass_action else np.minimum(pairs, 1))).T]
    for name, groups in zip(strata.names, strata.groups.T, strict=True):
        near = np.zeros((len(strata.group_sizes), len(times)))
        np.add.at(near, groups[groups >= 0], infectious.T[groups >= 0])
        relative = rates[:, 0] / values[data.each(epidemic.level)[0]]
        routes.append(values[name] * relative * (healthy * near[groups].T).sum(axis=1))
    is_open = (times >= cases[:, 0].min()) & (times < data.end)
    routes.append(values.get("import_rate", 0) * is_open * healthy.sum(axis=1) / data.sizes.sum())
    return rates, healthy, np.transpose(routes)


def expected_infections(epidemic: Epidemic, values: Values, state: Arrays) -> tuple[Floats, Floats]:
    """Return the times of all events, and the infections expected by each, by (time, route).

    The hazard is constant between events, so but for a Gaussian process it is integrated exactly.
    """
    cases, end = case_times(state), epidemic.data.end
    last = end if epidemic.data.ongoing else max(cases.max(), end)
    events = np.r_[cases.ravel(), epidemic.change_times(values), end]
    events = np.unique(np.clip(events, cases.min(), last))
    incidence = incidence_by_route(epidemic, values, state, events)[2]
    steps = np.r_[incidence[:1] * 0, incidence[:-1] * np.diff(events)[:, None]]
    return events, steps.cumsum(axis=0)
