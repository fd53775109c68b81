"""Checking a whole store: every checksum, and the structure that checksums cannot vouch for.

That takes constant memory, except that a two-mode graph's sides are held, in a quarter of a byte for each node.
Two sets, such as the edges of the `up` and of the `down` lists, are compared by the sums of their hashes.
"""

from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, oversize_bytes, steps
from streamtri.jit.arrays import list_range, pack, pack_edge
from streamtri.jit.compiler import U32, kernel
from streamtri.jit.hashing import mix64
from streamtri.jit.machine import at
from streamtri.store.lists import Lists, Window, count_wedges
from streamtri.store.reader import StoreFile


def check_store(run: Run, store: StoreFile) -> None:
    graph, down = Outline.of(store), store.has_down_lists
    purpose, held = (
        ("verifying the sides", set_bytes(store.nodes)) if store.sides else ("verifying the longest list", 0)
    )
    run.budget.plan(lambda threads: Need(purpose, held + oversize_bytes(graph, threads, down=down)))
    edges, ends = _check_lists(run, store, store.up)
    if store.has_down_lists and _check_lists(run, store, store.down) != (edges, ends):
        raise store.file.damaged("its lists are not symmetric")
    _check_nodes(run, store, ends)
    _check_names(store)
    if store.sides:
        _check_sides(run, store, store.sides[0])
    for span in steps(store.edges, 32) if store.header.directed or store.header.weighted else []:
        if store.header.directed and not store.directions(*span).all():
            raise store.file.damaged("an edge has no direction")
        if store.header.weighted and not np.isfinite(store.weights(*span)).all():
            raise store.file.damaged("a weight is not a finite number")


def _check_lists(run: Run, store: StoreFile, lists: Lists) -> tuple[int, int]:
    """Returns the hashes of the edges and of their ends."""
    if (lists.bounds(0, 0)[0], lists.bounds(store.nodes, store.nodes)[0]) != (0, store.edges):
        raise store.file.damaged("its lists do not hold all its edges")
    parts = run.each(
        lambda span: _hash_lists(lists.window(*span), lists is store.up), run.spans(lists), "lists"
    )
    if not all(part[0] for part in parts):
        raise store.file.damaged("a list is out of order")
    return sum(part[1] for part in parts) % 2**64, sum(part[2] for part in parts) % 2**64


def _check_nodes(run: Run, store: StoreFile, ends: int) -> None:
    def check(span: Span) -> tuple[int, int, int, int]:
        own, ranks, degrees = np.arange(*span, dtype=np.uint32), store.rank.map(*span), store.degrees(*span)
        if store.ids is not None:
            ids = store.ids.map(first := max(0, span[0] - 1), span[1])
            falls = first + 1 + np.flatnonzero(ids[1:] <= ids[:-1])
            if np.any(falls != store.header.side_0_nodes):  # The ids of side 1 start afresh.
                raise store.file.damaged("its ids are out of order")
        return (
            _hash_pairs(own, ranks) - _hash_pairs(store.by_rank.map(*span), own),
            _hash_pairs(ranks, store.degree.map(*span)) - _hash_pairs(own, degrees),
            _hash_ends(span[0], degrees),
            count_wedges(degrees),
        )

    parts = run.each(check, steps(store.nodes, 48), "nodes")
    ranks, degrees, ends_by_degree, wedges = (sum(part[i] for part in parts) for i in range(4))
    if ranks % 2**64 or degrees % 2**64 or (ends - ends_by_degree) % 2**64 or wedges != store.wedges:
        raise store.file.damaged("its ranks, degrees and lists disagree")


def _check_sides(run: Run, store: StoreFile, side_0_nodes: int) -> None:
    side_0 = NodeSet.where(run, store.nodes, lambda ranks: store.by_rank.map(*ranks) < side_0_nodes)

    def joins_the_sides(span: Span) -> bool:
        window = store.up.window(*span)
        owners = side_0.has(np.arange(*span, dtype=np.uint32)).repeat(np.diff(window.offsets))
        return bool(np.all(owners != side_0.has(window.targets)))

    if not all(run.each(joins_the_sides, run.spans(store.up), "sides")):
        raise store.file.damaged("an edge joins two nodes of one side")


def _check_names(store: StoreFile) -> None:
    if store.names is not None:
        for span in store.names.spans(1 << 16):
            names = store.names.map(*span)
            if not np.array_equal(np.flatnonzero(names.data == 0) + 1, names.offsets[1:]):
                raise store.file.damaged("its names and their offsets disagree")


@kernel
def _hash_lists(window: Window, up: bool) -> tuple[bool, Any, Any]:
    """Whether the lists ascend on the proper side of their nodes, and the hashes of the edges and of their ends."""
    edges = ends = np.uint64(0)
    for index in range(len(window.offsets) - 1):
        node = window.first + index
        previous = -1 if up else node
        for entry in range(*list_range(window.offsets, index)):
            target = at(window.targets, entry)
            if target <= previous or (up and target >= node):
                return False, edges, ends
            edges += mix64(pack_edge(node, target))
            ends += mix64(node + 1) + mix64(target + 1)
            previous = target
    return True, edges, ends


@kernel
def _hash_ends(first: int, degrees: U32) -> int:
    """What the hash of the edges' ends is if these degrees are right."""
    total = np.uint64(0)
    for i in range(len(degrees)):
        total += mix64(first + i + 1) * np.uint64(degrees[i])
    return int(total)


@kernel
def _hash_pairs(left: U32, right: U32) -> int:
    total = np.uint64(0)
    for i in range(len(left)):
        total += mix64(pack(left[i], right[i]))
    return int(total)
