"""Making `down` lists without sorting, which is quickest where they fit in memory in a few parts.

Each list's length is known beforehand: the node's degree less its `up` entries. So a scan of the `up` lists can put every
entry of a range of nodes straight in its place.
"""

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run, Turn
from streamtri.engine.windows import Span, cut, steps
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import U32, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.store.lists import Lists, PlainLists, Window
from streamtri.store.store import Store

_NO_PLACE = 2**32 - 1
_MOST_ENTRIES = 1 << 31  # in a part, beyond those of a single list. Places are 32-bit numbers.


def placed_bytes(nodes: int, entries: int) -> int:
    """What the lists take in scratch space, and in memory if they are made in one part."""
    return 8 * nodes + 4 * entries


def place_down_lists(run: Run, graph: Store, room: int) -> PlainLists:
    """In scratch space, uncompressed. It takes a scan for each `room` bytes of them."""
    up = graph.up
    run.scratch.require(placed_bytes(graph.nodes, graph.edges), "the reverse lists")
    offsets, entries = run.scratch.column(np.int64, 1), 0

    def sum_lengths(span: Span) -> np.ndarray:
        return np.cumsum(graph.degrees(*span) - np.diff(up.bounds(*span)))

    for ends in run.map(sum_lengths, steps(graph.nodes, 16)):
        offsets.append(ends := ends + entries)
        entries = int(ends[-1])
    if entries != graph.edges:
        raise up.file.damaged("its degrees and lists disagree")
    down = PlainLists(offsets, run.scratch.column(np.uint32, entries), graph.header.max_degree)
    for span in cut([down], 0, graph.nodes, min(room, 4 * _MOST_ENTRIES)):
        if down.start(span[0]) < down.start(span[1]):
            _fill(run, up, down, *span)
    return down


def _fill(run: Run, up: Lists, down: PlainLists, first: int, stop: int) -> None:
    """Windows are decoded on all threads, and placed in their order, so that every list ascends."""
    before = down.start(first)
    places, targets = zeros(stop - first, np.uint32), zeros(down.start(stop) - before, np.uint32)

    def starts(span: Span, shift: int = 0) -> np.ndarray:
        return down.bounds(first + span[0], first + span[1])[shift:][: span[1] - span[0]] - before

    def begin(span: Span) -> None:
        places[slice(*span)] = starts(span)

    def place(span: Span, turn: Turn) -> None:
        window = up.window(*span)
        taken = np.empty(len(window.targets), np.uint32)
        with turn:
            _take_places(window.targets, first, places, taken)
        _write(window, taken, targets)

    def is_full(span: Span) -> bool:
        return np.array_equal(places[slice(*span)], starts(span, 1))

    run.each(begin, steps(len(places), 16), "reversing edges")
    run.scans += 1
    spans = list(cut([up], first, up.nodes, entry_bytes=8))
    list(run.track(run.map_in_turns(place, spans), len(spans), "reversing edges"))
    if not all(run.each(is_full, steps(len(places), 16), "checking lists")):
        raise up.file.damaged("its degrees and lists disagree")
    run.each(
        lambda span: down.targets.write(before + span[0], targets[slice(*span)]),
        steps(len(targets), 4),
        "saving",
    )


@kernel
def _take_places(entries: U32, first: int, places: OutU32, taken: OutU32) -> None:
    for entry in range(len(entries)):
        row = np.uint64(at(entries, entry) - first)
        if row < len(places):
            taken[np.uint64(entry)] = place = at(places, row)
            places[row] = place + 1
        else:
            taken[np.uint64(entry)] = _NO_PLACE


@kernel
def _write(window: Window, taken: U32, targets: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            if at(taken, entry) < len(targets):
                targets[np.uint64(at(taken, entry))] = window.first + index
