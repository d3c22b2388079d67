"""Outbreaks among a few hosts on a map: the simulator, and the cases that are counted in steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.models.spatial.imputation import pairs
from epilatent.models.spatial.imputation.sampler import ImputationSampler
from epilatent.models.spatial.likelihood import KnownTimesSampler
from tests.geweke.harness import Case, Joint, assign, point_of
from tests.geweke.marginal import MarginalCase

HOSTS = pd.DataFrame({"x": [0, 1, 0, 2.5, 0.7], "y": [0, 0, 1.2, 0.5, -1.8], "pen": list("aabba")})
X, Y, PEN = (HOSTS[name].to_numpy() for name in HOSTS)
DISTANCES = np.hypot(X[:, None] - X, Y[:, None] - Y) + np.eye(len(HOSTS))
EVENTS = ("infected", "infectious", "reported", "removed")
FIRST_DETECTION = 10


def stage_lengths(model, name, values, rng):
    """As (replicate, host). A stage is absent, fixed, exponential or gamma."""
    law, shape = getattr(model, name), (len(values["rate"]), len(HOSTS))
    if law is None or isinstance(law, ep.Fixed):
        return np.full(shape, law.value if law else 0.0, dtype=float)
    mean = values[f"{name}_mean"] if f"{name}_mean" in values else 1 / values[f"{name}_rate"]
    own_shape = values.get(f"{name}_shape", np.full(len(mean), law.given.get("shape", 1)))
    return rng.gamma(own_shape[:, None], (mean / own_shape)[:, None], shape)


def infection_times(values, first, latent, lasting, in_steps, rng):
    """The earliest time at which a chain of contacts reaches each host, from ``first`` at 0."""
    hazards = values["rate"][:, None, None] * DISTANCES ** -values["power"][:, None, None]
    if "within[pen]" in values:
        hazards += values["within[pen]"][:, None, None] * (PEN[:, None] == PEN)
    waits = rng.standard_exponential(hazards.shape) / hazards
    outside = rng.standard_exponential(latent.shape) / values["background"][:, None]
    if in_steps:
        waits, outside = np.ceil(waits), np.ceil(outside)
    delays = np.where(waits <= lasting[:, :, None], latent[:, :, None] + waits, np.inf)
    infected = np.where(np.arange(len(HOSTS)) == first[:, None], 0.0, outside)
    for _ in range(len(HOSTS) - 1):
        infected = np.minimum(infected, (infected[:, :, None] + delays).min(axis=1))
    return infected


@dataclass(frozen=True, kw_only=True)
class Outbreaks(Case):
    """The table has the times of one event, by which the cases are detected.

    An ongoing outbreak starts from host 0 at time 0, which the table says. A finished one starts
    from any host at a time with a flat prior, so it is moved to a fixed first detection.
    """

    detection: str = "reported"
    fewest_cases: int = 2
    """That were detected."""

    @property
    def end(self):
        return self.model.ongoing_at or self.model.end

    def simulate(self, values, rng):
        model, count, in_steps = self.model, len(values["rate"]), self.model.time == "discrete"
        names = "incubation", "infectious", "removal_delay", "latent"
        lengths = np.stack([stage_lengths(model, name, values, rng) for name in names], axis=1)
        whole = np.ceil(lengths) if in_steps else lengths
        incubation, infectious, delay, latent = whole.swapaxes(0, 1)
        removal = latent + infectious if model.infectious else incubation + delay
        first = rng.integers(len(HOSTS), size=count) if self.imputes_first else np.zeros(count)
        infected = infection_times(values, first, latent, removal - latent, in_steps, rng)
        report = incubation if model.incubation else np.full(latent.shape, np.inf)
        times = infected[:, None] + np.stack([0 * latent, latent, report, removal], axis=1)
        detected = times[:, EVENTS.index(self.detection)]
        if self.imputes_first:
            times += FIRST_DETECTION - detected.min(axis=1)[:, None, None]
        times[:] = np.where(times[:, :1] <= self.end, times, np.inf)
        seen = np.where(detected <= self.end, detected, np.inf)
        kept = np.isfinite(seen).sum(axis=1) >= self.fewest_cases
        if model.ongoing_at:
            kept &= np.isfinite(seen[:, 0])
        else:  # the sampler is told that there was no other case
            kept &= (np.isfinite(seen) == np.isfinite(detected)).all(axis=1)
        latent = dict(zip(EVENTS, times.swapaxes(0, 1), strict=True))
        return Joint(seen, latent | {"slack": whole - lengths}, kept)

    @property
    def imputes_first(self):
        return not self.model.ongoing_at and self.detection != "infected"

    def table(self, seen):
        columns = {"x": X, "y": Y, self.detection: np.where(np.isfinite(seen), seen, np.nan)}
        if self.model.within:
            columns["pen"] = PEN
        if self.model.ongoing_at:
            columns["infected"] = [0] + [np.nan] * (len(HOSTS) - 1)
        return pd.DataFrame(columns)

    def read(self, sampler, state):
        snapshot = sampler.snapshot(state)
        hosts = snapshot.pop("host").astype(int)
        found = {name: np.full(len(HOSTS), np.inf) for name in snapshot}
        for name, times in snapshot.items():
            found[name][hosts] = times
        return found

    def summaries(self, latent):
        infected = latent["infected"]
        ill = np.isfinite(infected)
        found = {"infection times": np.where(ill, infected, 0).sum(axis=1) / ill.sum(axis=1)}
        if self.model.ongoing_at:
            found["cases"] = ill.sum(axis=1)
            found["cases near host 0"] = ill @ (1 / DISTANCES[0])
        else:
            found["first infection"], found["first case"] = infected.min(1), infected.argmin(1)
        if self.model.removal_delay and type(self.model.removal_delay) is not ep.Fixed:
            found["removals"] = latent["removed"].clip(max=self.end + 1).sum(axis=1)
        return found


class KnownTimes(MarginalCase, Outbreaks):
    def simulate(self, values, rng):
        """A column of nothing but 0 and 1 would be refused, as a yes or no for each host."""
        seen, latent, kept = super().simulate(values, rng)
        return Joint(seen, latent, kept & (seen > 1).any(axis=1))

    def read(self, sampler, state):
        return {}

    def summaries(self, latent):
        return {}


class Imputation(Outbreaks):
    def place(self, sampler, state, values, latent, rng):
        engine, infected = sampler._engine, latent["infected"]
        outbreak = engine.outbreak
        imputed = np.where(latent["removed"] <= self.end, latent["removed"], np.inf)
        removed = np.where(np.isnan(outbreak.removed), imputed, outbreak.removed)
        trial = engine.begin(infected, removed, values)
        if len(undetected := np.flatnonzero(np.isfinite(infected) & outbreak.no_known_event)):
            self._enrol(
                trial.world.roster, outbreak.hosts.sites, rng.permutation(undetected), infected
            )
            engine.quiet.prepare(undetected)
            trial = engine.adopt(engine.trial(trial.world, values))
            pairs.enrol_cases(trial.world)
        assign(state, point=point_of(sampler._priors, values), world=trial.world, doses=trial.doses)

    def _enrol(self, roster, sites, hosts, infected):
        """Add undetected cases. Under a removal delay, none of them has been removed."""
        places = roster.size[0] + np.arange(len(hosts))
        roster.size[0] += len(hosts)
        roster.host[places] = hosts
        roster.sites.x[places], roster.sites.y[places] = sites.x[hosts], sites.y[hosts]
        roster.infected[places], roster.until[places] = infected[hosts], infected[hosts] - 1
        roster.reported[places] = roster.removed[places] = np.inf


def model(priors, **options):
    shared = {
        "rate": ep.Gamma(shape=4, mean=0.4),
        "power": ep.Gamma(shape=6, mean=2),
        "background": ep.Gamma(shape=2, mean=0.03),
    }
    return ep.Spatial(priors=shared | priors, **options)


def around(median, sigma=0.4):
    return ep.LogNormal(median=median, sigma=sigma)


CASES = {
    "spatial-known-times": KnownTimes(
        model=model({}, time="discrete", infectious=2, end=3),
        detection="infected",
        sampler=KnownTimesSampler,
        replicates=1500,
        tables=12,
        steps=2,
    ),
    "spatial-imputation": Imputation(
        model=model(
            {"incubation_mean": around(1.5), "removal_delay_mean": around(1)},
            time="discrete",
            incubation=ep.Gamma(shape=2),
            removal_delay=ep.Exponential(),
            end=FIRST_DETECTION + 2,
        ),
        sampler=ImputationSampler,
        idle=("undetected",),
        replicates=1800,
        tables=12,
    ),
    "spatial-imputation-ongoing": Imputation(
        model=model(
            {"incubation_rate": around(0.35)},
            time="discrete",
            incubation=ep.Exponential(),
            removal_delay=2,
            ongoing_at=3,
        ),
        fewest_cases=1,  # which leaves room for several undetected cases at once
        sampler=ImputationSampler,
        replicates=2000,
        tables=12,
    ),
}
