"""The result of one check, and of all of a fit's checks."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from epilatent.results.record import headed

FALSE_ALARMS = 0.05
"""The probability that a right model fails any of a fit's checks."""


@dataclass(frozen=True)
class Check:
    name: str
    p_value: float
    """The p-value, or NaN if the check could not be judged."""
    passed: bool
    message: str
    """For a failure, it ends with what may mend it."""
    judged: bool = True
    """False if there were too few replicates for it to fail. It has then not passed."""

    @property
    def verdict(self) -> str:
        return "Passed" if self.passed else "FAILED" if self.judged else "Unjudged"


@dataclass(frozen=True)
class Checked:
    """Predictive checks, and sensitivity to the priors. Printing it gives a sentence for each."""

    checks: list[Check]
    sensitivity: dict[str, float]
    """For each prior, the most that doubling its weight moves any quantity, in posterior sds."""
    notes: list[str]

    @property
    def passed(self) -> bool:
        """Whether there were checks, and each was judged and passed."""
        return bool(self.checks) and all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        found = asdict(self)
        for check in found["checks"]:
            check["p_value"] = None if math.isnan(check["p_value"]) else check["p_value"]
        return found | {"passed": self.passed, "false_alarm_rate": FALSE_ALARMS}

    def __repr__(self) -> str:
        lines = [headed(check.verdict, check.message) for check in worst_first(self.checks)]
        return "\n".join([*lines, *(headed("Note", note) for note in self.notes)])


def worst_first(checks: list[Check]) -> list[Check]:
    return sorted(checks, key=lambda check: (check.passed, not check.judged))


def judge(name: str, phrase: str, p: float, level: float, detail: str, remedy: str) -> Check:
    """Build a check, with a sentence such as 'The fitted model misses the number of cases ...'."""
    passed = bool(p >= level)
    verb = "misses" if not passed else "only just fits" if p < FALSE_ALARMS else "fits"
    shown = f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"
    message = f"The fitted model {verb} {phrase} ({shown}): {detail}."
    return Check(name, float(p), passed, message if passed else f"{message} {remedy}".strip())


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
