"""Making the old paths and names work. An old path gives the very same module as the new one.

Importing this starts the forwarding. It loads neither torch nor the book until one is asked for.
"""

import sys
from importlib import import_module
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from drum_hospital.released.paths import EMPTIED, MOVED, RENAMED

_FORWARD = """
import runpy, sys
from drum_hospital.released.forwarding import as_released
if __name__ == "__main__":
    runpy.run_module({new!r}, run_name="__main__")
else:
    sys.modules[__name__] = as_released({new!r})
"""


def new_path(old: str) -> str | None:
    """Return where a module has moved to, alone or with its package."""
    package, _, name = old.rpartition(".")
    if old not in MOVED and package in MOVED:
        return f"{MOVED[package]}.{name}"
    return MOVED.get(old)


def as_released(module: str) -> ModuleType:
    """Import a module of today, with the names and attributes that earlier releases gave it."""
    found = import_module(module)
    import_module("drum_hospital.released.attributes")
    for name in RENAMED.keys() & sys.modules.keys() - {"drum_lib"}:
        keep_old_names(name)
    return found


def old_name(module: str, name: str) -> Any:
    """Look up one of a module's `RENAMED` names, or one of a package's `MOVED` modules."""
    if place := RENAMED.get(module, {}).get(name):
        as_released(place.partition(":")[0])
        return resolve_name(place if ":" in place else f"{place}:{name}")
    if f"{module}.{name}" in MOVED:
        return import_module(f"{module}.{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def keep_old_names(module: str) -> None:
    """Let a module answer to its old names, also under `import *`."""
    own = vars(sys.modules[module])

    def look_up(name: str) -> Any:
        if name == "__all__":
            return [*(name for name in own if not name.startswith("_")), *RENAMED[module]]
        return old_name(module, name)

    own["__getattr__"] = look_up


class _Forwarder(MetaPathFinder, InspectLoader):
    """Supplies each old module as a few lines that forward to the new one, also under `-m`."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname in EMPTIED or new_path(fullname):
            return ModuleSpec(fullname, self, is_package=fullname in EMPTIED)
        return None

    def get_source(self, fullname: str) -> str:
        return "" if fullname in EMPTIED else _FORWARD.format(new=new_path(fullname))


FORWARDER = _Forwarder()
sys.meta_path.insert(0, FORWARDER)  # first, or a moved package's modules would be loaded twice
