"""Running a method of the table by its name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.narrow import NarrowArray, Widths
from streamtri.engine.outline import Outline
from streamtri.engine.passes import run_together
from streamtri.engine.run import Run
from streamtri.measures.measure import Measure
from streamtri.measures.table import PLAIN, Asked, columns_of
from streamtri.methods.estimate import Estimate
from streamtri.methods.registry import METHODS
from streamtri.store.store import Store


def estimate(
    run: Run, store: Store, method: str, seed: int, options: dict[str, Any], asked: Asked = PLAIN
) -> Estimate:
    """`options` are the method's own. Only "exact" takes the flags of `asked`."""
    if asked.flagged:
        return count_flagged(run, Outline.of(store), asked)
    if store.sides:  # A two-mode graph has no triangles, and so these counters have no width.
        return Estimate(0, NarrowArray(np.zeros(1, np.int64), Widths(0, 0, 0, 0), store.nodes), exact=True)
    chosen = METHODS[method]
    arguments = ({"seed": seed} if chosen.seeded else {}) | options
    if chosen.shares_scans:
        return run_together(run, store, [chosen.load("passes")(run, store, **arguments)])[0].answer
    return chosen.load("count")(run, store, **arguments)


def count_flagged(run: Run, graph: Outline, asked: Asked) -> Estimate:
    """An exact count that also measures directions, weights or signs."""
    found = _flagged(graph, asked).find(run)
    by_rank: Any = found.columns["triangles"]
    found.columns = {name: found.columns[name] for name in columns_of(asked.flagged)}
    return Estimate(by_rank.sum() // 3, by_rank, exact=True, **vars(found))


def counting_need(
    graph: Outline, threads: int, method: str, options: Mapping[str, Any], asked: Asked = PLAIN
) -> Need:
    """The least memory of a method with its own `options`. The nodes' counts stay in memory afterwards."""
    if asked.flagged:
        return _flagged(graph, asked).need(threads)
    if graph.is_two_mode:
        return Need("counting", 0)
    return METHODS[method].load("need")(graph, threads, **options)


def _flagged(graph: Outline, asked: Asked) -> Measure:
    from streamtri.measures.triangles import Flagged  # with kernels that a plain count does not need

    return Flagged(graph, asked)
