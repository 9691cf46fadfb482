"""The command ``drum-book``: write the book's sources to a folder, and build them."""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from joblib import Parallel, delayed

from drum_book.pages.paths import BUNDLED, is_book

_SOURCES = ("book", "data_stubs", "notebooks", "_config.yml", "_toc.yml", "conftest.py")


def copy_sources(origin: Path, folder: Path) -> None:
    """Copy the book's sources into `folder`, which must be new or empty."""
    if folder.exists() and any(folder.iterdir()):
        raise RuntimeError(f"{folder} holds other files. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    litter = shutil.ignore_patterns(".*", "__pycache__", "drum_book")
    for name in _SOURCES:
        if (origin / name).is_dir():
            shutil.copytree(origin / name, folder / name, ignore=litter)
        elif (origin / name).exists():  # a folder from release 0.1 has no conftest.py
            shutil.copyfile(origin / name, folder / name)


def update_chapters(folder: Path, names: Sequence[str], *, run: bool, jobs: int) -> None:
    """Rewrite the .ipynb of the named chapters, or of all, from their .py."""
    from drum_book.pages.chapters import reword_chapter, run_chapter  # needs the book extra

    sources = {path.stem: path for path in sorted((folder / "notebooks").glob("*.py"))}
    if unknown := [name for name in names if name not in sources]:
        raise RuntimeError(f"There is no chapter {unknown[0]}. There are {', '.join(sources)}.")

    def update(name: str) -> None:
        began = time.monotonic()
        (run_chapter if run else reword_chapter)(sources[name], sources[name].with_suffix(".ipynb"))
        print(f"{name}: {time.monotonic() - began:.0f} s", flush=True)

    Parallel(jobs, prefer="threads", batch_size=1)(map(delayed(update), names or sources))


def build(folder: Path, *, run: bool = False, jobs: int = 2) -> Path:
    """Build the book in `folder`, with warnings as errors, and return its first page.

    The work is done on a copy under _build, so the sources stay as they are.
    """
    staged, html = folder / "_build" / "source", folder / "_build" / "html"
    for stale in (staged, folder / "_build" / ".doctrees"):
        shutil.rmtree(stale, ignore_errors=True)
    copy_sources(folder, staged)
    if run:
        print(f"Running the chapters, {jobs} at a time.", flush=True)
        update_chapters(staged, [], run=True, jobs=jobs)
    shutil.rmtree(html, ignore_errors=True)
    jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["--path-output", str(folder), "-n", "-W", "--keep-going", "-q"]
    if subprocess.run([*jupyter_book, "build", str(staged), *options]).returncode:
        raise RuntimeError("The book did not build; see the messages above.")
    return html / "index.html"


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(
        prog="drum-book",
        description="Build the DRUM book in FOLDER/_build/html, from its notebooks' stored outputs."
        " A new or empty FOLDER first receives the book's sources.",
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--run", action="store_true", help="run every chapter, then build")
    for option, action in [("--refresh", "run chapters"), ("--reword", "copy chapters' prose")]:
        described = f"{action} (all, if none is named) from .py into .ipynb, and do not build"
        mode.add_argument(option, nargs="*", metavar="NAME", help=described)
    parser.add_argument("--jobs", type=int, default=2, help="chapters run at once (default: 2)")
    args = parser.parse_args(arguments)
    if args.jobs < 1:
        parser.error("--jobs must be at least 1")
    if not all(map(find_spec, ("jupyter_book", "jupytext", "papermill"))):
        sys.exit('drum-book needs the book extra. In a clone, run: pip install ".[book]"')
    folder = args.folder.resolve()
    try:
        if not is_book(folder):
            copy_sources(BUNDLED, folder)
        if args.refresh is None and args.reword is None:
            print(f"Open {build(folder, run=args.run, jobs=args.jobs)}")
        else:
            names = args.refresh or args.reword or []
            update_chapters(folder, names, run=args.reword is None, jobs=args.jobs)
    except (RuntimeError, OSError) as error:
        sys.exit(f"drum-book: {error}")
