"""The links of a two-mode graph that would close the most squares, by a search three hops out.

Two hops from a node lie its *peers*, on its own side. Each peer passes on, to each of its neighbours, how many
neighbours it shares with the node. So a candidate gets the number of paths of three edges that lead to it. For
another score, a peer passes on the score that it has with the node.

Memory: 4 bytes a node, and 16 for each thread. A score takes 8 more for each thread, and Jaccard 4 beyond that.
"""

from typing import NamedTuple

import numpy as np

from streamtri.analysis.candidates import (
    ARC_BYTES,
    COUNT,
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
from streamtri.jit.arrays import list_range, lower_bound
from streamtri.jit.compiler import I64, U32, OutF64, OutI64, OutU32, helper, kernel
from streamtri.jit.machine import at
from streamtri.jit.types import Count, Offset, Rank
from streamtri.measures.scores import jaccard_of, terms_of
from streamtri.store.gather import list_offsets, take
from streamtri.store.store import Store
from streamtri.store.texts import offsets_of

_HOPS = 3
_STEPS_IN_A_BLOCK = 1 << 25
_EVERY_RANK = np.zeros(0, np.uint32)


class _Walk(NamedTuple):
    """A task's buffers. By rank: the paths from the current node, and for a score the sum of their terms.

    `queue` has the nodes in the order in which they were reached. Those that are h hops away lie from `ends[h]` to
    `ends[h + 1]`. The two sides share no node, so a candidate's paths are never mixed up with a peer's.
    """

    paths: OutI64
    sums: OutF64
    queue: OutU32
    ends: OutI64


class _Held(NamedTuple):
    """The lists of some ascending ranks, or of every rank if `ranks` is empty."""

    ranks: U32
    offsets: I64
    targets: U32


class ThreeHops(Search):
    closes = "squares"

    @staticmethod
    def task_bytes(graph: Outline, score: int, degree: int) -> int:
        buffers = (12 + 8 * (score != COUNT)) * graph.nodes
        return buffers + _least_room(graph.nodes) + 8 * graph.max_degree

    @staticmethod
    def most_nodes(graph: Store) -> int:
        """Where searches are short, many must share the cost of gathering lists. Long ones need short tasks."""
        two_hops, each = 2 * graph.wedges // max(1, graph.nodes), graph.wedges // max(1, graph.edges)
        return max(8, _STEPS_IN_A_BLOCK // max(1, min(two_hops * each, graph.edges)))

    def _new_buffers(self) -> _Walk:
        nodes = self._graph.nodes
        sums = zeros(0 if self._score == COUNT else nodes, np.float64)
        return _Walk(zeros(nodes, np.int64), sums, zeros(nodes + 1, np.uint32), np.zeros(_HOPS + 2, np.int64))

    @property
    def _lists_room(self) -> int:
        """Half of the least room is for lists, and half for their nodes."""
        return self._room + _least_room(self._graph.nodes) // 2

    def _try(self, ranks: np.ndarray, best: Best, buffers: _Walk) -> bool:
        if self._whole:
            held: _Held | None = _Held(_EVERY_RANK, *self._whole)
        elif len(ranks) > 1:
            held = self._within_two_hops(ranks)
        else:
            self._search_in_parts(int(ranks[0]), best.flat(), buffers)
            return True
        if held is not None:
            _search(self._score, self._nodes, buffers, best.flat(), ranks, held)
        return held is not None

    def _within_two_hops(self, ranks: np.ndarray) -> _Held | None:
        """The lists of some nodes, of their neighbours and of their peers, if those fit."""
        for hop in range(_HOPS):
            offsets, is_last = list_offsets(self._graph, ranks), hop == _HOPS - 1
            if (4 if is_last else ARC_BYTES // 2) * offsets[-1] > self._lists_room:
                return None
            targets = self._lists(ranks, offsets)
            if not is_last:
                ranks = np.sort(np.concatenate([ranks, targets]))
                ranks = ranks[np.append(True, ranks[1:] != ranks[:-1])]
        return _Held(ranks, offsets, targets)

    def _search_in_parts(self, rank: int, best: Best, walk: _Walk) -> None:
        """The parts follow the queue, so that the terms of a score are added in the same order as in `_search`."""
        graph, room = self._graph, self._lists_room
        _start_one(walk, rank)
        for hop in range(_HOPS):
            first, stop = walk.ends[hop : hop + 2].tolist()
            walk.ends[hop + 2], most = stop, max(1, room // ARC_BYTES)
            for start in range(first, stop, most):
                sources = walk.queue[start : min(start + most, stop)]
                sizes = offsets_of(take(graph.columns["nodes/degree_by_rank"], sources))
                for low, high in batches(sizes, room // 4):
                    offsets = list_offsets(graph, ranks := np.sort(sources[low:high]))
                    held = _Held(ranks, offsets, self._lists(ranks, offsets))
                    _go_on_from_some(self._score, walk, hop, start + low, start + high, held)
                    del held
        _finish_one(self._nodes, walk, best)


def _least_room(nodes: int) -> int:
    """Three hops may reach most of the graph, and each part of its lists may take a scan."""
    return 4 * nodes


@helper
def _start(walk: _Walk, node: Rank) -> None:
    walk.paths[node], walk.queue[0], walk.ends[1] = 1, node, 1


@helper
def _term(kind: int, walk: _Walk, hop: int, node: Rank, degree: Count) -> float:
    """What a node that is `hop` hops away adds to the sum of each of its neighbours."""
    if hop == 0 or (hop == 1 and kind == JACCARD):
        return 0.0
    if hop == 1:
        return terms_of(degree)[np.int64(kind == RESOURCE_ALLOCATION)]
    if kind == JACCARD:
        return jaccard_of(at(walk.paths, node), at(walk.ends, 2) - 1, degree)
    return walk.sums[node]


@helper
def _go_on(kind: int, walk: _Walk, hop: int, start: Offset, stop: Offset, held: _Held) -> None:
    """Pass on the paths of queue[start:stop], which are `hop` hops away, and queue the nodes that are new."""
    paths, sums, queue, ends = walk
    reached = at(ends, hop + 2)
    for place in range(start, stop):
        node = at(queue, place)
        slot = lower_bound(held.ranks, 0, len(held.ranks), node) if len(held.ranks) else node
        (first, end), count = list_range(held.offsets, slot), at(paths, node)
        for entry in range(first, end):
            other = np.uint64(at(held.targets, entry))
            queue[np.uint64(reached)] = other
            reached += paths[other] == 0
            paths[other] += count
        if len(sums):
            term = _term(kind, walk, hop, node, end - first)
            for entry in range(first, end):
                sums[np.uint64(at(held.targets, entry))] += term
    ends[hop + 2] = reached


@helper
def _finish(nodes: Nodes, walk: _Walk, best: Best, index: Offset, k: Count) -> None:
    """Choose among the nodes that are three hops away, which a neighbour is not, and clear the buffers."""
    paths, sums, queue, ends = walk
    for node in queue[ends[_HOPS] : ends[_HOPS + 1]]:
        consider(best, index, k, nodes, node, sums[node] if len(sums) else float(paths[node]))
    keep_counts(best, index, k, paths)
    for node in queue[: ends[_HOPS + 1]]:
        paths[node] = 0
        if len(sums):
            sums[node] = 0.0


@kernel
def _search(kind: int, nodes: Nodes, walk: _Walk, best: Best, ranks: U32, held: _Held) -> None:
    """`held` has every list that the search from any of the `ranks` reads."""
    for index in range(len(ranks)):
        _start(walk, at(ranks, index))
        for hop in range(_HOPS):
            walk.ends[hop + 2] = walk.ends[hop + 1]
            _go_on(kind, walk, hop, walk.ends[hop], walk.ends[hop + 1], held)
        _finish(nodes, walk, best, index, len(best.keys) // len(ranks))


# The steps of `_search`, for one node whose lists are read in parts.


@kernel
def _start_one(walk: _Walk, node: Rank) -> None:
    _start(walk, node)


@kernel
def _go_on_from_some(kind: int, walk: _Walk, hop: int, start: Offset, stop: Offset, held: _Held) -> None:
    _go_on(kind, walk, hop, start, stop, held)


@kernel
def _finish_one(nodes: Nodes, walk: _Walk, best: Best) -> None:
    _finish(nodes, walk, best, 0, len(best.keys))
