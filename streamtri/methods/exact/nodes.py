"""Exact triangles at each node, out of core (after Hu, Tao and Chung, "Massive Graph Triangulation").

Hubs have the first ranks, so no `up` list is long, and the work is about one step for each pair of entries in a
list. Two loops share it out; see `division`.
"""

import importlib
from functools import partial
from types import ModuleType

from streamtri.engine.budget import Need
from streamtri.engine.fields import need_of
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally, triangle_tally
from streamtri.engine.windows import Span
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.exact import division, sparse
from streamtri.store.lists import Lists
from streamtri.store.store import Store


def _dense() -> ModuleType:
    """That module takes long to compile, so it is imported only if needed."""
    return importlib.import_module(f"{__package__}.dense")


def _loops(up: Lists) -> list[tuple[ModuleType, Span]]:
    """The modules that count, each with its range of lists."""
    end = division.dense_end(up)
    return ([(_dense(), (0, end))] if end else []) + ([(sparse, (end, up.nodes))] if end < up.nodes else [])


def need(graph: Outline, threads: int) -> Need:
    loops = [sparse, _dense()] if graph.is_guess else [loop for loop, _ in _loops(graph.store.up)]
    least = max((loop.least_bytes(graph, threads) for loop in loops), default=0)
    return need_of(f"exact counts of {graph.nodes:,} nodes", [triangle_tally(graph)], threads, least)


def count_rounds(run: Run, graph: Store, spare: int) -> int:
    return sum(loop.count_rounds(run, graph.up, spare, lists) for loop, lists in _loops(graph.up))


def plan(run: Run, graph: Store) -> Plan:
    return Plan(count_rounds(run, graph, run.budget.offer(partial(need, Outline.of(graph))).spare))


def count(run: Run, graph: Store) -> Estimate:
    counters = triangle_tally(Outline.of(graph))
    run.add_up([counters], _count_share, graph, counters)
    by_rank = counters.counts()
    return Estimate(by_rank.sum() // 3, by_rank, exact=True)


def _count_share(run: Run, graph: Store, counters: Tally) -> None:
    spare, notes = run.budget.plan(partial(need, Outline.of(graph))), run.checkpoint.notes
    for number, (loop, lists) in enumerate(_loops(graph.up)):
        # A checkpoint is that of one loop, with what those before it found.
        if number >= notes.get("loop", 0):
            notes["loop"] = number
            loop.count(run, graph.up, spare, lists, counters)
    notes.pop("loop", None)
