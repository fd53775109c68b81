"""The memory that this process holds, as the operating system sees it."""

import contextlib
import threading
import time
from typing import Self

from streamtri.system import machine, native

resident_bytes, peak_bytes = machine.resident_bytes, machine.peak_bytes
_NOTABLE_GROWTH = 4 << 20
_after_release = 0  # the resident set


def release_freed(*, if_grown: bool = False) -> int:
    """Hand back the pages that are not in use, and return the resident set.

    The allocator walks its whole heap for this, so with `if_grown` nothing is done unless the process has grown
    since the last time.
    """
    global _after_release
    if if_grown and (resident := resident_bytes()) < _after_release + _NOTABLE_GROWTH:
        _after_release = min(_after_release, resident)
        return resident
    machine.give_back_pages()
    _after_release = resident_bytes()
    return _after_release


class PeakMeter:
    """The peak resident set during a block.

    It is exact when the block sets a record for the process, and else sampled, at first every 5 ms.
    """

    def __init__(self) -> None:
        self._record, self.sampled, self.began = peak_bytes(), resident_bytes(), time.monotonic()

    def __enter__(self) -> Self:
        _SAMPLER.add(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _SAMPLER.meters.discard(self)

    @property
    def peak(self) -> int:
        record = peak_bytes()
        return record if record > self._record else max(self.sampled, resident_bytes())


class _Sampler:
    """One thread for all meters, which ends when it finds none. A loop of tiny jobs seldom has to start it."""

    def __init__(self) -> None:
        self.reset()
        native.after_fork(self.reset)

    def reset(self) -> None:
        self.meters: set[PeakMeter] = set()
        self._lock, self._running, self._age = threading.Condition(), False, 0.0

    def add(self, meter: PeakMeter) -> None:
        with self._lock:
            self.meters.add(meter)
            if self._age > 0.1:  # It has slowed down for an older meter.
                self._lock.notify()
            if not self._running:
                with contextlib.suppress(RuntimeError):  # No thread can start; the job will say so.
                    threading.Thread(target=self._sample, daemon=True).start()
                    self._running = True

    def _sample(self) -> None:
        while True:
            with self._lock:
                self._lock.wait(min(0.1, 0.005 + self._age / 50))
                if not (meters := self.meters.copy()):
                    self._running, self._age = False, 0.0
                    return
                self._age = time.monotonic() - max(meter.began for meter in meters)
            resident = resident_bytes()
            for meter in meters:
                meter.sampled = max(meter.sampled, resident)


_SAMPLER = _Sampler()
