"""Six people of two types, with or without homes, whose periods are short or long."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.mcmc.marginal import MarginalSampler
from epilatent.models.final_size.clusters import ClusterSampler
from epilatent.models.final_size.methods import paths
from epilatent.models.final_size.methods.abc import RejectionSampler
from epilatent.models.final_size.methods.edges import EdgeSampler
from epilatent.models.final_size.methods.generations import GenerationSampler
from epilatent.models.final_size.methods.sellke import SellkeSampler
from tests.geweke.harness import Case, Joint, assign, point_of
from tests.geweke.marginal import MarginalCase

TYPE, HOME = np.array([0, 0, 1, 0, 1, 1]), np.array([0, 0, 0, 1, 1, 1])
PEOPLE = len(TYPE)
PERIODS, MEAN_PERIOD = [0.3, 1.7], 1.0
_REFRESHES = 8


@dataclass(frozen=True, kw_only=True)
class Contacts(Case):
    """Everyone's contacts are drawn in advance. The cases are those whom the first can reach."""

    untested: tuple = ()
    fewest_cases: int = 3

    def first_case(self, susceptibility, rng):
        """A tested person, in proportion to susceptibility."""
        waits = rng.exponential(1 / susceptibility)
        waits[:, self.untested] = np.inf
        return waits == waits.min(axis=1, keepdims=True)

    def simulate(self, values, rng):
        susceptibility = values["susceptibility[b]"][:, None] ** TYPE
        period = rng.choice(PERIODS, susceptibility.shape)
        rates = values["global_rate"][:, None, None] / PEOPLE * (1 - np.eye(PEOPLE))
        if "local_rate[home]" in values:
            rates += values["local_rate[home]"][:, None, None] * (
                (HOME[:, None] == HOME) - np.eye(PEOPLE)
            )
        edges = rng.poisson(rates * period[:, :, None] * susceptibility[:, None, :])
        generation = np.where(self.first_case(susceptibility, rng), 0, np.inf)
        for now in range(PEOPLE - 1):
            reached = ((edges > 0) & (generation == now)[:, :, None]).any(axis=1)
            generation[reached & np.isinf(generation)] = now + 1
        ill = np.isfinite(generation)
        seen = ill * 1.0
        seen[:, self.untested] = np.inf
        latent = {
            "generation": generation,
            "period": period * ill,
            "edges": edges * (ill[:, :, None] & ill[:, None, :]),
        }
        return Joint(seen, latent, (seen == 1).sum(axis=1) >= self.fewest_cases)

    def table(self, seen):
        results = np.where(np.isfinite(seen), seen, np.nan)
        table = pd.DataFrame({"type": np.array(["a", "b"])[TYPE], "infected": results})
        return table.assign(home=HOME) if self.model.levels else table


class Recursion(MarginalCase, Contacts):
    pass


class Rejection(Contacts):
    def place(self, sampler, state, values, latent, rng):
        assign(state, row=np.array([values[name] for name in sampler.names]))


class Clusters(Contacts):
    def place(self, sampler, state, values, latent, rng):
        """The chain's estimate must be one that is drawn in proportion to its size.

        The simulation has no such thing, so a short independence chain at the fixed point finds it.
        """
        periods = latent["period"][latent["period"] > 0]
        nominal = values["global_rate"] * periods.mean() / MEAN_PERIOD
        point = point_of(sampler.priors, values | {"global_rate": nominal})
        with np.errstate(divide="ignore"):  # an estimate may be 0
            kept = sampler.estimate(point, state.trials, state.stream)
            for _ in range(_REFRESHES):
                fresh = sampler.estimate(point, state.trials, state.stream)
                if fresh.log_density + rng.exponential() >= kept.log_density:
                    kept = fresh
        assign(state, point=point, estimate=kept)


class Generations(Contacts):
    def place(self, sampler, state, values, latent, rng):
        path, ill = state.latent.path, latent["period"] > 0
        path.generation[:] = np.where(ill, latent["generation"], paths.NEVER)
        path.period[:] = np.where(ill, latent["period"], MEAN_PERIOD)
        paths.recount(sampler._fixed, path)
        assign(state, point=point_of(sampler.priors, values))

    def read(self, sampler, state):
        path = state.latent.path
        ill = path.generation < paths.NEVER
        return {"generation": np.where(ill, path.generation, np.inf), "period": path.period * ill}

    def summaries(self, latent):
        generation = latent["generation"]
        ill = np.isfinite(generation)
        return {
            "generations": np.where(ill, generation, 0).sum(axis=1),
            "first case": generation.argmin(axis=1),
            "periods": latent["period"].sum(axis=1).round(6),
            "untested cases": ill[:, self.untested].sum(axis=1),
        }


class Edges(Contacts):
    def simulate(self, values, rng):
        seen, latent, kept = super().simulate(values, rng)
        if self.model.edges == "matrix":
            latent["edges"] = np.minimum(latent["edges"], 1)
        latent["first"] = (seen.cumsum(axis=1) - 1)[latent["generation"] == 0]  # among the cases
        latent |= {"contacts": latent["edges"].sum(axis=(1, 2)), "total": latent["period"].sum(1)}
        return Joint(seen, latent, kept)

    def place(self, sampler, state, values, latent, rng):
        ill = latent["period"] > 0
        state.latent.edges[:] = latent["edges"][ill][:, ill]
        state.latent.period[:] = latent["period"][ill]
        state.latent.roots[:] = latent["generation"][ill] == 0
        assign(state, point=point_of(sampler.priors, values))

    def read(self, sampler, state):
        own = state.latent
        return {"contacts": own.edges.sum(), "first": own.roots.argmax(), "total": own.period.sum()}

    def summaries(self, latent):
        return {
            "contacts": latent["contacts"],
            "first case": latent["first"],
            "periods": latent["total"].round(6),
        }


class Sellke(Contacts):
    def simulate(self, values, rng):
        """Each person falls ill when the pressure passes their resistance (Sellke 1983)."""
        susceptibility = values["susceptibility[b]"][:, None] ** TYPE
        first = self.first_case(susceptibility, rng)
        resistance = np.where(first, 0, rng.exponential(1 / susceptibility))
        order = resistance.argsort(axis=1)  # all that follows is in this order
        resistance, susceptibility = (
            np.take_along_axis(x, order, axis=1) for x in (resistance, susceptibility)
        )
        period = rng.choice(PERIODS, order.shape)
        pressure = values["global_rate"][:, None] / PEOPLE * period.cumsum(axis=1)
        ill = np.c_[first.any(axis=1), resistance[:, 1:] < pressure[:, :-1]].cumprod(axis=1) > 0
        at_risk = susceptibility[:, ::-1].cumsum(axis=1)[:, ::-1]
        latent = {
            "kind": TYPE[order] * ill,
            "period": period * ill,
            "threshold": np.diff(resistance) * at_risk[:, 1:],
        }
        seen = np.take_along_axis(ill, order.argsort(axis=1), axis=1) * 1.0
        return Joint(seen, latent, (ill.sum(axis=1) >= self.fewest_cases) & ~ill.all(axis=1))

    def place(self, sampler, state, values, latent, rng):
        for name, array in latent.items():
            getattr(state.latent, name)[:] = array[: len(state.latent.kind)]
        state.latent.rate[0] = values["global_rate"]
        assign(state, point=point_of(sampler.priors, values))

    def read(self, sampler, state):
        found = {name: np.zeros(PEOPLE) for name in ("kind", "period", "threshold")}
        for name, array in found.items():
            array[: len(state.latent.kind)] = getattr(state.latent, name)
        return found

    def summaries(self, latent):
        return {
            "places of type b": latent["kind"] @ np.arange(PEOPLE),
            "periods": latent["period"].sum(axis=1).round(6),
            "first threshold": latent["threshold"][:, 0],
            "second threshold": latent["threshold"][:, 1],
        }


def model(homes=False, **options):
    priors = {
        "global_rate": ep.Gamma(shape=4, mean=1.5),
        "susceptibility[b]": ep.LogNormal(median=1, sigma=0.8),
    }
    if homes:
        priors["local_rate[home]"], options["levels"] = ep.Gamma(shape=3, mean=0.4), "home"
    return ep.FinalSize(
        infectious=ep.Empirical(dict.fromkeys(PERIODS, 1)), priors=priors, **options
    )


CASES = {
    "final-size-recursion": Recursion(
        model=model(), sampler=MarginalSampler, replicates=1500, tables=10, steps=2
    ),
    "final-size-clusters": Clusters(
        model=model(homes=True),
        sampler=ClusterSampler,
        replicates=1500,
        tables=6,
        warmup=300,
        steps=2,
    ),
    "final-size-collapsed": Sellke(
        model=model(), method="collapsed", sampler=SellkeSampler, replicates=1500, tables=15
    ),
    "final-size-uncollapsed": Sellke(
        model=model(), method="uncollapsed", sampler=SellkeSampler, replicates=1500, tables=15
    ),
    "final-size-generations": Generations(
        model=model(homes=True),
        method="generations",
        sampler=GenerationSampler,
        untested=(1, 5),
        idle=("types", "unseen_susceptibles"),
        replicates=1500,
        tables=5,
    ),
    "final-size-edge-lists": Edges(
        model=model(homes=True),
        method="edges",
        sampler=EdgeSampler,
        idle=("periods",),
        steps=3,
        replicates=1500,
        tables=10,
    ),
    "final-size-edge-matrix": Edges(
        model=model(homes=True, edges="matrix"),
        method="edges",
        sampler=EdgeSampler,
        idle=("contacts",),
        replicates=1500,
        tables=10,
    ),
    "final-size-abc": Rejection(
        model=model(),
        method="abc",
        sampler=RejectionSampler,
        fewest_cases=1,  # the type of the first case says most in a small outbreak
        replicates=8000,
        tables=10,
    ),
}
