"""Exact triangles at each node, out of core (after Hu, Tao and Chung, "Massive Graph Triangulation").

Hubs have the first ranks, so no `up` list is long, and the work is about one step for each pair of entries in a
list. Two loops do it: `sparse` has less to do for each entry, and `dense` less for each pair. A sample of the lists
decides between them, whatever the budget; their results are equal.
"""

import importlib
import math
import weakref
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.narrow import NarrowArray, Widths
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally, tally_bytes
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.exact import sparse
from streamtri.store.lists import Lists, common_starts
from streamtri.store.store import Store

# Pairs for each edge, from which on `dense` is taken. It is faster from about 16 on R-MAT graphs, but only later
# where most pairs are triangles.
DENSE_PAIRS = 28
LONGEST_DENSE = 65_000  # list that fits the visits of `dense`
_DENSE = f"{__package__}.dense"
_SAMPLES, _SAMPLE_LISTS, _SAMPLE_ENTRIES = 16, 64, 8192
_sampled_pairs = weakref.WeakKeyDictionary[Lists, float]()  # A job asks several times as it plans.


class Work(NamedTuple):
    """For each edge: its list's visits and pairs, without those that the list shares with the one before."""

    visits: float
    pairs: float


def sample_work(up: Lists) -> Work:
    """From a few lists at evenly spaced entries."""
    visits = pairs = 0.0
    for sample in range(_SAMPLES if up.entries else 0):
        first = up.node_at((2 * sample + 1) * up.entries // (2 * _SAMPLES))
        window = up.window(
            first, min(up.nodes, first + min(_SAMPLE_LISTS, 2 + _SAMPLE_ENTRIES // up.longest))
        )
        lengths, shared = np.diff(window.offsets), common_starts(window)[:-1].astype(np.int64)
        lengths, shared = (lengths[1:], shared[1:]) if lengths[1:].any() else (lengths, shared)
        visits += np.maximum(0, lengths - np.maximum(1, shared)).sum() / max(1, lengths.sum())
        pairs += (lengths * (lengths - 1) - shared * (shared - 1)).sum() / max(2, 2 * lengths.sum())
    return Work(float(visits) / _SAMPLES, float(pairs) / _SAMPLES)


def is_dense(up: Lists) -> bool:
    if not 2 * DENSE_PAIRS < up.longest <= LONGEST_DENSE:
        return False
    if up not in _sampled_pairs:
        _sampled_pairs[up] = sample_work(up).pairs
    return _sampled_pairs[up] >= DENSE_PAIRS


def _loop(up: Lists) -> Any:
    """The module that counts these lists. `dense` takes long to compile, so it is imported only if needed."""
    return importlib.import_module(_DENSE) if is_dense(up) else sparse


def widths(graph: Outline) -> Widths:
    return Widths.of(graph, lambda degree: math.comb(degree, 2))


def need(graph: Outline, threads: int) -> Need:
    loops = [_loop(graph.store.up)] if graph.store else [sparse, importlib.import_module(_DENSE)]
    least = tally_bytes(widths(graph), threads) + max(loop.least_bytes(graph, threads) for loop in loops)
    return Need(f"exact counts of {graph.nodes:,} nodes", least, tally_bytes(widths(graph), 0))


def count_rounds(run: Run, graph: Store, spare: int) -> int:
    return _loop(graph.up).count_rounds(run, graph.up, spare)


def plan(run: Run, graph: Store) -> Plan:
    return Plan(count_rounds(run, graph, run.budget.offer(partial(need, Outline.of(graph))).spare))


def count(run: Run, graph: Store) -> Estimate:
    (words,) = run.add_up(_count_share, graph)
    by_rank = NarrowArray(words, widths(Outline.of(graph)), graph.nodes)
    return Estimate(by_rank.sum() // 3, by_rank, exact=True)


def _count_share(run: Run, graph: Store) -> list[np.ndarray]:
    spare = run.budget.plan(partial(need, outline := Outline.of(graph)))
    _loop(graph.up).count(run, graph.up, spare, counters := Tally(widths(outline)))
    return [counters.total()]
