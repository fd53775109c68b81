"""Min-wise estimates (Becchetti, Boldi, Castillo and Gionis, "Efficient Semi-streaming Algorithms for
Local Triangle Counting in Massive Graphs").

Each pass labels every node with MurmurHash3_x86_32 of its rank, which is a permutation. One scan finds
each node's least neighbouring label; a second compares those minima across every edge. As many passes
as the budget holds share the two scans, sixteen to a vector. All sums are integers, so the result does
not depend on the batching or the threads.

Memory: 12 bytes a node, 1 more for each thread, and 4 for each pass of a batch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import State
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally, tally_bytes
from streamtri.engine.windows import Span, oversize_bytes, steps
from streamtri.errors import check_range
from streamtri.jit.arrays import tally
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, helper, kernel
from streamtri.jit.hashing import murmur_key, murmur_lanes, murmur_seed
from streamtri.jit.lanes import LANES, equal, load, minimum, splat, store
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.methods.estimate import Estimate, Plan, as_floats
from streamtri.store.column import Column
from streamtri.store.lists import Window
from streamtri.store.reader import Store
from streamtri.units import MIB

_MOST_LANES = 64
_NOISY = "min-wise estimates have no interval, and are heavy-tailed where hubs meet leaves; clustering is capped at 1"
_RATIO = "minwise-external is slightly biased, because Z / (Z + P) is a ratio of estimates"
_BIASED = "minwise-memory is biased by design: an edge of Jaccard similarity J is scaled by 2(1 + J)/3"


def default_passes(nodes: int) -> int:
    """About 3 log2(n), in whole vectors."""
    return LANES * max(1, -(-3 * nodes.bit_length() // LANES))


def pass_seeds(seed: int, passes: int) -> np.ndarray:
    """The MurmurHash3 seed of each pass."""
    return np.random.SeedSequence(seed).generate_state(passes, np.uint32)


def _least_bytes(graph: Store, threads: int) -> int:
    return (
        tally_bytes(graph.nodes, threads) + 8 * graph.nodes + oversize_bytes([graph.up, graph.down], threads)
    )


def _batch_width(graph: Store, spare: int) -> int:
    # Minima that dwarf the lists cost more in fresh pages than the scans that they save.
    dwarfs = 4 * _MOST_LANES * graph.nodes > max(256 * MIB, 16 * graph.edges + 32 * graph.nodes)
    width = min(_MOST_LANES // (1 + dwarfs), 1 + min(spare, LIMITS.spare_bytes) // (4 * graph.nodes + 1))
    return width - width % LANES if width > LANES else width


def plan_memory(graph: Store, threads: int, free: int) -> Plan:
    least = _least_bytes(graph, threads)
    return Plan(least, 2 * -(-default_passes(graph.nodes) // _batch_width(graph, max(0, free - least))))


def plan_external(graph: Store, threads: int, free: int) -> Plan:
    least, scans, _ = plan_memory(graph, threads, free)
    return Plan(least, scans + 1, graph.edges)


def _degrees(run: Run, graph: Store) -> np.ndarray:
    degrees = zeros(graph.nodes, np.uint32)
    run.each(lambda s: np.copyto(degrees[s[0] : s[1]], graph.degrees(*s)), steps(graph.nodes, 32), "degrees")
    return degrees


class _Passes:
    """What the two variants have in common: the minima, and the count of equal minima on each edge.

    A share of the job is a share of the passes.
    """

    def __init__(self, run: Run, graph: Store, seed: int, passes: int) -> None:
        self._run, self._graph = run, graph
        self._seeds = run.share.take(pass_seeds(seed, passes)).copy()
        spare = run.budget.require(
            _least_bytes(graph, run.threads), f"min-wise passes over {graph.nodes:,} nodes"
        )
        self._width = max(1, min(len(self._seeds), _batch_width(graph, spare)))

    def compare(self, visit: Callable[[Window, np.ndarray], None], state: Callable[[], State]) -> None:
        """For each batch of passes, call `visit(window, matches)` over all `up` lists."""
        run, passes = self._run, len(self._seeds)
        minima = zeros(self._graph.nodes * self._width, np.uint32)
        for first in range(run.checkpoint.restore(state()) or 0, passes, self._width):
            seeds = self._seeds[first : first + self._width]
            self._batch(seeds, minima, visit, f"passes {first + 1}-{first + len(seeds)} of {passes}")
            if run.checkpoint.due():
                run.checkpoint.save(first + len(seeds), state())

    def _batch(
        self, seeds: np.ndarray, minima: np.ndarray, visit: Callable[[Window, np.ndarray], None], label: str
    ) -> None:
        run, up, down = self._run, self._graph.up, self._graph.down
        prepared = np.zeros(_MOST_LANES, np.uint32)
        _prepare_seeds(seeds, prepared)

        def find(span: Span) -> None:
            _find_minima(*up.window(*span), *down.window(*span)[1:], prepared, len(seeds), minima)

        def match(span: Span) -> None:
            window = up.window(*span)
            matches = np.empty(len(window.targets), np.uint32)
            _count_matches(*window, minima, len(seeds), matches)
            visit(window, matches)

        run.each(find, run.spans(up, down), f"{label}, minima")
        run.each(match, run.spans(up, entry_bytes=8), f"{label}, matches")


def _chosen_passes(graph: Store, passes: int | None) -> int:
    check_range("passes", passes, 1, 2**16 - 1)
    return passes or default_passes(graph.nodes)


def _estimate(by_rank: np.ndarray, passes: int, warnings: list[str]) -> Estimate:
    return Estimate(float(by_rank.sum()) / 3, by_rank, parameters={"passes": passes}, warnings=warnings)


def count_memory(run: Run, graph: Store, seed: int, passes: int | None = None) -> Estimate:
    """A match adds d(u) + d(v) to Z(u), and T(u) = Z(u) / 3P."""
    passes = _chosen_passes(graph, passes)
    (sums,) = run.add_up(_match_nodes, graph, seed, passes)
    return _estimate(as_floats(sums, 3 * passes), passes, [_BIASED, _NOISY])


def _match_nodes(run: Run, graph: Store, seed: int, passes: int) -> list[np.ndarray]:
    work, degrees, counters = _Passes(run, graph, seed, passes), _degrees(run, graph), Tally(graph.nodes)
    work.compare(
        lambda window, matches: _add_terms(*window, matches, degrees, 0, 0.0, *counters.arrays()),
        lambda: [counters.total()],
    )
    return [counters.total()]


def count_external(run: Run, graph: Store, seed: int, passes: int | None = None) -> Estimate:
    """Z(u,v) counts matches, on disk, and T(u) is half the sum of Z / (Z + P) x (d(u) + d(v))."""
    passes = _chosen_passes(graph, passes)
    (on_disk,) = run.add_up(_match_edges, graph, seed, passes)
    run.budget.require(tally_bytes(graph.nodes, run.threads) + 4 * graph.nodes, "the min-wise estimates")
    # Fixed point, with as many binary places as the largest possible sum leaves room for.
    scale = 2.0 ** (62 - (graph.header.max_degree**2 + 2 * graph.edges).bit_length())
    degrees, counters = _degrees(run, graph), Tally(graph.nodes)

    def add(span: Span) -> None:
        window = graph.up.window(*span)
        matches = on_disk.read(*window.entries).astype(np.uint32)
        _add_terms(*window, matches, degrees, passes, scale, *counters.arrays())

    run.each(add, run.spans(graph.up, entry_bytes=8), "estimating")
    return _estimate(as_floats(counters.total(), 2 * scale), passes, [_RATIO, _NOISY])


def _match_edges(run: Run, graph: Store, seed: int, passes: int) -> list[Column]:
    work, dtype = _Passes(run, graph, seed, passes), np.min_scalar_type(passes)
    run.scratch.require(graph.edges * dtype.itemsize, "the counters of minwise-external")
    on_disk = run.scratch.column(dtype, graph.edges)
    work.compare(
        lambda window, matches: on_disk.write(window.entries[0], on_disk.read(*window.entries) + matches),
        lambda: [on_disk],
    )
    return [on_disk]


@kernel
def _prepare_seeds(seeds: U32, prepared: OutU32) -> None:
    for i in range(len(seeds)):
        prepared[i] = murmur_seed(seeds[i])


@helper
def _least(offsets: I64, targets: U32, index: int, seeds: Any, least: Any) -> Any:
    for entry in range(offsets[index] - offsets[0], offsets[index + 1] - offsets[0]):
        least = minimum(least, murmur_lanes(seeds, murmur_key(at(targets, entry))))
    return least


@kernel
def _find_minima(
    first: int, up_offsets: I64, up: U32, down_offsets: I64, down: U32, seeds: U32, width: int, minima: OutU32
) -> None:
    for index in range(len(up_offsets) - 1):
        for lane in range(0, width, LANES):
            some = load(seeds, lane, LANES)
            least = _least(down_offsets, down, index, some, _least(up_offsets, up, index, some, splat(-1)))
            store(minima, (first + index) * width + lane, min(LANES, width - lane), least)


@kernel
def _count_matches(first: int, offsets: I64, targets: U32, minima: U32, width: int, matches: OutU32) -> None:
    last = len(targets) - 1
    for index in range(len(offsets) - 1):
        mine = (first + index) * width
        for entry in range(offsets[index] - offsets[0], offsets[index + 1] - offsets[0]):
            theirs, soon = at(targets, entry) * width, at(targets, min(entry + 12, last)) * width
            count = 0
            for lane in range(0, width, LANES):
                prefetch(minima, soon + lane)
                lanes = min(LANES, width - lane)
                same = equal(load(minima, mine + lane, lanes), load(minima, theirs + lane, lanes))
                count += count_ones(same & ((1 << lanes) - 1))
            matches[np.uint64(entry)] = count


@kernel
def _add_terms(
    first: int,
    offsets: I64,
    targets: U32,
    matches: U32,
    degrees: U32,
    passes: int,
    scale: float,
    own: OutI64,
    shared: OutI64,
) -> None:
    """Add to both ends of each edge Z x (d(u) + d(v)); given `passes`, times scale / (Z + passes)."""
    for index in range(len(offsets) - 1):
        total = 0
        for entry in range(offsets[index] - offsets[0], offsets[index + 1] - offsets[0]):
            v, z = at(targets, entry), at(matches, entry)
            term = z * (at(degrees, first + index) + at(degrees, v))
            if passes:
                term = np.int64(term * scale / (z + passes))
            tally(own, shared, v, term)
            total += term
        tally(own, shared, first + index, total)
