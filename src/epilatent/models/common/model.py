"""What every family provides, and so all that the workflow knows of one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, fields
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Distribution
from epilatent.distributions.parameters import Parameter, Priors, stem
from epilatent.errors import InputError, typed
from epilatent.mcmc.marginal import LogLikelihood
from epilatent.mcmc.sampler import Sampler
from epilatent.models.common import hooks, options
from epilatent.numerics.jit import Values
from epilatent.results.canvas import Plot
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables.table import Table

Data = TypeVar("Data")
_TIMED = re.compile(r"(rate|mean|sd|time|background|within|length_scale|introduction)$")
"""The names of parameters that are in the table's unit of time."""


@dataclass(frozen=True, kw_only=True)
class Model(ABC, Generic[Data]):
    """A family's options and priors. ``Data`` is its table, once read and checked."""

    family: ClassVar[str]
    answers: ClassVar[str] = ""
    """What a fit estimates, for a user who is choosing a family."""
    methods: ClassVar[tuple[str, ...]] = ("exact",)
    """The first is the default."""
    zero_unless_set: ClassVar[tuple[str, ...]] = ()
    """Parameters that a simulation may leave out."""
    may_vary: ClassVar[tuple[str, ...]] = ()
    """Parameters for which a simulation may give a function of time."""
    of_a_study: ClassVar[tuple[str, ...]] = ()
    """Results that depend on the table too. A simulation from a fit's draw passes over them."""
    story: ClassVar[hooks.Story] = hooks.Story()

    priors: Mapping[str, Any] = options.option(
        (),
        options.priors,
        "NAME=SPEC, such as 'rate=Gamma(shape=2, rate=1)'. A number fixes the parameter.",
        repeats=True,
    )

    def __init_subclass__(cls) -> None:
        """Add each option's help to the docstring, so that ``help()`` explains it."""
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        inherited = {option.name: option for option in fields(cls)}
        cls.__doc__ = options.documented(cls.__doc__ or "", inherited | own)

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            try:
                if value is not None or option.default is not None:
                    value = option.metadata["read"](option.default if value is None else value)
            except InputError as error:
                raise InputError(f"{options.flag(option.name)}: {error}") from None
            object.__setattr__(self, option.name, value)

    def plain(self) -> dict[str, Any]:
        """The options as JSON, from which the constructor rebuilds this model."""
        return {option.name: options.plain(getattr(self, option.name)) for option in fields(self)}

    def priors_for(self, data: Data) -> Priors:
        chosen: Mapping[str, Distribution] = self.priors
        return Priors(self.parameters(data), chosen)

    def with_derived(self, data: Data, values: Values) -> dict[str, Any]:
        return {**values, **self.derived(data, values)}

    @property
    def gives_lengths(self) -> bool:
        """Whether the user set a number that is in the table's unit of time."""
        given = [
            getattr(self, option.name)
            for option in fields(self)
            if option.metadata["timed"] and getattr(self, option.name) not in (option.default, ())
        ]
        each = (x for value in given for x in (value if isinstance(value, tuple) else [value]))
        if any(isinstance(value, str) for value in each):  # a date, which needs dates
            return False
        return bool(given) or any(_TIMED.search(stem(name)) for name in self.priors)

    def completed_by(self, table: Table) -> Self:
        """Return the model with any option that it needs, and that a column of the table gives."""
        return self

    def identify(self, table: Table) -> None:
        """Assign roles to the columns whose values show them. It is done once, before ``read``."""

    def doubts(self, table: Table, data: Data) -> Iterable[str]:
        """Warnings that the table may mean something other than it was read as."""
        return ()

    def in_short(self, data: Data) -> str:
        """The table as it was understood, in the terms in which its owner knows it."""
        return self.describe(data)["Data"]

    @abstractmethod
    def read(self, table: Table) -> Data:
        """Check a table of outcomes, and refuse it by row if it cannot be fitted."""

    @abstractmethod
    def read_design(self, table: Table) -> Data:
        """Read a table that need not have outcomes, for simulation."""

    @abstractmethod
    def describe(self, data: Data) -> dict[str, str]:
        """Headed lines that say what the model is, and how the data were understood."""

    def warnings(self, data: Data) -> list[str]:
        """Return warnings about the data alone, which need no fit."""
        return []

    def unit_notes(self, data: Data) -> list[str]:
        """What the reader of a report must know to read its figures, such as their unit."""
        return []

    @abstractmethod
    def parameters(self, data: Data) -> list[Parameter]:
        """The quantities that have priors."""

    def derived(self, data: Data, values: Values) -> dict[str, Any]:
        """Functions of the parameters that are reported beside them."""
        return {}

    def likelihood(self, data: Data) -> LogLikelihood:
        """The exact log-likelihood, or an ``InputError`` that says why there is none."""
        raise InputError(
            f"The likelihood of {self.family} is an integral over unseen events that cannot be "
            "computed. Fit the model instead."
        )

    @abstractmethod
    def sampler(self, data: Data, priors: Priors, method: str, refinement: int) -> Sampler[Any]:
        """Build the sampler.

        ``refinement`` counts earlier ones that proved numerically too coarse.
        """

    def findings(self, data: Data, posterior: Posterior) -> Findings:
        """Curves, tables and warnings that are particular to the family."""
        return Findings()

    def plots(self, data: Data, posterior: Posterior, found: Findings) -> dict[str, Plot]:
        return {}

    @abstractmethod
    def simulate(
        self, table: Table, design: Data, values: Values, rng: np.random.Generator
    ) -> pd.DataFrame:
        """An outbreak on the design, as a table that ``read`` takes."""

    def checks(self, data: Data) -> hooks.Checks | None:
        return None

    def at_risk(self, data: Data) -> hooks.AtRisk | None:
        """Return those at risk, if the table lists the healthy too, to compare attack rates."""
        return None

    def covariate_remedy(self, header: str) -> str:
        """How to let that column affect the risk, as in 'give --susceptibility age'."""
        if header in getattr(self, "susceptibility", ()):
            return "give it in bands, as labels, since its effect is not a steady one"
        return f"give {typed('susceptibility', header)}"

    def refuse_calibration(self, design: Data) -> None:
        """Raise an ``InputError`` if a simulated table would not hold all that its fit needs."""

    def crude(self, data: Data, times: str, distances: str) -> list[str]:
        """Sentences with the figures that need no model, for a report to set beside the fitted.

        ``times`` and ``distances`` are the table's units, such as 'days' and 'km'.
        """
        return []

    def story_for(self, data: Data) -> hooks.Story:
        """The words of the report, where the options change them."""
        return self.story

    def conclusions(self, data: Data, found: Findings) -> list[str]:
        """Sentences with which a report leads, where no parameter says the main thing plainly."""
        return []

    def headlines(self, data: Data, found: Findings) -> Mapping[str, str]:
        """The quantities with which a report leads, and their meanings."""
        return self.story.meanings

    def observations(self, data: Data) -> Mapping[str, Any]:
        """Return, by name, all that two fits must share if their scores are to be compared."""
        raise InputError(f"Fits of {self.family} cannot be compared.")

    def units(
        self, data: Data, posterior: Posterior, draws: int | None = None
    ) -> hooks.Units | None:
        """Return the data's independent units, if it has any, for leave-one-out comparison.

        They are evaluated at this many evenly spaced ``draws``; by default, at enough for a score.
        """
        return None

    def backtest_folds(self, data: Data) -> list[hooks.BacktestFold]:
        """Folds for rolling-origin validation, which ``compare`` uses if there are no units."""
        return []

    def evidence(self, data: Data, posterior: Posterior) -> hooks.Evidence:
        """The marginal likelihood, which ``compare`` uses if there are no units and no folds."""
        return hooks.exact_evidence(self.priors_for(data), self.likelihood(data))

    def forecaster(self, data: Data, horizon: float | str) -> hooks.Forecaster:
        raise InputError(
            f"A fit of {self.family} describes finished outbreaks, so there is nothing to "
            "forecast. Use simulate for new ones."
        )
