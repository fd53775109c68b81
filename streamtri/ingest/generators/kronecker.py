"""The Kronecker product of two stores, written list by list with no sort.

Node (i, j) has the id i x n2 + j, from the factors' positions. A factor's ranks fall into classes of
similar degree, and the product's nodes are ranked by the sum of their two classes, their level, then by
i and j. Hubs therefore come first. A walk through both factors' lists meets each level's neighbours in
order of rank, so dealing them out to their levels leaves the list sorted.

If the first factor is two-mode, so is the product: (i, j) is on the side of i, and side 0 has the first ids.

Memory: the two factors, and nothing for the product's nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.ingest.building.delivery import deliver
from streamtri.ingest.building.target import Destination
from streamtri.jit.arrays import list_range, lower_bound
from streamtri.jit.compiler import I64, U8, U32, OutI64, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import Window, count_wedges
from streamtri.store.packed_column import ColumnPacker
from streamtri.store.packed_lists import ListsPacker
from streamtri.store.store import Store
from streamtri.store.texts import offsets_of

_TYPICAL_EDGE_BYTES = 2.0  # in the store, and rather too few than too many


class _FactorLists(NamedTuple):
    offsets: I64
    targets: U32  # all neighbours, of lower and of higher rank
    classes: U8


class _Factor:
    def __init__(self, graph: Store) -> None:
        self.nodes = nodes = graph.nodes
        self.degrees = graph.degrees(0, nodes).astype(np.int64)
        up = graph.up.window(0, nodes)
        self.offsets, self.targets = offsets_of(self.degrees), np.empty(2 * graph.edges, np.uint32)
        _whole_lists(up, self.offsets[:-1].copy(), self.targets)
        self.rank, self.by_rank = (
            column.map(0, nodes).astype(np.int64) for column in (graph.rank, graph.by_rank)
        )
        # Two classes to each doubling. The envelope makes them ascend whatever the order of the ranks.
        halves = (2 * np.log2(np.maximum.accumulate(self.degrees[::-1])[::-1] + 0.5) + 2).astype(np.uint8)
        self.classes = halves.max(initial=0) - halves
        self.starts = np.searchsorted(self.classes, np.arange(int(self.classes.max(initial=0)) + 2))
        self.lists = _FactorLists(self.offsets, self.targets, self.classes)


class _Part(NamedTuple):
    """Consecutive ranks of the product, all of one pair of classes."""

    first: int
    i: I64
    j: I64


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

    def lists(self, part: _Part) -> tuple[_Part, np.ndarray, Window]:
        """The part, its degrees, and its `up` lists."""
        degrees = self.a.degrees[part.i] * self.b.degrees[part.j]
        offsets, targets = np.zeros(len(degrees) + 1, np.int64), np.empty(degrees.sum(), np.uint32)
        cursors = np.zeros(sum(self.origins.shape), np.int64)
        _deal(
            self.a.lists, self.b.lists, self.origins.reshape(-1), self.widths, part, cursors, offsets, targets
        )
        return part, degrees, Window(part.first, offsets, targets[: offsets[-1]])


def write_product(
    run: Run, left: Store, right: Store, destination: Destination, origin: dict[str, Any]
) -> Store:
    header = Header(left.nodes * right.nodes, 2 * left.edges * right.edges, origin=origin)
    header.side_0_nodes = left.sides[0] * right.nodes if left.sides else None
    longest = 8 * left.header.max_degree * right.header.max_degree
    held = sum(64 * factor.nodes + 16 * factor.edges for factor in (left, right))
    run.budget.plan(
        lambda threads: Need("the factors", held + (threads + 1) * longest * (longest > LIMITS.window_bytes))
    )
    run.scratch.require(int(_TYPICAL_EDGE_BYTES * header.edges), "the store")
    product, work = _Product(_Factor(left), _Factor(right)), Workspace(run)
    up = ListsPacker(work.column)
    packers = {name: ColumnPacker(work.column, dtype) for name, (dtype, _) in header.columns().items()}
    _pack_by_rank(run, product, header, up, packers)
    _pack_by_position(run, product, header, packers)
    columns: dict[str, Column] = {name: packer.finish() for name, packer in packers.items()}
    return deliver(run, work, Store(header, up.finish(), columns), destination)


def _pack_by_rank(
    run: Run, product: _Product, header: Header, up: ListsPacker, packers: dict[str, ColumnPacker]
) -> None:
    with run.progress(2 * header.edges, "writing lists") as advance:
        for part, degrees, window in run.map(product.lists, product.parts()):
            up.add(window.offsets, window.targets)
            packers["nodes/by_rank"].add(
                product.a.by_rank[part.i] * product.b.nodes + product.b.by_rank[part.j]
            )
            packers["nodes/degree_by_rank"].add(degrees)
            header.wedges += count_wedges(degrees)
            header.max_degree = max(header.max_degree, int(degrees.max()))
            header.max_up = max(header.max_up, int(np.diff(window.offsets).max()))
            advance(int(degrees.sum()))


def _pack_by_position(run: Run, product: _Product, header: Header, packers: dict[str, ColumnPacker]) -> None:
    a, b, spans = product.a, product.b, steps(header.nodes, 64)

    def describe(span: Span) -> dict[str, np.ndarray]:
        ids = np.arange(*span)
        i, j = a.rank[ids // b.nodes], b.rank[ids % b.nodes]
        return {
            "nodes/id": ids,
            "nodes/rank": product.ranks(i, j),
            "nodes/degree": a.degrees[i] * b.degrees[j],
        }

    for block in run.track(run.map(describe, spans), len(spans), "writing nodes"):
        for name, values in block.items():
            packers[name].add(values)


@kernel
def _whole_lists(up: Window, cursors: OutI64, targets: OutU32) -> None:
    """Every node's neighbours on both sides, ascending. `cursors` says where each list starts."""
    for node in range(len(cursors)):
        for entry in range(*list_range(up.offsets, node)):
            other = at(up.targets, entry)
            targets[cursors[node]], targets[cursors[other]] = other, node
            cursors[node] += 1
            cursors[other] += 1


@kernel
def _deal(
    a: _FactorLists,
    b: _FactorLists,
    origins: I64,
    widths: I64,
    part: _Part,
    cursors: OutI64,
    offsets: OutI64,
    targets: OutU32,
) -> None:
    """Sort each node's neighbours by level, up to its own, and keep those of lower rank. `cursors` is by level."""
    for node in range(len(part.i)):
        i, j = part.i[node], part.j[node]
        xs, ys = a.targets[a.offsets[i] : a.offsets[i + 1]], b.targets[b.offsets[j] : b.offsets[j + 1]]
        own_level, end = at(a.classes, i) + at(b.classes, j), offsets[node]
        for level in range(own_level + 1):
            cursors[level] = 0
        for x in xs:
            for y in ys:
                level = at(a.classes, x) + at(b.classes, y)
                if level > own_level:
                    break
                cursors[np.uint64(level)] += 1
        for level in range(own_level + 1):
            cursors[level], end = end, end + cursors[level]
        for x in xs:
            p = at(a.classes, x)
            for y in ys:
                q = at(b.classes, y)
                if p + q > own_level:
                    break
                targets[np.uint64(at(cursors, p + q))] = (
                    at(origins, p * len(widths) + q) + x * at(widths, q) + y
                )
                cursors[np.uint64(p + q)] += 1
        offsets[node + 1] = lower_bound(targets, offsets[node], end, part.first + node)
