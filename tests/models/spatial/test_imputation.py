import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.tables.table import read_table
from tests.models.spatial import plain
from tests.models.spatial.enumeration import NEVER, geometric, posterior, rounded_up, states, wait
from tests.support import SEED, assert_mean

HOSTS = pd.DataFrame(
    {
        "id": list("abcdef"),
        "x": [0, 1, 2.2, 0.3, 1.4, 3],
        "y": [0, 0.2, 0, 1.1, 1.3, 1],
        "sheep": [1, 0, 2, 1, 3, 0.5],
    }
)
RATE = ep.Uniform(0.1, 1.2)
INCUBATION = {"incubation_rate": ep.Uniform(0.4, 1.5)}
STEPS = 12_000


def between(first, last, removed=NEVER):
    return [(time, removed) for time in range(first, last + 1)]


def check(table, options, fixed, priors, stage_priors, stages, choices, start, end):
    """Run the sampler, and hold its times and parameters against the enumeration."""
    infected, removed = states(choices)
    kernel = options.get("kernel", "power")
    chances, means = posterior(
        table, kernel, fixed, priors, stage_priors, stages, infected, removed, start, end
    )
    model = ep.Spatial(priors=fixed | priors | stage_priors, **options)
    data = model.read(read_table(table))
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    chain = sampler.start(np.random.default_rng(SEED))
    for window in (200, 400):
        sampler.tune([chain], sampler.advance(chain, window, adapt=True)[None])
    rows, times = [], np.full((STEPS, 2, len(table)), NEVER)
    for step in range(STEPS):
        rows.append(sampler.advance(chain, 1, adapt=False)[0])
        state = sampler.snapshot(chain)
        times[step][:, state["host"].astype(int)] = state["infected"], state["removed"]
    for name, mean in means.items():
        assert_mean([np.array(rows)[:, sampler.names.index(name)]], mean, name)
    for kind, exact in enumerate((infected, np.where(infected < NEVER, removed, NEVER))):
        for host, column in enumerate(exact.T):
            for time in np.unique(column):
                chance = chances[column <= time].sum()
                if 0.01 < chance < 0.99:
                    assert_mean([times[:, kind, host] <= time], chance, (kind, host, time))


def reports(table, infected, end):
    def stages(values):
        law = geometric(values["incubation_rate"])
        return wait(law, infected, plain.times(table, "reported"), end)

    return stages


def test_known_and_unknown_times_with_a_cull_and_no_background():
    table = HOSTS.assign(
        infected=[1, None, None, 4, None, None],
        reported=[3, 6, 7, 6, 8, None],
        removed=[4, 6, 9, 7, 9, 5],
    )
    choices = [
        [(1, 4)],
        between(2, 5, 6),
        between(2, 6, 9),
        [(4, 7)],
        between(2, 7, 9),
        [(NEVER, 5)],
    ]
    stages = reports(table, states(choices)[0], 9)
    priors = {"rate": RATE, "power": ep.Uniform(0.5, 4)}
    check(table, {}, {"background": 0}, priors, INCUBATION, stages, choices, 1, 9)


def test_an_ongoing_outbreak_with_covariates():
    table = HOSTS.assign(infected=[1, *[None] * 5], reported=[3, 5, 6, None, None, 9])
    unseen = [*between(2, 6), (NEVER, NEVER)]
    choices = [[(1, 4)], between(2, 4, 6), between(2, 5, 7), unseen, unseen, unseen]
    stages = reports(table.replace({"reported": {9: np.nan}}), states(choices)[0], 6)
    options = {"kernel": "exponential", "ongoing_at": 6, "removal_delay": 1}
    options |= {"susceptibility": "sheep", "infectivity": "sheep"}
    fixed = {"scale": 1, "background": 0.03, "infectivity[sheep]": 0.7}
    priors = {"rate": RATE, "susceptibility[sheep]": ep.Uniform(0.3, 2)}
    check(table, options, fixed, priors, INCUBATION, stages, choices, 1, 6)


@pytest.mark.parametrize("ongoing", [False, True])
def test_an_unknown_first_case(ongoing):
    table = HOSTS[:5].assign(reported=[3, 3, 5, None, None], removed=[4, 5, 5, 2, None])
    last = [*between(-9, 5)[: 99 * ongoing], (NEVER, NEVER)]
    choices = [between(-12, 2, 4), between(-12, 2, 5), between(-9, 4, 5), [(NEVER, 2)], last]
    stages = reports(table, states(choices)[0], 5)
    options = {"kernel": "cauchy", "ongoing_at": 5 if ongoing else None}
    fixed = {"scale": 1, "power": 2, "background": 0.1}
    check(table, options, fixed, {"rate": RATE}, INCUBATION, stages, choices, None, 5)


def test_removals_alone_with_an_estimated_infectious_period():
    table = HOSTS[:5].assign(infected=[1, None, None, None, None], removed=[4, 5, 7, None, None])
    unseen = [*between(2, 7), (NEVER, NEVER)]
    choices = [[(1, 4)], between(2, 4, 5), between(2, 6, 7), unseen, unseen]

    def stages(values):
        law = rounded_up(ep.Gamma(shape=2, mean=values["infectious_mean"]))
        return wait(law, *states(choices), 7)

    options = {"kernel": "gaussian", "infectious": ep.Gamma(shape=2), "ongoing_at": 7}
    fixed, period = {"scale": 1, "background": 0}, {"infectious_mean": ep.Uniform(1, 5)}
    check(table, options, fixed, {"rate": RATE}, period, stages, choices, 1, 7)


@pytest.mark.parametrize("law", [ep.Fixed(2), ep.Empirical({1: 1, 3: 2})], ids=repr)
def test_removals_that_follow_the_infection(law):
    table = HOSTS[:4].assign(infected=[1, None, None, None], reported=[2, 5, 6, None])

    def lasting(times):
        pairs = {(t, t + k if t + k <= 6 else NEVER) for t in times for k in law.atoms[0]}
        return sorted(pairs)

    choices = [lasting([1]), lasting(range(2, 5)), lasting(range(2, 6))]
    choices.append([*lasting(range(2, 7)), (NEVER, NEVER)])
    infected, removed = states(choices)

    def stages(values):
        return reports(table, infected, 6)(values) * wait(rounded_up(law), infected, removed, 6)

    options, fixed = {"infectious": law, "ongoing_at": 6}, {"power": 2, "background": 0.02}
    check(table, options, fixed, {"rate": RATE}, INCUBATION, stages, choices, 1, 6)


def test_a_random_removal_delay():
    table = HOSTS[:5].assign(
        infected=[1, None, None, None, None],
        reported=[2, 4, 6, 7, None],
        removed=[None, None, 8, None, None],
    )

    def removed_from(report, infections):
        return [(t, r) for t in infections for r in [*range(report + 1, 9), NEVER]]

    choices = [removed_from(2, [1]), removed_from(4, [2, 3]), between(2, 5, 8)]
    choices += [removed_from(7, range(2, 7)), [(NEVER, NEVER)]]
    infected, removed = states(choices)

    def stages(values):
        delays = wait(
            geometric(1 / values["removal_delay_mean"]), plain.times(table, "reported"), removed, 8
        )
        return reports(table, infected, 8)(values) * delays

    periods = INCUBATION | {"removal_delay_mean": ep.Uniform(0.5, 4)}
    options, fixed = {"removal_delay": ep.Exponential()}, {"power": 2, "background": 0}
    check(table, options, fixed, {"rate": RATE}, periods, stages, choices, 1, 8)
