"""What a spatial fit concludes beyond its parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import listing, plural
from epilatent.latent.state import INFECTED
from epilatent.latent.transmission import AFTER_REPORT
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.ending import still_rising
from epilatent.models.common.landscape.findings import OutbreakDraws, of_transmission
from epilatent.models.common.landscape.infectors import EventDraws, draws_for
from epilatent.models.common.landscape.local_spread import no_local_spread
from epilatent.models.common.landscape.reproduction import Spells
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.forecast import with_removal_law
from epilatent.models.spatial.histories import event_draws
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import INTERVAL, Curve, Findings, Posterior

_SURPRISING_CASES = 6  # none would be seen with probability 0.25%
_UNDER_WAY = 5  # detections


def _spells(outbreak: Outbreak, drawn: EventDraws) -> Spells:
    """A spell that was still running at the end is completed as a forecast would complete it."""
    opens, closes = drawn.infectious, drawn.removed.copy()
    if horizon := outbreak.followed_for:
        return Spells(opens, np.minimum(closes, opens + horizon))
    _, infectious, delay, _ = with_removal_law(outbreak)[0]
    running = np.isfinite(opens) & np.isinf(closes)
    since = np.minimum((opens if infectious else drawn.reported)[running], outbreak.end)
    gone = lengths = outbreak.end - since
    if (stage := infectious or delay) and stage.law.complete:
        left = stage.law.survival(gone) * np.random.default_rng(0).random(len(gone))
        lengths = np.maximum(stage.law.quantile(np.minimum(1 - left, 1 - 1e-15)), gone)
    closes[running] = np.maximum(since + lengths, opens[running])
    return Spells(opens, closes)


def outbreak_draws(outbreak: Outbreak, routes: Routes, posterior: Posterior) -> OutbreakDraws:
    drawn = event_draws(outbreak, posterior, draws_for(len(outbreak.cases), routes)).shuffled()
    infected = drawn.infected
    opening = np.broadcast_to(outbreak.entries, len(outbreak.hosts))[drawn.hosts]
    if np.isinf(outbreak.start):
        opening = infected.min(axis=1, keepdims=True)
    return OutbreakDraws(
        drawn,
        _spells(outbreak, drawn),
        (infected > opening) & (infected <= outbreak.end),
        (outbreak.infected[drawn.hosts] != np.inf) & ~outbreak.given[drawn.hosts],
        (infected >= opening) & (infected <= outbreak.end) & np.isfinite(drawn.infectious),
        (outbreak.start, outbreak.end, outbreak.step),
        outbreak.axis,
    )


def findings(outbreak: Outbreak, routes: Routes, posterior: Posterior) -> Findings:
    hosts, drawn = host_table(outbreak, posterior), outbreak_draws(outbreak, routes, posterior)
    found = of_transmission(routes, posterior, drawn, hosts)
    if outbreak.has_missing_times:
        found.curves["incidence"] = incidence(outbreak, posterior)
    warnings = [
        *late_cases_warning(outbreak, routes, posterior),
        *_cut_short(outbreak),
        *_late_start(outbreak),
    ]
    spreads = outbreak.hosts.located and (routes.rate(drawn.drawn.values) > 0).any()
    if spreads and outbreak.lacks_local_spread(found.tables["infectors"]):
        remedy = "Check the positions. If spread follows contacts, give --within or --network."
        if routes.contacts:
            remedy = "The contacts may explain all of the spread."
        warnings.append(no_local_spread("hosts", posterior.draws, remedy))
    return replace(found, warnings=warnings)


def _cut_short(outbreak: Outbreak) -> list[str]:
    """Where infections are imputed from detections, the latest have not been detected yet."""
    if outbreak.ongoing or not outbreak.imputes_infections:
        return []
    seen = outbreak.seen[np.isfinite(outbreak.seen)]
    at_risk = len(outbreak.hosts) - outbreak.culled.sum()
    return still_rising(seen, float(at_risk), outbreak.step, outbreak.axis)


def _late_start(outbreak: Outbreak) -> list[str]:
    detected = outbreak.given & np.isnan(outbreak.events.times[INFECTED])
    if detected.sum() < _UNDER_WAY or not outbreak.imputes_infections:
        return []
    return [
        f"The window opens at {outbreak.axis.text(outbreak.start)}, when {detected.sum():,} cases "
        "had been detected already. Every case detected later is taken to have been infected "
        "after that, though some were infected before, so the rate comes out too high. Leave out "
        "--start, or give those cases' times of infection."
    ]


def data_warnings(outbreak: Outbreak) -> list[str]:
    hosts = outbreak.hosts
    warnings = [*hosts.susceptibility.warnings(), *hosts.infectivity.warnings()]
    given = outbreak.given.sum()
    if given > len(hosts) / 2:
        warnings.append(
            f"{given:,} of {len(hosts):,} hosts are infected when the window opens. If a time of "
            f"{outbreak.axis.text(outbreak.start)} stands for 'never', leave those cells empty."
        )
    endless = np.isinf(outbreak.removed[outbreak.cases]).sum()
    some_removed = np.isfinite(outbreak.removed[outbreak.cases]).any()
    if endless and not outbreak.ongoing and (some_removed or outbreak.has_missing_times):
        warnings.append(
            f"With no removal, {plural(endless, 'case')} must be infectious until the end. "
            "--infectious or --removal-delay fills in missing removals."
        )
    return warnings


def late_cases_warning(outbreak: Outbreak, routes: Routes, posterior: Posterior) -> list[str]:
    """A window that outlasts the observations drags the rate down, and shows in this way."""
    if outbreak.ongoing:
        return []
    last = outbreak.last_case
    expected = risk_faced(outbreak, routes, posterior, last).sum()
    text = outbreak.axis.text
    if expected < _SURPRISING_CASES:
        return _quiet_fields(outbreak, routes, posterior)
    return [
        f"No infection comes after {text(last)}, yet the fitted model expects about "
        f"{expected:,.0f} more by {text(outbreak.end)}, when the window closes. If observation "
        f"stopped earlier, the rate is too low: say when with --end, as in --end {text(last)}. "
        "If control measures ended the outbreak, give their time with --change-at."
    ]


def _quiet_fields(outbreak: Outbreak, routes: Routes, posterior: Posterior) -> list[str]:
    """The same for each field, since they share the end of the window."""
    hosts = outbreak.hosts
    if hosts.fields is None:
        return []
    last = -hosts.least_by_field(np.where(outbreak.infected == np.inf, np.inf, -outbreak.latest))
    expected = np.bincount(hosts.fields, risk_faced(outbreak, routes, posterior, last))
    if not len(quiet := np.flatnonzero(expected > _SURPRISING_CASES + np.log(len(expected)))):
        return []
    names = listing([hosts.field_names[at] for at in quiet.tolist()], 5)
    return [
        f"In {names}, the fitted model expects about "
        f"{expected[quiet].sum():,.0f} more infections after the last one seen. If a field was not "
        f"watched until {outbreak.axis.text(outbreak.end)}, the rate is too low: give all its "
        "hosts the time when watching ended under removed, with --removed-only healthy."
    ]


def bin_edges(outbreak: Outbreak, first: float) -> Floats:
    """Around each step, or in continuous time around about 40 round times."""
    rough = (outbreak.end - first) / 40 or 1.0
    width = outbreak.step or 2.0 ** np.round(np.log2(rough))
    return np.arange(np.round(first / width) - 0.5, np.round(outbreak.end / width) + 1) * width


def incidence(outbreak: Outbreak, posterior: Posterior) -> Curve:
    """New infections per unit of time, undetected ones too."""
    times = posterior.latent["infected"].reshape(-1, posterior.latent["infected"].shape[2])
    first = max(np.quantile(np.nanmin(times, axis=1), 0.01, method="lower"), outbreak.start)
    edges = bin_edges(outbreak, first)
    counts = np.array([np.histogram(row[~np.isnan(row)], edges)[0] for row in times])
    return Curve.of(outbreak.axis.shown((edges[1:] + edges[:-1]) / 2), counts / np.diff(edges))


def infection_times(outbreak: Outbreak, posterior: Posterior) -> dict[str, Floats]:
    """Each host's posterior infection time. An undetected case has only a mean."""
    known, tallies = (
        np.where(np.isfinite(outbreak.infected), outbreak.infected, np.nan),
        posterior.tallies,
    )
    times = {name: known.copy() for name in ("mean", "median", "lower", "upper")}
    unknown, levels = (
        np.isnan(outbreak.infected),
        {"median": 0.5, "lower": INTERVAL[0], "upper": INTERVAL[1]},
    )
    if unknown.any():
        drawn = event_draws(outbreak, posterior, 2000)
        infected = drawn.infected[:, unknown[drawn.hosts]]
        times["mean"][unknown] = infected.mean(axis=0)
        for name, level in levels.items():
            times[name][unknown] = np.quantile(infected, level, axis=0, method="nearest")
    if outbreak.ongoing:
        ever = tallies["undetected"] > 0
        times["mean"][ever] = tallies["undetected_times"][ever] / tallies["undetected"][ever]
    return times


def undetected_risk(outbreak: Outbreak, tallies: Arrays) -> Floats:
    return (
        tallies["undetected"] / tallies["sweeps"]
        if outbreak.ongoing
        else np.zeros(len(outbreak.hosts))
    )


def host_table(outbreak: Outbreak, posterior: Posterior) -> pd.DataFrame:
    status = np.where(
        outbreak.no_known_event, "no case seen", np.where(outbreak.culled, "culled", "case")
    )
    times, tallies = infection_times(outbreak, posterior), posterior.tallies
    if outbreak.step:
        times["mean"] = times["mean"].round(0 if outbreak.axis.dates else 3)
    return pd.DataFrame(
        {
            "id": outbreak.hosts.ids,
            "status": status.astype(object),
            "probability": np.where(status == "case", 1.0, undetected_risk(outbreak, tallies)),
            **{f"infected_{name}": outbreak.axis.shown(each) for name, each in times.items()},
        }
    )


def risk_faced(
    outbreak: Outbreak, routes: Routes, posterior: Posterior, since: Any = -np.inf
) -> Floats:
    """Each host's chance of infection from the pressure that it escaped, at a central draw."""
    values, drawn = routes.central(posterior), event_draws(outbreak, posterior, 1)
    infected, infectious, reported, removed = (times[0] for times in drawn[2:])
    since = np.maximum(
        np.maximum(since, outbreak.entries), np.full(len(outbreak.hosts), infected.min())
    )
    until = np.fmin(outbreak.removed, outbreak.end)
    until[drawn.hosts] = np.minimum(infected - outbreak.step, outbreak.end)
    hazards, factors = values["background"] * np.maximum(until - since, 0), routes.factors(values)
    elapsed, since = routes.clock(values).elapsed, since[drawn.hosts]
    for j in np.flatnonzero((removed > since) & (infectious < outbreak.end)):
        opens = max(infectious[j], since[j])
        reached = elapsed(np.clip(np.minimum(until, removed[j]), opens, None))
        late = np.maximum(reached - elapsed(max(reported[j], opens)), 0)
        exposure = reached - elapsed(opens) + (values.get(AFTER_REPORT, 1) - 1) * late
        hazards += exposure * routes.hazards(drawn.hosts[j], values, factors)
    return -np.expm1(-hazards)
