"""Roughly how long `exact`, `sample` and the squares will take, from the lengths of the lists and this machine's speed.

The costs below, and those of `exact.division`, are a thread's nanoseconds on a machine whose speed is 1, fitted to the
benchmark's graphs. Expect the forecast to be within a factor of two while the store fits the system's file cache.
"""

import time
from typing import NamedTuple

import numpy as np

from streamtri.engine.run import Run
from streamtri.engine.scans import histogram
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, steps
from streamtri.methods import sample
from streamtri.methods.exact import division, sparse
from streamtri.methods.exact import nodes as exact
from streamtri.store.lists import Window
from streamtri.store.store import Store

_NODE, _SCANNED_ENTRY = 35, 0.7
_SAMPLED_ENTRY, _DRAWN_VISIT, _PAIR = 10, 90, 0.7
_WEDGE, _EDGE_FOR_SQUARES = 1.5, 70
_PROBE_LISTS, _PROBE_LENGTH, _PROBE_SECONDS = 2048, 24, 0.00072


class Forecast(NamedTuple):
    pairs: int  # of entries in one `up` list, summed over all lists
    seconds: dict[str, float]  # on one thread, by method or measure


def forecast(run: Run, graph: Store) -> Forecast:
    up = graph.up
    lists = histogram(run, lambda *span: np.diff(up.bounds(*span)), up.nodes, up.longest)  # by length
    visits = np.maximum(0, np.arange(len(lists)) - 1)
    pairs = sum((lists.astype(object) * (visits * (visits + 1) // 2)).tolist())

    def reading(scans: int, entry: float) -> float:
        return _NODE * up.nodes + (entry + _SCANNED_ENTRY * scans) * up.entries

    end = division.dense_end(up)
    whole = reading(exact.plan(run, graph).scans, 0)
    whole += sum(some.dense if some.stop <= end else some.sparse for some in division.stretches(up))
    sampled, neighbors = whole, sample.default_neighbors(run, graph)
    if neighbors < up.longest:
        drawn = lists * np.minimum(visits, neighbors)
        sampled = reading(sample.plan(run, graph).scans, _SAMPLED_ENTRY)
        sampled += float(drawn @ (_DRAWN_VISIT + _PAIR * visits / 2))
    scale = 1e-9 / _speed()
    squares = _WEDGE * _count_wedges(run, graph) + _EDGE_FOR_SQUARES * graph.edges
    return Forecast(pairs, {"exact": whole * scale, "sample": sampled * scale, "squares": squares * scale})


def _count_wedges(run: Run, graph: Store) -> float:
    """Those that `measures.squares` walks: each entry of a node's `up` list, with each later neighbour of the node."""

    def count(span: Span) -> float:
        entries = np.diff(graph.up.bounds(*span)).astype(float)
        return float(entries @ (graph.degrees(*span) - (entries + 1) / 2))

    return sum(run.map(count, steps(graph.nodes, 32)))


def _speed() -> float:
    """From the quickest of a few counts of one small made-up graph."""
    gaps = np.random.default_rng(0).integers(1, _PROBE_LISTS // _PROBE_LENGTH, (_PROBE_LISTS, _PROBE_LENGTH))
    lists = Window(
        0, np.arange(_PROBE_LISTS + 1) * _PROBE_LENGTH, gaps.cumsum(axis=1).astype(np.uint32).ravel()
    )
    counters, times = Tally(_PROBE_LISTS).mine(), []
    for _ in range(5):
        began = time.perf_counter()
        sparse.count_window(lists, lists, _PROBE_LENGTH, counters)
        times.append(time.perf_counter() - began)
    return _PROBE_SECONDS / min(times)
