"""Finding many of the user's ids or names at once."""

from bisect import bisect_left
from numbers import Integral

import numpy as np

from streamtri.analysis.host_names import other_spellings
from streamtri.analysis.node_ids import find_in_side
from streamtri.analysis.sides import Side, on_both_sides, sides_to_search
from streamtri.engine.budget import LIMITS
from streamtri.ingest.batches import NamedPairs
from streamtri.ingest.cells import as_integers, as_texts
from streamtri.ingest.lower_case import lower_texts
from streamtri.jit.arrays import compare_bytes, lower_bound
from streamtri.jit.compiler import I64, U8, U64, OutI64, kernel
from streamtri.store.column import Column
from streamtri.store.store import Store
from streamtri.store.texts import TextColumn, Texts

MISSING = -1
_FEW_NAMES = 32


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


def find_nodes(graph: Store, keys: Texts | np.ndarray, side: int | None, fix: str) -> np.ndarray:
    """The position of the node that each key names, or MISSING.

    Without a `side`, a key that both sides of a two-mode graph have is refused, and `fix` ends that message.
    """
    positions, sought = np.full(len(keys), MISSING), keys
    if graph.is_lower_case and (isinstance(keys, Texts) or not _are_integers(keys)):
        sought = lower_texts(as_texts(keys))
    for each in sides_to_search(graph, side):
        places = _find_in_side(each, sought)
        found = np.flatnonzero(places != MISSING)
        if len(twice := found[positions[found] != MISSING]):
            raise on_both_sides(key_text(keys, twice[0]), fix)
        positions[found] = each.first + places[found]
    return positions


def key_text(keys: Texts | np.ndarray, index: int) -> str:
    """One key, for a message."""
    return as_texts(keys.take(np.array([index]))).tolist()[0]


def _find_in_side(side: Side, keys: Texts | np.ndarray) -> np.ndarray:
    """Where nodes have both, an integer is an id, and a string is first a name."""
    if side.ids is not None and isinstance(keys, np.ndarray) and _are_integers(keys):
        ids, causes = as_integers(keys)
        return np.where(causes, MISSING, find_ids(side.ids, ids))
    texts = as_texts(keys)
    if side.ids is None and len(texts) <= _FEW_NAMES:
        found = (find_in_side(side, name) for name in texts.tolist())
        return np.array([MISSING if place is None else place for place in found], np.int64)
    places = np.full(len(texts), MISSING) if side.names is None else find_names(side.names, texts)
    if side.ids is not None:
        ids, causes = as_integers(texts)
        valid = (causes == 0) & (places == MISSING)
        places[valid] = find_ids(side.ids, ids[valid])
    return places


def _are_integers(keys: np.ndarray) -> bool:
    return keys.dtype.kind in "iu" or all(issubclass(kind, Integral) for kind in set(map(type, keys)))


def _hashes(texts: Texts) -> np.ndarray:
    return NamedPairs(texts.data, np.column_stack([texts.offsets[:-1], texts.offsets[1:] - 1]).ravel()).hashes


def find_names(names: TextColumn, keys: Texts) -> np.ndarray:
    """The position of each key among names in any order, or MISSING. Hosts find their reversed names too."""
    positions = _find_exactly(names, keys)
    for spelling in other_spellings(names, keys) if MISSING in positions else ():
        if len(missing := np.flatnonzero(positions == MISSING)):
            positions[missing] = _find_exactly(names, spelling.take(missing))
    return positions


def _find_exactly(names: TextColumn, keys: Texts) -> np.ndarray:
    """It takes one scan of the names."""
    positions, hashes = np.full(len(keys), MISSING), _hashes(keys)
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
    return positions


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
