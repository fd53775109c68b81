"""A store among the sources of another.

Its lists hold ranks, which mean nothing outside it, so each rank is replaced by a number for its node.
Where the nodes have integer ids, those are the numbers.

A name is too long to be looked up for each edge. So `read_store` gives each name once and no edges. When the import has
given a code to every name of every source, it calls `later_edges` with the codes of this store's nodes.
"""

import os
from collections.abc import Iterable, Iterator

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut, steps
from streamtri.errors import ChangedError, UsageError
from streamtri.ingest import cells
from streamtri.ingest.batches import BATCH_EDGES, Batch, NamedPairs, Pairs, StoredNodes, interleave
from streamtri.ingest.lower_case import lower_texts
from streamtri.ingest.reading import Reading
from streamtri.store.column import Column
from streamtri.store.format import IN, OUT
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store
from streamtri.store.texts import Texts

_BATCH_NAMES = BATCH_EDGES // 4
_LEAST_NODE_BYTES = 2  # Ranking takes more later on, so this raises no import's least budget.


def read_store(path: str, reading: Reading) -> Iterator[Batch]:
    """Where its nodes have both ids and names, it gives the kind that the other sources have had."""
    if not reading.for_import:
        raise UsageError(f"{path} is a store, which cannot be read as a stream; use 'streamtri count'")
    graph, given = StoreFile(path), reading.given
    for kind, kept in (("directed", "directions"), ("weighted", "weights")):
        if getattr(given, kind) and not getattr(graph.header, kind):
            raise UsageError(
                f"{path} has no {kept}; import its source again with --{kind}, or leave out --{kind}"
            )
    if graph.ids is None and given.ids == "integers":
        raise UsageError(f"the nodes of {path} have only names; leave out --ids integers")
    settled = "name-case" if given.lowercase else None
    reading.report(*(each for each in graph.warnings if getattr(each, "code", "") != settled))
    if graph.ids is None or reading.found.named or given.ids == "names":
        spans = _spans(graph, _BATCH_NAMES) if graph.names is None else graph.names.spans(_BATCH_NAMES)
        for side, span in _by_side(graph, spans):
            names = _names(graph, span)
            batch = NamedPairs.of(lower_texts(names) if given.lowercase else names, declares=True)
            batch.side, batch.stored = side, StoredNodes(os.path.realpath(path), graph.seal, span[0])
            yield batch
    else:
        for side, span in _by_side(graph, _spans(graph, BATCH_EDGES)):
            yield Pairs(graph.ids.map(*span).repeat(2), declares=True, side=side)
        yield from _edges(reading.run, graph, graph.ids, 0, given.weighted)


def _spans(graph: Store, step: int) -> Iterator[Span]:
    return ((start, min(start + step, graph.nodes)) for start in range(0, graph.nodes, step))


def _by_side(graph: Store, spans: Iterable[Span]) -> Iterator[tuple[int, Span]]:
    """The same ranges of positions, each with its side. One that reaches into both sides is cut in two."""
    boundary = graph.sides[0] if graph.sides else graph.nodes
    for start, stop in spans:
        if start < boundary:
            yield 0, (start, min(stop, boundary))
        if stop > boundary:
            yield 1, (max(start, boundary), stop)


def _names(graph: Store, span: Span) -> Texts:
    """Without names, the digits of the ids."""
    if graph.names is not None:
        return graph.names.map(*span)
    return cells.as_texts(graph.columns["nodes/id"].map(*span))


def later_edges(run: Run, stores: list[StoredNodes], codes: Column, weighted: bool) -> Iterator[Pairs]:
    """The edges of stores that gave only their names. `codes` has the code of each of those, store after store."""
    first = 0
    for stored in stores:
        graph = StoreFile(stored.path)
        if graph.seal != stored.seal:
            raise ChangedError(f"{stored.path} was replaced while it was read; start again")
        yield from _edges(run, graph, codes, first, weighted)
        first += graph.nodes


def _edges(run: Run, graph: Store, numbers: Column, first: int, weighted: bool) -> Iterator[Pairs]:
    """The edges, or a directed store's arcs, in which the node at position p is called `numbers[first + p]`.

    A round holds the numbers of a range of ranks, and gives the entries that name those ranks. One round is usual.
    The owner of such an entry has a greater rank. So the rounds begin with the last ranks, and each leaves its
    numbers in scratch space, where the later rounds read those of the owners in order.
    """
    least = _LEAST_NODE_BYTES * graph.nodes
    room = least + run.budget.require(least, f"reading {graph.path}") // 2
    step = max(1, room // numbers.dtype.itemsize)
    by_rank = run.scratch.column(numbers.dtype, graph.nodes)
    whole = zeros(min(step, graph.nodes), numbers.dtype)
    for low in reversed(range(0, graph.nodes, step)):
        held = whole[: graph.nodes - low]
        for start, stop in steps(graph.nodes, 32):
            places = graph.rank.map(start, stop).astype(np.int64) - low
            inside = (places >= 0) & (places < len(held))
            held[places[inside]] = numbers.map(first + start, first + stop)[inside]
        by_rank.write(low, held)
        spans = list(cut([graph.up], low, graph.nodes, entry_bytes=64))
        for span in run.track(spans, len(spans), "reading a store"):
            yield from _window_edges(graph, span, by_rank.read(*span), held, low, weighted)


def _window_edges(
    graph: Store, span: Span, owners: np.ndarray, held: np.ndarray, low: int, weighted: bool
) -> Iterator[Pairs]:
    """`owners` has the numbers of the window's ranks, and `held` those of some ranks from `low` on."""
    window = graph.up.window(*span)
    inside = (window.targets >= low) & (window.targets < low + len(held))
    ends = owners.repeat(np.diff(window.offsets))[inside], held.take(window.targets[inside] - low)
    if graph.sides:  # The end on side 0 comes first.
        turned = (graph.by_rank.map(*span) >= graph.sides[0]).repeat(np.diff(window.offsets))[inside]
        ends = np.where(turned, ends[1], ends[0]), np.where(turned, ends[0], ends[1])
    weights = graph.weights(*window.entries) if weighted else None
    if not graph.header.directed:
        yield Pairs(interleave(*ends, held.dtype.type), values=None if weights is None else weights[inside])
        return
    directions = graph.directions(*window.entries)[inside]
    for column, (bit, (sources, targets)) in enumerate(((OUT, ends), (IN, ends[::-1]))):
        kept = directions & bit > 0
        values = None if weights is None else weights[column::2][inside][kept]
        yield Pairs(interleave(sources[kept], targets[kept], held.dtype.type), values=values)


def named_ids(path: str) -> Iterator[tuple[np.ndarray, Texts]]:
    """The nodes of a store that has both."""
    graph = StoreFile(path)
    assert graph.ids is not None and graph.names is not None
    return ((graph.ids.map(*span), graph.names.map(*span)) for span in graph.names.spans(_BATCH_NAMES))
