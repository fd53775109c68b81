"""Buriol's one-pass estimators on a stream that may repeat its edges."""

import itertools
from collections.abc import Iterator

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.jit.arrays import unpack
from streamtri.jit.compiler import F64, U64, OutF64, kernel
from streamtri.jit.hashing import derive_seed
from streamtri.methods.buriol import one_pass
from streamtri.methods.estimate import Estimate
from streamtri.methods.streaming.first_sight import FirstSight, without_loops
from streamtri.methods.streaming.key_table import KeyTable
from streamtri.methods.streaming.lists import whole_lists
from streamtri.methods.streaming.seen import Seen


def by_edges(
    run: Run, seen: Seen, pairs: Iterator[np.ndarray], seed: int, samples: int, filter_bytes: int
) -> Estimate:
    """The first block is told apart exactly, and the rest by the filter."""
    size, batches = one_pass.block_edges(samples), map(without_loops, pairs)
    sight, degrees = FirstSight(derive_seed(seed, 0, 0), filter_bytes), zeros(seen.most, np.float64)
    reservoirs = one_pass.EdgeReservoirs(run, seed, samples)

    def add(edges: np.ndarray, weights: np.ndarray) -> None:
        _add_degrees(edges, weights, degrees)
        reservoirs.add(edges, seen.nodes, weights)

    first, rest = _first_distinct(batches, size + 1)
    if filtered := len(first) > size:
        sight.remember(first)
    add(first, np.ones(len(first)))
    del first
    block, block_weights, filled = zeros(size, np.uint64), zeros(size, np.float64), 0
    for edges, weights in map(sight.new_edges, itertools.chain([rest], batches)):
        while count := min(len(edges), size - filled):
            block[filled : filled + count], block_weights[filled : filled + count] = (
                edges[:count],
                weights[:count],
            )
            edges, weights, filled = edges[count:], weights[count:], (filled + count) % size
            if not filled:
                add(block, block_weights)
    if filled:
        add(block[:filled], block_weights[:filled])
    seen.finish(degrees)
    estimate = reservoirs.estimate()
    estimate.parameters["filter_size"] = filter_bytes
    if filtered:
        sight.qualify(estimate)
    return estimate


def _first_distinct(batches: Iterator[np.ndarray], most: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` distinct edges, and what is left of the batch in which they end."""
    table, rest = KeyTable(most), np.empty(0, np.uint64)
    while table.count < most and (edges := rest if len(rest) else next(batches, None)) is not None:
        room = most - table.count
        table.add(edges[:room])
        rest = edges[room:]
    return table.keys, rest


def by_wedges(run: Run, seen: Seen, pairs: Iterator[np.ndarray], seed: int, samples: int) -> Estimate:
    degrees, reservoirs = zeros(seen.most, np.uint32), one_pass.WedgeReservoirs(run, seed, samples)
    blocks = one_pass.Blocks(one_pass.block_edges(samples), reservoirs.add)
    for arcs in whole_lists(pairs, degrees):
        blocks.take(arcs)
    blocks.flush()
    seen.finish(degrees)
    return reservoirs.estimate()


@kernel
def _add_degrees(edges: U64, weights: F64, degrees: OutF64) -> None:
    for i in range(len(edges)):
        for node in unpack(edges[i]):
            degrees[node] += weights[i]
