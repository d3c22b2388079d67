"""The update of the surveys' sensitivity and specificity, and of the prevalence at the start.

Given the times, each is the chance of success in a known number of trials.
"""

import math

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.latent import tuning
from epilatent.latent.fixed_data import TimesData
from epilatent.latent.state import INFECTED, REPORTED, State
from epilatent.latent.surveys import NEGATIVE, POSITIVE
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.numerics.jit import Floats, Ints, compiled


@compiled
def count_trials(data: TimesData, state: State) -> Floats:
    """The failures and the successes, for the sensitivity, the specificity and the prevalence."""
    trials, results = np.zeros((3, 2)), data.results
    for i in range(state.hosts.size):
        host = state.hosts[i]
        given = host.times[INFECTED] <= host.entry
        shows = host.times[REPORTED if results.after_incubation and not given else INFECTED]
        for k in range(results.times.size):
            if results.outcomes[i, k] == POSITIVE:
                trials[0, 1] += shows <= results.times[k]
                trials[1, 0] += shows > results.times[k]
            elif results.outcomes[i, k] == NEGATIVE:
                trials[0, 0] += shows <= results.times[k]
                trials[1, 1] += shows > results.times[k]
        if data.seen[i].given_odds > 0.0:
            trials[2, 1 if given else 0] += 1.0
    return trials


@compiled
def log_chance_of_trials(trials: Floats, columns: Ints, values: Floats) -> float:
    """``columns`` has each of the three parameters' place among the values, or -1."""
    total = 0.0
    for k in range(columns.size):
        if columns[k] >= 0:
            chance = values[columns[k]]
            total += trials[k, 0] * math.log1p(-chance) if trials[k, 0] else 0.0
            total += trials[k, 1] * math.log(chance) if trials[k, 1] else 0.0
    return total


@compiled
def update_survey_errors(
    data: TimesData, state: State, priors: Floats, columns: Ints, walk: RandomWalk, adapt: bool
) -> None:
    """Random-walk Metropolis. The caller must then bring the state's chances up to date."""
    trials, values, point = count_trials(data, state), np.empty(len(priors)), state.point
    current = constrain(priors, point, values) + log_chance_of_trials(trials, columns, values)
    for _ in range(tuning.SURVEY_STEPS * walk.block.size):
        proposal = random_walk.propose(walk, point, state.stream)
        proposed = constrain(priors, proposal, values)
        proposed += log_chance_of_trials(trials, columns, values)
        if random_walk.accept_and_adapt(walk, proposed - current, adapt, state.stream):
            current = proposed
            for k in walk.block:
                point[k] = proposal[k]
