"""The posterior of one fit, with its parameters in the blocks that move apart, and its mode."""

import math
from collections.abc import Iterable

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.models.counts.renewal import moves
from epilatent.models.counts.renewal.linearise import linearise
from epilatent.models.counts.renewal.metric import ONE, POINT, Linearisation, Reference, new_metric
from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.models.counts.renewal.path import Path, Weights, new_path
from epilatent.models.counts.renewal.target import Target, Workspace, log_density
from epilatent.numerics.jit import Floats
from epilatent.numerics.padded import padded_size

NO_GRADIENT = np.empty(0)
FIRST_FACTOR = 4.0
"""The chains start with a loose process, which can follow the counts before it has any jump."""
_REMEMBERED, _LONGEST_RING = 0.99, 96
"""The metric's state spans this share of each law, within this many steps."""
_NEWTON_STEPS = 50
_STEP_SHARES = np.r_[0.0, 0.5 ** np.arange(8)]


class RenewalPosterior:
    def __init__(self, renewal: Renewal, priors: Priors) -> None:
        def only(names: Iterable[str]) -> Priors:
            return priors.without(*set(priors.names) - set(names))

        self.renewal = renewal
        self.path, self.laws = only(renewal.path_names), only(renewal.law_names)
        self.dispersion, self.process = only(["dispersion"]), only(renewal.process_names)
        self.hyperpriors = moves.Hyperpriors(self.dispersion.table, self.process.table)
        self.fixed, self.free = renewal.fixed_data(self.path), len(self.path.free)
        self.varying_steps = renewal.steps.count * renewal.varies
        self._known = None if self.laws.free else renewal.weights(self.laws.fixed)

        generation, _, kernel = renewal.kernels(renewal.typical)
        lags = [x.cumsum().searchsorted(_REMEMBERED * x.sum()) for x in (generation, kernel)]
        span = math.ceil(renewal.series.lengths.max() / renewal.steps.length)
        ring = min(int(max(lags[0] + 1, lags[1] + span)), _LONGEST_RING)
        self._state_size = padded_size(POINT + self.free + len(self.laws.free) + ring)

    @property
    def size(self) -> int:
        """The number of standardised coordinates."""
        return self.free + self.renewal.steps.count + self.varying_steps

    def weights(self, law_point: Floats) -> Weights:
        return self._known or self.renewal.weights(self.laws.at(law_point)[0])

    def held(self, reference: Reference, law_point: Floats) -> Floats:
        state, first = np.zeros(self._state_size), POINT + self.free
        state[ONE], state[first : first + len(law_point)] = (
            1,
            law_point - reference.point[self.free :],
        )
        return state

    def linearise(self, reference: Reference, obeys: bool = True) -> Linearisation:
        return linearise(self.fixed, self.weights, reference, self.free, self._state_size, obeys)

    def sds_at(self, point: Floats, factors: Floats) -> Floats:
        return moves.sds_at(self.fixed, self.process.table, point, factors)[0]

    def target(
        self,
        linear: Linearisation,
        reference: Reference,
        dispersion_point: Floats,
        sds: Floats,
    ) -> Target:
        """Return the target under the reference's own laws."""
        law_point = reference.point[self.free :]
        dispersion = moves.dispersion_at(self.dispersion.table, dispersion_point)[0]
        metric = new_metric(linear, reference, self.fixed.counts, dispersion, sds)[0]
        weights, held = self.weights(law_point), self.held(reference, law_point)
        return Target(self.fixed, weights, dispersion, sds, reference, metric, held)

    def find_mode(self) -> tuple[Reference, Floats]:
        """Return the mode under typical laws and a loose process, with the dispersion's point.

        It takes Gauss-Newton steps from the smoothed counts.
        """
        reference, path = self._smoothed(), new_path(self.fixed, self.free)
        law_point, point = reference.point[self.free :], self.dispersion.typical(dispersion=0.1)
        sds = self.sds_at(self.process.typical(), np.full(self.varying_steps, FIRST_FACTOR))
        for iteration in range(_NEWTON_STEPS):
            target = self.target(self.linearise(reference, iteration > 0), reference, point, sds)
            found = np.array([self._stepped(target, path, share) for share in _STEP_SHARES])
            if not np.isfinite(found.max()):
                raise InputError(
                    "These priors or fixed values cannot give the counts. Check that they allow "
                    "more susceptibles than cases, and an R0 that suits the curve."
                )
            self._stepped(target, path, _STEP_SHARES[found.argmax()])
            reference, table = reference_at(path, law_point), self.dispersion.table
            change = max(
                (0, -1, 1),
                key=lambda x: moves.dispersion_density(
                    self.fixed.counts, path.means, table, point + x
                ),
            )
            point = point + change
            if iteration and not change and found.max() < found[0] + 0.1:
                break
        return reference, point

    def _stepped(self, target: Target, path: Path, share: float) -> float:
        """Take this share of the step to the Gaussian approximation's mean."""
        target.held[ONE] = share
        return log_density(Workspace(target, path), np.zeros(self.size), NO_GRADIENT)

    def _smoothed(self) -> Reference:
        """Return a path that follows the counts, and need not obey the model."""
        renewal, fixed = self.renewal, self.fixed
        series, steps = renewal.series, renewal.steps
        lag = renewal.mean_of(*renewal.delays) + renewal.mean_of(renewal.illness) / 2
        rough = np.interp(
            steps.edges[:-1] + lag, series.edges[0] + series.middles, renewal.incidence
        )
        reach = math.ceil(fixed.generation)
        window = np.hanning(2 * reach + 1) / reach
        rough = steps.length * np.convolve(np.pad(rough, reach, "edge"), window, "valid")
        rough += 0.1 / fixed.generation
        point = self.path.typical(
            reporting=min(rough.sum() / (0.8 * fixed.population), 0.9)
            if series.population
            else 0.5,
            initial_incidence=rough[0] / steps.length,
            initial_susceptible=0.9 * fixed.population,
        )
        left = np.ones(steps.count + 1)
        if series.population:
            values = self.path.at(point)[0]
            people = values.get("initial_susceptible", series.population)
            left = people - np.r_[0, rough.cumsum()] / values.get("reporting", 1.0)
            left = np.maximum(left, 0.05 * people) / series.population
        return Reference(
            point=np.r_[point, self.laws.typical()],
            process=np.zeros(steps.count + 1),
            noises=np.zeros(steps.count),
            infections=np.r_[np.zeros(fixed.history), rough],
            log_infections=np.log(rough),
            log_susceptible=np.log(left),
        )


def reference_at(path: Path, law_point: Floats) -> Reference:
    return Reference(
        point=np.r_[path.point, law_point],
        process=path.process.copy(),
        noises=path.noises.copy(),
        infections=path.infections.copy(),
        log_infections=path.log_infections.copy(),
        log_susceptible=path.log_susceptible.copy(),
    )
