"""Temporary files and folders, and the removal of those that killed runs left behind.

Jobs on many machines may share a folder, and on NFS a lock may be seen on one machine only. So a name says
which machine and process made it. It counts as abandoned only if that was this machine, the process has gone,
and its lock is free, where the file system has locks. What another machine left is removed by that machine, or
after a month.
"""

import contextlib
import functools
import os
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from streamtri.errors import StreamtriError
from streamtri.system import machine, native

_LOCK = ".lock"  # in a folder, because NFS shares only the locks on files that are open for writing
_FOREIGN_SECONDS = 30 * 24 * 3600
_MAKER = r"(?:(?P<host>[0-9a-f]{8})-(?P<boot>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{12}"
_own: set[Path] = set()
_held_open: set[str] = set()  # folders that could not be removed yet


@functools.cache
def _machine() -> tuple[str, str]:
    """Two marks, of which one must match."""
    host, boot = machine.identity()
    return f"{zlib.crc32(host):08x}", f"{zlib.crc32(boot):08x}"


@contextlib.contextmanager
def temporary(parent: Path, prefix: str, suffix: str = "", *, folder: bool = False) -> Iterator[Path]:
    """A file or folder that is gone afterwards. Abandoned ones of the same kind go first."""
    _sweep(parent, re.compile(re.escape(prefix) + _MAKER + re.escape(suffix)))
    with contextlib.ExitStack() as stack:
        while True:
            path = parent / f"{prefix}{'-'.join(_machine())}-{os.getpid()}-{secrets.token_hex(6)}{suffix}"
            _own.add(path)
            stack.callback(_own.discard, path)
            stack.callback(remove, path)
            if folder:
                path.mkdir()
            lock = path / _LOCK if folder else path
            try:
                fd = native.open_file(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            except (FileExistsError, FileNotFoundError):
                if folder:  # A sweep from another container got in before the lock.
                    continue
                raise
            stack.callback(os.close, fd)
            with contextlib.suppress(OSError):  # Some file systems have no locks.
                native.lock(fd, wait=True)
            if lock.exists():  # likewise
                break
        yield path


@contextlib.contextmanager
def exclusively(lock: Path, refusal: str) -> Iterator[None]:
    """Hold a folder's lock, or refuse. It is a file, because on NFS a lock on a folder holds only on one machine."""
    try:
        fd = native.open_file(lock, os.O_RDWR | os.O_CREAT)
    except OSError:
        with contextlib.suppress(OSError):
            lock.parent.rmdir()  # if it is empty
        raise
    try:
        try:
            native.lock(fd, wait=False)
        except BlockingIOError:
            raise StreamtriError(refusal) from None
        except OSError:  # Some network file systems have no locks.
            pass
        yield
    finally:
        close(fd, os.path.abspath(lock))


def remove_own() -> None:
    """For a process that must end without unwinding."""
    for path in _own.copy():
        remove(path)


def _sweep(parent: Path, pattern: re.Pattern[str]) -> None:
    with contextlib.suppress(OSError):
        for maker in filter(None, map(pattern.fullmatch, os.listdir(parent))):
            with contextlib.suppress(OSError):
                path = parent / maker[0]
                if (
                    not path.is_symlink()
                    and native.owner(path) == native.user()
                    and _maker_has_gone(path, maker)
                ):
                    _remove_if_unlocked(path, maker)


def _maker_has_gone(path: Path, maker: re.Match[str]) -> bool:
    host, boot = _machine()
    if maker["host"] != host and maker["boot"] != boot:
        return _is_old(path)
    if (maker["host"], maker["boot"]) != (host, boot):
        return True  # Its process number means nothing here, so the lock alone decides.
    if int(maker["pid"]) == os.getpid():
        return all(path.name != own.name for own in _own.copy())
    return not machine.is_running(int(maker["pid"]))


def _is_old(path: Path) -> bool:
    newest = max(each.lstat().st_mtime for each in (path, *path.glob("*")))
    return time.time() - newest > _FOREIGN_SECONDS


def _remove_if_unlocked(path: Path, maker: re.Match[str]) -> None:
    # Only a lock tells whether a process in another container has gone. Age is judged before the lock's file is made.
    needs_lock = maker["host"] != _machine()[0] and not _is_old(path)
    lock = path / _LOCK if path.is_dir() else path
    fd = native.open_file(lock, os.O_RDWR | native.UNTRUSTED | (0 if lock is path else os.O_CREAT))
    try:
        try:
            native.lock(fd, wait=False)
        except OSError as error:
            if needs_lock or isinstance(error, BlockingIOError):
                return
        remove(path)
    finally:
        os.close(fd)
    remove(path)  # NFS keeps a folder as long as a file in it is open.


def remove(path: Path) -> None:
    """On Windows and NFS, a folder stays as long as a file in it is open. It then goes when `close` closes the last."""
    with contextlib.suppress(OSError):
        if not path.is_dir():
            return path.unlink()
        shutil.rmtree(path, ignore_errors=True)
        if path.exists():
            _held_open.add(os.path.abspath(path))


def close(fd: int, absolute_path: str) -> None:
    os.close(fd)
    if _held_open and (folder := os.path.dirname(absolute_path)) in _held_open:
        with contextlib.suppress(OSError):
            os.rmdir(folder)
            _held_open.discard(folder)


def is_own(folder: Path) -> bool:
    """On some mounts, the owner of new files is not the user who makes them."""
    if native.owner(folder) == native.user():
        return True
    with temporary(folder.parent, ".streamtri-", ".probe") as new:
        return native.owner(folder) == native.owner(new)
