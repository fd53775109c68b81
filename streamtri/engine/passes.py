"""Algorithms that are a few whole scans of a store, run side by side so that they share each scan.

An algorithm is a generator. It first yields its `Needs`, then a `Pass` for each scan it wants,
and returns its answer.
"""

import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut, oversize_bytes
from streamtri.store.lists import Lists, Window
from streamtri.store.store import Store


class Needs(NamedTuple):
    held_bytes: int
    entry_bytes: int = 4  # for each entry of a slab that is being read
    reads_down: bool = True

    def lists(self, graph: Store) -> list[Lists]:
        return [graph.up, graph.down] if self.reads_down else [graph.up]

    def need(self, graph: Outline, threads: int) -> Need:
        slabs = oversize_bytes(graph, threads + 1, self.entry_bytes, down=self.reads_down)
        return Need("the samples", self.held_bytes + slabs)


class Slab:
    """A range of nodes, whose lists are mapped when first asked for."""

    def __init__(self, graph: Store, span: Span) -> None:
        self._graph, self.span = graph, span

    @cached_property
    def up(self) -> Window:
        return self._graph.up.window(*self.span)

    @cached_property
    def down(self) -> Window:
        return self._graph.down.window(*self.span)


class Pass(NamedTuple):
    read: Callable[[Slab], Any]  # on any thread
    take: Callable[[Any], None] = lambda value: None  # gets what `read` returned, in order of node


Algorithm = Generator[Needs | Pass, None, Any]


@dataclass
class Outcome:
    held_bytes: int
    answer: Any = None
    scans: int = 0
    busy_seconds: float = 0.0


def run_together(run: Run, graph: Store, algorithms: Sequence[Algorithm]) -> list[Outcome]:
    needs: list[Any] = [next(algorithm) for algorithm in algorithms]
    held, entry_bytes, reads_down = zip(*needs, strict=True)
    together = Needs(sum(held), max(entry_bytes), any(reads_down))
    spare = run.budget.plan(partial(together.need, Outline.of(graph)))
    # Slabs that are only looked at may be larger, which saves time between them.
    growth = min(3, spare // ((run.threads + 1) * LIMITS.window_bytes)) if together.entry_bytes == 4 else 0
    size = (1 + growth) * LIMITS.window_bytes
    spans = list(cut(together.lists(graph), 0, graph.nodes, size, entry_bytes=together.entry_bytes))
    outcomes = [Outcome(size) for size in held]
    running = list(zip(algorithms, outcomes, strict=True))
    while wanted := [
        (algorithm, outcome, step) for algorithm, outcome in running if (step := _advance(algorithm, outcome))
    ]:
        _scan(run, graph, spans, [(outcome, step) for _, outcome, step in wanted])
        running = [(algorithm, outcome) for algorithm, outcome, _ in wanted]
    return outcomes


def _timed(function: Callable[[Any], Any], argument: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(argument), time.perf_counter() - began


def _advance(algorithm: Algorithm, outcome: Outcome) -> Any:
    began = time.perf_counter()
    try:
        return next(algorithm)
    except StopIteration as end:
        outcome.answer = end.value
        return None
    finally:
        outcome.busy_seconds += time.perf_counter() - began


def _scan(run: Run, graph: Store, spans: list[Span], passes: list[tuple[Outcome, Pass]]) -> None:
    def read(span: Span) -> list[tuple[Any, float]]:
        slab = Slab(graph, span)
        return [_timed(step.read, slab) for _, step in passes]

    run.scans += 1
    for values in run.track(run.map(read, spans), len(spans), f"scan {run.scans}"):
        for (outcome, step), (value, seconds) in zip(passes, values, strict=True):
            outcome.busy_seconds += seconds / run.threads + _timed(step.take, value)[1]
    for outcome, _ in passes:
        outcome.scans += 1
