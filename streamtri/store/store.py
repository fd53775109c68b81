"""A graph as every method sees it, wherever its lists and columns lie."""

import copy
import os
from functools import cached_property
from typing import Self

import mmh3
import numpy as np

from streamtri.store.column import GATHER_BYTES, Column
from streamtri.store.format import SIGNATURE, Header, warnings_of
from streamtri.store.lists import Lists
from streamtri.store.texts import TextColumn

_RANKS_AT_ONCE = 1 << 17


def is_hdf5(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


class Store:
    """A header, the `up` lists, the columns that `Header.columns` names, and perhaps the `down` lists.

    docs/architecture.md defines rank, position, and `up` and `down` lists.
    """

    def __init__(
        self, header: Header, up: Lists, columns: dict[str, Column], down: Lists | None = None, path: str = ""
    ) -> None:
        self.header, self.up, self.columns, self._down, self.path = header, up, columns, down, path
        self.nodes, self.edges, self.wedges = header.nodes, header.edges, header.wedges
        self.sides, self.warnings = header.sides, warnings_of(header.origin)
        self.rank, self.by_rank = columns["nodes/rank"], columns["nodes/by_rank"]
        self.degree, self.ids = columns["nodes/degree"], columns.get("nodes/id")
        named = header.name_bytes is not None
        self.names = TextColumn(columns["names/offsets"], columns["names/bytes"]) if named else None
        self._ranks_above: dict[int, int] = {}

    @property
    def has_down_lists(self) -> bool:
        return self._down is not None

    @property
    def down(self) -> Lists:
        assert self._down is not None, "a job that reads `down` lists asks for them when it opens the graph"
        return self._down

    def with_down_lists(self, down: Lists) -> Self:
        both = copy.copy(self)
        both._down = down
        return both

    @cached_property
    def seal(self) -> str:
        """A hash that identifies the graph. Here it takes a scan; a file has one ready."""
        hasher = mmh3.mmh3_x64_128(self.header.encode())
        targets = mmh3.mmh3_x64_128()  # apart from the offsets, so that the windows do not matter
        for start, stop in self.up.spans(0, self.nodes, GATHER_BYTES):
            window = self.up.window(start, stop)
            hasher.update(window.offsets[1:].data)
            targets.update(window.targets.data)
        for name in sorted(self.columns.keys() & {"up/directions", "up/weights"}):
            for _, values in self.columns[name].blocks():
                targets.update(values.data)
        hasher.update(targets.digest())
        return hasher.digest().hex()

    def degrees(self, start: int, stop: int) -> np.ndarray:
        """The degrees of ranks start..stop."""
        return self.columns["nodes/degree_by_rank"].map(start, stop)

    @cached_property
    def _greatest_degrees(self) -> np.ndarray:
        """Of each `_RANKS_AT_ONCE` ranks."""
        starts = range(0, self.nodes, _RANKS_AT_ONCE)
        return np.array([self.degrees(at, min(at + _RANKS_AT_ONCE, self.nodes)).max() for at in starts])

    def ranks_above(self, degree: int) -> int:
        """The least rank from which on no node has a greater degree. The first call reads all degrees."""
        if degree not in self._ranks_above:
            end = 0
            for part in np.flatnonzero(self._greatest_degrees > degree)[-1:].tolist():
                start = part * _RANKS_AT_ONCE
                degrees = self.degrees(start, min(start + _RANKS_AT_ONCE, self.nodes))
                end = start + int(np.flatnonzero(degrees > degree)[-1]) + 1
            self._ranks_above[degree] = end
        return self._ranks_above[degree]

    def directions(self, start: int, stop: int) -> np.ndarray:
        """`format.OUT`, `IN` or both, in a byte for each of the `up` entries start..stop."""
        packed: np.ndarray = self.columns["up/directions"].map(start // 4, -(-stop // 4)).astype(np.uint32)
        packed = (packed | packed << 12) & 0x000F000F
        return ((packed | packed << 6) & 0x03030303).view(np.uint8)[start % 4 :][: stop - start]

    @property
    def is_lower_case(self) -> bool:
        """Whether the names were put in lower case when they were read."""
        return bool(self.header.origin.get("lowercase"))

    def weights(self, start: int, stop: int) -> np.ndarray:
        """The weights of the `up` entries start..stop. In a directed graph each has two: out, then in."""
        each = 2 if self.header.directed else 1
        return self.columns["up/weights"].map(each * start, each * stop)

    def edge_weights(self, start: int, stop: int) -> np.ndarray:
        """One for each of those entries. In a directed graph it is the sum of both, which may overflow."""
        weights = self.weights(start, stop)
        with np.errstate(over="ignore"):
            return weights[0::2] + weights[1::2] if self.header.directed else weights
