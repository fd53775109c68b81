"""From a value for each edge to one for each node, in one sweep."""

from collections.abc import Callable

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.jit.arrays import list_range
from streamtri.jit.atomics import fetch_max
from streamtri.jit.compiler import I64, U32, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.store.lists import Lists, Window

Read = Callable[[int, int], np.ndarray]  # gives the values of a range of entries


def add_to_ends(run: Run, up: Lists, read: Read, sums: Tally) -> None:
    """Add each edge's integer to both its ends."""

    def add(window: Window) -> None:
        _add(window, read(*window.entries).astype(np.int64, copy=False), sums.mine())

    sweep(run, up, add, "summing", entry_bytes=16)


def greatest_at_ends(run: Run, up: Lists, read: Read) -> np.ndarray:
    """For each rank, the greatest of its edges' uint32 values, or 0."""
    greatest = zeros(up.nodes, np.uint32)
    sweep(run, up, lambda window: _raise(window, read(*window.entries), greatest), "nodes")
    return greatest


@kernel
def _add(window: Window, amounts: I64, counters: Counters) -> None:
    for index in range(len(window.offsets) - 1):
        total = 0
        for entry in range(*list_range(window.offsets, index)):
            add_to_node(counters, at(window.targets, entry), at(amounts, entry))
            total += at(amounts, entry)
        add_to_node(counters, window.first + index, total)


@kernel
def _raise(window: Window, values: U32, greatest: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        most = 0
        for entry in range(*list_range(window.offsets, index)):
            value, target = at(values, entry), at(window.targets, entry)
            most = max(most, value)
            if at(greatest, target) < value:
                fetch_max(greatest, target, value)
        fetch_max(greatest, window.first + index, most)
