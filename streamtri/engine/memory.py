"""What the process and the machine hold, as the operating system sees it."""

import contextlib
import ctypes
import functools
import mmap
import os
import re
import resource
import subprocess
import sys
import threading
import time
import weakref
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

_LINUX = sys.platform == "linux"
_LIBC = ctypes.CDLL(None)


def _proc_bytes(path: str, key: str) -> int:
    found = re.search(rf"^{key}:\s+(\d+) kB", Path(path).read_text(), re.MULTILINE)
    return int(found[1]) * 1024 if found else 0


def resident_bytes() -> int:
    """The resident set now, mapped pages included."""
    if _LINUX:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) * 1024


def peak_bytes() -> int:
    """The largest resident set so far. On Linux, getrusage would include the parent's before exec."""
    if _LINUX:
        return _proc_bytes("/proc/self/status", "VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@functools.cache
def _compiler_code() -> list[tuple[int, int]]:
    """The address and size of LLVM's code, which is read-only and so is never more than a copy of its file."""
    maps = Path("/proc/self/maps").read_text(errors="replace") if _LINUX else ""
    found = re.findall(r"(?m)^(\w+)-(\w+) r-xp .*/libllvmlite\.so$", maps)
    return [(int(start, 16), int(stop, 16) - int(start, 16)) for start, stop in found]


def release_freed() -> None:
    """Hand back the pages that the C allocator is sitting on, and the 50 MB of the compiler, which is done."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
    for address, size in _compiler_code():
        _LIBC.madvise(ctypes.c_void_p(address), ctypes.c_size_t(size), mmap.MADV_DONTNEED)


def available_bytes() -> int:
    """What could still be allocated, within container limits and resource limits."""
    if not _LINUX:
        return os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
    room = [_proc_bytes("/proc/meminfo", "MemAvailable")]
    room += [limit - resident_bytes() for limit in container_limits()]
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - _proc_bytes("/proc/self/status", used))
    return max(0, min(room))


def container_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> list[int]:
    """The memory limits of this process's control group and those above it, version 1 or 2."""
    limits = []
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        base, name = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((base / level / name).read_text()))
    return limits


def zeros(length: int, dtype: DTypeLike) -> np.ndarray:
    """A large array on huge pages, which goes straight back to the system when it is dropped."""
    size = length * np.dtype(dtype).itemsize
    if size < 1 << 18:
        return np.zeros(length, dtype)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)


class Recycler:
    """Short-lived arrays whose memory is used again once they are dropped, because fresh pages are slow."""

    def __init__(self) -> None:
        self._free: list[bytearray] = []

    def buffer(self, size: int) -> bytearray:
        """At least `size` bytes, of any content. It comes back through `lend`."""
        with contextlib.suppress(IndexError):
            if len(buffer := self._free.pop()) >= size:
                return buffer
        return bytearray(size + size // 8)

    def lend(self, buffer: bytearray, length: int, dtype: DTypeLike) -> np.ndarray:
        array = np.frombuffer(buffer, dtype, length)  # which its views keep alive
        weakref.finalize(array, Recycler._take_back, weakref.ref(self), buffer)
        return array

    @staticmethod
    def _take_back(recycler: "weakref.ref[Recycler]", buffer: bytearray) -> None:
        if alive := recycler():
            alive._free.append(buffer)

    def empty(self, length: int, dtype: DTypeLike) -> np.ndarray:
        return self.lend(self.buffer(length * np.dtype(dtype).itemsize), length, dtype)


class PeakMeter:
    """The peak resident set during a block.

    It is exact when the block sets a record for the process, and else sampled, at first every 5 ms.
    """

    def __enter__(self) -> Self:
        self._record, self._sampled = peak_bytes(), resident_bytes()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._sample, daemon=True)
        self._thread.start()
        return self

    def _sample(self) -> None:
        began = time.monotonic()
        while _LINUX and not self._stop.wait(min(0.1, 0.005 + (time.monotonic() - began) / 50)):
            self._sampled = max(self._sampled, resident_bytes())

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()

    @property
    def peak(self) -> int:
        record = peak_bytes()
        return record if record > self._record or not _LINUX else max(self._sampled, resident_bytes())
