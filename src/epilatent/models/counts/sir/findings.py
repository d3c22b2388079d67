"""The curves, and warnings where the model's assumptions are strained."""

import numpy as np

from epilatent.models.counts.data import RECOMMENDATION
from epilatent.models.counts.depletion import unseen_epidemic
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import REPEATING, Transmission
from epilatent.models.counts.sir.simulate import draw_cases, period_rates
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import Curve, Findings, Posterior

_DEPLETION = 0.25
_PREDICTIONS = 100_000


def findings(transmission: Transmission, posterior: Posterior) -> Findings:
    series = transmission.series
    values, latent = posterior.with_latent()
    rates, infections = latent["pair_rate"], latent["infections"]
    susceptible, mean = latent["susceptible"], transmission.infectious.moments(values)[0]
    paths = {
        "pair_rate": rates,
        "Rt": rates * (susceptible[:, 1:] + susceptible[:, :-1]) / 2 * np.c_[mean],
        "susceptible": susceptible[:, 1:] if series.prevalence else susceptible[:, :-1],
        "infections": infections,
        "cases": _predictions(transmission, values, latent),
    }
    times, parts = series.axis.shown(transmission.table.edges[:-1]), transmission.parts
    curves = {name: Curve.of(times, x[:, transmission.counted]) for name, x in paths.items()}
    curves["infections"] = Curve.of(
        series.axis.shown(series.edges[:-1:parts]),
        infections.reshape(len(infections), -1, parts).sum(axis=2),
    )
    if transmission.seasonal:
        curves["season"] = _season(transmission, rates)
    warnings = [
        *unseen_epidemic(
            series,
            transmission.chosen,
            f"{RECOMMENDATION}, with --rate gp",
            reporting=float(np.median(values["reporting"])),
            infections=float(np.median(infections.sum(axis=1))),
            susceptible=float(np.median(susceptible[:, 0])),
        ),
        *_assumption_warnings(transmission, {name: x.mean(axis=0) for name, x in latent.items()}),
    ]
    claims = transmission.changes.claims(posterior)
    if series.population:
        most = infections.sum(axis=1) > series.population / 2
        claims["over half of the population was infected"] = float(most.mean())
    return Findings(curves, probabilities=claims, warnings=warnings)


def _predictions(
    transmission: Transmission, values: dict[str, Floats], latent: dict[str, Floats]
) -> Floats:
    """Draws of each period's cases, from the state at its start."""
    rng, (count, size) = np.random.default_rng(0), latent["infections"].shape
    rows = []
    for draw in np.linspace(0, count - 1, np.clip(_PREDICTIONS // size, 100, 400)).astype(int):
        own = {name: column[draw] for name, column in values.items()}
        rates = period_rates(transmission, own, latent["pair_rate"][draw])
        steps = law.predict_cases(rates, latent["infectious"][draw], latent["susceptible"][draw])
        rows.append(draw_cases(*steps, rng))
    return np.array(rows)


def _season(transmission: Transmission, rates: Floats) -> Curve:
    """Over the first season's periods. A rate that drifts is averaged over the seasons."""
    series, season = transmission.series, transmission.season
    size = transmission.size if transmission.form in REPEATING else round(season / series.length)
    slots = (series.middles / season * size).astype(int) % size
    used, firsts = np.unique(slots, return_index=True)
    means = np.transpose([rates[:, slots == slot].mean(axis=1) for slot in used])
    order = firsts.argsort()
    return Curve.of(series.axis.shown(series.edges[firsts[order]]), means[:, order])


def _assumption_warnings(transmission: Transmission, means: dict[str, Floats]) -> list[str]:
    series, warnings = transmission.series, []
    infections, infectious = means["infections"], means["infectious"]
    change = np.abs(infections - series.births) / (means["susceptible"][:-1] + series.births + 1)
    change *= infections > 0.01 * infections.max()
    if change.max() > _DEPLETION:
        warnings.append(
            f"The susceptibles change by {change.max():.0%} in the period from "
            f"{series.axis.text(series.edges[change.argmax()])}, and the model holds them constant "
            "within one. The rates may be biased. Use shorter periods if you have them, or "
            "--generation, whose steps are finer than the periods."
        )
    reported = np.flatnonzero(series.cases > 0)
    infectious = infectious[reported[0] + 1 : reported[-1] + 1]
    if not transmission.imports and infectious.min(initial=np.inf) < 1:
        back = reported[reported > reported[0] + infectious.argmin()][0]
        warnings.append(
            f"Cases return at {series.axis.text(series.edges[back])}, after the fit has had "
            "less than one person infectious. The infection had probably died out: add --imports."
        )
    return warnings
