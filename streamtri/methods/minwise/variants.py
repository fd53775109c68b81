"""Min-wise estimates (Becchetti, Boldi, Castillo and Gionis, "Efficient Semi-streaming Algorithms for
Local Triangle Counting in Massive Graphs").

Each pass labels every node with MurmurHash3_x86_32 of its rank, which is a permutation. One scan finds
each node's least neighbouring label; a second compares those minima across every edge. As many passes
as the budget holds share the two scans; see `minima`. All sums are integers, so the result does
not depend on the batching or the threads.

Memory: 4 to 8 bytes for each node but the leaves; the external variant needs those only after the passes. A node
with a `down` list takes 5 more, and 4 for each pass of a batch.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.edge_fields import EdgeSums
from streamtri.engine.fields import Field, need_of
from streamtri.engine.narrow import NarrowArray
from streamtri.engine.outline import Outline
from streamtri.engine.rows import Rows
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep, until_settled
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span, oversize_bytes
from streamtri.errors import Doubt, check_range
from streamtri.jit.arrays import has_row, list_range, row_of
from streamtri.jit.compiler import I64, U32, U64, kernel
from streamtri.jit.lanes import LANES
from streamtri.jit.machine import at
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.minwise.minima import MOST_PASSES, Minima
from streamtri.store.lists import Lists, Window
from streamtri.store.store import Store

_NOISY = Doubt(
    "noisy",
    "min-wise estimates have no interval, and are heavy-tailed where hubs meet leaves; clustering is capped at 1",
)
_RATIO = Doubt("biased", "minwise-external is slightly biased, because Z / (Z + P) is a ratio of estimates")
_BIASED = Doubt(
    "biased", "minwise-memory is biased by design: an edge of Jaccard similarity J is scaled by 2(1 + J)/3"
)


def default_passes(nodes: int) -> int:
    """About 3 log2(n), in whole vectors on any processor."""
    return 16 * max(1, -(-3 * nodes.bit_length() // 16))


def pass_seeds(seed: int, passes: int) -> np.ndarray:
    """The MurmurHash3 seed of each pass."""
    return np.random.SeedSequence(seed).generate_state(passes, np.uint32)


def _counters(graph: Outline, passes: int | None) -> Tally:
    """For sums of matches over `passes`, or with None for those in fixed point. A leaf has no match."""
    each = 1 << 32 if passes is None else passes
    return Tally.narrow(graph, lambda degree: each * degree * (degree + graph.max_degree) * (degree > 1))


def _need(graph: Outline, threads: int, counters: list[Tally], *, beside_minima: bool) -> Need:
    """For one pass at a time."""
    rows, counting = Rows(graph), need_of(f"min-wise passes over {graph.nodes:,} nodes", counters, threads)
    least = rows.kept_bytes + oversize_bytes(graph, threads, 8)
    least += 5 * rows.count + counting.bytes if beside_minima else max(5 * rows.count, counting.bytes)
    return counting._replace(bytes=least)


def need_memory(graph: Outline, threads: int, passes: int | None = None) -> Need:
    return _need(graph, threads, [_counters(graph, _chosen_passes(graph.nodes, passes))], beside_minima=True)


def need_external(graph: Outline, threads: int, passes: int | None = None) -> Need:
    return _need(graph, threads, [_counters(graph, None)], beside_minima=False)


def _passes_need(graph: Outline, threads: int) -> Need:
    """Of the external variant, before it has counters."""
    return _need(graph, threads, [], beside_minima=False)


def _batch_width(rows: int, spare: int, passes: int) -> int:
    """The fewest batches that fit, of about equal width, in whole vectors where that takes no more."""
    widest = min(MOST_PASSES, 1 + min(spare, LIMITS.spare_bytes) // (4 * rows + 1))
    width = -(-passes // -(-passes // widest))
    return min(widest, passes, width + -width % LANES)


def _count_scans(run: Run, graph: Store, need: Callable[[Outline, int], Need]) -> int:
    outline, passes = Outline.of(graph), default_passes(graph.nodes)
    spare = max(0, run.budget.offer(partial(need, outline)).spare)
    return 2 * -(-passes // _batch_width(Rows(outline).count, spare, passes))


def plan_memory(run: Run, graph: Store) -> Plan:
    return Plan(_count_scans(run, graph, need_memory))


def plan_external(run: Run, graph: Store) -> Plan:
    return Plan(_count_scans(run, graph, _passes_need) + 1, graph.edges)


def _compare(
    run: Run,
    up: Lists,
    rows: Rows,
    seeds: np.ndarray,
    spare: int,
    visit: Callable[[Window, np.ndarray], None],
    sums: Field,
) -> None:
    """For each batch of passes, call `visit(window, matches)` over all `up` lists, which adds to `sums`.

    The matches are the passes in which an edge's ends have equal minima. A share of the job is a share of the passes.
    """
    seeds = run.share.take(seeds).copy()
    rows.start(run)
    width = _batch_width(rows.count, spare, max(1, len(seeds)))
    minima = Minima(run, rows, width)

    def match(span: Span) -> None:
        window, common = up.window_and_starts(*span)
        visit(window, minima.matches(window, common))

    def batches(done: int | None) -> Iterator[int]:
        for first in range(done or 0, len(seeds), width):
            stop = min(first + width, len(seeds))
            label = f"passes {first + 1}-{stop} of {len(seeds)}"
            minima.start(seeds[first:stop])
            run.each(
                lambda span: minima.find(*up.window_and_starts(*span)),
                run.spans(up, entry_bytes=8),
                f"{label}, minima",
            )
            run.each(match, run.spans(up, entry_bytes=8), f"{label}, matches")
            yield stop

    until_settled(run, [sums], batches)


def _chosen_passes(nodes: int, passes: int | None) -> int:
    check_range("passes", passes, 1, 2**16 - 1)
    return passes or default_passes(nodes)


def _estimate(by_rank: NarrowArray, passes: int, warnings: list[str]) -> Estimate:
    return Estimate(by_rank.sum() / 3, by_rank, parameters={"passes": passes}, warnings=warnings)


def count_memory(run: Run, graph: Store, seed: int, passes: int | None = None) -> Estimate:
    """A match adds d(u) + d(v) to Z(u), and T(u) = Z(u) / 3P."""
    passes = _chosen_passes(graph.nodes, passes)
    counters = _counters(Outline.of(graph), passes)
    run.add_up([counters], _match_nodes, graph, counters, pass_seeds(seed, passes))
    return _estimate(counters.counts(3 * passes), passes, [_BIASED, _NOISY])


def _match_nodes(run: Run, graph: Store, counters: Tally, seeds: np.ndarray) -> None:
    spare = run.budget.plan(partial(need_memory, outline := Outline.of(graph), passes=len(seeds)))
    rows = Rows(outline)

    def add(window: Window, matches: np.ndarray) -> None:
        _add_terms(*window, matches, rows.index, rows.degrees, 0, 0.0, counters.mine())

    _compare(run, graph.up, rows, seeds, spare, add, counters)


def count_external(run: Run, graph: Store, seed: int, passes: int | None = None) -> Estimate:
    """Z(u,v) counts matches, on disk, and T(u) is half the sum of Z / (Z + P) x (d(u) + d(v))."""
    passes = _chosen_passes(graph.nodes, passes)
    outline = Outline.of(graph)
    rows, matches = Rows(outline), EdgeSums(outline, np.min_scalar_type(passes))
    run.add_up([matches], _match_edges, graph, rows, matches, pass_seeds(seed, passes))
    if run.cluster:  # Only the workers have planned so far, and made the rows.
        run.budget.plan(partial(need_external, outline))
        rows.start(run)
    # Fixed point, with as many binary places as the largest possible sum leaves room for.
    scale = 2.0 ** (62 - (graph.header.max_degree**2 + 2 * graph.edges).bit_length())
    counters = _counters(outline, None)

    def add(window: Window) -> None:
        found = matches.read(*window.entries).astype(np.uint32)
        _add_terms(*window, found, rows.index, rows.degrees, passes, scale, counters.mine())

    sweep(run, graph.up, add, "estimating", entry_bytes=8)
    return _estimate(counters.counts(2 * scale), passes, [_RATIO, _NOISY])


def _match_edges(run: Run, graph: Store, rows: Rows, matches: EdgeSums, seeds: np.ndarray) -> None:
    spare = run.budget.plan(partial(_passes_need, Outline.of(graph)))
    _compare(run, graph.up, rows, seeds, spare, matches.add, matches)


@kernel
def _add_terms(
    first: int,
    offsets: I64,
    targets: U32,
    matches: U32,
    index: U64,
    degrees: U32,
    passes: int,
    scale: float,
    counters: Counters,
) -> None:
    """Add to both ends of each edge Z x (d(u) + d(v)); given `passes`, times scale / (Z + passes)."""
    for i in range(len(offsets) - 1):
        start, stop = list_range(offsets, i)
        degree = at(degrees, row_of(index, first + i)) if has_row(index, first + i) else stop - start
        total = 0
        for entry in range(start, stop):
            v, z = at(targets, entry), at(matches, entry)
            if z:
                term = z * (degree + at(degrees, row_of(index, v)))
                if passes:
                    term = np.int64(term * scale / (z + passes))
                add_to_node(counters, v, term)
                total += term
        add_to_node(counters, first + i, total)
