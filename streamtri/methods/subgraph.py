"""A part of a graph: some nodes, and all or some of the edges among them.

The nodes keep their order, by position and by rank. So every list stays ascending, and nothing is sorted.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from streamtri.engine.ends import Read
from streamtri.engine.node_set import NodeSet
from streamtri.engine.parts import Part, Selection
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.ingest.building.degrees import describe_nodes
from streamtri.ingest.building.list_writer import EdgeColumns
from streamtri.jit.arrays import has_row, list_range
from streamtri.jit.atomics import fetch_or
from streamtri.jit.compiler import U64, OutU64, helper, kernel
from streamtri.jit.machine import at
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.lists import Lists, Window
from streamtri.store.packed_bytes import BytesPacker
from streamtri.store.packed_column import ColumnPacker
from streamtri.store.packed_lists import ListsPacker
from streamtri.store.store import Store
from streamtri.store.texts import TextColumn

_NAMES_AT_ONCE = 1 << 15


def ranks_of(graph: Store, positions: NodeSet) -> NodeSet:
    return _translated(positions, graph.rank)


def _translated(nodes: NodeSet, column: Column) -> NodeSet:
    others = NodeSet(nodes.nodes)
    for values in nodes.select(column):
        others.add(values)
    return others.numbered()


def with_neighbours(run: Run, graph: Store, ranks: NodeSet) -> NodeSet:
    """It takes one scan."""
    found = NodeSet(graph.nodes)
    found.index[:] = ranks.index
    sweep(
        run, graph.up, lambda window: _add_neighbours(window, ranks.index, found.index), "finding neighbours"
    )
    return found.numbered()


def select_column(
    work: Workspace, nodes: NodeSet, column: Column, change: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Column:
    """The members' values, in scratch space."""
    packer = ColumnPacker(work.column, column.dtype)
    for values in nodes.select(column):
        packer.add(change(values))
    return packer.finish()


def select_names(work: Workspace, positions: NodeSet, graph: Store) -> TextColumn | None:
    """Compressed, if a store would have them so."""
    if graph.names is None:
        return None
    offsets, length = ColumnPacker(work.column, np.int64), 0
    data = BytesPacker(work.column) if graph.ids is not None else work.column(np.uint8)
    offsets.add(np.zeros(1, np.int64))
    for span in graph.names.spans(_NAMES_AT_ONCE):
        if len(kept := np.flatnonzero(positions.mask(span))):
            names = graph.names.map(*span).take(kept)
            offsets.add(names.offsets[1:] + length)
            (data.add if isinstance(data, BytesPacker) else data.append)(names.data)
            length += len(names.data)
    return TextColumn(offsets.finish(), data.finish() if isinstance(data, BytesPacker) else data)


def induced(
    run: Run,
    work: Workspace,
    graph: Store,
    ranks: NodeSet,
    origin: dict[str, Any],
    wanted: Read | None = None,
) -> Store:
    """The part with these ranks, in scratch space. Its own ranks are their rows. See `Part` for `wanted`."""
    positions = _translated(ranks, graph.by_rank)
    side_0_nodes = graph.sides and int(positions.rows_of(np.array(graph.sides[:1], np.uint32))[0])
    columns = {"nodes/rank": select_column(work, positions, graph.rank, ranks.rows_of)}
    by_rank = select_column(work, ranks, graph.by_rank, positions.rows_of)
    if graph.ids is not None:
        columns["nodes/id"] = select_column(work, positions, graph.ids)
    if (names := select_names(work, positions, graph)) is not None:
        columns |= {"names/offsets": names.offsets, "names/bytes": names.data}
    del positions
    beside = EdgeColumns(work, graph.header.directed, graph.header.weighted)
    up = _inner_lists(
        work, graph, Part(run, graph.up, ranks, wanted, 12 + 32 * graph.header.weighted), beside
    )
    header = replace(graph.header, nodes=ranks.count, edges=up.entries, origin=origin)
    header.name_bytes, header.side_0_nodes = None if names is None else len(names.data), side_0_nodes
    columns |= describe_nodes(run, work, up, columns["nodes/rank"], header, by_rank)
    return Store(header, up, columns | beside.finish())


def _inner_lists(work: Workspace, graph: Store, part: Part, beside: EdgeColumns) -> Lists:
    header, packer = graph.header, ListsPacker(work.column)

    def weights_of(start: int, stop: int) -> np.ndarray:
        return graph.weights(start, stop).reshape(-1, 1 + header.directed)

    def keep(some: Selection) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray | None]:
        directions = some.of(graph.directions) if header.directed else None
        return (
            some.offsets,
            some.targets,
            directions,
            some.of(weights_of).ravel() if header.weighted else None,
        )

    for offsets, rows, directions, weights in part.scan(keep, "copying edges"):
        packer.add(offsets, rows)
        beside.add(directions, weights)
    return packer.finish()


@helper
def _include(index: OutU64, node: Any) -> None:
    if not has_row(index, node):
        fetch_or(index, node >> 5, 1 << (node & 31))


@kernel
def _add_neighbours(window: Window, ranks: U64, found: OutU64) -> None:
    for index in range(len(window.offsets) - 1):
        is_member, names_one = has_row(ranks, window.first + index), 0
        for entry in range(*list_range(window.offsets, index)):
            names_one |= has_row(ranks, at(window.targets, entry))
            if is_member:
                _include(found, at(window.targets, entry))
        if names_one:
            _include(found, window.first + index)
