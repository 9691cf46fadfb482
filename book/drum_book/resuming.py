"""What the studies share: computing cells in parallel, resuming after a kill, and storing rows."""

import argparse
import hashlib
import json
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from filelock import FileLock, Timeout
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

import drum_book
import drum_hospital
import drum_lib
from drum_hospital.files import atomic_path

Cell = TypeVar("Cell")


def versions() -> str:
    """Name the packages that a result depends on."""
    packages = ("drum-book", "torch", "numpy", "scipy", "scikit-learn")
    return "; ".join(f"{name} {version(name)}" for name in packages)


@cache
def code_digest() -> str:
    """Digest the source of the three packages, which an edit changes though their version stays."""
    digest = hashlib.sha256()
    for package in (drum_lib, drum_hospital, drum_book):
        root = Path(package.__path__[0])
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            if not name.startswith("_sources/"):  # an installed book's chapters
                digest.update(f"{name}\n{(root / name).read_text('utf-8')}".encode())
    return digest.hexdigest()


def checkpoint(folder: Path, *depends_on: Any) -> Path:
    """Name a cell's file after the code and all else it depends on, so no stale one is resumed."""
    digest = hashlib.sha256(repr((depends_on, versions(), code_digest())).encode()).hexdigest()
    return folder / ".cells" / f"{digest[:20]}.json"


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Hold a folder of results from before it is read until it is written, or refuse to start.

    The system lifts the lock however the process ends, so a killed run leaves none behind.
    """
    (folder / ".cells").mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".cells" / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"Another study is running in {folder}. Wait for it, or write to another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _with_code(compute: Callable[[Any], Any], cells: Any, expected: str) -> Any:
    if code_digest() != expected:
        raise ValueError(
            "A worker has other code than the study that called it, so its results would be mixed "
            "in. Give every worker the same source, and start again."
        )
    return compute(cells)


def run_resumably(
    cells: Sequence[Cell],
    compute: Callable[[dict[int, Cell]], dict[int, Any]],
    batch: Callable[[Cell], Hashable],
    paths: Sequence[Path],
    jobs: int,
    progress: bool = False,
) -> list[Any]:
    """Compute `cells` on joblib's current backend, and return their results in order.

    Cells of one `batch` go to one call of `compute`, by their numbers. Given `paths`, one for each
    cell, results are saved there as JSON, and saved ones are not computed again. A bar shows with
    `paths` or `progress`.
    """
    done = {i: json.loads(path.read_text()) for i, path in enumerate(paths) if path.exists()}
    together: dict[Hashable, dict[int, Cell]] = {}
    for index, cell in enumerate(cells):
        if index not in done:
            together.setdefault(batch(cell), {})[index] = cell
    checked = partial(_with_code, compute, expected=code_digest()) if paths else compute
    tasks = [delayed(checked)(numbered) for numbered in together.values()]
    quiet = not ((paths or progress) and tasks)
    with tqdm(desc="cells", total=len(cells), initial=len(done), disable=quiet) as bar:
        for finished in Parallel(jobs, batch_size=1, return_as="generator_unordered")(tasks):
            done |= finished
            for index in finished if paths else ():
                with atomic_path(paths[index]) as scratch:
                    scratch.write_text(json.dumps(done[index]))
            bar.update(len(finished))
    return [done[index] for index in range(len(cells))]


@contextmanager
def backend(scheduler: str | None) -> Iterator[None]:
    """Compute on the workers of a Dask `scheduler`, or on this machine for None."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("A scheduler needs Dask: install this package's extra 'dask'.") from error
    with Client(scheduler), parallel_config("dask"):
        yield


def merge_into(
    path: Path, stored: pd.DataFrame | None, new: pd.DataFrame, keys: list[str]
) -> pd.DataFrame:
    """Write `new` to `path`, with the `stored` rows whose `keys` it lacks, and return them all."""
    if stored is not None:
        replaced = stored.set_index(keys).index.isin(new.set_index(keys).index)
        new = pd.concat([stored[~replaced], new])
    new = new.sort_values(keys, kind="stable")
    with atomic_path(path) as scratch:
        new.to_csv(scratch, index=False, float_format="%.6g", lineterminator="\n")
    return new


def at_least(low: int) -> Callable[[str], int]:
    """Make an argument type for whole numbers from `low` up."""

    def whole(text: str) -> int:
        if not text.isdecimal() or int(text) < low:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {low}: {text!r}")
        return int(text)

    return whole


@contextmanager
def study_command(folder: Path) -> Iterator[None]:
    """End a study's command with one plain line, however it went."""
    try:
        yield
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command resumes from the finished cells.")
    print(f"The results are in {folder}.")


def each_alone(compute: Callable[..., Any], cells: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
    """Serve `run_resumably` with cells that share nothing: each is the arguments of `compute`."""
    return {index: compute(*cell) for index, cell in cells.items()}


def one_table_study(
    module: str,
    description: str,
    argv: Sequence[str] | None,
    file: str,
    cells: Sequence[tuple[Any, ...]],
    compute: Callable[..., list[dict[str, Any]]],
    keys: list[str],
) -> None:
    """Be the command of a study whose cells, each the arguments of `compute`, fill one `file`."""
    parser = argparse.ArgumentParser(f"python -m {module}", description=description)
    add = parser.add_argument
    add("--out", type=Path, default="book/results", help="default: %(default)s")
    add("--jobs", type=at_least(1), help="worker processes (default: one for each core)")
    args = parser.parse_args(argv)
    paths = [checkpoint(args.out, file, cell) for cell in cells]
    with study_command(args.out), sole_use(args.out):
        computed = run_resumably(cells, partial(each_alone, compute), tuple, paths, args.jobs or -1)
        table = pd.DataFrame([row for rows in computed for row in rows])
        merge_into(args.out / file, None, table, keys)
        for path in paths:  # last, so that a kill while storing loses nothing
            path.unlink()
