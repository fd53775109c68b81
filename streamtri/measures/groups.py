"""Dense groups, such as link farms, from the truss numbers or the core numbers. Both are called *levels* here.

A *group* is a component of the edges whose level equals that of both their ends. So a node is in one group at most, and
a small farm is found even where it shares nodes with a larger one. Given a k, groups are instead the components of the
k-truss or k-core. By cores, the level of an edge is the lower of its ends'.

One sweep joins the ends of those edges as `components` does, and a second counts all the edges inside each group. No list
of members is made: each node has its group's number.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.jit.arrays import has_row, list_range
from streamtri.jit.compiler import I64, U32, U64, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.measures.components import NO_NUMBER, Components, unite
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.table import PLAIN, Asked
from streamtri.store.lists import Window

_BY_THE_ENDS = np.zeros(0, np.int64)


class Rule(NamedTuple):
    """What makes a group."""

    by: str = "truss"  # or "core"
    k: int | None = None
    min_size: int = 5

    def measure(self, graph: Outline) -> Measure:
        """The measure that gives the levels."""
        return Asked(added=(self.by,)).declare(self.by, graph)

    def needs(self, graph: Outline, threads: int) -> list[Need]:
        """Of that measure, and then of `find_groups`."""
        return [self.measure(graph).need(threads)._replace(kept=4 * graph.nodes), _need(graph, threads)]


@dataclass
class Groups:
    """They are numbered from 0: by level, then by size, both falling, then by their first node."""

    by: str
    numbers: np.ndarray  # for each rank, that of its group, or NO_NUMBER
    edges: np.ndarray  # for each group, all those among its nodes
    _keys: np.ndarray  # see `Components.number`
    _ends: np.ndarray  # for each key, the number after that of its last group

    def __len__(self) -> int:
        return int(self._ends[-1]) if len(self._ends) else 0

    def levels_and_sizes(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Of a range of groups. A group's level is the least of its nodes'."""
        keys = self._keys[self._ends.searchsorted(np.arange(start, stop), "right")]
        return (keys >> 32).astype(np.int64), (keys & 0xFFFFFFFF).astype(np.int64)


def _need(graph: Outline, threads: int) -> Need:
    """The counts of edges take the place of the levels: they have 8 bytes for each group of two nodes or more."""
    forest, counts = Components(graph, PLAIN).need(threads), Tally(graph.nodes // 2)
    return Need("finding groups", forest.bytes + threads * counts.thread_bytes, 4 * graph.nodes)


def find_groups(run: Run, graph: Outline, rule: Rule, found: Findings) -> Groups:
    """`found` is what the rule's measure found. Its column is used up."""
    run.budget.plan(lambda threads: _need(graph, threads))
    forest, up = Components(graph, PLAIN), graph.store.up
    links = forest.links.array

    def join_and_number(levels: Any) -> tuple[np.ndarray, np.ndarray]:
        def join(window: Window) -> None:
            of_edges = found.edge_columns(window)[rule.by] if found.edge_columns else _BY_THE_ENDS
            _join(window, of_edges, levels, rule.k or 0, links)

        sweep(run, up, join, "joining", entry_bytes=16 if found.edge_columns else 4)
        return forest.number(run, levels, max(2, rule.min_size))

    keys, counts = join_and_number(found.columns.pop(rule.by))
    run.each(lambda span: _spread(*span, forest.roots.index, links), forest.roots.spans(), "numbering")
    edges = Tally(int(counts.sum()))
    if len(keys):
        sweep(run, up, lambda window: _count_inside(window, links, edges.mine()), "counting edges")
    return Groups(rule.by, links, edges.total(), keys, counts.cumsum())


@kernel
def _join(window: Window, of_edges: I64, levels: U32, k: int, links: OutU32) -> None:
    """k is 0 where none is given."""
    for index in range(len(window.offsets) - 1):
        root = window.first + index
        own = at(levels, root)
        for entry in range(*list_range(window.offsets, index)):
            target = at(window.targets, entry)
            theirs = at(levels, target)
            level = at(of_edges, entry) if len(of_edges) else min(own, theirs)
            is_kept = level >= k if k else level == own == theirs
            if is_kept and at(links, target) != root + 1:
                root = unite(links, root, target)


@kernel
def _spread(start: int, stop: int, roots: U64, links: OutU32) -> None:
    """Give the other nodes the number of their root."""
    for node in range(start, stop):
        links[np.uint64(node)] = at(links, node if has_row(roots, node) else at(links, node) - 1)


@kernel
def _count_inside(window: Window, numbers: U32, counters: Counters) -> None:
    for index in range(len(window.offsets) - 1):
        group, inside = at(numbers, window.first + index), 0
        if group != NO_NUMBER:
            for entry in range(*list_range(window.offsets, index)):
                inside += at(numbers, at(window.targets, entry)) == group
            add_to_node(counters, group, inside)
