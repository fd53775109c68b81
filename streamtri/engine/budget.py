"""The memory budget: a promise about the resident set of the whole process.

It is also the one planner. Before a step allocates, it states its least need on any number of threads. The
budget refuses only if one thread does not fit. Of the memory beyond that, further threads may take a third, and the
step is told how much of the rest it may use, for held lists or batches. So more memory never leaves a step less,
and any number of threads leaves it two thirds of what one would.

The answers rest on the measured resident set, so the interpreter, the libraries and the caller's own data all count.
"""

import contextlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from streamtri.errors import BudgetError
from streamtri.jit import compiler, notice
from streamtri.jit.children import CHILD_BYTES, LEAST_BYTES, Allowance
from streamtri.system.limits import available_bytes, usable_cores
from streamtri.system.resident import release_freed, resident_bytes
from streamtri.units import MIB, format_size, parse_size

# Always held back, for windows, blocks of output and other short-lived arrays.
BASE_RESERVE = 16 * MIB
THREAD_RESERVE = 8 * MIB
# Added to the figure in a refusal, because the next process will not be exactly this size.
_HEADROOM = 8 * MIB
# More than Python, streamtri and all its extras take. A process that starts a job larger holds other data.
_OWN_BYTES = 320 * MIB
_MOST_GROWTH, _ROOM_TO_GROW = 4, 64 * MIB  # for each thread and each step of growth
_TASKS_WANTED = 16  # for each thread, so that all end at about the same time
_ROOM_TO_COMPILE = 512 * MIB
_LOADED_KERNEL_BYTES = MIB // 4


@dataclass
class Limits:
    """Sizes that tests shrink, to force small graphs through the out-of-core paths."""

    window_bytes: int = 2 * MIB
    text_bytes: int = MIB
    mapped_bytes: int = 512 * MIB
    spare_bytes: int = 1 << 62


LIMITS = Limits()


class Need(NamedTuple):
    """The least memory of one step of a command, and how much of that stays in use through the later steps."""

    purpose: str
    bytes: int
    kept: int = 0


# The need of one step, or those of several in their order, on a given number of threads.
Steps = Callable[[int], Need | Sequence[Need]]


class Offer(NamedTuple):
    threads: int
    spare: int  # bytes beyond the fullest step's need; below 0 if it does not fit


def _in_order(steps: Need | Sequence[Need]) -> Sequence[Need]:
    return [steps] if isinstance(steps, Need) else steps


def _fullest(steps: Sequence[Need]) -> Need:
    """The step that takes most, with what the earlier ones have kept."""
    kept, fullest = 0, Need("", 0)
    for step in steps:
        if kept + step.bytes >= fullest.bytes:
            fullest = Need(step.purpose, kept + step.bytes)
        kept += step.kept
    return fullest


def _safe_bytes(steps: Sequence[Need], threads: int) -> int:
    """Also allows for the short-lived arrays of one step that the allocator keeps, and the next finds in use."""
    return _fullest(steps).bytes + (BASE_RESERVE + THREAD_RESERVE * threads) * (len(steps) > 1)


class Budget:
    """`threads` starts as many as are wanted and fit, and then only falls."""

    def __init__(self, memory: int | str | None, threads: int) -> None:
        self._is_default = memory is None
        self.limit = resident_bytes() + available_bytes() // 2 if memory is None else parse_size(memory)
        self._allow_compiling(threads)
        self._after_loading = 0  # the resident set with the compiler's code, which then goes
        self._reserve = BASE_RESERVE  # besides the threads'
        self._expected = 0  # the resident set at the fullest step that was planned
        self._guess: Callable[[], Sequence[Need]] | None = None
        self._wanted_threads = self.threads = threads
        self._used_at_start = self._used()
        self.threads = self._offer(lambda _: [], self._used_at_start).threads

    def _allow_compiling(self, threads: int) -> None:
        """A large default budget leaves as much again unused, so kernels may be compiled in mid-job."""
        room = self.limit - resident_bytes()
        self._loads_early = not self._is_default or room < _ROOM_TO_COMPILE
        processes = max(1, min(threads, usable_cores(), room // CHILD_BYTES))
        compiler.allowance = Allowance(processes, max(self.limit, LEAST_BYTES) if self._loads_early else None)

    @property
    def is_ample(self) -> bool:
        """Whether the user has set no limit, and the machine has memory to spare."""
        return not self._loads_early

    def _cannot_compile(self) -> bool:
        return self.limit < LEAST_BYTES and bool(compiler.uncompiled())

    def _used(self) -> int:
        if self._loads_early and compiler.unloaded and not self._cannot_compile():
            compiler.load_declared()
            self._after_loading = resident_bytes()
        # Far below the limit, a few freed pages are not worth the time that it takes to return them.
        return release_freed(if_grown=4 * resident_bytes() < self.limit)

    def hold_back(self, size: int) -> None:
        """Keep room for a library that allocates on its own, such as a table writer."""
        self._reserve += size

    def free(self) -> int:
        """Bytes that may still be touched. Arrays allocated but not yet written do not count as used."""
        return self.limit - self._used() - self._reserve - THREAD_RESERVE * self.threads

    def growth(self, tasks: int, spare: int | None = None) -> int:
        """How many times their usual size so many tasks may be, from 1 to 4, in the `spare` bytes or all that are free.

        Larger tasks spend less of their time in Python, where threads cannot work side by side.
        """
        if (most := min(_MOST_GROWTH, tasks // (self.threads * _TASKS_WANTED))) <= 1:
            return 1
        room = min(self.free() if spare is None else spare, LIMITS.spare_bytes)
        return max(1, min(most, room // (self.threads * _ROOM_TO_GROW)))

    def _offer(self, steps: Steps, used: int) -> Offer:
        def cost(threads: int) -> int:
            return _safe_bytes(_in_order(steps(threads)), threads) + THREAD_RESERVE * threads

        alone = _in_order(steps(1))
        slack = self.limit - used - self._reserve - THREAD_RESERVE - _fullest(alone).bytes
        least = _safe_bytes(alone, 1) + THREAD_RESERVE
        wanted = cost(self._wanted_threads) - least
        # The threads' part is set aside whole, used or not: else a byte more could start a thread, and leave less.
        part = max(0, min(slack // 3, wanted))
        if part >= wanted:
            return Offer(self.threads, slack - part)
        return Offer(bisect_right(range(1, self.threads + 1), least + part, key=cost), slack - part)

    def offer(self, steps: Steps) -> Offer:
        """What `plan` would decide now."""
        threads, spare = self._offer(steps, self._used())
        return Offer(threads, -1 if self.limit < self._after_loading else min(spare, LIMITS.spare_bytes))

    def plan(self, steps: Steps) -> int:
        """Refuse unless all the steps fit, choose the threads, and return the bytes to spare.

        The figure in this refusal and in every later one carries them all. So a command calls it for all its
        steps as soon as their sizes are known. Each step then calls it for itself, as it does on a cluster.
        """
        used, alone = self._used(), _in_order(steps(1))
        self._expected = max(self._expected, used + _safe_bytes(alone, 1))
        threads, spare = self._offer(steps, used)
        return self._grant(threads, spare, _fullest(alone))

    def require(self, needed: int, purpose: str) -> int:
        """Refuse unless `needed` more bytes fit, and return all that is free beyond them.

        This is for what a step learns on its way. Threads are given up only as far as they must be.
        """
        spare = self.free() - needed
        fewer = min(self.threads - 1, max(0, -(spare // THREAD_RESERVE)))
        return self._grant(self.threads - fewer, spare + fewer * THREAD_RESERVE, Need(purpose, needed))

    def _grant(self, threads: int, spare: int, need: Need) -> int:
        if spare < 0 or self.limit < self._after_loading:
            raise self.refusal(need.bytes, need.purpose)
        if self._cannot_compile():
            raise self.refusal(
                need.bytes, "compiling kernels, which 'streamtri compile' does once and for all"
            )
        self.threads = threads
        return min(spare, LIMITS.spare_bytes)

    def least(self, steps: Sequence[Need]) -> int:
        """A budget in which these steps pass, and all that were planned."""
        fullest = (
            max(resident_bytes() + _safe_bytes(steps, 1), self._expected) + self._reserve + THREAD_RESERVE
        )
        loading = _LOADED_KERNEL_BYTES * len(compiler.unloaded)
        return max(max(fullest + loading, self._after_loading) + _HEADROOM, LEAST_BYTES)

    @contextlib.contextmanager
    def allowing_for(self, guess: Callable[[], Sequence[Need]]) -> Iterator[None]:
        """The figure of a refusal in this block also has room for the later steps that `guess()` gives."""
        self._guess = guess
        try:
            yield
        finally:
            self._guess = None

    def refusal(self, needed: int, purpose: str) -> BudgetError:
        """The error for a step that lacks `needed` bytes beyond what the process holds now."""
        guess, self._guess = self._guess, None  # Guessing may be refused too.
        try:
            figure = self.least([Need(purpose, needed), *(guess() if guess else [])])
        finally:
            self._guess = guess
        limit = format_size(self.limit)
        budget = f"the default budget of {limit}" if self._is_default else f"--memory {limit}"
        message = f"{budget} is too little for {purpose}; use --memory {format_size(figure)} or more"
        return BudgetError(message + self._explanation())

    def advice(self, need: Need) -> str | None:
        """The end of a sentence that names a budget with room for the `need`, unless this is one."""
        figure = self.least([need]) + THREAD_RESERVE * (self._wanted_threads - 1)
        return f"with --memory {format_size(figure)}{self._explanation()}" if figure > self.limit else None

    def _explanation(self) -> str:
        """Why the budget may be less than the user thinks."""
        if self._is_default:
            return ". The default is half of the memory that is available"
        if notice.own_process or self._used_at_start <= _OWN_BYTES:
            return ""
        return (
            f". The budget covers the whole process, which held {format_size(self._used_at_start)} "
            "before this job began, your own data included"
        )
