"""Outbreaks among a few hosts on a map: the simulator, and the cases that are counted in steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.models.spatial.likelihood import KnownTimesSampler
from epilatent.models.spatial.sampler import OutbreakSampler
from tests.geweke.harness import Case, Joint, point_of, weibull_lengths
from tests.geweke.marginal import MarginalCase
from tests.latent.support import place

HOSTS = pd.DataFrame({"x": [0, 1, 0, 2.5, 0.7], "y": [0, 0, 1.2, 0.5, -1.8], "pen": list("aabba")})
SIZE = np.array([0.5, 1, 0, 2, 1.5])
EDGES = pd.DataFrame({"from": [0, 0, 1, 3, 4], "to": [1, 3, 2, 2, 0], "weight": [1, 2, 1, 0.5, 1]})
CULLED = 4
X, Y, PEN = (HOSTS[name].to_numpy() for name in HOSTS)
DISTANCES = np.hypot(X[:, None] - X, Y[:, None] - Y) + np.eye(len(HOSTS))
EVENTS = ("infected", "infectious", "reported", "removed")
FIRST_DETECTION = 10


def stage_lengths(model, name, values, rng):
    """As (replicate, host). A stage is absent, fixed, empirical, exponential, gamma or Weibull."""
    law, shape = getattr(model, name), (len(values["rate"]), len(HOSTS))
    if isinstance(law, ep.Fixed) and f"{name}_mean" in values:
        return np.broadcast_to(values[f"{name}_mean"][:, None], shape)
    if law is None or isinstance(law, ep.Fixed):
        return np.full(shape, law.value if law else 0.0, dtype=float)
    if isinstance(law, ep.Empirical):
        return law.quantile(rng.random(shape))
    mean = values[f"{name}_mean"] if f"{name}_mean" in values else 1 / values[f"{name}_rate"]
    if isinstance(law, ep.Weibull):
        return weibull_lengths(mean, values[f"{name}_dispersion"], shape, rng)
    own_shape = values.get(f"{name}_shape", np.full(len(mean), law.given.get("shape", 1)))
    return rng.gamma(own_shape[:, None], (mean / own_shape)[:, None], shape)


def own_kernel(d, power):
    return 2 / (1 + d) ** power


def pair_hazards(model, values):
    """As (replicate, source, target)."""
    at = {name: column[:, None, None] for name, column in values.items()}
    own = model.kernel != ep.Spatial().kernel
    hazards = at["rate"] * (
        own_kernel(DISTANCES, at["power"]) if own else DISTANCES ** -at["power"]
    )
    network = np.zeros(DISTANCES.shape)
    network[EDGES["from"], EDGES["to"]] = EDGES["weight"]
    hazards += (
        at.get("within[pen]", 0) * (PEN[:, None] == PEN) + at.get("network_rate", 0) * network
    )
    hazards *= at.get("infectivity[size]", 1) ** SIZE[:, None]
    return hazards * at.get("susceptibility[size]", 1) ** SIZE


def infection_instants(model, values, first, latent, report, removal, rng):
    """The earliest time at which a chain of contacts reaches each host, from ``first`` at 0.

    The other events are given as times since the infection, which in steps is rounded up.
    """
    rounded = np.ceil if model.time == "discrete" else np.asarray
    hazards = pair_hazards(model, values)
    delays = latent[:, :, None] + rng.standard_exponential(hazards.shape) / hazards
    if "infectivity_after_report" in values:
        change, after = np.maximum(report, latent)[:, :, None], values["infectivity_after_report"]
        delays = np.where(
            delays > change, change + (delays - change) / after[:, None, None], delays
        )
    delays[delays > removal[:, :, None]] = np.inf
    with np.errstate(divide="ignore"):
        outside = rng.standard_exponential(latent.shape) / values["background"][:, None]
    instants = np.where(np.arange(len(HOSTS)) == first[:, None], 0.0, outside)
    for _ in range(len(HOSTS) - 1):
        instants = np.minimum(instants, (rounded(instants)[:, :, None] + delays).min(axis=1))
    return instants


@dataclass(frozen=True, kw_only=True)
class Outbreaks(Case):
    """The table has the times of one event, by which the cases are detected.

    An ongoing outbreak starts from host 0 at time 0, which the table says. A finished one starts
    from any host at a time with a flat prior, so it is moved to a fixed first detection.
    """

    detection: str = "reported"
    fewest_cases: int = 2
    """That were detected."""
    cull: float | None = None
    """When one host of an ongoing outbreak is removed. It must have stayed healthy until then."""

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
        report = incubation if model.incubation else np.full(latent.shape, np.inf)
        if self.cull:
            removal[:, CULLED] = 0  # so it infects nobody
        instants = infection_instants(model, values, first, latent, report, removal, rng)
        escaped = instants[:, CULLED] > (self.cull or -np.inf)
        if self.cull:
            instants[:, CULLED] = np.inf
        if in_steps and self.imputes_first:
            instants[np.arange(count), first] = -rng.random(count)
        infected = np.ceil(instants) if in_steps else instants
        early = np.subtract(infected, instants, where=instants < np.inf, out=np.zeros(latent.shape))
        times = infected[:, None] + np.stack([0 * latent, latent, report, removal], axis=1)
        detected = times[:, EVENTS.index(self.detection)]
        if self.imputes_first:
            times += FIRST_DETECTION - detected.min(axis=1)[:, None, None]
        times[:] = np.where(times[:, :1] <= self.end, times, np.inf)
        seen = np.where(detected <= self.end, detected, np.inf)
        kept = escaped & (np.isfinite(seen).sum(axis=1) >= self.fewest_cases)
        if model.ongoing_at:
            kept &= np.isfinite(seen[:, 0])
        else:  # the sampler is told that there was no other case
            kept &= (np.isfinite(seen) == np.isfinite(detected)).all(axis=1)
        latent = dict(zip(EVENTS, times.swapaxes(0, 1), strict=True))
        return Joint(seen, latent | {"slack": whole - lengths, "early": early}, kept)

    @property
    def imputes_first(self):
        return not self.model.ongoing_at and self.detection != "infected"

    def table(self, seen):
        columns = {"x": X, "y": Y, self.detection: np.where(np.isfinite(seen), seen, np.nan)}
        if self.model.within:
            columns["pen"] = PEN
        if self.model.susceptibility:
            columns["size"] = SIZE
        if "network_rate" in self.model.priors:
            columns["id"] = HOSTS.index
        if self.cull:
            columns["removed"] = np.where(HOSTS.index == CULLED, self.cull, np.nan)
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


@dataclass(frozen=True, kw_only=True)
class Imputation(Outbreaks):
    sampler: type = OutbreakSampler

    def place(self, sampler, state, values, latent, rng):
        times = np.array([latent[name] for name in EVENTS])
        times[0] -= latent["early"]
        if self.cull:
            times[-1, CULLED] = self.cull
        place(sampler, state, point_of(sampler.priors, values), times, latent["slack"], rng)


def model(priors, **options):
    shared = {
        "rate": ep.Gamma(shape=4, mean=0.4),
        "power": ep.Gamma(shape=6, mean=2),
        "background": ep.Gamma(shape=2, mean=0.03),
    }
    return ep.Spatial(priors=shared | priors, **options)


def around(median, sigma=0.4):
    return ep.LogNormal(median=median, sigma=sigma)


IDLE = "stages_noncentred", "own_kernel"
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
        idle=(*IDLE, "undetected"),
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
        neighbours=0,
        idle=(*IDLE, "clusters"),  # few tables have two detected cases to move
        replicates=2000,
        tables=12,
    ),
}
