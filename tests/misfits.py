"""Outbreaks of the sizes that users have, each fitted by a model that is wrong in one way.

Each function takes a generator, and gives the model and the table. ``MISFITS`` says which checks
are meant to catch it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import epilatent as ep
from tests.families import STUDIES, around, grid, size
from tests.models.counts import branching

MISFITS = {}


def caught_by(*checks):
    def register(function):
        MISFITS[function] = checks
        return function

    return register


def simulated(model, design, truth, rng, least=0):
    """An outbreak that has taken off, without the columns that a user would not have."""
    while True:
        table = ep.simulate(model, design, truth, seed=int(rng.integers(2**32)))
        if not least or size(table) >= least:
            return table[[header for header in table if not header.startswith("true_")]]


def people(rng, homes, members=4):
    """A row for each. Half are children, and ``sex`` affects nothing."""
    count = homes * members
    return pd.DataFrame(
        {
            "household": np.arange(count) // members,
            "age_group": np.r_[["adult"], rng.choice(["adult", "child"], count - 1)],
            "sex": rng.choice(["f", "m"], count),
        }
    )


def on_a_grid(rng, pair_rates, steps, period=np.inf, background=0.0, first=4, over_time=None):
    """Each of 400 hosts' step of infection, in an outbreak of 100 cases or more.

    ``pair_rates`` takes the x and y from a case to a host. A host is infectious for ``period``
    steps, and ``over_time`` multiplies the rates on each.
    """
    places = grid(20).to_numpy(float)
    east, north = np.moveaxis(places[None] - places[:, None], 2, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(np.eye(400), 0, pair_rates(east, north))
    while True:
        infected = np.full(400, np.inf)
        infected[rng.choice(400, first, replace=False)] = 0
        for step in range(steps):
            hazards = rates[(infected <= step) & (step < infected + period)].sum(axis=0)
            hazards = hazards * (over_time(step) if over_time else 1) + background
            infected[(infected == np.inf) & (rng.exponential(size=400) < hazards)] = step + 1
        if (infected < np.inf).sum() >= 100:
            return infected


def near(rate, scale=0.7, stretch=1.0):
    return lambda east, north: rate * np.exp(-np.hypot(east * stretch, north / stretch) / scale)


def as_farms(infected, period=3):
    times = np.where(infected < np.inf, infected, np.nan)
    return grid(20, infected=times, removed=times + period)


def as_surveys(infected, steps=(0, 10, 20, 30)):
    return grid(20, **{str(k + 1): (infected <= at).astype(int) for k, at in enumerate(steps)})


# households


@caught_by("cases", "prior predictive")
def households_with_a_wrong_prior(rng):
    """The priors come from a study of 1,000 people in which both risks were half as high."""
    truth = {"community_risk": 0.2, "household_risk": 0.3}
    priors = {"community_risk": ep.Beta(a=100, b=900), "household_risk": ep.Beta(a=150, b=850)}
    table = simulated(ep.Households(), STUDIES["households"].design, truth, rng)
    return ep.Households(priors=priors), table


@caught_by("outbreak sizes")
def households_with_superspreaders(rng):
    """In 200 households, cases differ as a gamma law of shape 0.3."""
    design = pd.DataFrame({"size": [3, 4, 5, 6], "initial": 1, "count": 50})
    truth = {"community_risk": 0, "household_risk": 0.2}
    model = ep.Households(infectious="Gamma(shape=0.3, mean=1)")
    return ep.Households(), simulated(model, design, truth, rng)


@caught_by("attack rates by type")
def households_with_unlike_types(rng):
    """In 150 households, children are 2.5 times as susceptible."""
    design = pd.DataFrame({"size_adult": [2], "size_child": 2, "count": 150})
    truth = {"community_risk": 0.08, "household_risk": 0.12, "susceptibility[child]": 2.5}
    return ep.Households(), simulated(ep.Households(susceptibility="type"), design, truth, rng)


@caught_by("attack rates by age_group")
def households_of_people_with_a_risk_factor(rng):
    """The same, with a row for each person."""
    truth = {"community_risk": 0.08, "household_risk": 0.12, "susceptibility[child]": 2.5}
    model = ep.Households(susceptibility="age_group")
    return ep.Households(), simulated(model, people(rng, 150), truth, rng)


# onsets


def _with_onsets(rng, model, truth, households=150, **design):
    return simulated(model, people(rng, households).assign(**design), truth, rng)


@caught_by("onsets")
def onsets_with_a_wrong_serial_interval(rng):
    """In 150 households it is held at 3 days, for a truth of 5."""
    model = ep.Onsets(serial_interval=ep.Gamma(mean=5, sd=2), follow_up=21)
    table = _with_onsets(rng, model, {"household_risk": 0.25})
    return replace(model, serial_interval=ep.Gamma(mean=3, sd=2)), table


@caught_by("outbreak sizes")
def onsets_with_superspreaders(rng):
    """In 400 households, a third of people are 15 times as infectious as the others."""
    model = ep.Onsets(serial_interval=ep.Gamma(shape=4), follow_up=21)
    truth = {"household_risk": 0.06, "infectivity": 15, "serial_interval_mean": 4}
    strong = (rng.random(1600) < 1 / 3).astype(int)
    table = _with_onsets(rng, replace(model, infectivity="strong"), truth, 400, strong=strong)
    return model, table.drop(columns="strong")


@caught_by("attack rates by age_group")
def onsets_with_a_risk_factor(rng):
    """Children are 2.5 times as susceptible."""
    model = ep.Onsets(incubation=ep.Gamma(mean=3, sd=1), follow_up=21)
    truth = {
        "household_risk": 0.15,
        "susceptibility": 2.5,
        "generation_mean": 4,
        "generation_sd": 2,
    }
    return model, _with_onsets(rng, replace(model, susceptibility="age_group"), truth)


@caught_by("home and community")
def onsets_with_opposite_effects(rng):
    """In a cohort, children are 3 times as susceptible outside, and half as much at home."""
    model = ep.Onsets(
        serial_interval=ep.Gamma(mean=3, sd=1.5), susceptibility="age_group", ascertainment="random"
    )
    truth = {"household_risk": 0.4, "community_rate": 0.001, "susceptibility": 0.5}
    truth["community_susceptibility"] = 3
    own = replace(model, community_susceptibility="age_group")
    return model, _with_onsets(rng, own, truth, start=0, end=120)


# final-size


@caught_by("cases")
def final_size_with_a_wrong_rate(rng):
    """Among 400 people in households, the rates are fixed or held far too low."""
    design = pd.DataFrame({"group": range(100), "size": 4})
    table = simulated(ep.FinalSize(), design, {"global_rate": 1.5, "local_rate": 0.3}, rng, 100)
    return ep.FinalSize(priors={"global_rate": 0.6, "local_rate": around(0.1, 0.1)}), table


@caught_by("attack rates by type")
def final_size_with_the_wrong_form(rng):
    """Among 400 people, types differ threefold in susceptibility, and not in infectivity."""
    design = pd.DataFrame({"type": ["adult", "child"], "size": 200})
    truth = {"global_rate": 1.0, "susceptibility[child]": 3}
    return ep.FinalSize(by_type="infectivity"), simulated(ep.FinalSize(), design, truth, rng, 80)


@caught_by("attack rates by age_group")
def final_size_with_a_risk_factor(rng):
    """Among 400 people listed one by one, children are 2.5 times as susceptible."""
    design = people(rng, 100).rename(columns={"age_group": "type"})
    truth = {"global_rate": 0.6, "local_rate": 0.15, "susceptibility[child]": 2.5}
    table = simulated(ep.FinalSize(), design, truth, rng, 80)
    return ep.FinalSize(), table.rename(columns={"type": "age_group"})


@caught_by("cases per group")
def final_size_with_the_wrong_scaling(rng):
    """In 275 groups of 3 or 30, contacts do not grow with the group's size."""
    design = pd.DataFrame({"group": range(275), "size": [3] * 250 + [30] * 25})
    truth = {"global_rate": 0.45, "local_rate": 1.5}
    return ep.FinalSize(), simulated(ep.FinalSize(local_scaling="size"), design, truth, rng, 300)


@caught_by("attack rates by group")
def final_size_with_small_groups_at_risk(rng):
    """In 60 groups of 3 and 20 of 12, the attack rates are 60% and 25%."""
    sizes = np.repeat([3, 12], [60, 20])
    cases = rng.binomial(sizes, np.where(sizes == 3, 0.6, 0.25))
    return ep.FinalSize(), pd.DataFrame({"group": range(80), "size": sizes, "infected": cases})


@caught_by("spread among group", "clustering by group")
def final_size_with_local_spread_denied(rng):
    """Among 800 people in households, the local rate is fixed at 0, and is 0.4."""
    design = pd.DataFrame({"group": range(200), "size": 4})
    table = simulated(ep.FinalSize(), design, {"global_rate": 0.7, "local_rate": 0.4}, rng, 100)
    return ep.FinalSize(priors={"local_rate": 0}), table


# pairs


def _pairs(rng):
    study = STUDIES["pairs"]
    return simulated(study.model, study.design, study.draw(rng) | {"latent_mean": 9}, rng)


@caught_by("mean gap")
def pairs_with_a_wrong_period(rng):
    """In 200 households, the latent period is given as 7 days, and is 9."""
    return ep.Pairs(latent="Gamma(shape=20, mean=7)", infectious="Gamma(shape=4, mean=3)"), _pairs(
        rng
    )


@caught_by("gaps")
def pairs_heaped_on_a_week(rng):
    """Beside 200 households, 30 more give their gap as a week."""
    return STUDIES["pairs"].model, pd.concat([_pairs(rng), pd.DataFrame({"gap": [7], "count": 30})])


# removals

_FLU = ep.Removals(population=300, infectious="Gamma(shape=3, mean=4)")
_WINDOW = pd.DataFrame({"time": [0, 60]})


def _flu(rng):
    return simulated(_FLU, _WINDOW, {"pair_rate": 2 / 4 / 300}, rng, 100)


@caught_by("cases")
def removals_with_a_wrong_rate(rng):
    """Among 300 people, R0 is held near 1.1, and is 2."""
    return replace(_FLU, priors={"pair_rate": around(1.1 / 4 / 300, 0.02)}), _flu(rng)


@caught_by("duration")
def removals_with_a_wrong_period(rng):
    """Among 300 people, the infectious period is given as 12 days, and is 4."""
    return replace(_FLU, infectious="Gamma(shape=3, mean=12)"), _flu(rng)


@caught_by("epidemic curve")
def removals_cut_short(rng):
    """Among 300 people, the list stops at the 80th case."""
    return _FLU, _flu(rng).sort_values("time")[:80]


@caught_by("lull")
def removals_in_two_waves(rng):
    """Two waves of 30 cases each have silence between them."""
    times = rng.normal([5, 60], 2, (30, 2)).ravel()
    return ep.Removals(population=100, infectious="Gamma(shape=3)"), pd.DataFrame({"time": times})


@caught_by("rate over time")
def removals_under_control(rng):
    """Among 5,000 people, R falls from 2 to 0.4 after about 100 cases."""
    model = replace(_FLU, population=5000)
    truth = {"pair_rate": 2 / 4 / 5000, "rate_ratio": 0.2}
    while len(table := simulated(replace(model, change_at=12), _WINDOW, truth, rng, 100)) > 300:
        pass
    return model, table


def _by_age(rng):
    model = replace(_FLU, population="adult=150,child=150")
    truth = {"pair_rate[adult]": 0.9 / 4 / 300, "pair_rate[child]": 2.7 / 4 / 300}
    return model, simulated(model, _WINDOW, truth, rng, 80)


@caught_by("attack rates by type")
def removals_with_types_held_alike(rng):
    """Among 300 people, children are three times as susceptible, and the priors deny it."""
    model, table = _by_age(rng)
    return replace(model, priors={"pair_rate": around(1.6 / 4 / 300, 0.03)}), table


@caught_by("attack rates by age_group")
def removals_with_a_risk_factor(rng):
    """The same, in a list of everyone."""
    cases = _by_age(rng)[1]
    healthy = [age for age, ill in cases["type"].value_counts().items() for _ in range(150 - ill)]
    table = pd.concat([cases, pd.DataFrame({"type": healthy, "time": "never"})])
    return _FLU, ep.read_table(table.rename(columns={"type": "age_group"}), never="never")


# spatial and snapshots, on 400 hosts

_FARMS = ep.Spatial(kernel="exponential", end=16)


@caught_by("direction")
def spatial_along_rows(rng):
    """The kernel reaches three times as far along y as along x."""
    return _FARMS, as_farms(on_a_grid(rng, near(0.22, stretch=3**0.5), 16, 3))


@caught_by("direction")
def spatial_with_a_wind(rng):
    """Spread is nine times as strong to the east as to the west."""

    def rates(east, north):
        return near(0.19)(east, north) * 3 ** (east / np.hypot(east, north))

    return _FARMS, as_farms(on_a_grid(rng, rates, 16, 3))


@caught_by("rate over time", "epidemic curve")
def spatial_under_control(rng):
    """The rate falls to a fifth on the sixth step of 16."""
    infected = on_a_grid(rng, near(0.5), 16, 3, over_time=lambda step: 1 if step < 6 else 0.2)
    return _FARMS, as_farms(infected)


@caught_by("cases")
def spatial_with_a_late_end(rng):
    """Observation stopped after three steps, and the window runs on for three more."""
    infected = on_a_grid(rng, lambda east, north: 0.012 + 0 * east, 3, first=1)
    model = replace(_FARMS, end=6, priors={"background": 0})
    return model, as_farms(infected, 3)


@caught_by("distance", "longest jump")
def spatial_with_a_wrong_kernel(rng):
    """The kernel's scale is held at 10, and is 0.7."""
    model = replace(_FARMS, priors={"scale": 10, "background": 0})
    return model, as_farms(on_a_grid(rng, near(0.22), 16, 3))


@caught_by("within[row]")
def spatial_with_contacts_denied(rng):
    """Hosts of one row infect each other, and that rate is held near 0."""
    infected = on_a_grid(rng, lambda east, north: 0.03 * (north == 0) + 0.0002, 16, 3)
    table = as_farms(infected).assign(row=lambda frame: frame["y"]).drop(columns=["x", "y"])
    return ep.Spatial(within="row", end=16, priors={"within": around(0.001, 0.05)}), table


def _with_a_weak_variety(rng, rate, *arguments):
    weak = rng.random(400) < 0.5
    infected = on_a_grid(rng, lambda *way: near(rate)(*way) * np.where(weak, 2.5, 1), *arguments)
    return infected, np.where(weak, "weak", "hardy")


@caught_by("attack rates by variety")
def spatial_with_a_risk_factor(rng):
    """Half the hosts are 2.5 times as susceptible."""
    infected, variety = _with_a_weak_variety(rng, 0.14, 16, 3)
    return _FARMS, as_farms(infected).assign(variety=variety)


@caught_by("attack rates by variety")
def snapshots_with_a_risk_factor(rng):
    """Half the plants are 2.5 times as susceptible."""
    infected, variety = _with_a_weak_variety(rng, 0.028, 30, np.inf, 0, 10)
    return ep.Snapshots(), as_surveys(infected).assign(variety=variety)


@caught_by("direction")
def snapshots_along_rows(rng):
    """The kernel reaches four times as far along y as along x."""
    return ep.Snapshots(), as_surveys(on_a_grid(rng, near(0.045, stretch=2), 30, first=10))


@caught_by("rate over time", "progress")
def snapshots_under_control(rng):
    """The rate falls to a quarter after the second survey of four."""
    infected = on_a_grid(rng, near(0.09), 30, first=10, over_time=lambda step: 0.25 ** (step >= 10))
    return ep.Snapshots(), as_surveys(infected)


@caught_by("distance", "clustering")
def snapshots_with_a_wrong_kernel(rng):
    """The kernel's scale is held at 10, and is 0.4."""
    infected = on_a_grid(rng, near(0.27, 0.4), 30, first=10)
    return ep.Snapshots(priors={"scale": 10}), as_surveys(infected)


@caught_by("longest jump")
def snapshots_with_outside_infection_denied(rng):
    """About eight infections come from outside, and the model has none, and a short kernel."""
    infected = on_a_grid(rng, near(0.25, 0.4), 30, background=0.0008)
    return ep.Snapshots(priors={"background": 0, "scale": 0.4}), as_surveys(infected)


@caught_by("cases")
def snapshots_with_a_wrong_rate(rng):
    """The rate is held at half its value."""
    model = ep.Snapshots(priors={"rate": around(0.225, 0.02), "scale": 0.7, "background": 0})
    return model, as_surveys(on_a_grid(rng, near(0.045), 30, first=10))


# counts

_MEASLES = ep.Counts(infectious="Exponential(mean=14)")
_CITY = pd.DataFrame({"time": 14 * np.arange(104), "births": 2000})
_ENDEMIC = {"reporting": 0.5, "initial_susceptible": 80_000, "initial_infectious": 1000}
_DAYS = pd.DataFrame({"time": np.arange(60)})


@caught_by("autocorrelation", "seasonality")
def counts_with_a_season(rng):
    """Over four years of fortnights, the rate swings by a tenth in each."""
    rate = {"pair_rate": lambda days: 9e-7 * (1 + 0.1 * np.cos(2 * np.pi * days / 364))}
    return _MEASLES, simulated(_MEASLES, _CITY, _ENDEMIC | rate, rng)


@caught_by("dispersion")
def counts_with_uneven_reporting(rng):
    """Over four years of fortnights, the share reported varies by a tenth."""
    truth = _ENDEMIC | {"pair_rate": 9e-7, "overdispersion": 0.01}
    return _MEASLES, simulated(replace(_MEASLES, overdispersion=True), _CITY, truth, rng)


def controlled(rng, population=1_000_000):
    """Sixty days of counts, in which R falls from 2 to 0.5 on day 22."""
    model = ep.Counts(infectious="Exponential(mean=5)", population=population)
    truth = {"reporting": 1, "initial_infectious": 5}
    truth["pair_rate"] = lambda day: (2 if day < 22 else 0.5) / 5 / population
    while (table := simulated(model, _DAYS, truth, rng))["cases"].sum() < 400:
        pass
    return model, table


@caught_by("epidemic curve")
def counts_under_control(rng):
    """R falls from 2 to 0.5 on day 22 of 60, and all cases are known to be reported."""
    model, table = controlled(rng)
    return replace(model, priors={"reporting": 1}), table


@caught_by("cases")
def counts_with_a_wrong_rate(rng):
    """The same, with R held at 0.8."""
    model, table = controlled(rng)
    priors = {"reporting": 1, "pair_rate": 0.8 / 5e6, "initial_infectious": around(5)}
    return replace(model, priors=priors), table


DATES = pd.date_range("2024-01-01", periods=90)
_STEADY = replace(branching.MODEL, rate="constant")


def steady_curve(rng):
    """Ninety days of about 100 cases, at R = 1."""
    model = replace(_STEADY, weekday=False)
    truth = {"R0": 1, "initial_incidence": 100, "dispersion": 0.01}
    return model, simulated(model, pd.DataFrame({"date": DATES}), truth, rng)


@caught_by("rate over time", "autocorrelation")
def renewal_through_a_lockdown(rng):
    return _STEADY, branching.outbreak("lockdown", 90, rng).table


@caught_by("weekday")
def renewal_with_weekends(rng):
    return replace(branching.MODEL, weekday=False), branching.outbreak("waves", 90, rng).table


@caught_by("outlier", "peak")
def renewal_with_a_backlog(rng):
    """One day has four times its cases."""
    model, table = steady_curve(rng)
    return model, table.assign(cases=table["cases"] * np.where(table.index == 50, 4, 1))


@caught_by("zeros")
def renewal_with_days_of_no_report(rng):
    model, table = steady_curve(rng)
    return model, table.assign(cases=table["cases"] * ~table.index.isin([20, 44, 61]))


@caught_by("last counts")
def renewal_with_incomplete_days(rng):
    """The last three days have 85%, 65% and 35% of their cases so far."""
    model, table = steady_curve(rng)
    seen = rng.binomial(table["cases"].to_numpy(int), np.r_[np.ones(87), 0.85, 0.65, 0.35])
    return replace(model, rate="gp"), table.assign(cases=seen)
