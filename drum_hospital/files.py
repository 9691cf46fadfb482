"""Writing files so that a failure never leaves half of one, or half of a set."""

import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_ACL = "system.posix_acl_access"


def is_stream(path: Path) -> bool:
    """Tell a pipe, a device or a name such as /dev/stdout from a file, which can be replaced."""
    if path.parent.as_posix() in ("/dev", "/dev/fd", "/proc/self/fd"):
        return path.exists() and not path.is_dir()
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it onto `path` if the block succeeds.

    A file that is replaced keeps its permissions and, where allowed, its owner and group. On
    Linux it keeps its access control list too; elsewhere it gets the folder's.

    A symbolic link is followed. A pipe or a device is written into, once the block has succeeded.
    """
    path = Path(path)
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder, f"part{path.suffix}"))
            with scratch.open("rb") as whole, path.open("ab") as stream:
                shutil.copyfileobj(whole, stream)
        return
    suffix, path = path.suffix, Path(os.path.realpath(path)) if path.is_symlink() else path
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    scratch = path.with_name(f".{uuid.uuid4().hex}.part{suffix}")
    old = path.stat() if path.is_file() else None
    try:
        if old:  # private from the start, in case the old file was
            scratch.touch(0o600)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if old:
            for owner in (-1, old.st_uid):
                with suppress(OSError, AttributeError):  # Windows has no chown
                    os.chown(scratch, owner, old.st_gid)
            with suppress(OSError, AttributeError):  # the list that the folder handed down
                os.removexattr(scratch, _ACL)
            with suppress(OSError, AttributeError):
                os.setxattr(scratch, _ACL, os.getxattr(path, _ACL))
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write several files, as `atomic_path` does one. If any fails, all keep what they held."""
    with ExitStack() as stack:
        for path in contents:
            if not is_stream(path):
                stack.enter_context(_restored_on_failure(Path(os.path.realpath(path))))
        for path, content in contents.items():
            stack.enter_context(atomic_path(path)).write_bytes(content)


@contextmanager
def _restored_on_failure(path: Path) -> Iterator[None]:
    """Keep a second name for a file, under which it survives being replaced."""
    kept, existed = path.with_name(f".{uuid.uuid4().hex}.kept"), path.is_file()
    try:
        if existed:
            try:
                os.link(path, kept)
            except OSError:  # Some file systems have no links.
                shutil.copy2(path, kept)
        try:
            yield
        except BaseException:
            with suppress(OSError):  # A file that another program holds open was never replaced.
                kept.replace(path) if existed else path.unlink(missing_ok=True)
            raise
    finally:
        kept.unlink(missing_ok=True)
