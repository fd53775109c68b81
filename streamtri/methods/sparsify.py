"""Edge sampling (Tsourakakis, Kolountzakis and Miller, "Triangle Sparsifiers").

Keep each edge with probability p, count exactly, and divide by p^3: unbiased for every node. With T
triangles, of which K pairs share an edge, the variance is T(1/p^3 - 1) + 2K(1/p - 1). Counting on each
kept edge estimates K too, so a single run has an interval.

Memory: counters a little wider than those of `exact`, and 8 bytes for each held entry. Scratch: 8 bytes a node and 8 for each kept edge.
"""

import contextlib
import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.edge_fields import EdgeTally
from streamtri.engine.ends import add_to_ends
from streamtri.engine.fields import need_of
from streamtri.engine.outline import Outline
from streamtri.engine.rounds import end_of_pairs, least_held_bytes, whole_bytes
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, steps
from streamtri.errors import UsageError, check_range
from streamtri.jit.hashing import derive_seed
from streamtri.measures.edges import count_edges, counting_bytes
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.exact import nodes as exact
from streamtri.methods.intervals import FEW_HITS, hits_warnings, score_interval
from streamtri.methods.thinning import keep_edges
from streamtri.store.store import Store

_KEEP = 0.1
_FIRST_KEEP = 0.01
_SEARCH_REPEATS = 6  # two runs often agree by luck


def _counters(graph: Outline, repeats: int) -> Tally:
    """Each run adds twice a node's kept triangles."""
    return Tally.narrow(graph, lambda degree: repeats * degree * (degree - 1))


def _chosen_repeats(error: float | None, repeats: int | None) -> int:
    check_range("error", error, 0, 1, above=True)
    check_range("repeats", repeats, 2 if error else 1, 10_000)
    return repeats or (_SEARCH_REPEATS if error else 1)


def need(
    graph: Outline,
    threads: int,
    keep: float | None = None,
    error: float | None = None,
    repeats: int | None = None,
) -> Need:
    counters = _counters(graph, _chosen_repeats(error, repeats))
    return need_of(
        f"estimates for {graph.nodes:,} nodes", [counters], threads, counting_bytes(graph, threads)
    )


def plan(run: Run, graph: Store) -> Plan:
    """The rounds depend on the edges that are kept, so the count may take one more or fewer.

    The nodes' counters are first touched after the rounds.
    """
    kept = replace(Outline.of(graph), entries=int(_KEEP * graph.edges))
    spare = max(0, run.budget.offer(lambda threads: Need("", counting_bytes(kept, threads))).spare)
    room = least_held_bytes(kept, fields := [EdgeTally(kept)]) + spare
    rounds = math.ceil(whole_bytes(replace(kept, nodes=end_of_pairs(run, graph.up)), fields) / max(1, room))
    return Plan(2 + rounds, 8 * graph.nodes + 8 * kept.entries)


def edge_key(seed: int, run_number: int = 0) -> np.uint64:
    """The coins of a run. Those of the first are also the `sparsify` command's and `eigen`'s."""
    return derive_seed(seed, run_number)


def doubling_error(estimates: Sequence[float], delta: float = 0.01) -> float:
    """The paper's expected relative error of the mean of some runs.

    >>> round(doubling_error([42_398_007, 50_920_488]), 4)
    0.196
    """
    spread = statistics.variance(estimates) / statistics.mean(estimates) ** 2
    return math.sqrt(spread * math.log(1 / delta) / len(estimates))


def _one_run(run: Run, graph: Store, keep: float, key: np.uint64, sums: Tally) -> tuple[int, float]:
    """Add twice each node's kept triangles to `sums`; return the kept triangles and the estimate's variance."""
    kept = keep_edges(run, graph.up, keep, key)
    counts = EdgeTally(kept)
    run.add_up([counts], count_edges, kept, counts)
    add_to_ends(run, kept, counts.read, sums)

    def add_up(span: Span) -> tuple[int, float]:
        """The triangles on some edges, and the ordered pairs of triangles on each."""
        found = counts.read(*span)
        return int(found.sum()), float((found * (found - 1.0)).sum())

    parts = list(run.map(add_up, steps(kept.entries, 24)))
    hits, ordered_pairs = sum(part[0] for part in parts) // 3, math.fsum(part[1] for part in parts)
    return hits, (hits * (1 - keep**3) + ordered_pairs * (1 - keep)) / keep**6


class _Runs:
    """Numbered runs. A checkpoint falls inside one of them, and its notes hold the outcomes of those before."""

    def __init__(self, run: Run, graph: Store, seed: int) -> None:
        self._run, self._graph, self._seed = run, graph, seed
        self._searched = run.checkpoint.notes.setdefault("searched", [])

    def search(self, error: float, repeats: int) -> tuple[float, list[dict[str, float | None]]]:
        """Double the share kept until `repeats` runs agree well enough."""
        keep, trail = _FIRST_KEEP, list[dict[str, float | None]]()
        while keep < 1:
            hits = [self._trial(keep, len(trail) * repeats + number) for number in range(repeats)]
            found = doubling_error(hits) if min(hits) and sum(hits) >= FEW_HITS else None
            trail.append({"keep": keep, "triangles": statistics.mean(hits) / keep**3, "error": found})
            if found is not None and found <= error:
                break
            keep = min(1.0, 2 * keep)
        return keep, trail

    def _trial(self, keep: float, number: int) -> int:
        if number == len(self._searched):
            key = derive_seed(self._seed, number, 1)
            sums = _counters(Outline.of(self._graph), 1)
            self._searched.append(_one_run(self._run, self._graph, keep, key, sums)[0])
        return self._searched[number]

    def average(self, keep: float, repeats: int) -> Estimate:
        run, sums = self._run, _counters(Outline.of(self._graph), repeats)
        # With several runs, a checkpoint would lack the sums of the earlier ones.
        with run.without_checkpoints() if repeats > 1 else contextlib.nullcontext():
            outcomes = [
                _one_run(run, self._graph, keep, edge_key(self._seed, i), sums) for i in range(repeats)
            ]
        hits, weight = sum(outcome[0] for outcome in outcomes), 1 / (repeats * keep**3)
        variance = math.fsum(outcome[1] for outcome in outcomes) / repeats**2
        interval = score_interval(hits * weight, variance, weight)
        by_rank = sums.counts(2 / weight)
        warnings = hits_warnings(hits, interval, "--keep")
        return Estimate(hits * weight, by_rank, warnings=warnings, interval=interval, details={"hits": hits})


def count(
    run: Run,
    graph: Store,
    seed: int,
    keep: float | None = None,
    error: float | None = None,
    repeats: int | None = None,
) -> Estimate:
    check_range("keep", keep, 1e-9, 1)
    repeats = _chosen_repeats(error, repeats)
    if keep and error:
        raise UsageError("--error searches for a --keep; give one or the other")
    run.budget.plan(partial(need, Outline.of(graph), repeats=repeats))
    runs = _Runs(run, graph, seed)
    keep = keep or _KEEP
    details = {}
    if error:
        # The estimate comes from fresh runs: those that ended the search were picked for agreeing.
        keep, details["search"] = runs.search(error, repeats)
    estimate = exact.count(run, graph) if keep == 1 else runs.average(keep, repeats)
    estimate.parameters = {"keep": keep, "repeats": repeats} | ({"error": error} if error else {})
    estimate.details |= details
    return estimate
