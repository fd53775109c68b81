"""The nodes of a two-mode graph. Each id has a code on both sides, and is a node on those where that code occurs."""

import numpy as np

from streamtri.engine.windows import steps
from streamtri.ingest.building.collecting import Edges
from streamtri.ingest.building.ranking import Ranks
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.packed_column import ColumnPacker
from streamtri.store.texts import TextColumn

_NAMES_AT_ONCE = 1 << 15


def count_side_0(ranks: Ranks, edges: Edges) -> int:
    return sum(int(ranks.are_nodes(*span).sum()) for span in steps(edges.spill.side_1_start, 2))


def ids_by_side(work: Workspace, ranks: Ranks, edges: Edges) -> Column:
    """The ids of side 0's nodes, and then those of side 1's."""
    packer, half = ColumnPacker(work.column, edges.id_type), edges.spill.side_1_start
    for first_code in (0, half):
        for start, stop in steps(half, 16):
            ids = np.arange(start, stop) if edges.ids is None else edges.ids.map(start, stop)
            packer.add(ids[ranks.are_nodes(first_code + start, first_code + stop)])
    return packer.finish()


def names_by_side(work: Workspace, ranks: Ranks, distinct: TextColumn) -> TextColumn:
    """The names of side 0's nodes, and then those of side 1's."""
    names = work.texts()
    for first_code in (0, len(distinct)):
        for start, stop in distinct.spans(_NAMES_AT_ONCE):
            kept = np.flatnonzero(ranks.are_nodes(first_code + start, first_code + stop))
            names.append(distinct.map(start, stop).take(kept))
    return names
