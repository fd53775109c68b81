"""Counting in many random graphs with the same degrees: the totals of each, and every node's mean.

Each graph is rewired afresh from the given one, with a seed of its own, so they are independent. Only one of them
exists at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtri.analysis.chance import ONE_MODE, TWO_MODE
from streamtri.analysis.totals import Totals
from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.hashing import derive_seed
from streamtri.measures.measure import Findings
from streamtri.measures.table import PLAIN
from streamtri.methods.estimate import NodeCounts
from streamtri.methods.rewiring.rewired import rewired, rewiring_needs
from streamtri.methods.running import counting_need, estimate
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.store import Store

_SHARE_FOR_THE_SUMS = 1 / 8  # of the memory to spare. If they are larger, they wait on disk.
_SAMPLE_BYTES = 400  # for the totals of one random graph


class Chance(NamedTuple):
    samples: list[dict[str, float]]  # the totals of each random graph
    found: Findings  # the column of the nodes' means, by position, and any warnings


def null_needs(graph: Outline, threads: int, runs: int, is_two_mode: bool) -> list[Need]:
    """A random graph's lists are not known beforehand, so its triangles are planned for as a guess is."""
    if is_two_mode:
        counting = PLAIN.declare("squares", graph).need(threads)
    else:
        longest = min(graph.max_degree, max(graph.longest, math.isqrt(3 * graph.entries)))
        unknown = Outline(graph.nodes, graph.entries, longest, graph.max_degree, graph.name_bytes)
        counting = counting_need(unknown, threads, "exact", {})
    samples = Need(f"the totals of {runs:,} random graphs", _SAMPLE_BYTES * runs, _SAMPLE_BYTES * runs)
    return [samples, *rewiring_needs(graph, threads), counting._replace(kept=0)]


def count_by_chance(run: Run, graph: Store, runs: int, seed: int, rounds: int | None, spare: int) -> Chance:
    """`spare` is what the budget has beyond all the steps of the job."""
    if 8 * graph.nodes <= _SHARE_FOR_THE_SUMS * spare:
        means = Column.of(zeros(graph.nodes, np.float64))
    else:
        run.scratch.require(8 * graph.nodes, "the means of --null")
        means = run.scratch.column(np.float64, graph.nodes)
    samples, warnings, notes = [], list[str](), len(run.notes)
    for number in run.track(range(runs), runs, f"{runs:,} random graphs"):
        run.stage = f"graph {number + 1:,}: "
        new = rewired(run, Workspace(run), graph, int(derive_seed(seed, number)), rounds)
        totals, by_rank = _count(run, new.graph)
        _add(run, means, graph, by_rank, runs if number == runs - 1 else 1)
        samples.append(totals)
        warnings = warnings or new.warnings
        del new, by_rank, run.notes[notes + 1 :]  # Each count would repeat the same advice on memory.
    run.stage = ""
    column = "null_squares" if graph.sides else "null_triangles"
    return Chance(samples, Findings(columns={column: means}, warnings=warnings))


def _count(run: Run, graph: Store) -> tuple[dict[str, float], NodeCounts]:
    """The totals that are judged, and the triangles or squares of each rank."""
    if graph.sides:
        found = PLAIN.declare("squares", Outline.of(graph)).find(run)
        squares = found.columns["squares"]
        assert isinstance(squares, NodeCounts)
        return {key: found.details[key] for key in TWO_MODE}, squares
    counted = estimate(run, graph, "exact", 0, {})
    totals = Totals(run, graph, "exact", None, counted)
    assert counted.by_rank is not None
    return {key: getattr(totals, key) for key in ONE_MODE}, counted.by_rank


def _add(run: Run, sums: Column, graph: Store, by_rank: NodeCounts, divisor: int) -> None:
    """Add the counts to the sums, which are by position, and then divide those."""

    def add(span: Span) -> None:
        sums.write(span[0], (sums.read(*span) + by_rank.take(graph.rank.map(*span))) / divisor)

    run.each(add, steps(graph.nodes, 40), "adding up")
