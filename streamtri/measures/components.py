"""Each node's connected component, whatever the directions. They are numbered from 0, the largest first.

One sweep joins the two ends of every edge in a union-find forest that all threads share, without locks (Jayanti and
Tarjan, "Concurrent disjoint set union"). Why it is fast: a parent always has a smaller rank, so the roots are hubs,
and nearly every edge finds with one look that its ends are joined already.
"""

from collections import Counter
from typing import Any

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.node_set import NodeSet
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.windows import steps
from streamtri.jit.arrays import has_row, list_range, lower_bound
from streamtri.jit.atomics import take_if_zero
from streamtri.jit.compiler import U32, U64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.machine import at
from streamtri.measures.measure import Findings, Measure
from streamtri.store.lists import Window


class Components(Measure):
    purpose = "finding components"

    def declare(self, graph: Outline) -> None:
        # 1 + a node's parent. A root has 0 there, and later its component's size, and at last its number.
        self.links = Values(graph.nodes, np.uint32)
        self.roots, self.numbered = NodeSet(graph.nodes), NodeSet(graph.nodes)

    def compute(self, run: Run, spare: int) -> Findings:
        graph, links, roots = self.graph.store, self.links.array, self.roots
        sweep(run, graph.up, lambda window: _join(window, links), "joining")
        for span in steps(graph.nodes, 1):
            _find_sizes(*span, links, roots.index)

        by_size = Counter[int]()  # how many components have each
        for span in steps(graph.nodes, 8):
            sizes, counts = np.unique(links[span[0] : span[1]][roots.mask(span)], return_counts=True)
            by_size.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
        sizes = np.array(sorted(by_size), np.uint32)
        next_numbers = by_size.total() - np.cumsum(
            [by_size[size] for size in sorted(by_size)], dtype=np.int64
        )
        left = by_size.total()
        for _, ranks in graph.rank.blocks():
            if not (
                left := left - _number(ranks, links, roots.index, self.numbered.index, sizes, next_numbers)
            ):
                break
        return Findings(
            columns={"component": lambda ranks: links[np.where(roots.has(ranks), ranks, links[ranks] - 1)]},
            details={"components": by_size.total(), "largest_component": max(by_size, default=0)},
        )


@helper
def _root(links: OutU32, node: Any) -> Any:
    """Each node on the way is given its grandparent, which stays an ancestor whatever other threads do."""
    while at(links, node):
        parent = at(links, node) - 1
        if at(links, parent):
            links[np.uint64(node)] = at(links, parent)
        node = parent
    return node


@kernel
def _join(window: Window, links: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        ours = window.first + index
        for entry in range(*list_range(window.offsets, index)):
            theirs = at(window.targets, entry)
            if at(links, theirs) != ours + 1:
                ours, theirs = _root(links, ours), _root(links, theirs)
                while ours != theirs and not take_if_zero(links, max(ours, theirs), 1 + min(ours, theirs)):
                    ours, theirs = _root(links, ours), _root(links, theirs)
                ours = min(ours, theirs)


@kernel
def _find_sizes(start: int, stop: int, links: OutU32, roots: OutU64) -> None:
    """In the order of the ranks, so that a node's parent is by now a root or links to one."""
    for node in range(start, stop):
        root = at(links, node) - 1
        if root < 0:
            roots[node >> 5] |= np.uint64(1 << (node & 31))
            root = node
        elif not has_row(roots, root):
            links[node], root = at(links, root), at(links, root) - 1
        links[np.uint64(root)] += 1


@kernel
def _number(ranks: U32, links: OutU32, roots: U64, numbered: OutU64, sizes: U32, next_numbers: OutI64) -> int:
    """Give the components of some nodes the next number for their size, unless they have one. Returns how many."""
    count = 0
    for i in range(len(ranks)):
        root = at(ranks, i) if has_row(roots, at(ranks, i)) else at(links, at(ranks, i)) - 1
        if not has_row(numbered, root):
            numbered[root >> 5] |= np.uint64(1 << (root & 31))
            place = lower_bound(sizes, 0, len(sizes), at(links, root))
            links[root] = next_numbers[place]
            next_numbers[place] += 1
            count += 1
    return count
