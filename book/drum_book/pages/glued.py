"""What the chapters glued when they were last run, read from their notebooks."""

import ast
from pathlib import Path
from typing import Any, NamedTuple

import nbformat


class Glued(NamedTuple):
    """A glued `text` (or HTML), and the `value` behind it, such as True for a choice of words."""

    text: str
    value: Any


def glued(notebook: Path) -> dict[str, Glued]:
    """Read everything that a notebook glued, by its key."""
    found = {}
    for cell in nbformat.read(notebook, as_version=4).cells:
        for output in cell.get("outputs", []):
            metadata = output.get("metadata", {})
            if "scrapbook" in metadata and "drum" in metadata:
                kind, data = next(iter(output.data.items()))
                text = data if kind.endswith("text/html") else ast.literal_eval(data)
                found[metadata.drum.key] = Glued(text, metadata.drum.get("value", text))
    return found
