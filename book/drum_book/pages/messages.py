"""What `drum-book` says on the terminal of a notebook's run."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

DEAD_KERNEL = "Python died while it ran, perhaps for lack of memory."
WARNING = "Warning: "


def print_warnings(messages: Iterable[object]) -> None:
    """Print each warning once, on the standard error."""
    for message in dict.fromkeys(map(str, messages)):
        print(WARNING + message, file=sys.stderr)


def notebook_warnings(notebook: Mapping[str, Any]) -> list[str]:
    """Find the warnings that a notebook showed as it ran, and those that Python wrote."""
    found = []
    for output in (output for cell in notebook["cells"] for output in cell.get("outputs", [])):
        shown = "".join(output.get("data", {}).get("text/plain", ""))
        if shown.startswith(WARNING):
            found.append(shown.removeprefix(WARNING))
        elif output.get("name") == "stderr":
            found += re.findall(r":\d+: \w*Warning: (.*)", "".join(output["text"]))
    return found
