"""A set of ranks or of positions, in a quarter of a byte for each node of the graph.

Once it is numbered, its members have *rows*: 0, 1, 2... in ascending order. Kernels take its `index`, and ask it
with `has_row` and `row_of`. A word of that has a bit for each of 32 nodes, and above those the rows before them.
"""

from collections.abc import Callable, Iterator

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import has_row, row_of
from streamtri.jit.compiler import U32, U64, OutU8, OutU32, OutU64, kernel
from streamtri.jit.machine import at, count_ones, trailing_zeros
from streamtri.store.column import Column


def set_bytes(nodes: int) -> int:
    return NodeSet(nodes).kept_bytes


class NodeSet(Values):
    def __init__(self, nodes: int) -> None:
        super().__init__(nodes // 32 + 1, np.uint64)
        self.nodes, self.count = nodes, 0

    @property
    def index(self) -> np.ndarray:
        return self.array

    @classmethod
    def where(
        cls, run: Run, nodes: int, chosen: Callable[[Span], np.ndarray], within: Span | None = None
    ) -> "NodeSet":
        """The numbered set of the nodes for which `chosen` is true. It is asked about ranges, on all threads."""
        found, (start, stop) = cls(nodes), within or (0, nodes)

        def mark(words: Span) -> None:
            first, end = 32 * (start // 32 + words[0]), 32 * (start // 32 + words[1])
            mask, span = np.zeros(end - first, bool), (max(first, start), min(end, stop))
            mask[span[0] - first : span[1] - first] = chosen(span)
            found.index[first // 32 : end // 32] = np.packbits(mask, bitorder="little").view(np.uint32)

        run.each(mark, steps(-(-stop // 32) - start // 32, 32 * 16), "choosing nodes")
        return found.numbered()

    def spans(self) -> list[Span]:
        """Ranges that cover the nodes. They share no word of a set, so each may go to another thread."""
        return [
            (32 * start, min(32 * stop, self.nodes)) for start, stop in steps(-(-self.nodes // 32), 32 * 16)
        ]

    def add(self, nodes: np.ndarray) -> int:
        """On one thread at a time. Returns how many of them are new."""
        return _add(nodes.astype(np.uint32, copy=False), self.index)

    def numbered(self) -> "NodeSet":
        """Call it after the last `add`."""
        self.count = _number_rows(self.index)
        return self

    def has(self, nodes: np.ndarray) -> np.ndarray:
        _has(self.index, nodes, found := np.empty(len(nodes), np.uint8))
        return found.view(bool)

    def mask(self, span: Span) -> np.ndarray:
        """`has`, for a range."""
        bits = self.index[span[0] // 32 : -(-span[1] // 32)].astype(np.uint32).view(np.uint8)
        return np.unpackbits(bits, bitorder="little").view(bool)[span[0] % 32 :][: span[1] - span[0]]

    def has_any(self, span: Span) -> bool:
        """Whether a range has a member, or may have: it is widened to whole words."""
        return bool(self.index[span[0] // 32 : -(-span[1] // 32)].astype(np.uint32).any())

    def rows_of(self, members: np.ndarray) -> np.ndarray:
        _find_rows(self.index, members, rows := np.empty(len(members), np.uint32))
        return rows

    def members(self) -> np.ndarray:
        _list_members(self.index, members := np.empty(self.count, np.uint32))
        return members

    def select(self, column: Column) -> Iterator[np.ndarray]:
        """The members' values in a column of all nodes, a part at a time."""
        for span in steps(self.nodes, 16):
            if (mask := self.mask(span)).any():
                yield column.map(*span)[mask]


@kernel
def _number_rows(index: OutU64) -> int:
    """Complete an index whose bits are set. Returns the number of rows."""
    rows = 0
    for i in range(len(index)):
        bits = index[i] & np.uint64(0xFFFFFFFF)
        index[i] = bits | np.uint64(rows) << np.uint64(32)
        rows += count_ones(bits)
    return rows


@kernel
def _add(nodes: U32, index: OutU64) -> int:
    new = 0
    for node in nodes:
        bit = np.uint64(1 << (node & 31))
        new += not index[node >> 5] & bit
        index[node >> 5] |= bit
    return new


@kernel
def _has(index: U64, nodes: U32, found: OutU8) -> None:
    for i in range(len(nodes)):
        found[i] = has_row(index, at(nodes, i))


@kernel
def _find_rows(index: U64, members: U32, rows: OutU32) -> None:
    for i in range(len(members)):
        rows[i] = row_of(index, at(members, i))


@kernel
def _list_members(index: U64, members: OutU32) -> None:
    count = 0
    for word in range(len(index)):
        bits = at(index, word) & 0xFFFFFFFF
        while bits:
            members[count] = 32 * word + trailing_zeros(bits)
            bits, count = bits & (bits - 1), count + 1
