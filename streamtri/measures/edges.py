"""The triangles on each edge. The counts live on disk."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamtri.engine.edge_fields import EdgeTally, EntryCounters, add_to_entry
from streamtri.engine.outline import ListSizes, Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.jit.compiler import U32, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.measures.crowd_bits import counted, held_meetings, own_meetings
from streamtri.measures.crowds import Crowd
from streamtri.measures.measure import Findings
from streamtri.measures.search import Triangles, Wanted
from streamtri.measures.triangles import Add, TriangleMeasure, add_triangles, searching_need
from streamtri.store.lists import Lists, Window


class Edges(TriangleMeasure):
    purpose = "counting on each edge"

    def declare(self, graph: Outline) -> None:
        self.counts = EdgeTally(graph)

    def adding(self, window: Window, is_first: bool) -> contextlib.AbstractContextManager[Add]:
        return _adding(self.counts, window)

    def finish(self, run: Run, found: Findings) -> None:
        read = self.counts.read
        found.edge_columns = lambda window: {"triangles": read(*window.entries).astype(np.int64)}
        sums = run.map(lambda span: int(read(*span).sum()), steps(self.graph.entries, 4))
        found.details["triangles"] = sum(sums) // 3


def count_edges(run: Run, up: Lists, counts: EdgeTally, wanted: Wanted | None = None) -> None:
    """The same for any lists. It can be a task of `Run.add_up`."""
    add_triangles(run, up, [counts], lambda window, _: _adding(counts, window), Edges.purpose, wanted=wanted)


def counting_bytes(up: ListSizes, threads: int) -> int:
    """What `count_edges` needs."""
    return searching_need(Edges.purpose, up, [EdgeTally(up)], threads).bytes


@contextlib.contextmanager
def _adding(counts: EdgeTally, window: Window) -> Iterator[Add]:
    scanned = counts.zeros(window)

    def add_crowd(crowd: Crowd) -> None:
        for edges, found in counted(own_meetings(crowd)):
            _add_counts(edges.entries, found, EntryCounters(scanned, scanned))
        for edges, found in counted(held_meetings(crowd)):
            _add_counts(edges.entries, found, counts.mine())

    yield Add(partial(_count, scanned, counts.mine()), add_crowd)
    counts.add(window, scanned)


@kernel
def _count(scanned: OutU32, held: EntryCounters, triangles: Triangles) -> None:
    for visit in range(len(triangles.uv)):
        scanned[triangles.uv[visit]] += triangles.ends[visit + 1] - triangles.ends[visit]
    for i in range(len(triangles.uw)):
        scanned[triangles.uw[i]] += 1
        add_to_entry(held, at(triangles.vw, i), 1)


@kernel
def _add_counts(entries: U32, counts: U32, counters: EntryCounters) -> None:
    for i in range(len(entries)):
        add_to_entry(counters, at(entries, i), counts[i])
