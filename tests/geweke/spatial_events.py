"""Spatial outbreaks with continuous time, latent periods, covariates and contacts."""

import numpy as np

import epilatent as ep
from tests.geweke.spatial import EDGES, FIRST_DETECTION, IDLE, Imputation, around, model, own_kernel


class Events(Imputation):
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
SIZES = {"susceptibility": "size", "infectivity": "size"}
EFFECTS = {"susceptibility[size]": around(1.2), "infectivity[size]": around(0.8)}
CASES = {
    "spatial-events": Events(
        model=model(MEANS | EFFECTS, time="continuous", end=FIRST_DETECTION + 4, **SEIR, **SIZES),
        detection="removed",
        neighbours=1,
        idle=(*IDLE, "undetected"),
        replicates=1000,
        warmup=10,
        steps=2,
        slow=True,
    ),
    "spatial-events-ongoing": Events(
        model=model(
            {
                "incubation_mean": around(2.5),
                "incubation_shape": around(3, 0.5),
                "removal_delay_mean": around(1),
                "infectivity_after_report": around(1, 0.8),
                "network_rate": ep.Gamma(shape=3, mean=0.15),
            },
            time="continuous",
            incubation=ep.Gamma(),
            removal_delay=ep.Exponential(),
            infectivity_after_report=True,
            network=EDGES,
            directed=True,
            ongoing_at=4,
        ),
        fewest_cases=1,
        neighbours=0,
        idle=IDLE,
        replicates=1000,
        warmup=10,
        steps=2,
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
        idle=IDLE,
        replicates=2500,
        tables=30,
    ),
    "spatial-weibull": Events(
        model=model(
            MEANS | {"latent_dispersion": around(0.25, 0.6)},
            time="continuous",
            latent=ep.Weibull(),
            infectious=ep.Gamma(shape=3),
            end=FIRST_DETECTION + 4,
        ),
        detection="removed",
        idle=(*IDLE, "undetected"),
        replicates=1000,
        warmup=10,
        steps=2,
        slow=True,
    ),
    "spatial-fixed-length": Events(
        model=model(
            MEANS,
            time="continuous",
            latent=ep.Gamma(shape=2),
            infectious=ep.Fixed(),
            end=FIRST_DETECTION + 4,
        ),
        detection="removed",
        idle=("own_kernel", "undetected"),
        replicates=2000,
        warmup=10,
        steps=3,
        slow=True,
    ),
    "spatial-own-kernel": Events(
        model=model(
            {"background": ep.Fixed(0)},
            kernel=own_kernel,
            time="discrete",
            incubation=ep.Empirical({1: 1, 2: 2, 4: 2}),
            removal_delay=1,
            ongoing_at=5,
        ),
        fewest_cases=1,
        cull=5,
        neighbours=1,
        idle=(
            "stages_centred",
            "stages_overrelaxed",
            "stages_noncentred",
            "kernel",
            "kernel_overrelaxed",
            "shares",
            "independence",
            "clusters",
        ),
        replicates=3000,
        tables=20,
        steps=2,
        slow=True,
    ),
}
