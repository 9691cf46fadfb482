"""The command ``drum-report``: run the notebook `your_data` on two files."""

import argparse
import json
import logging
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drum_book.pages.paths import BUNDLED
from drum_book.report import messages
from drum_book.report.terminal import words

_NOTEBOOK = BUNDLED / "notebooks" / "your_data.ipynb"
_LISTS = ("a_means", "blank", "deltas", "missing", "shared", "text")


def _parser(meanings: dict[str, str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="drum-report",
        description="Fit DRUM from SOURCE to TARGET, and write the predictions, model and report.",
        epilog=messages.AFTER_THE_OUTCOME,
        argument_default=argparse.SUPPRESS,
    )
    for name, meaning in meanings.items():
        meaning = meaning.replace("None is", "the default is").replace("%", "%%")
        meaning += ", such as lactate=3.1 rhythm:VF=0.2" * (name == "a_means")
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
        sys.exit('drum-report needs the report extra. In a clone, run: pip install ".[report]"')
    found = papermill.inspect_notebook(str(_NOTEBOOK))
    given = vars(
        _parser({name: about["help"] for name, about in found.items()}).parse_args(arguments)
    )
    given |= {name: words(given[name]) for name in _LISTS if name in given}
    out_dir = Path(given.get("out_dir", "out"))
    before = _results(out_dir)
    if failure := _run(given):
        if earlier := [name for name, _ in sorted(before & _results(out_dir))]:
            failure += f"\n{out_dir} still holds an earlier run's results: {', '.join(earlier)}."
        sys.exit(f"drum-report: {failure}")
    print(f"Open {out_dir / 'report.html'}")


def _results(folder: Path) -> set[tuple[str, int]]:
    """Return the name of each result in `folder`, with the time when it was written."""
    paths = [folder.expanduser() / name for name in messages.RESULT_FILES]
    return {(path.name, path.stat().st_mtime_ns) for path in paths if path.is_file()}


def _run(parameters: dict[str, Any]) -> str | None:
    """Run the notebook and print its warnings. If it stops, return the reason."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        done = Path(folder, "report.ipynb")
        try:
            papermill.execute_notebook(
                _NOTEBOOK,
                done,
                parameters,
                progress_bar={"desc": "drum-report", "unit": "step"},
                start_timeout=300,
                extra_arguments=["--log-level=CRITICAL"],
            )
        except papermill.PapermillExecutionError as error:
            kind = "" if error.ename in ("ValueError", "FileNotFoundError") else f"{error.ename}: "
            return f"{kind}{error.evalue}"
        except DeadKernelError:
            return messages.DEAD_KERNEL
        except KeyboardInterrupt:
            return "stopped."
        finally:
            if done.exists():
                messages.print_warnings(messages.notebook_warnings(json.loads(done.read_bytes())))
    return None


if __name__ == "__main__":
    main()
