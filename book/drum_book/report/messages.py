"""What the commands say on the terminal. It imports no other package, so `--help` is quick."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

AFTER_THE_OUTCOME = (
    "Use no column that is recorded after the outcome, such as a discharge destination, a second "
    "death flag or a time of follow-up: it makes the predictions wrong, and not every one can be "
    "detected. Every column is used unless you list the ones you want in `shared` and `missing`."
)
DEAD_KERNEL = "Python died while it ran, perhaps for lack of memory."
RESULT_FILES = ("predictions.csv", "model.drum", "report.html")
WARNING = "Warning: "


def in_plain_words(message: str) -> str:
    """Name the files in a warning of the library's, which names the arguments of `fit`."""
    message = re.sub(r"^X_target column", "The target's column", message)
    message = re.sub(r"^[XA] column", "The source's column", message)
    return re.sub(r"^y \(column (.*?)\) has", r"The outcome \1 has", message)


def print_warnings(messages: Iterable[object]) -> None:
    """Print each warning once, in plain words, on the standard error."""
    for message in dict.fromkeys(in_plain_words(str(message)) for message in messages):
        print(WARNING + message, file=sys.stderr)


def notebook_warnings(notebook: Mapping[str, Any]) -> list[str]:
    """Find the warnings in a notebook that has run: a `Document`'s, and those that Python wrote."""
    found = []
    for output in (output for cell in notebook["cells"] for output in cell.get("outputs", [])):
        shown = "".join(output.get("data", {}).get("text/plain", ""))
        if shown.startswith(WARNING):
            found.append(shown.removeprefix(WARNING))
        elif output.get("name") == "stderr":
            found += re.findall(r":\d+: \w*Warning: (.*)", "".join(output["text"]))
    return found
