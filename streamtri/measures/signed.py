"""Structural balance (Cartwright and Harary, "Structural balance: a generalization of Heider's theory").

A triangle is balanced if an even number of its edges are negative, and neither balanced nor unbalanced if one of
them has the weight 0. An edge's *sign* is a small number, so that the sum of three says which kind a triangle is.
"""

import contextlib
import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamtri.engine.edge_fields import EdgeValues, WindowValues
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Counters, Tally, add_to_node, triangle_tally
from streamtri.errors import Doubt
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import U8, U32, OutU32, helper, kernel
from streamtri.jit.machine import at
from streamtri.jit.types import Count, Offset, Rank
from streamtri.measures.crowd_bits import NO_PLANE, Kinds, corner_counts
from streamtri.measures.crowds import Crowd
from streamtri.measures.measure import Findings
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, TriangleMeasure
from streamtri.measures.weights import cancelling_edges, weight_range
from streamtri.store.lists import Window

_NEGATIVE, _ZERO = 1, 4  # signs; that of a positive edge is 0
_BALANCED, _UNBALANCED, _NEITHER = range(3)  # kinds of triangle
_KINDS, _COUNTED = 3, 2  # A node has a counter for the first two.
# In a crowd there is a plane for each sign. For each of the 27 codes of three planes: its sum, and its kind.
_PLANES = np.array([0, 1, NO_PLANE, NO_PLANE, 2], np.uint8)
_SUMS = np.array([sum(signs) for signs in itertools.product((0, _NEGATIVE, _ZERO), repeat=3)], np.uint32)
_IS_KIND = np.eye(_KINDS, dtype=np.int64)[np.where(_SUMS < _ZERO, _SUMS & 1, _NEITHER)]


def _read_signs(graph: Outline, start: int, stop: int) -> np.ndarray:
    weights = graph.store.edge_weights(start, stop)
    return np.uint8(_NEGATIVE) * (weights < 0) + np.uint8(_ZERO) * (weights == 0)


class Signed(TriangleMeasure):
    purpose = "signed counts"
    planes = 3

    def declare(self, graph: Outline) -> None:
        self.by_kind, self.triangles = triangle_tally(graph, _COUNTED), triangle_tally(graph)
        self.by_signs = Tally(3 * _ZERO + 1)
        self.signs = EdgeValues(graph, np.uint8, partial(_read_signs, graph))
        self.waiting = WindowValues(graph, np.uint32, _KINDS)

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        waiting, signs = self.waiting.zeros(window), self.signs.of(window)
        yield Add(
            partial(_count, signs, self.signs.held, waiting, self.by_signs.mine()),
            partial(self._add_crowd, Kinds(self.planes, signs, self.signs.held, _PLANES, _PLANES)),
        )
        _finish_window(window, waiting, self.by_kind.mine(), self.triangles.mine())

    def _add_crowd(self, kinds: Kinds, crowd: Crowd) -> None:
        by_list, by_column = corner_counts(crowd, kinds)
        for nodes, counts in ((crowd.nodes, by_list @ _IS_KIND // 2), (crowd.columns, by_column @ _IS_KIND)):
            self.by_kind.add(nodes, counts[:, :_COUNTED])
            self.triangles.add(nodes, counts.sum(axis=1))
        by_sum = by_list.sum(axis=0, dtype=np.int64) @ (_SUMS[:, None] == np.arange(_ZERO))
        self.by_signs.add(np.arange(_ZERO, dtype=np.uint32), by_sum // 2)

    def finish(self, run: Run, found: Findings) -> None:
        by_kind, by_negatives = self.by_kind.counts(), self.by_signs.counts()[:_ZERO].tolist()
        found.details["triangles_by_negative_edges"] = by_negatives
        found.details["balance"] = sum(by_negatives[::2]) / sum(by_negatives) if any(by_negatives) else None
        found.columns |= {
            "triangles": self.triangles.counts(),
            "balanced": partial(by_kind.take, field=_BALANCED, fields=_COUNTED),
            "unbalanced": partial(by_kind.take, field=_UNBALANCED, fields=_COUNTED),
        }
        whole = self.graph.whole or self.graph.store
        if whole.header.directed and (count := cancelling_edges(run, whole)):
            text = f"the two directions of {count:,} edge{'s' * (count > 1)} have opposite weights, which add up to 0, and that has no sign"
            advice = "to keep the negative one, read the source without --directed and with --merge min"
            found.warnings.append(Doubt("cancelled-weights", f"{text}; {advice}"))
        if weight_range(run, whole, directed=False)[0] >= 0:
            text = "no weight is negative, so no triangle is unbalanced; check that the weights are the signs"
            found.warnings.append(Doubt("no-negative-weights", text))


@helper
def _wait(waiting: OutU32, entry: Offset, kind: int, count: Count) -> None:
    waiting[np.uint64(_KINDS * entry + kind)] += count


@kernel
def _count(signs: U8, held: U8, waiting: OutU32, by_signs: Counters, triangles: Triangles) -> None:
    for visit in range(len(triangles.uv)):
        uv = at(triangles.uv, visit)
        for i in range(at(triangles.ends, visit), at(triangles.ends, visit + 1)):
            uw = at(triangles.uw, i)
            total = at(signs, uv) + at(signs, uw) + at(held, at(triangles.vw, i))
            kind = total & 1 if total < _ZERO else _NEITHER
            _wait(waiting, uw, kind, 1)
            _wait(waiting, uv, kind, 1)
            add_to_node(by_signs, total, 1)


@helper
def _credit(
    by_kind: Counters, triangles: Counters, node: Rank, balanced: Count, unbalanced: Count, neither: Count
) -> None:
    if balanced + unbalanced + neither:
        add_to_node(by_kind, _COUNTED * node + _BALANCED, balanced)
        add_to_node(by_kind, _COUNTED * node + _UNBALANCED, unbalanced)
        add_to_node(triangles, node, balanced + unbalanced + neither)


@kernel
def _finish_window(window: Window, waiting: U32, by_kind: Counters, triangles: Counters) -> None:
    for index in range(len(window.offsets) - 1):
        balanced = unbalanced = neither = 0
        for entry in range(*list_range(window.offsets, index)):
            place = _KINDS * entry
            a, b, c = (
                at(waiting, place + _BALANCED),
                at(waiting, place + _UNBALANCED),
                at(waiting, place + _NEITHER),
            )
            _credit(by_kind, triangles, at(window.targets, entry), a, b, c)
            balanced, unbalanced, neither = balanced + a, unbalanced + b, neither + c
        # Each of u's triangles was at two of its entries.
        _credit(by_kind, triangles, window.first + index, balanced // 2, unbalanced // 2, neither // 2)
