"""The memory budget: a promise about the resident set of the whole process.

A job asks, before it allocates, for what it cannot do without, and is told how much more it may use.
The answer rests on the measured resident set, so the interpreter, the libraries and the caller's own
data all count.
"""

from dataclasses import dataclass

from streamtri.engine.memory import available_bytes, release_freed, resident_bytes
from streamtri.errors import BudgetError
from streamtri.units import MIB, format_size, parse_size

# Always held back, for windows, blocks of output and other short-lived arrays.
BASE_RESERVE = 16 * MIB
THREAD_RESERVE = 8 * MIB
# Added to the figure in a refusal, because the next process will not be exactly this size.
_HEADROOM = 8 * MIB


@dataclass
class Limits:
    """Sizes that tests shrink, to force small graphs through the out-of-core paths."""

    window_bytes: int = 2 * MIB
    text_bytes: int = MIB
    mapped_bytes: int = 512 * MIB
    spare_bytes: int = 1 << 62


LIMITS = Limits()


class Budget:
    def __init__(self, memory: int | str | None, threads: int) -> None:
        self._at_start = resident_bytes()  # with the compiler, which goes next
        release_freed()
        used = resident_bytes()
        self.limit = self._at_start + available_bytes() // 2 if memory is None else parse_size(memory)
        # Threads may take a third of what is free; a tight budget runs on fewer.
        self.threads = max(1, min(threads, (self.limit - used) // (3 * THREAD_RESERVE)))
        self._reserve = BASE_RESERVE + THREAD_RESERVE * self.threads
        self._all_threads = THREAD_RESERVE * threads

    def free(self) -> int:
        """Bytes that may still be touched. Arrays allocated but not yet written do not count as used."""
        release_freed()
        return self.limit - resident_bytes() - self._reserve

    def least(self, needed: int) -> int:
        """A budget under which `require(needed)` passes, even though more threads then start."""
        work = BASE_RESERVE + needed + _HEADROOM
        threads = min(self._all_threads, max(THREAD_RESERVE, work // 2))
        return max(resident_bytes() + work + threads, self._at_start + _HEADROOM)

    def require(self, needed: int, purpose: str) -> int:
        """Refuse unless `needed` more bytes fit, and return the bytes to spare beyond them."""
        spare = self.free() - needed
        if spare < 0 or self.limit < self._at_start:
            raise BudgetError(
                f"--memory {format_size(self.limit)} is too little for {purpose}; "
                f"use --memory {format_size(self.least(needed))} or more"
            )
        return min(spare, LIMITS.spare_bytes)
