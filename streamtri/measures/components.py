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
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import has_row, list_range, lower_bound, pack, set_bit
from streamtri.jit.atomics import take_if_zero
from streamtri.jit.compiler import U32, U64, OutI64, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load_first, splat, where
from streamtri.jit.machine import at, trailing_zeros
from streamtri.jit.types import Key, Offset, Rank
from streamtri.measures.measure import Findings, Measure
from streamtri.store.lists import Window

NO_NUMBER = 2**32 - 1
_NO_LEVELS = np.zeros(0, np.uint32)


class Components(Measure):
    purpose = "finding components"

    def declare(self, graph: Outline) -> None:
        # 1 + a node's parent. A root has 0 there, and later its component's size, and at last its number.
        self.links = Values(graph.nodes, np.uint32)
        self.marks = Values(graph.nodes // 32 + 1, np.uint32)
        self.roots, self.numbered = NodeSet(graph.nodes), NodeSet(graph.nodes)

    def compute(self, run: Run, spare: int) -> Findings:
        links, roots = self.links.array, self.roots
        sweep(run, self.graph.store.up, lambda window: _join(window, links, self.marks.array), "joining")
        sizes, counts = self.number(run)
        return Findings(
            columns={"component": lambda ranks: links[np.where(roots.has(ranks), ranks, links[ranks] - 1)]},
            details={"components": int(counts.sum()), "largest_component": int(sizes.max(initial=0))},
        )

    def number(
        self, run: Run, levels: np.ndarray = _NO_LEVELS, min_size: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each root of the finished forest its number, or NO_NUMBER if it has fewer than `min_size` nodes.

        Numbers go by a falling *key*, and then by the first node. The key is the size, with the least of the
        nodes' `levels`, if given, in its upper half. Returns the distinct keys, falling, and how many have each.
        """
        graph, links, roots = self.graph.store, self.links.array, self.roots
        for span in steps(graph.nodes, 1):
            _find_sizes(*span, links, roots.index, levels)

        def count_keys(span: Span) -> dict[int, int]:
            keys = np.empty(span[1] - span[0], np.uint64)
            found = _list_keys(*span, links, roots.index, levels, min_size, keys, self.numbered.index)
            keys, counts = np.unique(keys[:found], return_counts=True)
            return dict(zip(keys.tolist(), counts.tolist(), strict=True))

        by_key = Counter[int]()
        for some in run.map(count_keys, roots.spans()):
            by_key.update(some)
        keys = np.array(sorted(by_key), np.uint64)
        counts = np.array([by_key[key] for key in sorted(by_key)], np.int64)
        next_numbers, left = by_key.total() - counts.cumsum(), by_key.total()
        for _, ranks in graph.rank.blocks():
            if not left:
                break
            left -= _number(ranks, links, roots.index, levels, self.numbered.index, keys, next_numbers)
        return keys[::-1], counts[::-1]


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
def unite(links: OutU32, ours: Rank, theirs: Rank) -> Rank:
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
            root = 0 if take_if_zero(links, node, 1) else unite(links, node, 0)
        else:
            root = node
            for entry in range(start, stop):
                if at(links, at(window.targets, entry)) != root + 1:
                    root = unite(links, root, at(window.targets, entry))
            for entry in range(start, stop if root == 0 else start):
                set_bit(marks, 0, at(window.targets, entry))
        if root == 0:
            set_bit(marks, 0, node)


@kernel
def _find_sizes(start: int, stop: int, links: OutU32, roots: OutU64, levels: OutU32) -> None:
    """In the order of the ranks, so that a node's parent is by now a root or links to one."""
    for node in range(start, stop):
        root = at(links, node) - 1
        if root < 0:
            roots[node >> 5] |= np.uint64(1 << (node & 31))
            root = node
        elif not has_row(roots, root):
            links[node], root = at(links, root), at(links, root) - 1
        links[np.uint64(root)] += 1
        if len(levels) and at(levels, node) < at(levels, root):
            levels[np.uint64(root)] = at(levels, node)


@helper
def _key(links: OutU32, levels: U32, root: Rank) -> Key:
    return pack(at(levels, root) if len(levels) else 0, at(links, root))


@kernel
def _list_keys(
    start: int,
    stop: int,
    links: OutU32,
    roots: U64,
    levels: U32,
    min_size: int,
    keys: OutU64,
    numbered: OutU64,
) -> int:
    """Of the roots among some ranks. Those of too small components get NO_NUMBER. Returns how many the others are."""
    count = 0
    for node in range(start, stop):
        if has_row(roots, node) and at(links, node) >= min_size:
            keys[np.uint64(count)], count = _key(links, levels, node), count + 1
        elif has_row(roots, node):
            links[np.uint64(node)] = NO_NUMBER
            numbered[node >> 5] |= np.uint64(1 << (node & 31))
    return count


@kernel
def _number(
    ranks: U32, links: OutU32, roots: U64, levels: U32, numbered: OutU64, keys: U64, next_numbers: OutI64
) -> int:
    """Give the components of some nodes the next number for their key, unless they have one. Returns how many."""
    count = 0
    for i in range(len(ranks)):
        root = at(ranks, i) if has_row(roots, at(ranks, i)) else at(links, at(ranks, i)) - 1
        if not has_row(numbered, root):
            numbered[root >> 5] |= np.uint64(1 << (root & 31))
            place = lower_bound(keys, 0, len(keys), _key(links, levels, root))
            links[root] = next_numbers[place]
            next_numbers[place] += 1
            count += 1
    return count
