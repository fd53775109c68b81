"""Visits, and the groups that `grouped` deals them into.

A *visit* is an entry v in the list of a node u, taken as the middle of triangles w < v < u. A *group* is a range of
middle nodes whose lists are read together. A visit is one 64-bit word; from its highest bit down:

    31 bits   the offset of u's list in the round's held words
     1 bit    FLAG, whose meaning is left to the loop
    16 bits   how many words of that list, after its header, are to be compared with v's list
    16 bits   v, less the first rank of its group
"""

from typing import NamedTuple

import numpy as np

from streamtri.jit.arrays import signed
from streamtri.jit.compiler import U32, OutI64, OutU32, OutU64, helper
from streamtri.jit.machine import at, leading_zeros
from streamtri.jit.types import Count, Key, Offset, Rank

# What those bits allow. `grouped` keeps its rounds and groups within these, and refuses longer lists.
MOST_WORDS = 1 << 31
LONGEST_LIST = 65_000  # entries, which a loop may hold in a few more words
WIDEST_GROUP = 1 << 16
FLAG = 1 << 32
_CELL_BITS = 13


@helper
def new_visit(header: Offset, before: Count) -> int:
    """`deal_visit` adds the middle node."""
    return header << 33 | before << 16


@helper
def read_visit(visit: Key) -> tuple[Offset, Count]:
    """What `new_visit` was given."""
    return signed(visit >> np.uint64(33)), (signed(visit) >> 16) & 0xFFFF


@helper
def middle_in_group(visit: Key) -> Offset:
    return signed(visit) & (WIDEST_GROUP - 1)


def cell_starts(nodes: int) -> np.ndarray:
    """Groups are made of *cells*. The first ranks have a cell each, and cells widen in step with the rank."""
    starts = [np.arange(2 << _CELL_BITS)]
    for shift in range(1, max(1, nodes.bit_length() - _CELL_BITS)):
        width = min(WIDEST_GROUP, 1 << shift)
        starts.append(np.arange(1 << _CELL_BITS + shift, 2 << _CELL_BITS + shift, width))
    joined = np.concatenate(starts)
    return np.append(joined[joined < nodes], nodes)


@helper
def _cell(node: Rank) -> Offset:
    shift = min(16, 63 - _CELL_BITS - leading_zeros(np.uint64(node) | np.uint64(1 << _CELL_BITS)))
    return (shift << _CELL_BITS) + (node >> shift)


@helper
def count_visit(middle: Rank, visit: int, by_cell: OutU32) -> None:
    by_cell[np.uint64(_cell(middle))] += 1


class Groups(NamedTuple):
    """Where one thread writes the visits of the lists that it holds."""

    of_cell: U32  # the group of each cell
    starts: U32  # the first rank of each group
    cursors: OutI64  # for each group, the place in `visits` of this thread's next one
    visits: OutU64


@helper
def deal_visit(middle: Rank, visit: int, groups: Groups) -> None:
    group = np.uint64(at(groups.of_cell, _cell(middle)))
    place = groups.cursors[group]
    groups.cursors[group] = place + 1
    groups.visits[np.uint64(place)] = visit + middle - at(groups.starts, group)
