"""Edge switches, arranged so that they stay in the processor's cache and threads share nothing.

A switch replaces the edges (a, b) and (c, d) by (a, d) and (c, b), unless that would make a loop or repeat an edge.
In each round every node gets a random *colour*. The edges between two colours, or within one, are a *bucket*. A switch
between two edges of a bucket gives two edges of the same bucket, so each bucket can be mixed without the others.

The buckets whose two colours have the same sum, modulo the number of colours, are a *pile*. A pile has each colour
once, so a hub's edges are spread over all piles, and the piles are of nearly equal size in any graph.

An edge is one word that packs two ranks. In a two-mode graph, the node of side 0 is always the first of them.
"""

from typing import NamedTuple

import numpy as np

from streamtri.jit.arrays import list_range, pack, pack_edge, signed, unpack
from streamtri.jit.compiler import I64, U8, U16, U64, OutI64, OutU16, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import random_bits, scale_hash
from streamtri.jit.machine import at
from streamtri.jit.types import Count, Key, Offset, Rank
from streamtri.store.lists import Window

# The table that finds repeated edges has *cells* of two bits, which say how many of a bucket's edges hash there.
_EMPTY, _ONE, _SEVERAL = 0, 1, 3
_CELLS_IN_A_WORD = 16
TABLE_WORDS = 4  # for each edge. About 6% of the trials then fail only because two edges share a cell.


class Colouring(NamedTuple):
    seed: Key
    colours: Count
    is_two_mode: bool


@kernel
def pack_edges(window: Window, on_side_1: U8, edges: OutU64) -> None:
    """`on_side_1` has a 0 or a 1 for each of the window's lists."""
    for index in range(len(window.offsets) - 1):
        node = window.first + index
        for entry in range(*list_range(window.offsets, index)):
            other = at(window.targets, entry)
            edges[np.uint64(entry)] = pack(other, node) if at(on_side_1, index) else pack(node, other)


@kernel
def make_list_keys(edges: OutU64) -> None:
    """Turn edges into keys that sort as the entries of `up` lists do."""
    for i in range(len(edges)):
        a, b = unpack(edges[i])
        edges[i] = pack_edge(a, b)


@helper
def _colour(colouring: Colouring, node: Rank) -> int:
    return signed(scale_hash(random_bits(colouring.seed, node), colouring.colours))


@kernel
def label_piles(edges: U64, colouring: Colouring, labels: OutU16) -> None:
    for i in range(len(edges)):
        a, b = unpack(edges[i])
        total = _colour(colouring, a) + _colour(colouring, b)
        labels[i] = total - colouring.colours if total >= colouring.colours else total


@kernel
def label_buckets(edges: OutU64, colouring: Colouring, labels: OutU16) -> None:
    """Within a pile, a bucket is known by the colour of its edges' first ends.

    In a one-mode graph the edges are turned so that this is the lower colour, or within one colour the greater rank.
    """
    for i in range(len(edges)):
        a, b = unpack(edges[i])
        first, second = _colour(colouring, a), _colour(colouring, b)
        is_backwards = (second < first) | ((second == first) & (a < b))
        turns = is_backwards & (not colouring.is_two_mode)
        edges[i] = pack(b, a) if turns else pack(a, b)
        labels[i] = second if turns else first


@kernel
def deal(edges: U64, labels: U16, dealt: OutU64, starts: OutI64) -> None:
    """Sort the edges by label, keeping the order of equals. `starts` gets where each label starts, and the end."""
    starts[:] = 0
    for i in range(len(edges)):
        starts[np.uint64(at(labels, i) + 1)] += 1
    before = 0
    for label in range(1, len(starts)):  # Each label's next place is kept one further on, where it ends.
        starts[label], before = before, before + starts[label]
    for i in range(len(edges)):
        place = at(starts, at(labels, i) + 1)
        starts[np.uint64(at(labels, i) + 1)] = place + 1
        dealt[np.uint64(place)] = edges[i]


@helper
def _cell(edge: Key, multiplier: Key, cells: Count) -> Offset:
    return signed(scale_hash(edge * multiplier, cells))


@helper
def _state(table: OutU32, cell: Offset) -> int:
    return (at(table, cell >> 4) >> (2 * (cell & 15))) & 3


@helper
def _flip(table: OutU32, cell: Offset, bits: int) -> None:
    table[np.uint64(cell >> 4)] ^= np.uint32(bits << (2 * (cell & 15)))


@helper
def _switch_bucket(edges: OutU64, is_one_colour: bool, seed: Key, table: OutU32) -> Count:
    """Try as many switches as there are edges, each between two random ones. Returns how many were made.

    The table does not hold the edges, so it cannot tell a repeated edge from another in the same cell. A switch is
    therefore made only if both old edges are alone in their cells, and the new ones get two empty cells. That rule
    allows a switch exactly when it allows the switch back, so no graph is favoured. The hash differs in each round,
    so no switch stays barred.
    """
    count, multiplier = len(edges), random_bits(seed, 0) | np.uint64(1)
    words = min(len(table), TABLE_WORDS * count)
    cells = _CELLS_IN_A_WORD * words
    for word in range(words):
        table[np.uint64(word)] = _EMPTY
    for edge in edges:
        cell = _cell(edge, multiplier, cells)
        state = _state(table, cell)
        _flip(table, cell, state ^ (_ONE if state == _EMPTY else _SEVERAL))
    made = 0
    for trial in range(count):
        bits = random_bits(seed, 1 + trial)
        i, j = scale_hash(bits, count), scale_hash(bits << np.uint64(32), count)
        one, other = edges[i], edges[j]
        (a, b), (c, d) = unpack(one), unpack(other)
        new_one, new_other = pack(a, d), pack(c, b)
        if is_one_colour:  # Either end of one edge may then be joined to either end of the other.
            c, d = (d, c) if bits & np.uint64(1) else (c, d)
            new_one, new_other = pack_edge(a, d), pack_edge(c, b)
        old = _cell(one, multiplier, cells), _cell(other, multiplier, cells)
        new = _cell(new_one, multiplier, cells), _cell(new_other, multiplier, cells)
        are_alone = (_state(table, old[0]) | _state(table, old[1])) == _ONE
        are_free = (_state(table, new[0]) | _state(table, new[1])) == _EMPTY
        if are_alone & are_free & (new[0] != new[1]) & (a != d) & (c != b):
            _flip(table, old[0], _ONE)
            _flip(table, old[1], _ONE)
            _flip(table, new[0], _ONE)
            _flip(table, new[1], _ONE)
            edges[i], edges[j] = new_one, new_other
            made += 1
    return made


@kernel
def switch_pile(
    edges: OutU64,
    starts: I64,
    pile: int,
    colouring: Colouring,
    seed: Key,
    first_round: int,
    rounds: Count,
    table: OutU32,
) -> Count:
    """Mix each bucket of a pile whose edges have been dealt to their buckets. Returns how many switches were made."""
    made, colours = 0, colouring.colours
    for colour in range(colours):
        bucket = edges[at(starts, colour) : at(starts, colour + 1)]
        is_one_colour = not colouring.is_two_mode and 2 * colour % colours == pile
        bucket_seed = random_bits(seed, pile * colours + colour)
        for number in range(first_round, first_round + rounds):
            made += _switch_bucket(bucket, is_one_colour, random_bits(bucket_seed, number), table)
    return made
