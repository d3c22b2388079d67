"""What a spatial fit concludes beyond its parameters."""

import numpy as np
import pandas as pd

from epilatent.errors import plural
from epilatent.mcmc.sampler import Arrays
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.transmission import Transmission
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Curve, Posterior

_SURPRISING_CASES = 6  # none would be seen with probability 0.25%


def kernel_curves(transmission: Transmission, posterior: Posterior) -> dict[str, Curve]:
    spacing, values = transmission.hosts.spacing, posterior.spread(2000)
    least = max(spacing.least, spacing.typical / 10)
    distances = np.geomspace(least, max(spacing.greatest, 2 * least), 80)
    rate = transmission.rate(values)
    kernel = transmission.kernel.each(distances, values, len(rate))
    return {
        "kernel": Curve.of(distances, kernel),
        "pair_rate": Curve.of(distances, rate[:, None] * kernel),
    }


def data_warnings(outbreak: Outbreak) -> list[str]:
    hosts = outbreak.hosts
    warnings = [*hosts.susceptibility.warnings(), *hosts.infectivity.warnings()]
    given = (outbreak.infected <= outbreak.start).sum()
    if given > len(hosts) / 2:
        warnings.append(
            f"{given:,} of {len(hosts):,} hosts are infected when the window opens. If a time of "
            f"{outbreak.axis.text(outbreak.start)} stands for 'never', leave those cells empty."
        )
    endless = np.isinf(outbreak.removed[outbreak.cases]).sum()
    some_removed = np.isfinite(outbreak.removed[outbreak.cases]).any()
    if endless and not outbreak.ongoing and (some_removed or outbreak.latent):
        warnings.append(
            f"With no removal, {plural(endless, 'case')} must be infectious until the end. "
            "--infectious or --removal-delay fills in missing removals."
        )
    return warnings


def late_cases_warning(
    outbreak: Outbreak, transmission: Transmission, posterior: Posterior
) -> list[str]:
    """A window that outlasts the observations drags the rate down, and shows in this way."""
    if outbreak.ongoing:
        return []
    infected, removed = one_history(outbreak, posterior)
    history, last = History.of(outbreak, infected, removed), outbreak.latest[outbreak.cases].max()
    hazards = _hazards(history, transmission, posterior.central(), max(last, outbreak.start))
    expected = -np.expm1(-hazards).sum()
    if expected < _SURPRISING_CASES:
        return []
    text = outbreak.axis.text
    return [
        f"No infection comes after {text(last)}, yet the fitted model expects about "
        f"{expected:,.0f} more by {text(outbreak.end)}, when the window closes. If observation "
        f"stopped earlier, the rate is too low: say when with --end, as in --end {text(last)}. "
        "If control measures ended the outbreak, the rate is an average of before and after."
    ]


def one_history(outbreak: Outbreak, posterior: Posterior) -> tuple[Floats, Floats]:
    """Every host's times of infection and removal, in the last state that was kept."""
    infected, removed = outbreak.infected.copy(), outbreak.removed.copy()
    if posterior.latent:
        host, *times = (posterior.latent[name][-1, -1] for name in ("host", "infected", "removed"))
        filled = ~np.isnan(host)
        ill = host[filled].astype(int)
        infected[ill], removed[ill] = times[0][filled], times[1][filled]
    return infected, removed


def incidence(outbreak: Outbreak, posterior: Posterior) -> Curve:
    """New infections at each step, undetected ones too."""
    times = posterior.latent["infected"].reshape(-1, posterior.latent["infected"].shape[2])
    first = max(np.quantile(np.nanmin(times, axis=1), 0.01, method="lower"), outbreak.start)
    steps = np.arange(first, outbreak.end + 1)
    counts = [np.histogram(row, len(steps), (first - 0.5, outbreak.end + 0.5))[0] for row in times]
    return Curve.of(outbreak.axis.shown(steps), np.array(counts))


def infection_times(outbreak: Outbreak, tallies: Arrays) -> dict[str, Floats]:
    """Each host's posterior infection time. An undetected case has only a mean."""
    known = np.where(np.isfinite(outbreak.infected), outbreak.infected, np.nan)
    times = {name: known.copy() for name in ("mean", "median", "lower", "upper")}
    unknown = np.isnan(outbreak.infected)
    if unknown.any():
        lags, latest = tallies["lags"][unknown[outbreak.cases]], outbreak.latest[unknown]
        lags = lags / np.maximum(lags.sum(axis=1, keepdims=True), 1)
        times["mean"][unknown] = latest - lags @ np.arange(lags.shape[1])
        for name, level in {"median": 0.5, "lower": 0.975, "upper": 0.025}.items():
            times[name][unknown] = latest - (lags.cumsum(axis=1) >= level).argmax(axis=1)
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


def host_table(outbreak: Outbreak, tallies: Arrays) -> pd.DataFrame:
    status = np.where(outbreak.quiet, "no case seen", np.where(outbreak.culled, "culled", "case"))
    times = infection_times(outbreak, tallies)
    times["mean"] = times["mean"].round(0 if outbreak.axis.dates else 3)
    return pd.DataFrame(
        {
            "id": outbreak.hosts.ids,
            "status": status.astype(object),
            "probability": np.where(status == "case", 1.0, undetected_risk(outbreak, tallies)),
            **{f"infected_{name}": outbreak.axis.shown(each) for name, each in times.items()},
        }
    )


def risk_faced(outbreak: Outbreak, transmission: Transmission, posterior: Posterior) -> Floats:
    """Each host's chance of infection from all the pressure that it met, at a central draw."""
    values = posterior.central()
    infected, removed = one_history(outbreak, posterior)
    history = History.of(outbreak, infected, removed)
    return -np.expm1(-_hazards(history, transmission, values, max(outbreak.start, infected.min())))


def _hazards(history: History, transmission: Transmission, values: Values, since: float) -> Floats:
    """The hazard that each host escaped from a step on."""
    history = history._replace(first=np.maximum(history.first, since))
    hazards = values["background"] * np.maximum(history.until - since, 0)
    factors = transmission.factors(values)
    for at in np.flatnonzero(history.last > since).tolist():
        hazards += history.overlaps(at) * transmission.hazards(history.sources[at], values, factors)
    return hazards
