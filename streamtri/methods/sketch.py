"""Random-sign sketches (Tsourakakis, Drineas, Michelakis, Koutis and Faloutsos, "Spectral Counting of
Triangles via Element-Wise Sparsification and Triangle-Based Link Recommendation", section 5).

Each column of a node's sketch is a sum of random signs over its neighbours. The product of two nodes'
sums is an unbiased estimate of their common neighbours; an edge's estimate is the median of `depth` means
of `width` products. Its error is about sqrt(d(u) d(v) / width), which is poor on sparse graphs. One scan
builds as many columns as the budget holds, and a second multiplies them across every edge.

Memory: 4 bytes a node for each column of a batch, then 8. Scratch: 8 x depth bytes an edge.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.checkpoint import State
from streamtri.engine.ends import add_to_ends
from streamtri.engine.fields import need_of
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, oversize_bytes, steps
from streamtri.errors import Doubt, check_range
from streamtri.jit.arrays import list_range, prefetch_words
from streamtri.jit.compiler import I64, U32, OutF64, OutI64, OutU32, helper, kernel
from streamtri.jit.hashing import derive_seed, random_bits
from streamtri.jit.lanes import LANES, splat, store_first, where
from streamtri.jit.machine import at
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.table import PLAIN
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.intervals import mean_interval
from streamtri.store.column import Column
from streamtri.store.store import Store

_WIDTH = 128
_SIGNS = 64  # in one hash
_NOISY = Doubt(
    "noisy",
    "a sketch's estimates for single nodes and edges are very noisy on sparse graphs, and can be negative",
)
_BIASED = Doubt(
    "biased",
    "with --depth above 1 the estimate is a sum of medians, which is biased; the interval is that of the plain mean",
)


def need(graph: Outline, threads: int, **shape: int) -> Need:
    """The nodes' sums, which may be negative, take the place of two columns."""
    windows = oversize_bytes(graph, threads, down=True)
    return need_of(f"sketches of {graph.nodes:,} nodes", [Tally(graph.nodes)], threads, windows)


def _batch_columns(graph: Store, spare: int) -> int:
    """A power of two, so that a batch takes its signs from one hash."""
    return min(_SIGNS, 1 << (2 + min(spare, LIMITS.spare_bytes) // (4 * graph.nodes + 1)).bit_length() - 1)


def plan(run: Run, graph: Store) -> Plan:
    spare = max(0, run.budget.offer(partial(need, Outline.of(graph))).spare)
    return Plan(2 * _WIDTH // _batch_columns(graph, spare) + 1, 8 * graph.edges)


class Sketches:
    """The sums of products on every edge, for each of `depth` rows."""

    def __init__(self, run: Run, graph: Store, seed: int, width: int = _WIDTH, depth: int = 1) -> None:
        check_range("width", width, 1, 2**20)
        check_range("depth", depth, 1, 15)
        self._run, self._graph, self.width, self.depth = run, graph, width, depth
        spare = run.budget.plan(partial(need, Outline.of(graph)))
        run.scratch.require(8 * depth * graph.edges, "the sketches' products")
        self._rows = [run.scratch.column(np.int64, graph.edges) for _ in range(depth)]
        self.totals = np.zeros(depth * width)  # each column's estimate of all triangles
        self.warnings: list[str] = [_NOISY, _BIASED] if depth > 1 else [_NOISY]
        columns = _batch_columns(graph, spare)
        state: State = [self.totals, *self._rows]
        sums = zeros(graph.nodes * min(columns, width), np.uint32)
        done = run.checkpoint.restore(state) or 0
        while done < depth * width:
            row, first = divmod(done, width)
            count = min(columns - first % columns, width - first)
            self._build(derive_seed(seed, row, first // _SIGNS), first % _SIGNS, count, sums)
            self.totals[done : done + count] = self._multiply(sums, count, self._rows[row]) / 3
            done += count
            if run.checkpoint.due():
                run.checkpoint.save(done, state)

    def _build(self, key: np.uint64, shift: int, count: int, sums: np.ndarray) -> None:
        up, down = self._graph.up, self._graph.down

        def build(span: Span) -> None:
            _sum_signs(*up.window(*span), *down.window(*span)[1:], key, shift, count, sums)

        self._run.each(build, self._run.spans(up, down), "sketching")

    def _multiply(self, sums: np.ndarray, count: int, row: Column) -> np.ndarray:
        def multiply(span: Span) -> np.ndarray:
            window, totals = self._graph.up.window(*span), np.zeros(count)
            products = row.read(*window.entries)
            _add_products(*window, sums, products, totals)
            row.write(window.entries[0], products)
            return totals

        spans = self._run.spans(self._graph.up, entry_bytes=12)
        return sum(
            self._run.track(self._run.map(multiply, spans), len(spans), "multiplying"), np.zeros(count)
        )

    def scaled(self, first: int, end: int) -> np.ndarray:
        """2 x width x the estimates of some edges, which are integers."""
        doubled = np.empty(end - first, np.int64)
        for start, stop in steps(len(doubled), 16 * self.depth):
            rows = np.sort([row.read(first + start, first + stop) for row in self._rows], axis=0)
            doubled[start:stop] = rows[(self.depth - 1) // 2] + rows[self.depth // 2]
        return doubled


def count(run: Run, graph: Store, seed: int, **shape: int) -> Estimate:
    sketches, sums = Sketches(run, graph, seed, **shape), Tally(graph.nodes)
    add_to_ends(run, graph.up, sketches.scaled, sums)
    by_rank, parameters = sums.counts(4 * sketches.width), {"width": sketches.width, "depth": sketches.depth}
    interval = mean_interval(sketches.totals)
    return Estimate(by_rank.sum() / 3, by_rank, False, parameters, interval, warnings=sketches.warnings)


class SketchedEdges(Measure):
    """An estimate of the measure `edges`."""

    def __init__(self, graph: Outline, seed: int, **shape: int) -> None:
        super().__init__(graph, PLAIN)
        self._seed, self._shape = seed, shape

    def need(self, threads: int) -> Need:
        return need(self.graph, threads)

    def compute(self, run: Run, spare: int) -> Findings:
        sketches = Sketches(run, self.graph.store, self._seed, **self._shape)

        def estimates(entries: Span) -> np.ndarray:
            return sketches.scaled(*entries) / (2 * sketches.width)

        return Findings(
            edge_columns=lambda window: {"triangles": estimates(window.entries)},
            details={
                "triangles": math.fsum(
                    run.map(lambda span: estimates(span).sum(), steps(self.graph.entries, 32))
                )
                / 3
            },
            warnings=sketches.warnings,
        )


@helper
def _count_ones(offsets: I64, targets: U32, index: int, key: np.uint64, shift: int, sums: Any) -> Any:
    a, b, c, d = sums
    for entry in range(*list_range(offsets, index)):
        bits = np.int64(random_bits(key, at(targets, entry)) >> np.uint64(shift))
        a = a + where(bits, 1)
        b = b + where(bits >> LANES, 1)
        c = c + where(bits >> 2 * LANES, 1)
        d = d + where(bits >> 3 * LANES, 1)
    return a, b, c, d


@kernel
def _sum_signs(
    first: int,
    up_offsets: I64,
    up: U32,
    down_offsets: I64,
    down: U32,
    key: np.uint64,
    shift: int,
    count: int,
    sums: OutU32,
) -> None:
    """The sums are signed, in two's complement."""
    for index in range(len(up_offsets) - 1):
        degree = up_offsets[index + 1] - up_offsets[index] + down_offsets[index + 1] - down_offsets[index]
        for column in range(0, count, 4 * LANES):
            ones = (splat(0), splat(0), splat(0), splat(0))
            ones = _count_ones(up_offsets, up, index, key, shift + column, ones)
            ones = _count_ones(down_offsets, down, index, key, shift + column, ones)
            for lane in range(column, min(count, column + 4 * LANES), LANES):
                signs = ones[(lane - column) // LANES] * 2 + (-degree)
                store_first(sums, (first + index) * count + lane, count - lane, signs)


@kernel
def _add_products(
    first: int, offsets: I64, targets: U32, sums: U32, products: OutI64, totals: OutF64
) -> None:
    count, last = len(totals), len(targets) - 1
    for index in range(len(offsets) - 1):
        mine = (first + index) * count
        for entry in range(*list_range(offsets, index)):
            theirs, soon, total = at(targets, entry) * count, at(targets, min(entry + 8, last)) * count, 0
            prefetch_words(sums, soon, count)
            for column in range(count):
                product: Any = np.int64(np.int32(at(sums, mine + column))) * np.int32(
                    at(sums, theirs + column)
                )
                totals[column] += product
                total += product
            products[entry] += total
