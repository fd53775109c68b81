"""Sorting the groups by their patches, in scratch. A group whose homes are in two patches goes to both.

There it is a *record*: a head, and its members, with `NO_MEMBER` for those of the other patch. The head has the
group's place in the border and the other patch, or is `INNER`.
"""

from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.jit.compiler import I64, U32, OutI64, OutU8, helper, kernel
from streamtri.jit.machine import at
from streamtri.measures.chains.groups import BOUND_MASK, NO_MEMBER, Groups
from streamtri.store.column import Column
from streamtri.store.texts import offsets_of

INNER = -1
MOST_IN_BORDER = 1 << 31
_MOST_IN_TRAY = 1 << 10


class _Trays(NamedTuple):
    """For each patch, room for some records that wait to be written."""

    words: OutI64
    filled: OutI64  # words in each
    size: int  # words in a full one
    width: int  # members in a record


def deal(run: Run, groups: Groups, sizes: np.ndarray, border: np.ndarray, room: int) -> Column:
    """Returns the records, one patch after another. `border` gets the levels of the groups that are in two."""
    record = 1 + groups.width
    size = record * max(1, min(_MOST_IN_TRAY, room // (8 * record * len(sizes))))
    trays = _Trays(zeros(size * len(sizes), np.int64), np.zeros(len(sizes), np.int64), size, groups.width)
    records, places, in_border = run.scratch.column(np.int64), record * offsets_of(sizes), 0

    def empty(patch: int) -> None:
        records.write(places[patch], trays.words[size * patch :][: trays.filled[patch]])
        places[patch] += trays.filled[patch]
        trays.filled[patch] = 0

    for span in groups.scan("sorting into patches"):
        homes, members, done = groups.read_homes(span), groups.read_members(span), 0
        while 2 * done < len(homes):
            done, in_border = _deal(homes, members, done, trays, border, in_border)
            for patch in homes[2 * done - 2 : 2 * done].tolist():
                if trays.filled[patch] == size:
                    empty(patch)
    for patch in np.flatnonzero(trays.filled).tolist():
        empty(patch)
    return records


@helper
def _put(trays: _Trays, patch: int, head: int, members: I64, group: int, first: int, stop: int) -> bool:
    """Add a record with a group's members from `first` to `stop`. Returns whether the tray is then full."""
    place = trays.size * patch + at(trays.filled, patch)
    trays.words[place] = head
    for i in range(trays.width):
        trays.words[place + 1 + i] = at(members, trays.width * group + i) if first <= i < stop else NO_MEMBER
    trays.filled[patch] += 1 + trays.width
    return at(trays.filled, patch) == trays.size


@kernel
def _deal(
    homes: U32, members: I64, done: int, trays: _Trays, border: OutU8, in_border: int
) -> tuple[int, int]:
    """Go on until a tray is full. Returns how many groups are then done, and how many are in the border."""
    width, is_full = trays.width, False
    while 2 * done < len(homes) and not is_full:
        first, last = at(homes, 2 * done), at(homes, 2 * done + 1)
        if first == last:
            is_full = _put(trays, first, INNER, members, done, 0, width)
        else:
            is_full = _put(trays, first, in_border << 32 | last, members, done, 0, width - 1)
            is_full |= _put(trays, last, in_border << 32 | first, members, done, width - 1, width)
            level = BOUND_MASK
            for place in range(width * done, width * (done + 1)):
                level = min(level, at(members, place) & BOUND_MASK)
            border[in_border], in_border = level, in_border + 1
        done += 1
    return done, in_border
