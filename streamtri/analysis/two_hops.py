"""The links that would close the most triangles, or have the best other score, by a search two hops out.

Memory: 4 bytes a node, and 8 for each thread. Jaccard takes 4 more, and the scores that are sums 8 more for each thread.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.analysis.candidates import (
    ARC_BYTES,
    JACCARD,
    RESOURCE_ALLOCATION,
    Best,
    Nodes,
    Search,
    consider,
    keep_counts,
)
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.windows import batches
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U32, OutF64, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.measures.scores import jaccard_of, terms_of
from streamtri.store.gather import list_offsets
from streamtri.store.store import Store


class _Reached(NamedTuple):
    """A task's buffers. By rank: the neighbours shared with the current node, and their terms if the score is a sum."""

    shared: OutU32
    sums: OutF64
    touched: OutU32  # the ranks that share any


class TwoHops(Search):
    closes = "triangles"

    @staticmethod
    def task_bytes(graph: Outline, score: int, degree: int) -> int:
        return (8 + 8 * (score > JACCARD)) * graph.nodes + ARC_BYTES * degree + 8 * graph.max_degree

    @staticmethod
    def most_nodes(graph: Store) -> int:
        return 2048

    def _new_buffers(self) -> _Reached:
        nodes = self._graph.nodes
        summed = nodes if self._score > JACCARD else 0
        return _Reached(zeros(nodes, np.uint32), zeros(summed, np.float64), zeros(nodes + 1, np.uint32))

    def _try(self, ranks: np.ndarray, best: Best, buffers: _Reached) -> bool:
        graph, offsets = self._graph, list_offsets(self._graph, ranks)
        if len(ranks) > 1 and ARC_BYTES * offsets[-1] > self._room:
            return False
        neighbours, heaps = self._lists(ranks, offsets), best.flat()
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


@kernel
def _search(
    kind: int,
    nodes: Nodes,
    buffers: _Reached,
    best: Best,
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
                    term = terms_of(end - first)[np.int64(kind == RESOURCE_ALLOCATION)]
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
            if kind == JACCARD:
                score = jaccard_of(count, stop - start, at(nodes.degrees, node))
            elif len(sums):
                score, sums[node] = sums[node], 0.0
            if count:
                consider(best, index, k, nodes, node, score)
        keep_counts(best, index, k, shared)
        for node in touched[:reached]:
            shared[node] = 0
        reached = 0
    return 0
