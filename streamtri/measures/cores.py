"""Each node's core number, from the top down (after Cheng, Ke, Chu and Özsu, "Efficient Core Decomposition in
Massive Networks").

Every node has an upper *bound* on its core number, and the bounds from `top` upwards are known to be exact. A round
takes the *band* of nodes whose bounds lie from some `least` up to there. One scan counts each one's neighbours in
or above the band. The edges inside the band are then held and peeled. That gives the core numbers that reach
`least`, and the other nodes fall to the bound just below it.

Why it is fast: an edge is held only if both its ends are in one band, no `down` lists are needed, and a chain of
any length falls in one round. A band that does not fit is peeled in parts, which lowers its bounds but settles them
only once nothing moves; if that goes on for long, `chains` settles all that is left. Where loose bounds crowd the
top, a scan first tightens them all.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.fields import Values, need_of
from streamtri.engine.memory import zeros
from streamtri.engine.narrow import NarrowArray
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.parts import Part, reverse
from streamtri.engine.run import Run
from streamtri.engine.scans import histogram, sweep, until_settled
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span, batches, steps
from streamtri.jit.arrays import has_row, list_range
from streamtri.jit.compiler import U32, U64, OutU32, helper, kernel
from streamtri.jit.machine import at
from streamtri.measures.chains.groups import Groups
from streamtri.measures.chains.settling import Chains, chain_bytes
from streamtri.measures.measure import Findings, Measure
from streamtri.store.column import Column
from streamtri.store.lists import Window
from streamtri.store.texts import offsets_of
from streamtri.units import MIB

_NODE_BYTES, _EDGE_BYTES = 24, 8  # in a band
_LEAST_ROOM, _MOST_ROOM = 32 * MIB, _EDGE_BYTES << 31  # A band's edges are numbered in 32 bits.
_CUTS = 1, 2, 3, 5  # Tightening tries to take a half off each bound, the next time a quarter, and so on.


class _Stretch(NamedTuple):
    """A range of ranks, and how many of the band's nodes and edges its lists have."""

    span: Span
    nodes: int
    edges: int


class _Bounds(Values):
    _saved: Column | None = None

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.array[start:stop] if self._saved is None else self._saved.read(start, stop)

    def write(self, start: int, bounds: np.ndarray) -> None:
        if self._saved is None:
            self.array[start : start + len(bounds)] = bounds
        else:
            self._saved.write(start, bounds)

    def put_aside(self, run: Run) -> None:
        """Into scratch, to leave their memory to `chains`."""
        self._saved = run.scratch.column(np.uint32)
        self._saved.append(self.array)
        self.clear()

    def take_back(self) -> None:
        if self._saved is not None:
            self._saved.read(0, len(self._saved), self.array)
        self._saved = None


class Cores(Measure):
    def declare(self, graph: Outline) -> None:
        self.purpose = f"the cores of {graph.nodes:,} nodes"
        self.bounds = _Bounds(graph.nodes, np.uint32)
        self.neighbours = Tally.narrow(graph, lambda degree: degree)
        self._whole = _NODE_BYTES * graph.nodes + _EDGE_BYTES * graph.entries
        for_chains = chain_bytes(graph.nodes) - self.bounds.kept_bytes
        self._least_room = min(self._whole, max(_LEAST_ROOM, self._whole // 64, for_chains))

    def need(self, threads: int) -> Need:
        return need_of(self.purpose, self.fields, threads, set_bytes(self.graph.nodes) + self._least_room)

    def ample_need(self, threads: int) -> Need:
        room = max(self._least_room, min(self._whole, _MOST_ROOM))
        return need_of(self.purpose, self.fields, threads, set_bytes(self.graph.nodes) + room)

    def scans(self, run: Run, spare: int) -> int:
        """A band takes two, and a further one if it leaves loose bounds. Bands overlap."""
        bands = -(-self._whole // max(1, self._least_room + spare))
        return 2 if bands <= 1 else 3 * bands

    def compute(self, run: Run, spare: int) -> Findings:
        self._run, self._room = run, min(self._least_room + spare, _MOST_ROOM, LIMITS.spare_bytes)
        until_settled(run, [self.bounds], self._settle_bands)
        by_core = {str(core): nodes for core, nodes in enumerate(self._nodes_by_bound().tolist()) if nodes}
        totals = {"max_core": max(map(int, by_core), default=0), "nodes_by_core": by_core}
        return Findings(columns={"core": self.bounds.array}, details=totals)

    def _nodes_by_bound(self) -> np.ndarray:
        return histogram(self._run, self.bounds.read, self.graph.nodes, self.graph.longest)

    def _settle_bands(self, top: int | None) -> Iterator[int]:
        run, graph = self._run, self.graph.store

        def begin(span: Span) -> None:
            """A core has a node whose neighbours in it all come before it, so none passes the longest `up` list."""
            np.minimum(graph.degrees(*span), graph.up.longest, out=self.bounds.array[span[0] : span[1]])

        if top is None:
            run.each(begin, steps(graph.nodes, 16), "degrees")
        self._top, edge_share, cuts = top or graph.up.longest + 1, 1.0, itertools.cycle(_CUTS)
        chains = Chains(run, graph.up, graph.nodes, self.bounds, 2, self._list_edges)
        scan_effort = graph.nodes // 8 + graph.edges // 256 + 1  # as measured, and as `Chains` weighs it
        while band := self._choose(edge_share):
            least, most_edges = band
            run.stage = f"below core {self._top}: "
            support, stretches = self._count_support(least)
            if len(stretches) > 1 and chains.worth_trying(self._top, scan_effort * (len(stretches) + 2)):
                del support
                if chains.settle(self._top):
                    self._top = 2
                self.bounds.take_back()
                yield self._top
                continue
            if edges := sum(each.edges for each in stretches):
                edge_share = min(1.0, 1.25 * edges / most_edges)
            moved = [self._peel(each, least, support) for each in stretches]
            del support
            if len(stretches) == 1 or (least == self._top - 1 and not any(moved)):
                self._top = least
            if self._top > 2 and (len(stretches) > 1 or 2 * sum(moved) > stretches[0].nodes):
                self._tighten(next(cuts))
            yield self._top

    def _choose(self, edge_share: float) -> tuple[int, int] | None:
        """The least bound of a band that is likely to fit, and the most edges that it can have.

        No graph has more edges than the sum of its core numbers. The band before showed what share of those to expect.
        """
        if self._top <= 2:  # Every node with an edge has a core of at least 1.
            return None
        nodes = self._nodes_by_bound()[: self._top]
        self._top = 1 + int(np.flatnonzero(nodes).max(initial=0))
        levels = np.arange(self._top - 1, 1, -1)
        edges = np.minimum(np.cumsum(levels * nodes[levels]), self.graph.entries)
        sizes = _NODE_BYTES * np.cumsum(nodes[levels]) + _EDGE_BYTES * edge_share * edges
        last = max(0, int(sizes.searchsorted(self._room, "right")) - 1)
        return (int(levels[last]), int(edges[last])) if len(levels) else None

    def _count_support(self, least: int) -> tuple[NarrowArray, list[_Stretch]]:
        """Each band node's neighbours in or above the band, and the stretches of the band that fit."""
        graph, bounds = self.graph.store, self.bounds.array

        def count(window: Window) -> _Stretch:
            return _Stretch(window.span, *_support(window, bounds, least, self._top, self.neighbours.mine()))

        windows = sweep(self._run, graph.up, count, "counting", stop=graph.ranks_above(least - 1))
        spans, nodes, edges = zip(*(each for each in windows if each.nodes), strict=True)
        sizes = _NODE_BYTES * np.array(nodes) + _EDGE_BYTES * np.array(edges)
        return self.neighbours.counts(), [
            _Stretch((spans[a][0], spans[b - 1][1]), sum(nodes[a:b]), sum(edges[a:b]))
            for a, b in batches(offsets_of(sizes), self._room)
        ]

    def _peel(self, stretch: _Stretch, least: int, support: NarrowArray) -> int:
        """Returns how many nodes fall out of the band."""
        run, graph, bounds = self._run, self.graph.store, self.bounds.array

        def in_band(span: Span) -> np.ndarray:
            return (least <= bounds[span[0] : span[1]]) & (bounds[span[0] : span[1]] < self._top)

        band = NodeSet.where(run, graph.nodes, in_band, stretch.span)
        held = Part(run, graph.up, band).hold(zeros(stretch.edges, np.uint32))
        ranks, degrees = band.members(), zeros(band.count, np.uint32)
        for start, stop in steps(band.count, 16):
            degrees[start:stop] = support.take(ranks[start:stop])
        down = zeros(len(held.targets), np.uint32)
        # The ranks have done their work, so their array serves as one of the two that peeling needs.
        rooms = ranks, zeros(band.count, np.uint32)
        _peel(held, reverse(held, down), down, degrees, least - 1, self._top - 1, *rooms)
        return _lower(band.index, *stretch.span, degrees, least, bounds)

    def _list_edges(self, groups: Groups) -> None:
        """A node is its own home. After this, `chains` has no use for the bounds until its end."""
        graph = self.graph.store

        def add(window: Window) -> None:
            ends = window.owners(), window.targets
            groups.add(homes=ends, items=ends, bounds=[self.bounds.array[each] for each in ends])

        sweep(self._run, graph.up, add, "listing edges", entry_bytes=64, stop=graph.ranks_above(1))
        self.bounds.put_aside(self._run)

    def _tighten(self, cut_bits: int) -> None:
        """A node with c neighbours whose bounds reach some t has no core above both c and t - 1."""
        run, up, bounds, top = self._run, self.graph.store.up, self.bounds.array, self._top
        sweep(
            run,
            up,
            lambda window: _probe(window, bounds, cut_bits, top, self.neighbours.mine()),
            "tightening",
        )
        counts = self.neighbours.counts()

        def lower(span: Span) -> None:
            some = bounds[span[0] : span[1]]
            new = np.maximum(counts[span[0] : span[1]], some - (some >> cut_bits).astype(np.int64) - 1)
            np.minimum(some, new.astype(np.uint32), out=some, where=some < top)

        run.each(lower, steps(len(bounds), 32), "bounds")


@kernel
def _support(window: Window, bounds: U32, least: int, top: int, counters: Counters) -> tuple[int, int]:
    """Returns the band's nodes among the window's, and their entries in the band."""
    nodes = edges = 0
    for index in range(len(window.offsets) - 1):
        own = at(bounds, window.first + index)
        if own < least:
            continue
        reaching = inside = 0
        for entry in range(*list_range(window.offsets, index)):
            target = at(window.targets, entry)
            bound = at(bounds, target)
            is_inside = np.int64(least <= bound) & np.int64(bound < top)
            add_to_node(counters, target, is_inside)
            reaching, inside = reaching + (bound >= least), inside + int(is_inside)
        if own < top:
            add_to_node(counters, window.first + index, reaching)
            nodes, edges = nodes + 1, edges + inside
    return nodes, edges


@kernel
def _probe(window: Window, bounds: U32, cut_bits: int, top: int, counters: Counters) -> None:
    """Count each open node's neighbours whose bounds reach its own, less the cut."""
    for index in range(len(window.offsets) - 1):
        own, reaching = at(bounds, window.first + index), 0
        for entry in range(*list_range(window.offsets, index)):
            target = at(window.targets, entry)
            bound = at(bounds, target)
            add_to_node(
                counters, target, np.int64(bound < top) & np.int64(own >= bound - (bound >> cut_bits))
            )
            reaching += bound >= own - (own >> cut_bits)
        add_to_node(counters, window.first + index, reaching)


@helper
def _leave(
    starts: np.ndarray, lists: U32, row: int, degrees: OutU32, level: int, due: OutU32, count: int
) -> int:
    """Take a row from its neighbours on one side. Those that thereby fall to the level become due."""
    for entry in range(at(starts, row), at(starts, row + 1)):
        other = np.uint64(at(lists, entry))
        degree = np.int64(degrees[other])
        degrees[other] = degree - (degree > level)
        if degree == level + 1:
            due[np.uint64(count)], count = other, count + 1
    return count


@kernel
def _peel(
    held: Window,
    down_starts: U32,
    down: U32,
    degrees: OutU32,
    level: int,
    last: int,
    alive: OutU32,
    due: OutU32,
) -> None:
    """Take the rows away level by level, up to the one before `last`. Each keeps its degree of that moment."""
    left, gone_up_to = len(alive), -1
    for row in range(left):
        alive[row] = row
    while left and level < last:
        kept = count = done = 0
        for row in alive[:left]:
            if at(degrees, row) > level:
                alive[np.uint64(kept)], kept = row, kept + 1
            elif at(degrees, row) > gone_up_to:
                due[np.uint64(count)], count = row, count + 1
        while done < count:
            count = _leave(held.offsets, held.targets, at(due, done), degrees, level, due, count)
            count = _leave(down_starts, down, at(due, done), degrees, level, due, count)
            done += 1
        left, gone_up_to, level = kept, level, level + 1


@kernel
def _lower(band: U64, start: int, stop: int, levels: U32, least: int, bounds: OutU32) -> int:
    fallen = row = 0
    for rank in range(start, stop):
        if has_row(band, rank):
            bounds[rank] = min(at(bounds, rank), max(at(levels, row), least - 1))
            fallen, row = fallen + (at(levels, row) < least), row + 1
    return fallen
