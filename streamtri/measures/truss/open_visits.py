"""The visits that may find a triangle with an open edge. Leaving out the rest spares the dense parts once they are settled."""

from collections.abc import Callable

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U8, OutU8, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.store.lists import Lists, Window


class OpenVisits:
    """A filter for `Search`, which takes a byte for each node. `are_open(start, stop)` tells that of a range of entries."""

    def __init__(self, run: Run, up: Lists, are_open: Callable[[int, int], np.ndarray]) -> None:
        self._are_open, self._has_open = are_open, zeros(up.nodes, np.uint8)

        def mark(span: Span) -> None:
            self._has_open[span[0] : span[1]] = count_marked(up, span, are_open) > 0

        run.each(mark, list(cut([up], 0, up.nodes)), "finding open edges")

    def __call__(self, window: Window) -> np.ndarray:
        _spread(window, self._has_open, wanted := self._are_open(*window.entries).view(np.uint8))
        return wanted


def count_marked(up: Lists, span: Span, marks: Callable[[int, int], np.ndarray]) -> np.ndarray:
    """For each of some lists, how many of its entries are marked."""
    offsets, counts = up.bounds(*span), np.empty(span[1] - span[0], np.uint32)
    _count_marked(offsets, marks(int(offsets[0]), int(offsets[-1])).view(np.uint8), counts)
    return counts


@kernel
def _count_marked(offsets: I64, marks: U8, counts: OutU32) -> None:
    for index in range(len(counts)):
        found = 0
        for entry in range(*list_range(offsets, index)):
            found += at(marks, entry)
        counts[index] = found


@kernel
def _spread(window: Window, has_open: U8, entries: OutU8) -> None:
    """A visit to v is wanted if its list has an open entry up to v, or v's list has one."""
    for index in range(len(window.offsets) - 1):
        met = 0
        for entry in range(*list_range(window.offsets, index)):
            met |= at(entries, entry)
            entries[np.uint64(entry)] = met | at(has_open, at(window.targets, entry))
