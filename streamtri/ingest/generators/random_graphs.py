"""Random graphs: R-MAT and G(n, p).

Every draw is addressed by its place in the model, so a seed gives the same graph on any threads.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamtri.engine.run import Run
from streamtri.errors import UsageError, check_range
from streamtri.ingest.batches import BATCH_EDGES, Pairs, check_node_count, declare_range
from streamtri.ingest.generators.coins import successes
from streamtri.jit.compiler import I64, OutI64, helper, kernel
from streamtri.jit.hashing import derive_seed, random_bits


def check_size(run: Run, nodes: int, edges: float) -> None:
    check_node_count(run, nodes, "the model")
    run.scratch.require(int(16 * edges), f"generating about {edges:,.0f} edges")


def rmat_edges(
    run: Run, seed: int, scale: int, edge_factor: int = 16, a: float = 0.57, b: float = 0.19, c: float = 0.19
) -> Iterator[Pairs]:
    """edge_factor x 2^scale draws (Chakrabarti, Zhan and Faloutsos, "R-MAT"), loops and repeats included."""
    abc = a, b, c
    check_range("scale", scale, 1, 31)
    check_range("edge-factor", edge_factor, 1, 2**24)
    if not (min(abc) >= 0 and sum(abc) <= 1 + 1e-12):
        raise UsageError("--a, --b and --c are probabilities whose sum is at most 1")
    total, key = edge_factor << scale, derive_seed(seed)
    check_size(run, 1 << scale, total)
    limits = (np.cumsum(abc) * 2**32).astype(np.int64)

    def draw(first: int) -> Pairs:
        pairs = np.zeros(2 * min(BATCH_EDGES, total - first), np.int64)
        _rmat(key, first, scale, limits, pairs)
        return Pairs(pairs)

    starts = range(0, total, BATCH_EDGES)
    yield from run.track(run.map(draw, starts), len(starts), "generating")


def gnp_edges(run: Run, seed: int, nodes: int, p: float) -> Iterator[Pairs]:
    """Each pair is an edge with probability p, in time linear in the edges."""
    check_range("p", p, 0, 1)
    check_range("nodes", nodes, 0, 2**62)
    pairs = nodes * (nodes - 1) // 2
    check_size(run, nodes, pairs * p)
    key, size = derive_seed(seed), int(min(BATCH_EDGES / 2 / p, 2.0**60)) if p else 1

    def draw(first: int) -> Pairs:
        chosen = successes(key, (first, min(first + size, pairs)), p)
        edges = np.empty(2 * len(chosen), np.int64)
        _triangular_pairs(chosen, edges)
        return Pairs(edges)

    starts = range(0, pairs if p else 0, size)
    yield from run.track(run.map(draw, starts), len(starts), "generating")
    yield from declare_range(0, nodes)


@kernel
def _rmat(key: np.uint64, first: int, scale: int, limits: I64, pairs: OutI64) -> None:
    a, ab, abc = limits[0], limits[1], limits[2]
    for level in range(scale):
        stream = random_bits(key, level)
        for i in range(len(pairs) // 2):
            draw = np.int64(random_bits(stream, first + i) >> np.uint64(32))
            pairs[2 * i] = 2 * pairs[2 * i] + (draw >= ab)
            pairs[2 * i + 1] = 2 * pairs[2 * i + 1] + ((draw >= a) ^ (draw >= ab) ^ (draw >= abc))


@helper
def _triangular(row: int) -> int:
    return (row >> 1) * (row - 1) if row & 1 == 0 else row * ((row - 1) >> 1)


@kernel
def _triangular_pairs(places: I64, pairs: OutI64) -> None:
    """Place row(row - 1)/2 + column is the pair (row, column), column < row."""
    for i in range(len(places)):
        row = int(math.sqrt(2.0 * places[i])) + 2
        while _triangular(row) > places[i]:
            row -= 1
        pairs[2 * i], pairs[2 * i + 1] = row, places[i] - _triangular(row)
