"""The Kronecker product of two stores, written list by list with no sort.

Node (i, j) has the id i x n2 + j, from the factors' positions. A factor's ranks fall into classes of
similar degree, and the product's nodes are ranked by the sum of their two classes, their level, then by
i and j. Hubs therefore come first. A walk through both factors' lists meets each level's neighbours in
order of rank, so dealing them out to their levels leaves the list sorted.

Memory: the two factors, and nothing for the product's nodes.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.engine.scratch import require_disk
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import copy_range, list_range, lower_bound
from streamtri.jit.compiler import I64, U8, U32, OutI64, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import count_wedges
from streamtri.store.reader import Store
from streamtri.store.texts import offsets_of
from streamtri.store.writer import store_bytes, write_store


class _Factor:
    def __init__(self, graph: Store) -> None:
        self.nodes = nodes = graph.nodes
        self.degrees = graph.degrees(0, nodes).astype(np.int64)
        self.offsets, self.targets = offsets_of(self.degrees), np.empty(2 * graph.edges, np.uint32)
        _join_lists(*graph.up.window(0, nodes)[1:], *graph.down.window(0, nodes)[1:], self.targets)
        self.rank, self.by_rank = (
            column.map(0, nodes).astype(np.int64) for column in (graph.rank, graph.by_rank)
        )
        # Two classes to each doubling. The envelope makes them ascend whatever the order of the ranks.
        halves = (2 * np.log2(np.maximum.accumulate(self.degrees[::-1])[::-1] + 0.5) + 2).astype(np.uint8)
        self.classes = halves.max(initial=0) - halves
        self.starts = np.searchsorted(self.classes, np.arange(int(self.classes.max(initial=0)) + 2))

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.offsets, self.targets, self.classes


class _Part(NamedTuple):
    """Consecutive ranks of the product, all of one pair of classes."""

    first: int
    i: np.ndarray
    j: np.ndarray


class _Product:
    def __init__(self, a: _Factor, b: _Factor) -> None:
        self.a, self.b, self.widths = a, b, np.diff(b.starts)
        heights = np.diff(a.starts)
        self.cells = sorted(np.ndindex(len(heights), len(self.widths)), key=lambda cell: (sum(cell), cell))
        # The rank of (i, j) is origins[class of i, class of j] + i x widths[class of j] + j.
        self.origins, first = np.zeros((len(heights), len(self.widths)), np.int64), 0
        for p, q in self.cells:
            self.origins[p, q] = first - a.starts[p] * self.widths[q] - b.starts[q]
            first += int(heights[p] * self.widths[q])

    def ranks(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return self.origins[self.a.classes[i], self.b.classes[j]] + i * self.widths[self.b.classes[j]] + j

    def parts(self) -> Iterator[_Part]:
        a, b, first = self.a, self.b, 0
        for p, q in self.cells:
            rows, columns = a.degrees[a.starts[p] : a.starts[p + 1]], b.degrees[b.starts[q] : b.starts[q + 1]]
            node_bytes = 48 + 4 * int(rows.max(initial=0)) * int(columns.max(initial=0))
            for start, stop in steps(len(rows) * len(columns), node_bytes):
                i, j = np.divmod(np.arange(start, stop), len(columns))
                yield _Part(first + start, i + a.starts[p], j + b.starts[q])
            first += len(rows) * len(columns)

    def lists(self, part: _Part) -> tuple[_Part, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The part, its degrees and `up` lengths, and its `up` and `down` targets."""
        degrees = self.a.degrees[part.i] * self.b.degrees[part.j]
        ups, (up, down) = np.empty(len(degrees), np.int64), np.empty((2, degrees.sum()), np.uint32)
        cursors = np.zeros(sum(self.origins.shape), np.int64)
        count = _deal(
            *self.a.arrays,
            *self.b.arrays,
            self.origins.reshape(-1),
            self.widths,
            *part,
            cursors,
            ups,
            up,
            down,
        )
        return part, degrees, ups, up[:count], down[: len(down) - count]


def write_product(
    run: Run, left: Store, right: Store, path: Path, durable: bool, origin: dict[str, Any]
) -> None:
    header = Header(left.nodes * right.nodes, 2 * left.edges * right.edges, origin=origin)
    longest = 8 * left.header.max_degree * right.header.max_degree
    held = sum(64 * factor.nodes + 16 * factor.edges for factor in (left, right))
    run.budget.require(held + (run.threads + 1) * longest * (longest > LIMITS.window_bytes), "the factors")
    require_disk(path.parent, store_bytes(header), "the store")
    product = _Product(_Factor(left), _Factor(right))
    with write_store(path, header, durable=durable) as columns:
        _write_lists(run, product, columns, header)

        def write_nodes(span: Span) -> None:
            ids = np.arange(*span)
            i, j = product.a.rank[ids // right.nodes], product.b.rank[ids % right.nodes]
            columns["nodes/id"].write(span[0], ids)
            columns["nodes/rank"].write(span[0], product.ranks(i, j))
            columns["nodes/degree"].write(span[0], product.a.degrees[i] * product.b.degrees[j])

        run.each(write_nodes, steps(header.nodes, 32), "writing nodes")


def _write_lists(run: Run, product: _Product, columns: dict[str, Column], header: Header) -> None:
    written = {"up": 0, "down": 0}
    for side in written:
        columns[f"{side}/offsets"].write(0, np.zeros(1, np.int64))
    with run.progress(2 * header.edges, "writing lists") as advance:
        for part, degrees, ups, up, down in run.map(product.lists, product.parts()):
            for side, lengths, targets in (("up", ups, up), ("down", degrees - ups, down)):
                columns[f"{side}/offsets"].write(part.first + 1, written[side] + np.cumsum(lengths))
                columns[f"{side}/targets"].write(written[side], targets)
                written[side] += len(targets)
            positions = product.a.by_rank[part.i] * product.b.nodes + product.b.by_rank[part.j]
            columns["nodes/by_rank"].write(part.first, positions)
            header.wedges += count_wedges(degrees.astype(np.uint32))
            header.max_degree = max(header.max_degree, int(degrees.max()))
            header.max_up = max(header.max_up, int(ups.max()))
            advance(len(up) + len(down))


@kernel
def _join_lists(up_offsets: I64, up: U32, down_offsets: I64, down: U32, joined: OutU32) -> None:
    for node in range(len(up_offsets) - 1):
        (a, b), (c, d) = list_range(up_offsets, node), list_range(down_offsets, node)
        copy_range(up, a, joined, a + c, b - a)
        copy_range(down, c, joined, b + c, d - c)


@kernel
def _deal(
    a_offsets: I64,
    a_targets: U32,
    a_classes: U8,
    b_offsets: I64,
    b_targets: U32,
    b_classes: U8,
    origins: I64,
    widths: I64,
    first: int,
    rows: I64,
    columns: I64,
    cursors: OutI64,
    ups: OutI64,
    up: OutU32,
    down: OutU32,
) -> int:
    """Each list is dealt out at the end of `up`, and its larger entries then move to `down`."""
    up_count = down_count = 0
    for node in range(len(rows)):
        xs = a_targets[a_offsets[rows[node]] : a_offsets[rows[node] + 1]]
        ys = b_targets[b_offsets[columns[node]] : b_offsets[columns[node] + 1]]
        end = up_count
        if len(xs) and len(ys):
            levels = range(
                at(a_classes, xs[0]) + at(b_classes, ys[0]), at(a_classes, xs[-1]) + at(b_classes, ys[-1]) + 1
            )
            for level in levels:
                cursors[level] = 0
            for x in xs:
                for y in ys:
                    cursors[np.uint64(at(a_classes, x) + at(b_classes, y))] += 1
            for level in levels:
                cursors[level], end = end, end + cursors[level]
            for x in xs:
                p = at(a_classes, x)
                for y in ys:
                    q = at(b_classes, y)
                    up[np.uint64(at(cursors, p + q))] = (
                        at(origins, p * len(widths) + q) + x * at(widths, q) + y
                    )
                    cursors[np.uint64(p + q)] += 1
        split = lower_bound(up, up_count, end, first + node)
        copy_range(up, split, down, down_count, end - split)
        ups[node], up_count, down_count = split - up_count, split, down_count + end - split
    return up_count
