"""Writing compressed lists, with any directions and weights, from entries that come in order."""

import numpy as np

from streamtri.ingest.building.entries import Entries, pack_directions
from streamtri.ingest.building.target import EdgeData
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.packed_lists import ListsPacker, PackedLists

_NODES_AT_ONCE = 1 << 17


class Listing:
    """Between calls it can be saved at a checkpoint."""

    def __init__(self, work: Workspace, nodes: int, data: EdgeData) -> None:
        self._packer, self._nodes = ListsPacker(work.column), nodes
        self._next_node = 0  # whose list is the first that the packer does not have
        self._begun: list[np.ndarray] = []  # the parts of that list so far
        self._directions = np.empty(0, np.uint8)  # too few to fill a byte
        self.keys = 0
        self.columns: dict[str, Column] = {}
        if data.directed:
            self.columns["up/directions"] = work.column(np.uint8)
        if data.merge:
            self.columns["up/weights"] = work.column(np.float64)

    def add(self, entries: Entries) -> None:
        """The first list may go on from the last call, and the last may go on in the next."""
        nodes, starts, targets = entries[:3]
        if nodes[0] == self._next_node:
            self._begun.append(targets[: starts[1]].copy())
            nodes, starts = nodes[1:], starts[1:]
        if len(nodes):
            self._write_lists(nodes[:-1], starts[:-1], targets, int(nodes[-1]))
            self._begun = [targets[starts[-2] :].copy()]
        self.keys += entries.keys
        if entries.weights is not None:
            self.columns["up/weights"].append(entries.weights)
        if entries.directions is not None:
            directions = np.concatenate([self._directions, entries.directions])
            whole = len(directions) & -4
            self.columns["up/directions"].append(pack_directions(directions[:whole]))
            self._directions = directions[whole:].copy()

    def _write_lists(self, nodes: np.ndarray, starts: np.ndarray, targets: np.ndarray, stop: int) -> None:
        """The list that was begun, and then those of all nodes before `stop`."""
        if self._begun:
            whole, self._begun = np.concatenate(self._begun), []
            self._packer.add(np.array([0, len(whole)]), whole)
            self._next_node += 1
        for first in range(self._next_node, stop, _NODES_AT_ONCE):
            offsets = np.zeros(min(_NODES_AT_ONCE, stop - first) + 1, np.int64)
            low, high = nodes.searchsorted([first, first + len(offsets) - 1])
            offsets[nodes[low:high] - (first - 1)] = np.diff(starts[low : high + 1])
            self._packer.add(offsets.cumsum(), targets[starts[low] : starts[high]])
        self._next_node = stop

    def finish(self) -> PackedLists:
        self._write_lists(np.empty(0, np.int64), np.zeros(1, np.int64), np.empty(0, np.uint32), self._nodes)
        if len(self._directions):
            self.columns["up/directions"].append(pack_directions(self._directions))
        return self._packer.finish()
