"""The sizes of a graph that its needs of memory depend on: a store's, or a generous guess before there is a store."""

import math
from dataclasses import dataclass
from typing import Protocol

from streamtri.store.store import Store

_GUESSED_DEGREE = 1 << 21  # at most
_GUESSED_NAME_BYTES = 64


class ListSizes(Protocol):
    """`Lists`, or an `Outline` of `up` lists."""

    nodes: int
    entries: int
    longest: int


@dataclass
class Outline:
    nodes: int
    entries: int  # in the `up` lists: one for each edge
    longest: int  # of those lists
    max_degree: int
    name_bytes: int | None
    _store: Store | None = None
    whole: Store | None = None  # a larger graph that this one is counted as a part of

    @property
    def is_guess(self) -> bool:
        return self._store is None

    @property
    def is_two_mode(self) -> bool:
        """A guess is taken not to be."""
        return self._store is not None and self._store.sides is not None

    @property
    def store(self) -> Store:
        assert self._store is not None, "a guess is only for planning"
        return self._store

    @classmethod
    def of(cls, graph: Store) -> "Outline":
        header = graph.header
        return cls(graph.nodes, graph.edges, graph.up.longest, header.max_degree, header.name_bytes, graph)

    @classmethod
    def guess(cls, nodes: int, edges: int) -> "Outline":
        degree = min(nodes, edges, _GUESSED_DEGREE)
        return cls(nodes, edges, min(degree, math.isqrt(3 * edges)), degree, _GUESSED_NAME_BYTES * nodes)

    def ranks_above(self, degree: int) -> int:
        """A rank from which on no node has a greater degree. Import's order is near that of the degrees."""
        if degree >= self.max_degree:
            return 0
        if not self.is_guess:
            return self.store.ranks_above(degree)
        return min(self.nodes, 3 * self.entries // (degree + 1))
