"""Exact triangles per node, out of core (after Hu, Tao and Chung, "Massive Graph Triangulation").

Needs `up` lists in ascending order. A triangle w < v < u is found once: at v's place in u's list, as a
w that is both earlier in that list and in v's. Each round holds the lists of a range of v and scans all
later u against them.

Why it is fast: hubs come first, so no `up` list is long; lists are compared sixteen entries against
sixteen in registers, with no marker array; and hits are counted by place in u's list, so that a node's
counter is touched once for each edge, not for each triangle. Where v is a hub, its row of
`hub_matrix` replaces its list.

Memory: 8 bytes a node, 1 more for each thread, and whatever is left for the held lists.
"""

from typing import Any

import numpy as np

from streamtri.engine.rounds import Rounds, held_spans, least_held_bytes
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally, tally_bytes
from streamtri.jit.arrays import compare_blocks, list_range, lower_bound, matrix_row, prefetch_lists, tally
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load, members, minimum, ones_at, splat, store
from streamtri.jit.machine import at, count_ones
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.hub_matrix import build_matrix, choose_hubs, matrix_bytes
from streamtri.store.lists import Window
from streamtri.store.reader import Store


def _least_bytes(graph: Store, threads: int) -> int:
    return tally_bytes(graph.nodes, threads) + least_held_bytes(graph.up)


def plan(graph: Store, threads: int, free: int) -> Plan:
    least = _least_bytes(graph, threads)
    spare = max(0, free - least)
    return Plan(least, len(held_spans(graph.up, spare - matrix_bytes(choose_hubs(graph.up, spare)))))


def count(run: Run, graph: Store) -> Estimate:
    (by_rank,) = run.add_up(_count_share, graph)
    return Estimate(int(by_rank.sum(dtype=np.uint64)) // 3, by_rank, exact=True)


def _count_share(run: Run, graph: Store) -> list[np.ndarray]:
    spare = run.budget.require(_least_bytes(graph, run.threads), f"exact counts of {graph.nodes:,} nodes")
    hubs = choose_hubs(graph.up, spare)
    counters, matrix = Tally(graph.nodes), build_matrix(run, graph.up, hubs)

    def visit(held: Window, window: Window) -> None:
        hits = np.zeros((2, graph.up.longest + LANES), np.uint32)
        _count(*held, *window, hubs, matrix, hits[0], hits[1], *counters.arrays())

    Rounds(run, graph.up, spare - matrix.nbytes).scan(visit, lambda: [counters.total()], "counting")
    return [counters.total()]


@helper
def _count_hubs(
    targets: U32, start: Any, first_v: Any, stop: Any, hubs: int, matrix: U32, as_w: OutU32, as_v: OutU32
) -> Any:
    """For the hubs at first_v..stop of the list that begins at `start`. Sixteen w stay in registers for all v."""
    total = 0
    for i in range(start, stop - 1, LANES):
        ws = minimum(load(targets, i, min(LANES, stop - i)), splat(hubs))
        words, shifts, hits = ws >> 5, ws & 31, splat(0)
        for k in range(max(first_v, i + 1), stop):
            ones = (
                gather(matrix, matrix_row(min(at(targets, k), hubs)), min(LANES, k - i), words) >> shifts
            ) & 1
            found = count_ones(equal(ones, splat(1)))
            hits = hits + ones
            as_v[np.uint64(k - start)] += found
            total += found
        store(as_w, i - start, LANES, hits)
    return total


@helper
def _count_short(
    held_first: int, held_offsets: I64, held: U32, targets: U32, start: Any, k: Any, stop: Any, as_w: OutU32
) -> tuple[Any, Any]:
    """For a list that fits one vector, from entry k on. The list and its counts stay in registers."""
    ws, hits, total, valid = load(targets, start, stop - start), splat(0), 0, (1 << (stop - start)) - 1
    while k < stop and np.uint64(at(targets, k) - held_first) < np.uint64(len(held_offsets) - 1):
        prefetch_lists(held_first, held_offsets, held, targets, k)
        j, j_stop = list_range(held_offsets, at(targets, k) - held_first)
        bits = members(ws, load(held, j, min(LANES, j_stop - j)))
        while j + LANES < j_stop and at(held, j + LANES - 1) < at(targets, k - 1):
            j += LANES
            bits |= members(ws, load(held, j, min(LANES, j_stop - j)))
        found = count_ones(bits & valid)
        hits = hits + ones_at(bits & valid) + ones_at(1 << (k - start)) * found
        total, k = total + found, k + 1
    store(as_w, 0, LANES, hits)
    return k, total


@kernel
def _count(
    held_first: int,
    held_offsets: I64,
    held: U32,
    first: int,
    offsets: I64,
    targets: U32,
    hubs: int,
    matrix: U32,
    as_w: OutU32,
    as_v: OutU32,
    own: OutI64,
    shared: OutI64,
) -> None:
    base, held_base, held_nodes = offsets[0], held_offsets[0], len(held_offsets) - 1
    held_hubs = min(hubs, held_first + held_nodes)
    for index in range(len(offsets) - 1):
        start, stop = at(offsets, index) - base, at(offsets, index + 1) - base
        if stop - start < 2:
            continue
        k = lower_bound(targets, start + 1, stop, held_first) if held_first else start + 1
        total = 0
        if stop - start <= LANES and (k == stop or at(targets, k) >= held_hubs):
            k, total = _count_short(held_first, held_offsets, held, targets, start, k, stop, as_w)
        elif k < stop and at(targets, k) < held_hubs:
            first_v, k = k, lower_bound(targets, k, stop, held_hubs)
            total = _count_hubs(targets, start, first_v, k, hubs, matrix, as_w, as_v)
        while k < stop:
            v = at(targets, k) - held_first
            if np.uint64(v) >= np.uint64(held_nodes):
                break
            prefetch_lists(held_first, held_offsets, held, targets, k)
            i, j, j_stop = start, at(held_offsets, v) - held_base, at(held_offsets, v + 1) - held_base
            found = 0
            while i < k and j < j_stop:
                bits, _, next_i, next_j = compare_blocks(targets, i, k, held, j, j_stop)
                store(as_w, i - start, LANES, load(as_w, i - start, LANES) + ones_at(bits))
                found += count_ones(bits)
                i, j = next_i, next_j
            as_v[np.uint64(k - start)] = found
            total += found
            k += 1
        if total:
            tally(own, shared, first + index, total)
            for i in range(k - start):
                tally(own, shared, at(targets, start + i), at(as_w, i) + at(as_v, i))
            for i in range(0, k - start, LANES):
                store(as_w, i, LANES, splat(0))
                store(as_v, i, LANES, splat(0))
