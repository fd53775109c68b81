"""The triangles that changed edges close among the held edges.

The ends of the changed edges get lists of their held neighbours. The changed edges then join those lists one by
one, and each finds the neighbours that its ends share: one end's list is marked, and the other's is scanned.
Changes come grouped by their end of higher degree, so a long list is marked once and only short ones are scanned.
A triangle counts as the product of its edges' weights. Deleted edges go first, count negatively, and leave.

The work is split into *parts* by the shared neighbour. A part's lists hold only the neighbours that it owns, so
no two threads write to the same place.

An *end* is 2 x slot, or that plus 1: a place in the held edges, seen as pairs of 32-bit nodes. Its *tag* is a
byte that says which part's lists it goes in: 2 x the part's number, plus 1 if the edge has not changed.
"""

from typing import Any, NamedTuple

import numpy as np

from streamtri.jit.compiler import U8, U32, OutF32, OutF64, OutU8, OutU32, helper, kernel
from streamtri.jit.machine import at, bytes_outside, prefetch, stack_words, trailing_zeros
from streamtri.methods.streaming.held import ABSENT, DELETED, STEADY, Slots

# A change is five numbers. Lists are numbered from 1, and list 0 stands for all the nodes that have none.
MARKED, MARKED_LIST, SCANNED, SCANNED_LIST, MARKED_END, FIELDS = range(6)
OVERREAD = 16  # Lists are scanned this many entries at a time.
TAGS_AT_ONCE = 64
_NO_TAG = 255
_ROW_BITS = 4  # 16 consecutive nodes have one owner, so that a cache line has one writer.
_TILE = 512  # ends or hits that wait together while their memory is fetched
_HIT_WORDS = 3 * (_TILE + 64)
# Adding and subtracting this rounds to a multiple of 2^-20. Sums of such numbers, up to 2^33, are the same in
# any order, and so for any number of threads.
_ROUNDER = 2.0**32


class Part(NamedTuple):
    """An *entry* of a list is a held edge as one of its ends sees it."""

    number: int
    mask: int  # the number of parts, less 1
    bounds: OutU32  # the first entry and the present stop of each list
    is_marked: OutU8  # by node
    neighbours: OutU32  # by entry, and OVERREAD more
    # Two for each entry: its float32 weight beside its uint32 end, and the triangles that it is in.
    records: OutF64
    closed: OutF64  # by change, the triangles that it closed


@helper
def _low_bits(count: Any) -> Any:
    """A mask of 1 to 64 bits."""
    return np.int64(~np.uint64(0) >> np.uint64(64 - count))


@helper
def _owns(part: Any, node: Any) -> Any:
    return ((node >> _ROW_BITS) & part.mask) == part.number


@kernel
def tag_ends(held: Slots, lists: U32, part_mask: int, tags: OutU8) -> None:
    nodes, both_tags = held.edges.view(np.uint32), tags[: 2 * len(held.edges)].view(np.uint16)
    for slot in range(len(held.edges)):
        state, edge = at(held.states, slot), at(held.edges, slot)
        owners = (edge >> 32 + _ROW_BITS & part_mask) | (edge >> _ROW_BITS & part_mask) << 8
        both_tags[slot] = 2 * owners | 0x0101 * ((state == STEADY) | _NO_TAG * (state == ABSENT))
    for end in range(len(nodes)):
        tags[end] |= _NO_TAG * (at(lists, at(nodes, end)) == 0)


@helper
def _select(
    held: Any, tags: Any, first: Any, least_tag: Any, lists: Any, part: Any, ends: Any, their_lists: Any
) -> Any:
    """Of a tile of ends, those of the part with at least some tag. Returns how many.

    Short loops, each fetching for the next, are much quicker here than one long loop.
    """
    nodes, count = held.edges.view(np.uint32), 0
    for start in range(first, min(first + _TILE, len(nodes)), TAGS_AT_ONCE):
        bits = np.int64(~bytes_outside(tags, start, least_tag, 2 * part.number + 1))
        bits &= _low_bits(min(TAGS_AT_ONCE, len(nodes) - start))
        while bits:
            end = start + trailing_zeros(bits)
            prefetch(lists, at(nodes, end))
            ends[np.uint64(count)] = end
            count, bits = count + 1, bits & (bits - 1)
    for i in range(count):
        their_lists[i] = at(lists, at(nodes, at(ends, i)))
        prefetch(part.bounds, 2 * at(their_lists, i))
    return count


@kernel
def lay_out(held: Slots, tags: U8, lists: U32, part: Part) -> int:
    """Give each list room for its held edges, and return the entries in all."""
    bounds, ends, their_lists = part.bounds, stack_words(_TILE), stack_words(_TILE)
    bounds[:] = 0
    for first in range(0, 2 * len(held.edges), _TILE):
        for i in range(_select(held, tags, first, 2 * part.number, lists, part, ends, their_lists)):
            bounds[np.uint64(2 * at(their_lists, i))] += 1
    total = 0
    for i in range(2, len(bounds), 2):
        size = at(bounds, i)
        bounds[i] = bounds[i + 1] = total
        total += size
    return total


@helper
def _next_entry(part: Any, of_list: Any) -> Any:
    entry = at(part.bounds, 2 * of_list + 1)
    part.bounds[np.uint64(2 * of_list + 1)] = entry + 1
    return entry


@helper
def _write(part: Any, entry: Any, neighbour: Any, end: Any, weight: Any) -> None:
    part.neighbours[np.uint64(entry)] = neighbour
    part.records.view(np.float32)[np.uint64(4 * entry)] = weight
    part.records.view(np.uint32)[np.uint64(4 * entry + 1)] = end
    part.records[np.uint64(2 * entry + 1)] = 0


@helper
def _weight(part: Any, entry: Any) -> Any:
    return np.float64(part.records.view(np.float32)[np.uint64(4 * entry)])


@helper
def _end(part: Any, entry: Any) -> Any:
    return at(part.records.view(np.uint32), 4 * entry + 1)


@kernel
def fill(held: Slots, tags: U8, lists: U32, part: Part) -> None:
    """Put the edges that have not changed in their lists."""
    nodes, ends, places = held.edges.view(np.uint32), stack_words(_TILE), stack_words(_TILE)
    for first in range(0, len(nodes), _TILE):
        listed = _select(held, tags, first, 2 * part.number + 1, lists, part, ends, places)
        for i in range(listed):
            places[i] = _next_entry(part, at(places, i))
        for i in range(listed):
            soon = at(places, min(i + 16, listed - 1))
            prefetch(part.neighbours, soon)
            prefetch(part.records, 2 * soon)
            end = at(ends, i)
            _write(part, at(places, i), at(nodes, end ^ 1), end, held.weights[np.uint64(end >> 1)])


@helper
def _set_marks(part: Any, of_list: Any, marks: Any) -> None:
    for entry in range(at(part.bounds, 2 * of_list), at(part.bounds, 2 * of_list + 1)):
        node = part.neighbours[np.uint64(entry)]
        part.is_marked[node], marks[node] = 1, entry


@helper
def _clear_marks(part: Any, of_list: Any) -> None:
    for entry in range(at(part.bounds, 2 * of_list), at(part.bounds, 2 * of_list + 1)):
        part.is_marked[part.neighbours[np.uint64(entry)]] = 0


@helper
def _marked_among(part: Any, first: Any, count: Any) -> Any:
    """A bit for each of 1 to 64 entries from `first` on whose neighbour is marked."""
    bits = 0
    for start in range(0, count, OVERREAD):
        some = 0
        for i in range(OVERREAD - 1, -1, -1):
            some = 2 * some + at(part.is_marked, at(part.neighbours, first + start + i))
        bits |= some << start
    return bits & _low_bits(count)


@helper
def _weigh_hits(part: Any, hits: Any, count: Any, weights: Any) -> Any:
    """Add each hit's weight to its three edges, and return how many hits have one.

    A *hit* is a triangle that was found: a scanned entry, a marked entry and a change.
    """
    real, previous = 0, np.uint64(at(hits, 2) if count else 0)
    closed = part.closed[previous]  # A change's hits are consecutive, so its sum can stay in a register.
    for i in range(count):
        scanned, marked, change = at(hits, 3 * i), at(hits, 3 * i + 1), np.uint64(at(hits, 3 * i + 2))
        product = _weight(part, scanned) * _weight(part, marked) * weights[change]
        product = (product + _ROUNDER) - _ROUNDER
        part.records[np.uint64(2 * scanned + 1)] += product
        part.records[np.uint64(2 * marked + 1)] += product
        closed, previous = closed * (change == previous) + product, change
        part.closed[change] = closed
        real += product != 0
    return real


@helper
def _hide_deleted(part: Any, states: Any) -> None:
    """The deleted edges are last in their lists. With no weight, they are as good as gone."""
    for i in range(2, len(part.bounds), 2):
        entry = at(part.bounds, i + 1) - 1
        while entry >= at(part.bounds, i) and at(states, _end(part, entry) >> 1) == DELETED:
            part.records.view(np.float32)[4 * entry] = 0
            entry -= 1


@helper
def _prefetch_scan(part: Any, change: Any) -> None:
    """Start to load a change's scanned list, and no more: `join` is limited by how many loads can wait."""
    start, stop = (
        at(part.bounds, 2 * at(change, SCANNED_LIST)),
        at(part.bounds, 2 * at(change, SCANNED_LIST) + 1),
    )
    for line in range(4):
        prefetch(part.neighbours, min(start + 16 * line, stop + OVERREAD - 1))
    prefetch(part.records, 2 * stop * _owns(part, at(change, MARKED)))


@kernel
def join(changes: U32, weights: OutF32, deletions: int, held: Slots, part: Part, marks: OutU32) -> int:
    """Count each change, whose weight is -1 if it is one of the first `deletions`. Returns the hits.

    A marked node's `marks` is its entry in the marked list.
    """
    bounds, hits, last = part.bounds, stack_words(_HIT_WORDS), len(weights) - 1
    waiting = total = marked_list = 0
    part.closed[:] = 0
    for i in range(len(weights)):
        prefetch(bounds, 2 * at(changes, FIELDS * min(i + 24, last) + SCANNED_LIST))
        _prefetch_scan(part, changes[FIELDS * min(i + 8, last) :])
        u, u_list = at(changes, FIELDS * i + MARKED), at(changes, FIELDS * i + MARKED_LIST)
        v, v_list = at(changes, FIELDS * i + SCANNED), at(changes, FIELDS * i + SCANNED_LIST)
        if u_list != marked_list:
            _clear_marks(part, marked_list)
            _set_marks(part, u_list, marks)
            marked_list = u_list
        stop = at(bounds, 2 * v_list + 1)
        for first in range(at(bounds, 2 * v_list), stop, 64):
            bits = _marked_among(part, first, min(64, stop - first))
            while bits:
                entry, to = first + trailing_zeros(bits), np.uint64(3 * waiting)
                prefetch(part.records, 2 * entry)
                hits[to], hits[to + np.uint64(1)] = entry, at(marks, at(part.neighbours, entry))
                hits[to + np.uint64(2)] = i
                waiting, bits = waiting + 1, bits & (bits - 1)
            if waiting >= _TILE:
                total, waiting = total + _weigh_hits(part, hits, waiting, weights), 0
        end = at(changes, FIELDS * i + MARKED_END)
        if _owns(part, v):
            part.is_marked[v], marks[v] = 1, _next_entry(part, u_list)
            _write(part, at(marks, v), v, end, abs(weights[i]))
        if _owns(part, u):
            _write(part, _next_entry(part, v_list), u, end ^ 1, abs(weights[i]))
        if i + 1 == deletions:
            total, waiting = total + _weigh_hits(part, hits, waiting, weights), 0
            _hide_deleted(part, held.states)
    _clear_marks(part, marked_list)
    return total + _weigh_hits(part, hits, waiting, weights)


@kernel
def credit(part: Part, node_triangles: OutF64, loads: OutF32) -> None:
    """Give the shared neighbours their triangles, each of which is on two entries, and each end its load."""
    last = len(part.records) // 2 - 1
    for entry in range(last + 1):
        prefetch(loads, _end(part, min(entry + 32, last)))
        prefetch(node_triangles, at(part.neighbours, min(entry + 16, last)))
        carried = part.records[2 * entry + 1]
        node_triangles[part.neighbours[entry]] += carried / 2
        loads[np.uint64(_end(part, entry))] = carried
