"""Put the book's sources into the wheel, beside the package that is kept among them."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class _Sources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # the checkout has them
            return
        root = Path(self.root)
        for name in runpy.run_path(str(root / "book/drum_book/pages/paths.py"))["SOURCES"]:
            for path in filter(Path.is_file, [root / name, *root.glob(f"{name}/**/*")]):
                inside = path.relative_to(root)
                if not any(
                    part.startswith((".", "__pycache__", "drum_book")) for part in inside.parts
                ):
                    build_data["force_include"][str(path)] = (
                        f"drum_book/_sources/{inside.as_posix()}"
                    )
