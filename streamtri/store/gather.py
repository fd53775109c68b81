"""Scattered reads from a store, through a few small maps."""

import numpy as np

from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import I64, U8, OutU8, kernel
from streamtri.store.column import GATHER_BYTES, Column
from streamtri.store.reader import Store
from streamtri.store.texts import TextColumn, Texts, offsets_of

_GAP_BYTES = 1 << 17  # a longer gap is cheaper to skip than to map
_NODES_AT_ONCE = 1 << 14


def _gather(
    column: Column, starts: np.ndarray, stops: np.ndarray, out: np.ndarray, places: np.ndarray
) -> None:
    """Copy ascending ranges of a column to their places in `out`."""
    size = column.dtype.itemsize
    if np.any(stops < starts) or np.any(starts[1:] < starts[:-1]) or np.any(stops[1:] < stops[:-1]):
        raise column.file.damaged("its offsets are out of order")
    apart = (np.diff(starts * size // GATHER_BYTES) > 0) | ((starts[1:] - stops[:-1]) * size > _GAP_BYTES)
    bounds = [0, *(np.flatnonzero(apart) + 1).tolist(), len(starts)]
    for low, high in zip(bounds, bounds[1:] if len(starts) else [], strict=False):
        source = column.map(int(starts[low]), int(stops[high - 1])).view(np.uint8)
        _copy_ranges(source, starts[low:high], stops[low:high], size, out.view(np.uint8), places[low:high])


def take(column: Column, indices: np.ndarray) -> np.ndarray:
    order, values = np.argsort(indices), np.empty(len(indices), column.dtype)
    starts = indices[order].astype(np.int64)
    _gather(column, starts, starts + 1, values, order)
    return values


def _ranges(offsets: Column, ascending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts, pairs = ascending.astype(np.int64), np.empty(2 * len(ascending), np.int64)
    _gather(offsets, starts, starts + 2, pairs, 2 * np.arange(len(starts)))
    return pairs[0::2].copy(), pairs[1::2].copy()


def take_texts(column: TextColumn, indices: np.ndarray) -> Texts:
    distinct, places = np.unique(indices, return_inverse=True)
    starts, stops = _ranges(column.offsets, distinct)
    offsets = offsets_of(stops - starts)
    data = np.empty(offsets[-1], np.uint8)
    _gather(column.data, starts, stops, data, offsets)
    return Texts(offsets, data).take(places)


def list_offsets(graph: Store, ranks: np.ndarray) -> np.ndarray:
    """Where the whole lists of some ascending ranks would lie, one after the other."""
    offsets = np.zeros(len(ranks) + 1, np.int64)
    for first in range(0, len(ranks), _NODES_AT_ONCE):
        for lists in (graph.up, graph.down):
            starts, stops = _ranges(lists.offsets, ranks[first : first + _NODES_AT_ONCE])
            offsets[first + 1 : first + 1 + len(starts)] += stops - starts
    return np.cumsum(offsets, out=offsets)


def take_lists(graph: Store, ranks: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Those lists, given their `list_offsets`, or a slice of both."""
    targets = np.empty(offsets[-1] - offsets[0], np.uint32)
    for first in range(0, len(ranks), _NODES_AT_ONCE):
        some = ranks[first : first + _NODES_AT_ONCE]
        places = offsets[first : first + len(some)] - offsets[0]
        for lists in (graph.up, graph.down):
            starts, stops = _ranges(lists.offsets, some)
            _gather(lists.targets, starts, stops, targets, places)
            places += stops - starts
    return targets


@kernel
def _copy_ranges(source: U8, starts: I64, stops: I64, size: int, out: OutU8, places: I64) -> None:
    for i in range(len(starts)):
        copy_range(
            source, (starts[i] - starts[0]) * size, out, places[i] * size, (stops[i] - starts[i]) * size
        )
