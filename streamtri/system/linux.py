"""Memory, cores and processes on Linux, within the limits of a container and of the shell."""

import ctypes
import functools
import math
import mmap
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

assert sys.platform == "linux"

_LIBC = ctypes.CDLL(None)
_POPULATE_READ = 22  # Linux 5.14's advice to fill a map's page tables
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_NO_LIMIT = 1 << 62  # Version 1 of control groups writes a greater number for none.


def _read_proc(path: str) -> bytes:
    """Several times as fast as a Python file, which matters to a count of a tiny graph."""
    fd = os.open(path, os.O_RDONLY)
    try:
        return os.read(fd, 1 << 16)
    finally:
        os.close(fd)


def _proc_bytes(path: str, key: str) -> int:
    """A size from a file of "key: 123 kB" lines, or 0 if it has no such key."""
    _, found, rest = _read_proc(path).partition(f"{key}:".encode())
    return int(rest.split(maxsplit=1)[0]) * 1024 if found else 0


def resident_bytes() -> int:
    """The resident set now, mapped pages included."""
    return int(_read_proc("/proc/self/statm").split()[1]) * mmap.PAGESIZE


def peak_bytes() -> int:
    """The largest resident set so far. That of getrusage would include the parent's before exec."""
    return _proc_bytes("/proc/self/status", "VmHWM")


@functools.cache
def _compiler_code() -> list[tuple[int, int]]:
    """The address and size of LLVM's code, which is read-only and so is never more than a copy of its file."""
    maps = Path("/proc/self/maps").read_text(errors="replace")
    found = re.findall(r"(?m)^(\w+)-(\w+) r-xp .*/libllvmlite\.so$", maps)
    return [(int(start, 16), int(stop, 16) - int(start, 16)) for start, stop in found]


def give_back_pages() -> None:
    """Those that the C allocator is sitting on, and the compiler's 50 MB of code."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
    for address, size in _compiler_code():
        _LIBC.madvise(ctypes.c_void_p(address), ctypes.c_size_t(size), mmap.MADV_DONTNEED)


def load_pages(address: int, size: int) -> None:
    """Of a map that is about to be read. Unlike MAP_POPULATE, this waits for the disk without the GIL."""
    _LIBC.madvise(ctypes.c_void_p(address), ctypes.c_size_t(size), _POPULATE_READ)


def memory_limits() -> list[int]:
    """On the resident set."""
    return list(_group_bytes(_MEMBERSHIP, _GROUPS).values())


def free_bytes() -> int:
    """What this process could still allocate, beside all others on the machine and in its container."""
    room = [_proc_bytes("/proc/meminfo", "MemAvailable")]
    room += [limit - _group_use(folder) for folder, limit in _group_bytes(_MEMBERSHIP, _GROUPS).items()]
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - _proc_bytes("/proc/self/status", used))
    return min(room)


def cores() -> int:
    """That this process may use."""
    return min([len(os.sched_getaffinity(0)), *_group_cores(_MEMBERSHIP, _GROUPS)])


def identity() -> tuple[bytes, bytes]:
    """Two names for this machine. The first outlasts a restart; containers share the second."""

    def read(path: str) -> bytes:
        return Path(path).read_bytes() if os.access(path, os.R_OK) else b""

    host = os.fsencode(os.uname().nodename) + read("/etc/machine-id")
    return host, read("/proc/sys/kernel/random/boot_id") or host


def is_running(pid: int) -> bool:
    """Whether a process of this user's may have that number."""
    try:
        os.kill(pid, 0)  # only asks whether it exists
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _group_folders(controller: str, membership: Path, root: Path) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in version 1 or 2."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (root / (controllers and controller) / level for level in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """The numbers in some files. Empty if one is missing or says "no limit", which is "max" or -1."""
    try:
        numbers = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


@functools.cache
def _group_bytes(membership: Path, root: Path) -> dict[Path, int]:
    """The limit of each group that has one. Above memory.high a process is not killed, but it is slowed to a crawl."""
    names, limits = ("memory.max", "memory.high", "memory.limit_in_bytes"), {}
    for folder in _group_folders("memory", membership, root):
        limits[folder] = min((each for name in names for each in _numbers(folder / name)), default=_NO_LIMIT)
    return {folder: limit for folder, limit in limits.items() if limit < _NO_LIMIT}


def _group_use(folder: Path) -> int:
    """What a group's processes hold, without the caches that the system gives up when memory is wanted. 0 if unknown."""
    try:
        statistics = dict(re.findall(r"(\w+) (\d+)", (folder / "memory.stat").read_text()))
    except OSError:
        return 0
    if used := _numbers(folder / "memory.current"):
        caches = ["active_file", "inactive_file", "slab_reclaimable"]
    else:
        used = _numbers(folder / "memory.usage_in_bytes")
        caches = ["total_active_file", "total_inactive_file"]
    return max(0, sum(used) - sum(int(statistics.get(name, 0)) for name in caches))


@functools.cache
def _group_cores(membership: Path, root: Path) -> list[int]:
    """A quota is the processor time that the group may take in each period."""
    quotas = [
        _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        for folder in _group_folders("cpu", membership, root)
    ]
    return [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
