"""Buriol's one-pass estimators (see `three_pass` for the paper).

Each sample is a reservoir of one. The stream is taken a block at a time, and its length is never known:
a sample moves into the block with the block's share of all that has been seen, and then looks in one table
for the edges it awaits. A block holds at least as many edges as there are samples, so an edge costs O(1).

    edge       an edge (a,c) and another node v; hits if (a,v) and (c,v) both come later;  T = b m (n - 2)
    incidence  a wedge; hits if its closing edge shows in a later list;                    T = b W / 2

Memory: about 70 bytes a sample, and none for the nodes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.passes import Algorithm, Needs, Pass, Slab
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import check_range
from streamtri.jit.arrays import list_range, lower_bound, pack, pack_edge, unpack
from streamtri.jit.compiler import F64, I64, U32, U64, OutF64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import derive_seed, first_slot, random_below, random_unit
from streamtri.jit.machine import at, prefetch
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.intervals import from_hits
from streamtri.store.lists import Window
from streamtri.store.store import Store

SAMPLES = 1_000_000


def block_edges(samples: int) -> int:
    return max(samples, LIMITS.window_bytes // 16)


def held_bytes(samples: int) -> int:
    """The samples, and a block with its table."""
    return 36 * samples + 32 * block_edges(samples)


class _Watch(NamedTuple):
    """The edges that the samples await. Each sample has one or two in a row."""

    awaited: OutU64
    since: OutU32  # where a sample starts to look in the present block
    found: OutF64  # the weight of an awaited edge that came, or 0


class _Reservoirs:
    """Blocks are pack(source, target) keys. A sample awaits `AWAITS` edges."""

    AWAITS: int

    def __init__(self, run: Run, seed: int, samples: int) -> None:
        self._run, self._seed, self._samples, self._blocks = run, seed, samples, 0
        self._length = 0  # of the stream so far, in edges or in wedges
        edges = self.AWAITS * samples
        self._watch = _Watch(zeros(edges, np.uint64), zeros(samples, np.uint32), zeros(edges, np.float64))

    def _next_key(self) -> np.uint64:
        self._blocks += 1
        return derive_seed(self._seed, self._blocks)

    def _look(self, arcs: np.ndarray, weights: np.ndarray) -> None:
        slots, awaits = zeros(2 * len(arcs) + 1, np.uint32), self.AWAITS
        _note_last(arcs, slots)

        def look(span: tuple[int, int]) -> None:
            awaited, since, found = self._watch
            part = slice(awaits * span[0], awaits * span[1])
            _look(arcs, weights, slots, awaited[part], since[span[0] : span[1]], found[part])

        self._run.each(look, steps(self._samples, 32), "samples")


class EdgeReservoirs(_Reservoirs):
    AWAITS = 2

    def __init__(self, run: Run, seed: int, samples: int) -> None:
        super().__init__(run, seed, samples)
        self._own = zeros(samples, np.float64)
        self._nodes = 0

    def add(self, edges: np.ndarray, nodes: int, weights: np.ndarray | None = None) -> None:
        """Edges that are new, among the nodes known so far, 0..nodes - 1. A weight makes up for unseen edges."""
        weights, nodes = np.zeros(0) if weights is None else weights, max(3, nodes)
        self._length += len(edges)
        if self._length:
            chance, key = len(edges) / self._length, self._next_key()
            _redraw_edges(edges, weights, chance, self._nodes, nodes, key, self._watch, self._own)
            self._look(edges, weights)
            self._nodes = nodes

    def estimate(self) -> Estimate:
        self._own *= self._watch.found[0::2]
        self._own *= self._watch.found[1::2]
        hits = int(np.count_nonzero(self._own))
        weight = float(self._own.sum()) / hits if hits else 1.0
        return from_hits(
            hits, self._samples, weight * self._length * (self._nodes - 2) if self._length > 1 else 0
        )


class WedgeReservoirs(_Reservoirs):
    AWAITS = 1

    def add(self, arcs: np.ndarray) -> None:
        """Whole lists, without repeats."""
        before = np.empty(len(arcs), np.int64)
        wedges = _count_wedges(arcs, before)
        self._length += wedges
        if self._length:
            _redraw_wedges(arcs, before, wedges, self._length, self._next_key(), self._watch)
            del before
            self._look(arcs, np.zeros(0))

    def estimate(self) -> Estimate:
        return from_hits(int(np.count_nonzero(self._watch.found)), self._samples, self._length / 2)


def _edge_needs(samples: int) -> Needs:
    check_range("samples", samples, 1, 2**30)
    return Needs(held_bytes(samples) + 8 * samples, 12, reads_down=False)


def _wedge_needs(max_degree: int, samples: int) -> Needs:
    check_range("samples", samples, 1, 2**30)
    return Needs(held_bytes(samples) + 24 * max_degree, 12)


def need_edge(graph: Outline, threads: int, samples: int = SAMPLES) -> Need:
    return _edge_needs(samples).need(graph, threads)


def need_incidence(graph: Outline, threads: int, samples: int = SAMPLES) -> Need:
    return _wedge_needs(graph.max_degree, samples).need(graph, threads)


def plan_edge(run: Run, graph: Store) -> Plan:
    return Plan(1)


plan_incidence = plan_edge


class Blocks:
    """Gathers arrays into blocks of at least a given size."""

    def __init__(self, size: int, add: Callable[[np.ndarray], None]) -> None:
        self._size, self._add = size, add
        self._parts: list[np.ndarray] = []
        self._length = 0

    def take(self, part: np.ndarray) -> None:
        self._parts.append(part)
        self._length += len(part)
        if self._length >= self._size:
            self.flush()

    def flush(self) -> None:
        if self._parts:
            block, self._parts, self._length = np.concatenate(self._parts), [], 0
            self._add(block)


def _arcs(slab: Slab, both_ways: bool) -> np.ndarray:
    up = slab.up
    down = slab.down if both_ways else Window(up.first, np.zeros_like(up.offsets), up.targets[:0])
    arcs = np.empty(len(up.targets) + len(down.targets), np.uint64)
    _list_arcs(up, down, arcs)
    return arcs


def passes_edge(run: Run, graph: Store, seed: int, samples: int = SAMPLES) -> Algorithm:
    yield _edge_needs(samples)
    reservoirs = EdgeReservoirs(run, seed, samples)
    blocks = Blocks(block_edges(samples), lambda edges: reservoirs.add(edges, graph.nodes))
    yield Pass(lambda slab: _arcs(slab, False), blocks.take)
    blocks.flush()
    return reservoirs.estimate()


def passes_incidence(run: Run, graph: Store, seed: int, samples: int = SAMPLES) -> Algorithm:
    yield _wedge_needs(graph.header.max_degree, samples)
    reservoirs = WedgeReservoirs(run, seed, samples)
    blocks = Blocks(block_edges(samples), reservoirs.add)
    yield Pass(lambda slab: _arcs(slab, True), blocks.take)
    blocks.flush()
    return reservoirs.estimate()


@kernel
def _list_arcs(up: Window, down: Window, arcs: OutU64) -> None:
    count = 0
    for index in range(len(up.offsets) - 1):
        for _, offsets, targets in (up, down):
            for entry in range(*list_range(offsets, index)):
                arcs[count] = pack(up.first + index, at(targets, entry))
                count += 1


@helper
def _undirected(arc: Any) -> Any:
    return pack_edge(*unpack(arc))


@helper
def _slot_of(edge: Any, arcs: U64, slots: Any) -> Any:
    slot = first_slot(edge, slots)
    while slots[slot] and _undirected(arcs[at(slots, slot) - 1]) != edge:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@kernel
def _note_last(arcs: U64, slots: OutU32) -> None:
    """An edge's slot holds 1 + the place where it last occurs."""
    for i in range(len(arcs)):
        prefetch(slots, first_slot(_undirected(arcs[min(i + 16, len(arcs) - 1)]), slots))
        slots[_slot_of(_undirected(arcs[i]), arcs, slots)] = i + 1


@kernel
def _look(arcs: U64, weights: F64, slots: U32, awaited: U64, since: U32, found: OutF64) -> None:
    shift, last = len(awaited) // len(since) - 1, len(awaited) - 1
    for i in range(len(awaited)):
        prefetch(slots, first_slot(_undirected(awaited[min(i + 16, last)]), slots))
        prefetch(arcs, at(slots, first_slot(_undirected(awaited[min(i + 8, last)]), slots)) - 1)
        place = at(slots, _slot_of(_undirected(awaited[i]), arcs, slots)) - 1
        if place >= since[i >> shift]:
            found[i] = weights[place] if len(weights) else 1.0


@kernel
def _redraw_edges(
    edges: U64,
    weights: F64,
    chance: float,
    old_nodes: int,
    nodes: int,
    key: np.uint64,
    watch: _Watch,
    own: OutF64,
) -> None:
    """A sample awaits pack(a, v) and pack(c, v). Its v is a reservoir too, over the nodes as they appear."""
    awaited, since, found = watch
    for sample in range(len(since)):
        a, c, since[sample] = unpack(awaited[2 * sample])[0], unpack(awaited[2 * sample + 1])[0], 0
        v = random_below(key, 3 * sample, nodes - 2)
        if random_unit(key, 3 * sample + 1) < chance:
            place = random_below(key, 3 * sample + 2, len(edges))
            a, c = unpack(edges[place])
            since[sample], own[sample] = place + 1, weights[place] if len(weights) else 1.0
        v += v >= min(a, c)
        v += v >= max(a, c)
        if since[sample] or v >= old_nodes:
            awaited[2 * sample], awaited[2 * sample + 1] = pack(a, v), pack(c, v)
            found[2 * sample] = found[2 * sample + 1] = 0


@kernel
def _count_wedges(arcs: U64, before: OutI64) -> int:
    """An arc makes a wedge with each before it in its list. `before` is their running total, itself included."""
    total = earlier = 0
    for i in range(len(arcs)):
        earlier = earlier + 1 if i and unpack(arcs[i])[0] == unpack(arcs[i - 1])[0] else 0
        total += earlier
        before[i] = total
    return total


@kernel
def _redraw_wedges(
    arcs: U64, before: I64, wedges: int, all_wedges: int, key: np.uint64, watch: _Watch
) -> None:
    awaited, since, found = watch
    for sample in range(len(since)):
        wedge, since[sample] = random_below(key, sample, all_wedges), 0
        if wedge < wedges:
            place = lower_bound(before, 0, len(before), wedge + 1)
            awaited[sample] = pack(unpack(arcs[place])[1], unpack(arcs[place - before[place] + wedge])[1])
            since[sample], found[sample] = place + 1, 0
