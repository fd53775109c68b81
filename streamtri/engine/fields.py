"""A *field* is a value for each node or each edge that a job works on, declared once.

Making a field only declares it. It takes no memory until it is used, so the same object says what a job will need,
travels to a cluster's workers, and then holds the values. `tally` and `edge_fields` have further kinds.
"""

import threading
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from streamtri.engine.budget import Need
from streamtri.engine.checkpoint import State
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.store.lists import Window

_MAKING = threading.Lock()


class Field:
    kept_bytes = 0  # of memory, for as long as the field is in use
    thread_bytes = 0  # of memory, for each thread that works on it
    held_entry_bytes = 0  # of memory, for each entry of the lists that a round holds
    scratch_bytes = 0

    def start(self, run: Run, spare: int = 0) -> None:
        """Get ready for a scan. If that makes it faster, the field may take `spare` bytes more than it declared."""

    def hold(self, run: Run, held: Window | None) -> None:
        """A round begins with these lists, or with None it ends."""

    def state(self) -> State:
        """What a checkpoint saves, and what is added up over a cluster's workers. No thread may be at work."""
        return []


class Values(Field):
    """A plain array in memory, which starts as zeros."""

    def __init__(self, length: int, dtype: DTypeLike) -> None:
        self._shape = length, np.dtype(dtype)
        self._array: np.ndarray | None = None
        self.kept_bytes = length * np.dtype(dtype).itemsize

    @property
    def array(self) -> np.ndarray:
        with _MAKING:
            if self._array is None:
                self._array = zeros(*self._shape)
            return self._array

    def clear(self) -> None:
        """Let go of the array. Any further use starts from zeros again."""
        self._array = None

    def state(self) -> State:
        return [self.array]


def need_of(purpose: str, fields: Sequence[Field], threads: int, more: int = 0) -> Need:
    """The memory of a step that uses these fields, and `more` bytes while it runs."""
    kept = sum(field.kept_bytes for field in fields)
    return Need(purpose, kept + threads * sum(field.thread_bytes for field in fields) + more, kept)


def state_of(fields: Iterable[Field]) -> State:
    return [array for field in fields for array in field.state()]
