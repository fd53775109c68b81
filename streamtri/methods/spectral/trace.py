"""An unbiased spectral estimate: the trace of A^3, exactly on the top eigenvectors and by probes elsewhere.

For orthonormal U, the trace is that of U' A^3 U plus the mean of x' A^3 x over random-sign vectors x from
which U has been projected out. That holds however well U has converged; good eigenvectors only make the
variance small. So does leaving out the walks that turn straight back: A^3 - DA - AD + A, with D the
degrees, has the same diagonal as A^3, but none of the large entries between a hub and its leaves. Up to 32 vectors share two scans.

Memory: that of `eigen`, then 16 bytes a node for each vector of a batch.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import Doubt, check_range
from streamtri.jit.compiler import OutF64, kernel
from streamtri.jit.hashing import derive_seed, random_bits
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.intervals import mean_interval
from streamtri.methods.spectral.spectrum import (
    Spectrum,
    check_size,
    library_bytes,
    linear_algebra,
    spectrum_need,
)
from streamtri.store.store import Store

_RANK, _PROBES = 32, 512
_RESIDUAL = 0.05
_MOST_WIDTH = 32
_TYPICAL_LANCZOS_SCANS = 90


def _width(graph: Store, spare: int) -> int:
    return min(_MOST_WIDTH, 1 + max(0, spare) // (16 * graph.nodes + 1))


def need(graph: Outline, threads: int, rank: int = _RANK, probes: int = _PROBES) -> Need:
    check_range("rank", rank, 0, 2**32)
    if not rank:
        return Need(f"probes of {graph.nodes:,} nodes", library_bytes() + 16 * graph.nodes)
    check_size(graph)
    return spectrum_need(graph, threads, rank)


def plan(run: Run, graph: Store) -> Plan:
    spare = run.budget.offer(lambda _: Need("probes", library_bytes() + 8 * graph.nodes * (_RANK + 2))).spare
    return Plan(_TYPICAL_LANCZOS_SCANS + 2 * -(-(_RANK + _PROBES) // _width(graph, spare)))


def count(run: Run, graph: Store, seed: int, rank: int = _RANK, probes: int = _PROBES) -> Estimate:
    run.budget.plan(partial(need, Outline.of(graph), rank=rank))
    check_range("probes", probes, 4, 2**24)
    with linear_algebra():
        spectrum = Spectrum(run, graph, seed, _RESIDUAL)
        if rank:
            spectrum.reach(rank)
        rank = min(rank, len(spectrum.values))
        totals = (
            _estimates(run, graph, spectrum, rank, probes, derive_seed(seed))
            if graph.edges
            else np.zeros(probes)
        )
    interval = mean_interval(totals)
    assert interval is not None
    rounding = 1e-9 * float(np.sum(np.abs(spectrum.values[:rank]) ** 3))
    estimate = Estimate(float(totals.mean()), None, False, {"rank": rank, "probes": probes})
    estimate.interval = max(0.0, interval[0] - rounding), interval[1] + rounding
    estimate.triangles = estimate.triangles if abs(estimate.triangles) > rounding else 0.0
    if interval[1] > rounding and not interval[0]:
        estimate.warnings.append(
            Doubt(
                "few-hits", "the probes cannot tell this count from 0; go by the interval, or raise --probes"
            )
        )
    return estimate


def _estimates(
    run: Run, graph: Store, spectrum: Spectrum, rank: int, probes: int, key: np.uint64
) -> np.ndarray:
    """The triangles according to each probe."""
    nodes, matrix = graph.nodes, spectrum.matrix
    width = _width(graph, run.budget.plan(partial(need, Outline.of(graph), rank=0)))
    buffers, spans = zeros(2 * width * nodes, np.float64), steps(nodes, 8 * (len(spectrum.values) + width))

    def forms(total: int, fill: Callable[[int, np.ndarray], None], label: str) -> np.ndarray:
        """The quadratic form at `total` vectors; `fill(first, x)` writes a batch of them as columns."""
        found = np.zeros(total)
        for first in run.track(range(0, total, width), -(-total // width), label):
            count = min(width, total - first)
            x, y = buffers[: 2 * count * nodes].reshape(2, nodes, count)
            fill(first, x)
            matrix.times(x, y)
            for start, stop in spans:
                found[first : first + count] -= (2.0 * graph.degrees(start, stop) - 1) @ (
                    x[start:stop] * y[start:stop]
                )
            found[first : first + count] += np.einsum("ij,ij->j", y, matrix.times(y, x))
        return found

    def fill_eigenvectors(first: int, x: np.ndarray) -> None:
        for start, stop in spans:
            x[start:stop] = spectrum.vectors(rank, (start, stop))[first : first + x.shape[1]].T

    def fill_probes(first: int, x: np.ndarray) -> None:
        _fill_signs(key, first, x.shape[1], x.reshape(-1))
        along = sum(spectrum.vectors(rank, span) @ x[span[0] : span[1]] for span in spans)
        for start, stop in spans:
            x[start:stop] -= spectrum.vectors(rank, (start, stop)).T @ along

    return (forms(rank, fill_eigenvectors, "eigenvectors").sum() + forms(probes, fill_probes, "probes")) / 6


@kernel
def _fill_signs(key: np.uint64, first: int, width: int, rows: OutF64) -> None:
    for node in range(len(rows) // width):
        stream = random_bits(key, node)
        for column in range(width):
            rows[node * width + column] = (
                1.0 if random_bits(stream, first + column) >> np.uint64(63) else -1.0
            )
