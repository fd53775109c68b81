"""How alike the two ends of each edge are: Jaccard, Adamic-Adar and resource allocation.

Their common neighbours are the third corners of the edge's triangles. So each triangle gives each of its edges the
*terms* of the opposite corner: 1, 1 / ln d and 1 / d, where d is that corner's degree. The sums are float64 and live
on disk. Their order depends on the threads and the rounds, and so do their last digits.
"""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.edge_fields import EdgeSums, WindowValues
from streamtri.engine.outline import Outline
from streamtri.engine.rows import Rows
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.jit.arrays import list_range, row_of
from streamtri.jit.compiler import F64, U32, U64, OutF64, OutU8, helper, kernel
from streamtri.jit.machine import at, prefetch, try_lock, unlock
from streamtri.jit.types import Offset
from streamtri.measures.crowd_sums import CrowdSums, Terms
from streamtri.measures.crowds import Crowd, Edges
from streamtri.measures.measure import Findings
from streamtri.measures.scores import jaccard_of, terms_of
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, TriangleMeasure
from streamtri.store.lists import Window

_SUMS = 3  # for each entry: triangles, Adamic-Adar, resource allocation
_LOCKS, _LOCK_STEP = 4096, 64  # a cache line for each
_NO_NODES = np.zeros(0, np.uint32)
_AHEAD = 48  # triangles, for which the sums are fetched early


class _Degrees(NamedTuple):
    """Of the nodes that lists name, by their rows, and of a window's own nodes."""

    rows: U64
    named: U32
    own: U32


class Similarity(TriangleMeasure):
    purpose = "the similarity of each edge"

    def declare(self, graph: Outline) -> None:
        self.rows, self.sums = Rows(graph), EdgeSums(graph, np.float64, _SUMS)
        self.terms = WindowValues(graph, np.float64, 2)  # the last two, of the node that an entry names
        self.locks = np.zeros(_LOCKS * _LOCK_STEP, np.uint8)

    def _degrees(self, window: Window) -> _Degrees:
        return _Degrees(self.rows.index, self.rows.degrees, self.graph.store.degrees(*window.span))

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        degrees, terms, sums = self._degrees(window), self.terms.empty(window), self.sums.zeros(window)
        _fill_terms(window.targets, degrees, terms)

        def add_crowd(crowd: Crowd) -> None:
            summed = CrowdSums(crowd)
            of_columns = _terms_of_all(degrees.named[self.rows.rows_of(crowd.columns)])
            for edges, found in summed.of_own_edges(of_columns):
                _add_sums(edges, found, sums, _NO_NODES, self.locks)
            for edges, found in summed.of_held_edges(_terms_of_all(degrees.own[crowd.nodes - window.first])):
                _add_sums(edges, found, self.sums.held, crowd.columns, self.locks)

        yield Add(
            partial(_add_terms, window, degrees.own, terms, sums, self.sums.held, self.locks), add_crowd
        )
        self.sums.add(window, sums)

    def finish(self, run: Run, found: Findings) -> None:
        sums = run.map(lambda span: int(self.sums.read(*span)[::_SUMS].sum()), steps(self.graph.entries, 32))
        found.details["triangles"], found.edge_columns = sum(sums) // 3, self._columns

    def _columns(self, window: Window) -> dict[str, np.ndarray]:
        sums, jaccard = self.sums.read(*window.entries), np.empty(len(window.targets))
        _jaccard(window, self._degrees(window), sums, jaccard)
        return {
            "triangles": sums[::_SUMS].astype(np.int64),
            "jaccard": jaccard,
            "adamic_adar": sums[1::_SUMS].copy(),
            "resource_allocation": sums[2::_SUMS].copy(),
        }


def _terms_of_all(degrees: np.ndarray) -> Terms:
    _fill_apart(degrees, *(terms := np.empty((2, len(degrees)))))
    return Terms(*terms)


@kernel
def _fill_apart(degrees: U32, firsts: OutF64, seconds: OutF64) -> None:
    for i in range(len(degrees)):
        firsts[i], seconds[i] = terms_of(at(degrees, i))


@kernel
def _fill_terms(targets: U32, degrees: _Degrees, terms: OutF64) -> None:
    for entry in range(len(targets)):
        terms[2 * entry], terms[2 * entry + 1] = terms_of(
            at(degrees.named, row_of(degrees.rows, at(targets, entry)))
        )


@helper
def _add(sums: OutF64, entry: Offset, triangles: float, first: float, second: float) -> None:
    place = np.uint64(_SUMS * entry)
    sums[place] += triangles
    sums[place + np.uint64(1)] += first
    sums[place + np.uint64(2)] += second


@helper
def _change_lock(locks: OutU8, lock: int, node: int) -> int:
    """All threads add to the held sums, so each locks the list of v for as long as it works on that.

    It lets go of `lock`, unless that is the node's too, and returns the node's. -1 is no lock, and no node.
    """
    wanted = node % _LOCKS * _LOCK_STEP if node >= 0 else -1
    if wanted != lock:
        if lock >= 0:
            unlock(locks, lock)
        while wanted >= 0 and not try_lock(locks, wanted):
            pass
    return wanted


@kernel
def _add_sums(edges: Edges, found: F64, sums: OutF64, nodes: U32, locks: OutU8) -> None:
    """For held edges, `nodes` are those of the rows, which are locked."""
    lock = -1
    for i in range(len(edges.rows)):
        lock = _change_lock(locks, lock, at(nodes, at(edges.rows, i)) if len(nodes) else -1)
        place = np.uint64(_SUMS * i)
        _add(
            sums, at(edges.entries, i), found[place], found[place + np.uint64(1)], found[place + np.uint64(2)]
        )
    _change_lock(locks, lock, -1)


@kernel
def _add_terms(
    window: Window, degrees: U32, terms: F64, sums: OutF64, held: OutF64, locks: OutU8, triangles: Triangles
) -> None:
    lock = -1
    for visit in range(len(triangles.uv)):
        start, stop, uv = at(triangles.ends, visit), at(triangles.ends, visit + 1), at(triangles.uv, visit)
        lock = _change_lock(locks, lock, at(window.targets, uv))
        u_first, u_second = terms_of(at(degrees, at(triangles.owners, visit)))
        v_first, v_second, firsts, seconds = terms[2 * uv], terms[2 * uv + 1], 0.0, 0.0
        for i in range(start, stop):
            uw, later = at(triangles.uw, i), at(triangles.uw, min(i + _AHEAD, len(triangles.uw) - 1))
            prefetch(sums, _SUMS * later + 1)
            prefetch(terms, 2 * later)
            _add(sums, uw, 1.0, v_first, v_second)
            _add(held, at(triangles.vw, i), 1.0, u_first, u_second)
            firsts, seconds = firsts + terms[np.uint64(2 * uw)], seconds + terms[np.uint64(2 * uw + 1)]
        _add(sums, uv, stop - start, firsts, seconds)
    _change_lock(locks, lock, -1)


@kernel
def _jaccard(window: Window, degrees: _Degrees, sums: F64, jaccard: OutF64) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            other = at(degrees.named, row_of(degrees.rows, at(window.targets, entry)))
            jaccard[entry] = jaccard_of(sums[_SUMS * entry], at(degrees.own, index), other)
