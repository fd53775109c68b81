"""Files that appear whole or not at all, and the removal of what killed runs left behind."""

import contextlib
import fcntl
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from streamtri.errors import StreamtriError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, force: bool) -> None:
    """Refuse, before any work, a destination that could not or should not be written."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise StreamtriError(f"{target} is not a regular file; name a file to write")
    if target.exists() and not force:
        raise StreamtriError(f"{target} exists; pass --force to replace it")
    if not target.parent.is_dir():
        raise StreamtriError(f"the folder {target.parent} does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise StreamtriError(f"the folder {target.parent} is not writable; choose another")


def check_distinct(output: PathLike | None, *inputs: object) -> None:
    """Refuse to replace a file that the job reads, even with --force."""
    if output is None or not os.path.exists(output):
        return
    for source in inputs:
        if (
            isinstance(source, str | os.PathLike)
            and os.path.exists(source)
            and os.path.samefile(source, output)
        ):
            raise StreamtriError(f"{output} is an input of this job; write to another file")


def claim(path: Path, *, folder: bool = False) -> int | None:
    """Create and lock a file or folder, and return the descriptor that holds the lock.

    The lock dies with its process, which is how `sweep` tells abandoned from busy. Returns None if a
    sweep got in between the two steps.
    """
    if folder:
        path.mkdir()
    try:
        fd = os.open(path, os.O_RDONLY if folder else os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileNotFoundError:
        if folder:
            return None
        raise
    with contextlib.suppress(OSError):  # Without locks, as on some NFS mounts, nothing is swept either.
        fcntl.flock(fd, fcntl.LOCK_EX)
    if path.exists():
        return fd
    os.close(fd)
    return None


@contextlib.contextmanager
def temporary(parent: Path, prefix: str, suffix: str = "", *, folder: bool = False) -> Iterator[Path]:
    """A locked file or folder that is gone afterwards. Abandoned ones of the same kind go first."""
    sweep(parent, f"{glob.escape(prefix)}{'[0-9a-f]' * 12}{suffix}")
    fd = None
    while fd is None:
        path = parent / f"{prefix}{secrets.token_hex(6)}{suffix}"
        fd = claim(path, folder=folder)
    try:
        yield path
    finally:
        _remove(path)
        os.close(fd)


def sweep(parent: Path, pattern: str) -> None:
    for path in parent.glob(pattern):
        with contextlib.suppress(OSError):
            fd = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.fstat(fd).st_uid == os.getuid():
                    _remove(path)
            finally:
                os.close(fd)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: PathLike, *, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden name to write to. On success it is synced and renamed to `path`."""
    target = Path(os.path.realpath(path))
    with temporary(target.parent, ".streamtri-", ".partial") as partial:
        try:
            yield partial
        except OSError as error:
            if error.errno and error.filename in (None, str(partial)):
                raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
            raise
        if durable:
            _sync(partial)
        partial.replace(target)
        if durable:
            with contextlib.suppress(OSError):  # Not every file system can sync a folder.
                _sync(target.parent)


def _sync(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)
