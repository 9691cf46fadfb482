"""How a command's run begins and ends."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from drum_hospital.messages import Log, worded
from drum_lib.messages import InputError


@contextmanager
def run(command: str, inputs: Sequence[Path], outputs: Sequence[Path]) -> Iterator[Log]:
    """Require the `inputs`, and print each warning. An error ends the run with one message.

    That message names the `outputs` that an earlier run left, lest they be taken for this one's.
    """
    log, earlier = Log(flags=True), _written(outputs)
    try:
        with log.listening():
            for path in inputs:
                if not path.is_file():
                    raise InputError(f"There is no file at {path}.")
            yield log
    except (ValueError, OSError, KeyboardInterrupt, MemoryError) as error:
        unsaid = "there is not enough memory." if isinstance(error, MemoryError) else "stopped."
        kept = sorted(earlier & _written(outputs))
        unchanged = "".join(f"\n{path} still holds what it did before." for path, _ in kept)
        sys.exit(f"{command}: {worded(error, flags=True) or unsaid}{unchanged}")
    finally:
        for line in log.lines:
            print(f"Warning: {line}", file=sys.stderr)


def _written(paths: Sequence[Path]) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in paths if path.is_file()}
