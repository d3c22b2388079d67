"""The spatial sampler for continuous time, latent periods and groups."""

import numpy as np

import epilatent as ep
from epilatent.models.spatial.events import engine as engines
from epilatent.models.spatial.events import world
from epilatent.models.spatial.events.sampler import EventsSampler
from tests.geweke.harness import assign, point_of
from tests.geweke.spatial import EVENTS, FIRST_DETECTION, Outbreaks, around, model


class Events(Outbreaks):
    def place(self, sampler, state, values, latent, rng):
        engine, course, point = (
            sampler._engine,
            state.state.course,
            point_of(sampler._priors, values),
        )
        records = np.vstack([[latent[name] for name in EVENTS], latent["slack"]])
        course.hosts[: world.RECORD] = records[:, engine.order[: engine.plan.size]]
        engines._complete(engine.plan, course.hosts)
        undetected = rng.permutation(engine.infected(course)[engine.plan.cases :])
        course.undetected[: len(undetected)] = undetected
        course.counts[world.UNDETECTED] = len(undetected)
        if self.imputes_first:
            course.counts[world.FIRST] = course.hosts[0].argmin()
        state.state.point[:], row = point, sampler._priors.row(point)
        engine.log_likelihood(course, row)  # which tallies the course
        assign(state, fields=(engine.new_field(row), state.fields[1]))

    def summaries(self, latent):
        found = super().summaries(latent)
        if self.model.latent:
            ill = np.isfinite(latent["infected"])
            onsets, infections = (
                np.where(ill, latent[name], 0) for name in ("infectious", "infected")
            )
            found["latent periods"] = (onsets - infections).sum(axis=1) / ill.sum(axis=1)
        return found


SEIR = {"latent": ep.Gamma(shape=2), "infectious": ep.Gamma(shape=3)}
MEANS = {"latent_mean": around(0.7), "infectious_mean": around(1.5)}
CASES = {
    "spatial-events": Events(
        model=model(MEANS, time="continuous", end=FIRST_DETECTION + 4, **SEIR),
        detection="removed",
        sampler=EventsSampler,
        idle=("own_kernel", "undetected"),
        replicates=1000,
        warmup=10,
        steps=3,
    ),
    "spatial-events-ongoing": Events(
        model=model(
            {
                "incubation_mean": around(2.5),
                "incubation_shape": around(3, 0.5),
                "removal_delay_mean": around(1),
            },
            time="continuous",
            incubation=ep.Gamma(),
            removal_delay=ep.Exponential(),
            ongoing_at=4,
        ),
        fewest_cases=1,
        sampler=EventsSampler,
        idle=("own_kernel",),
        replicates=1000,
        warmup=10,
        steps=3,
    ),
    "spatial-events-in-steps": Events(
        model=model(
            MEANS | {"within[pen]": ep.Gamma(shape=3, mean=0.2)},
            time="discrete",
            within="pen",
            ongoing_at=7,
            **SEIR,
        ),
        detection="removed",
        sampler=EventsSampler,
        idle=("own_kernel",),
        replicates=2500,
        tables=30,
        steps=3,
    ),
}
