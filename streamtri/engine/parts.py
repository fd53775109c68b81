"""A part of a graph: some nodes, and some of the edges among them.

Its nodes are numbered by their *rows* (see `node_set`). They keep their order, so every list stays ascending.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.node_set import NodeSet
from streamtri.engine.run import R, Run
from streamtri.engine.windows import Span, cut, steps
from streamtri.jit.arrays import has_row, list_range, row_of
from streamtri.jit.compiler import U8, U32, U64, OutI64, OutU32, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.store.lists import Lists, Window

_ALL_EDGES = np.zeros(0, bool)


class Selection(NamedTuple):
    """What one window has of a part."""

    span: Span  # of the window's entries
    entries: np.ndarray  # those that belong to the part, counted from the window's first
    first_row: int
    offsets: np.ndarray  # of the part's lists, from 0
    targets: np.ndarray  # as rows

    def of(self, read: Callable[[int, int], np.ndarray]) -> np.ndarray:
        """The values of these edges, given a function that reads those of any range of entries."""
        return read(*self.span).take(self.entries, axis=0)


class Part:
    def __init__(
        self,
        run: Run,
        up: Lists,
        nodes: NodeSet,
        wanted: Callable[[int, int], np.ndarray] | None = None,
        entry_bytes: int = 16,
    ) -> None:
        """It has all edges among the numbered `nodes`, or those that `wanted` marks in each range of entries."""
        self._run, self._up, self.nodes, self._wanted = run, up, nodes, wanted
        spans = cut([up], 0, up.nodes, entry_bytes=entry_bytes)
        self._spans = [span for span in spans if nodes.has_any(span)]
        self._firsts = [0]  # once it is held: where the edges of each window start

    def _select(self, span: Span) -> Selection:
        window = self._up.window(*span)
        wanted = self._wanted(*window.entries) if self._wanted else _ALL_EDGES
        offsets = np.zeros(np.count_nonzero(self.nodes.mask(span)) + 1, np.int64)
        entries, rows = np.empty((2, len(window.targets) + 1), np.uint32)
        _select(window, self.nodes.index, wanted.view(np.uint8), offsets, entries, rows)
        (first_row,) = self.nodes.rows_of(np.array(span[:1], np.uint32)).tolist()
        return Selection(window.entries, entries[: offsets[-1]], first_row, offsets, rows[: offsets[-1]])

    def scan(self, visit: Callable[[Selection], R], label: str) -> Iterator[R]:
        """Visit the windows on all threads, and yield the results in order."""
        run, spans = self._run, self._spans
        run.scans += 1
        return run.track(run.map(lambda span: visit(self._select(span)), spans), len(spans), label)

    def hold(
        self,
        targets: np.ndarray,
        values_of: Callable[[Selection], np.ndarray] | None = None,
        values: np.ndarray | None = None,
    ) -> Window:
        """Read the part's lists into memory. `targets` has room for its edges, and so has any array for their `values`."""
        offsets = zeros(self.nodes.count + 1, np.int64)
        for some, own in self.scan(lambda some: (some, values_of and values_of(some)), "loading edges"):
            first = self._firsts[-1]
            self._firsts.append(stop := first + len(some.targets))
            offsets[some.first_row :][: len(some.offsets)] = first + some.offsets
            targets[first:stop] = some.targets
            if values is not None:
                values[first:stop] = own
        return Window(0, offsets, targets[: offsets[-1]])

    def put_back(self, values: np.ndarray, save: Callable[[Selection, np.ndarray], None]) -> None:
        """Give `save` each window's share of the values of the held edges, on all threads."""

        def visit(number: int) -> None:
            save(self._select(self._spans[number]), values[self._firsts[number] : self._firsts[number + 1]])

        self._run.each(visit, range(len(self._spans)), "saving")


def short_spans(held: Window) -> list[Span]:
    """Ranges of a held part's rows, each of which is soon worked through."""
    cuts = held.offsets.searchsorted([start for start, _ in steps(len(held.targets), 2)][1:]).tolist()
    return list(zip([0, *cuts], [*cuts, held.span[1]], strict=True))


def reverse(held: Window, down: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
    """Write the `down` lists of a held part, and return where each starts. `edges` gets each entry's place in `held`."""
    # Each row's start is first put one place later, and moves on to its end there.
    starts = zeros(held.span[1] + 2, np.uint32)
    for start, stop in steps(len(held.targets), 1):
        _count_down(held.targets[start:stop], starts)
    np.cumsum(starts, out=starts)
    for span in short_spans(held):
        _fill_down(held, *span, starts, down, np.zeros(0, np.uint32) if edges is None else edges)
    return starts[:-1]


@kernel
def _select(window: Window, index: U64, wanted: U8, offsets: OutI64, entries: OutU32, rows: OutU32) -> None:
    lists = count = 0
    for i in range(len(window.offsets) - 1):
        if has_row(index, window.first + i):
            for entry in range(*list_range(window.offsets, i)):
                target = at(window.targets, entry)
                rows[np.uint64(count)], entries[np.uint64(count)] = row_of(index, target), entry
                count += has_row(index, target) & (at(wanted, entry) if len(wanted) else 1)
            lists += 1
            offsets[lists] = count


@kernel
def _count_down(targets: U32, starts: OutU32) -> None:
    for entry in range(len(targets)):
        starts[np.uint64(at(targets, entry) + 2)] += 1


@kernel
def _fill_down(held: Window, first: int, stop: int, starts: OutU32, down: OutU32, edges: OutU32) -> None:
    last = len(held.targets) - 1
    for row in range(first, stop):
        for entry in range(at(held.offsets, row), at(held.offsets, row + 1)):
            prefetch(down, at(starts, at(held.targets, min(entry + 16, last)) + 1))
            cursor = np.uint64(at(held.targets, entry) + 1)
            place = starts[cursor]
            down[place], starts[cursor] = row, place + 1
            if len(edges):
                edges[place] = entry
