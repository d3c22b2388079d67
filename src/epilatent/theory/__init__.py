"""Exact laws of epidemics, which need no fitting (White 2009, chapters 1, 2 and 4)."""

from epilatent.theory.conditioned import Paths
from epilatent.theory.counting import Digraphs, digraphs
from epilatent.theory.generations import branching, branching_limit, paths
from epilatent.theory.limits import MajorOutbreak, major_outbreak
from epilatent.theory.offspring import Binomial, Geometric, NegativeBinomial, Poisson
from epilatent.theory.sizes import FinalSizes, final_size
from epilatent.theory.thresholds import Threshold, group_threshold, threshold

__all__ = [
    "Binomial",
    "Digraphs",
    "FinalSizes",
    "Geometric",
    "MajorOutbreak",
    "NegativeBinomial",
    "Paths",
    "Poisson",
    "Threshold",
    "branching",
    "branching_limit",
    "digraphs",
    "final_size",
    "group_threshold",
    "major_outbreak",
    "paths",
    "threshold",
]
