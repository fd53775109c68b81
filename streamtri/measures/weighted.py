"""Weighted clustering at each node: Onnela's and Barrat's.

Onnela et al., "Intensity and coherence of motifs in weighted complex networks", add up the product of the cube
roots of a triangle's weights. In the directed form, an edge's root is the sum of its two arcs' roots. Barrat et al.,
"The architecture of complex weighted networks", add up the weights of the node's own two edges in each triangle.

Sums are float64, so each node's is precise relative to its own terms, however far the graph's weights range. Their
order depends on the threads and the rounds, and so do the last digits. Triangles are first added up beside the
window's entries, and go to the nodes once for each edge.
"""

import contextlib
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.edge_fields import EdgeValues, WindowValues
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Counters, FloatCounters, Tally, add_float, add_to_node, triangle_tally
from streamtri.engine.windows import Span, steps
from streamtri.errors import Doubt, InputError
from streamtri.jit.arrays import list_range, lower_bound
from streamtri.jit.compiler import F64, U32, OutF64, helper, kernel
from streamtri.jit.floats import SUMS, add_products, no_sums, total_of
from streamtri.jit.machine import at
from streamtri.jit.types import Offset, Rank
from streamtri.measures.crowd_bits import counted, held_meetings, own_meetings
from streamtri.measures.crowds import Crowd, Edges
from streamtri.measures.measure import Findings
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, TriangleMeasure
from streamtri.measures.weights import weight_range
from streamtri.store.lists import Window

_ONNELA, _BARRAT, _STRENGTH = range(3)  # a node's row; the first two sums end up as clustering
_WIDTH = 3
# Of the triangles in which a window's entry is an edge from u: their number, their products of roots, and
# the weights of their edge between v and w.
_COUNT, _PRODUCTS, _THIRD_WEIGHTS = range(3)
_WAITING = 3


class _Nodes(NamedTuple):
    rows: FloatCounters
    triangles: Counters


class Weighted(TriangleMeasure):
    purpose = "weighted counts"

    def declare(self, graph: Outline) -> None:
        self.rows, self.triangles = Tally(_WIDTH * graph.nodes, np.float64), triangle_tally(graph)
        self.weights = EdgeValues(graph, np.float64, partial(_read_weights, graph))
        self.roots = EdgeValues(
            graph, np.float64, partial(_read_roots, graph, self.weights, self.asked.directed)
        )
        self.waiting = WindowValues(graph, np.float64, _WAITING)

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        waiting, nodes = self.waiting.zeros(window), _Nodes(self.rows.mine(), self.triangles.mine())
        weights, roots = self.weights.of(window), self.roots.of(window)
        yield Add(
            partial(_count, roots, self.roots.held, self.weights.held, waiting),
            partial(self._add_crowd, roots, waiting, nodes),
        )
        _finish_window(window, weights, is_first, waiting, nodes)

    def _add_crowd(self, roots: np.ndarray, waiting: np.ndarray, nodes: _Nodes, crowd: Crowd) -> None:
        """Barrat's sums need only each edge's count of triangles. Onnela's are sums of products of rows of roots."""
        columns = len(crowd.columns) + -len(crowd.columns) % (2 * SUMS)
        barrat, by_list, by_column = np.zeros(columns), np.zeros(len(crowd.nodes)), np.zeros(columns)
        for edges, counts in counted(own_meetings(crowd)):
            _add_counts(edges.entries, counts, waiting)
        for edges, counts in counted(held_meetings(crowd)):
            _add_held_weights(edges, counts, self.weights.held, barrat)
        for first, stop in steps(len(crowd.nodes), 8 * columns):
            matrix = np.zeros((stop - first) * columns)
            for edges in crowd.own_edges(first, stop):
                _fill_roots(edges, roots, first, columns, matrix)
            for edges in crowd.held_edges():
                of_v, at_w = np.zeros((2, columns))
                _add_products(edges, self.roots.held, matrix, of_v, at_w, by_list[first:stop], by_column)
        _add_floats(crowd.nodes, _ONNELA, by_list, nodes.rows)
        _add_floats(crowd.columns, _ONNELA, by_column, nodes.rows)
        _add_floats(crowd.columns, _BARRAT, barrat, nodes.rows)

    def finish(self, run: Run, found: Findings) -> None:
        graph, table = self.graph.store, self.rows.total()[: _WIDTH * self.graph.nodes].reshape(-1, _WIDTH)
        least, greatest = weight_range(run, self.graph.whole or graph, self.asked.directed)
        if greatest == 0 and least < 0:
            text = f"the greatest weight is 0, so weighted clustering is relative to the largest magnitude, {-least:g}"
            found.warnings.append(Doubt("zero-maximum", text))
        if least < 0:
            text = "some weights are negative, so barrat_clustering, which is meant for positive ones, can be any number"
            found.warnings.append(Doubt("negative-weights", text))

        def finish(span: Span) -> tuple[float, float, bool]:
            possible: Any = found.columns.get("possible")  # The directed form divides by what the arcs allow.
            most = possible(np.arange(*span, dtype=np.uint32)) if possible else np.zeros(0)
            rows = table[span[0] : span[1]].reshape(-1)
            return _finish_nodes(rows, graph.degrees(*span), most, greatest or -least or 1.0)

        parts = run.each(finish, steps(graph.nodes, 32), "weighted clustering")
        if not all(part[2] for part in parts):
            raise InputError(
                f"sums of weights from {least:g} to {greatest:g} overflow; scale the weights down"
            )
        for place, name in enumerate(("average_weighted_clustering", "average_barrat_clustering")):
            found.details[name] = math.fsum(part[place] / graph.nodes for part in parts)
        found.columns |= {
            "triangles": self.triangles.counts(),
            "strength": table[:, _STRENGTH].__getitem__,
            "weighted_clustering": table[:, _ONNELA].__getitem__,
            "barrat_clustering": table[:, _BARRAT].__getitem__,
        }


def _read_weights(graph: Outline, start: int, stop: int) -> np.ndarray:
    return graph.store.edge_weights(start, stop)


def _read_roots(graph: Outline, weights: EdgeValues, directed: bool, start: int, stop: int) -> np.ndarray:
    if not directed:
        return np.cbrt(weights.read(start, stop))
    both = np.cbrt(graph.store.weights(start, stop))
    return both[0::2] + both[1::2]


@helper
def _credit(nodes: _Nodes, node: Rank, count: float, products: float, weights: float) -> None:
    add_to_node(nodes.triangles, node, np.int64(count))
    add_float(nodes.rows, _WIDTH * node + _ONNELA, products)
    add_float(nodes.rows, _WIDTH * node + _BARRAT, weights)


@helper
def _add_waiting(waiting: OutF64, entry: Offset, count: float, products: float, weights: float) -> None:
    waiting[np.uint64(_WAITING * entry + _COUNT)] += count
    waiting[np.uint64(_WAITING * entry + _PRODUCTS)] += products
    waiting[np.uint64(_WAITING * entry + _THIRD_WEIGHTS)] += weights


@kernel
def _count(roots: F64, held_roots: F64, held_weights: F64, waiting: OutF64, triangles: Triangles) -> None:
    for visit in range(len(triangles.uv)):
        start, stop, uv = at(triangles.ends, visit), at(triangles.ends, visit + 1), at(triangles.uv, visit)
        root, products, weights = roots[np.uint64(uv)], 0.0, 0.0
        for i in range(start, stop):
            uw, vw = at(triangles.uw, i), np.uint64(at(triangles.vw, i))
            product, weight = root * roots[np.uint64(uw)] * held_roots[vw], held_weights[vw]
            _add_waiting(waiting, uw, 1.0, product, weight)
            products, weights = products + product, weights + weight
        _add_waiting(waiting, uv, float(stop - start), products, weights)


@kernel
def _add_counts(entries: U32, counts: U32, waiting: OutF64) -> None:
    for i in range(len(entries)):
        waiting[np.uint64(_WAITING * at(entries, i) + _COUNT)] += counts[i]


@kernel
def _add_held_weights(edges: Edges, counts: U32, weights: F64, by_column: OutF64) -> None:
    for i in range(len(counts)):
        if counts[i]:
            by_column[edges.rows[i]] += counts[i] * weights[edges.entries[i]]
            by_column[edges.columns[i]] += counts[i] * weights[edges.entries[i]]


@kernel
def _fill_roots(edges: Edges, roots: F64, first_row: int, width: int, matrix: OutF64) -> None:
    for i in range(len(edges.rows)):
        matrix[np.uint64((at(edges.rows, i) - first_row) * width + at(edges.columns, i))] = roots[
            edges.entries[i]
        ]


@kernel
def _add_products(
    edges: Edges, roots: F64, lists: F64, of_v: OutF64, at_w: OutF64, by_list: OutF64, by_column: OutF64
) -> None:
    """Add the products of roots of the triangles between the rows of some `lists` and some held `edges`.

    The two arrays between are 0. For each v in turn, `of_v` has the root of (v, w) for each column w, and `at_w`
    adds up the products of the other two roots.
    """
    stop = 0
    while stop < len(edges.rows):
        start, v = stop, at(edges.rows, stop)
        stop = lower_bound(edges.rows, start, len(edges.rows), v + 1)
        for i in range(start, stop):
            of_v[edges.columns[i]] = roots[edges.entries[i]]
        end = at(edges.columns, stop - 1) + 1
        for u in range(len(by_list)):
            row = lists[u * len(of_v) : (u + 1) * len(of_v)]
            root = row[v]
            if root:
                even = odd = no_sums()
                for w in range(0, end, 2 * SUMS):
                    even, odd = (
                        add_products(even, row, w, of_v, w),
                        add_products(odd, row, w + SUMS, of_v, w + SUMS),
                    )
                for w in range(end):
                    at_w[w] += root * row[w]
                by_list[u] += root * total_of(even, odd)
                by_column[v] += root * total_of(even, odd)
        for w in range(end):
            by_column[w] += at_w[w] * of_v[w]
            at_w[w] = of_v[w] = 0.0


@kernel
def _add_floats(nodes: U32, field: int, amounts: F64, rows: FloatCounters) -> None:
    for i in range(len(nodes)):
        add_float(rows, _WIDTH * at(nodes, i) + field, amounts[i])


@kernel
def _finish_window(window: Window, weights: F64, with_strength: bool, waiting: F64, nodes: _Nodes) -> None:
    """Give the waiting sums to their nodes. The first round, which sees every window, also adds the strengths."""
    for index in range(len(window.offsets) - 1):
        u_count = u_products = u_weights = u_strength = 0.0
        for entry in range(*list_range(window.offsets, index)):
            target, weight, place = at(window.targets, entry), weights[np.uint64(entry)], _WAITING * entry
            count = waiting[np.uint64(place + _COUNT)]
            if count:
                products = waiting[np.uint64(place + _PRODUCTS)]
                third = waiting[np.uint64(place + _THIRD_WEIGHTS)]
                _credit(nodes, target, count, products, count * weight + third)
                u_count += count
                u_products += products
                u_weights += count * weight
            if with_strength:
                add_float(nodes.rows, _WIDTH * target + _STRENGTH, weight)
                u_strength += weight
        if u_count:  # Each of u's triangles was at two of its entries.
            _credit(nodes, window.first + index, u_count / 2, u_products / 2, u_weights)
        if u_strength:
            add_float(nodes.rows, _WIDTH * (window.first + index) + _STRENGTH, u_strength)


@kernel
def _finish_nodes(rows: OutF64, degrees: U32, possible: F64, greatest: float) -> tuple[float, float, bool]:
    """Turn some rows' sums into clustering. Returns the sums of both kinds, and whether all is finite."""
    all_onnela = all_barrat = 0.0
    finite = True
    for node in range(len(degrees)):
        row, degree = _WIDTH * node, float(degrees[node])
        strength, onnela, barrat = rows[row + _STRENGTH], rows[row + _ONNELA], rows[row + _BARRAT]
        most = possible[node] if len(possible) else degree * (degree - 1) / 2
        onnela = onnela / greatest / most if onnela else 0.0
        barrat = barrat / strength / (degree - 1) if barrat and strength else 0.0
        rows[row + _ONNELA], rows[row + _BARRAT] = onnela, barrat
        all_onnela, all_barrat = all_onnela + onnela, all_barrat + barrat
        finite &= math.isfinite(strength)
    return all_onnela, all_barrat, finite and math.isfinite(all_onnela) and math.isfinite(all_barrat)
