"""Weighted clustering at each node: Onnela's and Barrat's.

Onnela et al., "Intensity and coherence of motifs in weighted complex networks", add up the product of the cube
roots of a triangle's weights. In the directed form, an edge's root is the sum of its two arcs' roots. Barrat et al.,
"The architecture of complex weighted networks", add up the weights of the node's own two edges in each triangle.

Sums are float64, so each node's is precise relative to its own terms, however far the graph's weights range. Their
order depends on the threads and the rounds, and so do the last digits. Triangles are first added up beside the
window's entries, and go to the nodes once for each edge.

Memory: 32 bytes a node, and 16 for each held entry.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.narrow import Widths
from streamtri.engine.outline import Outline
from streamtri.engine.run import PerThread, Run
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span, steps
from streamtri.errors import Doubt, InputError
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import F64, U32, OutF64, helper, kernel
from streamtri.jit.machine import at, atomic_add
from streamtri.methods.estimate import Estimate
from streamtri.methods.exact.search import Triangles
from streamtri.store.format import IN, OUT
from streamtri.store.lists import Window
from streamtri.store.store import Store

_TRIANGLES, _ONNELA, _BARRAT, _STRENGTH = range(4)  # a node's row; its sums end up as clustering
_WIDTH = 4
# Of the triangles in which a window's entry is an edge from u: their number, their products of roots, and
# the weights of their edge between v and w.
_COUNT, _PRODUCTS, _THIRD_WEIGHTS = range(3)
_WAITING = 3


class _Edges(NamedTuple):
    """For each of some entries."""

    weights: OutF64
    roots: OutF64


class _Sums(NamedTuple):
    """The `Counters` of a `Tally` of floats."""

    own: OutF64
    shared: OutF64


class Weighted:
    """A `measured.Measure`."""

    held_entry_bytes, window_entry_bytes = 16, 8 * _WAITING + 16

    @staticmethod
    def widths(graph: Outline) -> Widths:
        return Widths.full(_WIDTH * graph.nodes)

    def __init__(self, graph: Store, window_entries: int, directed: bool) -> None:
        self._graph, self._directed, self._held = graph, directed, _new_edges(0)
        self._tally = Tally(self.widths(Outline.of(graph)), np.float64)
        self._waiting = PerThread(lambda: zeros(_WAITING * window_entries, np.float64))  # 0 between windows
        self._scanned = PerThread(lambda: _new_edges(window_entries))

    def _load(self, first: int, edges: _Edges, span: Span) -> None:
        """Fill a range of `edges`, which begin at the entry `first`."""
        entries, (weights, roots) = (first + span[0], first + span[1]), _part(edges, *span)
        weights[:] = self._graph.edge_weights(*entries)
        if self._directed:
            both = np.cbrt(self._graph.weights(*entries))
            np.add(both[0::2], both[1::2], out=roots)
        else:
            np.cbrt(weights, out=roots)

    def hold(self, run: Run, held: Window | None) -> None:
        self._held = _new_edges(len(held.targets) if held else 0)
        if held:
            load = partial(self._load, held.entries[0], self._held)
            run.each(load, steps(len(held.targets), 32), "loading weights")

    def begin(self, held: Window, window: Window) -> tuple[Callable[[Triangles], None], Callable[[], None]]:
        (start, stop), (held_start, held_stop) = window.entries, held.entries
        if stop <= held_stop:
            edges = _part(self._held, start - held_start, stop - held_start)
        else:
            edges = _part(self._scanned.get(), 0, stop - start)
            for span in steps(stop - start, 32):
                self._load(start, edges, span)
        waiting, sums = self._waiting.get(), _Sums(*self._tally.mine()[:2])  # type: ignore[arg-type]
        return (
            partial(_count, edges.roots, self._held, waiting),
            partial(_finish_window, window, edges.weights, held.first == 0, waiting, sums),
        )

    def state(self) -> list[np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            return [self._tally.total()]


def _new_edges(count: int) -> _Edges:
    return _Edges(zeros(count, np.float64), zeros(count, np.float64))


def _part(edges: _Edges, start: int, stop: int) -> _Edges:
    return _Edges(edges.weights[start:stop], edges.roots[start:stop])


def weight_range(run: Run, graph: Store, directed: bool) -> tuple[float, float]:
    """The least and the greatest weight of an edge, or with `directed` of an arc."""

    def extremes(span: Span) -> tuple[float, float]:
        weights = graph.weights(*span) if directed else graph.edge_weights(*span)
        if directed and not weights.max() > 0:  # A missing arc is stored as 0, which is no weight.
            weights = weights[(graph.directions(*span)[:, None] & np.array([OUT, IN])).reshape(-1) > 0]
        return float(weights.min()), float(weights.max())

    least, most = zip(*run.each(extremes, steps(graph.edges, 16), "weights") or [(1, 1)], strict=True)
    return min(least), max(most)


def add_results(
    run: Run,
    graph: Store,
    rows: np.ndarray,
    extremes: tuple[float, float],
    possible: Callable[[Span], np.ndarray] | None,
    by_rank: Tally,
    found: Estimate,
) -> None:
    """Fill in the nodes' triangles, and the weighted columns and keys, from `Weighted.state` and the `weight_range`.

    For the directed form, which has filled in the triangles, `possible` gives the most that some ranks' arcs allow.
    """
    table = rows[: _WIDTH * graph.nodes].reshape(-1, _WIDTH)
    least, greatest = extremes
    if greatest == 0 and least < 0:
        found.warnings.append(
            Doubt(
                "zero-maximum",
                f"the greatest weight is 0, so weighted clustering is relative to the largest magnitude, {-least:g}",
            )
        )
    if least < 0:
        found.warnings.append(
            Doubt(
                "negative-weights",
                "some weights are negative, so barrat_clustering, which is meant for positive ones, can be any number",
            )
        )

    def finish(span: Span) -> tuple[float, float, bool]:
        return _finish_nodes(
            table[span[0] : span[1]].reshape(-1),
            graph.degrees(*span),
            possible(span) if possible else np.zeros(0),
            greatest or -least or 1.0,
            span[0],
            by_rank.mine(),
        )

    parts = run.each(finish, steps(graph.nodes, 16), "weighted clustering")
    if not all(part[2] for part in parts):
        raise InputError(f"sums of weights from {least:g} to {greatest:g} overflow; scale the weights down")
    for place, name in enumerate(("average_weighted_clustering", "average_barrat_clustering")):
        found.details[name] = math.fsum(part[place] / graph.nodes for part in parts)
    found.columns |= {
        "strength": lambda ranks: table[ranks, _STRENGTH],
        "weighted_clustering": lambda ranks: table[ranks, _ONNELA],
        "barrat_clustering": lambda ranks: table[ranks, _BARRAT],
    }


@helper
def _add(sums: _Sums, place: Any, amount: Any) -> None:
    if place < len(sums.own):
        sums.own[np.uint64(place)] += amount
    else:
        atomic_add(sums.shared, place, amount)


@helper
def _credit(sums: _Sums, node: Any, count: Any, products: Any, weights: Any) -> None:
    _add(sums, _WIDTH * node + _TRIANGLES, count)
    _add(sums, _WIDTH * node + _ONNELA, products)
    _add(sums, _WIDTH * node + _BARRAT, weights)


@helper
def _add_waiting(waiting: OutF64, entry: Any, count: Any, products: Any, weights: Any) -> None:
    waiting[np.uint64(_WAITING * entry + _COUNT)] += count
    waiting[np.uint64(_WAITING * entry + _PRODUCTS)] += products
    waiting[np.uint64(_WAITING * entry + _THIRD_WEIGHTS)] += weights


@kernel
def _count(roots: F64, held: _Edges, waiting: OutF64, triangles: Triangles) -> None:
    for visit in range(len(triangles.uv)):
        start, stop, uv = at(triangles.ends, visit), at(triangles.ends, visit + 1), at(triangles.uv, visit)
        root, products, weights = roots[np.uint64(uv)], 0.0, 0.0
        for i in range(start, stop):
            uw, vw = at(triangles.uw, i), np.uint64(at(triangles.vw, i))
            product, weight = root * roots[np.uint64(uw)] * held.roots[vw], held.weights[vw]
            _add_waiting(waiting, uw, 1.0, product, weight)
            products, weights = products + product, weights + weight
        _add_waiting(waiting, uv, float(stop - start), products, weights)


@kernel
def _finish_window(window: Window, weights: F64, with_strength: bool, waiting: OutF64, sums: _Sums) -> None:
    """Give the waiting sums to their nodes. The first round, which sees every window, also adds the strengths."""
    for index in range(len(window.offsets) - 1):
        u_count = u_products = u_weights = u_strength = 0.0
        start, stop = list_range(window.offsets, index)
        for entry in range(start, stop):
            target, weight, place = at(window.targets, entry), weights[np.uint64(entry)], _WAITING * entry
            count = waiting[np.uint64(place + _COUNT)]
            if count:
                products, third = (
                    waiting[np.uint64(place + _PRODUCTS)],
                    waiting[np.uint64(place + _THIRD_WEIGHTS)],
                )
                _credit(sums, target, count, products, count * weight + third)
                u_count, u_products, u_weights = (
                    u_count + count,
                    u_products + products,
                    u_weights + count * weight,
                )
                for field in range(_WAITING):
                    waiting[np.uint64(place + field)] = 0.0
            if with_strength:
                _add(sums, _WIDTH * target + _STRENGTH, weight)
                u_strength += weight
        if u_count:  # Each of u's triangles was at two of its entries.
            _credit(sums, window.first + index, u_count / 2, u_products / 2, u_weights)
        if u_strength:
            _add(sums, _WIDTH * (window.first + index) + _STRENGTH, u_strength)


@kernel
def _finish_nodes(
    rows: OutF64, degrees: U32, possible: F64, greatest: float, first: int, triangles: Counters
) -> tuple[float, float, bool]:
    """Turn some rows' sums into clustering. Returns the sums of both kinds, and whether all is finite."""
    all_onnela = all_barrat = 0.0
    finite = True
    for node in range(len(degrees)):
        row, degree = _WIDTH * node, float(degrees[node])
        strength, onnela, barrat = rows[row + _STRENGTH], 0.0, 0.0
        if rows[row + _TRIANGLES]:
            if not len(possible):
                add_to_node(triangles, first + node, np.int64(rows[row + _TRIANGLES]))
            most = possible[node] if len(possible) else degree * (degree - 1) / 2
            onnela = rows[row + _ONNELA] / greatest / most
            barrat = rows[row + _BARRAT] / strength / (degree - 1) if strength else 0.0
        rows[row + _ONNELA], rows[row + _BARRAT] = onnela, barrat
        all_onnela, all_barrat = all_onnela + onnela, all_barrat + barrat
        finite &= math.isfinite(strength)
    return all_onnela, all_barrat, finite and math.isfinite(all_onnela) and math.isfinite(all_barrat)
