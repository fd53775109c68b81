"""The table of groups, and that of their members."""

from collections.abc import Iterator

import numpy as np

from streamtri.analysis.node_ids import ids_at
from streamtri.analysis.node_table import column_blocks
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.outline import Outline
from streamtri.engine.windows import Span, steps
from streamtri.ingest.cells import as_texts
from streamtri.jit.compiler import U32, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.measures.components import NO_NUMBER
from streamtri.measures.groups import Groups
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block, table_rows

EXAMPLES = 3
_GROUP_BYTES = 8 * (EXAMPLES + 1)  # for its first members on two sides
_ROW_BYTES = 1024  # on its way to a file, with the names


def _groups_at_once(nodes: int) -> int:
    """Finding their first members takes a pass over the nodes. So there are at most 16 of those."""
    return max(LIMITS.window_bytes // _GROUP_BYTES, nodes // 32)


def listing_need(graph: Outline) -> Need:
    return Need("listing groups", _GROUP_BYTES * min(graph.nodes, _groups_at_once(graph.nodes)))


class Members:
    """For each of a range of groups, the positions of its `most` first members on each side, and how many it has there.

    A graph that is not two-mode has one side.
    """

    def __init__(self, graph: Store, groups: Groups, span: Span, most: int) -> None:
        sides, count = graph.sides or (graph.nodes,), span[1] - span[0]
        self.first = np.zeros((len(sides), count, most), np.uint32)
        self.counts = np.zeros((len(sides), count), np.uint32)
        wanted = np.minimum(groups.levels_and_sizes(*span)[1], most).sum()
        for side, nodes in enumerate(sides):
            first, counts = self.first[side].ravel(), self.counts[side]
            for start, stop in steps(nodes, 4):
                position = sum(sides[:side]) + start
                ranks = graph.rank.map(position, position + stop - start)
                wanted -= _note_members(position, ranks, groups.numbers, span[0], most, first, counts)
                if not wanted and len(sides) == 1:  # Then `counts` stay short, but the sizes are known.
                    break

    def examples(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        """Up to EXAMPLES positions for each of some of these groups, and how many each has. Both sides get some."""
        first, counts = self.first[:, slice(*span), :EXAMPLES], self.counts[:, slice(*span)].astype(np.int64)
        taken = np.minimum(counts, EXAMPLES)
        if len(first) == 2:
            taken[0] = np.minimum(taken[0], EXAMPLES - 1)
            taken[1] = np.minimum(taken[1], EXAMPLES - taken[0])
        is_taken = np.arange(first.shape[2]) < taken[:, :, None]
        return np.hstack(list(first))[np.hstack(list(is_taken))], taken.sum(axis=0)


def group_blocks(graph: Store, groups: Groups, most: int | None = None) -> Iterator[Block]:
    """The rows of all groups, or of the `most` first, in at least one block."""
    count = len(groups) if most is None else min(most, len(groups))
    step = _groups_at_once(graph.nodes)
    for first in range(0, max(1, count), step):
        members = Members(graph, groups, (first, min(first + step, count)), EXAMPLES)
        for start, stop in steps(min(step, count - first), _ROW_BYTES) or [(0, 0)]:
            levels, sizes = groups.levels_and_sizes(first + start, first + stop)
            edges = groups.edges[first + start : first + stop]
            pairs = members.counts[:, start:stop].prod(0, float) if graph.sides else sizes * (sizes - 1.0) / 2
            positions, taken = members.examples((start, stop))
            yield {
                "group": np.arange(first + start, first + stop),
                groups.by: levels,
                "nodes": sizes,
                "edges": edges,
                "density": edges / pairs,
                "examples": _listed(graph, positions, taken),
            }


def top_rows(graph: Store, groups: Groups, most: int) -> list[dict]:
    return list(table_rows(group_blocks(graph, groups, most)))


def _listed(graph: Store, positions: np.ndarray, taken: np.ndarray) -> Texts:
    """Texts that name so many of the nodes each, with commas between.

    Each name is followed by an *ending*, and then all the pieces are joined. The last ending of a text has its NUL.
    """
    names = as_texts(ids_at(graph, positions))
    sides = [" (side 0)", " (side 1)"] if graph.sides else [""]
    endings = [(side + end).encode() for side in sides for end in (", ", "\0")]
    choices = 2 * (positions >= graph.sides[0]) if graph.sides else np.zeros(len(positions), np.int64)
    choices[taken.cumsum() - 1] += 1
    bounds = len(names.data) + np.cumsum([0, *map(len, endings)])
    starts = np.column_stack([names.offsets[:-1], bounds[choices]]).ravel()
    stops = np.column_stack([names.offsets[1:] - 1, bounds[choices + 1]]).ravel()
    pieces = Texts.of_spans(np.append(names.data, np.frombuffer(b"".join(endings), np.uint8)), starts, stops)
    return Texts.split(np.delete(pieces.data, pieces.offsets[1:] - 1))


def member_blocks(graph: Store, groups: Groups) -> Iterator[Block]:
    """`node, group`, for the nodes that are in one."""
    for block in column_blocks(graph, {"group": groups.numbers}):
        kept = np.flatnonzero(block["group"] != NO_NUMBER)
        yield {name: column.take(kept) for name, column in block.items()}


@kernel
def _note_members(
    position: int, ranks: U32, numbers: U32, first_group: int, most: int, first: OutU32, counts: OutU32
) -> int:
    """`ranks` are those from a position on. Returns how many positions it has written."""
    written = 0
    for i in range(len(ranks)):
        row = at(numbers, at(ranks, i)) - first_group
        if 0 <= row < len(counts):
            if at(counts, row) < most:
                first[np.uint64(row * most + at(counts, row))] = position + i
                written += 1
            counts[np.uint64(row)] += 1
    return written
