"""Settling all open levels at once, in a few bytes for each node, however long the chains are.

One bound's fall may bring down the next, along a *chain*, and a scan follows a chain for one link only. Paths, roads
and meshes have chains of thousands of links, whose nodes may lie anywhere among the ranks and the positions.

Cores and trusses are one problem here. *Items* (nodes, or edges) are members of *groups* (edges, or triangles). A
group's level is the least bound of its members, and an item keeps a bound of k only while k of its groups have that
level. When no bound can fall any more, each is exact (Montresor, De Pellegrini and Miorandi, "Distributed k-Core
Decomposition"). So:

1. The `groups` are listed in scratch. Each item has a node as its *home*.
2. The nodes are divided into small, connected *patches* (`clusters`), and the groups are sorted by those (`dealing`).
3. One patch at a time is read, and its chains are followed to their ends (`patches`). The groups that two patches
   share are the *border*, whose levels stay in memory. A patch is visited again only if one of those has fallen.

Listing the groups costs far more than a scan, so this is for levels that are sparse and that scans fail to settle.
"""

import shutil
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import Run
from streamtri.engine.scans import histogram
from streamtri.engine.windows import steps
from streamtri.measures.chains.clusters import divide, forest_bytes
from streamtri.measures.chains.dealing import MOST_IN_BORDER, deal
from streamtri.measures.chains.groups import BOUND_MASK, Groups
from streamtri.measures.chains.patches import GROUP_BYTES, Patches
from streamtri.store.texts import offsets_of
from streamtri.units import MIB

_LEAST_ROOM = 4 * MIB  # beside the forest
_MOST_GROUPS_PER_ENTRY = 16
_SCRATCH_BYTES = 160  # for each group that there may be
_TRAY_BYTES = 1 << 13  # that each patch should have while the groups are sorted
_MOST_IN_PATCH = 1 << 28
_MORE_PATIENCE = 4  # after an attempt that has not settled the levels


class ItemBounds(Protocol):
    def read(self, start: int, stop: int) -> np.ndarray: ...

    def write(self, start: int, bounds: np.ndarray) -> None: ...


def chain_bytes(nodes: int) -> int:
    """The least memory for settling chains."""
    return forest_bytes(nodes) + _LEAST_ROOM


class Chains:
    """Weighs the work that a measure spends on levels that do not fit against that of settling them here."""

    def __init__(
        self,
        run: Run,
        up: ListSizes,
        items: int,
        bounds: ItemBounds,
        width: int,
        list_groups: Callable[[Groups], None],
    ) -> None:
        """There are so many `items`, and `width` of them in each group."""
        self._run, self._up, self._items, self._bounds = run, up, items, bounds
        self._width, self._list_groups = width, list_groups
        self._spent, self._patience = 0, 1
        self._steps = Counter[int]()  # under each `top`

    def worth_trying(self, top: int, effort: int) -> bool:
        """Call it before each step on a level that does not fit. Bounds from `top` upwards are settled.

        The step's `effort` is how many groups could be settled in its time.
        """
        self._spent += effort
        self._steps[top] += 1
        # Many steps on one level are the sign of a chain, so there each weighs more than the one before.
        worth = max(self._spent, effort * sum(range(self._steps[top] + 1))) // self._patience
        run, entries = self._run, self._up.entries
        items = histogram(run, lambda *span: np.minimum(self._bounds.read(*span), top), self._items, top)[
            :top
        ]
        # In the order of peeling, no item takes more groups with it than its level.
        most_groups = int(items[2:] @ np.arange(2, top))
        return (
            not items[BOUND_MASK:].any()
            and most_groups <= min(worth, _MOST_GROUPS_PER_ENTRY * entries)
            and most_groups * _SCRATCH_BYTES <= shutil.disk_usage(run.scratch.folder).free
        )

    def settle(self, top: int) -> bool:
        """Lower the bounds below `top`. Returns whether they are then exact: the border or a hub may not fit."""
        self._patience *= _MORE_PATIENCE
        run, nodes = self._run, self._up.nodes
        self._list_groups(groups := Groups(run, self._width, top))
        room = min(run.budget.free(), chain_bytes(nodes) + LIMITS.spare_bytes)
        if room < forest_bytes(nodes) + _LEAST_ROOM // 2:
            return False
        # Half of the room is for the border, and half for one patch or for sorting into them.
        most = min(room // 2 // GROUP_BYTES, _MOST_IN_PATCH)
        # Small patches are quick to visit, but many are slow to sort into. A group weighs 1 at each home.
        weight = max(LIMITS.window_bytes // 128, 2 * len(groups) * _TRAY_BYTES // (room // 2))
        sizes = divide(run, groups, nodes, min(weight, most))
        if (shared := int(sizes.sum()) - len(groups)) > min(room // 2, MOST_IN_BORDER):
            return False
        records = deal(run, groups, sizes, border := zeros(shared, np.uint8), room // 2)
        del groups
        patches, fits = Patches(run, len(sizes), self._width, border), sizes <= most
        places, fitting = (1 + self._width) * offsets_of(sizes), np.flatnonzero(fits).tolist()
        for number in run.track(fitting, len(fitting), "building patches"):
            patches.build(number, records.read(places[number], places[number + 1]))
        del records
        self._follow(patches, sizes, fits)
        self._save(patches, top, is_exact := bool(fits.all()), room // 2)
        return is_exact

    def _follow(self, patches: Patches, sizes: np.ndarray, fits: np.ndarray) -> None:
        """Visit patches until none is due. Reading as many groups as there are counts as a scan."""
        visited = 0
        with self._run.progress(None, "following chains", "patches") as advance:
            while len(due := np.flatnonzero(patches.due & fits)):
                for number in due.tolist():
                    patches.visit(number)
                    advance(1)
                visited += int(sizes[due].sum())
        self._run.scans += 1 + visited // max(1, int(sizes.sum()))

    def _save(self, patches: Patches, top: int, has_all: bool, room: int) -> None:
        """If the patches have all groups, an open item that is in none has the level 1 at most."""
        for first in range(0, self._items, room):
            levels = zeros(min(room, self._items - first), np.uint8)
            levels.fill(1 if has_all else BOUND_MASK)
            for items, bounds in patches.bounds():
                here = (first <= items) & (items < first + room)
                levels[items[here] - first] = bounds[here]
            for start, stop in steps(len(levels), 16):
                old = self._bounds.read(first + start, first + stop)
                self._bounds.write(
                    first + start, np.where(old < top, np.minimum(old, levels[start:stop]), old)
                )
            del levels
