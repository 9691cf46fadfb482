"""What only the book needs, with a folder for each subject. The method is in `drum_lib`."""

import sys
from importlib.machinery import ModuleSpec
from typing import Any


class _OldPaths:
    """Looks up a module that is not here in `drum_lib.aliases`, which loads torch."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        from drum_lib.aliases import FORWARDER

        return FORWARDER.find_spec(name)


sys.meta_path.append(_OldPaths())
