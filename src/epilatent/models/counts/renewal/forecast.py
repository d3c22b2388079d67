"""Forecasts from each draw's infections and present Rt."""

import math

import numpy as np

from epilatent.errors import InputError
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import Forecaster, Outcome, Scenario
from epilatent.models.counts.ahead import future_edges, labelled
from epilatent.models.counts.renewal import process
from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.models.counts.renewal.simulate import (
    continued,
    draw_counts,
    expected_counts,
    spread_at,
)
from epilatent.models.counts.renewal.steps import MOST_STEPS
from epilatent.numerics.jit import Floats, Values

_MOST_RISE = 2.0
"""Rt may wander up to this many times its present value, or to the highest that it has been."""


def forecaster(renewal: Renewal, horizon: float | str) -> Forecaster:
    series, past = renewal.series, renewal.steps.count
    edges = future_edges(series, horizon)
    steps = renewal.steps.reaching(edges[-1])
    if (count := steps.count - past) > MOST_STEPS:
        raise InputError(f"--horizon may span {MOST_STEPS:,} steps. Give a shorter one.")
    pieces = renewal.pieces(steps, edges)

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        rng, changed = np.random.default_rng(seed), scenario.values
        kernels, susceptible = renewal.kernels(values), state["susceptible"][-1]
        rates = _future_rates(renewal, values, state, scenario, count, rng)
        imported = renewal.imported_infectiousness(kernels, steps)[past:]
        # A change in reporting changes the counts to come, and not what the past ones stood for.
        as_reported = {**changed, "reporting": values.get("reporting", 1.0)}
        spread = spread_at(renewal, as_reported, kernels, rates, imported)
        spread = spread._replace(susceptible=float(susceptible * (1 - scenario.vaccinate)))
        infections, effective = continued(state["infections"], spread, rng)
        reporting = {"reporting": min(changed.get("reporting", 1.0), 1.0)}
        means = expected_counts(renewal, {**changed, **reporting}, kernels, infections, pieces)

        to_come = 1 - kernels.generation.cumsum()
        offspring = np.r_[values["Rt_now"], effective][-1] * (
            infections[::-1][: len(to_come)] @ to_come
        )
        is_fed = bool(spread.imports or renewal.recent_imports)
        over = rng.random() < math.exp(-offspring) and not is_fed
        doses = round(susceptible * scenario.vaccinate * (series.population or 0))
        return Outcome(draw_counts(means, values["dispersion"], rng), over, doses=doses)

    names = {parameter.name for parameter in renewal.parameters()} & {"import_rate", "reporting"}
    found = Forecaster(
        axis=series.axis,
        edges=edges,
        run=run,
        draws=hooks.affordable(3e-4 + 1e-8 * steps.count * sum(renewal.lags) + 1e-6 * count),
        scenario_parameters={"Rt": ["R0"]} | hooks.scenario_parameters(["R0", *sorted(names)]),
        measures=["vaccinate"] if series.population else [],
        counted="local cases" if series.imported.any() else "reported cases",
        notes=_notes(renewal),
        present={"Rt": "Rt_now"},
        skewed=True,
    )
    return labelled(series, found)


def _future_rates(
    renewal: Renewal,
    values: Values,
    state: Arrays,
    scenario: Scenario,
    steps: int,
    rng: np.random.Generator,
) -> Floats:
    """Return each step's Rt, as it would be if all were susceptible."""
    past, walk = state["reproduction"], np.zeros(steps)
    if renewal.varies:  # it is drawn for every scenario, so that they share their random numbers
        highest = max(past.max() / (past[-1] + 1e-300), _MOST_RISE)
        walk = np.minimum(
            process.draw_walk(renewal.step_variance(values), steps, rng), math.log(highest)
        )
    if "R0" in scenario.replaced:
        return np.full(steps, float(scenario.values["R0"]))
    level = past[-1] * scenario.values["R0"] / (values["R0"] or 1.0)
    return level * np.exp(walk * ("Rt" not in scenario.replaced))


def _notes(renewal: Renewal) -> list[str]:
    notes = [
        "Rt goes on varying as it has, unless a scenario sets it."
        if renewal.varies
        else "The rate of spread stays as it is, so the interval allows for no change in it."
    ]
    if renewal.recent_imports:
        unit = "a day" if renewal.series.in_days else "in a unit of time"
        notes.append(
            f"Imported cases go on at {renewal.recent_imports:.3g} {unit}, their mean in the last "
            "two generations."
        )
    if renewal.truncation:
        notes.append("These are the counts as they will stand once they are complete.")
    return notes
