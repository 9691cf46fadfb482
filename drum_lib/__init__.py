"""DRUM: distributionally robust transfer with structurally missing covariates."""

import sys

from drum_lib import old_names
from drum_lib.messages import DRUMWarning, InputError
from drum_lib.recipes import RECIPES, Recipe, Schedule, Search

__version__ = "0.5.0"
__all__ = ["RECIPES", "DRUMWarning", "InputError", "Recipe", "Schedule", "Search"]

__all__ += old_names.MOVED
__getattr__ = old_names.look_up
sys.meta_path.insert(0, old_names.OldPaths())
