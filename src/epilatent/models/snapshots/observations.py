"""The surveys as the engine of ``latent`` sees them, and times from which a chain can start."""

import numpy as np

from epilatent.latent.observation import Observations
from epilatent.latent.state import INFECTED, INFECTIOUS, REMOVED, REPORTED
from epilatent.latent.surveys import MISSING, NO_RESULTS, Results
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.simulate import lengths
from epilatent.numerics.jit import Bools, Floats, Values


def _bounds(data: Surveys) -> tuple[Floats, Floats]:
    """When each plant surely did not show disease yet, and when it surely did."""
    misses, errs = (wrong & data.watched for wrong in data.errors)
    return np.where(misses, -np.inf, data.lower), np.where(errs, np.inf, data.upper)


def _at_the_start(data: Surveys) -> tuple[Bools, Floats]:
    """The plants that are surely taken as given, and the prior odds for those that may be."""
    (lower, upper), entries, prevalence = _bounds(data), data.entries, data.first_prevalence
    if data.start_is_unknown:  # the parameter multiplies these odds
        return ~data.watched & (upper <= entries), np.where(
            data.there_at_first & data.watched, 1.0, 0
        )
    unseen = data.there_at_first & (lower == -np.inf) & (not data.introduction)
    given = unseen & ((upper <= entries) | (data.watched & (prevalence == 1)))
    odds = prevalence / (1 - prevalence) if prevalence < 1 else 0.0
    return given, np.where(unseen & ~given & data.watched, odds, 0.0)


def observations(data: Surveys) -> Observations:
    (lower, upper), (given, odds), entries = _bounds(data), _at_the_start(data), data.entries
    times = np.full((4, len(data.hosts)), np.inf)
    unknown = np.where(data.never_infected | given, np.inf, np.nan)
    times[[INFECTED, INFECTIOUS]] = np.where(given, entries, unknown)
    times[REPORTED] = unknown if data.incubation else np.inf
    times[REMOVED] = np.where(data.exits < data.end, data.exits, np.inf)
    results = NO_RESULTS
    if data.weighs_results:
        outcomes = np.where(
            data.watched[:, None], np.nan_to_num(data.diseased, nan=MISSING), MISSING
        )
        results = Results(data.times, outcomes.astype(np.uint8), bool(data.incubation))
    earliest = np.full(len(entries), data.earliest) if data.introduction else entries
    return Observations(
        times=times,
        lower=earliest if data.incubation else np.maximum(lower, earliest),
        upper=np.minimum(upper, data.exits),
        censored=np.zeros(times.shape, dtype=bool),
        may_escape=np.isinf(upper) & np.isnan(times[INFECTED]),
        given_odds=odds,
        stages=data.stages.for_engine,
        step=0.0,
        start=-np.inf if data.introduction else 0.0,
        end=data.end,
        span=data.span,
        typical=data.span,
        late_entries=entries if entries.any() else None,
        results=results,
        given_have_stages=False,
    )


def random_infections(data: Surveys, age: float, rng: np.random.Generator) -> Floats:
    """Times that the surveys allow. After an introduction, the early cases spread out from one."""
    lower, upper = _believed(data)
    lower, top = np.maximum(lower, data.entries), np.minimum(upper, data.end)
    times = np.where(upper < np.inf, top - (top - lower) * rng.random(len(top)), np.inf)
    if data.introduction:
        early, sites = np.flatnonzero(data.upper == 0), data.hosts.sites
        first = rng.choice(early)
        distances = sites.distances(sites.point(first))[early] * rng.lognormal(0, 0.3, len(early))
        ranks = np.lexsort((early != first, distances)).argsort()
        times[early] = age * (np.sqrt(ranks / len(early)) - 1)
    return times


def _believed(data: Surveys) -> tuple[Floats, Floats]:
    """An interval in which each plant began to show disease, which its results allow."""
    if data.errors.false_negatives:
        return data.last_healthy_before, data.upper
    later = (data.diseased == 1) & (data.times > data.lower[:, None])
    return data.lower, np.where(later, data.times, np.inf).min(axis=1)


def starting_times(data: Surveys, values: Values, age: float, rng: np.random.Generator) -> Floats:
    """Instants of infection; or where there are stages, each plant's times as (event, plant)."""
    shows, count = random_infections(data, age, rng), len(data.hosts)
    if not (data.incubation or data.latent):
        return shows
    entries, (lower, upper) = data.entries, _believed(data)
    infected, given = shows, shows <= entries
    if stage := data.incubation:
        law, top = (
            stage.period.at(values) if stage.period else stage.law,
            np.minimum(upper, data.end),
        )
        fitting = law.cdf(np.maximum(top - entries, 0) * (1 - 1e-9))
        waits = law.quantile(np.maximum(fitting * rng.random(count), 1e-12))
        least = np.minimum(np.maximum(lower, entries + waits), top)
        shows = np.where(shows < np.inf, top - (top - least) * rng.random(count), np.inf)
        # A plant that showed too soon for this incubation was diseased at the start, or misread.
        too_soon = (shows < np.inf) & (fitting == 0)
        given |= too_soon & data.there_at_first & (data.errors.false_negatives | (lower == -np.inf))
        infected = np.where(given, entries, np.where(too_soon, np.inf, shows - waits))
    explained = ~given & (infected < np.inf)
    infectious = infected + explained * lengths(data.latent, values, count, rng)
    return np.array([infected, infectious, np.where(explained & bool(stage), shows, np.inf)])


def refuse_early_symptoms(data: Surveys) -> None:
    """Without false positives, each plant needs time to incubate before it was found."""
    stage = data.incubation
    if not stage or not stage.law.complete or data.errors.false_positives:
        return
    lower, upper = _bounds(data)
    may_be_given = data.there_at_first & (lower == -np.inf)
    data.hosts.reject(
        (stage.law.cdf(np.maximum(upper - data.entries, 0) * (1 - 1e-9)) == 0) & ~may_be_given,
        "it was found diseased too soon for --incubation, as it is taken to be uninfected when it "
        "was first seen or planted. Open the window earlier with --start, or give a shorter "
        "incubation, or a distribution.",
    )
