"""Files, locks, pipes and signals on Linux, and on macOS from version 11, the first that has preadv."""

import contextlib
import ctypes
import errno
import fcntl
import mmap
import os
import resource
import select
import signal
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

assert sys.platform != "win32"

STANDARD_INPUT = "/dev/stdin"
LARGE_TEMPORARY_FOLDER: str | None = "/var/tmp"  # /tmp is often held in memory
WAIT_SECONDS: float | None = None  # the longest wait on a lock that Ctrl-C allows; here it ends any
_HERE, _NO_REPLACING = -100, 1  # Linux's AT_FDCWD and RENAME_NOREPLACE
_LIBC = ctypes.CDLL(None)
_MARK = "user.streamtri.import"
_former_actions: dict[int, Any] = {}


def open_file(path: str | os.PathLike[str], flags: int, mode: int = 0o666) -> int:
    """A descriptor of a file that may still be renamed or removed, and that may have holes."""
    return os.open(path, flags, mode)


def read_at(fd: int, buffer: memoryview, position: int) -> int:
    """On any thread. Afterwards the descriptor's own position may be anywhere."""
    return os.preadv(fd, [buffer], position)


def write_at(fd: int, data: memoryview, position: int) -> int:
    return os.pwrite(fd, data, position)


def map_range(fd: int, start: int, size: int) -> mmap.mmap | None:
    """Read-only. None where files are better read than mapped."""
    return mmap.mmap(fd, size, access=mmap.ACCESS_READ, offset=start)


def private_pages(size: int) -> mmap.mmap:
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    with contextlib.suppress(OSError, AttributeError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def drop_pages(pages: mmap.mmap, address: int, start: int, size: int) -> None:
    """Take a part of a mapped file out of the resident set; on macOS this is only a hint. The map begins at `address`."""
    pages.madvise(mmap.MADV_DONTNEED, start, size)


def sync(path: Path) -> None:
    """A file or a folder. On macOS, a plain fsync leaves the data in the drive's cache."""
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
        if sys.platform == "darwin":
            with contextlib.suppress(OSError):  # Not every file system can.
                fcntl.fcntl(fd, fcntl.F_FULLFSYNC)
    finally:
        os.close(fd)


def replace(source: Path, target: Path) -> Path | None:
    """Returns where the former target still lies, if it could only be moved aside."""
    source.replace(target)
    return None


def rename_new(source: Path, target: Path) -> None:
    """FileExistsError if the target exists. That is one step, unless the file system has no hard links either."""
    rename = getattr(_LIBC, "renameat2", None) if sys.platform == "linux" else None
    if rename and not rename(_HERE, os.fsencode(source), _HERE, os.fsencode(target), _NO_REPLACING):
        return
    try:
        os.link(source, target)
    except OSError:
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target)) from None
        source.rename(target)
    else:
        source.unlink()


def lock(fd: int, wait: bool) -> None:
    """Until the descriptor closes. BlockingIOError if another holds it; any other OSError where there are no locks."""
    fcntl.flock(fd, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


# For a file that another user may have put there: it must not be a link, and must not block as a pipe would.
UNTRUSTED = os.O_NOFOLLOW | os.O_NONBLOCK


def set_mark(path: str | os.PathLike[str], mark: str) -> None:
    """Attach a text to a file, outside its content, where the system has extended attributes."""
    with contextlib.suppress(OSError, AttributeError):
        os.setxattr(path, _MARK, mark.encode())


def mark_of(path: str | os.PathLike[str]) -> str | None:
    with contextlib.suppress(OSError, AttributeError):
        return os.getxattr(path, _MARK).decode(errors="replace")
    return None


def user() -> str:
    return str(os.getuid())


ADMINISTRATORS = ("0",)


def owner(path: Path) -> str:
    """Of a link, its own."""
    return str(path.lstat().st_uid)


def others_may_write(path: Path) -> bool:
    return bool(path.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def cache_home() -> str:
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def widen_pipe(fd: int, size: int) -> None:
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, size)


def has_input(fd: int, seconds: float) -> bool:
    """Wait that long for a pipe to have bytes, or to end."""
    return bool(select.select([fd], [], [], seconds)[0])


def is_broken_pipe(error: BaseException | None) -> bool:
    return isinstance(error, BrokenPipeError)


def interrupt(thread: int, number: int) -> None:
    """Send a signal to the main thread."""
    signal.pthread_kill(thread, number)


def after_fork(reset: Callable[[], None]) -> None:
    os.register_at_fork(after_in_child=reset)


def limit_own_memory(size: int) -> None:
    with contextlib.suppress(ValueError):  # macOS may refuse.
        resource.setrlimit(resource.RLIMIT_DATA, (size, resource.getrlimit(resource.RLIMIT_DATA)[1]))


def catch_faults(explain: Callable[[], None], all_kinds: bool) -> None:
    """Call `explain` on a thread that reads a mapped page which its file no longer has; with `all_kinds`, any bad address.

    If that returns, the fault goes to whoever handled it before.
    """
    global _explain
    _explain = explain
    for number in (signal.SIGBUS, signal.SIGSEGV) if all_kinds else (signal.SIGBUS,):
        _LIBC.sigaction(number, None, _former_actions.setdefault(number, ctypes.create_string_buffer(256)))
        _LIBC.signal(number, _on_fault)


def release_faults() -> None:
    for number, former in _former_actions.items():
        _LIBC.sigaction(number, former, None)


_explain: Callable[[], None]


@ctypes.CFUNCTYPE(None, ctypes.c_int)
def _on_fault(number: int) -> None:
    _explain()
    release_faults()
    signal.raise_signal(number)
