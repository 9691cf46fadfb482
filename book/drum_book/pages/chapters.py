"""Running a chapter: from notebooks/NAME.py, through papermill, to a tidy .ipynb."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

from drum_book.pages.messages import DEAD_KERNEL
from drum_book.pages.paths import FOLDER_VARIABLE
from drum_hospital.files import atomic_path

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_HIDING = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _folds(tags: Sequence[str]) -> dict[str, Any]:
    """Give the metadata with which Jupyter and Colab fold what the site hides, but parameters."""
    if "parameters" in tags or _HIDING.isdisjoint(tags):
        return {}
    answer = {"outputs_hidden": True} if "hide-cell" in tags else {}
    return {"cellView": "form", "jupyter": {"source_hidden": True, **answer}}


def write_notebook(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook with no times, paths or random ids in its metadata."""
    language = {"name": "python", "pygments_lexer": "ipython3", "file_extension": ".py"}
    notebook.metadata = nbformat.from_dict({"kernelspec": _KERNEL, "language_info": language})
    notebook.nbformat_minor = 5
    for position, cell in enumerate(notebook.cells):
        cell.id = f"cell-{position}"
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags, **_folds(tags)} if tags else {}
    with atomic_path(path) as scratch:
        nbformat.write(notebook, scratch)


class ChapterError(RuntimeError):
    """A chapter stopped. The message has the traceback, and `reason` only the error."""

    def __init__(self, source: Path, log: str, done: Path) -> None:
        super().__init__(f"{source.name} failed:\n{log.split('PapermillExecutionError: ')[-1]}")
        cells = nbformat.read(done, as_version=4).cells if done.exists() else []
        errors = [o for cell in cells for o in cell.get("outputs", []) if o.output_type == "error"]
        self.reason = f"{errors[0].ename}: {errors[0].evalue}" if errors else log
        if not errors and "Kernel died" in log:
            self.reason = DEAD_KERNEL


def execute_chapter(
    source: Path, cwd: Path, parameters: Sequence[Sequence[str]] = (), book: Path | None = None
) -> NotebookNode:
    """Run the .py `source` on one thread, with papermill's ``-p NAME VALUE`` for each parameter."""
    with tempfile.TemporaryDirectory() as folder:
        blank, done = Path(folder, "blank.ipynb"), Path(folder, "done.ipynb")
        write_notebook(jupytext.read(source), blank)
        command = [sys.executable, "-m", "papermill", str(blank), str(done)]
        options = ["--no-progress-bar", "--no-request-save-on-cell-execute", "--start-timeout=300"]
        ran = subprocess.run(
            [*command, *options, *(word for pair in parameters for word in ("-p", *pair))],
            cwd=cwd,
            env=os.environ | _ONE_THREAD | {FOLDER_VARIABLE: str(book or "")},
            capture_output=True,
            text=True,
        )
        if ran.returncode:
            raise ChapterError(source, ran.stderr, done)
        return nbformat.read(done, as_version=4)


def run_chapter(source: Path, output: Path) -> None:
    """Run the .py `source` on one thread and write the notebook `output`, unless a cell fails.

    The working directory is a scratch folder beside `source`, so the chapter finds its own copy
    of the book and leaves no files behind.
    """
    with tempfile.TemporaryDirectory(prefix=".run-", dir=source.parent) as folder:
        write_notebook(execute_chapter(source, Path(folder)), output)


def reword_chapter(source: Path, output: Path) -> None:
    """Bring the prose and tags of `output` up to date with `source`, and keep its results."""
    new, old = jupytext.read(source), nbformat.read(output, as_version=4)
    fresh, stored = ([c for c in n.cells if c.cell_type == "code"] for n in (new, old))
    if [cell.source for cell in fresh] != [cell.source for cell in stored]:
        raise RuntimeError(f"The code of {source.name} has changed, so it must be run again.")
    for cell, ran in zip(fresh, stored, strict=True):
        cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
    write_notebook(new, output)
