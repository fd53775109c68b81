"""Writing compressed lists, with any directions and weights, from the sorted keys of their entries.

Where a block of lists ends depends on all the lists before it. So the threads that sort the keys take turns to find
the last block that their part completes, and hand on the rest. Then each compresses its blocks while the next goes on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.run import Turn
from streamtri.ingest.building.entries import Entries, entries_of, pack_directions
from streamtri.ingest.building.target import EdgeData
from streamtri.jit.compiler import I64, OutI64, kernel
from streamtri.jit.machine import at
from streamtri.sorting.keys import Sorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.packed_lists import (
    BLOCK_ENTRIES,
    BLOCK_LISTS,
    CodedLists,
    ListsPacker,
    PackedLists,
    encode_lists,
)

_NODES_AT_ONCE = 1 << 18


class _Lists(NamedTuple):
    """The lists from the node `first` on, as in `Entries`. Their targets are in several parts."""

    first: int
    nodes: np.ndarray
    starts: np.ndarray
    targets: tuple[np.ndarray, ...]

    def joined(self, more: Entries) -> "_Lists":
        """The first list of `more` may go on from the last of these."""
        same = int(len(self.nodes) > 0 and self.nodes[-1] == more.nodes[0])
        nodes = np.concatenate([self.nodes, more.nodes[same:]])
        starts = np.concatenate([self.starts[:-1], more.starts[same:] + self.starts[-1]])
        return _Lists(self.first, nodes, starts, (*self.targets, more.targets))

    def since(self, first: int) -> "_Lists":
        """A copy of the lists from a node on."""
        index = int(self.nodes.searchsorted(first))
        skipped, targets = int(self.starts[index]), list(self.targets)
        while targets and skipped >= len(targets[0]):
            skipped -= len(targets.pop(0))
        if targets:
            targets[0] = targets[0][skipped:]
            targets[-1] = targets[-1].copy()
        return _Lists(
            first, self.nodes[index:].copy(), self.starts[index:] - self.starts[index], tuple(targets)
        )

    def encoded(self, stop: int, *, last: bool = False) -> Iterator[CodedLists]:
        """The blocks up to the node `stop`, at which one ends unless it is the `last`."""
        first = self.first
        targets = np.concatenate([np.empty(0, np.uint32), *self.targets * (first < stop)])
        while first < stop:
            offsets = np.empty(min(_NODES_AT_ONCE, stop - first) + 1, np.int64)
            _fill_offsets(self.nodes, self.starts, int(self.nodes.searchsorted(first)), first, offsets)
            is_last = last and first + len(offsets) > stop
            yield (coded := encode_lists(offsets, targets[offsets[0] : offsets[-1]], last=is_last))
            first += coded.lists


class EdgeColumns:
    """The directions and the weights that lie beside the `up` lists, where a graph has them."""

    def __init__(self, work: Workspace, directed: bool, weighted: bool) -> None:
        self._waiting = np.empty(0, np.uint8)  # too few directions to fill a byte
        self._columns: dict[str, Column] = {}
        if directed:
            self._columns["up/directions"] = work.column(np.uint8)
        if weighted:
            self._columns["up/weights"] = work.column(np.float64)

    def add(self, directions: np.ndarray | None, weights: np.ndarray | None) -> None:
        if weights is not None:
            self._columns["up/weights"].append(weights)
        if directions is not None:
            directions = np.concatenate([self._waiting, directions])
            whole = len(directions) & -4
            self._columns["up/directions"].append(pack_directions(directions[:whole]))
            self._waiting = directions[whole:].copy()

    def finish(self) -> dict[str, Column]:
        if len(self._waiting):
            self._columns["up/directions"].append(pack_directions(self._waiting))
        return self._columns


class Listing:
    """Whenever `add` yields, it can be saved at a checkpoint."""

    def __init__(self, work: Workspace, nodes: int, data: EdgeData) -> None:
        self._packer, self._nodes, self._directed = ListsPacker(work.column), nodes, data.directed
        self._waiting = _Lists(0, np.empty(0, np.int64), np.zeros(1, np.int64), ())  # in no block yet
        self.zeros = 0  # keys of weight 0
        self.keys, self.beside = 0, EdgeColumns(work, data.directed, data.merge is not None)

    def add(self, sorter: Sorter, label: str) -> Iterator[None]:
        """All the sorter's keys, a part at a time."""
        handed_on = self._waiting  # from turn to turn; `_waiting` follows as the blocks are written

        def encode(
            keys: np.ndarray, weights: np.ndarray | None, turn: Turn
        ) -> tuple[Entries, list[CodedLists], _Lists]:
            nonlocal handed_on
            entries = entries_of(keys, weights, self._directed)
            with turn:
                lists = handed_on.joined(entries)
                rest = handed_on = lists.since(_end_of_blocks(lists.first, lists.nodes, lists.starts))
            return entries, list(lists.encoded(rest.first)), rest

        for entries, parts, self._waiting in sorter.merged(encode, label):
            for coded in parts:
                self._packer.write(coded)
            self.keys += entries.keys
            self.zeros += entries.zeros
            self.beside.add(entries.directions, entries.weights)
            yield

    def finish(self) -> PackedLists:
        for coded in self._waiting.encoded(self._nodes, last=True):
            self._packer.write(coded)
        return self._packer.finish()


@kernel
def _end_of_blocks(first: int, nodes: I64, starts: I64) -> int:
    """The node after the last block that is whole without the last list, which may go on."""
    begun = 0  # the block's first entry
    for i in range(len(nodes)):
        if at(nodes, i) - first >= BLOCK_LISTS:
            first, begun = at(nodes, i) - (at(nodes, i) - first) % BLOCK_LISTS, at(starts, i)
        if i < len(nodes) - 1 and at(starts, i + 1) - begun >= BLOCK_ENTRIES:
            first, begun = at(nodes, i) + 1, at(starts, i + 1)
    return first


@kernel
def _fill_offsets(nodes: I64, starts: I64, index: int, first: int, offsets: OutI64) -> None:
    """Where the list of each node from `first` on starts. nodes[index] is the first of them that has entries."""
    for i in range(len(offsets)):
        offsets[i] = at(starts, index)
        index += index < len(nodes) and at(nodes, index) == first + i
