import numpy as np
import pytest
from arviz_stats import loo, summary

import epilatent as ep
from tests.families import STUDIES, example, quick_fit
from tests.support import SEED

INDEPENDENT = "households", "onsets", "pairs"


@pytest.mark.parametrize("family", STUDIES)
def test_a_tree_has_the_groups_and_its_replicates_resemble_the_data(family):
    fit = quick_fit(STUDIES[family].model, example(family)[0], draws=60)
    tree = fit.to_arviz()
    groups = "posterior sample_stats prior posterior_predictive observed_data constant_data"
    assert set(tree.children) == {*groups.split(), *["log_likelihood"] * (family in INDEPENDENT)}
    assert set(tree["prior"].data_vars) <= set(tree["posterior"].data_vars)
    ((name, observed),) = tree["observed_data"].data_vars.items()
    replicates = tree["posterior_predictive"][name]
    assert observed.dtype == replicates.dtype == np.int64
    assert replicates.dims == ("chain", "draw", *observed.dims)
    assert set(replicates["draw"].values) <= set(tree["posterior"]["draw"].values)
    totals = replicates.sum(observed.dims)
    assert abs(totals.mean() - observed.sum()) <= 4 * totals.std()
    assert all(x.dtype.kind in "if" for x in tree["constant_data"].data_vars.values())


def test_loo_agrees_with_compare_on_tecumseh():
    """compare takes at most 4,000 draws, so with that many both score the same ones."""
    fits = {
        name: ep.fit(ep.Households(protected=protected), "example:tecumseh", draws=1000, seed=SEED)
        for name, protected in (("plain", False), ("protected", True))
    }
    scores = ep.compare(fits).table
    for name, fit in fits.items():
        tree = fit.to_arviz()
        assert tree["observed_data"]["cases_by_household"].sum() == 250
        assert tree["log_likelihood"].sizes["household"] == 567
        assert loo(tree).elpd == pytest.approx(
            scores.loc[name, "score"], abs=scores.loc[name, "mcse"]
        )
        means = summary(tree, round_to="none")["mean"].astype(float)
        assert means["household_risk"] == pytest.approx(fit.summary().loc["household_risk", "mean"])


def test_each_households_likelihood_lines_up_with_its_cases():
    fit = quick_fit(ep.Households(), "example:tecumseh", draws=20)
    tree = fit.to_arviz()
    risk = tree["posterior"]["community_risk"].values[0, :, None]
    cases = tree["observed_data"]["cases_by_household"].values[:133]  # the households of one
    logs = tree["log_likelihood"]["cases_by_household"].values[0, :, :133]
    assert logs == pytest.approx(np.log(np.where(cases, risk, 1 - risk)))


def test_dates_and_labels_keep_their_types(write):
    path = write("onset,type\n03/01/2024,a\n15/01/2024,b\n20/01/2024,a\n")
    columns = quick_fit(ep.Removals(population="a=9,b=9"), path, draws=20).to_arviz()[
        "constant_data"
    ]
    assert columns["onset"].values[0] == np.datetime64("2024-01-03")
    assert columns["type"].values.tolist() == ["a", "b", "a"]


def test_the_predictive_plot_draws():
    plots = pytest.importorskip("arviz_plots", "1.0", reason="it needs Python 3.12")
    tree = quick_fit(ep.Households(), "example:tecumseh").to_arviz()
    assert plots.plot_ppc_rootogram(tree, backend="none").viz
    assert plots.plot_ppc_dist(tree, kind="ecdf", backend="none").viz
