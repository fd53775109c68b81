"""The running estimates of the reservoir method, brought up to date from the edges that have changed.

The variance is estimated edge by edge: an edge's *load* y is the weight of the triangles found with it, and if
its own weight is w it adds y^2 (1 - 1/w), and likewise for each pair of counts that used it. This treats the
edges as drawn independently. `thinning` does better than that, so the estimate errs on the high side.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.jit.compiler import F64, U32, OutF32, OutF64, OutU8, OutU32, kernel
from streamtri.jit.machine import at, prefetch, trailing_zeros
from streamtri.methods.streaming import closing
from streamtri.methods.streaming.closing import (
    FIELDS,
    MARKED,
    MARKED_END,
    MARKED_LIST,
    SCANNED,
    SCANNED_LIST,
    Part,
)
from streamtri.methods.streaming.held import ABSENT, ADDED, DELETED, STEADY, Slots

T = TypeVar("T")
R = TypeVar("R")

MOST_PARTS = 4  # Each part reads all the held edges, so more gain little.
BYTES_PER_EDGE = 50  # an entry, a load and a tag for each end
LEVELS = 64
_EDGES_FOR_THREADS = 50_000  # Fewer are counted sooner than threads start.
_SPAN = 1 << 17  # the slots of one task; fixed, so that sums do not depend on the threads


def is_worth_threads(edges: int) -> bool:
    return edges >= _EDGES_FOR_THREADS


def bytes_per_change(parts: int) -> int:
    return 4 * FIELDS + 4 + 24 * parts


class Nodes(NamedTuple):
    degrees: OutF64
    levels: OutU8  # the degree's logarithm, two to each doubling; small enough to stay in the cache
    triangles: OutF64
    lists: OutU32  # the number of the node's list; 0 between counts


class Estimates:
    def __init__(self, run: Run, most_edges: int, most_changes: int, most_nodes: int, parts: int) -> None:
        self._run = run
        self.nodes = Nodes(
            *(zeros(most_nodes, kind) for kind in (np.float64, np.uint8, np.float64, np.uint32))
        )
        self.edges = self.wedges = self.triangles = self.variance = 0.0
        self.made_and_broken = 0.0  # the triangles, with those of deletions counted positively
        self.hits = 0
        self._changes, self._weights = (
            zeros(FIELDS * most_changes, np.uint32),
            zeros(most_changes, np.float32),
        )
        self._marks, self._loads = zeros(most_nodes, np.uint32), zeros(2 * most_edges, np.float32)
        self._neighbours = zeros(2 * most_edges + closing.OVERREAD, np.uint32)
        self._tags = zeros(2 * most_edges + closing.TAGS_AT_ONCE, np.uint8)
        self._records = zeros(4 * most_edges, np.float64)
        self._bounds = [zeros(4 * most_changes + 2, np.uint32) for _ in range(parts)]
        self._is_marked = [zeros(most_nodes, np.uint8) for _ in range(parts)]
        self._closed = [zeros(most_changes, np.float64) for _ in range(parts)]

    @property
    def spare(self) -> np.ndarray:
        """Eight float32 for each edge, which are free between counts."""
        return self._records.view(np.float32)

    def count(self, held: Slots) -> None:
        """Take in the edges that were added or deleted since the last count."""
        deletions, count, lists = self._gather_changes(held)
        if not count:
            return
        changes, weights = self._changes[: FIELDS * count], self._weights[:count]
        parts = self._laid_out(held, count, lists)

        def count_part(part: Part) -> int:
            closing.fill(held, self._tags, self.nodes.lists, part)
            hits = closing.join(changes, weights, deletions, held, part, self._marks)
            closing.credit(part, self.nodes.triangles, self._loads)
            return hits

        self.hits += sum(self.each(count_part, parts))
        closed = parts[0].closed
        for part in parts[1:]:
            closed += part.closed
        made, broken = float(closed[deletions:].sum()), -float(closed[:deletions].sum())
        excess = _settle(changes, closed, deletions, held, self.nodes, self._loads)
        self.triangles += made - broken - excess
        self.made_and_broken += made + broken
        self.variance += sum(self._by_span(_added_variance, held, self._loads))

    def _gather_changes(self, held: Slots) -> tuple[int, int, int]:
        """Returns the number of deletions, of all changes, and of lists. Degrees are updated on the way."""
        found, starts = self._closed[0].view(np.uint32), self._bounds[0]  # Neither is in use yet.
        count = lists = deletions = 0
        for state in (DELETED, ADDED):
            deletions = count
            if len(slots := found[: _slots_in_state(held, state, found)]):
                edges, wedges = _update_degrees(held, slots, -1.0 if state == DELETED else 1.0, self.nodes)
                self.edges, self.wedges = self.edges + edges, self.wedges + wedges
                out = self._changes[FIELDS * count :], self._weights[count:]
                lists = _group_changes(held, slots, self.nodes, lists, starts, *out)
                count += len(slots)
        self._weights[:deletions] = -1
        return deletions, count, lists

    def _laid_out(self, held: Slots, changes: int, lists: int) -> list[Part]:
        count = len(self._bounds) if is_worth_threads(len(held.edges)) else 1
        self._by_span(
            lambda span, tags: closing.tag_ends(span, self.nodes.lists, count - 1, tags), held, self._tags
        )
        parts = [
            Part(
                number,
                count - 1,
                self._bounds[number][: 2 * lists + 2],
                self._is_marked[number],
                self._neighbours,
                self._records,
                self._closed[number][:changes],
            )
            for number in range(count)
        ]
        start = 0
        for number, size in enumerate(
            self.each(lambda part: closing.lay_out(held, self._tags, self.nodes.lists, part), parts)
        ):
            parts[number] = parts[number]._replace(
                neighbours=self._neighbours[start:], records=self._records[2 * start : 2 * (start + size)]
            )
            start += size
        return parts

    def _by_span(self, task: Callable[[Slots, np.ndarray], R], held: Slots, by_end: np.ndarray) -> list[R]:
        """Run a task on each span of the slots, with the same span of an array that has a value for each end."""
        return self.each(
            lambda start: task(held.cut(slice(start, start + _SPAN)), by_end[2 * start :]),
            range(0, len(held.edges), _SPAN),
        )

    def each(self, task: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """On the threads, unless there is only one item."""
        return list(self._run.map(task, items, len(items))) if len(items) > 1 else [task(items[0])]


@kernel
def _slots_in_state(held: Slots, state: int, slots: OutU32) -> int:
    """List the slots that are in a state, and return how many."""
    count = 0
    for first in range(0, len(held.states), 256):
        stop, some = min(first + 256, len(held.states)), 0
        for slot in range(first, stop):
            some |= at(held.states, slot) == state
        for slot in range(first, stop if some else first):
            slots[np.uint64(count)] = slot
            count += at(held.states, slot) == state
    return count


@kernel
def _update_degrees(held: Slots, slots: U32, sign: float, nodes: Nodes) -> tuple[float, float]:
    """Returns how the edges and the wedges have changed."""
    ends, degrees, edges, wedges = held.edges.view(np.uint32), nodes.degrees, 0.0, 0.0
    for i in range(len(slots)):
        step, soon = sign * held.weights[slots[i]], at(slots, min(i + 16, len(slots) - 1))
        edges += step
        for side in range(2):
            prefetch(degrees, at(ends, 2 * soon + side))
            node = np.uint64(at(ends, 2 * at(slots, i) + side))
            wedges += step * (degrees[node] + min(step, 0.0))
            degrees[node] += step
            level = (at(degrees.view(np.int64), node) >> 51) - 2 * 1023  # the exponent, and the bit after it
            nodes.levels[node] = min(max(0, level), LEVELS - 1)
    return edges, wedges


@kernel
def _group_changes(
    held: Slots, slots: OutU32, nodes: Nodes, lists: int, starts: OutU32, changes: OutU32, weights: OutF32
) -> int:
    """Give the slots' ends lists, and write their changes, sorted by marked list. Returns the lists in all."""
    ends, last = held.edges.view(np.uint32), len(slots) - 1
    for i in range(len(slots)):
        end, soon = 2 * at(slots, i), 2 * at(slots, min(i + 16, last))
        for side in range(2):
            prefetch(nodes.lists, at(ends, soon + side))
            known = at(nodes.lists, at(ends, end + side))
            lists += known == 0
            nodes.lists[ends[np.uint64(end + side)]] = known or lists
    starts[: lists + 1] = 0
    for i in range(len(slots)):  # From here on, `slots` holds the marked ends.
        end = 2 * at(slots, i)
        slots[i] = end + (at(nodes.levels, at(ends, end)) < at(nodes.levels, at(ends, end + 1)))
        starts[nodes.lists[ends[slots[i]]]] += 1
    total = 0
    for i in range(lists + 1):
        starts[i], total = total, total + at(starts, i)
    for i in range(len(slots)):
        soon = at(starts, at(nodes.lists, at(ends, at(slots, min(i + 12, last)))))
        prefetch(changes, FIELDS * soon + 2)
        prefetch(weights, soon)
        end = at(slots, i)
        u, v = at(ends, end), at(ends, end ^ 1)
        place = at(starts, at(nodes.lists, u))
        starts[nodes.lists[u]], weights[place] = place + 1, held.weights[end >> 1]
        change = changes[FIELDS * place :]
        change[MARKED], change[SCANNED], change[MARKED_END] = u, v, end
        change[MARKED_LIST], change[SCANNED_LIST] = at(nodes.lists, u), at(nodes.lists, v)
    return lists


@kernel
def _settle(changes: U32, closed: F64, deletions: int, held: Slots, nodes: Nodes, loads: OutF32) -> float:
    """Give the changes' ends their triangles, and mark the changes as counted.

    A node that is left with under two edges has no triangle, so what remains of its estimate is only error.
    That is removed, and what it had added to the total is returned.
    """
    for i in range(len(closed)):
        soon = FIELDS * min(i + 16, len(closed) - 1)
        prefetch(nodes.triangles, at(changes, soon + SCANNED))
        prefetch(loads, at(changes, soon + MARKED_END))
        end = at(changes, FIELDS * i + MARKED_END)
        loads[end] += closed[i]
        held.states[end >> 1] = ABSENT if i < deletions else STEADY
        for node in (changes[FIELDS * i + MARKED], changes[FIELDS * i + SCANNED]):
            nodes.triangles[node] += closed[i]
            nodes.lists[node] = 0
    excess = 0.0
    for i in range(deletions):
        for node in (changes[FIELDS * i + MARKED], changes[FIELDS * i + SCANNED]):
            if nodes.degrees[node] < 2:
                excess += nodes.triangles[node] / 3
                nodes.triangles[node] = 0
    return excess


@kernel
def _added_variance(held: Slots, loads: OutF32) -> float:
    """What the last count adds to the variance. Also empties the loads."""
    variance, both_loads = 0.0, loads[: 2 * len(held.edges)].view(np.uint64)
    for first in range(0, len(held.edges), 64):
        loaded = 0  # a bit for each slot; most have no load
        for i in range(min(64, len(held.edges) - first)):
            loaded |= (at(both_loads, first + i) != 0) << i
        while loaded:
            place = first + trailing_zeros(loaded)
            slot = np.uint64(place)
            load = np.float64(loads[np.uint64(2 * place)] + loads[np.uint64(2 * place + 1)])
            at_risk = load * (1 - 1 / np.float64(held.weights[slot]))
            variance += load * (at_risk + 2 * held.at_risk[slot])
            held.at_risk[slot] += at_risk
            both_loads[slot], loaded = 0, loaded & (loaded - 1)
    return variance
