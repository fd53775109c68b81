"""Triangles of a stream from a reservoir of edges.

As in De Stefani, Epasto, Riondato and Upfal's TRIEST-IMPR, a triangle is counted when its last edge
arrives, weighted by the inverse of the chance that the other two are at hand. Here the newest block of
edges is at hand whole, so a triangle within it is certain. Each block is counted together with the
reservoir as one small graph, on its own thread. The reservoir keeps the edges of least hash.

The variance is estimated edge by edge: an edge of weight w that carried triangles of weight y adds
y^2 (1 - 1/w), and likewise for each pair of blocks that used it.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.ingest.ranking import assign_ranks
from streamtri.jit.arrays import merge_step, pack, prefetch_lists, unpack
from streamtri.jit.compiler import F64, I64, U32, U64, OutF64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import random_unit
from streamtri.jit.lanes import LANES, load, members
from streamtri.jit.machine import at, prefetch, trailing_zeros
from streamtri.methods.estimate import Estimate
from streamtri.methods.intervals import hits_warnings, score_interval
from streamtri.methods.streaming.first_sight import Block

# For each edge of the reservoir, with one of the block beside it.
_STANDING_BYTES = 72
_TASK_BYTES = 136


def held_bytes(size: int, tasks: int = 1) -> int:
    return size * (_STANDING_BYTES + tasks * _TASK_BYTES)


class _Small(NamedTuple):
    """The reservoir's `old` edges, then a block's."""

    edges: np.ndarray
    weights: np.ndarray
    old: int
    ends: np.ndarray  # numbered within this graph
    degrees: np.ndarray  # as `assign_ranks` wants them
    stay: np.ndarray | None  # which edges are in the next reservoir


class Reservoir:
    def __init__(self, run: Run, key: np.uint64, size: int, most_nodes: int, tasks: int) -> None:
        self._run, self._key, self._size, self._tasks = run, key, size, tasks
        self._local, self._twice = zeros(most_nodes, np.uint32), zeros(most_nodes, np.float64)
        self._share = 1.0  # the chance that an edge is in the reservoir
        self._hits, self._variance = 0, 0.0

    def read(self, blocks: Iterable[Block]) -> None:
        earlier = np.zeros(0)  # for each edge of the reservoir, the sum of y (1 - 1/w) so far
        waiting: deque[_Small] = deque()

        def graphs() -> Iterator[_Small]:
            for small in self._graphs(blocks):
                waiting.append(small)
                yield small

        for carried, hits in self._run.map(_count_small, graphs(), self._tasks):
            small = waiting.popleft()
            self._hits += hits
            self._variance += _fold(small.edges, small.weights, earlier, carried, self._twice)
            earlier = carried if small.stay is None else carried[small.stay]
            del small, carried

    def _graphs(self, blocks: Iterable[Block]) -> Iterator[_Small]:
        kept = Block(np.zeros(0, np.uint64), np.zeros(0))
        for block in blocks:
            edges, weights = (
                np.concatenate([kept.edges, block.edges]),
                np.concatenate([kept.weights, block.weights]),
            )
            old, share, stay = len(kept.edges), self._share, None
            del block
            if len(edges) > self._size:
                self._share, stay = self._select(edges, share)
            kept = Block(edges, weights.copy()) if stay is None else Block(edges[stay], weights[stay])
            weights[:old] /= share
            ends, degrees = np.empty(2 * len(edges), np.uint32), zeros(2 * len(edges), np.uint32)
            yield _Small(
                edges, weights, old, ends, degrees[: _renumber(edges, self._local, ends, degrees)], stay
            )
            del edges, weights, ends, degrees

    def _select(self, edges: np.ndarray, share: float) -> tuple[float, np.ndarray]:
        """The least hash that does not stay, of all edges so far, and the places of those below it."""
        places, hashes = np.empty(len(edges), np.uint32), np.empty(len(edges))
        count = _hashes_below(edges, self._key, share, places, hashes)
        places, hashes = places[:count], hashes[:count]
        if count > self._size:
            share = float(np.partition(hashes, self._size)[self._size])
        return share, places[hashes < share]

    def estimate(self, nodes: int, exact: bool) -> Estimate:
        by_rank = self._twice[:nodes]
        by_rank /= 2
        if exact:
            return Estimate(self._hits, by_rank.astype(np.int64), exact=True)
        total = float(by_rank.sum()) / 3
        interval = score_interval(total, self._variance, self._share**-2)
        warnings = hits_warnings(self._hits, interval, "--sample-edges")
        return Estimate(total, by_rank, warnings=warnings, interval=interval, details={"hits": self._hits})


def _count_small(small: _Small) -> tuple[np.ndarray, int]:
    """The weight of the new triangles on each edge, and their number."""
    count = len(small.edges)
    offsets = zeros(assign_ranks(small.degrees) + 1, np.int64)
    by_target, targets, places = zeros(count, np.uint64), zeros(count, np.uint32), zeros(count, np.uint32)
    _sort_lists(small.ends, small.degrees, offsets, by_target, targets, places)
    carried = by_target.view(np.float64)
    carried[:] = 0
    return carried, _count(offsets, targets, places, small.weights, small.old, carried)


@kernel
def _hashes_below(edges: U64, key: np.uint64, share: float, places: OutU32, hashes: OutF64) -> int:
    count = 0
    for i in range(len(edges)):
        value = random_unit(key, edges[i])
        places[count], hashes[count] = i, value
        count += value < share
    return count


@kernel
def _renumber(edges: U64, local: OutU32, ends: OutU32, degrees: OutU32) -> int:
    """Number the nodes that these edges touch, and return how many. `local` is zero before and after."""
    count, last = 0, len(edges) - 1
    for i in range(len(edges)):
        for side in range(2):
            prefetch(local, unpack(edges[min(i + 16, last)])[side])
            node = unpack(edges[i])[side]
            new = local[node] == 0
            count += new
            local[node] = count if new else local[node]
            ends[2 * i + side] = local[node] - 1
    for i in range(len(ends)):
        degrees[ends[i]] = (at(degrees, ends[i]) + 2) | 1
        local[unpack(edges[i >> 1])[i & 1]] = 0
    return count


@helper
def _running_total(counts: OutI64) -> None:
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@kernel
def _sort_lists(
    ends: OutU32, ranks: U32, offsets: OutI64, by_target: OutU64, targets: OutU32, places: OutU32
) -> None:
    """Ascending `up` lists, with each entry's place among the edges, by two counting sorts."""
    for i in range(len(targets)):
        a, b = ranks[ends[2 * i]], ranks[ends[2 * i + 1]]
        ends[2 * i], ends[2 * i + 1] = max(a, b), min(a, b)
        offsets[min(a, b)] += 1
    _running_total(offsets)
    for i in range(len(targets)):
        offsets[ends[2 * i + 1]] -= 1
        by_target[offsets[ends[2 * i + 1]]] = pack(ends[2 * i], i)
    for node in range(len(offsets)):
        offsets[node] = 0
    for i in range(len(targets)):
        offsets[ends[2 * i]] += 1
    _running_total(offsets)
    for i in range(len(targets) - 1, -1, -1):
        prefetch(ends, 2 * unpack(by_target[max(0, i - 16)])[1])
        node, place = unpack(by_target[i])
        offsets[node] -= 1
        targets[offsets[node]], places[offsets[node]] = ends[2 * place + 1], place


@kernel
def _count(offsets: I64, targets: U32, places: U32, weights: F64, old: int, carried: OutF64) -> int:
    hits = 0
    for u in range(len(offsets) - 1):
        for k in range(at(offsets, u) + 1, at(offsets, u + 1)):
            prefetch_lists(0, offsets, targets, targets, k)
            i, j, j_stop = at(offsets, u), at(offsets, at(targets, k)), at(offsets, at(targets, k) + 1)
            while i < k and j < j_stop:
                mine, theirs = min(LANES, k - i), min(LANES, j_stop - j)
                a, b = load(targets, i, mine), load(targets, j, theirs)
                bits = members(a, b) & ((1 << mine) - 1)
                their_bits = members(b, a) if bits else 0
                while bits:
                    x, y, z = (
                        at(places, k),
                        at(places, i + trailing_zeros(bits)),
                        at(places, j + trailing_zeros(their_bits)),
                    )
                    if max(x, y, z) >= old:
                        weight = weights[x] * weights[y] * weights[z]
                        carried[x] += weight
                        carried[y] += weight
                        carried[z] += weight
                        hits += 1
                    bits, their_bits = bits & (bits - 1), their_bits & (their_bits - 1)
                i, j = merge_step(targets, i, mine, targets, j, theirs)
    return hits


@kernel
def _fold(edges: U64, weights: F64, earlier: F64, carried: OutF64, twice: OutF64) -> float:
    """Add a block's triangles to the nodes, turn `carried` into the next `earlier`, and return the variance."""
    variance = 0.0
    for i in range(len(edges)):
        y, before = carried[i], earlier[i] if i < len(earlier) else 0.0
        if y:
            for node in unpack(edges[i]):
                twice[node] += y
        unsure = y * (1 - 1 / weights[i])
        variance += y * (unsure + 2 * before)
        carried[i] = before + unsure
    return variance
