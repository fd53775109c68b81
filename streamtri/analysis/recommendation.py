"""The links that would close the most triangles, by a search two hops out.

Nodes are taken in blocks. The lists of a block's neighbours are gathered from the store, unless the whole
graph is held; a block whose neighbours' lists do not fit is halved, and a single node's are taken in parts.
In a store without `down` lists, each gathering is a scan of the `up` lists.

Memory: 4 bytes a node, and 8 for each thread.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from streamtri.analysis.lookup import MISSING, find_nodes
from streamtri.analysis.node_ids import Labeller
from streamtri.analysis.scanned_lists import scan_bytes, scan_lists
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.errors import InputError
from streamtri.jit.arrays import list_range, pack
from streamtri.jit.compiler import I64, U32, OutU32, OutU64, helper, kernel
from streamtri.jit.machine import at
from streamtri.store.gather import list_offsets, take, take_lists
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block

_LAST = 0xFFFFFFFF
_ARC_BYTES = 64  # to sort and look up one entry of a block's own lists
_MOST_NODES = 2048  # in a block


def find_asked(graph: Store, asked: Sequence[object]) -> np.ndarray:
    """The positions of the nodes that the user named."""
    positions = find_nodes(graph, Texts.of(map(str, asked)))
    for index in np.flatnonzero(positions == MISSING)[:1]:
        raise InputError(
            f"the graph has no node {str(asked[index])!r}; give an id or name as its source does"
        )
    return positions


def recommended(run: Run, graph: Store, asked: np.ndarray | None, k: int) -> Iterator[Block]:
    """At least one block of rows: the best `k` candidates for the nodes at some positions, or for all."""
    count, k = graph.nodes if asked is None else len(asked), max(1, min(k, graph.nodes))
    spans = steps(count, max(LIMITS.window_bytes // _MOST_NODES, 256 * k)) or [(0, 0)]
    threads = min(run.threads, len(spans)) if graph.has_down_lists else 1  # A scan uses all threads itself.
    search = _Search(run, graph, k, threads, asked is None, _greatest_degree(graph, asked))

    def block(span: Span) -> Block:
        return search.block(np.arange(*span) if asked is None else asked[span[0] : span[1]])

    if graph.has_down_lists:
        return run.track(run.map(block, spans, search.tasks), len(spans), "searching")
    return map(block, spans)


def _task_bytes(graph: Outline, k: int, degree: int) -> int:
    return 8 * graph.nodes + _ARC_BYTES * (degree + 4 * k) + 8 * graph.max_degree


def recommending_need(graph: Outline, asked: np.ndarray | None, k: int) -> Need:
    """Without `down` lists the search takes some more."""
    degree = _greatest_degree(graph.store, asked) if graph.store else graph.max_degree
    least = 4 * graph.nodes + _task_bytes(graph, min(k, graph.nodes), degree)
    return Need(f"recommendations among {graph.nodes:,} nodes", least)


def _greatest_degree(graph: Store, asked: np.ndarray | None) -> int:
    return graph.header.max_degree if asked is None else int(take(graph.degree, asked).max())


class _Search:
    def __init__(self, run: Run, graph: Store, k: int, threads: int, every: bool, degree: int) -> None:
        """`degree` is the greatest of the nodes asked about."""
        self._graph, self._k, nodes = graph, k, graph.nodes
        each = _task_bytes(Outline.of(graph), k, degree)
        self._lists = partial(take_lists, graph) if graph.has_down_lists else partial(scan_lists, run, graph)
        each += 0 if graph.has_down_lists else scan_bytes(nodes)
        spare = run.budget.require(4 * nodes + each, f"recommendations among {nodes:,} nodes")
        self.tasks = min(threads, 1 + spare // (2 * each))
        spare -= (self.tasks - 1) * each
        self._free = [(zeros(nodes, np.uint32), zeros(nodes + 1, np.uint32)) for _ in range(self.tasks)]
        self._positions, self._whole = graph.by_rank.map(0, nodes), None
        if every and (size := 12 * nodes + 8 * graph.edges) <= spare * 3 // 4:
            ranks = np.arange(nodes, dtype=np.uint32)
            offsets = list_offsets(graph, ranks)
            self._whole, spare = (offsets, take_lists(graph, ranks, offsets)), spare - size
        self._labeller = Labeller(graph, spare // 3 if every else 0)
        self._room = spare // (3 * self.tasks)  # for a block's own lists, and again for its neighbours'

    def block(self, positions: np.ndarray) -> Block:
        ranks, places = np.unique(take(self._graph.rank, positions), return_inverse=True)
        best, buffers = np.zeros((len(ranks), self._k), np.uint64), self._free.pop()
        try:
            self._fill(ranks, best, buffers)
        finally:
            self._free.append(buffers)
        best = np.sort(best)[places, ::-1]
        keys, ids = best[best > 0].astype(np.uint64), self._labeller.ids
        return {
            "node": ids(positions[np.nonzero(best)[0]]),
            "candidate": ids(_LAST - (keys & _LAST).astype(np.int64)),
            "triangles": (keys >> np.uint64(32)).astype(np.int64),
        }

    def _fill(self, ranks: np.ndarray, best: np.ndarray, buffers: tuple[np.ndarray, np.ndarray]) -> None:
        if not self._try(ranks, best, buffers):
            half = len(ranks) // 2
            self._fill(ranks[:half], best[:half], buffers)
            self._fill(ranks[half:], best[half:], buffers)

    def _try(self, ranks: np.ndarray, best: np.ndarray, buffers: tuple[np.ndarray, np.ndarray]) -> bool:
        """Search for these nodes together, unless their lists or their neighbours' do not fit."""
        graph, offsets = self._graph, list_offsets(self._graph, ranks)
        if len(ranks) > 1 and _ARC_BYTES * offsets[-1] > self._room:
            return False
        own = ranks, offsets, self._lists(ranks, offsets)
        rest = self._positions, *buffers, best.reshape(-1)
        if self._whole:
            _search(*own, own[2].astype(np.int64), *self._whole, 0, True, *rest)
            return True
        middles, slots = np.unique(own[2], return_inverse=True)
        bounds, first, reached = list_offsets(graph, middles), 0, 0
        if len(ranks) > 1 and 4 * bounds[-1] > self._room:
            return False
        while first < len(middles):
            last = max(first + 1, int(np.searchsorted(bounds, bounds[first] + self._room // 4, "right")) - 1)
            part = bounds[first : last + 1]
            held = part, self._lists(middles[first:last], part)
            reached, first = _search(*own, slots - first, *held, reached, last == len(middles), *rest), last
            del held
        return True


@helper
def _offer(heap: OutU64, key: Any) -> None:
    """Replace the least key of a heap, if this one is greater."""
    if key <= heap[0]:
        return
    place = 0
    while 2 * place + 1 < len(heap):
        left, right = 2 * place + 1, min(2 * place + 2, len(heap) - 1)
        child = right if heap[right] < heap[left] else left
        if heap[child] >= key:
            break
        heap[place], place = heap[child], child
    heap[place] = key


@kernel
def _search(
    ranks: U32,
    offsets: I64,
    neighbours: U32,
    slots: I64,
    held_offsets: I64,
    held: U32,
    reached: int,
    finish: bool,
    positions: U32,
    shared: OutU32,
    touched: OutU32,
    best: OutU64,
) -> int:
    """Count, for each of `ranks`, the neighbours that it shares with every node two hops away.

    `neighbours` are their lists, and `slots` say which of the `held` lists is each neighbour's own. `shared`
    has the counts, and the first `reached` of `touched` are the nodes whose count is not 0. Without `finish`,
    there is one rank, more lists are to come, and the new `reached` is returned. `best` has a heap of k keys
    for each rank: a count above a reversed position, so that the greatest key is the best candidate.
    """
    for index in range(len(ranks)):
        start, stop = list_range(offsets, index)
        for slot in slots[start:stop]:
            if 0 <= slot < len(held_offsets) - 1:
                for entry in range(*list_range(held_offsets, slot)):
                    other = np.uint64(at(held, entry))
                    touched[np.uint64(reached)] = other
                    reached += shared[other] == 0
                    shared[other] += 1
        if not finish:
            return reached
        shared[ranks[index]] = 0
        for neighbour in neighbours[start:stop]:
            shared[neighbour] = 0
        k = len(best) // len(ranks)
        heap = best[index * k : (index + 1) * k]
        for node in touched[:reached]:
            # Most nodes lose on their count alone, which spares the look at their position.
            if shared[node] and pack(shared[node], _LAST) > heap[0]:
                _offer(heap, pack(shared[node], _LAST - at(positions, node)))
            shared[node] = 0
        reached = 0
    return 0
