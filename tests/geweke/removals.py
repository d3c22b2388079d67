"""Outbreaks among five people, of which only the removals are seen."""

from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import expit

import epilatent as ep
from epilatent.gp.basis import deviations
from epilatent.models.removals import event_times
from epilatent.models.removals.methods.thinning import ThinningSampler
from epilatent.models.removals.sampler import RemovalsSampler
from epilatent.tables.reading import read_table
from tests.geweke.harness import Case, Joint, point_of, weibull_lengths

PEOPLE, LONGEST_LEAD = 5, 4.0
TIMES = ("infected", "onset", "removed")


def spread(first, latent, infectious, most, share, rng):
    """Infection times, where each pair has contacts at the rate ``most``, and a share infect.

    ``share`` is a function of replicates and times. Also returns the contacts that failed, as
    arrays of their replicates, targets and times. Person 0 is infected at ``first``.
    """
    rows, failed = np.arange(len(first)), []
    infected, done = np.full(latent.shape, np.inf), np.zeros(latent.shape, dtype=bool)
    infected[:, 0] = first
    for _ in range(PEOPLE):
        waiting = np.where(done, np.inf, infected)
        source, active = waiting.argmin(axis=1), np.isfinite(waiting).any(axis=1)
        done[rows, source] = True
        onset, length = (infected + latent)[rows, source], infectious[rows, source]
        own = rows.repeat(rng.poisson(active * most * PEOPLE * length))
        times = onset[own] + length[own] * rng.random(len(own))
        targets = rng.integers(PEOPLE, size=len(own))
        infects = rng.random(len(own)) < share(own, times)
        np.minimum.at(infected, (own[infects], targets[infects]), times[infects])
        failed.append((own[~infects], targets[~infects], times[~infects]))
    return infected, [np.concatenate(column) for column in zip(*failed, strict=True)]


def periods(values, rng):
    """The latent one has an unknown shape, if the model has it. The infectious one has shape 2."""
    shape = len(values["lead_time"]), PEOPLE
    infectious = rng.gamma(2, values["infectious_mean"][:, None] / 2, shape)
    if "latent_mean" not in values:
        return np.zeros(shape), infectious
    if "latent_dispersion" in values:
        mean, dispersion = values["latent_mean"], values["latent_dispersion"]
        return weibull_lengths(mean, dispersion, shape, rng), infectious
    mean, own_shape = values["latent_mean"][:, None], values["latent_shape"][:, None]
    return rng.gamma(own_shape, mean / own_shape, shape), infectious


def place_cases(sampler, chain, values, times, strata, crowded, weights=()):
    """Put a chain at these cases, and switch on the moves that so small a table would not get."""
    position, _, state, _ = chain.current
    position[:] = np.append(point_of(sampler.priors, values), weights)
    cases, state.counts[event_times.CASES] = state.cases[: len(times)], len(times)
    cases["times"], cases["stratum"] = times, strata
    cases["type"] = sampler.fixed.stratum_types[strata]
    sampler.sweep.refresh(chain)
    chain.strain[:], chain.work.efforts[:] = 10, 0.5 if crowded else 1
    chain.work.subset.crowded[:] = crowded & (np.arange(len(chain.strain)) != 1)
    chain.work.log_share[0] = 0.0


class Removals(Case):
    """Time counts from the first detection, and the first infection has a flat prior.

    So the first case is infected at a uniform time, and an outbreak is kept if its first removal
    falls in day 0. Where the rate does not depend on that origin, it is moved there instead.
    """

    def simulate(self, values, rng):
        latent, infectious = periods(values, rng)
        most, share, extras = self.rate(values, rng)
        first = rng.uniform(-LONGEST_LEAD, 1, len(most))
        infected, _ = spread(first, latent, infectious, most, share, rng)
        times = np.stack([infected, infected + latent, infected + latent + infectious])
        if self.model.rate == "constant" and self.model.change_at is None:
            times += self.offset(times, rng)
        return self.observe(values, times, extras, rng)

    def rate(self, values, rng):
        """A bound on the pair rate, its share of that at any times, and what else is latent."""
        ratio = values.get("rate_ratio", np.ones_like(values["pair_rate"]))
        bound, change = np.maximum(ratio, 1), self.model.change_at or np.inf

        def share(own, times):
            return np.where(times > change, ratio[own], 1) / bound[own]

        return values["pair_rate"] * bound, share, {}

    def offset(self, times, rng):
        """What moves the first removal to a uniform place in its interval."""
        first_removal = times[2].min(axis=1, keepdims=True)
        return (self.model.resolution or 0) * rng.random(first_removal.shape) - first_removal

    def observe(self, values, times, extras, rng):
        ongoing_at, resolution = self.model.ongoing_at, self.model.resolution or 0
        end = np.inf if ongoing_at is None else ongoing_at + resolution
        times = np.where(times[0] <= end, times, np.inf)
        days = np.floor(times[2]) if resolution else times[2]
        # The cases of one day come in a random order, as they do in the posterior.
        order = np.lexsort((rng.random(days.shape), days))
        infected, _, removed = times = np.take_along_axis(times, order[None], axis=2)
        seen = np.where(removed <= end, np.sort(days), np.inf)
        values["lead_time"] = removed.min(axis=1) - infected.min(axis=1)
        kept = (seen[:, 0] == 0) & (values["lead_time"] < LONGEST_LEAD) & np.isfinite(seen[:, 1])
        return Joint(seen, dict(zip(TIMES, times, strict=True)) | extras, kept)

    def table(self, seen):
        return pd.DataFrame({"time": seen[np.isfinite(seen)]})

    def place(self, sampler, state, values, latent, rng):
        times = np.transpose([latent[name] for name in ("infected", "onset", "onset", "removed")])
        times = times[np.isfinite(times[:, 0])]
        strata, weights = np.zeros(len(times), int), latent.get("weights", [])
        place_cases(sampler, state, values, times, strata, crowded=True, weights=weights)

    def read(self, sampler, state):
        snapshot, found = sampler.snapshot(state), {name: np.full(PEOPLE, np.inf) for name in TIMES}
        for name, times in found.items():
            times[: len(snapshot[name])] = snapshot[name]
        return found

    def summaries(self, latent):
        ill = np.isfinite(latent["infected"])
        infected, onset, removed = (np.where(ill, latent[name], 0) for name in TIMES)
        found = {"infectious periods": (removed - onset).sum(axis=1) / ill.sum(axis=1)}
        found["second infection"] = np.sort(latent["infected"])[:, 1]
        if self.model.latent:
            found["latent periods"] = (onset - infected).sum(axis=1) / ill.sum(axis=1)
        if self.model.resolution:
            found["times of day"] = (removed % 1).sum(axis=1) / ill.sum(axis=1)
        if self.model.ongoing_at:
            found["cases"] = ill.sum(axis=1)
        return found


class Basis(Removals):
    """The default's Gaussian process, which is a sum of waves that is held still in each cell."""

    @cached_property
    def grid(self):
        """It depends on the data only through their span, which ``ongoing_at`` fixes."""
        data = self.model.read(read_table(self.table(np.arange(2.0))))
        return self.model.sampler(data, self.model.priors_for(data), "exact", 0).grid

    def rate(self, values, rng):
        grid, basis = self.grid, self.grid.form.basis
        weights = rng.normal(size=(len(values["max_rate"]), len(basis.waves)))
        sds = np.array([deviations(basis, length) for length in values["length_scale"]])
        process = (
            values["amplitude"][:, None] * (weights * sds.repeat(2, axis=1)[:, 1:]) @ basis.waves
        )

        def share(own, times):
            cells = ((times - grid.start) // grid.width).clip(0, grid.cells - 1).astype(int)
            return expit(process[own, cells])

        return values["max_rate"], share, {"weights": weights}

    def read(self, sampler, state):
        weights = state.current.position[len(sampler.priors.free) :].copy()
        return super().read(sampler, state) | {"weights": weights}

    def summaries(self, latent):
        weights = latent["weights"]
        process = {"level of g": weights @ self.grid.form.basis.waves[:, -20]}
        return super().summaries(latent) | process | {"squared weights": (weights**2).sum(axis=1)}


class Thinning(Removals):
    """The exact Gaussian process, as a sum of waves.

    Their correlation is right to 1e-4 over the 9 days that matter, at lengths from 1.1 to 3.7.
    """

    SPACING, WAVES, NUGGET = 0.25, 16, 1e-6

    def process(self, lengths, rng):
        """g over its amplitude, as a function of replicates and times."""
        frequencies = self.SPACING * (np.arange(self.WAVES) + 0.5)
        spectrum = lengths[:, None] * np.exp(-0.5 * (lengths[:, None] * frequencies) ** 2)
        amplitudes = np.sqrt(2 * rng.exponential(spectrum * self.SPACING * np.sqrt(2 / np.pi)))
        phases = rng.uniform(0, 2 * np.pi, amplitudes.shape)
        return lambda own, times: (
            amplitudes[own] * np.cos(times[:, None] * frequencies + phases[own])
        ).sum(axis=1)

    def simulate(self, values, rng):
        latent, infectious = periods(values, rng)
        process, count = self.process(values["length_scale"], rng), len(latent)

        def share(own, times):
            return expit(values["amplitude"][own] * process(own, times))

        infected, (own, targets, when) = spread(
            np.zeros(count), latent, infectious, values["max_rate"], share, rng
        )
        times = np.stack([infected, infected, infected + infectious])
        offset = self.offset(times, rng)
        felt = when < infected[own, targets]  # the state holds only contacts with susceptibles
        own, when = own[felt], when[felt]
        order = own.argsort(kind="stable")
        failed = np.split(when[order], own[order].searchsorted(np.arange(1, count)))

        def points(at):
            """The times of the failed contacts, and g at any times, on the shifted axis."""
            shift = offset[at, 0]
            return failed[at] + shift, lambda t: process(np.full(len(t), at), t - shift)

        extras = {"points": np.array([partial(points, at) for at in range(count)])}
        seen, latent, kept = self.observe(values, times + offset, extras, rng)
        return Joint(seen, latent, kept & (np.where(np.isfinite(seen), seen, 0).max(axis=1) < 5))

    def place(self, sampler, state, values, latent, rng):
        failed, process = latent["points"]()
        weights = np.zeros(
            len(state.base.current.position) - len(sampler._priors.free)
        )  # it uses none
        super().place(sampler._base, state.base, values, latent | {"weights": weights}, rng)
        times = np.r_[latent["infected"][np.isfinite(latent["infected"])], failed]
        state.times[0] = times
        state.process[0] = process(times) + rng.normal(0, self.NUGGET**0.5, len(times))
        # Only the outbreaks that are kept have g evaluated, so their summaries are added here.
        latent["contacts"], latent["g"] = len(times), state.process[0].mean()

    def read(self, sampler, state):
        found = {"contacts": len(state.times[0]), "g": state.process[0].mean()}
        return super().read(sampler, state) | found

    def summaries(self, latent):
        return super().summaries(latent) | {name: latent[name] for name in ("contacts", "g")}


def model(priors, **options):
    shared = {
        "infectious_mean": ep.LogNormal(median=1.3, sigma=0.4),
        "lead_time": ep.Uniform(0, LONGEST_LEAD),
    }
    return ep.Removals(
        population=PEOPLE, infectious=ep.Gamma(shape=2), priors=shared | priors, **options
    )


CONSTANT = {"pair_rate": ep.Gamma(shape=4, mean=0.4)}
LATENT = {
    "latent_mean": ep.LogNormal(median=0.8, sigma=0.4),
    "latent_shape": ep.LogNormal(median=4, sigma=0.8),
}
WEIBULL = {
    "latent_mean": LATENT["latent_mean"],
    "latent_dispersion": ep.LogNormal(median=0.25, sigma=0.6),
}
GP = {
    "max_rate": ep.Gamma(shape=4, mean=0.8),
    "length_scale": ep.LogNormal(median=2, sigma=0.2),
    "amplitude": ep.LogNormal(median=1.5, sigma=0.4),
}
ONGOING = "long_swaps", "change"
FINISHED = *ONGOING, "undetected"
"""The moves that are idle."""
CASES = {
    "removals": Removals(
        model=model(CONSTANT),
        sampler=RemovalsSampler,
        replicates=600,
        warmup=15,
        steps=3,
        idle=FINISHED,
    ),
    "removals-latent-change-ongoing": Removals(
        model=model(
            CONSTANT | LATENT | {"rate_ratio": ep.LogNormal(median=0.8, sigma=0.5)},
            latent=ep.Gamma(),
            resolution=1,
            change_at=1,
            ongoing_at=2,
        ),
        sampler=RemovalsSampler,
        replicates=5000,
        warmup=30,
        steps=3,
        idle=ONGOING,
    ),
    "removals-weibull": Removals(
        model=model(CONSTANT | WEIBULL, latent=ep.Weibull()),
        sampler=RemovalsSampler,
        replicates=1500,
        warmup=20,
        steps=3,
        idle=FINISHED,
    ),
    "removals-gp": Basis(
        model=model(GP, rate="gp", resolution=1, ongoing_at=2),
        sampler=RemovalsSampler,
        replicates=2000,
        steps=3,
        idle=ONGOING,
        shapes_basis=("length_scale", "infectious_mean"),
    ),
    "removals-thinning": Thinning(
        model=model(GP, rate="gp", resolution=1),
        method="thinning",
        sampler=ThinningSampler,
        replicates=800,
        tables=12,
        warmup=10,
    ),
}
