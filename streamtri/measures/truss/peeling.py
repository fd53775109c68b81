"""Peeling a graph in memory, on all cores: at each level, remove edges until all have more triangles than that.

Edges go in rounds, as in Kabir and Madduri, "Shared-memory Graph Truss Decomposition". Before a round starts,
each of its edges gets a stamp, one lower than the stamp before. A triangle is taken away by the first of its
edges to be stamped, so threads may work through a round in any order, and the stamps tell each edge's level.

An edge has one word: its support (the triangles that it still has), or later its stamp, which is greater than any
support. So to an edge that is being removed, the edges still there are those with a word below its own.
The search for an edge's triangles stops when it has found as many as its support, which spares most long lists.
Where a level brings down very many triangles, `collapse` removes a whole dense part at once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, THREAD_RESERVE
from streamtri.engine.memory import zeros
from streamtri.engine.parts import Part, Selection, reverse, short_spans
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import compare_blocks, lower_bound
from streamtri.jit.atomics import fetch_add
from streamtri.jit.compiler import I64, U32, OutI64, OutU8, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, equal, load, minimum, splat
from streamtri.jit.machine import at, count_ones, leading_zeros, prefetch, stack_words, word_at
from streamtri.jit.shuffles import LANE_NUMBERS, store_picked
from streamtri.jit.types import Count, Offset, Rank
from streamtri.measures.truss.collapse import collapse, guess_part
from streamtri.measures.truss.matrix import matrix_bytes

MOST_EDGES = (1 << 30) - 1
STAYS = (1 << 31) - 1  # the support of an edge that is never to be removed
_FIRST_STAMP = (1 << 32) - 2
_GONE = (1 << 32) - 1  # the word of the places that fill up the last block
_BLOCK = 64  # edges under one flag, and flags under one flag of the next tier
_WORTH_SHARING = 1 << 13  # triangles in a round
_MOST_IN_SHARE = 1 << 16  # triangles that a thread takes at once
_STEPS_PER_CALL = 1 << 24  # bounds the wait for Ctrl-C
_LEAST_DENSE_LEVEL = 16
# What a collapse costs for a try and for each edge, in triangles that could be removed one by one instead.
_COLLAPSE_COST, _COLLAPSE_EDGE_COST = 1 << 18, 8
_PAIRS = 128  # triangles found before they are taken away
_ROOM = _PAIRS + 64
_SKEW = 48  # how much longer a list must be for lookups to beat merging
# The places in `_Round.state`. Threads contend for the last, so it has a cache line to itself.
_SIZE, _STAMP, _SHARE, _PATIENCE, _HORIZON, _NEXT = 0, 1, 2, 3, 4, 16


class _Graph(NamedTuple):
    """Edge e is entry e of the `up` lists. The `down` lists follow those in `ends`."""

    edges: int
    up: I64  # where each node's list starts in `ends`
    down: OutU32  # for each node, where its list starts and where it stops
    ends: OutU32
    down_edges: OutU32  # the edge of ends[edges + i]
    owners: U32  # the node in whose `up` list each block of edges starts
    words: OutU32  # of the edges; then, from `tail` on, the supports of the round's edges
    tail: int


class _Round(NamedTuple):
    edges: OutU32
    # How many edges it has; its first stamp; how many a thread takes at once; how many more triangles may go before
    # a collapse is tried; the *horizon*, a level some way ahead; and the next edge to take.
    state: OutI64
    # Three tiers of flags lead to the blocks that have an edge due for removal.
    blocks: OutU8
    groups: OutU8
    regions: OutU8
    quiet: OutU8  # the blocks with no support up to the horizon, which need no look until then


def _round_size(edges: int, threads: int) -> int:
    return min(edges, threads * LIMITS.window_bytes // 64)


def peeling_bytes(nodes: Any, edges: Any) -> Any:
    """What a graph takes here, with its `up` lists. A round fits in what a budget holds back for the threads."""
    return 20 * nodes + 16 * edges + edges // 4


class Peeling:
    """Holds a part of at most so many edges. `supports_of` gives their `supports`, which the caller may still change."""

    def __init__(
        self, run: Run, part: Part, most_edges: int, supports_of: Callable[[Selection], np.ndarray]
    ) -> None:
        self._ends = zeros(2 * most_edges, np.uint32)
        self._words = zeros(most_edges + _BLOCK + _round_size(most_edges, run.threads), np.uint32)
        self._run, self.held = run, part.hold(self._ends, supports_of, self._words)
        self._edges = edges = len(self.held.targets)
        self._blocks, self.supports = -(-edges // _BLOCK), self._words[:edges]
        self._words[edges : _BLOCK * self._blocks] = _GONE
        self._wasted = 0  # what the tries at a collapse have cost since one last paid

    def peel(self, lowest: int, highest: int, removable: int) -> np.ndarray:
        """The level of each edge, or the nearer of `lowest` and `highest` if it is not between them."""
        run, graph = self._run, self._graph()
        blocks, groups, regions = (
            np.zeros(_BLOCK * (self._blocks // _BLOCK**tier + 1), np.uint8) for tier in (1, 2, 3)
        )
        edges = np.empty(_round_size(self._edges, run.threads), np.uint32)
        round_ = _Round(
            edges, np.zeros(2 * _NEXT, np.int64), blocks, groups, regions, np.zeros(self._blocks, np.uint8)
        )
        round_.state[_STAMP], round_.state[_HORIZON] = _FIRST_STAMP, -1
        parts = steps(self._blocks, _BLOCK // 2)
        self._room = (
            max(0, run.budget.free()) + THREAD_RESERVE * run.threads * 3 // 4
        )  # for a collapse, when the threads rest
        levels, removed, level, listed = [], [0], lowest, self._edges

        def flag(part: Span) -> int:
            return _flag_due(graph.words, *part, level, round_)

        with run.progress(removable, "peeling") as advance:
            while level < highest and removed[-1] < removable:
                if level > round_.state[_HORIZON]:
                    round_.state[_HORIZON], round_.quiet[:] = level + level // 4 + 8, 0
                if (least := min(run.map(flag, parts, 8 * run.threads))) > level:
                    level = min(least, int(round_.state[_HORIZON]) + 1)
                    continue
                done, round_.state[_PATIENCE] = removed[-1], self._patience(level)
                while self._work(graph, round_, level) or done < _stamped(round_):
                    advance(_stamped(round_) - done)
                    done = _stamped(round_)
                levels.append(level)
                removed.append(done)
                level += 1
                if self._edges - done < listed // 2 and done < removable:
                    listed = self._edges - done
                    list(run.map(lambda span: _drop_removed(graph, *span), short_spans(self.held)))
            advance(removable - removed[-1])
        by_turn = np.array([*levels, highest], np.uint32), np.array(removed, np.int64)
        list(run.map(lambda span: _to_levels(self.supports[slice(*span)], *by_turn), steps(self._edges, 1)))
        return self.supports

    def _work(self, graph: _Graph, round_: _Round, level: int) -> bool:
        """Remove edges for a short while. Returns whether more may be due at this level."""
        threads, state = self._run.threads, round_.state
        if _remove(graph, round_, level, threads, True):
            while state[_NEXT] < state[_SIZE]:
                list(self._run.map(lambda _: _remove(graph, round_, level, threads, False), range(threads)))
        if state[_PATIENCE] <= 0 and 0 < state[_SIZE] <= state[_NEXT]:
            self._collapse(graph, round_, level)
            state[_PATIENCE] = self._patience(level)
            return True
        return bool(state[_SIZE])

    def _patience(self, level: int) -> int:
        """A part that lasts until this level has more nodes than that. Tries that do not pay become ever rarer."""
        return max(_COLLAPSE_COST, 2 * level**2, 2 * self._wasted) if level >= _LEAST_DENSE_LEVEL else 1 << 62

    def _collapse(self, graph: _Graph, round_: _Round, level: int) -> None:
        """Between two rounds, try the part around the edges of the one that has ended."""
        state, cost, removed = round_.state, _COLLAPSE_COST, 0
        some = round_.edges[: state[_SIZE] : 1 + state[_SIZE] // 4]
        ends = [*(graph.up.searchsorted(some, "right") - 1), *graph.ends[some].tolist()]
        nodes = guess_part(ends, level, self._room, partial(_neighbours, graph))
        state[_STAMP], state[_SIZE] = state[_STAMP] - state[_SIZE], 0
        is_worthwhile = len(nodes) > _LEAST_DENSE_LEVEL and matrix_bytes(len(nodes)) <= self._room
        for edges, has_fallen in (
            collapse(self.held, self.supports, nodes, level, STAYS) if is_worthwhile else ()
        ):
            if len(edges.entries):
                fallen = edges.entries[has_fallen]
                self.supports[fallen] = state[_STAMP] - np.arange(len(fallen))
                state[_STAMP] -= len(fallen)
                blocks = edges.entries[0] // _BLOCK, edges.entries[-1] // _BLOCK + 1
                round_.quiet[slice(*blocks)] = 0
                _flag_due(graph.words, *blocks, level, round_)
                cost, removed = cost + _COLLAPSE_EDGE_COST * len(edges.entries), removed + len(fallen)
        self._wasted = 0 if removed * min(level, len(nodes)) // 3 >= cost else self._wasted + cost

    def _graph(self) -> _Graph:
        (_, nodes), up, edges = self.held.span, self.held.offsets, self._edges
        ends, down, down_edges = self._ends[: 2 * edges], zeros(2 * nodes, np.uint32), zeros(edges, np.uint32)
        starts = reverse(self.held, ends[edges:], down_edges)
        starts += np.uint32(edges)
        down[0::2], down[1::2] = starts[:-1], starts[1:]
        owners = (
            up[1:-1]
            .searchsorted(np.arange(0, _BLOCK * (self._blocks + 1), _BLOCK), "right")
            .astype(np.uint32)
        )
        return _Graph(edges, up, down, ends, down_edges, owners, self._words, _BLOCK * self._blocks)


def _neighbours(graph: _Graph, node: int, most: int) -> np.ndarray:
    """Those that are left; or none, if the node's lists are longer than `most`."""
    up, (start, stop) = slice(*graph.up[node : node + 2]), graph.down[2 * node : 2 * node + 2].tolist()
    if up.stop - up.start + stop - start > most:
        return np.zeros(0, np.uint32)
    down_edges = graph.down_edges[start - graph.edges : stop - graph.edges]
    return np.append(
        graph.ends[up][graph.words[up] <= STAYS], graph.ends[start:stop][graph.words[down_edges] <= STAYS]
    )


def _stamped(round_: _Round) -> int:
    return int(_FIRST_STAMP - round_.state[_STAMP] + round_.state[_SIZE])


@kernel
def _drop_removed(graph: _Graph, first: int, stop: int) -> None:
    """Shorten the `down` lists of some nodes to the edges that are left."""
    for node in range(first, stop):
        kept = at(graph.down, 2 * node)
        for place in range(kept, at(graph.down, 2 * node + 1)):
            edge = at(graph.down_edges, place - graph.edges)
            if at(graph.words, edge) <= STAYS:
                graph.ends[np.uint64(kept)] = at(graph.ends, place)
                graph.down_edges[np.uint64(kept - graph.edges)] = edge
                kept += 1
        graph.down[2 * node + 1] = kept


@kernel
def _to_levels(words: OutU32, levels: U32, removed_before: I64) -> None:
    """Replace each stamp by the level at which it was given, and each support by the last of `levels`."""
    found = 0
    for edge in range(len(words)):
        turn = _FIRST_STAMP - at(words, edge)
        if found + 1 == len(levels) or not at(removed_before, found) <= turn < at(removed_before, found + 1):
            found = lower_bound(removed_before, 0, len(levels), turn + 1) - 1
        words[edge] = at(levels, found)


@helper
def _flag(round_: _Round, block: Offset) -> None:
    round_.blocks[np.uint64(block)] = 1
    if not at(round_.groups, block // _BLOCK):
        round_.groups[np.uint64(block // _BLOCK)] = round_.regions[np.uint64(block // _BLOCK**2)] = 1


@kernel
def _flag_due(words: U32, first: int, stop: int, level: int, round_: _Round) -> int:
    """Flag those of some blocks that have a support of at most `level`. Returns the least word of those not quiet."""
    least = _GONE
    for block in range(first, stop):
        if not at(round_.quiet, block):
            lowest = np.uint32(_GONE)
            for i in range(_BLOCK):
                lowest = min(lowest, words[np.uint64(block * _BLOCK + i)])
            if lowest <= level:
                _flag(round_, block)
            round_.quiet[np.uint64(block)], least = lowest > round_.state[_HORIZON], min(least, int(lowest))
    return least


@helper
def _last_flag(flags: OutU8, start: Offset, stop: Offset) -> Offset:
    """The last that is set among a multiple of eight flags, or -1."""
    for i in range(stop - 8, start - 8, -8):
        if word_at(flags, i) != 0:
            return i + 7 - (leading_zeros(word_at(flags, i)) >> 3)
    return -1


@helper
def _start_round(graph: _Graph, round_: _Round, level: int, threads: Count) -> Count:
    """Stamp the edges that are due, as many as a round holds. Returns about how many triangles they have.

    The last edge goes first: the later an edge is in its `up` list, the more of its triangles the first and
    quickest comparison in `_remove_edge` finds.
    """
    words, stamp = graph.words, round_.state[_STAMP] - round_.state[_SIZE]
    size = triangles = 0
    patience = max(1, round_.state[_PATIENCE])
    region = _last_flag(round_.regions, 0, len(round_.regions))
    while region >= 0 and size < len(round_.edges) and triangles < patience:
        group = _last_flag(round_.groups, region * _BLOCK, (region + 1) * _BLOCK)
        if group < 0:
            round_.regions[region] = 0
            region = _last_flag(round_.regions, 0, len(round_.regions))
            continue
        while size < len(round_.edges) and triangles < patience:
            block = _last_flag(round_.blocks, group * _BLOCK, (group + 1) * _BLOCK)
            if block < 0:
                round_.groups[group] = 0
                break
            due = np.uint64(0)
            for i in range(0, _BLOCK, LANES):
                some = load(words, block * _BLOCK + i)
                due |= np.uint64(equal(minimum(some, splat(level)), some)) << np.uint64(i)
            while due and size < len(round_.edges):
                last = 63 - leading_zeros(due)
                edge = np.uint64(block * _BLOCK + last)
                triangles += at(words, edge) + 4
                round_.edges[np.uint64(size)], words[np.uint64(graph.tail + size)] = edge, words[edge]
                words[edge] = stamp - size
                due, size = due ^ (np.uint64(1) << np.uint64(last)), size + 1
            round_.blocks[np.uint64(block)] = due != 0
    round_.state[_SIZE], round_.state[_STAMP], round_.state[_NEXT] = size, stamp, 0
    round_.state[_PATIENCE] -= triangles
    # Neighbouring edges have triangles in common, so threads that take long shares seldom meet at a word.
    round_.state[_SHARE] = size // max(8 * threads, triangles // _MOST_IN_SHARE) + 1
    return triangles


@helper
def _edge_at(graph: _Graph, place: Offset) -> Offset:
    return place if place < graph.edges else at(graph.down_edges, place - graph.edges)


@helper
def _take_away(graph: _Graph, round_: _Round, level: int, stamp: int, pairs: OutU32, found: Count) -> Count:
    """Of triangles given by the places of their other two edges, remove those still whole. Returns how many."""
    words, first_stamp, whole = graph.words, at(round_.state, _STAMP), 0
    for i in range(found):  # Without branches on the words, so that their loads overlap.
        a, b = _edge_at(graph, at(pairs, i)), _edge_at(graph, at(pairs, _ROOM + i))
        a_word, b_word = at(words, a), at(words, b)
        pairs[np.uint64(2 * _ROOM + whole)] = a if a_word <= STAYS else graph.tail + first_stamp - a_word
        pairs[np.uint64(2 * _ROOM + whole + 1)] = b if b_word <= STAYS else graph.tail + first_stamp - b_word
        whole += 2 * (max(a_word, b_word) < stamp)
    horizon = at(round_.state, _HORIZON)
    for i in range(whole):
        edge = at(pairs, 2 * _ROOM + i)
        support = fetch_add(words, edge, -1) - 1
        if ((support == level) | (support == horizon)) & (edge < graph.tail):
            round_.quiet[np.uint64(edge // _BLOCK)] = 0
            if support == level:
                _flag(round_, edge // _BLOCK)
    return whole >> 1


@helper
def _remove_edge(graph: _Graph, round_: _Round, level: int, number: Offset, u: Rank, pairs: OutU32) -> Count:
    """Take away the triangles of the round's edge (u, v), where v < u. Returns a measure of the work."""
    ends, edge, stamp = graph.ends, at(round_.edges, number), at(round_.state, _STAMP) - number
    v, left, numbers = at(ends, edge), at(graph.words, graph.tail + number), load(LANE_NUMBERS, 0)
    work = split = 0
    for part in range(3):  # The third corner w is before v, between the two, or after u.
        if part == 0:
            i, i_stop, j, j_stop = at(graph.up, u), edge, at(graph.up, v), at(graph.up, v + 1)
        elif part == 1:
            i, i_stop = edge + 1, at(graph.up, u + 1)
            j, j_stop = at(graph.down, 2 * v), at(graph.down, 2 * v + 1)
            if i_stop - i > LANES:
                j_stop = split = lower_bound(ends, j, j_stop, u)
        else:
            i, i_stop = at(graph.down, 2 * u), at(graph.down, 2 * u + 1)
            j, j_stop = max(split, at(graph.down, 2 * v)), at(graph.down, 2 * v + 1)
        by_lookups = part > 0 and j_stop - j > _SKEW * (i_stop - i)
        work += i_stop - i
        while i < i_stop and j < j_stop:
            found, enough = 0, min(_PAIRS, left + LANES)
            if by_lookups:  # v is a hub: look for it in the short `up` list of each w.
                while i < i_stop and found < enough:
                    if at(graph.words, _edge_at(graph, i)) < stamp:
                        stop = at(graph.up, at(ends, i) + 1)
                        place = lower_bound(ends, at(graph.up, at(ends, i)), stop, v)
                        pairs[np.uint64(found)], pairs[np.uint64(_ROOM + found)] = i, place
                        found += (place < stop) & (at(ends, place) == v)
                    i += 1
            else:
                while i < i_stop and j < j_stop and found < enough:
                    ours, theirs, next_i, next_j = compare_blocks(ends, i, i_stop, ends, j, j_stop)
                    store_picked(pairs, found, ours, numbers + i)
                    store_picked(pairs, _ROOM + found, theirs, numbers + j)
                    found, i, j = found + min(count_ones(ours), count_ones(theirs)), next_i, next_j
            left -= _take_away(graph, round_, level, stamp, pairs, found)
            if left <= 0:
                return work
    return work


@helper
def _look_ahead(graph: _Graph, round_: _Round, number: Offset) -> None:
    """Start loading what later edges of the round will need, in three steps that each lead to the next."""
    last = at(round_.state, _SIZE) - 1
    edge = at(round_.edges, min(number + 12, last))
    prefetch(graph.ends, edge)
    prefetch(graph.words, edge)
    prefetch(graph.up, at(graph.owners, edge // _BLOCK))
    v = at(graph.ends, at(round_.edges, min(number + 6, last)))
    prefetch(graph.up, v)
    prefetch(graph.down, 2 * v)
    start = at(graph.up, at(graph.ends, at(round_.edges, min(number + 3, last))))
    prefetch(graph.ends, start)
    prefetch(graph.words, start)
    prefetch(graph.words, start + 15)


@kernel
def _remove(graph: _Graph, round_: _Round, level: int, threads: int, alone: bool) -> bool:
    """Remove edges of the round for a short while. A thread that is `alone` goes on to further rounds.

    Returns whether it has started a round that is worth sharing among the threads.
    """
    pairs, state, work, u = stack_words(768), round_.state, 0, 0  # 4 * _ROOM
    while work < _STEPS_PER_CALL:
        first = fetch_add(state, _NEXT, state[_SHARE])
        if first >= state[_SIZE]:
            if not alone or (state[_PATIENCE] <= 0 and state[_SIZE]):
                break
            triangles = _start_round(graph, round_, level, threads)
            if triangles >= _WORTH_SHARING and threads > 1:
                return True
            if not triangles:
                break
            work += 64
        else:
            for number in range(first, min(first + state[_SHARE], state[_SIZE])):
                _look_ahead(graph, round_, number)
                if at(graph.words, graph.tail + number):
                    edge = at(round_.edges, number)
                    if not at(graph.up, u) <= edge < at(graph.up, u + 1):
                        u, last = at(graph.owners, edge // _BLOCK), at(graph.owners, edge // _BLOCK + 1)
                        u = lower_bound(graph.up, u + 1, last + 1, edge + 1) - 1
                    work += _remove_edge(graph, round_, level, number, u, pairs)
                work += 8
    return False
