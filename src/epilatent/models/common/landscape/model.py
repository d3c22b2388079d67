"""The options that every model on a map has, and the transmission that they describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from epilatent.errors import InputError
from epilatent.models.common import changes, covariates, hooks, smooth_rate
from epilatent.models.common.landscape import contacts
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.transmission import Transmission, Variation
from epilatent.models.common.landscape.variation import ESTIMATE, Direction, rate_shape
from epilatent.models.common.model import Model
from epilatent.models.common.options import names, number, option, switch
from epilatent.models.common.references import SEYMOUR, XU
from epilatent.numerics.jit import Bools
from epilatent.space import kernels
from epilatent.space.free_kernel import FreeKernel
from epilatent.tables.headers import normalised
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis

Data = TypeVar("Data")
MEANINGS = {
    "rate_ratio": "the factor by which the change multiplied the spread",
    "trend": "transmission in the last third, relative to the first,",
    "anisotropy": "the kernel's reach along its axis, over that across it,",
    "axis_angle": "the axis's angle, in degrees clockwise from y or north,",
}
"""For the reports of both families."""


def _axis(value: Any) -> float | str:
    return ESTIMATE if value == ESTIMATE else number(0, 360)(value)


@dataclass(frozen=True, kw_only=True)
class MapModel(Model[Data]):
    """A family declares ``kernel`` and ``rate`` again, with its own defaults and choices."""

    zero_unless_set = ("background",)
    of_a_study = ("trend", "kernel_at")

    kernel: str | Callable[..., Any] = "power"
    susceptibility: Sequence[str] = covariates.columns_option("susceptibility")
    infectivity: Sequence[str] = covariates.columns_option("infectivity")
    reference: Mapping[str, str] = covariates.reference_option()
    link: str = covariates.link_option()
    within: Sequence[str] = option(
        (),
        names,
        "Columns, such as row or house: hosts that share a value have an extra pair rate.",
    )
    network: Any = option(
        None,
        contacts.edges,
        "A table of contacts, with the columns from, to and optionally weight.",
    )
    directed: bool = option(False, switch, "Let each edge of --network transmit one way only.")
    anisotropy: bool = option(
        False, switch, "Estimate how many times as far the kernel reaches along y as along x."
    )
    axis: float | str | None = option(
        None,
        _axis,
        "For --anisotropy: another axis than y, in degrees clockwise from it, or 'estimate'.",
    )
    rate: str = "constant"
    covariance: str | None = smooth_rate.covariance_option()
    season: float | None = smooth_rate.season_option()
    change_at: Sequence[float | str] = changes.option()
    fields: str | None = option(
        None, str, "A column that marks separate plots or outbreaks, which share the parameters."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.directed and not self.network:
            raise InputError("--directed belongs to --network. Add that, or drop it.")
        if self.axis is not None and not self.anisotropy:
            raise InputError("--axis belongs to --anisotropy. Add that, or drop it.")
        smooth_rate.refuse_idle_options(self.rate, self.covariance, self.season)

    @property
    def field_options(self) -> list[str]:
        """The options in use that the papers' own methods lack."""
        used = {
            "--within": self.within,
            "--network": self.network,
            "--anisotropy": self.anisotropy,
            "--kernel gp": self.kernel == kernels.FREE,
            "--rate gp": self.rate == "gp",
            "--change-at": self.change_at,
            "--fields": self.fields,
        }
        return [flag for flag, value in used.items() if value]

    def _reserve_fields(self, table: Table) -> None:
        """Keep a column such as 'farm' from also being taken for the ids."""
        if self.fields:
            name = normalised(self.fields)
            table.synonyms = {
                role: [each for each in others if each != name]
                for role, others in table.synonyms.items()
            }

    def _check_places(self, hosts: Hosts) -> None:
        """A kernel of free shape allows hosts that share a place."""
        if self.kernel != kernels.FREE:
            Transmission(hosts, Variation(kernels.kernel(self.kernel)), self.priors).check_places()

    def _contacts(self, hosts: Hosts) -> dict[str, Any]:
        return contacts.read_contacts(hosts, self.within, self.network, self.directed)

    def _variation(
        self,
        hosts: Hosts,
        cases: Bools,
        axis: TimeAxis,
        window: tuple[float, float, float],
        origin: float = 0.0,
    ) -> Variation:
        """``window`` is its start and end, which count from ``origin``, and a step or 0."""
        start, end, step = window
        found = changes.Changes.read(self.change_at, axis, origin + start, origin + end)
        for time in found.times[(found.times % 1 > 0) & bool(step)]:
            raise InputError(f"--change-at must be a whole step, not {time:g}.")
        kernel = kernels.kernel(self.kernel)
        if kernel == kernels.FREE and not hosts.located:
            raise InputError(f"--kernel gp needs positions, and {hosts.table.source} has none.")
        covariance = smooth_rate.covariance_of(self.rate, self.covariance, self.season)
        return Variation(
            FreeKernel.over(hosts.spacing, self.priors) if kernel == kernels.FREE else kernel,
            Direction.of(hosts, self.axis, cases) if self.anisotropy else None,
            found,
            rate_shape(found, origin, window, covariance, self.priors),
        )

    def story_for(self, data: Data) -> hooks.Story:
        free, smooth = self.kernel == kernels.FREE, self.rate == "gp"
        added = {
            "The rate was multiplied by a ratio at each known change.": self.change_at,
            "The rate followed a Gaussian process over time (Xu et al. 2016).": smooth,
            "The log of the kernel was a Gaussian process in log distance (Seymour et al. 2022).": (
                free
            ),
            "Distances along one axis were divided by an estimated ratio.": self.anisotropy,
            "The fields shared the parameters, and no spread crossed between them.": self.fields,
        }
        return self.story._replace(
            model=" ".join([self.story.model, *filter(added.get, added)]),
            references=[*self.story.references, *[XU] * smooth, *[SEYMOUR] * free],
        )
