"""Between the user's ids or names and a store's nodes."""

from bisect import bisect_left
from collections.abc import Callable

import mmh3
import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.readers.node_tables import as_integers
from streamtri.jit.arrays import compare_bytes, lower_bound
from streamtri.jit.compiler import I64, U8, U64, OutI64, kernel
from streamtri.store.column import Column
from streamtri.store.gather import take, take_texts
from streamtri.store.reader import Store
from streamtri.store.texts import TextColumn, Texts

MISSING = -1
_FEW_NAMES = 32


class Labeller:
    """Gives the user's ids. It holds the store's tables where `room` allows, and else reads them as needed."""

    def __init__(self, graph: Store, room: int = 0) -> None:
        self._room, self.id_bytes = min(room, LIMITS.spare_bytes), 64
        self.positions = self._lookup(graph.by_rank)  # of ranks
        self.ids: Callable[[np.ndarray], np.ndarray | Texts]  # of positions
        if (names := graph.names) is None:
            self.ids = self._lookup(graph.columns["nodes/id"])
            return
        self.id_bytes += 4 * len(names.data) // max(1, graph.nodes)
        fits = 16 * graph.nodes + len(names.data) <= self._room
        self.ids = names.map(0, graph.nodes).take if fits else lambda positions: take_texts(names, positions)

    def _lookup(self, column: Column) -> Callable[[np.ndarray], np.ndarray]:
        if (size := len(column) * column.dtype.itemsize) > self._room:
            return lambda indices: take(column, indices)
        self._room -= size
        return column.map(0, len(column)).take


def find_ids(column: Column, ids: np.ndarray) -> np.ndarray:
    """The position of each integer id, or MISSING."""
    positions = np.full(len(ids), MISSING)
    order = np.flatnonzero((ids >= 0) & (ids < 2**63)) if ids.dtype != column.dtype else np.arange(len(ids))
    order = order[np.argsort(ids[order], kind="stable")]
    wanted, done = ids[order].astype(column.dtype), 0
    while done < len(wanted):
        start = bisect_left(range(len(column)), int(wanted[done]), key=column.peek)
        known = column.map(
            start, min(len(column), start + min(LIMITS.window_bytes // 8, 1024 * (len(wanted) - done)))
        )
        if not len(known):
            break
        stop = max(done + 1, int(np.searchsorted(wanted, known[-1], "right")))
        places = np.searchsorted(known[:-1], wanted[done:stop])
        positions[order[done:stop]] = np.where(known[places] == wanted[done:stop], start + places, MISSING)
        done = stop
    return positions


def find_nodes(graph: Store, keys: Texts) -> np.ndarray:
    """The position of the node that each string names, or MISSING. A name goes before an id."""
    positions = np.full(len(keys), MISSING)
    if graph.names is not None and graph.ids is None and len(keys) <= _FEW_NAMES:
        positions[:] = [_search_name(graph.names, name.encode()) for name in keys.tolist()]
    elif graph.names is not None:
        _scan_names(graph.names, keys, positions)
    if graph.ids is not None:
        ids, valid = as_integers(keys)
        valid &= positions == MISSING
        positions[valid] = find_ids(graph.ids, ids[valid])
    return positions


def _search_name(names: TextColumn, name: bytes) -> int:
    """For names that are in order of their hashes."""

    def name_at(position: int) -> bytes:
        return names.map(position, position + 1).data[:-1].tobytes()

    def hash_of(text: bytes) -> int:
        return mmh3.hash64(text, signed=False)[0]

    position = bisect_left(range(len(names)), hash_of(name), key=lambda at: hash_of(name_at(at)))
    while position < len(names) and hash_of(found := name_at(position)) == hash_of(name):
        if found == name:
            return position
        position += 1
    return MISSING


def _hashes(texts: Texts) -> np.ndarray:
    return NamedPairs(texts.data, np.column_stack([texts.offsets[:-1], texts.offsets[1:] - 1]).ravel()).hashes


def _scan_names(names: TextColumn, keys: Texts, positions: np.ndarray) -> None:
    hashes = _hashes(keys)
    order = np.argsort(hashes)
    hashes = hashes[order]
    for span in names.spans(LIMITS.window_bytes // 32):
        known = names.map(*span)
        _match(
            span[0],
            _hashes(known),
            known.offsets,
            known.data,
            hashes,
            order,
            keys.offsets,
            keys.data,
            positions,
        )


@kernel
def _match(
    first: int,
    hashes: U64,
    offsets: I64,
    data: U8,
    wanted: U64,
    order: I64,
    key_offsets: I64,
    keys: U8,
    positions: OutI64,
) -> None:
    for i in range(len(hashes)):
        place = lower_bound(wanted, 0, len(wanted), hashes[i])
        while place < len(wanted) and wanted[place] == hashes[i]:
            key = order[place]
            if not compare_bytes(
                data, offsets[i], offsets[i + 1], keys, key_offsets[key], key_offsets[key + 1]
            ):
                positions[key] = first + i
            place += 1
