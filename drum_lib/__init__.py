"""DRUM: distributionally robust transfer with structurally missing covariates."""

from drum_lib import aliases
from drum_lib.estimators import DRUMClassifier, DRUMRegressor, load
from drum_lib.messages import DataWarning, DRUMWarning, InputError, OutOfReach
from drum_lib.recipes import RECIPES, Recipe, Schedule, Search
from drum_lib.source import Source

aliases.install()

__all__ = [
    "RECIPES",
    "DRUMClassifier",
    "DRUMRegressor",
    "DRUMWarning",
    "DataWarning",
    "InputError",
    "OutOfReach",
    "Recipe",
    "Schedule",
    "Search",
    "Source",
    "load",
    "read_table",  # noqa: F822 (`aliases` fetches it from drum_hospital)
]
