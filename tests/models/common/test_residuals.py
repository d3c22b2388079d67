"""The sums behind the checks on a map, against loops over every pair and moment."""

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.models.common.landscape import residuals
from epilatent.workflow.inputs import prepare

VALUES = {"rate": 0.4, "scale": 1.5, "background": 0.02, "infectivity_after_report": 0.3}
END, TICK = 12, 0.25


@pytest.mark.parametrize("step", [0, 1])
def test_the_hazard_is_integrated_by_host_by_time_and_by_term(step, rng):
    x, y = rng.uniform(0, 4, (2, 15))
    infected = np.r_[0, rng.integers(1, 11, 8), [np.inf] * 6]
    infectious, reported, removed = infected + 1, infected + 2, infected + 4
    removed[-1] = 5  # culled while healthy
    times = residuals.EventTimes(infected, infectious, reported, removed, 0, END, step)
    table = pd.DataFrame({"x": x, "y": y, "infected": [0, 1, *[None] * 13]})
    model, _, data = prepare(ep.Spatial(kernel="exponential"), table, None)
    kernel = 0.4 * np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 1.5) * (1 - np.eye(15))
    east = x - x[:, None]

    def pair_hazards(time):
        weights = (infectious <= time) * (time < removed) * np.where(time >= reported, 0.3, 1)
        return weights[:, None] * kernel

    tick = step or TICK
    integrated, compensator, shares = np.zeros((round(END / tick), 15)), 0, np.zeros(15)
    for k, time in enumerate(np.arange(0, END, tick)):
        pairs = pair_hazards(time)
        hazards = pairs.sum(axis=0) + 0.02
        exposure = tick * ((time < infected) & (time < removed))
        if step:  # the time to infection in a case's last step is a truncated exponential
            exposure = np.where(infected == time + 1, 1 / hazards - 1 / np.expm1(hazards), exposure)
        integrated[k] = hazards * exposure
        compensator += (pairs * east).sum(axis=0) @ exposure
        if time + step > 0:
            shares += (infected == time + step) * (pairs * east).sum(axis=0) / hazards

    routes = model._routes(data)
    assert residuals.by_host(routes, VALUES, times) == pytest.approx(integrated.sum(axis=0))
    found = residuals.by_time(routes, VALUES, times, edges := np.array([3.0, 7.0, END]))
    totals = integrated.sum(axis=1).cumsum()
    assert found.expected == pytest.approx(totals[(edges / tick).astype(int) - 1])
    assert found.infections.tolist() == [(infected[1:] <= edge).sum() for edge in edges]
    score, variance = residuals.score(routes, VALUES, times, lambda j: east[j][None])
    assert (score[0], variance[0, 0]) == pytest.approx(
        (shares.sum() - compensator, shares @ shares)
    )
