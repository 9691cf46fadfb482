"""Sending a user's functions to workers, which may lack the file, or hold an older import of it."""

import pickle
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_OURS = ("drum_lib", "drum_hospital", "drum_book")


class Parcel:
    """Holds anything. When pickled, it takes along the code that is not an installed package's."""

    def __init__(self, contents: Any) -> None:
        self._contents = contents

    def open(self) -> Any:
        return self._contents

    def __reduce__(self) -> tuple[Any, ...]:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _unpack, (cloudpickle.dumps(self._contents),)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _unpack(packed: bytes) -> Parcel:
    return Parcel(pickle.loads(packed))


def _users_modules() -> list[ModuleType]:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    installed = tuple(str(Path(folder)) for folder in libraries)
    found = []
    for name, module in list(sys.modules.items()):
        held = vars(module) if isinstance(module, ModuleType) else {}
        file = str(held.get("__file__"))
        own = held.get("__name__") == name and name.partition(".")[0] not in _OURS
        if own and file.endswith(".py") and not file.startswith(installed):
            found.append(module)
    return found
