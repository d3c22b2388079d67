"""A first state, in which the rates suit the data and every case has a source."""

import math

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.durations import Stages, draw_events, log_density_of, set_laws
from epilatent.latent.fixed_data import FixedData, TimesData
from epilatent.latent.imputation import Imputation, reference_for, values_of
from epilatent.latent.observation import FROM_DATA, FROM_INFECTION, is_allowed
from epilatent.latent.pressure import far
from epilatent.latent.state import (
    INFECTED,
    NEAR,
    REMOVED,
    State,
    earliest_case,
    set_infector,
    times_of,
)
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import log_add
from epilatent.numerics.jit import Floats, Ints, compiled

_DRAWS, _MOST_DRAWS = 5, 2000  # of one case's times
_WIDENING = 0.003  # of the log lengths' spread, with each further draw
_REPAIRS, _GENTLE_REPAIRS = 100, 8  # passes in all, and those before any case is moved by force
_NO_HAZARD = 1e50 * tuning.LEAST_HAZARD


class NoStartError(Exception):
    """No times were found that suit this host, which is given as its row in the table."""

    def __init__(self, host: int) -> None:
        self.host = host


@compiled
def draw_times(
    data: TimesData, stages: Stages, state: State, hosts: Ints, instants: Floats, draws: int
) -> Floats:
    """Draw these cases' times by importance resampling, from the durations alone.

    An instant that is not NaN is kept. Returns estimates of the log density of what was seen of
    each case. Where all draws fail, more are made with wider laws, and the estimate is -inf; it is
    NaN if those fail too.
    """
    shared, stream, estimates = state.shared[0], state.stream, np.empty(hosts.size)
    kept = np.empty((2, 4))
    for n, i in enumerate(hosts):
        host, seen, anchors = (
            state.hosts[i],
            data.seen[i],
            FROM_DATA if np.isnan(instants[n]) else FROM_INFECTION,
        )
        pattern, total, attempt = data.patterns[seen.pattern], -np.inf, 0
        copy(host.times, kept[0])
        copy(host.slack, kept[1])
        while attempt < draws or (total == -np.inf and attempt < _MOST_DRAWS):
            attempt += 1
            host.times[INFECTED] = -random.uniform(stream) if anchors == FROM_DATA else instants[n]
            for stage in range(4):
                host.slack[stage] = shared.step * random.uniform(stream)
            spread = _WIDENING * max(attempt - draws, 0)
            draw_events(shared, stages, state.laws, pattern, anchors, spread, host, stream)
            weight = 0.0 if is_allowed(shared, seen, pattern, times_of(host)) else -np.inf
            for stage in range(4):
                if pattern.random[stage]:
                    density = log_density_of(
                        shared, state.laws[stage], data.atoms[stage], host, stage
                    )
                    drawn = False
                    for each in pattern.order[anchors]:
                        drawn = drawn or each == stage
                    weight += 0.0 if drawn and density > -np.inf else density
            total = log_add(total, weight)
            if random.accepts(stream, weight - total):
                copy(host.times, kept[0])
                copy(host.slack, kept[1])
        copy(kept[0], host.times)
        copy(kept[1], host.slack)
        estimates[n] = total - math.log(draws) if attempt == draws else -np.inf
        estimates[n] = np.nan if total == -np.inf else estimates[n]
    return estimates


def drawn_state(
    fixed: FixedData, point: Floats, infections: Floats | None, draws: int, rng: np.random.Generator
) -> tuple[State, Floats]:
    """A state with times from ``draw_times``, and its estimates for the listed hosts.

    ``infections`` may give some unknown instants, for all hosts of the table; or as (event, host),
    every time but the removals. The estimates are -inf where two cases tie for first.
    """
    state, observations = fixed.new_state(point, rng), fixed.observations
    listed, shared, rows = fixed.listed, state.shared, fixed.active[fixed.listed]
    known, entries = observations.times[INFECTED, rows], observations.entries[rows]
    instants = known - observations.step * (known > entries) * rng.random(len(rows))
    if infections is not None:
        free = np.isnan(known) & fixed.has_free_instant[listed]
        instants = np.where(free, np.atleast_2d(infections)[INFECTED, rows], instants)
    explained = ~((instants <= entries) | (instants == np.inf))
    optional = observations.optional[rows]
    state.hosts["times"][listed[optional], :2] = instants[optional, None]
    shared["optional"] = len(present := listed[optional & explained])
    state.cases[len(listed) :][: len(present)] = present

    estimates, drawn = np.zeros(len(listed)), explained | ~optional
    if any(observations.stages):
        set_laws(fixed.stages, values_of(fixed, point), state.laws)
    if infections is not None and infections.ndim == 2:
        state.hosts["times"][listed, :REMOVED] = infections[:, rows].T
    elif any(observations.stages):
        estimates[drawn] = draw_times(
            fixed.times, fixed.stages, state, listed[drawn], instants[drawn], draws
        )
    else:
        unknown = np.isnan(known)
        state.hosts["times"][listed, INFECTED] = instants
        state.hosts["times"][listed[unknown], :2] = instants[unknown, None]
    if np.isinf(observations.start):
        shared["first_case"], alone = earliest_case(shared[0], state.hosts, state.cases, -1)
        estimates += 0.0 if alone else -np.inf
    return state, estimates


def possible_start(
    fixed: FixedData, point: Floats, infections: Floats | None, rng: np.random.Generator
) -> Imputation:
    """Raises ``NoStartError`` if none is found at the point's durations and kernel."""
    for _ in range(_REPAIRS):
        state, estimates = drawn_state(fixed, point, infections, _DRAWS, rng)
        if np.isnan(estimates).any():
            raise NoStartError(fixed.active[fixed.listed[np.isnan(estimates).argmax()]])
        if state.shared["first_case"][0] < 0 or _has_one_first_case(state):
            break
    else:
        raise NoStartError(fixed.active[state.shared["first_case"][0]])
    imputation = Imputation.of(fixed, state)
    _match_rates(fixed, imputation, rng)
    for repair in range(_REPAIRS):
        if not len(orphans := _without_source(fixed, imputation)):
            return imputation
        for i in orphans:
            _offer_source(fixed, imputation, i, orphans, repair >= _GENTLE_REPAIRS, rng)
        imputation.refresh(fixed)
        imputation.update_times(fixed)
        imputation.refresh(fixed)
    raise NoStartError(fixed.active[orphans[state.hosts["times"][orphans, INFECTED].argmin()]])


def _has_one_first_case(state: State) -> bool:
    return earliest_case(state.shared[0], state.hosts, state.cases, -1)[1]


def _match_rates(fixed: FixedData, imputation: Imputation, rng: np.random.Generator) -> None:
    """Let each route explain a random share of the cases, where its prior allows that.

    A rate from its default prior can be a thousand times too high, and the far pairs' cost with it.
    """
    state, priors, parameters = imputation.state, fixed.priors, fixed.transmission.parameters
    values, cases = values_of(fixed, state.point), state.hosts[imputation.cases]
    exposures, sums = imputation.sums(fixed, values)
    exerted = sums.integrated_hazard.sum(axis=1)
    if fixed.has_far_pairs and state.shared["kernel_rate"][0]:
        ends = fixed.times.cells.places["end_cell"][imputation.cases]
        bounds = imputation.envelope.running_rates[far.TARGETS, ends - 1] * cases["infectivity"]
        # Roughly a quarter of the envelope's contacts are real, and meet a host that is at risk.
        exerted[0] += (
            bounds @ (cases["closes"] - cases["opens"]) / 4 / state.shared["kernel_rate"][0]
        )
    shares = rng.uniform(0.1, 1.5, len(exerted)) * np.append(np.ones(len(exerted) - 1), 0.2)
    routes = [*parameters.rates, parameters.columns["background"]]
    for columns, share, total in zip(routes, shares, exerted, strict=True):
        rate = share * max(len(exposures.infections), 1) / total if total else np.inf
        for column in columns[columns >= 0]:
            law = priors.laws[priors.names[column]]
            if column in priors.columns and 1e-9 < law.cdf(rate) < 0.999:
                values[column] = rate
    state.point[:] = priors.unconstrain(values)
    imputation.set_reference(fixed, reference_for(fixed, state, values[None]))


def _without_source(fixed: FixedData, imputation: Imputation) -> Ints:
    state, cases = imputation.state, imputation.cases
    hosts, shared = state.hosts, state.shared[0]
    instants, hazards = hosts["times"][cases, INFECTED], hosts["near_hazard"][cases]
    for n in np.flatnonzero(hosts["infector"][cases] != NEAR):
        host = hosts[cases[n]]
        source, cells = hosts[host["infector"]], fixed.times.cells
        rate = far.far_rate(shared, hosts, state.coefficients, cells, host["infector"], cases[n])
        level = shared["after_report"] if host["until"] > source["report"] else 1.0
        hazards[n] = (
            rate
            * level
            * host["relative_rate"]
            * (source["opens"] < host["until"] <= source["closes"])
        )
    explained = (instants > hosts["entry"][cases]) & (instants <= shared["end"])
    return cases[explained & (cases != shared["first_case"]) & ~(hazards > _NO_HAZARD)]


def _offer_source(
    fixed: FixedData,
    imputation: Imputation,
    i: int,
    orphans: Ints,
    force: bool,
    rng: np.random.Generator,
) -> None:
    """Choose a case that is close to i in space and in time, and steer i toward it.

    A far one is named as the infector even if it was not infectious then. The state is then
    impossible, so the next move of either host takes any candidate that mends it. With ``force``,
    an infection that comes after the source's window is brought back into it.
    """
    state, places, (starts, others) = imputation.state, fixed.times.cells.places, fixed.times.near
    hosts, row = state.hosts, slice(starts[i], starts[i + 1])
    weights = np.zeros(len(hosts))
    if fixed.has_far_pairs:
        weights = (places["field"] == places["field"][i]) / (
            sum((places[axis] - places[axis][i]) ** 2 for axis in "xyz")
            + places["squared_radius"][i]
            + 1e-300
        )
    weights[others[row]] = weights.max() or 1.0 * (imputation.pair_rates.inward[row] > 0)
    weights *= hosts["infectivity"] * (hosts["closes"] > hosts["opens"])
    weights[orphans] *= 1e-3
    weights[i] = 0
    gaps = np.maximum(hosts["opens"] - hosts["until"][i], hosts["until"][i] - hosts["closes"])
    with np.errstate(divide="ignore"):
        scores = np.log(weights) - np.where(gaps < 0, 0, 3 + np.log1p(np.abs(gaps) / fixed.typical))
    j = int((scores + rng.gumbel(size=len(hosts))).argmax())
    is_far = fixed.has_far_pairs and weights[j] > 0 and j not in others[row]
    set_infector(hosts, i, j if is_far else NEAR)
    earliest, latest = max(hosts["opens"][j], fixed.times.seen["lower"][i]), hosts["closes"][j]
    force = force and bool(fixed.has_free_instant[i])
    if force and any(fixed.observations.stages) and earliest < latest < hosts["until"][i]:
        instant = np.array([rng.uniform(earliest, latest)])
        draw_times(fixed.times, fixed.stages, state, np.array([i]), instant, _DRAWS)
