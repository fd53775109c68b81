"""An upper bound on each edge's level, kept on disk, and the scans of all triangles that use the bounds.

`tighten` is a step of the h-index iteration (Sariyuce, Seshadhri and Pinar, "Local Algorithms for Hierarchical
Dense Subgraph Discovery"): an edge of level h has h triangles whose other edges have bounds of at least h.
A whole histogram for each edge would not fit, so triangles are counted at four marks, from its bound downwards.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.edge_fields import EdgeSums, EdgeTally, EdgeValues
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import signed
from streamtri.jit.atomics import fetch_max
from streamtri.jit.compiler import U32, OutU32, helper, kernel
from streamtri.jit.machine import at, atomic_add
from streamtri.measures.crowd_bits import Kinds, counted, held_meetings, own_meetings
from streamtri.measures.crowds import Crowd
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, add_triangles, searching_need
from streamtri.measures.truss.open_visits import OpenVisits
from streamtri.store.lists import Window

PURPOSE = "finding trusses"
_MARKS = 4
_PLANES = np.array([0, 1], np.uint8)  # of a crowd's open and settled edges


class _Edges(NamedTuple):
    """Of a window's entries, or of the held ones: their bounds, and the numbers that a scan finds for them."""

    bounds: U32
    found: OutU32


class Bounds:
    """An edge is *settled* if its bound is above `highest_open`: then the bound is its level. Others are *open*."""

    def __init__(self, graph: Outline, counts: EdgeTally) -> None:
        """The bounds take the place of the `counts` of each edge's triangles."""
        self._graph, self.counts = graph, counts
        # In a subgraph of some level, the last node has more entries than that in its `up` list.
        self.ceiling = self.highest_open = max(0, graph.longest - 1)
        self.are_supports = True  # whether they are still those counts

    def read(self, start: int, stop: int) -> np.ndarray:
        bounds = self.counts.read(start, stop)
        return np.minimum(bounds, self.ceiling, out=bounds)

    def write(self, start: int, bounds: np.ndarray) -> None:
        self.counts.column.write(start, bounds)

    def _are_open(self, start: int, stop: int, least: int = 1) -> np.ndarray:
        return ((bounds := self.read(start, stop)) >= least) & (bounds <= self.highest_open)

    def count_open(self, run: Run) -> int:
        """Without those of bound 1, which cannot fall."""
        parts = steps(self._graph.entries, 8)
        return sum(run.map(lambda span: int(np.count_nonzero(self._are_open(*span, 2))), parts))

    def reaches(self, run: Run) -> EdgeSums:
        """Each edge's *reach*: the highest open level at which one of its triangles may count.

        A triangle counts up to the least bound of its edges. So an open edge's reach is a bound too.
        In a crowd a reach may be given as higher than it is, which only brings its edge into a band earlier.
        """
        return self._scan(run, _reach, 1, np.maximum, self._reach_in_crowd)

    def _reach_in_crowd(self, kinds: Kinds, scanned: _Edges, held: _Edges, crowd: Crowd) -> None:
        """An open edge with a triangle reaches its bound; a settled one with an open triangle, the crowd's highest."""
        top = 0
        for batches, bounds in ((crowd.own_edges(), scanned.bounds), (crowd.held_edges(), held.bounds)):
            top = max(top, *(_highest_open(some.entries, bounds, self.highest_open) for some in batches), 0)
        for meetings, edges in ((own_meetings, scanned), (held_meetings, held)) if top else ():
            for some, counts in counted(meetings(crowd, kinds)):
                _raise_reaches(some.entries, counts, self.highest_open, top, edges)

    def highest_supports(self, run: Run) -> EdgeSums:
        """Each edge's triangles whose least bound is the highest open level."""
        return self._scan(run, _count_highest, 1)

    def tighten(self, run: Run) -> None:
        """Lower the bounds that too few triangles bear out. Those above the highest that falls are settled."""
        counts = self._scan(run, _count_at_marks, _MARKS)

        def lower(span: Span) -> int:
            bounds = self.read(*span)
            if fallen := _lower(bounds, counts.read(*span), self.highest_open):
                self.write(span[0], bounds)
            return fallen

        self.are_supports = False
        self.highest_open = max(run.map(lower, steps(self._graph.entries, 4 * _MARKS)))

    def _fields(
        self, each: int = _MARKS, combine: np.ufunc = np.add
    ) -> tuple[EdgeValues, EdgeSums, EdgeValues]:
        """The bounds, what a scan finds, and whether each edge is settled."""
        graph = self._graph
        settled = EdgeValues(graph, np.uint8, lambda start, stop: self.read(start, stop) > self.highest_open)
        return EdgeValues(graph, np.uint32, self.read), EdgeSums(graph, np.uint32, each, combine), settled

    def scan_bytes(self, threads: int) -> int:
        """The least memory for any of those scans, with a byte for each node in `OpenVisits`."""
        return (
            searching_need(PURPOSE, self._graph, self._fields(), threads, len(_PLANES)).bytes
            + self._graph.nodes
        )

    def scan_scratch_bytes(self) -> int:
        return self._fields()[1].scratch_bytes

    def _scan(
        self,
        run: Run,
        note: Callable[..., None],
        each: int,
        combine: np.ufunc = np.add,
        in_crowd: Callable[[Kinds, _Edges, _Edges, Crowd], None] | None = None,
    ) -> EdgeSums:
        """Let a kernel `note` each triangle in so many numbers for `each` of its edges."""
        up, fields = self._graph.store.up, self._fields(each, combine)
        bounds, found, settled = fields

        @contextlib.contextmanager
        def adding(window: Window, is_first: bool) -> Iterator[Add]:
            scanned, held = _Edges(bounds.of(window), found.zeros(window)), _Edges(bounds.held, found.held)
            kinds = Kinds(len(_PLANES), settled.of(window), settled.held, _PLANES, _PLANES)
            yield Add(
                partial(note, self.highest_open, scanned, held),
                in_crowd and partial(in_crowd, kinds, scanned, held),
            )
            found.add(window, scanned.found)

        wanted = OpenVisits(run, up, self._are_open)
        add_triangles(run, up, fields, adding, PURPOSE, wanted=wanted, planes=len(_PLANES))
        return found


@kernel
def _reach(highest: int, scanned: _Edges, held: _Edges, triangles: Triangles) -> None:
    (bounds, reaches), (held_bounds, held_reaches) = scanned, held
    for visit in range(len(triangles.uv)):
        uv = at(triangles.uv, visit)
        bound, most = at(bounds, uv), at(reaches, uv)
        for i in range(at(triangles.ends, visit), at(triangles.ends, visit + 1)):
            uw, vw = at(triangles.uw, i), at(triangles.vw, i)
            level = min(bound, at(bounds, uw), at(held_bounds, vw))
            if level <= highest:
                most = max(most, level)
                reaches[np.uint64(uw)] = max(at(reaches, uw), level)
                if at(held_reaches, vw) < level:
                    fetch_max(held_reaches, vw, level)
        reaches[np.uint64(uv)] = most


@kernel
def _highest_open(entries: U32, bounds: U32, highest: int) -> int:
    top = 0
    for i in range(len(entries)):
        bound = at(bounds, at(entries, i))
        top = max(top, bound if bound <= highest else 0)
    return top


@kernel
def _raise_reaches(entries: U32, counts: U32, highest: int, top: int, edges: _Edges) -> None:
    """An edge has four counts. The last is of the triangles whose other two edges are both settled."""
    for i in range(len(entries)):
        entry, with_open = at(entries, i), counts[4 * i] + counts[4 * i + 1] + counts[4 * i + 2]
        bound = at(edges.bounds, entry)
        if (with_open or (bound <= highest and counts[4 * i + 3])) and at(edges.found, entry) < min(
            bound, top
        ):
            fetch_max(edges.found, entry, min(bound, top))


@kernel
def _count_highest(highest: int, scanned: _Edges, held: _Edges, triangles: Triangles) -> None:
    (bounds, counts), (held_bounds, held_counts) = scanned, held
    for visit in range(len(triangles.uv)):
        uv = at(triangles.uv, visit)
        for i in range(at(triangles.ends, visit), at(triangles.ends, visit + 1)):
            uw, vw = at(triangles.uw, i), at(triangles.vw, i)
            if min(at(bounds, uv), at(bounds, uw), at(held_bounds, vw)) == highest:
                counts[np.uint64(uv)] += 1
                counts[np.uint64(uw)] += 1
                atomic_add(held_counts, vw, 1)


@helper
def _marks(bound: int) -> tuple[int, int, int, int]:
    return bound, bound - 1 - (bound >> 5), bound - 2 - (bound >> 3), bound - 3 - (bound >> 2) - (bound >> 3)


@helper
def _marks_above(bound: int, level: int) -> int:
    a, b, c, d = _marks(bound)
    return signed(a > level) + signed(b > level) + signed(c > level) + signed(d > level)


@kernel
def _count_at_marks(highest: int, scanned: _Edges, held: _Edges, triangles: Triangles) -> None:
    """Count each triangle, for each of its edges, at the first mark that its least bound comes up to."""
    (bounds, counts), (held_bounds, held_counts) = scanned, held
    for visit in range(len(triangles.uv)):
        uv = at(triangles.uv, visit)
        for i in range(at(triangles.ends, visit), at(triangles.ends, visit + 1)):
            uw, vw = at(triangles.uw, i), at(triangles.vw, i)
            level = min(at(bounds, uv), at(bounds, uw), at(held_bounds, vw))
            if level <= highest:
                for edge in (uv, uw):
                    mark = _marks_above(at(bounds, edge), level)
                    counts[np.uint64(_MARKS * edge + min(mark, _MARKS - 1))] += mark < _MARKS
                mark = _marks_above(at(held_bounds, vw), level)
                if mark < _MARKS and at(held_bounds, vw) <= highest:
                    atomic_add(held_counts, _MARKS * vw + mark, 1)


@kernel
def _lower(bounds: OutU32, counts: U32, highest: int) -> int:
    """Returns the highest bound that fell, or 0."""
    fallen = 0
    for edge in range(len(bounds)):
        bound = at(bounds, edge)
        if 1 < bound <= highest:
            # A level between two marks needs as many triangles from the lower mark up.
            marks, best, most, triangles = _marks(bound), 1, bound, 0
            for i in range(_MARKS):
                triangles += at(counts, _MARKS * edge + i)
                best, most = max(best, min(most, triangles)), marks[i] - 1
            if max(best, most) < bound:
                bounds[edge], fallen = max(best, most), max(fallen, bound)
    return fallen
