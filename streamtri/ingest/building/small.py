"""Building a small graph in memory, with NumPy alone: no file is opened and no kernel is compiled.

The result has the same positions, ranks and lists as an import through scratch space.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.ingest.batches import MIXED_IDS, Batch, IdRange, NamedPairs, Pairs, edge_count, sides_of_ends
from streamtri.ingest.building.entries import (
    Entries,
    count_zeros,
    entries_of,
    pack_directions,
    starts_of_groups,
)
from streamtri.ingest.building.target import EdgeData, counted_origin
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import Lists, PlainLists, count_wedges
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.units import MIB

_PAIR_BYTES = 200  # the most that building takes for each pair, beside the text of names
_MOST_PAIRS = 200_000
# Up to here NumPy is quicker than the kernels, and saves a first run ten seconds of compiling. But it takes more memory.
_MOST_PAIRS_IF_AMPLE = 2_000_000
_HALF = np.uint64(32)
_MERGES: dict[str, np.ufunc] = {"sum": np.add, "mean": np.add, "max": np.maximum, "min": np.minimum}

Arrays = dict[str, np.ndarray]


def take_if_small(run: Run, batches: Iterator[Batch], taken: list[Batch]) -> bool:
    """Move batches to `taken` until they end, and so are small, or until they are too many to build in memory."""
    needed, most = 0, _PAIR_BYTES * (_MOST_PAIRS_IF_AMPLE if run.budget.is_ample else _MOST_PAIRS)
    for batch in batches:
        taken.append(batch)
        if isinstance(batch, Pairs):
            needed += _PAIR_BYTES * len(batch.ids) // 2
        else:
            needed += _PAIR_BYTES * len(batch.hashes) + 4 * int((batch.spans[1::2] - batch.spans[::2]).sum())
        if needed > min(most, LIMITS.spare_bytes) or (needed > MIB and needed > run.budget.free()):
            return False
    return True


def build_small(
    batches: Sequence[Batch], data: EdgeData, down_lists: bool, origin: dict[str, Any], two_mode: bool = False
) -> Store | None:
    """None where two names share a hash, which is left to the general import."""
    batches = [batch for batch in batches if edge_count(batch)]
    sizes = [edge_count(batch) for batch in batches]
    named = [batch for batch in batches if isinstance(batch, NamedPairs)]
    if 0 < len(named) < len(batches):
        raise InputError(MIXED_IDS)
    numbered = (
        _number_names(named) if named else _number_ids([b.ids for b in batches if isinstance(b, Pairs)])
    )
    if numbered is None:
        return None
    ends, nodes, arrays = numbered
    side_0_nodes = None
    if two_mode:
        sides = np.array(list(map(sides_of_ends, batches)), np.int64).reshape(-1, 2).repeat(sizes, axis=0)
        codes, ends = np.unique(ends + nodes * sides.ravel(), return_inverse=True)
        side_0_nodes = int(codes.searchsorted(nodes))
        arrays, nodes = _of_nodes(arrays, np.where(codes < nodes, codes, codes - nodes)), len(codes)
    kept = ends[0::2] != ends[1::2]
    sources, targets = ends[0::2][kept], ends[1::2][kept]
    by_rank = _order_by_class(np.bincount(sources, minlength=nodes) + np.bincount(targets, minlength=nodes))
    ranks = np.empty(nodes, np.uint32)
    ranks[by_rank] = np.arange(nodes, dtype=np.uint32)

    weights = None
    if data.merge:
        given: list[Any] = [data.weights_of(*pair) for pair in zip(batches, sizes, strict=True)]
        weights = np.concatenate([np.zeros(0), *given])[kept]
    keys = _keys(ranks[sources], ranks[targets], data.directed)
    if data.directed:
        twice = np.repeat(np.array([batch.both_ways for batch in batches], bool), sizes)[kept]
        keys = np.concatenate([keys, keys[twice] ^ np.uint64(1)])
        weights = None if weights is None else np.concatenate([weights, weights[twice]])
    entries = entries_of(*_distinct(keys, weights, data.merge), data.directed)

    up = _lists(entries, nodes)
    degrees = np.bincount(entries.targets, minlength=nodes).astype(np.uint32)
    degrees[entries.nodes] += (entries.starts[1:] - entries.starts[:-1]).astype(np.uint32)
    arrays |= {"nodes/rank": ranks, "nodes/by_rank": by_rank.astype(np.uint32)}
    arrays |= {"nodes/degree_by_rank": degrees, "nodes/degree": degrees[ranks]}
    if entries.directions is not None:
        arrays["up/directions"] = pack_directions(entries.directions)
    if entries.weights is not None:
        arrays["up/weights"] = entries.weights
    read = sum(edge_count(batch) for batch in batches if not batch.declares)
    header = Header(
        nodes,
        up.entries,
        "none" if named else "uint64" if arrays["nodes/id"].dtype == np.uint64 else "int64",
        len(arrays["names/bytes"]) if named else None,
        count_wedges(degrees),
        int(degrees.max(initial=0)),
        up.longest,
        counted_origin(
            origin, read, read - len(sources), len(keys) - entries.keys, entries.zeros - count_zeros(weights)
        ),
        data.directed,
        data.merge is not None,
        side_0_nodes,
    )
    down = _lists(_reversed(entries), nodes) if down_lists else None
    return Store(header, up, {name: Column.of(values) for name, values in arrays.items()}, down)


def _number_ids(parts: list[np.ndarray]) -> tuple[np.ndarray, int, Arrays]:
    """The position of each end, the number of nodes, and the columns that name them."""
    extent = IdRange()
    for part in parts:
        extent.include(part)
    ends = np.concatenate([np.zeros(0, extent.dtype), *parts], dtype=extent.dtype, casting="unsafe")
    if extent.low < 0 or extent.high > 2 * len(ends):
        ids, positions = np.unique(ends, return_inverse=True)
        return positions, len(ids), {"nodes/id": ids}
    ids = np.bincount(ends).nonzero()[0]
    if len(ids) <= extent.high:
        positions = np.empty(extent.high + 1, np.int64)
        positions[ids] = np.arange(len(ids))
        ends = positions[ends]
    return ends, len(ids), {"nodes/id": ids}


def _number_names(batches: list[NamedPairs]) -> tuple[np.ndarray, int, Arrays] | None:
    """Like `_number_ids`. Names are in the order of their hashes."""
    parts = [batch.texts(slice(None)).data for batch in batches]
    ends = Texts.split(np.concatenate(parts))
    distinct, positions = np.unique(np.concatenate([batch.hashes for batch in batches]), return_inverse=True)
    examples = np.empty(len(distinct), np.int64)
    examples[positions] = np.arange(len(positions))
    names = ends.take(examples)
    if not np.array_equal(names.take(positions).data, ends.data):
        return None
    return positions, len(names), {"names/offsets": names.offsets, "names/bytes": names.data}


def _of_nodes(arrays: Arrays, places: np.ndarray) -> Arrays:
    """The columns that name nodes, from those of the distinct ids or names and each node's place among them."""
    if "nodes/id" in arrays:
        return {"nodes/id": arrays["nodes/id"][places]}
    names = Texts(arrays["names/offsets"], arrays["names/bytes"]).take(places)
    return {"names/offsets": names.offsets, "names/bytes": names.data}


def _order_by_class(degrees: np.ndarray) -> np.ndarray:
    """The position of each rank. A degree's class is its exponent and its two leading bits; see `ranking`."""
    fractions, exponents = np.frexp(2 * degrees + 1)
    classes = 2 * exponents + (fractions >= 0.75)
    return (~classes.astype(np.uint8)).argsort(kind="stable")


def _keys(sources: np.ndarray, targets: np.ndarray, directed: bool) -> np.ndarray:
    entries = np.minimum(sources, targets)
    if directed:
        entries = entries << 1 | (sources < targets)
    return np.maximum(sources, targets).astype(np.uint64) << _HALF | entries


def _distinct(
    keys: np.ndarray, weights: np.ndarray | None, merge: str | None
) -> tuple[np.ndarray, np.ndarray | None]:
    if weights is None or merge is None:
        keys.sort()
        return keys[starts_of_groups(keys)[:-1]], None
    order = keys.argsort()
    bounds = starts_of_groups(keys[order])
    with np.errstate(over="ignore", invalid="ignore"):
        merged = _MERGES[merge].reduceat(weights[order], bounds[:-1])
    return keys[order[bounds[:-1]]], (merged / np.diff(bounds) if merge == "mean" else merged) + 0.0


def _lists(entries: Entries, nodes: int) -> Lists:
    offsets = np.zeros(nodes + 1, np.int64)
    offsets[entries.nodes + 1] = entries.starts[1:] - entries.starts[:-1]
    return PlainLists(Column.of(offsets.cumsum()), Column.of(entries.targets), int(offsets.max()))


def _reversed(entries: Entries) -> Entries:
    sources = entries.nodes.astype(np.uint64).repeat(np.diff(entries.starts))
    return entries_of(np.sort(entries.targets.astype(np.uint64) << _HALF | sources), None)
