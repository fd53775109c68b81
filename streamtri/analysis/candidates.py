"""What every search for missing links has: its share of the budget, the lists that it reads, and the best candidates.

Nodes are taken in blocks. The lists that a block needs are gathered from the store, unless the whole graph is held.
A block whose lists do not fit is halved, and a single node's are taken in parts. In a store without `down` lists,
each gathering is a scan of the `up` lists.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis.node_ids import ids_at
from streamtri.analysis.node_table import node_ids
from streamtri.analysis.nodes import side_column
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scanned_lists import scan_bytes, whole_lists
from streamtri.jit.arrays import pack, unpack
from streamtri.jit.compiler import U32, OutF64, OutI64, OutU64, helper
from streamtri.jit.machine import at
from streamtri.jit.types import Count, Offset, Rank
from streamtri.store.gather import list_offsets, take, take_lists
from streamtri.store.store import Store
from streamtri.tables.blocks import Block

SCORES = ("triangles", "jaccard", "adamic-adar", "resource-allocation")
COUNT, JACCARD, ADAMIC_ADAR, RESOURCE_ALLOCATION = range(4)
LAST = 0xFFFFFFFF
ARC_BYTES = 64  # to sort and look up one entry of a block's own lists


class Nodes(NamedTuple):
    """By rank. The degrees are there only for Jaccard."""

    positions: U32
    degrees: U32


class Best(NamedTuple):
    """A heap of k candidates for each node, with the worst on top. A key is a reversed position above a rank.

    Once a node's heap is final, `counts` gets what each of its candidates would close.
    """

    scores: OutF64
    keys: OutU64
    counts: OutI64

    def rows(self, some: slice) -> "Best":
        return Best(self.scores[some], self.keys[some], self.counts[some])

    def flat(self) -> "Best":
        """As kernels take it."""
        return Best(self.scores.reshape(-1), self.keys.reshape(-1), self.counts.reshape(-1))


class Search(ABC):
    closes: str  # what a new link would close, as the heading of a column

    @staticmethod
    @abstractmethod
    def task_bytes(graph: Outline, score: int, degree: int) -> int:
        """The least that a task takes beside its candidates, for nodes of at most this degree."""

    @staticmethod
    @abstractmethod
    def most_nodes(graph: Store) -> int:
        """In a block."""

    @abstractmethod
    def _new_buffers(self) -> Any:
        """Those of one task."""

    @abstractmethod
    def _try(self, ranks: np.ndarray, best: Best, buffers: Any) -> bool:
        """Search for these nodes together, unless they are several and their lists do not fit."""

    @classmethod
    def need(cls, graph: Outline, k: int, score: int, degree: int, tasks: int = 1) -> Need:
        """Without `down` lists the search takes some more."""
        each = cls.task_bytes(graph, score, degree) + 4 * ARC_BYTES * min(k, graph.nodes)
        shared = (4 + 4 * (score == JACCARD)) * graph.nodes
        return Need(f"recommendations among {graph.nodes:,} nodes", shared + tasks * each)

    def __init__(
        self, run: Run, graph: Store, k: int, score: int, threads: int, every: bool, degree: int
    ) -> None:
        """`degree` is the greatest of the nodes asked about."""
        self._graph, self._k, self._score, nodes = graph, k, score, graph.nodes
        self._lists = partial(whole_lists, run, graph)
        shared, alone = (self.need(Outline.of(graph), k, score, degree, tasks) for tasks in (0, 1))
        each = alone.bytes - shared.bytes + (0 if graph.has_down_lists else scan_bytes(nodes))
        spare = run.budget.require(shared.bytes + each, shared.purpose)
        self.tasks = min(threads, 1 + spare // (2 * each))
        spare -= (self.tasks - 1) * each
        self._free = [self._new_buffers() for _ in range(self.tasks)]
        self._nodes = Nodes(graph.by_rank.map(0, nodes), graph.degrees(0, nodes if score == JACCARD else 0))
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
        shape = len(ranks), self._k
        best = Best(np.zeros(shape), np.zeros(shape, np.uint64), np.zeros(shape, np.int64))
        buffers = self._free.pop()
        try:
            self._fill(ranks, best, buffers)
        finally:
            self._free.append(buffers)
        order = np.lexsort((best.keys, best.scores))[:, ::-1]
        rows = places[:, None], order[places]
        scores, keys, counts = best.scores[rows], best.keys[rows], best.counts[rows]
        found = scores > 0
        owners = positions[np.nonzero(found)[0]]
        block: Block = {
            "node": self._ids(owners),
            **side_column(self._graph, owners),
            "candidate": self._ids(LAST - (keys[found] >> np.uint64(32)).astype(np.int64)),
            self.closes: counts[found],
        }
        return block | {SCORES[self._score].replace("-", "_"): scores[found]} if self._score else block

    def _fill(self, ranks: np.ndarray, best: Best, buffers: Any) -> None:
        if len(ranks) and not self._try(ranks, best, buffers):
            for half in (slice(len(ranks) // 2), slice(len(ranks) // 2, None)):
                self._fill(ranks[half], best.rows(half), buffers)


@helper
def _is_worse(best: Best, place: Any, score: Any, key: Any) -> Any:
    return best.scores[place] < score or (best.scores[place] == score and best.keys[place] < key)


@helper
def _offer(best: Best, top: Any, k: Any, score: Any, key: Any) -> None:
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


@helper
def consider(best: Best, index: Offset, k: Count, nodes: Nodes, node: Rank, score: float) -> None:
    """Offer a candidate to the heap of a block's index-th node."""
    # Most lose on their score alone, which spares the look at their position.
    if score >= best.scores[index * k]:
        _offer(best, index * k, k, score, pack(LAST - at(nodes.positions, node), node))


@helper
def keep_counts(best: Best, index: Offset, k: Count, counts: np.ndarray) -> None:
    """Copy the counts, which are by rank, for the candidates of a block's index-th node."""
    for place in range(index * k, (index + 1) * k):
        best.counts[place] = counts[unpack(best.keys[place])[1]]
