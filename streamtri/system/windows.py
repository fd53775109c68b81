"""Files, locks, pipes and signals on Windows. `posix` says what each function does.

Windows does not let an open file be renamed or removed unless every opener allows it, and never a mapped one. So
files are opened with that allowance, and read instead of mapped. A removed file keeps its name until it closes.
"""

import _thread
import contextlib
import ctypes
import errno
import functools
import mmap
import os
import secrets
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from ctypes import wintypes
from pathlib import Path
from typing import Any

assert sys.platform == "win32"

import msvcrt  # noqa: E402

STANDARD_INPUT = "CONIN$"
LARGE_TEMPORARY_FOLDER: str | None = None
UNTRUSTED = 0
WAIT_SECONDS: float | None = 0.1
ADMINISTRATORS = ("S-1-5-32-544", "S-1-5-18")  # their group, and the system itself

_KERNEL, _SECURITY = (ctypes.WinDLL(name, use_last_error=True) for name in ("kernel32", "advapi32"))
_KERNEL.CreateFileW.restype = _KERNEL.CreateJobObjectW.restype = wintypes.HANDLE
_NO_HANDLE, _THIS_PROCESS = wintypes.HANDLE(-1).value, wintypes.HANDLE(-1)
_READ, _WRITE, _SHARE_ALL, _NORMAL = 0x80000000, 0x40000000, 7, 0x80
_OPENINGS = {0: 3, os.O_CREAT: 4, os.O_CREAT | os.O_EXCL: 1, os.O_CREAT | os.O_TRUNC: 2}
_SET_SPARSE = 0x900C4
_LOCKED, _END_OF_FILE = 33, 38  # errors
_LOCKED_BYTE = 1 << 62  # A lock bars reading and writing, so it lies far beyond any content.


class _Position(ctypes.Structure):
    """OVERLAPPED."""

    _fields_ = (("status", ctypes.c_size_t * 2), ("offset", ctypes.c_uint64), ("event", wintypes.HANDLE))


def _handle(fd: int) -> Any:
    return wintypes.HANDLE(msvcrt.get_osfhandle(fd))


def _failure(path: object = None) -> OSError:
    code = ctypes.get_last_error()
    return OSError(None, ctypes.FormatError(code).rstrip("."), path, code)


def open_file(path: str | os.PathLike[str], flags: int, mode: int = 0o666) -> int:
    access = _READ | _WRITE * bool(flags & (os.O_WRONLY | os.O_RDWR))
    opening = _OPENINGS[flags & (os.O_CREAT | os.O_EXCL | os.O_TRUNC)]
    handle = _KERNEL.CreateFileW(
        os.fspath(path), wintypes.DWORD(access), _SHARE_ALL, None, opening, _NORMAL, None
    )
    if handle == _NO_HANDLE:
        raise _failure(os.fspath(path))
    fd = msvcrt.open_osfhandle(handle, os.O_NOINHERIT | (os.O_RDWR if access & _WRITE else os.O_RDONLY))
    if flags & os.O_CREAT:
        # Else a write far into the file would first fill all before it. Not every disk can.
        _KERNEL.DeviceIoControl(
            _handle(fd), _SET_SPARSE, None, 0, None, 0, ctypes.byref(wintypes.DWORD()), None
        )
    return fd


def _transfer(call: Any, fd: int, data: memoryview, position: int) -> int:
    import numpy as np

    address, done = ctypes.c_void_p(np.frombuffer(data, np.uint8).ctypes.data), wintypes.DWORD()
    moved = call(
        _handle(fd), address, data.nbytes, ctypes.byref(done), ctypes.byref(_Position(offset=position))
    )
    if not moved and ctypes.get_last_error() != _END_OF_FILE:
        raise _failure()
    return done.value


def read_at(fd: int, buffer: memoryview, position: int) -> int:
    return _transfer(_KERNEL.ReadFile, fd, buffer, position)


def write_at(fd: int, data: memoryview, position: int) -> int:
    return _transfer(_KERNEL.WriteFile, fd, data, position)


def map_range(fd: int, start: int, size: int) -> mmap.mmap | None:
    return None


def private_pages(size: int) -> mmap.mmap:
    return mmap.mmap(-1, size)


def drop_pages(pages: mmap.mmap, address: int, start: int, size: int) -> None:
    """Unlocking pages that are not locked takes them out of the working set."""
    _KERNEL.VirtualUnlock(ctypes.c_void_p(address + start), ctypes.c_size_t(size))


def sync(path: Path) -> None:
    if not path.is_dir():
        fd = open_file(path, os.O_RDWR)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)


def replace(source: Path, target: Path) -> Path | None:
    """A target that is open cannot be replaced, but if streamtri opened it, it can be renamed."""
    try:
        source.replace(target)
    except PermissionError:
        if not target.is_file():
            raise
    else:
        return None
    try:
        aside = target.replace(target.with_name(f".streamtri-replaced-{secrets.token_hex(6)}"))
    except PermissionError:
        raise OSError(errno.EBUSY, "another program has it open", str(target)) from None
    try:
        source.replace(target)
    except BaseException:
        aside.replace(target)
        raise
    return aside


def rename_new(source: Path, target: Path) -> None:
    source.rename(target)


def lock(fd: int, wait: bool) -> None:
    exclusive, at_once = 2, 1
    byte = ctypes.byref(_Position(offset=_LOCKED_BYTE))
    if not _KERNEL.LockFileEx(_handle(fd), exclusive | (0 if wait else at_once), 0, 1, 0, byte):
        raise BlockingIOError if ctypes.get_last_error() == _LOCKED else _failure()


def set_mark(path: str | os.PathLike[str], mark: str) -> None:
    pass


def mark_of(path: str | os.PathLike[str]) -> str | None:
    return None


@functools.cache
def user() -> str:
    """The owner of this process's new files, which in an elevated one is the administrators' group."""
    with tempfile.TemporaryDirectory() as folder:
        return owner(Path(folder))


def owner(path: Path) -> str:
    of_file, only_owner = 1, 1
    identifier, descriptor, text = ctypes.c_void_p(), ctypes.c_void_p(), wintypes.LPWSTR()
    code = _SECURITY.GetNamedSecurityInfoW(
        str(path), of_file, only_owner, ctypes.byref(identifier), None, None, None, ctypes.byref(descriptor)
    )
    if code:
        raise OSError(None, ctypes.FormatError(code), str(path), code)
    try:
        _SECURITY.ConvertSidToStringSidW(identifier, ctypes.byref(text))
        return text.value or ""  # A disk may record no owners.
    finally:
        _KERNEL.LocalFree(text)
        _KERNEL.LocalFree(descriptor)


def others_may_write(path: Path) -> bool:
    """Access lists are not read. The default folders lie in the user's profile, which is private."""
    return False


def cache_home() -> str:
    return os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")


def widen_pipe(fd: int, size: int) -> None:
    pass


def has_input(fd: int, seconds: float) -> bool:
    """Asking fails once the pipe has ended, and on what is no pipe. Reading then tells."""
    deadline, waiting = time.monotonic() + seconds, wintypes.DWORD()
    while (
        _KERNEL.PeekNamedPipe(_handle(fd), None, 0, None, ctypes.byref(waiting), None) and not waiting.value
    ):
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.001)
    return True


def is_broken_pipe(error: BaseException | None) -> bool:
    """Writing to a closed pipe may be reported as an invalid argument."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return is_invalid or isinstance(error, BrokenPipeError)


def interrupt(thread: int, number: int) -> None:
    _thread.interrupt_main(signal.Signals(number))


def after_fork(reset: Callable[[], None]) -> None:
    pass


def limit_own_memory(size: int) -> None:
    """Through a job object, whose extended limits are 18 words."""
    limits, flags, process_memory = (ctypes.c_uint64 * 18)(), 2, 14
    limits[flags], limits[process_memory] = 0x100, size
    with contextlib.suppress(OSError):
        job = wintypes.HANDLE(_KERNEL.CreateJobObjectW(None, None))
        _KERNEL.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        _KERNEL.AssignProcessToJobObject(job, _THIS_PROCESS)


def catch_faults(explain: Callable[[], None], all_kinds: bool) -> None:
    """Nothing is mapped, so a cut file is an error of reading."""


def release_faults() -> None:
    pass
