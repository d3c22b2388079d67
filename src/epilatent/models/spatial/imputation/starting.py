"""First guesses at the unknown times, under which every case has a possible source."""

import numpy as np

from epilatent.models.spatial.data import Outbreak
from epilatent.numerics.jit import Floats, Values


def earliest_step(outbreak: Outbreak) -> float:
    """An imputed first case has a flat prior, cut off far before any detection."""
    if np.isfinite(outbreak.start):
        return outbreak.start + 1
    return outbreak.latest.min() - max(200, outbreak.span)


def starting_times(
    outbreak: Outbreak, values: Values, rng: np.random.Generator, cautious: bool
) -> tuple[Floats, Floats]:
    """Every host's infection and removal, from the stages' laws and then repaired.

    With ``cautious``, cases start as late and stay as long as they may, which leaves the fewest
    steps with nobody infectious.
    """
    count, unknown, latest = len(outbreak.hosts), np.isnan(outbreak.infected), outbreak.latest
    incubation, infectious, delay = outbreak.stages.sample(values, rng, count)
    stages, earliest = outbreak.stages, earliest_step(outbreak)
    with np.errstate(invalid="ignore"):
        drawn = (
            outbreak.reported - incubation if stages.incubation else outbreak.removed - infectious
        )
    drawn = np.clip(latest if cautious else drawn, earliest + np.isinf(outbreak.start), latest)
    infected = np.where(unknown, drawn, outbreak.infected)
    if np.isinf(outbreak.start):  # exactly one case comes first
        first = np.where(unknown, infected, np.inf).argmin()
        if (infected == infected.min()).sum() > 1:
            infected[first] = infected.min() - 1
    removal = stages.infectious or stages.removal_delay
    if outbreak.censors_removal or (cautious and removal and removal.period):
        infectious = delay = np.full(count, np.inf)

    def removals() -> Floats:
        imputed = infected + infectious if stages.infectious else outbreak.reported + delay
        imputed = np.where(imputed <= outbreak.end, imputed, np.inf)
        return np.where(np.isnan(outbreak.removed), imputed, outbreak.removed)

    able = outbreak.hosts.infectivity.positive
    removed, covered = removals(), max(outbreak.start, infected.min())
    while len(waiting := outbreak.cases[infected[outbreak.cases] > covered]):
        reach = removed[able & (infected <= covered)].max(initial=-np.inf)
        if reach <= covered:  # nobody is infectious on this step, so bring a case forward to it
            waiting = waiting[unknown[waiting]]
            if not len(waiting) or covered < earliest:
                break
            infected[waiting[infected[waiting].argmin()]] = covered
            removed = removals()
        covered = max(covered, reach)
    return infected, removed
