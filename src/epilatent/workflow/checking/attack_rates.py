"""Attack rates by each column that may be a risk factor, beside those that the fit expects.

A saved fit lacks the columns that its model did not use. So these are judged when the fit is made,
and only the totals of each level are kept.
"""

from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import quoted, typed
from epilatent.models.common.model import Model
from epilatent.models.common.strata import stratify
from epilatent.results.posterior import Posterior
from epilatent.tables import spare
from epilatent.tables.table import Table
from epilatent.workflow.checking.predictive import chi_squared_terms
from epilatent.workflow.checking.verdicts import Check, judge, number

TABLE = "attack_rates"
_REPLICATES = 400, 1000
"""The fewest and the most replicates. The fewest still let any family's check fail."""
_MOST_AT_RISK = 250_000
_WORK = 3e6  # people times replicates


def attack_rates(
    model: Model[Any], data: Any, table: Table, posterior: Posterior
) -> dict[str, pd.DataFrame]:
    """A row for each level of each column. ``p_value`` allows for there being several columns."""
    has_covariates = any(getattr(model, role, ()) for role in ("susceptibility", "infectivity"))
    at_risk = model.at_risk(data) if table.unused or has_covariates else None
    if at_risk is None or len(at_risk.rows) > _MOST_AT_RISK or not (columns := stratify(at_risk)):
        return {}
    wanted = int(np.clip(_WORK / len(at_risk.rows), *_REPLICATES))
    with np.errstate(all="ignore"):
        replicates = islice(at_risk.replicates(posterior, np.random.default_rng(0)), wanted)
        totals = [
            [column.totals(infected) for column in columns]
            for infected in chain([at_risk.infected], replicates)
        ]
    if len(totals) <= _REPLICATES[0]:
        return {}
    frames, scores = [], []
    for column, each in zip(columns, zip(*totals, strict=True), strict=True):
        cases = np.array(each)
        shares = cases / np.maximum(cases.sum(axis=1, keepdims=True), 1)
        expected = shares[1:].sum(axis=0) / max(shares[1:].sum(), 1e-300) * cases[0].sum()
        chi_squared = chi_squared_terms(shares).sum(axis=1)
        # The cube root is nearly normal, so columns with few and many levels are comparable.
        root = np.cbrt(chi_squared)
        scores.append((root - root.mean()) / max(root.std(), 1e-9))
        parts = {"at_risk": column.totals(None), "cases": cases[0], "expected": expected}
        labels = np.array(column.labels, dtype=object)
        frames.append(pd.DataFrame({"column": column.header, "level": labels, **parts}))
    highest = np.max(scores, axis=0)  # Westfall and Young (1993)
    for frame, score in zip(frames, scores, strict=True):
        frame["p_value"] = (highest >= score[0] - 1e-9).mean()
    return {TABLE: pd.concat(frames, ignore_index=True)}


def attack_rate_checks(model: Model[Any], table: pd.DataFrame, level: float) -> list[Check]:
    checks = []
    for header, rows in table.groupby("column", sort=False):
        excess = (rows["cases"] - rows["expected"]).abs() / np.sqrt(rows["expected"] + 1)
        worst = rows.loc[excess.idxmax()]
        detail = (
            f"of the {worst['at_risk']:,.0f} at risk with '{worst['level']}', "
            f"{worst['cases']:,.0f} were infected, where {number(worst['expected'])} are expected"
        )
        remedy = (
            f"If '{header}' may affect who is infected, {model.covariate_remedy(str(header))}. If "
            f"it only follows from infection, fit again with {typed('ignore', header)}."
        )
        name, phrase = f"attack rates by {header}", f"the attack rates by '{header}'"
        checks.append(judge(name, phrase, worst["p_value"], level, detail, remedy))
    return checks


def unjudged_columns(
    model: Model[Any], data: Any, table: Table, rates: pd.DataFrame | None
) -> list[str]:
    """A note of the unused columns by which attack rates were not judged."""
    judged = set() if rates is None else set(rates["column"])
    left = [
        header
        for header in (*table.unused, *table.context.unsaved)
        if header not in judged and not header.startswith(spare.TRUTH)
    ]
    if not left or model.at_risk(data) is None:
        return []
    why = (
        "A column is left out if it seems to hold ids, times or results of infection, or has no "
        f"levels of some size among the healthy, or if over {_MOST_AT_RISK:,} are at risk."
    )
    if table.context.format_1:
        why = "This fit was saved by a release that did not judge them. Fit the table again."
    return [f"Attack rates were not judged by {quoted(left, 6)}. {why}"]
