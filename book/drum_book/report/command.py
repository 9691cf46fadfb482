"""The command ``drum-report``: run the notebook `your_data` on two files."""

import argparse
import logging
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from drum_book.pages.paths import BUNDLED

_NOTEBOOK = BUNDLED / "notebooks" / "your_data.ipynb"
_LISTS = ("blank", "deltas", "missing", "shared", "text")


def _parser(meanings: dict[str, str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="drum-report",
        description="Fit DRUM from SOURCE to TARGET, and write the predictions, model and report.",
        argument_default=argparse.SUPPRESS,
    )
    for name, meaning in meanings.items():
        meaning = meaning.replace("None is", "the default is").replace("%", "%%")
        if name in ("source", "target"):
            parser.add_argument(name, metavar=name.upper(), help=meaning.partition(";")[0])
            continue
        flags = dict.fromkeys((f"--{name.replace('_', '-')}", f"--{name}"))
        many = {"nargs": "+", "action": "extend"} if name in _LISTS else {}
        parser.add_argument(*flags, required=name == "outcome", help=meaning, **many)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Every value reaches the notebook as text, just as it was typed."""
    try:
        import papermill
    except ImportError:
        sys.exit('drum-report needs the book extra. In a clone, run: pip install ".[book]"')
    found = papermill.inspect_notebook(str(_NOTEBOOK))
    given = vars(
        _parser({name: about["help"] for name, about in found.items()}).parse_args(arguments)
    )
    # One word may be a list with commas. Several are the items themselves.
    given |= {name: given[name][0] for name in _LISTS if len(given.get(name, ())) == 1}
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        try:
            papermill.execute_notebook(
                _NOTEBOOK,
                Path(folder, "report.ipynb"),
                given,
                progress_bar={"desc": "drum-report", "unit": "step"},
                request_save_on_cell_execute=False,
                start_timeout=300,
                extra_arguments=["--log-level=CRITICAL"],
            )
        except papermill.PapermillExecutionError as error:
            kind = "" if error.ename in ("ValueError", "FileNotFoundError") else f"{error.ename}: "
            sys.exit(f"drum-report: {kind}{error.evalue}")
        except KeyboardInterrupt:
            sys.exit("drum-report: stopped.")
    print(f"Open {Path(given.get('out_dir', 'out'), 'report.html')}")


if __name__ == "__main__":
    main()
