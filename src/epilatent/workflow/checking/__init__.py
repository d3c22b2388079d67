"""Whether the model could have given the data, and how much the priors matter."""

from itertools import cycle
from typing import Any

import numpy as np

from epilatent.errors import plural
from epilatent.models.common.model import Model
from epilatent.results.record import Record
from epilatent.workflow.checking import attack_rates, priors
from epilatent.workflow.checking.predictive import Replicates, predictive_checks, residual_checks
from epilatent.workflow.checking.verdicts import FALSE_ALARMS, Check, Checked

__all__ = ["FALSE_ALARMS", "Check", "Checked", "check"]
_DRAWS = 1000


def check(model: Model[Any], data: Any, record: Record, seed: int) -> Checked:
    family_checks, posterior, rng = (
        model.checks(data),
        record.posterior,
        np.random.default_rng(seed),
    )
    laws = priors.priors_as_fitted(model.priors_for(data), record.provenance.priors)
    shifts = priors.sensitivity(laws, posterior)
    if family_checks is None:
        notes = [f"{model.family} has no predictive checks.", priors.sensitivity_note(shifts)]
        return Checked([], shifts, notes)
    by_column = record.findings.tables.get(attack_rates.TABLE)
    if by_column is None and record.table.context.format_1:  # later fits have judged them
        by_column = attack_rates.attack_rates(model, data, record.table, posterior).get(
            attack_rates.TABLE
        )
    others = (by_column is not None) + bool(priors.chosen_by_user(laws))
    level = FALSE_ALARMS / (len(family_checks.statistics) + len(family_checks.residuals) + others)

    draws = list(posterior.states(_DRAWS))
    replicates = Replicates(
        family_checks, (draws[at] for at in cycle(rng.permutation(len(draws)))), rng
    )
    checks = predictive_checks(family_checks, replicates, level)
    scored, notes = residual_checks(family_checks, posterior, level)
    checks += scored
    if by_column is not None:
        checks += attack_rates.attack_rate_checks(model, by_column, level)
    notes += [
        *family_checks.notes,
        *attack_rates.unjudged_columns(model, data, record.table, by_column),
    ]
    if isinstance(
        found := priors.prior_predictive(model, data, family_checks, laws, level, rng), Check
    ):
        checks.append(found)
    else:
        notes.append(found)
    method = (
        f"These compare the data with {plural(len(replicates), 'replicate')}"
        f"{family_checks.condition}. Each fails below p = {level:.2g}, so a right model fails "
        f"one at most {FALSE_ALARMS:.0%} of the time."
    )
    notes.append(priors.sensitivity_note(shifts))
    return Checked(checks, shifts, [*notes, method] if len(replicates) else notes)
