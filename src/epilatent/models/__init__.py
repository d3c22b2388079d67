"""One folder for each family. A family is known to the rest of the package by its line here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epilatent.errors import unknown

if TYPE_CHECKING:
    from epilatent.models.common.model import Model

FAMILIES = {
    "households": ("Households", "Who was infected in the end, in many households."),
    "onsets": ("Onsets", "When each member fell ill, in many households."),
    "final-size": ("FinalSize", "Who was infected in the end, in one outbreak."),
    "pairs": ("Pairs", "The gaps between the cases of two-person households."),
    "removals": ("Removals", "The times at which cases were detected, in one outbreak."),
    "spatial": ("Spatial", "Farms, plants or people, with places and event times."),
    "snapshots": ("Snapshots", "Which plants were diseased, at each of a few surveys."),
    "counts": ("Counts", "The cases reported in each period, in a large population."),
}


def folder(family: str) -> str:
    return family.replace("-", "_")


def model_class(family: str) -> "type[Model[Any]]":
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    module = import_module(f"{__name__}.{folder(family)}.model")
    return getattr(module, FAMILIES[family][0])
