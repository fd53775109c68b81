"""Neighbour sampling: the exact count, with K entries of each list taken as the middle node.

A triangle w < v < u is found when v's entry in u's list is visited. `sample_draws` chooses those entries, and gives
the weights and the variance. Each visit compares its lists in full. So every node's estimate is unbiased, and a node
whose triangles all lie in short lists is exact. Entries are drawn in pairs, so an odd K is rounded up.

Memory: as `exact.grouped`, with only the drawn visits held.
"""

import math
from functools import partial

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.fields import Values, need_of
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally
from streamtri.errors import UsageError, check_range
from streamtri.jit.hashing import derive_seed
from streamtri.methods import sample_loop
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.exact import nodes as exact
from streamtri.methods.exact import sparse
from streamtri.methods.exact.visits import LONGEST_LIST
from streamtri.methods.intervals import hits_warnings, score_interval
from streamtri.methods.sample_draws import Draws
from streamtri.store.store import Store

NEIGHBORS = 16  # where the graph does not fit


def _counters(graph: Outline) -> Tally:
    """No weight passes the length of the longest list."""
    return Tally.narrow(graph, lambda degree: math.comb(degree, 2) * graph.longest)


def need(graph: Outline, threads: int, neighbors: int | None = None) -> Need:
    own = need_of(
        f"estimates for {graph.nodes:,} nodes",
        [_counters(graph)],
        threads,
        sample_loop.least_bytes(graph, threads),
    )
    return own._replace(bytes=max(own.bytes, exact.need(graph, threads).bytes))


def default_neighbors(run: Run, graph: Store) -> int:
    """All, if the budget holds all the lists at once, and more would not save the exact count a scan."""
    spare = run.budget.offer(partial(exact.need, Outline.of(graph))).spare
    fits = spare >= 0 and sparse.count_rounds(run, graph.up, spare, (0, graph.nodes)) <= 1
    fits = fits and exact.count_rounds(run, graph, spare) == exact.count_rounds(
        run, graph, LIMITS.spare_bytes
    )
    return max(1, graph.up.longest) if fits or graph.up.longest > LONGEST_LIST else NEIGHBORS


def plan(run: Run, graph: Store) -> Plan:
    if (neighbors := default_neighbors(run, graph)) >= graph.up.longest:
        return exact.plan(run, graph)
    spare = run.budget.offer(partial(need, Outline.of(graph))).spare
    return Plan(sample_loop.count_rounds(graph.up, spare, neighbors))


def count(run: Run, graph: Store, seed: int, neighbors: int | None = None) -> Estimate:
    check_range("neighbors", neighbors, 1, 2**32)
    # A resumed count keeps its default, whatever the budget is now.
    neighbors = neighbors or run.checkpoint.notes.setdefault("neighbors", default_neighbors(run, graph))
    if neighbors >= graph.up.longest:
        estimate = exact.count(run, graph)
    elif graph.up.longest > LONGEST_LIST:
        raise UsageError("this graph's core is too dense for --method sample; use --method sparsify")
    else:
        estimate = _estimate(run, graph, Draws(neighbors + neighbors % 2, derive_seed(seed)))
    estimate.parameters = {"neighbors": neighbors}
    return estimate


def _estimate(run: Run, graph: Store, draws: Draws) -> Estimate:
    counters, totals = _counters(Outline.of(graph)), Values(3, np.uint64)
    run.add_up([counters, totals], _count_share, graph, counters, totals, draws)
    by_rank, (hits, high_half, low_half) = counters.counts(2), totals.array.tolist()
    total, variance = by_rank.sum() / 3, ((high_half << 32) + low_half) / 4
    # The triangles that were found exist for certain. Only the rest is an estimate.
    heaviest = max(0, math.ceil(2 * (graph.up.longest - 1) / draws.each) / 2 - 1)
    low, high = score_interval(max(0.0, total - hits), variance + heaviest**2, heaviest)
    interval = hits + low, hits + high
    warnings = hits_warnings(hits, interval, "--neighbors") if heaviest else []
    return Estimate(total, by_rank, warnings=warnings, interval=interval, details={"hits": hits})


def _count_share(run: Run, graph: Store, counters: Tally, totals: Values, draws: Draws) -> None:
    spare = run.budget.plan(partial(need, Outline.of(graph)))
    sample_loop.DrawnCount(run, graph.up, spare, draws, counters, totals).run(graph.nodes)
