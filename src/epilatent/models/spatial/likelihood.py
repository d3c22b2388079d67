"""The likelihood when all times are known, and the sampler that it allows in the basic model."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.latent.state import Windows, exposure_until, level_at
from epilatent.latent.transmission import AFTER_REPORT
from epilatent.mcmc.marginal import Chain, LogLikelihood, MarginalSampler
from epilatent.mcmc.sampler import FINEST, InaccurateError
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.landscape.stages import each_draw
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import CollapsedSums, PlainSums, RiskPeriods
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, Ints, Values, compiled
from epilatent.space import rows
from epilatent.space.basis import Basis
from epilatent.space.series import ORDER, TOLERANCE, Series
from epilatent.space.sites import Sites

_PLAIN_COST = 60  # multiplications that take as long as one pair of the plain sum
_NO_KERNEL = rows.RowKernel(rows.EXPONENTIAL, 0.0, 0.0, np.zeros((1, ORDER)))


class Likelihood:
    """That of Malik et al. (2016), which ``exposure.py`` states, for arrays of the parameters."""

    def __init__(self, outbreak: Outbreak, transmission: Transmission, refinement: int) -> None:
        self._transmission = transmission
        self._periods = periods = RiskPeriods.of(outbreak, outbreak.infected, outbreak.removed)
        hosts, kernel = outbreak.hosts, transmission.kernel
        self._susceptibility = hosts.susceptibility.at(hosts.susceptibility.terms[periods.new])
        self._stages = outbreak.stages.likelihood(np.array(outbreak.times))
        self.sums: PlainSums | CollapsedSums = PlainSums(outbreak, periods, kernel)
        if refinement < FINEST and len(periods.sources):
            series = Series.covering(hosts.spacing, refinement)
            s, t = bases = [
                Basis.of(hosts.susceptibility, np.arange(len(hosts)), refinement),
                Basis.of(hosts.infectivity, periods.sources, refinement),
            ]
            cost = (len(periods.new) + len(s)) * len(t) * len(series.distances)
            if cost < min(_PLAIN_COST * (len(hosts) * len(periods.sources) + 2000), 10**8):
                self.sums = CollapsedSums(outbreak, periods, kernel, series, bases)

    def __call__(self, values: Values) -> Floats:
        rate, background = self._transmission.rate(values), values["background"]
        pressure, integrated = self.sums(values, len(rate))
        pressure *= self._susceptibility.each(values, len(rate))
        total = _log_risks(pressure, np.array(rate), np.array(background))
        total -= rate * integrated + background * self._periods.steps_at_risk
        return total + self._stages(values)

    def error(self, values: Values) -> float:
        """A bound on the numerical error of the log-likelihood, at one value of each parameter."""
        if not isinstance(self.sums, CollapsedSums):
            return 0.0
        scale = self._transmission.rate(values) * self._susceptibility.factors(values)
        pressure, _ = self.sums({name: np.array([x]) for name, x in values.items()}, 1)
        in_pressure, in_integrated = self.sums.errors(values)
        # The slope of log(1 - e^-h) is below 1 / h.
        least = np.maximum(scale * (pressure - in_pressure) + values["background"], 1e-200)
        in_integrated = self._transmission.rate(values) * in_integrated
        return float((scale * in_pressure / least).sum() + in_integrated[0])


class KnownTimesSampler(MarginalSampler):
    def __init__(self, priors: Priors, likelihood: Likelihood) -> None:
        super().__init__(priors, likelihood)
        self._likelihood = likelihood

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self.priors.extremes(draws):
            if not self._likelihood.error(values) < TOLERANCE:
                raise InaccurateError


@compiled(reorder=True)
def _log_risks(pressure: Floats, rate: Floats, background: Floats) -> Floats:
    """For each draw, the sum over new cases of log(1 - exp(-(rate S P + background)))."""
    result = np.empty(rate.size)
    for draw in range(rate.size):
        total = 0.0
        for i in range(pressure.shape[1]):
            total += log(risk(rate[draw] * pressure[draw, i] + background[draw]))
        result[draw] = total
    return result


def known_times_likelihood(outbreak: Outbreak, routes: Routes) -> LogLikelihood:
    """For any model, by sums over all pairs. ``latent/__init__.py`` states it.

    In steps, an infection has the probability 1 - exp(-hazard) in place of the density.
    """
    from scipy.sparse import csr_array, hstack

    hosts, times, end = outbreak.hosts, np.array(outbreak.times), outbreak.end
    infected, infectious, reported, removed = times
    start = outbreak.entries if np.isfinite(outbreak.start) else infected.min()
    closes = np.minimum(removed, end)
    opens = np.minimum(np.maximum(infectious, start), closes)
    until = np.maximum(np.minimum(infected - outbreak.step, closes), start)
    windows = Windows(opens, np.clip(reported, opens, closes), closes, until)
    new, time_at_risk = (start < infected) & (infected <= end), (until - start).sum()
    links = hstack([csr_array((len(hosts),) * 2), *routes.contacts.values()], format="csr")
    contacts = (
        links.indptr.astype(int),
        *np.divmod(links.indices.astype(int), len(hosts)),
        links.data,
    )
    stages = outbreak.stages.likelihood(times)

    def at(values: Values) -> float:
        rate, kernel, clock = 0.0, _NO_KERNEL, routes.clock(values)
        if hosts.located:
            rate, kernel = routes.rate(values), routes.row_kernel(values)
        pressure, integrated = _pair_sums(
            kernel,
            routes.sites(values, hosts.places),
            hosts.field_of,
            contacts,
            np.array([rate, *(values[name] for name in routes.contacts)]),
            routes.factors(values),
            values.get(AFTER_REPORT, 1.0),
            Windows(*map(clock.elapsed, windows)),
            clock.elapsed(infected),
        )
        hazards = pressure[new] * clock.rate(infected[new]) + values["background"]
        with np.errstate(divide="ignore"):
            total = np.log(-np.expm1(-hazards) if outbreak.step else hazards).sum()
        return float(total - integrated - values["background"] * time_at_risk)

    def log_likelihood(values: Values) -> Floats:
        return np.array([at(draw) for draw in each_draw(values)]) + stages(values)

    return log_likelihood


@compiled(reorder=True)
def _pair_sums(
    kernel: rows.RowKernel,
    sites: Sites,
    fields: Ints,
    contacts: tuple[Ints, Ints, Ints, Floats],
    rates: Floats,
    factors: tuple[Floats, Floats],
    after_report: float,
    windows: Windows,
    infected: Floats,
) -> tuple[Floats, float]:
    """S_i sum_j T_j w_ji a_j(t) at each infection, and its integral over all times at risk.

    ``rates`` has one for each route, with the kernel's first. ``contacts`` has where each source's
    entries start, and then every entry's route, target and weight.
    """
    (starts, routes, targets, weights), (s, t), until = contacts, factors, windows.until
    pressure, distances, row, integrated = np.zeros(s.size), np.empty(s.size), np.empty(s.size), 0.0
    for j in range(s.size):
        source = Windows(windows.opens[j], windows.report[j], windows.closes[j], 0.0)
        if source.opens == source.closes:
            continue
        rows.fill_distances(kernel.kind, sites, (sites.x[j], sites.y[j], sites.z[j]), 0, distances)
        rows.fill_kernel(kernel, distances, row)
        rate, infectivity = rates[0], t[j]
        for i in range(s.size):
            row[i] = rate * row[i] if (rate > 0.0) & (fields[i] == fields[j]) else 0.0
        for n in range(starts[j], starts[j + 1]):
            row[targets[n]] += rates[routes[n]] * weights[n]
        row[j] = 0.0
        for i in range(s.size):
            hazard = s[i] * infectivity * row[i]
            pressure[i] += level_at(source, after_report, infected[i], hazard)
            integrated += hazard * exposure_until(source, after_report, until[i])
    return pressure, integrated
