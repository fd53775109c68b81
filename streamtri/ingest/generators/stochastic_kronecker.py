"""The stochastic Kronecker model: each pair is an edge, independently, with its entry p of a matrix's power.

Dropping a fixed number of edges down the matrix, as R-MAT does, is too sparse where p is large. Here a
Poisson number fall, c x p on each pair on average, and a pair that is hit stays with the probability
p / (1 - exp(-c p)), by a coin of its own. That is the model exactly, in time linear in the edges.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamtri.engine.run import Run
from streamtri.errors import UsageError
from streamtri.ingest.batches import BATCH_EDGES, Pairs, declare_range
from streamtri.ingest.generators.random_graphs import check_size
from streamtri.jit.arrays import lower_bound, pack_edge
from streamtri.jit.compiler import F64, OutI64, kernel
from streamtri.jit.hashing import derive_seed, random_bits, random_unit

_MISS = 1e-12  # the chance that a pair of probability 1 is left out


def read_initiator(initiator: Any) -> np.ndarray:
    """From an array, a file, or text with a semicolon between rows.

    >>> read_initiator("0.9 0.5; 0.5, 0.1").tolist()
    [[0.9, 0.5], [0.5, 0.1]]
    """
    try:
        if isinstance(initiator, str | os.PathLike):
            text = Path(initiator).read_text() if os.path.isfile(initiator) else str(initiator)
            initiator = [row.replace(",", " ").split() for row in re.split(r"[;\n]", text) if row.strip()]
        matrix = np.array(initiator, float)
    except ValueError:
        matrix = np.zeros(0)
    if not (
        matrix.ndim == 2
        and len(matrix) > 1
        and np.array_equal(matrix, matrix.T)
        and 0 <= matrix.min() <= matrix.max() <= 1
    ):
        raise UsageError(
            '--initiator must be a symmetric matrix of probabilities, like "0.9 0.5; 0.5 0.1", or a file of one'
        )
    return matrix


def expected_triangles(matrix: np.ndarray, power: int) -> dict[str, float]:
    """The paper's estimate from the eigenvalues, and the true expectation, which leaves out the loops."""
    walks, loops = np.sum(np.linalg.eigvalsh(matrix) ** 3) ** power, np.diag(matrix)
    with_loops = 3 * (loops @ np.sum(matrix**2, axis=1)) ** power - 2 * np.sum(loops**3) ** power
    return {
        "estimated_triangles": float(walks / 6),
        "expected_triangles": max(0.0, float(walks - with_loops) / 6),
    }


def stochastic_edges(run: Run, seed: int, matrix: np.ndarray, power: int) -> Iterator[Pairs]:
    size = len(matrix)
    largest = min(1 - _MISS, (matrix - np.diag(np.diag(matrix))).max() * matrix.max() ** (power - 1))
    rate = -math.log1p(-largest) / largest if largest else 0.0
    mean = rate * float(matrix.sum()) ** power / 2
    check_size(run, size**power, mean)
    total, cells = int(np.random.default_rng(seed).poisson(mean)), matrix.reshape(-1)
    limits, keys = np.cumsum(cells)[:-1] / (cells.sum() or 1), (derive_seed(seed, 0), derive_seed(seed, 1))

    def draw(first: int) -> Pairs:
        pairs = np.empty(2 * min(BATCH_EDGES, total - first), np.int64)
        return Pairs(pairs[: 2 * _drop(*keys, first, size, power, cells, limits, rate, pairs)])

    starts = range(0, total, BATCH_EDGES)
    yield from run.track(run.map(draw, starts), len(starts), "generating")
    yield from declare_range(0, size**power)


@kernel
def _drop(
    key: np.uint64,
    coins: np.uint64,
    first: int,
    size: int,
    power: int,
    cells: F64,
    limits: F64,
    rate: float,
    pairs: OutI64,
) -> int:
    kept = 0
    for i in range(len(pairs) // 2):
        stream, row, column, p = random_bits(key, first + i), 0, 0, 1.0
        for level in range(power):
            cell = lower_bound(limits, 0, len(limits), random_unit(stream, level))
            row, column, p = row * size + cell // size, column * size + cell % size, p * cells[cell]
        pairs[2 * kept], pairs[2 * kept + 1] = row, column
        kept += row != column and random_unit(coins, pack_edge(row, column)) * -math.expm1(-rate * p) < p
    return kept
