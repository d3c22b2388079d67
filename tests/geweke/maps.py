"""Seven hosts, under the options for maps as they are in the field. One simulator serves both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.latent.transmission import AGE
from epilatent.models.snapshots.sampler import SnapshotsSampler
from epilatent.models.spatial.sampler import OutbreakSampler
from epilatent.workflow.inputs import prepare
from tests.geweke.harness import Case, Joint, point_of
from tests.geweke.spatial import EVENTS, around
from tests.latent.support import place

HOSTS = pd.DataFrame(
    {
        "x": [0, 1, 0, 1.6, 0.2, 1.1, 0.1],
        "y": [0, 0.1, 1.2, 1.5, -0.3, 0.8, 2.4],
        "row": list("abababa"),
        "size": [0.5, 1, 0, 2, 1.5, 0, 1],
        "plot": list("aaaabbb"),
    }
)
X, Y, ROW, SIZE, PLOT = (HOSTS[name].to_numpy() for name in HOSTS)
COUNT, NEVER = len(HOSTS), np.full(len(HOSTS), np.inf)


def column(values, name, otherwise):
    return np.reshape(values.get(name, otherwise), (-1, 1))


@dataclass(frozen=True, kw_only=True)
class OnAMap(Case):
    """The Gaussian processes' bases are the model's own. All else is written out here."""

    entries: tuple = (0.0,) * COUNT
    shapes_basis: tuple = "length_scale", "kernel_length_scale"

    @cached_property
    def routes(self):
        model, _, design = prepare(self.model, self.table(self.example), None)
        return (getattr(model, "_routes", None) or model._transmission)(design)

    def weights(self, count, rng):
        return {p.weights: rng.standard_normal((count, p.size)) for p in self.routes.processes}

    def pair_rates(self, values):
        """As (replicate, source, target)."""
        model = self.model

        def at(name, otherwise):
            return column(values, name, otherwise)[:, :, None]

        east, north, angle = X - X[:, None], Y - Y[:, None], np.radians(at("axis_angle", 0))
        along = east * np.sin(angle) + north * np.cos(angle)
        across = east * np.cos(angle) - north * np.sin(angle)
        distances = np.hypot(along / at("anisotropy", 1), across) + np.eye(COUNT)
        if "kernel_weights" in values:
            kernel = self.routes.kernel(distances.ravel(), values).reshape(-1, COUNT, COUNT)
        elif "power" in values:
            kernel = distances ** -at("power", 0)
        else:
            kernel = np.exp(-distances / at("scale", 1))
        rates = at("max_rate" if model.rate == "gp" else "rate", 0) * kernel
        rates = rates + at("within[row]", 0) * (ROW[:, None] == ROW)
        rates = rates * at("infectivity[size]", 1) ** SIZE[:, None]
        rates = rates * at("susceptibility[size]", 1) ** SIZE
        return rates * (1 - np.eye(COUNT)) * ((PLOT[:, None] == PLOT) if model.fields else 1)

    def relative_rates(self, values, count):
        """The edges of intervals, and the factor in each as (replicate, interval)."""
        cells = self.routes.shape.cells if self.model.rate == "gp" else np.zeros(0)
        edges = np.unique([-1e3, *cells[1:-1], *self.model.change_at, 1e3])
        middles, factors = (edges[1:] + edges[:-1]) / 2, np.ones((count, len(edges) - 1))
        if len(cells):
            factors = self.routes.shape.smooth(values)[:, cells[1:-1].searchsorted(middles)]
        for change in self.model.change_at:
            factors = factors * np.where(middles > change, column(values, "rate_ratio", 1), 1)
        return edges, factors

    def spread(self, values, seeds, entries, lags, exits, rng, whole=False):
        """Each host's instant of infection. The earliest pending one happens next.

        ``lags`` run from an infection to the opening, the report and the closing of its window.
        """
        count, rows = len(seeds), np.arange(len(seeds))
        rates, (edges, factors) = self.pair_rates(values), self.relative_rates(values, count)
        after = column(values, "infectivity_after_report", 1)
        with np.errstate(divide="ignore"):
            outside = rng.standard_exponential(seeds.shape) / column(values, "background", 0)
        instants = np.where(seeds, entries, entries + outside)
        done = np.zeros(seeds.shape, dtype=bool)
        for _ in range(COUNT):
            instants[(instants > exits) & ~seeds] = np.inf
            j = np.where(done, np.inf, instants).argmin(axis=1)
            time = np.where(done[rows, j], np.inf, instants[rows, j])
            opens, report, closes = ((np.ceil(time) if whole else time) + x[rows, j] for x in lags)
            first = np.maximum(opens[:, None], entries)
            last = np.minimum(closes, exits[j])[:, None]
            done[rows, j], contact = True, np.full(seeds.shape, np.inf)
            with np.errstate(divide="ignore", invalid="ignore"):
                left = rng.standard_exponential(seeds.shape) / rates[rows, j]
                for k in range(len(edges) - 1):
                    turn = np.clip(report[:, None], edges[k], edges[k + 1])
                    for a, b, level in ((edges[k], turn, 1), (turn, edges[k + 1], after)):
                        a, rate = np.maximum(a, first), factors[:, [k]] * level
                        dose = rate * np.maximum(np.minimum(b, last) - a, 0)
                        contact = np.where((left > 0) & (left <= dose), a + left / rate, contact)
                        left = left - dose
            instants = np.where(done | seeds, instants, np.minimum(instants, contact))
        return instants

    def lengths(self, name, values, count, rng):
        """A stage is absent, fixed or Gamma."""
        law = getattr(self.model, name)
        if law is None or isinstance(law, ep.Fixed):
            return np.full((count, COUNT), law.value if law else 0.0, dtype=float)
        shape = law.given["shape"]
        return rng.gamma(shape, column(values, f"{name}_mean", 0) / shape, (count, COUNT))

    def place(self, sampler, state, values, latent, rng):
        weights = {name: x.copy() for name, x in latent.items() if name.endswith("_weights")}
        point = point_of(sampler.priors, values)
        place(sampler, state, point, latent["times"], latent["slack"], rng, weights)

    def read(self, sampler, state):
        times = np.full((4, COUNT), np.inf)
        times[:, sampler.fixed.active] = state.imputation.state.hosts["times"].T
        return {"times": times} | {n: x.copy() for n, x in state.imputation.weights.items()}

    def summaries(self, latent):
        infected = latent["times"][:, 0].clip(max=self.end + 1)
        found = {"infection times": infected.sum(axis=1), "by place": infected @ (X - Y)}
        for name in (name for name in latent if name.endswith("_weights")):
            found |= {
                name: latent[name][:, 1:8].sum(axis=1),
                f"slowest of {name}": latent[name][:, 0],
            }
        return found


@dataclass(frozen=True, kw_only=True)
class Farms(OnAMap):
    """In steps, with reports. The first host of each field is known to begin its outbreak."""

    sampler: type = OutbreakSampler
    example = np.array([2, 3, 4, np.inf, 3, np.inf, np.inf])

    @property
    def end(self):
        return self.model.ongoing_at or self.model.end

    @property
    def seeds(self):
        return np.isin(np.arange(COUNT), [0, 4] if self.model.fields else [0])

    def simulate(self, values, rng):
        model, count = self.model, len(values["background"])
        weights, lengths = self.weights(count, rng), self.lengths("incubation", values, count, rng)
        report = np.ceil(lengths)
        lags = 0 * report, report, report + (model.removal_delay or ep.Fixed(1e9)).value
        seeds, entries = np.tile(self.seeds, (count, 1)), np.array(self.entries)
        instants = self.spread(values | weights, seeds, entries, lags, NEVER, rng, whole=True)
        instants[instants > self.end] = np.inf
        removal = lags[2] if model.removal_delay else np.inf
        times = np.stack([instants, *(np.ceil(instants) + x for x in (0, report, removal))], axis=1)
        seen = np.where(times[:, 2] <= self.end, times[:, 2], np.inf)
        kept = np.isfinite(seen[:, self.seeds]).all(axis=1)
        kept &= np.isfinite(seen[:, ~self.seeds]).any(axis=1)
        if not model.ongoing_at:  # the sampler is told that there was no other case
            kept &= (np.isfinite(seen) == np.isfinite(instants)).all(axis=1)
        slack = np.stack([report - lengths, *[0 * report] * 3], axis=1)
        return Joint(seen, weights | {"times": times, "slack": slack}, kept)

    def table(self, seen):
        return HOSTS.assign(
            infected=np.where(self.seeds, self.entries, np.nan),
            reported=np.where(np.isfinite(seen), seen, np.nan),
        )


@dataclass(frozen=True, kw_only=True)
class Orchard(OnAMap):
    """Surveys at the times 0, 1 and 2."""

    sampler: type = SnapshotsSampler
    removed: tuple = (np.inf,) * COUNT
    planted: bool = False
    """Whether the late ``entries`` are plantings, and not a field's first survey."""
    end = 2
    example = np.r_[1.0, 1, 1, np.tile([0, 0, 1], COUNT - 1)]

    @property
    def tested(self):
        surveys = np.arange(3)
        return (np.c_[[*self.entries]] <= surveys) & (surveys <= np.c_[[*self.removed]])

    def beginning(self, values, count, rng):
        """Who is diseased on entry, and when that is."""
        entries = np.array(self.entries) + np.zeros((count, 1))
        if self.model.introduction:
            first = rng.integers(COUNT, size=(count, 1)) == np.arange(COUNT)
            return first, entries - column(values, AGE, 0)
        if "initial_prevalence" not in values:
            return np.tile(np.arange(COUNT) == 0, (count, 1)), entries
        diseased = rng.random(entries.shape) < column(values, "initial_prevalence", 0)
        early = self.model.start
        return diseased & ~(
            self.planted & (entries > 0)
        ), entries if early is None else 0 * entries + early

    def simulate(self, values, rng):
        count, exits = len(values["background"]), np.minimum(self.removed, self.end)
        weights, (seeds, entries) = self.weights(count, rng), self.beginning(values, count, rng)
        latent, incubation = (
            ~seeds * self.lengths(s, values, count, rng) for s in ("latent", "incubation")
        )
        lags = latent, latent + np.inf, latent + np.inf
        instants = self.spread(values | weights, seeds, entries, lags, exits, rng)
        instants[instants > exits] = np.inf
        shows = (instants + incubation)[:, :, None] <= np.arange(3)
        found, cleared = (
            column(values, f"test_{x}", 1)[:, :, None] for x in ("sensitivity", "specificity")
        )
        results = np.where(
            self.tested, rng.random(shows.shape) < np.where(shows, found, 1 - cleared), np.inf
        )
        report = np.where(seeds | (not self.model.incubation), np.inf, instants + incubation)
        removed = np.broadcast_to(self.removed, seeds.shape)
        times = np.stack([instants, instants + latent, report, removed], axis=1) - (
            self.model.start or 0
        )
        kept = (results[:, :, -1] == 1).sum(axis=1) >= 2
        state = weights | {"times": times, "slack": np.zeros(times.shape)}
        return Joint(results.reshape(count, -1), state, kept)

    def table(self, seen):
        results = np.where(self.tested, seen.reshape(COUNT, -1), np.nan)
        table = HOSTS.assign(**{str(time): results[:, time] for time in range(3)})
        if np.isfinite(self.removed).any():
            table["removed"] = np.where(np.isfinite(self.removed), self.removed, np.nan)
        return table.assign(planted=self.entries) if self.planted else table

    def summaries(self, latent):
        found, times = super().summaries(latent), latent["times"]
        explained = (times[:, 0] > self.entries) & (times[:, 0] < np.inf)
        if "initial_prevalence" in self.model.priors:
            found["cases at the start"] = (times[:, 0] <= self.entries).sum(axis=1)
        for event, stage in ((1, self.model.latent), (2, self.model.incubation)):
            if stage and not isinstance(stage, ep.Fixed):
                ends, starts = (np.where(explained, times[:, k], 0) for k in (event, 0))
                found[f"lengths until {EVENTS[event]}"] = (ends - starts).sum(axis=1)
        return found


def gamma(mean, shape=3):
    return ep.Gamma(shape=shape, mean=mean)


BACKGROUND = {"background": gamma(0.05, 2)}
SMOOTH = {"max_rate": gamma(0.8), "length_scale": around(1.5), "amplitude": around(1.2)}
FREE = {
    "power": gamma(1.5, 6),
    "kernel_length_scale": around(0.8, 0.3),
    "kernel_amplitude": around(0.7),
}
STRETCHED = {"anisotropy": around(1.3, 0.6), "axis_angle": ep.Uniform(20, 110)}
ERRORS = {
    "test_sensitivity": ep.Beta(a=10, b=2),
    "test_specificity": ep.Beta(a=25, b=1.5),
    "initial_prevalence": ep.Beta(a=3, b=8),
}
RATIO, INCUBATION = {"rate_ratio": around(0.8, 0.8)}, {"incubation_mean": around(1.2)}
IN_STEPS = {"time": "discrete", "incubation": ep.Gamma(shape=2)}
IDLE = "stages_noncentred", "own_kernel"
NO_STAGES = *IDLE, "stages_centred", "stages_overrelaxed"
NO_KERNEL_BLOCK = "kernel", "kernel_overrelaxed"
CASES = {
    "spatial-ban-direction-fields": Farms(
        model=ep.Spatial(
            priors=BACKGROUND
            | RATIO
            | STRETCHED
            | INCUBATION
            | {"rate": gamma(0.4), "power": gamma(2, 6)},
            change_at=2,
            anisotropy=True,
            axis="estimate",
            fields="plot",
            removal_delay=1,
            ongoing_at=4,
            **IN_STEPS,
        ),
        entries=(0, 0, 0, 0, 1, 1, 1),
        neighbours=0,
        idle=(*IDLE, "clusters"),
        replicates=2000,
        tables=20,
        slow=True,
    ),
    "spatial-smooth-rate": Farms(
        model=ep.Spatial(
            priors=BACKGROUND
            | SMOOTH
            | RATIO
            | INCUBATION
            | {"power": gamma(2, 6), "within[row]": gamma(0.1)}
            | {"infectivity_after_report": around(1, 0.7)},
            rate="gp",
            change_at=2,
            within="row",
            infectivity_after_report=True,
            removal_delay=1,
            ongoing_at=4,
            **IN_STEPS,
        ),
        neighbours=1,
        idle=(*IDLE, "clusters", "independence"),
        replicates=1500,
        tables=20,
    ),
    "spatial-free-kernel": Farms(
        model=ep.Spatial(
            priors=BACKGROUND
            | FREE
            | INCUBATION
            | {
                "rate": gamma(0.3, 20),
                "susceptibility[size]": around(1.2),
                "within[row]": gamma(0.05),
            }
            | {"infectivity[size]": around(0.8), "infectivity_after_report": around(1, 0.7)},
            kernel="gp",
            within="row",
            susceptibility="size",
            infectivity="size",
            infectivity_after_report=True,
            removal_delay=1,
            end=4,
            **IN_STEPS,
        ),
        neighbours=0,
        idle=(*IDLE, "clusters", "independence", "undetected"),
        replicates=4000,
        tables=20,
        slow=True,
    ),
    "spatial-never-removed": Farms(
        model=ep.Spatial(
            priors=BACKGROUND | SMOOTH | INCUBATION | {"power": gamma(2, 6)},
            rate="gp",
            end=5,
            **IN_STEPS,
        ),
        idle=("own_kernel", "clusters", "independence", "undetected"),
        replicates=1500,
        tables=40,
        slow=True,
    ),
    "snapshots-errors-roguing": Orchard(
        model=ep.Snapshots(
            priors=BACKGROUND
            | ERRORS
            | {"rate": gamma(1), "scale": around(0.8), "anisotropy": around(1.3, 0.6)},
            imperfect_tests=True,
            anisotropy=True,
        ),
        entries=(0, 0, 0.6, 0, 0, 0, 1.3),
        planted=True,
        removed=(1.4, np.inf, np.inf, 0.7, np.inf, np.inf, np.inf),
        neighbours=1,
        idle=(*NO_STAGES, "clusters"),
        replicates=1500,
        tables=20,
    ),
    "snapshots-stages": Orchard(
        model=ep.Snapshots(
            priors=BACKGROUND
            | RATIO
            | {"rate": gamma(1.5), "scale": around(0.8), "within[row]": gamma(0.2)}
            | {"incubation_mean": around(0.5), "latent_mean": around(0.3)},
            latent=ep.Gamma(shape=2),
            incubation=ep.Gamma(shape=3),
            within="row",
            change_at=1.3,
        ),
        entries=(0, 0, 0, 0, 0, 0, 0.4),
        planted=True,
        removed=(np.inf, 1.5, *[np.inf] * 5),
        neighbours=0,
        idle=IDLE,
        replicates=2500,
        tables=20,
        slow=True,
    ),
    "snapshots-early-start": Orchard(
        model=ep.Snapshots(
            priors=BACKGROUND
            | ERRORS
            | {"rate": gamma(0.7), "scale": around(0.8), "test_specificity": 1},
            imperfect_tests=True,
            incubation=0.6,
            latent=0.2,
            start=-1,
        ),
        neighbours=1,
        idle=(*NO_STAGES, "clusters"),
        replicates=2000,
        tables=20,
        slow=True,
    ),
    "snapshots-fields-shapes": Orchard(
        model=ep.Snapshots(
            priors=BACKGROUND | SMOOTH | FREE | ERRORS,
            rate="gp",
            kernel="gp",
            fields="plot",
            imperfect_tests=True,
        ),
        entries=(0, 0, 0, 0, 1, 1, 1),
        neighbours=0,
        idle=(*NO_STAGES, *NO_KERNEL_BLOCK, "clusters", "independence"),
        replicates=2000,
        tables=20,
        slow=True,
    ),
    "snapshots-introduction-shapes": Orchard(
        model=ep.Snapshots(
            priors=BACKGROUND | SMOOTH | FREE | {AGE: around(1, 0.5)},
            rate="gp",
            kernel="gp",
            introduction=True,
        ),
        neighbours=0,
        idle=(*NO_STAGES, *NO_KERNEL_BLOCK, "independence", "undetected"),
        replicates=2000,
        tables=20,
        slow=True,
    ),
}
