"""Lists with only some of their entries, in scratch space or as a store."""

from collections.abc import Callable

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.ingest.building.stages import store_with_lists
from streamtri.ingest.building.target import Destination, made_origin
from streamtri.ingest.generators.coins import successes
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.store.lists import Lists, PlainLists, Window
from streamtri.store.store import Store

Chooser = Callable[[Window], tuple[np.ndarray, np.ndarray]]  # gives offsets from 0, and targets


def thin(run: Run, lists: Lists, choose: Chooser, entries: float) -> Lists:
    """The lists that `choose` leaves of each window, about `entries` in all."""
    run.scratch.require(8 * lists.nodes + int(4 * entries), "the sampled edges")
    all_offsets, all_targets, most = run.scratch.column(np.int64, 1), run.scratch.column(np.uint32), 0

    def part(span: Span) -> tuple[np.ndarray, np.ndarray, int]:
        offsets, targets = choose(lists.window(*span))
        return offsets[1:], targets, int(np.diff(offsets).max())

    # The coins follow the windows, which therefore must not depend on the store's format.
    entry_bytes = 4 + int(12 * entries / (lists.entries + 1))
    spans = list(lists.spans(0, lists.nodes, LIMITS.window_bytes, entry_bytes, by_landmarks=False))
    run.scans += 1
    for offsets, targets, longest in run.track(run.map(part, spans), len(spans), "sampling"):
        offsets += all_targets.append(targets)
        all_offsets.append(offsets)
        most = max(most, longest)
    return PlainLists(all_offsets, all_targets, most)


def keep_edges(run: Run, up: Lists, keep: float, key: np.uint64) -> Lists:
    """One coin for each undirected edge."""

    def choose(window: Window) -> tuple[np.ndarray, np.ndarray]:
        places = successes(key, window.entries, keep)
        offsets, targets = np.empty(len(window.offsets), np.int64), np.empty(len(places), np.uint32)
        _pick(*window[1:], places, offsets, targets)
        return offsets, targets

    return thin(run, up, choose, keep * up.entries)


def write_kept(run: Run, graph: Store, keep: float, key: np.uint64, destination: Destination) -> Store:
    """A store with all the nodes, and the edges of `keep_edges`."""
    kept = keep_edges(run, graph.up, keep, key)
    note = (
        f"each of {graph.edges:,} edges was kept with probability {keep}: divide triangles by {keep**3:.6g}"
    )
    origin = made_origin("sparsified", note, kept.entries, nodes_of=graph)
    return store_with_lists(run, graph, kept, destination, origin)


@kernel
def _pick(offsets: I64, targets: U32, places: I64, picked_offsets: OutI64, picked: OutU32) -> None:
    for i in range(len(places)):
        prefetch(targets, places[min(i + 16, len(places) - 1)] - offsets[0])
        picked[i] = targets[np.uint64(places[i] - offsets[0])]
    passed = index = 0
    while index < len(offsets):
        behind = passed < len(places) and at(places, passed) < at(offsets, index)
        picked_offsets[np.uint64(index)] = passed
        passed, index = passed + behind, index + 1 - behind
