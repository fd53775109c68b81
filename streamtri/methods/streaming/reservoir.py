"""Triangles of a stream from a reservoir of edges.

As in De Stefani, Epasto, Riondato and Upfal's TRIEST-IMPR, a triangle is counted when its last edge
arrives, weighted by the inverse of the chance that the other two are at hand. Here the newest block of
edges is at hand whole, so a triangle within it is certain. Each block is counted together with the
reservoir as one small graph, on its own thread.

An edge's priority is its hash times its chance of passing the filter of repeats. The reservoir keeps the
least priorities, so all its edges have one chance of being there, the threshold; a block is evened out in
the same way. Two weights then serve for all edges.

The variance is estimated edge by edge: an edge of weight w that carried triangles of weight y adds
y^2 (1 - 1/w), and likewise for each pair of blocks that used it.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.ingest.ranking import assign_ranks, weigh_pairs
from streamtri.jit.arrays import compare_blocks, pack, prefetch_lists, unpack
from streamtri.jit.compiler import F64, I64, U32, U64, OutF64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import random_unit
from streamtri.jit.machine import at, prefetch, trailing_zeros
from streamtri.methods.estimate import Estimate
from streamtri.methods.intervals import hits_warnings, score_interval
from streamtri.methods.streaming.first_sight import Block

# For each edge of the reservoir, with one of the block beside it.
_STANDING_BYTES = 80
_TASK_BYTES = 116


def held_bytes(size: int, tasks: int = 1) -> int:
    return size * (_STANDING_BYTES + tasks * _TASK_BYTES)


class _Space:
    """The memory of one small graph, used again and again because fresh pages are slow."""

    def __init__(self, edges: int) -> None:
        self.edges, self.entries = zeros(edges, np.uint64), zeros(edges, np.float64)
        self.ends, self.degrees = zeros(2 * edges, np.uint32), zeros(2 * edges, np.uint32)
        self.targets, self.places = zeros(edges, np.uint32), zeros(edges, np.uint32)
        self.offsets = zeros(2 * edges + 1, np.int64)


class _Small(NamedTuple):
    """The reservoir's `old` edges, then a block's."""

    space: _Space
    edges: int
    old: int
    weights: tuple[float, float]  # of an old edge and of a new one
    nodes: int  # Its ends are numbered below this.
    stay: np.ndarray  # which edges are in the next reservoir


class Reservoir:
    def __init__(self, run: Run, key: np.uint64, size: int, most_nodes: int, tasks: int) -> None:
        self._run, self._key, self._size, self._tasks = run, key, size, tasks
        self._local, self._twice = zeros(most_nodes, np.uint32), zeros(most_nodes, np.float64)
        self._share = 1.0  # the chance that an edge is in the reservoir
        self._hits, self._variance = 0, 0.0

    def read(self, blocks: Iterable[Block]) -> None:
        earlier = np.zeros(0)  # for each edge of the reservoir, the sum of y (1 - 1/w) so far
        for small, carried, hits in self._run.map(_count_small, self._graphs(blocks), self._tasks):
            self._hits += hits
            self._variance += _fold(small.space.edges, *small.weights, earlier, carried, self._twice)
            earlier = carried.take(small.stay)

    def _graphs(self, blocks: Iterable[Block]) -> Iterator[_Small]:
        """A space comes round again only after `read` is done with it."""
        spaces = [_Space(2 * self._size + 1) for _ in range(self._tasks)]
        kept, priorities, old = zeros(self._size, np.uint64), zeros(2 * self._size + 1, np.float64), 0
        for space, block in zip(itertools.cycle(spaces), blocks):
            weights = 1 / self._share, float(block.weights.max(initial=1))
            space.edges[:old] = kept[:old]
            count = _admit(*block, self._key, 1 / weights[1], old, space.edges, priorities)
            del block
            self._share = min(self._share, 1 / weights[1])
            if (below := _copy_below(priorities[:count], self._share, space.entries)) > self._size:
                space.entries[:below].partition(self._size)
                self._share = float(space.entries[self._size])
            edges, stay = space.edges[:count], np.empty(self._size + 1, np.uint32)
            stay = stay[: _keep(edges, priorities, self._share, stay)]
            edges.take(stay, out=kept[: len(stay)], mode="clip")
            yield _Small(space, count, old, weights, self._number_ends(edges, space.ends[: 2 * count]), stay)
            old = len(stay)

    def _number_ends(self, edges: np.ndarray, ends: np.ndarray) -> int:
        """The stream's own numbers serve while they are few; a small graph must not cost time for every node."""
        ends[:] = edges.view(np.uint32)
        nodes = int(ends.max(initial=0)) + 1
        return nodes if nodes <= len(ends) else _renumber(edges.view(np.uint32), self._local, ends)

    def estimate(self, nodes: int, exact: bool) -> Estimate:
        by_rank = self._twice[:nodes]
        by_rank /= 2
        if exact:
            return Estimate(self._hits, by_rank.astype(np.int64), exact=True)
        total = float(by_rank.sum()) / 3
        interval = score_interval(total, self._variance, self._share**-2)
        warnings = hits_warnings(self._hits, interval, "--sample-edges")
        return Estimate(total, by_rank, warnings=warnings, interval=interval, details={"hits": self._hits})


def _count_small(small: _Small) -> tuple[_Small, np.ndarray, int]:
    """Also the weight of the new triangles on each edge, and their number."""
    space, count = small.space, small.edges
    ends = space.ends[: 2 * count]
    ranks = space.degrees[: small.nodes]
    lists = (space.targets[:count], space.places[:count])
    ranks[:] = 0
    weigh_pairs(ends, ranks)
    offsets = space.offsets[: assign_ranks(ranks) + 1]
    offsets[:] = 0
    _sort_lists(ends, ranks, offsets, space.entries.view(np.uint64), *lists)
    carried = ends.view(np.float64)  # The ends have served.
    return small, carried, _count(offsets, *lists, *small.weights, small.old, space.entries, carried)


@kernel
def _admit(
    new: U64, weights: F64, key: np.uint64, chance: float, count: int, edges: OutU64, priorities: OutF64
) -> int:
    for i in range(len(new)):
        priority = random_unit(key, new[i]) / weights[i]
        edges[np.uint64(count)], priorities[np.uint64(count)] = new[i], priority
        count += priority < chance
    return count


@kernel
def _copy_below(priorities: F64, threshold: float, below: OutF64) -> int:
    count = 0
    for priority in priorities:
        below[np.uint64(count)] = priority
        count += priority < threshold
    return count


@kernel
def _keep(edges: U64, priorities: OutF64, threshold: float, stay: OutU32) -> int:
    """Note which edges stay, and move their priorities to the front."""
    count = 0
    for i in range(len(edges)):
        priority = priorities[i]
        stay[np.uint64(count)], priorities[np.uint64(count)] = i, priority
        count += priority < threshold
    return count


@kernel
def _renumber(nodes: U32, local: OutU32, numbers: OutU32) -> int:
    """Number some nodes from 0, and return how many differ. `local` is zero before and after."""
    count = 0
    for i in range(len(nodes)):
        prefetch(local, nodes[min(i + 32, len(nodes) - 1)])
        known = at(local, nodes[i])
        count += known == 0
        local[nodes[i]] = known or count
        numbers[i] = local[nodes[i]] - 1
    for node in nodes:
        local[node] = 0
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
        prefetch(by_target, offsets[ends[2 * min(i + 16, len(targets) - 1) + 1]] - 1)
        offsets[ends[2 * i + 1]] -= 1
        by_target[offsets[ends[2 * i + 1]]] = pack(ends[2 * i], i)
    for node in range(len(offsets)):
        offsets[node] = 0
    for i in range(len(targets)):
        offsets[ends[2 * i]] += 1
    _running_total(offsets)
    for i in range(len(targets) - 1, -1, -1):
        prefetch(ends, 2 * unpack(by_target[max(0, i - 16)])[1])
        prefetch(offsets, unpack(by_target[max(0, i - 24)])[0])
        soon = offsets[unpack(by_target[max(0, i - 12)])[0]] - 1
        prefetch(targets, soon)
        prefetch(places, soon)
        node, place = unpack(by_target[i])
        offsets[node] -= 1
        targets[offsets[node]], places[offsets[node]] = ends[2 * place + 1], place


@kernel
def _count(
    offsets: I64,
    targets: U32,
    places: U32,
    old_weight: float,
    new_weight: float,
    old: int,
    entries: OutF64,
    carried: OutF64,
) -> int:
    """Triangles add up by entry, where those of one list lie together, and then go to their edges' places."""
    hits = 0
    one_new, two_new, all_new = old_weight**2 * new_weight, old_weight * new_weight**2, new_weight**3
    for k in range(len(places)):
        entries[k] = carried[k] = 0
    for u in range(len(offsets) - 1):
        for k in range(at(offsets, u) + 1, at(offsets, u + 1)):
            prefetch_lists(0, offsets, targets, targets, k)
            i, j, j_stop = at(offsets, u), at(offsets, at(targets, k)), at(offsets, at(targets, k) + 1)
            own, total = np.int64(at(places, k) >= old), 0.0
            while i < k and j < j_stop:
                bits, their_bits, next_i, next_j = compare_blocks(targets, i, k, targets, j, j_stop)
                while bits:
                    y, z = np.uint64(i + trailing_zeros(bits)), np.uint64(j + trailing_zeros(their_bits))
                    new = own + (at(places, y) >= old) + (at(places, z) >= old)
                    weight = one_new * (new == 1) + two_new * (new == 2) + all_new * (new == 3)
                    entries[y] += weight
                    entries[z] += weight
                    total, hits = total + weight, hits + (new > 0)
                    bits, their_bits = bits & (bits - 1), their_bits & (their_bits - 1)
                i, j = next_i, next_j
            entries[np.uint64(k)] += total
    for k in range(len(places)):
        if entries[k]:
            carried[places[k]] = entries[k]
    return hits


@kernel
def _fold(
    edges: U64, old_weight: float, new_weight: float, earlier: F64, carried: OutF64, twice: OutF64
) -> float:
    """Add a block's triangles to the nodes, turn `carried` into the next `earlier`, and return the variance."""
    variance, old_doubt, new_doubt = 0.0, 1 - 1 / old_weight, 1 - 1 / new_weight
    for i in range(len(carried)):
        y, before = carried[i], earlier[i] if i < len(earlier) else 0.0
        if y:
            for node in unpack(edges[i]):
                twice[node] += y
        unsure = y * (old_doubt if i < len(earlier) else new_doubt)
        variance += y * (unsure + 2 * before)
        carried[i] = before + unsure
    return variance
