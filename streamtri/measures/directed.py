"""Directed triangles at each node (Fagiolo, "Clustering in complex directed networks"), and the closed triads.

The directions of a triangle's three edges make a six-bit code, and tables say what each code adds to each corner.
Why it is fast: a corner's six counts are small fields of one word, so a triangle is one addition for each
corner. Those words lie beside the window's entries, and go to the nodes only when a field is half full or the
window is done.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.edge_fields import EdgeValues, WindowValues
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Counters, Tally, add_to_node, triangle_tally
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U8, OutI64, helper, kernel
from streamtri.jit.machine import at
from streamtri.jit.types import Rank
from streamtri.measures.census import CLOSED, closed_pattern, triad_census
from streamtri.measures.crowd_bits import NO_PLANE, Kinds, corner_counts
from streamtri.measures.crowds import Crowd
from streamtri.measures.measure import Findings
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, TriangleMeasure
from streamtri.store.format import IN, OUT
from streamtri.store.lists import Window

# A node's counters. _LINKS are the arcs among its neighbours. The last three are its edges, by their directions.
_CYCLE, _MIDDLEMAN, _IN, _OUT, _LINKS, _ONLY_OUT, _ONLY_IN, _MUTUAL = range(8)
_WIDTH, _KINDS = 8, len(CLOSED)
_TRIANGLES, _FIELDS = 5, 6  # A corner's word has the first five of those, and then its triangles.
Counter = Callable[[int], np.ndarray]  # gives one of the counters of some nodes

# A triangle adds at most 2 to a corner's field, and 1 to a pattern's. So _AT_ONCE fit into a field below half.
_FIELD_BITS, _KIND_BITS, _AT_ONCE = 10, 9, 255
_HALF_FULL = sum(1 << _FIELD_BITS * (field + 1) - 1 for field in range(_FIELDS))
_KINDS_HALF_FULL = sum(1 << _KIND_BITS * (kind + 1) - 1 for kind in range(_KINDS))
_SMALL_DEGREE = 1 << 22  # below which a block's sum of products of degrees fits 64 bits


def _corner_word(arcs: set[tuple[int, int]], node: int) -> int:
    counts = [0, 0, 0, 0, 0, 1]
    for a, b in itertools.permutations({0, 1, 2} - {node}):
        if (a, b) in arcs:
            counts[_CYCLE] += {(node, a), (b, node)} <= arcs
            counts[_MIDDLEMAN] += {(a, node), (node, b)} <= arcs
            counts[_IN] += {(a, node), (b, node)} <= arcs
            counts[_OUT] += {(node, a), (node, b)} <= arcs
            counts[_LINKS] += 1
    return sum(count << _FIELD_BITS * field for field, count in enumerate(counts))


def _table() -> np.ndarray:
    """Four words for each code: those of the corners u, v and w, and that of the pattern."""
    words, edges = np.zeros((4, 4, 4, 4), np.int64), ((0, 1), (0, 2), (1, 2))
    for code in itertools.product((OUT, IN, OUT | IN), repeat=3):
        arcs = {edge for edge, bits in zip(edges, code, strict=True) if bits & OUT}
        arcs |= {(b, a) for (a, b), bits in zip(edges, code, strict=True) if bits & IN}
        pattern = 1 << _KIND_BITS * CLOSED.index(closed_pattern(arcs))
        words[code] = *(_corner_word(arcs, node) for node in range(3)), pattern
    return words.reshape(-1)


_TABLE = _table()
# In a crowd, the planes are OUT, IN and both. For each of their 27 codes: the fields of u, of v and of the pattern.
_FORWARDS, _BACKWARDS = np.array([NO_PLANE, 0, 1, 2], np.uint8), np.array([NO_PLANE, 1, 0, 2], np.uint8)
_WORDS = _TABLE.reshape(4, 4, 4, 4)[1:, 1:, 1:].reshape(27, 4, 1)
_OF_U, _OF_V = (
    _WORDS[:, corner] >> _FIELD_BITS * np.arange(_FIELDS) & (1 << _FIELD_BITS) - 1 for corner in (0, 1)
)
_OF_PATTERN = _WORDS[:, 3] >> _KIND_BITS * np.arange(_KINDS) & 1


class _Waiting(NamedTuple):
    """A window's words that have not yet gone to their nodes."""

    of_entries: OutI64
    of_lists: OutI64


class _Nodes(NamedTuple):
    rows: Counters
    triangles: Counters


def _read_directions(graph: Outline, start: int, stop: int) -> np.ndarray:
    return graph.store.directions(start, stop)


class Directed(TriangleMeasure):
    purpose = "directed counts"
    planes = 3

    def declare(self, graph: Outline) -> None:
        self.rows = Tally.narrow(graph, lambda degree: max(degree, degree * (degree - 1)), _WIDTH)
        self.triangles, self.closed = triangle_tally(graph), Tally(_KINDS)
        self.directions = EdgeValues(graph, np.uint8, partial(_read_directions, graph))
        self.waiting = WindowValues(graph, np.int64)

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        bits, nodes = self.directions.of(window), _Nodes(self.rows.mine(), self.triangles.mine())
        waiting = _Waiting(self.waiting.zeros(window), np.zeros(len(window.offsets), np.int64))
        yield Add(
            partial(_count, window, bits, self.directions.held, _TABLE, waiting, nodes, self.closed.mine()),
            partial(self._add_crowd, Kinds(self.planes, bits, self.directions.held, _FORWARDS, _BACKWARDS)),
        )
        _finish_window(window, bits, is_first, waiting, nodes)

    def _add_crowd(self, kinds: Kinds, crowd: Crowd) -> None:
        by_list, by_column = corner_counts(crowd, kinds)
        for nodes, fields in ((crowd.nodes, by_list @ _OF_U // 2), (crowd.columns, by_column @ _OF_V)):
            self.rows.add(nodes, fields[:, :_TRIANGLES])
            self.triangles.add(nodes, fields[:, _TRIANGLES])
        self.closed.add(
            np.arange(_KINDS, dtype=np.uint32), by_list.sum(axis=0, dtype=np.int64) @ _OF_PATTERN // 2
        )

    def finish(self, run: Run, found: Findings) -> None:
        rows, nodes = self.rows.counts(), self.graph.nodes

        def add_up(span: Span) -> tuple[float, np.ndarray, np.ndarray]:
            some = rows[_WIDTH * span[0] : _WIDTH * span[1]].reshape(-1, _WIDTH).T.copy()
            edges = some[_ONLY_OUT:].astype(np.int64 if some[_ONLY_OUT:].max() < _SMALL_DEGREE else object)
            return _fagiolo(some.__getitem__).sum(), edges.sum(axis=1), edges @ edges.T

        def column(formula: Callable[[Counter], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
            return lambda ranks: formula(lambda counter: rows.take(ranks, counter, _WIDTH))

        parts = run.each(add_up, steps(nodes, 8 * _WIDTH), "directed clustering")
        edges = sum((part[1].astype(object) for part in parts), np.zeros(3, object))
        pairs = sum((part[2].astype(object) for part in parts), np.zeros((3, 3), object))
        only_out, _, mutual = edges
        found.details |= {
            "arcs": only_out + mutual,
            "reciprocity": mutual / max(1, only_out + mutual),
            "average_directed_clustering": math.fsum(part[0] for part in parts) / max(1, nodes),
            "triad_census": triad_census(nodes, edges, pairs, self.closed.counts()[:].tolist()),
        }
        found.columns |= {name: column(formula) for name, formula in _FORMULAS.items()}
        found.columns["triangles"] = self.triangles.counts()


def _possible(count: Counter) -> np.ndarray:
    """The most directed triangles that the nodes' arcs allow."""
    arcs = count(_ONLY_OUT) + count(_ONLY_IN) + (both_ways := 2.0 * count(_MUTUAL))
    return arcs * (arcs - 1) - both_ways


def _fagiolo(count: Counter) -> np.ndarray:
    return (count(_CYCLE) + count(_MIDDLEMAN) + count(_IN) + count(_OUT)) / np.maximum(1, _possible(count))


def _ldbc(count: Counter) -> np.ndarray:
    degree = count(_ONLY_OUT) + count(_ONLY_IN) + count(_MUTUAL)
    return count(_LINKS) / np.maximum(1, degree * (degree - 1.0))


_FORMULAS: dict[str, Callable[[Counter], np.ndarray]] = {
    "in_degree": lambda count: count(_ONLY_IN) + count(_MUTUAL),
    "out_degree": lambda count: count(_ONLY_OUT) + count(_MUTUAL),
    "reciprocal_degree": lambda count: count(_MUTUAL),
    "cycle": lambda count: count(_CYCLE),
    "middleman": lambda count: count(_MIDDLEMAN),
    "in": lambda count: count(_IN),
    "out": lambda count: count(_OUT),
    "directed_clustering": _fagiolo,
    "ldbc_clustering": _ldbc,
    "possible": _possible,  # for `weighted`, and in no file
}


@helper
def _credit(nodes: _Nodes, node: Rank, word: int) -> None:
    for field in range(_TRIANGLES):
        add_to_node(
            nodes.rows, _WIDTH * node + field, (word >> _FIELD_BITS * field) & ((1 << _FIELD_BITS) - 1)
        )
    add_to_node(nodes.triangles, node, word >> _FIELD_BITS * _TRIANGLES)


@helper
def _credit_patterns(closed: Counters, word: int) -> None:
    for kind in range(_KINDS):
        add_to_node(closed, kind, (word >> _KIND_BITS * kind) & ((1 << _KIND_BITS) - 1))


@kernel
def _count(
    window: Window,
    bits: U8,
    held_bits: U8,
    table: I64,
    waiting: _Waiting,
    nodes: _Nodes,
    closed: Counters,
    triangles: Triangles,
) -> None:
    of_entries, of_lists = waiting
    patterns = 0
    for visit in range(len(triangles.uv)):
        uv, owner = at(triangles.uv, visit), at(triangles.owners, visit)
        start, end, first_bits = at(triangles.ends, visit), at(triangles.ends, visit + 1), at(bits, uv) << 6
        while start < end:
            stop, u_word, v_word = min(end, start + _AT_ONCE), at(of_lists, owner), at(of_entries, uv)
            for i in range(start, stop):
                uw = at(triangles.uw, i)
                code = first_bits + (at(bits, uw) << 4) + (at(held_bits, at(triangles.vw, i)) << 2)
                u_word, v_word = u_word + at(table, code), v_word + at(table, code + 1)
                w_word, patterns = at(of_entries, uw) + at(table, code + 2), patterns + at(table, code + 3)
                if w_word & _HALF_FULL:
                    _credit(nodes, at(window.targets, uw), w_word)
                    w_word = 0
                of_entries[np.uint64(uw)] = w_word
            if u_word & _HALF_FULL:
                _credit(nodes, window.first + owner, u_word)
                u_word = 0
            if v_word & _HALF_FULL:
                _credit(nodes, at(window.targets, uv), v_word)
                v_word = 0
            if patterns & _KINDS_HALF_FULL:
                _credit_patterns(closed, patterns)
                patterns = 0
            of_lists[np.uint64(owner)], of_entries[np.uint64(uv)], start = u_word, v_word, stop
    _credit_patterns(closed, patterns)


@kernel
def _finish_window(window: Window, bits: U8, with_arcs: bool, waiting: _Waiting, nodes: _Nodes) -> None:
    """Give the waiting words to their nodes. The first round, which sees every window, also counts the arcs."""
    rows = nodes.rows
    for index in range(len(window.offsets) - 1):
        edges = leaving = arriving = 0
        for entry in range(*list_range(window.offsets, index)):
            target = at(window.targets, entry)
            word = at(waiting.of_entries, entry)
            if word:
                _credit(nodes, target, word)
            if with_arcs:
                leaves, arrives = at(bits, entry) & OUT, (at(bits, entry) & IN) >> 1
                add_to_node(rows, _WIDTH * target + _ONLY_OUT + leaves + (leaves & arrives), 1)
                edges, leaving, arriving = edges + 1, leaving + leaves, arriving + arrives
        row = _WIDTH * (window.first + index)
        add_to_node(rows, row + _ONLY_OUT, edges - arriving)
        add_to_node(rows, row + _ONLY_IN, edges - leaving)
        add_to_node(rows, row + _MUTUAL, leaving + arriving - edges)
        word = at(waiting.of_lists, index)
        if word:
            _credit(nodes, window.first + index, word)
