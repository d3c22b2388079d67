"""What a fit concludes beyond its parameters: the course of the disease, and each plant's risk."""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
import pandas as pd

from epilatent.models.common.landscape.infectors import EventDraws, draws_for, infectors
from epilatent.models.common.landscape.local_spread import no_local_spread
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.simulate import Spread
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import INTERVAL, Curve, Findings, Posterior

_PAIRS = 4e8  # the work that each set of simulations may take
_REPLICATES = 64, 2000
_RUNS_FROM_EACH = 8


def findings(
    data: Surveys, transmission: Transmission, posterior: Posterior, risk_at: float
) -> Findings:
    stream = random.new_stream(np.random.default_rng(0))
    curves = transmission.curves(posterior)
    curves["progress"] = _progress(data, transmission, posterior, stream)
    hosts = _plants(data, posterior)
    hosts["risk"] = np.where(
        data.upper < np.inf, np.nan, _risks(data, transmission, posterior, risk_at, stream)
    )
    sources, hosts["offspring"] = _infectors(data, transmission, posterior)
    warnings = []
    if "median_distance" in posterior.draws and data.lacks_local_spread(sources):
        remedy = "To see whether outside infection is enough, compare a fit with --prior rate=0."
        warnings.append(no_local_spread("plants", posterior.draws, remedy))
    return Findings(curves, {"hosts": hosts, "infectors": sources}, warnings=warnings)


def _infectors(
    data: Surveys, transmission: Transmission, posterior: Posterior
) -> tuple[pd.DataFrame, Floats]:
    values, latent = posterior.with_latent(draws_for(len(data.listed)))
    times, rates = latent["infected"], np.transpose(transmission.rates(values))
    never = np.full(times.shape, np.inf)
    interval = np.clip(data.edges.searchsorted(times) - 1, 0, rates.shape[1] - 1)
    opening = times.min(axis=1, keepdims=True) if data.introduction else 0.0
    return infectors(
        transmission,
        EventDraws(data.listed, values, times, times, never, never),
        np.take_along_axis(rates, interval, axis=1),
        (times > opening) & (times < np.inf),
        data.new[data.listed],
    )


def _states(data: Surveys, posterior: Posterior, most: int) -> Iterator[tuple[Values, Floats]]:
    """Evenly spaced draws of the parameters, each with every plant's infection time."""
    for values, latent in islice(cycle(posterior.states(most)), most):
        times = np.full(len(data.hosts), np.inf)
        times[data.listed] = latent["infected"]
        yield values, times


def _replicates(data: Surveys) -> int:
    return int(np.clip(_PAIRS / (len(data.hosts) * len(data.listed)), *_REPLICATES))


def _progress(
    data: Surveys, transmission: Transmission, posterior: Posterior, stream: random.Stream
) -> Curve:
    """The number diseased in fresh outbreaks, each from the imputed beginning."""
    first = -np.median(posterior.draws["time_since_introduction"]) if data.introduction else 0.0
    x, counts = np.union1d(np.linspace(first, data.end, 60), data.edges), []
    for values, times in _states(data, posterior, min(_replicates(data), 300)):
        edges = np.r_[times.min() if data.introduction else 0.0, data.edges[1:]]
        fresh = Spread(transmission, values, times <= edges[0]).times(edges, stream)
        counts.append(
            np.sort(np.where(times <= edges[0], times, fresh)).searchsorted(x, side="right")
        )
    return Curve.of(data.shown(x), np.array(counts))


def _risks(
    data: Surveys,
    transmission: Transmission,
    posterior: Posterior,
    until: float,
    stream: random.Stream,
) -> Floats:
    total, states = np.zeros(len(data.hosts)), _replicates(data) // _RUNS_FROM_EACH
    for values, times in _states(data, posterior, states):
        spread = Spread(transmission, values, times < np.inf)
        for _ in range(_RUNS_FROM_EACH):
            total += np.minimum(times, spread.times(np.array([data.end, until]), stream)) < np.inf
    return total / (states * _RUNS_FROM_EACH)


def _plants(data: Surveys, posterior: Posterior) -> pd.DataFrame:
    times = posterior.latent["infected"].reshape(-1, len(data.listed))

    def column(values: Floats, otherwise: float) -> Floats:
        result = np.full(len(data.hosts), otherwise)
        result[data.listed] = values
        return result

    status = np.where(
        data.upper < np.inf, "diseased", np.where(data.never_infected, "healthy", "unknown")
    )
    table = {"id": data.hosts.ids, "status": status.astype(object)}
    table["probability"] = column((times < np.inf).mean(axis=0), 0.0)
    for name, level in zip(("median", "lower", "upper"), (0.5, *INTERVAL), strict=True):
        found = column(np.quantile(times, level, axis=0, method="nearest"), np.nan)
        found = np.where(data.new, found, np.nan)
        table[f"infected_{name}"] = data.shown(found.round(0) if data.axis.dates else found)
    if data.introduction:
        table["introduced"] = column(
            np.bincount(times.argmin(axis=1), minlength=times.shape[1]) / len(times), 0.0
        )
    return pd.DataFrame(table)
