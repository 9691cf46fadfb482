"""How a command's run begins and ends."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from drum_hospital.messages import Log, lacks_memory, worded
from drum_lib.messages import InputError


@contextmanager
def run(command: str, inputs: Sequence[Path], outputs: Sequence[Path]) -> Iterator[Log]:
    """Require the `inputs`, and print each warning. An error ends the run with one message.

    That message names the `outputs` that an earlier run left, lest they be taken for this one's.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # A column's name may not be in its code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    log, earlier = Log(flags=True), _written(outputs)
    try:
        with log.listening():
            for path in inputs:
                if not path.is_file():
                    raise InputError(f"There is no file at {path}.")
            yield log
    except (ValueError, OSError, KeyboardInterrupt, MemoryError, RuntimeError) as error:
        if lacks_memory(error):
            reason = "there is not enough memory. Use fewer rows or columns, or a larger machine."
        elif isinstance(error, RuntimeError):
            raise
        else:
            reason = worded(error, flags=True) or "stopped."
        kept = sorted(earlier & _written(outputs))
        unchanged = "".join(f"\n{path} still holds what it did before." for path, _ in kept)
        sys.exit(f"{command}: {reason}{unchanged}")
    finally:
        for line in log.lines:
            print(f"Warning: {line}", file=sys.stderr)


def _written(paths: Sequence[Path]) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in paths if path.is_file()}
