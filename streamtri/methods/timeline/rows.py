"""Reading a source's rows into scratch space, each with its period."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import streamtri.ingest.parse.times  # noqa: F401  # so that the budget sees its kernels
from streamtri.engine.run import Run
from streamtri.errors import UsageError
from streamtri.ingest.batches import Batch, edge_count
from streamtri.ingest.building.collecting import Collector, Edges
from streamtri.ingest.building.needs import DiskCheck, check_memory
from streamtri.ingest.building.spill import Segment, block_pairs, blocks_of
from streamtri.ingest.building.target import Destination, EdgeData
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading
from streamtri.methods.timeline.clock import Clock
from streamtri.methods.timeline.periods import Every, Periods
from streamtri.sorting.workspace import Workspace

# A row's tick travels as its weight, so that an edge that is repeated keeps its earliest.
FIRST_TICKS = EdgeData(merge="min")
Part = list[Segment]


class TimedRows(NamedTuple):
    """The rows, with loops and repeats, in no order. Their ends are codes, which `Edges` describes."""

    edges: Edges
    periods: Periods

    def parts(self, run: Run) -> list[Part]:
        """The tasks of one scan, which is counted."""
        run.scans += 1
        return self.edges.spill.groups(block_pairs())

    def pairs_in(self, part: Part) -> np.ndarray:
        """Each row's two codes, as one key."""
        blocks = blocks_of(part)
        return np.concatenate([each.keys(block, np.empty(block.pairs, np.uint64)) for each, block in blocks])

    def periods_in(self, part: Part) -> np.ndarray:
        ticks: list[Any] = [segment.weights(block) for segment, block in blocks_of(part)]
        return self.periods.of_ticks(np.concatenate(ticks))


def read_rows(given: Any, reading: Reading, every: Every) -> TimedRows:
    run, source, look_at = reading.run, Source(given, reading), None
    clock, size = Clock(every, reading, source.name), source.size()
    check_memory(run, size, FIRST_TICKS, down_lists=False, two_mode=False)
    if size.edges:
        look_at = DiskCheck(
            run.scratch.parent, Destination(), FIRST_TICKS, size.edges, size.nodes or 0
        ).look_at
    collector = Collector(run, Workspace(run), FIRST_TICKS)
    collector.add(clock.ticked(_one_mode_batches(source, reading)), look_at)
    periods = clock.periods()
    return TimedRows(collector.finish(), periods)


def _one_mode_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    for part in source.parts():
        for batch in part.batches:
            if reading.two_mode:
                raise UsageError(
                    "'timeline' is about triangles, and a two-mode graph has none. For the squares of one period, "
                    "give its rows to 'streamtri count' with --bipartite"
                )
            if edge_count(batch) and not batch.declares:  # A node that is only declared has no time.
                yield batch
