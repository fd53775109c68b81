"""The nodes of a stream, numbered in order of first appearance."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import InputError
from streamtri.ingest.batches import MIXED_IDS, Batch, IdRange, NamedPairs, edge_count
from streamtri.ingest.building.name_table import NameTable
from streamtri.methods.streaming.key_table import BYTES_PER_KEY, KeyTable
from streamtri.store.column import Column
from streamtri.store.lists import count_wedges
from streamtri.store.texts import TextColumn

_MOST_NODES = 2**31  # what a vector of node numbers can address
_COUNTER_BYTES = 32  # a node's degree, triangles and marks, and its place in the final sort
_ID_BYTES = BYTES_PER_KEY + _COUNTER_BYTES
_NAME_BYTES = 40 + _COUNTER_BYTES  # in a `NameTable`, beside the text


class NodeCosts(NamedTuple):
    keys: np.ndarray  # uint64: an id, or the hash of a name
    bytes: np.ndarray


def costs_of(batch: Batch) -> NodeCosts:
    """What each end in a batch takes if it is a new node."""
    if isinstance(batch, NamedPairs):
        return NodeCosts(batch.hashes, batch.spans[1::2] - batch.spans[0::2] + (1 + _NAME_BYTES))
    return NodeCosts(batch.ids.view(np.uint64), np.broadcast_to(np.int64(_ID_BYTES), len(batch.ids)))


def _ascending_order(keys: np.ndarray) -> np.ndarray:
    """The argsort of distinct keys. Those in a narrow range, as most ids are, are simply put in their places."""
    if not len(keys) or (width := int(keys.max()) - int(least := keys.min()) + 1) > 2 * len(keys):
        return np.argsort(keys)
    places, count = zeros(width, np.uint32), 0
    for start, stop in steps(len(keys), 32):
        places[keys[start:stop] - least] = np.arange(start + 1, stop + 1, dtype=np.uint32)
    for start, stop in steps(width, 32):
        numbers = places[start:stop][places[start:stop] != 0] - 1
        places[count : count + len(numbers)] = numbers
        count += len(numbers)
    return places[:count]


class NoRoomForNodes(Exception):
    """Raised with the batch that may not fit."""


class Seen:
    """After `finish`, it describes the graph to a `Result`, with a node's number as its rank."""

    path = ""
    rank: Column
    degree: Column
    ids: Column | None = None
    names: TextColumn | None = None

    def __init__(self, run: Run, size: int) -> None:
        """All that grows with the nodes stays within `size` bytes."""
        self._run, self._size = run, size
        self.most = min(_MOST_NODES, size // _ID_BYTES)
        self._table: KeyTable | NameTable | None = None
        self._range = IdRange()
        self.nodes = self.edges = self.wedges = self.lines = 0
        self.warnings: list[str] = []

    def pairs(self, batches: Iterable[Batch]) -> Iterator[np.ndarray]:
        """The batches of edges as numbers."""
        return (pairs for pairs in map(self.number, batches) if len(pairs))

    def number(self, batch: Batch) -> np.ndarray:
        """A batch's edges as numbers: source, target, source, target..."""
        if not (lines := edge_count(batch)):
            return np.empty(0, np.uint32)
        table: Any = self._table
        keys: Any
        if isinstance(batch, NamedPairs):
            table, keys = table or NameTable(self._size), batch
            if not isinstance(table, NameTable):
                raise InputError(MIXED_IDS)
            used = _NAME_BYTES * self.nodes + int(table.texts.offsets[-1])
            fits = used + int(costs_of(batch).bytes.sum()) <= self._size
        else:
            table, keys = table or KeyTable(self.most), np.ascontiguousarray(batch.ids)
            if not isinstance(table, KeyTable):
                raise InputError(MIXED_IDS)
            self._range.include(batch.ids)
            fits = True
        if self.nodes + 2 * lines > _MOST_NODES:
            raise InputError(f"stream takes up to about {_MOST_NODES:,} nodes; use 'streamtri count'")
        if not fits or self.nodes + 2 * lines > self.most:
            raise NoRoomForNodes(batch)
        numbers = table.add(keys)
        self._table, self.nodes = table, table.count
        if batch.declares:
            return numbers[:0]
        self.lines += lines
        return numbers

    def costs(self) -> Iterator[NodeCosts]:
        """What each node so far takes."""
        for start, stop in steps(self.nodes, 64):
            if isinstance(table := self._table, NameTable):
                lengths = np.diff(table.texts.offsets[start : stop + 1])
                yield NodeCosts(table.hashes[start:stop], lengths + _NAME_BYTES)
            elif table is not None:
                yield NodeCosts(table.keys[start:stop], np.full(stop - start, _ID_BYTES))

    def finish(self, degrees: np.ndarray) -> None:
        """Put the nodes in the order that a store would. Degrees may be estimates."""
        self._degrees = zeros(self.nodes, np.uint32)
        for start, stop in steps(self.nodes, 16):
            self._degrees[start:stop] = np.rint(degrees[start:stop].clip(0))
        self.edges, self.wedges = round(float(degrees[: self.nodes].sum()) / 2), count_wedges(self._degrees)
        table, scratch = self._table or KeyTable(0), self._run.scratch
        self.rank, self.degree = scratch.column(np.uint32), scratch.column(np.uint32)
        if isinstance(table, NameTable):
            keys, self.names = table.hashes, scratch.texts()
        else:
            keys, self.ids = table.keys.view(self._range.dtype), scratch.column(self._range.dtype)
        order = _ascending_order(keys)
        for start, stop in steps(self.nodes, 256):
            numbers = order[start:stop]
            self.rank.append(numbers)
            self.degree.append(self._degrees[numbers])
            if self.ids is not None:
                self.ids.append(keys[numbers])
            elif self.names is not None and isinstance(table, NameTable):
                self.names.append(table.texts.take(numbers))
        self._table = None

    def degrees(self, start: int, stop: int) -> np.ndarray:
        return self._degrees[start:stop]
