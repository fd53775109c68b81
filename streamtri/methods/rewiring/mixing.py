"""Rounds of switches over all of a graph's edges, which lie in memory if they fit, and else in scratch space.

A thread takes one pile, mixes its buckets, and sorts its edges by their piles in the next round. So each pile of
that round lies in *pieces*, one from each pile of this round. A round reads and writes every edge once.

The colours, the random numbers and the order of the edges follow from the graph and the seed alone. So the result is
the same in any budget and on any number of threads.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import PerThread, Run
from streamtri.engine.scans import sweep
from streamtri.engine.windows import oversize_bytes
from streamtri.jit.hashing import derive_seed
from streamtri.methods.rewiring import switches
from streamtri.methods.rewiring.switches import TABLE_WORDS, Colouring
from streamtri.store.column import Column
from streamtri.store.lists import Window
from streamtri.store.store import Store

_EDGE_BYTES = 16  # A round reads the edges from one column and writes them to another.
_PIECES_IN_A_WINDOW = 32  # A piece then has 64 KB, and a bucket with its table fits a core's own cache.
_MOST_TABLE_WORDS = 1 << 28  # Cells have 32-bit numbers.
_TRIALS_AT_ONCE = 1 << 22  # for a graph of one colour, which need not be dealt between its rounds


class _Sizes(NamedTuple):
    colours: int  # and so piles
    pile_edges: int  # which a pile hardly ever exceeds
    table_words: int

    @classmethod
    def of(cls, graph: Outline) -> "_Sizes":
        """There are no more colours than leave a hub half of a bucket: its edges cannot switch with each other."""
        edges, piece_edges = graph.entries, max(1, LIMITS.window_bytes // (8 * _PIECES_IN_A_WINDOW))
        colours = max(1, min(math.isqrt(edges // piece_edges), edges // max(1, graph.max_degree)))
        pile_edges = min(edges, edges // colours * 9 // 8 + piece_edges)
        large_bucket = min(pile_edges, 4 * pile_edges // colours + 1)
        return cls(colours, pile_edges, min(TABLE_WORDS * large_bucket, _MOST_TABLE_WORDS))


class _Room:
    """What a thread works in."""

    def __init__(self, edges: int, table_words: int) -> None:
        self.edges, self.dealt = zeros(edges, np.uint64), zeros(edges, np.uint64)
        self.labels, self.table = zeros(edges, np.uint16), zeros(table_words, np.uint32)


def mixing_need(graph: Outline, threads: int) -> Need:
    """With the edges in scratch space."""
    sizes = _Sizes.of(graph)
    rooms = min(threads, sizes.colours) * ((8 + 8 + 2) * sizes.pile_edges + 4 * sizes.table_words)
    places = 3 * 8 * sizes.colours**2  # of the pieces that are read and written, and a copy
    return Need(f"rewiring {graph.entries:,} edges", rooms + places + oversize_bytes(graph, threads, 12))


class Mixer:
    """`edges` has the graph's edges, as `switches` packs them, after the `rounds` so far."""

    def __init__(self, run: Run, graph: Store, seed: int, spare: int) -> None:
        """It may take `spare` bytes beyond its need."""
        self._run, self._graph, self._seed = run, graph, seed
        self._sizes = sizes = _Sizes.of(Outline.of(graph))
        self._rooms = PerThread(partial(_Room, sizes.pile_edges, sizes.table_words))
        self.rounds = self.switches = 0
        if _EDGE_BYTES * graph.edges <= spare:
            self.edges, self._written = (Column.of(zeros(graph.edges, np.uint64)) for _ in range(2))
        else:
            run.scratch.require(_EDGE_BYTES * graph.edges, "rewiring")
            self.edges, self._written = (run.scratch.column(np.uint64, graph.edges) for _ in range(2))
        sweep(run, graph.up, self._copy_edges, "reading edges", entry_bytes=12)
        # Row r says where the pieces that pile r wrote start in `edges`, and then where the last one ends.
        # At first the edges are in one row of equal slices, which a step with no switches deals into real piles.
        self._pieces = (np.arange(sizes.colours + 1) * graph.edges // sizes.colours)[None]
        self._step(0, lambda work: None)

    def _copy_edges(self, window: Window) -> None:
        if sides := self._graph.sides:
            on_side_1 = self._graph.by_rank.map(*window.span) >= sides[0]
        else:
            on_side_1 = np.zeros(len(window.offsets), bool)
        switches.pack_edges(
            window, on_side_1.view(np.uint8), edges := np.empty(len(window.targets), np.uint64)
        )
        self.edges.write(window.entries[0], edges)

    def mix(self, rounds: int) -> None:
        """Each round tries as many switches as there are edges."""
        colours, end = self._sizes.colours, self.rounds + rounds
        at_once = max(1, _TRIALS_AT_ONCE // max(1, self._graph.edges)) if colours == 1 else 1
        with self._run.progress(rounds * colours, "rewiring") as advance:
            while self.rounds < end:
                self._step(min(at_once, end - self.rounds), advance)

    def _colouring(self, round_: int) -> Colouring:
        return Colouring(derive_seed(self._seed, round_), self._sizes.colours, bool(self._graph.sides))

    def _step(self, rounds: int, advance: Callable[[int], Any]) -> None:
        """Mix every pile for some rounds under one colouring, and deal its edges by the next."""
        colours, pieces = self._sizes.colours, self._pieces
        now, following = self._colouring(self.rounds), self._colouring(self.rounds + rounds)
        seed, lengths = derive_seed(self._seed), np.diff(pieces).sum(axis=0)
        places, next_pieces = lengths.cumsum() - lengths, np.empty((colours, colours + 1), np.int64)

        def work(pile: int) -> int:
            room, count, made = self._rooms.get(), int(lengths[pile]), 0
            if count > len(room.edges):
                room = _Room(count, self._sizes.table_words)
            edges, dealt, labels = room.edges[:count], room.dealt[:count], room.labels[:count]
            self._gather(pieces[:, pile : pile + 2], edges if rounds else dealt)
            if rounds:
                switches.label_buckets(edges, now, labels)
                switches.deal(edges, labels, dealt, buckets := np.empty(colours + 1, np.int64))
                made = switches.switch_pile(dealt, buckets, pile, now, seed, self.rounds, rounds, room.table)
            switches.label_piles(dealt, following, labels)
            switches.deal(dealt, labels, edges, next_pieces[pile])
            self._written.write(places[pile], edges)
            return made

        for made in self._run.map(work, range(colours), 8 * self._run.threads) if colours > 1 else [work(0)]:
            self.switches += made
            advance(rounds)
        next_pieces += places[:, None]
        self.edges, self._written, self._pieces = self._written, self.edges, next_pieces
        self.rounds += rounds
        self._run.scans += 1

    def _gather(self, pieces: np.ndarray, edges: np.ndarray) -> None:
        filled = 0
        for start, stop in pieces.tolist():
            filled += len(self.edges.read(start, stop, edges[filled:]))
