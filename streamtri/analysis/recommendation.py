"""The links that would close the most triangles, or have the best other score, by a search two hops out.

Nodes are taken in blocks. The lists of a block's neighbours are gathered from the store, unless the whole
graph is held; a block whose neighbours' lists do not fit is halved, and a single node's are taken in parts.
In a store without `down` lists, each gathering is a scan of the `up` lists.

Memory: 4 bytes a node, and 8 for each thread. Jaccard takes 4 more, and the scores that are sums 8 more for each thread.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis.node_ids import ids_at
from streamtri.analysis.node_table import node_ids
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scanned_lists import scan_bytes, whole_lists
from streamtri.engine.windows import Span, batches, steps
from streamtri.jit.arrays import list_range, pack
from streamtri.jit.compiler import I64, U32, OutF64, OutU32, OutU64, helper, kernel
from streamtri.jit.machine import at
from streamtri.measures.scores import jaccard_of, terms_of
from streamtri.store.gather import list_offsets, take, take_lists
from streamtri.store.store import Store
from streamtri.tables.blocks import Block

SCORES = ("triangles", "jaccard", "adamic-adar", "resource-allocation")
_TRIANGLES, _JACCARD, _ADAMIC_ADAR, _RESOURCE_ALLOCATION = range(4)
_LAST = 0xFFFFFFFF
_ARC_BYTES = 64  # to sort and look up one entry of a block's own lists
_MOST_NODES = 2048  # in a block


def recommended(run: Run, graph: Store, asked: np.ndarray | None, k: int, score: str) -> Iterator[Block]:
    """At least one block of rows: the best `k` candidates for the nodes at some positions, or for all."""
    count, k = graph.nodes if asked is None else len(asked), max(1, min(k, graph.nodes))
    spans = steps(count, max(LIMITS.window_bytes // _MOST_NODES, 256 * k)) or [(0, 0)]
    threads = min(run.threads, len(spans)) if graph.has_down_lists else 1  # A scan uses all threads itself.
    search = _Search(
        run, graph, k, SCORES.index(score), threads, asked is None, _greatest_degree(graph, asked)
    )

    def block(span: Span) -> Block:
        return search.block(np.arange(*span) if asked is None else asked[span[0] : span[1]])

    if graph.has_down_lists:
        return run.track(run.map(block, spans, search.tasks), len(spans), "searching")
    return map(block, spans)


def _shared_bytes(graph: Outline, score: int) -> int:
    return (4 + 4 * (score == _JACCARD)) * graph.nodes


def _task_bytes(graph: Outline, k: int, score: int, degree: int) -> int:
    return (8 + 8 * (score > _JACCARD)) * graph.nodes + _ARC_BYTES * (degree + 4 * k) + 8 * graph.max_degree


def recommending_need(graph: Outline, asked: np.ndarray | None, k: int, score: str) -> Need:
    """Without `down` lists the search takes some more."""
    degree, number = (
        graph.max_degree if graph.is_guess else _greatest_degree(graph.store, asked),
        SCORES.index(score),
    )
    least = _shared_bytes(graph, number) + _task_bytes(graph, min(k, graph.nodes), number, degree)
    return Need(f"recommendations among {graph.nodes:,} nodes", least)


def _greatest_degree(graph: Store, asked: np.ndarray | None) -> int:
    return graph.header.max_degree if asked is None else int(take(graph.degree, asked).max())


class _Nodes(NamedTuple):
    """By rank. The degrees are there only for Jaccard."""

    positions: U32
    degrees: U32


class _Reached(NamedTuple):
    """A task's buffers. By rank: the neighbours shared with the current node, and their terms if the score is a sum."""

    shared: OutU32
    sums: OutF64
    touched: OutU32  # the ranks that share any


class _Best(NamedTuple):
    """A heap of k candidates for each node, with the worst on top. A key is a reversed position above a count."""

    scores: OutF64
    keys: OutU64


class _Search:
    def __init__(
        self, run: Run, graph: Store, k: int, score: int, threads: int, every: bool, degree: int
    ) -> None:
        """`degree` is the greatest of the nodes asked about."""
        self._graph, self._k, self._score, nodes = graph, k, score, graph.nodes
        each = _task_bytes(outline := Outline.of(graph), k, score, degree)
        self._lists = partial(whole_lists, run, graph)
        each += 0 if graph.has_down_lists else scan_bytes(nodes)
        spare = run.budget.require(
            _shared_bytes(outline, score) + each, f"recommendations among {nodes:,} nodes"
        )
        self.tasks = min(threads, 1 + spare // (2 * each))
        spare -= (self.tasks - 1) * each
        summed = nodes if score > _JACCARD else 0
        self._free = [
            _Reached(zeros(nodes, np.uint32), zeros(summed, np.float64), zeros(nodes + 1, np.uint32))
            for _ in range(self.tasks)
        ]
        self._nodes = _Nodes(graph.by_rank.map(0, nodes), graph.degrees(0, nodes if score == _JACCARD else 0))
        self._whole = None
        if every and (size := 12 * nodes + 8 * graph.edges) <= spare * 3 // 4:
            ranks = np.arange(nodes, dtype=np.uint32)
            offsets = list_offsets(graph, ranks)
            self._whole, spare = (offsets, take_lists(graph, ranks, offsets)), spare - size
        self._ids: Callable[[np.ndarray], Any] = partial(ids_at, graph)
        if every and 16 * nodes + (graph.header.name_bytes or 0) <= min(spare // 3, LIMITS.spare_bytes):
            self._ids = node_ids(graph, (0, nodes)).take
        self._room = spare // (3 * self.tasks)  # for a block's own lists, and again for its neighbours'

    def block(self, positions: np.ndarray) -> Block:
        ranks, places = np.unique(take(self._graph.rank, positions), return_inverse=True)
        scores, keys = np.zeros((len(ranks), self._k)), np.zeros((len(ranks), self._k), np.uint64)
        buffers = self._free.pop()
        try:
            self._fill(ranks, _Best(scores, keys), buffers)
        finally:
            self._free.append(buffers)
        order = np.lexsort((keys, scores))[:, ::-1]
        scores, keys = (
            np.take_along_axis(scores, order, 1)[places],
            np.take_along_axis(keys, order, 1)[places],
        )
        found, ids = scores > 0, self._ids
        block: Block = {
            "node": ids(positions[np.nonzero(found)[0]]),
            "candidate": ids(_LAST - (keys[found] >> np.uint64(32)).astype(np.int64)),
            "triangles": (keys[found] & _LAST).astype(np.int64),
        }
        return block | {SCORES[self._score].replace("-", "_"): scores[found]} if self._score else block

    def _fill(self, ranks: np.ndarray, best: _Best, buffers: _Reached) -> None:
        if not self._try(ranks, best, buffers):
            for half in (slice(len(ranks) // 2), slice(len(ranks) // 2, None)):
                self._fill(ranks[half], _Best(best.scores[half], best.keys[half]), buffers)

    def _try(self, ranks: np.ndarray, best: _Best, buffers: _Reached) -> bool:
        """Search for these nodes together, unless their lists or their neighbours' do not fit."""
        graph, offsets = self._graph, list_offsets(self._graph, ranks)
        if len(ranks) > 1 and _ARC_BYTES * offsets[-1] > self._room:
            return False
        neighbours, heaps = self._lists(ranks, offsets), _Best(best.scores.reshape(-1), best.keys.reshape(-1))
        search = partial(_search, self._score, self._nodes, buffers, heaps, ranks, offsets, neighbours)
        if self._whole:
            search(neighbours.astype(np.int64), *self._whole, 0, True)
            return True
        middles, slots = np.unique(neighbours, return_inverse=True)
        bounds, reached = list_offsets(graph, middles), 0
        if len(ranks) > 1 and 4 * bounds[-1] > self._room:
            return False
        for first, last in batches(bounds, self._room // 4):
            part = bounds[first : last + 1]
            held = part, self._lists(middles[first:last], part)
            reached = search(slots - first, *held, reached, last == len(middles))
            del held
        return True


@helper
def _is_worse(best: _Best, place: Any, score: Any, key: Any) -> Any:
    return best.scores[place] < score or (best.scores[place] == score and best.keys[place] < key)


@helper
def _offer(best: _Best, top: Any, k: Any, score: Any, key: Any) -> None:
    """Replace the worst candidate of the heap that starts at `top`, if this one is better."""
    if not _is_worse(best, top, score, key):
        return
    place = top
    while 2 * (place - top) + 1 < k:
        left = 2 * place - top + 1
        right = min(left + 1, top + k - 1)
        child = right if _is_worse(best, right, best.scores[left], best.keys[left]) else left
        if not _is_worse(best, child, score, key):
            break
        best.scores[place], best.keys[place], place = best.scores[child], best.keys[child], child
    best.scores[place], best.keys[place] = score, key


@kernel
def _search(
    kind: int,
    nodes: _Nodes,
    buffers: _Reached,
    best: _Best,
    ranks: U32,
    offsets: I64,
    neighbours: U32,
    slots: I64,
    held_offsets: I64,
    held: U32,
    reached: int,
    finish: bool,
) -> int:
    """Count, for each of `ranks`, the neighbours that it shares with every node two hops away.

    `neighbours` are their lists, and `slots` say which of the `held` lists is each neighbour's own. So far `reached`
    nodes are touched. Without `finish`, there is one rank, more lists are to come, and the new `reached` is returned.
    """
    (shared, sums, touched), k = buffers, len(best.keys) // len(ranks)
    for index in range(len(ranks)):
        start, stop = list_range(offsets, index)
        for slot in slots[start:stop]:
            if 0 <= slot < len(held_offsets) - 1:
                first, end = list_range(held_offsets, slot)
                for entry in range(first, end):
                    other = np.uint64(at(held, entry))
                    touched[np.uint64(reached)] = other
                    reached += shared[other] == 0
                    shared[other] += 1
                if len(sums):
                    term = terms_of(end - first)[np.int64(kind == _RESOURCE_ALLOCATION)]
                    for entry in range(first, end):
                        sums[np.uint64(at(held, entry))] += term
        if not finish:
            return reached
        shared[ranks[index]] = 0
        for neighbour in neighbours[start:stop]:
            shared[neighbour] = 0
        for node in touched[:reached]:
            count = at(shared, node)
            score = float(count)
            if kind == _JACCARD:
                score = jaccard_of(count, stop - start, at(nodes.degrees, node))
            elif len(sums):
                score, sums[node] = sums[node], 0.0
            # Most nodes lose on their score alone, which spares the look at their position.
            if count and score >= best.scores[index * k]:
                _offer(best, index * k, k, score, pack(_LAST - at(nodes.positions, node), count))
            shared[node] = 0
        reached = 0
    return 0
