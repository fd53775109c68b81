"""Each node's connected component, whatever the directions. They are numbered from 0, the largest first.

One sweep joins the two ends of every edge in a union-find forest that all threads share, without locks (Jayanti and
Tarjan, "Concurrent disjoint set union"). Why it is fast: a parent always has a smaller rank, so rank 0, the greatest
hub, is the root of its component, and that is usually most of the graph. Nodes that are known to be in it get a mark of one
bit. A list whose entries all have one, which is tested a vector at a time, takes a single link.
"""

from collections import Counter

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.node_set import NodeSet
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.windows import steps
from streamtri.jit.arrays import has_row, list_range, lower_bound, set_bit
from streamtri.jit.atomics import take_if_zero
from streamtri.jit.compiler import U32, U64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load_first, splat, where
from streamtri.jit.machine import at, trailing_zeros
from streamtri.jit.types import Offset, Rank
from streamtri.measures.measure import Findings, Measure
from streamtri.store.lists import Window


class Components(Measure):
    purpose = "finding components"

    def declare(self, graph: Outline) -> None:
        # 1 + a node's parent. A root has 0 there, and later its component's size, and at last its number.
        self.links = Values(graph.nodes, np.uint32)
        self.marks = Values(graph.nodes // 32 + 1, np.uint32)
        self.roots, self.numbered = NodeSet(graph.nodes), NodeSet(graph.nodes)

    def compute(self, run: Run, spare: int) -> Findings:
        graph, links, roots = self.graph.store, self.links.array, self.roots
        sweep(run, graph.up, lambda window: _join(window, links, self.marks.array), "joining")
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
def _root(links: OutU32, node: Rank) -> Rank:
    """Each node on the way is given its grandparent, which stays an ancestor whatever other threads do."""
    while at(links, node):
        parent = at(links, node) - 1
        if at(links, parent):
            links[np.uint64(node)] = at(links, parent)
        node = parent
    return node


@helper
def _unite(links: OutU32, ours: Rank, theirs: Rank) -> Rank:
    """Returns the root of both."""
    ours, theirs = _root(links, ours), _root(links, theirs)
    while ours != theirs and not take_if_zero(links, max(ours, theirs), 1 + min(ours, theirs)):
        ours, theirs = _root(links, ours), _root(links, theirs)
    return min(ours, theirs)


@helper
def _first_unmarked(targets: U32, start: Offset, marks: U32) -> Offset:
    """The first entry from `start` on whose node has no mark."""
    if not at(marks, at(targets, start) >> 5) >> (at(targets, start) & 31) & 1:
        return start
    for entry in range(start, len(targets), LANES):
        count = min(LANES, len(targets) - entry)
        nodes = load_first(targets, entry, count) & where((1 << count) - 1, -1)
        unmarked = equal((gather(marks, 0, count, nodes >> 5) >> (nodes & 31)) & 1, splat(0))
        if unmarked:
            return entry + trailing_zeros(unmarked)
    return len(targets)


@kernel
def _join(window: Window, links: OutU32, marks: OutU32) -> None:
    """Two threads that set marks in one word may lose one of them, which costs only time."""
    unmarked = -1
    for index in range(len(window.offsets) - 1):
        (start, stop), node = list_range(window.offsets, index), window.first + index
        if start == stop:
            continue
        if unmarked < start:
            unmarked = _first_unmarked(window.targets, start, marks)
        if unmarked >= stop:
            root = 0 if take_if_zero(links, node, 1) else _unite(links, node, 0)
        else:
            root = node
            for entry in range(start, stop):
                if at(links, at(window.targets, entry)) != root + 1:
                    root = _unite(links, root, at(window.targets, entry))
            for entry in range(start, stop if root == 0 else start):
                set_bit(marks, 0, at(window.targets, entry))
        if root == 0:
            set_bit(marks, 0, node)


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
