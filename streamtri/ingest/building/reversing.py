"""Making `down` lists from `up` lists, in scratch space."""

from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut
from streamtri.ingest.building.list_writer import Listing
from streamtri.ingest.building.needs import HUB_ENTRY_BYTES
from streamtri.ingest.building.target import EdgeData
from streamtri.jit.arrays import list_range, pack
from streamtri.jit.compiler import OutU64, kernel
from streamtri.sorting.keys import Sorter, sorter_bytes
from streamtri.sorting.workspace import Workspace
from streamtri.store.lists import Window
from streamtri.store.store import Store


def reversing_need(graph: Outline, threads: int) -> Need:
    return Need(
        "the reverse lists", sorter_bytes(threads, graph.entries) + HUB_ENTRY_BYTES * graph.max_degree
    )


def with_down_lists(run: Run, graph: Store, keeper: Workspace | None = None) -> Store:
    """`keeper` makes the columns of the new lists."""
    if graph.has_down_lists:
        return graph
    up, work, hub_bytes = graph.up, Workspace(run), HUB_ENTRY_BYTES * graph.header.max_degree
    run.budget.plan(partial(reversing_need, Outline.of(graph)))
    run.scratch.require(graph.edges, "the reverse lists")  # They seldom take less.
    sorter = Sorter(run, work, graph.edges, set_aside=hub_bytes)

    def fill(span: Span, keys: np.ndarray, _: np.ndarray) -> int:
        count = 0
        for part in cut([up], *span):
            window = up.window(*part)
            _reversed_keys(window, keys[count:])
            count += len(window.targets)
        return count

    spans = list(cut([up], 0, up.nodes, 8 * sorter.run_keys, entry_bytes=8))
    for _ in run.track(sorter.make_runs(fill, spans, up.longest), len(spans), "reversing edges"):
        pass
    listing = Listing(keeper or work, up.nodes, EdgeData())
    for _ in listing.add(sorter, "merging reversed edges"):
        pass
    return graph.with_down_lists(listing.finish())


@kernel
def _reversed_keys(window: Window, keys: OutU64) -> None:
    """The key of every entry, with the entry in its high half and the list's node in its low."""
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        for entry in range(start, stop):
            keys[np.uint64(entry)] = pack(window.targets[np.uint64(entry)], window.first + index)
