"""The curves, and warnings where the model's assumptions are strained."""

import numpy as np

from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import REPEATING, Transmission
from epilatent.models.counts.sir.simulate import draw_cases, period_rates
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import Curve, Findings, Posterior

_DEPLETION = 0.25
_PREDICTIONS = 100_000
_LOW_REPORTING, _ABSURD_REPORTING = 0.1, 0.01
_FEW_SUSCEPTIBLE = 0.1
_EXHAUSTING = 0.1
"""The share of the susceptibles whose loss can turn a curve over."""


def findings(transmission: Transmission, posterior: Posterior) -> Findings:
    series = transmission.series
    values, latent = posterior.with_latent()
    rates, infections = latent["pair_rate"], latent["infections"]
    susceptible, mean = latent["susceptible"], transmission.infectious.moments(values)[0]
    paths = {
        "pair_rate": rates,
        "Rt": rates * (susceptible[:, 1:] + susceptible[:, :-1]) / 2 * np.c_[mean],
        "susceptible": susceptible[:, :-1],
        "infections": infections,
        "cases": _predictions(transmission, values, latent),
    }
    times = series.axis.shown(series.edges[:-1])
    curves = {name: Curve.of(times, draws) for name, draws in paths.items()}
    if transmission.seasonal:
        curves["season"] = _season(transmission, rates)
    warnings = [
        *_unseen_epidemic(transmission, values, latent),
        *_assumption_warnings(transmission, curves, latent["infectious"].mean(axis=0)),
    ]
    claims = {}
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


def _unseen_epidemic(
    transmission: Transmission, values: dict[str, Floats], latent: dict[str, Floats]
) -> list[str]:
    """Warn where the fit explains a falling curve by a large unreported epidemic.

    At a constant rate, only running out of susceptibles can make a curve fall. So a fit to an
    outbreak that control ended has nearly everyone infected and hardly any reported, or else hardly
    anyone susceptible.
    """
    series, chosen = transmission.series, transmission.chosen
    reporting, infections, susceptible = (
        float(np.median(each))
        for each in (
            values["reporting"],
            latent["infections"].sum(axis=1),
            latent["susceptible"][:, 0],
        )
    )

    def is_unexpected(name: str, value: float) -> bool:
        return name not in chosen or bool(chosen[name].quantile(0.5) > 3 * value)

    people = series.population or susceptible + series.births.sum()
    exhausts = bool(series.population) and infections > _EXHAUSTING * susceptible
    varying = "give --rate gp with" if transmission.form != "gp" else "give"
    if reporting < (_LOW_REPORTING if exhausts else _ABSURD_REPORTING) and is_unexpected(
        "reporting", reporting
    ):
        cause = "by running out of susceptibles" if exhausts else "by very low reporting"
        whom = "population" if series.population else "susceptibles and births"
        return [
            f"The model explains this curve {cause}. It has {infections:,.0f} infections, an "
            f"attack rate of {100 * infections / people:.2g}% of the {whom}, and only 1 in "
            f"{1 / reporting:,.0f} of them reported. Unless you believe that, do not use these "
            f"results. If control or behaviour changed the spread, {varying} the share that you "
            "think was reported, as in --prior reporting=0.8."
        ]
    few = susceptible < _FEW_SUSCEPTIBLE * people
    if exhausts and few and is_unexpected("initial_susceptible", susceptible):
        return [
            "The model explains this curve by running out of susceptibles. It has only "
            f"{susceptible:,.0f} of the {people:,} people susceptible, and an attack rate of "
            f"{infections / susceptible:.0%} among them. If control or behaviour changed the "
            f"spread instead, {varying} no prior on initial_susceptible."
        ]
    return []


def _assumption_warnings(
    transmission: Transmission, curves: dict[str, Curve], infectious: Floats
) -> list[str]:
    series, warnings = transmission.series, []
    infections = curves["infections"].mean
    change = np.abs(infections - series.births) / (curves["susceptible"].mean + series.births + 1)
    change *= infections > 0.01 * infections.max()
    if change.max() > _DEPLETION:
        warnings.append(
            f"The susceptibles change by {change.max():.0%} in the period from "
            f"{series.axis.text(series.edges[change.argmax()])}, and the model holds them constant "
            "within one. The rates may be biased. Use shorter periods if you have them."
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
