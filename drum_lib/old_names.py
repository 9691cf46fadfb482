"""Hands a path or a name that the library no longer has to the folder of earlier releases."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

_FORWARDING = "drum_hospital.released.forwarding"
#: What `from drum_lib import *` gave in earlier releases, and now comes from `drum_hospital`.
MOVED = ["DRUMClassifier", "DRUMRegressor", "DataWarning", "OutOfReach", "Source", "load"]
MOVED += ["read_table"]


def _exists(module: str) -> bool:
    place = Path(__file__).parents[1].joinpath(*module.split("."))
    return place.with_suffix(".py").is_file() or (place / "__init__.py").is_file()


def look_up(name: str) -> Any:
    if name.startswith("__") or _exists(f"drum_lib.{name}"):
        raise AttributeError(f"module 'drum_lib' has no attribute {name!r}")
    return import_module(_FORWARDING).old_name("drum_lib", name)


class OldPaths:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("drum_lib.") or _exists(name):
            return None
        return import_module(_FORWARDING).FORWARDER.find_spec(name)
