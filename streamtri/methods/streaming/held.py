"""The edges that the reservoir method holds. Each has a *weight*, the inverse of its chance of being held."""

from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.jit.compiler import U8, U64, OutF32, OutU8, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import first_slot
from streamtri.jit.machine import at, prefetch, trailing_zeros

# An edge's state has two bits: it is in the graph now (1), and it was at the last count (2).
ABSENT, ADDED, DELETED, STEADY = range(4)
BYTES_PER_EDGE = 17
INDEX_BYTES_PER_EDGE = 8


class Slots(NamedTuple):
    """One slot for each held edge, oldest first."""

    edges: OutU64
    weights: OutF32
    states: OutU8
    at_risk: OutF32  # the sum, over past counts, of (its load, as `estimates` defines it) x (1 - 1 / weight)

    def cut(self, span: slice) -> "Slots":
        return Slots(self.edges[span], self.weights[span], self.states[span], self.at_risk[span])


class HeldEdges:
    def __init__(self, most: int) -> None:
        self.most, self.count = most, 0
        self.repeats = self.strays = 0  # additions of a present edge, and deletions of an absent one
        self._all = Slots(*(zeros(most, kind) for kind in (np.uint64, np.float32, np.uint8, np.float32)))
        self._index: np.ndarray | None = None  # a hash table of 1 + slot, built when `apply` needs it

    @property
    def slots(self) -> Slots:
        return self._all.cut(slice(self.count))

    def present(self) -> np.ndarray:
        self._index = None  # to make room
        return self.slots.edges[self.slots.states & ADDED != 0]

    def apply(self, edges: np.ndarray, adds: np.ndarray, holds_all: bool) -> int:
        """Add or delete edges until the slots run out, and return how many were dealt with."""
        if self._index is None:
            self._index = zeros(2 * self.most, np.uint32)
            _fill_index(self.slots.edges, self._index)
        done, self.count, repeats, strays = _apply(edges, adds, holds_all, self._index, self._all, self.count)
        self.repeats += repeats
        self.strays += strays
        return done

    def append(self, edges: np.ndarray, weights: np.ndarray) -> None:
        """Add edges that are known to be new."""
        new = self._all.cut(slice(self.count, self.count + len(edges)))
        new.edges[:], new.weights[:], new.states[:], new.at_risk[:] = edges, weights, ADDED, 0
        self.count += len(edges)
        self._index = None

    def drop_absent(self) -> None:
        """Free the slots of the edges that were deleted or thinned out, all changes having been counted."""
        self.count, self._index = _compact(self.slots), None


@helper
def _place_of(edge: Any, edges: Any, index: Any) -> Any:
    """Where the index has the edge, or would put it."""
    place = first_slot(edge, index)
    while index[place] and edges[at(index, place) - 1] != edge:
        place = place + 1 if place + 1 < len(index) else 0
    return place


@kernel
def _fill_index(edges: U64, index: OutU32) -> None:
    for slot in range(len(edges)):
        prefetch(index, first_slot(edges[min(slot + 24, len(edges) - 1)], index))
        place = first_slot(edges[slot], index)
        while index[place]:
            place = place + 1 if place + 1 < len(index) else 0
        index[place] = slot + 1


@kernel
def _apply(
    edges: U64, adds: U8, holds_all: bool, index: OutU32, held: Slots, count: int
) -> tuple[int, int, int, int]:
    """Returns the edges dealt with, the slots in use, the repeats and the strays."""
    repeats = strays = 0
    for i in range(len(edges)):
        prefetch(index, first_slot(edges[min(i + 24, len(edges) - 1)], index))
        prefetch(held.edges, at(index, first_slot(edges[min(i + 12, len(edges) - 1)], index)) - 1)
        place = _place_of(edges[i], held.edges, index)
        slot = at(index, place) - 1
        presumed = ABSENT if adds[i] or holds_all else STEADY  # for an edge that is not held
        state = at(held.states, slot) if slot >= 0 else presumed
        if (state & ADDED) == adds[i]:
            repeats += adds[i] != 0
            strays += adds[i] == 0
            continue
        if slot < 0:
            if count == len(held.edges):
                return i, count, repeats, strays
            slot, count = count, count + 1
            index[place], held.edges[slot] = count, edges[i]
        # The stream has just named this edge, so holding it is no longer a matter of chance.
        held.states[slot], held.weights[slot], held.at_risk[slot] = state ^ ADDED, 1, 0
    return len(edges), count, repeats, strays


@kernel
def _compact(held: Slots) -> int:
    count = 0
    for first in range(0, len(held.edges), 64):
        bits = 0
        for i in range(min(64, len(held.edges) - first)):
            bits |= (at(held.states, first + i) != ABSENT) << i
        while bits:
            slot, to = np.uint64(first + trailing_zeros(bits)), np.uint64(count)
            held.edges[to], held.weights[to] = held.edges[slot], held.weights[slot]
            held.at_risk[to] = held.at_risk[slot]
            count, bits = count + 1, bits & (bits - 1)
    held.states[:count] = STEADY
    return count
