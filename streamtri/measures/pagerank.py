"""PageRank (Page, Brin, Motwani and Winograd, "The PageRank citation ranking"), by one sweep for each iteration.

Every node passes a share of its value along its arcs, in proportion to their weights. The rest, and all the value of a
node with no way out, is spread evenly. Without --directed an edge is an arc each way.

Why it is fast: an entry moves value both ways at once, so each edge is read once and no `down` lists are needed;
and the other end of most entries is a hub, which stays in the cache. What arrives is added up in fixed point, so the
result does not depend on the threads. With weights its last digits do, since a node's strength is a sum of floats.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep, until_settled
from streamtri.engine.tally import Counters, FloatCounters, Tally, add_float, add_to_node
from streamtri.engine.windows import Span, steps
from streamtri.errors import InputError
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import F64, OutF64, OutI64, helper, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.jit.types import Count, Offset
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.weights import weight_range
from streamtri.store.lists import Window

_ONE = 2.0**62  # in fixed point
_ARCS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], float)  # out and in, by an entry's direction bits
_UNWEIGHTED = np.zeros(0)
_AHEAD = 24  # entries, whose nodes are fetched early


class PageRank(Measure):
    purpose = "PageRank"
    damping = 0.85
    tolerance = 1e-8  # It stops when an iteration's changes add up to less.
    most_iterations = 1 + math.ceil(
        math.log(tolerance / 2, damping)
    )  # The changes start below 2, and are damped.
    iterations, changes = 0, math.inf  # so far, and in the last one

    def declare(self, graph: Outline) -> None:
        self._is_plain = not (self.asked.directed or self.asked.weighted)
        # A node's value over the weight of the arcs that leave it; or if it has none, its value.
        self.shares, self.arriving = Values(graph.nodes, np.float64), Tally(graph.nodes)
        self.leaving = Tally(0 if self._is_plain else graph.nodes, np.float64)  # Else it is the degree.

    def scans(self, run: Run, spare: int) -> int:
        """At most."""
        return self.most_iterations + (not self._is_plain)

    def compute(self, run: Run, spare: int) -> Findings:
        graph, shares = self.graph.store, self.shares.array
        if self.asked.weighted and weight_range(run, graph, self.asked.directed)[0] < 0:
            raise InputError(
                "PageRank cannot follow negative weights; leave out --weighted, or add it in a count without that"
            )
        if not self._is_plain:
            self._sweep(run, _add_leaving, self.leaving, "weighing arcs")
        until_settled(run, [self.shares], partial(self._iterate, run))

        def to_values(span: Span) -> None:
            shares[span[0] : span[1]] *= np.where((leaving := self._leaving(span)) > 0, leaving, 1)

        run.each(to_values, steps(graph.nodes, 32), "values")
        return Findings(columns={"pagerank": shares}, details={"converged": self.changes < self.tolerance})

    def _sweep(self, run: Run, add: Any, sums: Tally, label: str) -> None:
        """Call `add(window, weights, counters)`, with no weight, one, or those out and in for each entry."""
        graph, directed, weighted = self.graph.store, self.asked.directed, self.asked.weighted

        def visit(window: Window) -> None:
            if weighted:
                weights = (graph.weights if directed else graph.edge_weights)(*window.entries)
            else:
                weights = (
                    _ARCS.take(graph.directions(*window.entries), 0).ravel() if directed else _UNWEIGHTED
                )
            add(window, weights, sums.mine())

        sweep(run, graph.up, visit, label, entry_bytes=4 if self._is_plain else 28)
        sums.total()

    def _leaving(self, span: Span) -> np.ndarray:
        if self._is_plain:
            return self.graph.store.degrees(*span).astype(np.float64)
        return self.leaving.array[span[0] : span[1]]

    def _iterate(self, run: Run, place: list | None) -> Iterator[list]:
        """A place is the iterations so far, the last one's changes, and the value of the nodes with no way out."""
        nodes = max(1, self.graph.nodes)
        self.iterations, self.changes, stuck = place or (0, math.inf, self._update(run, 1 / nodes)[1])
        while self.changes >= self.tolerance and self.iterations < self.most_iterations:
            self.iterations += 1
            self._sweep(
                run,
                partial(_spread, self.shares.array),
                self.arriving,
                f"PageRank, iteration {self.iterations}",
            )
            self.changes, stuck = self._update(run, (1 - self.damping + self.damping * stuck) / nodes)
            yield [self.iterations, self.changes, stuck]

    def _update(self, run: Run, even: float) -> tuple[float, float]:
        """Give each node what has arrived, and an `even` part. Returns the changes and the value that is stuck."""

        def update(span: Span) -> tuple[float, float]:
            own = slice(*span)
            return _update(
                self.arriving.array[own], self._leaving(span), even, self.damping, self.shares.array[own]
            )

        parts = run.each(update, steps(self.graph.nodes, 16), "PageRank")
        changes, stuck = (math.fsum(part[i] for part in parts) for i in range(2))
        if not math.isfinite(changes):
            raise InputError("the weights are too large or too small for PageRank; scale them towards 1")
        return changes, stuck


@helper
def _weights_of(weights: F64, entry: Offset, each: Count) -> tuple[float, float]:
    """Of the arc from a list's node to its entry, and of the one back. There are so many weights for `each` entry."""
    if not each:
        return 1.0, 1.0
    return weights[np.uint64(each * entry)], weights[np.uint64(each * entry + each - 1)]


@kernel
def _add_leaving(window: Window, weights: F64, leaving: FloatCounters) -> None:
    each = len(weights) // max(1, len(window.targets))
    for index in range(len(window.offsets) - 1):
        total = 0.0
        for entry in range(*list_range(window.offsets, index)):
            out, back = _weights_of(weights, entry, each)
            add_float(leaving, at(window.targets, entry), back)
            total += out
        add_float(leaving, window.first + index, total)


@helper
def _spread_with(shares: F64, window: Window, weights: F64, each: Count, arriving: Counters) -> None:
    for index in range(len(window.offsets) - 1):
        share, total = shares[np.uint64(window.first + index)], 0.0
        for entry in range(*list_range(window.offsets, index)):
            soon = at(window.targets, min(entry + _AHEAD, len(window.targets) - 1))
            prefetch(shares, soon)
            prefetch(arriving.shared, soon)
            target, (out, back) = at(window.targets, entry), _weights_of(weights, entry, each)
            add_to_node(arriving, target, np.int64(share * out * _ONE + 0.5))
            total += shares[np.uint64(target)] * back
        add_to_node(arriving, window.first + index, np.int64(total * _ONE + 0.5))


@kernel
def _spread(shares: F64, window: Window, weights: F64, arriving: Counters) -> None:
    if len(weights):  # Each case is compiled apart.
        _spread_with(shares, window, weights, len(weights) // len(window.targets), arriving)
    else:
        _spread_with(shares, window, weights, 0, arriving)


@kernel
def _update(
    arriving: OutI64, leaving: F64, even: float, damping: float, shares: OutF64
) -> tuple[float, float]:
    changes = stuck = 0.0
    for i in range(len(shares)):
        value, divisor = even + damping / _ONE * arriving[i], leaving[i] if leaving[i] > 0 else 1.0
        changes += abs(value - shares[i] * divisor)
        stuck += 0.0 if leaving[i] > 0 else value
        shares[i], arriving[i] = value / divisor, 0
    return changes, stuck
