"""Row numbers for the nodes that have a `down` list, the only ones that a scan of `up` lists looks up.

On a web graph that is about one node in three.
"""

import weakref

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.jit.arrays import has_row, row_of
from streamtri.jit.compiler import I64, U32, U64, OutU32, OutU64, kernel
from streamtri.jit.machine import at, count_ones
from streamtri.store.lists import Lists
from streamtri.store.store import Store


def rows_bytes(nodes: int, rows: int) -> int:
    return nodes // 4 + 4 * rows


_counted = weakref.WeakKeyDictionary[Lists, int]()  # A job asks several times as it plans.


def count_rows(outline: Outline) -> int:
    if (graph := outline.store) is None:
        return min(outline.nodes, outline.entries)
    if graph.up not in _counted:
        _counted[graph.up] = sum(
            int(np.count_nonzero(graph.degrees(*span) > np.diff(graph.up.bounds(*span))))
            for span in steps(graph.nodes, 16)
        )
    return _counted[graph.up]


class Rows:
    """The rows, and their degrees with a spare one at the end.

    A word of `index` has a bit for each of 32 nodes, and above those the number of rows before them.
    """

    def __init__(self, run: Run, graph: Store) -> None:
        self.index, spans = zeros(graph.nodes // 32 + 1, np.uint64), steps(-(-graph.nodes // 32), 32 * 16)
        spans = [(32 * start, min(32 * stop, graph.nodes)) for start, stop in spans]
        run.each(
            lambda span: _mark(graph.up.bounds(*span), graph.degrees(*span), self.index[span[0] // 32 :]),
            spans,
            "rows",
        )
        self.count = number_rows(self.index)
        self.degrees = zeros(self.count + 1, np.uint32)
        run.each(
            lambda span: _keep(span[0], graph.degrees(*span), self.index, self.degrees), spans, "degrees"
        )


@kernel
def _mark(up_offsets: I64, degrees: U32, index: OutU64) -> None:
    for first in range(0, len(degrees), 32):
        bits = 0
        for bit in range(min(32, len(degrees) - first)):
            up_length = at(up_offsets, first + bit + 1) - at(up_offsets, first + bit)
            bits |= int(at(degrees, first + bit) > up_length) << bit
        index[first >> 5] = bits


@kernel
def number_rows(index: OutU64) -> int:
    """Complete an index whose words have only their bits. Returns the number of rows."""
    rows = 0
    for i in range(len(index)):
        more = count_ones(index[i])
        index[i] |= np.uint64(rows) << np.uint64(32)
        rows += more
    return rows


@kernel
def _keep(first: int, degrees: U32, index: U64, kept: OutU32) -> None:
    for i in range(len(degrees)):
        if has_row(index, first + i):
            kept[np.uint64(row_of(index, first + i))] = degrees[i]
