"""The adjacency matrix as a scan of the store, and its eigenpairs of largest magnitude.

ARPACK finds a block of pairs at a time, on the matrix with the earlier ones taken out, so no work is
repeated. Lanczos can miss copies of a repeated eigenvalue; a later block finds them, and a value counts
as settled only once a later search has found nothing larger.
"""

import contextlib
import sys
from collections.abc import Iterator

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut, oversize_bytes, steps
from streamtri.errors import UnsuitedError, import_extra
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import F64, I64, U32, OutF64, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.store.store import Store
from streamtri.units import MIB

_MOST_RESTARTS = 60  # evenly spread spectra, as of a long cycle, never converge
_DENSE_NODES = 128
_LEAST_BLOCK = 4
_SPARE_VECTORS = 12
_MOST_ENTRIES = 2**31 - 1  # in all the Lanczos vectors: ARPACK indexes them with 32 bits, and crashes beyond
TIE = 1e-6
_LIBRARY_BYTES = 16 * MIB  # SciPy, which a plan does not load


class Matrix:
    def __init__(self, run: Run, graph: Store) -> None:
        self._run, self._graph, self.nodes = run, graph, graph.nodes
        self._spans = list(cut([graph.up, graph.down], 0, graph.nodes))

    def times(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The product with one vector, or with the columns of an array, in one scan."""
        out = np.empty(vectors.shape) if out is None else out
        up, down, flat = self._graph.up, self._graph.down, np.ascontiguousarray(vectors).reshape(-1)
        width = len(flat) // self.nodes

        def multiply(span: Span) -> None:
            rows = out.reshape(-1)[span[0] * width : span[1] * width]
            rows[:] = 0
            for lists in (up, down):
                (_add_neighbours if width == 1 else _add_neighbour_rows)(*lists.window(*span)[1:], flat, rows)

        self._run.scans += 1
        if len(self._spans) == 1:
            multiply(self._spans[0])
        else:
            list(self._run.map(multiply, self._spans, 8 * self._run.threads))
        return out


@contextlib.contextmanager
def linear_algebra() -> Iterator[None]:
    """Loads SciPy, and keeps BLAS to one thread: its idle threads spin, which starves the scans."""
    import_extra("scipy.sparse.linalg", "spectral", "a spectral method")
    with import_extra("threadpoolctl", "spectral", "a spectral method").threadpool_limits(1):
        yield


def _lanczos_vectors(block: int) -> int:
    return max(2 * block + 1, block + _SPARE_VECTORS)


def _largest_block(nodes: int) -> int:
    """The most pairs that ARPACK can look for at once."""
    vectors = _MOST_ENTRIES // max(1, nodes)
    return min((vectors - 1) // 2, vectors - _SPARE_VECTORS)


def check_size(graph: Outline) -> None:
    if _largest_block(graph.nodes) < 1:
        raise UnsuitedError(
            f"SciPy's ARPACK finds eigenvalues for at most {_MOST_ENTRIES // _lanczos_vectors(1):,} nodes, and "
            f"this graph has {graph.nodes:,}; use --method exact or sample, or trace with --rank 0"
        )


def _is_dense(nodes: int, rank: int) -> bool:
    """Where the vectors would be about as large as the matrix, or ARPACK has no room."""
    return nodes <= max(_DENSE_NODES, 6 * rank)


def library_bytes() -> int:
    return 0 if "scipy.sparse.linalg" in sys.modules else _LIBRARY_BYTES


def spectrum_need(graph: Outline, threads: int, rank: int, block: int = _LEAST_BLOCK) -> Need:
    """To add `rank` pairs in blocks of `block`."""
    # ARPACK has its basis, as much again for the answer, and a few vectors of workspace.
    vectors = 5 * graph.nodes if _is_dense(graph.nodes, rank) else rank + 2 * _lanczos_vectors(block) + 9
    least = 8 * graph.nodes * vectors + oversize_bytes(graph, threads, down=True)
    return Need(f"{rank} eigenvectors of {graph.nodes:,} nodes", library_bytes() + least)


class Spectrum:
    """`values` descend in magnitude, a positive one before its negative."""

    def __init__(self, run: Run, graph: Store, seed: int, tolerance: float) -> None:
        """`tolerance` bounds each pair's relative residual; a value's error is about its square."""
        self._tolerance = tolerance
        self._run, self._graph, self.matrix = run, graph, Matrix(run, graph)
        self._random = np.random.default_rng(seed)
        self._blocks: list[np.ndarray] = []  # eigenvectors as rows, in the order they were found
        self._found = self.values = np.zeros(0)
        self._order = np.zeros(0, np.int64)
        self._bound = np.inf  # on the magnitudes still to be found
        self.complete = not graph.edges  # all that are not zero have been found
        self.stuck = False

    def reach(self, rank: int) -> None:
        """Find at least `rank` pairs, unless complete or stuck first."""
        while len(self.values) < rank and not (self.complete or self.stuck):
            if _is_dense(self.matrix.nodes, rank):
                self._solve_whole()
            else:
                self._solve(rank - len(self.values))

    def settle(self, rank: int) -> None:
        """Find the `rank` largest, likewise."""
        self.reach(rank)
        while (
            not (self.complete or self.stuck)
            and abs(self.values[rank - 1]) * (1 + 10 * self._tolerance) < self._bound
        ):
            self.reach(len(self.values) + 1)

    def _solve_whole(self) -> None:
        nodes = self.matrix.nodes
        self._blocks, self._found = [], np.zeros(0)
        self._run.budget.require(40 * nodes**2, f"all eigenvectors of {nodes:,} nodes")
        values, vectors = np.linalg.eigh(self.matrix.times(np.eye(nodes)))
        self._add(values, vectors.T)
        self.complete = True

    def _solve(self, wanted: int) -> None:
        from scipy.sparse import linalg

        nodes, budget, block = self.matrix.nodes, self._run.budget, min(wanted, _LEAST_BLOCK)
        graph, purpose = (
            Outline.of(self._graph),
            f"{len(self.values) + wanted} eigenvectors of {nodes:,} nodes",
        )
        spare = budget.plan(
            lambda threads: spectrum_need(graph, threads, wanted, block)._replace(purpose=purpose)
        )
        block = min(wanted, block + spare // (40 * nodes), _largest_block(nodes))
        with self._run.progress(
            None, f"eigenvalues {len(self.values) + 1}-{len(self.values) + block}", " scans"
        ) as advance:

            def times(vector: np.ndarray) -> np.ndarray:
                advance(1)
                return self._project(self.matrix.times(vector.reshape(-1)))

            operator = linalg.LinearOperator((nodes, nodes), times, dtype=float)
            start = self._project(self._random.normal(size=nodes))
            if np.linalg.norm(times(start)) < 1e-4:
                self.complete = True
                return
            try:
                values, vectors = linalg.eigsh(
                    operator,
                    block,
                    v0=start,
                    ncv=_lanczos_vectors(block),
                    maxiter=_MOST_RESTARTS,
                    tol=self._tolerance,
                )
            except linalg.ArpackNoConvergence as partial:
                values, vectors = partial.eigenvalues, partial.eigenvectors
            except linalg.ArpackError:
                values, vectors = np.zeros(0), np.zeros((nodes, 0))
        real = np.abs(values) > 1e-4
        self.stuck = not real.any()
        if not self.stuck:
            self._bound = float(np.abs(values).max())
            rows = zeros(int(real.sum()) * nodes, np.float64).reshape(-1, nodes)
            for row, column in zip(rows, np.flatnonzero(real), strict=True):
                row[:] = vectors[:, column]
            self._add(values[real], rows)

    def _project(self, vector: np.ndarray) -> np.ndarray:
        for rows in self._blocks:
            vector -= (rows @ vector) @ rows
        return vector

    def _add(self, values: np.ndarray, rows: np.ndarray) -> None:
        self._blocks.append(rows)
        self._found = found = np.concatenate([self._found, values])
        self._order = np.argsort(-np.abs(found) * np.where(found > 0, 1 + TIE, 1), kind="stable")
        self.values = found[self._order]

    def vectors(self, rank: int, span: Span) -> np.ndarray:
        """Some nodes' entries of the first eigenvectors, as rows."""
        parts = [rows[:, span[0] : span[1]] for rows in self._blocks]
        return np.concatenate(parts)[self._order[:rank]] if parts else np.zeros((0, span[1] - span[0]))

    def spans(self) -> list[Span]:
        """Ranges that are small enough for `vectors`."""
        return steps(self.matrix.nodes, 8 * len(self.values) + 8)


@kernel
def _add_neighbours(offsets: I64, targets: U32, vector: F64, sums: OutF64) -> None:
    for index in range(len(sums)):
        start, stop = list_range(offsets, index)
        even = odd = 0.0
        for entry in range(start, stop - 1, 2):
            even += vector[np.uint64(at(targets, entry))]
            odd += vector[np.uint64(at(targets, entry + 1))]
        if (stop - start) & 1:
            even += vector[np.uint64(at(targets, stop - 1))]
        sums[index] += even + odd


@kernel
def _add_neighbour_rows(offsets: I64, targets: U32, rows: F64, sums: OutF64) -> None:
    width, last = len(sums) // (len(offsets) - 1), len(targets) - 1
    for index in range(len(offsets) - 1):
        mine = sums[index * width : (index + 1) * width]
        for entry in range(*list_range(offsets, index)):
            for column in range(0, min(width, 32), 8):
                prefetch(rows, at(targets, min(entry + 8, last)) * width + column)
            theirs = rows[at(targets, entry) * width :]
            for column in range(width):
                mine[column] += theirs[column]
