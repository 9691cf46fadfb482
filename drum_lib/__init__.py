"""DRUM: distributionally robust transfer with structurally missing covariates."""

import sys

from drum_lib._aliases import _Aliases
from drum_lib.estimators import DRUMClassifier, DRUMRegressor, DRUMWarning, load
from drum_lib.recipes import RECIPES, Recipe, Schedule, Search
from drum_lib.screening import DataWarning
from drum_lib.source import Source
from drum_lib.tables import read_table

sys.meta_path.append(_Aliases())

__all__ = [
    "RECIPES",
    "DRUMClassifier",
    "DRUMRegressor",
    "DRUMWarning",
    "DataWarning",
    "Recipe",
    "Schedule",
    "Search",
    "Source",
    "load",
    "read_table",
]
