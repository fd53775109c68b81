"""Edges as arrays, on their way from a NetworkX graph to a count, and from a store to a NetworkX graph.

`ends` has a row for each edge, with the positions of its two nodes.
"""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from streamtri.analysis.node_table import by_position, node_ids
from streamtri.analysis.nodes import whole
from streamtri.api.frames import as_array
from streamtri.api.graph import Graph, store_of
from streamtri.api.job import Job
from streamtri.engine.outline import Outline
from streamtri.engine.windows import cut
from streamtri.errors import UsageError
from streamtri.ingest.cells import flatten, values_in
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.table import PLAIN
from streamtri.store.format import IN, OUT
from streamtri.store.lists import Window
from streamtri.store.store import Store

SHARED_IDS = (
    "the two sides of this graph share ids, which NetworkX would take for one node; "
    "use streamtri's own functions, whose tables have a column for the side"
)
EDGE_SOURCE: Any = {"format": "edgelist", "columns": [1, 2]}  # how to read what `as_source` gives


def node_labels(graph: nx.Graph) -> np.ndarray:
    return np.fromiter(graph, object, len(graph))


def edges_of(graph: nx.Graph, weight: Any = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The ends, loops included, in the order of `graph.edges`; and the weights, 1 where an edge has none."""
    position = dict(zip(graph, itertools.count()))
    neighbours = list(map(dict(graph.adjacency()).__getitem__, graph))
    sources = np.arange(len(graph)).repeat(np.fromiter(map(len, neighbours), np.int64, len(graph)))
    targets = np.fromiter(map(position.__getitem__, flatten(neighbours)), np.int64, len(sources))
    kept = np.ones(len(sources), bool) if graph.is_directed() else sources <= targets
    ends = np.column_stack([sources[kept], targets[kept]])
    if weight is None:
        return ends, None
    attributes = itertools.compress(values_in(neighbours), kept.tobytes())
    values = list(map(operator.methodcaller("get", weight, 1), attributes))
    if all(issubclass(kind, int | float | np.integer | np.floating) for kind in set(map(type, values))):
        weights = np.array(values, np.float64)
        if np.isfinite(weights).all():
            return ends, weights
    raise NotImplementedError("weights must be finite integers or floats")


def as_source(nodes: int, ends: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """A loop at every node makes those without an edge part of the graph."""
    ends = np.concatenate([ends, np.arange(nodes).repeat(2).reshape(-1, 2)])
    if weights is None:
        return ends
    columns = [("source", np.int64), ("target", np.int64), ("weight", np.float64)]
    return np.rec.fromarrays([*ends.T, np.append(weights, np.ones(nodes))], columns)


def labels_of(store: Store) -> np.ndarray:
    labels = as_array(node_ids(store, (0, store.nodes)))
    if store.sides and not set(labels[: store.sides[0]].tolist()).isdisjoint(
        labels[store.sides[0] :].tolist()
    ):
        raise UsageError(SHARED_IDS)
    return labels


def _stored_edges(
    store: Store, chosen: Callable[[Window], np.ndarray], column: int = 0
) -> tuple[np.ndarray, Any]:
    """The ends of the entries that `chosen` marks in each window, and any weights; `column` 1 has those of arcs in."""
    position = whole(store.by_rank, np.int64)
    ends, weights = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for span in cut([store.up], 0, store.nodes, entry_bytes=32):
        window = store.up.window(*span)
        kept, owners = chosen(window), window.owners()
        ends.append(position[np.column_stack([owners[kept], window.targets[kept]])])
        if store.header.weighted:
            weights.append(store.weights(*window.entries)[column :: 1 + store.header.directed][kept])
    return np.concatenate(ends), np.concatenate(weights) if store.header.weighted else None


def measured(graph: Any, options: Any, declare: Callable[[Outline], Measure]) -> tuple[Store, Findings]:
    """Run a measure on a store or a source."""
    with Job(graph, options, takes_measures=True) as job:
        job.caveats()
        return job.store, declare(Outline.of(job.store)).find(job.run)


def only_column(store: Store, found: Findings) -> np.ndarray:
    """A measure's values by position."""
    (values,) = found.columns.values()
    return whole(by_position(values, store.rank))


def truss_edges(store: Store, found: Findings, k: int) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The ends and the weights of the k-truss, and the labels of all positions."""
    numbers: Any = found.edge_columns
    return *_stored_edges(store, lambda window: numbers(window)["truss"] >= k), labels_of(store)


def add_edges(graph: nx.Graph, ends: np.ndarray, weights: np.ndarray | None, labels: np.ndarray) -> nx.Graph:
    if weights is None:
        graph.add_edges_from(labels[ends].tolist())
    else:
        graph.add_weighted_edges_from(zip(*labels[ends].T.tolist(), weights.tolist(), strict=True))
    return graph


def as_networkx(graph: Graph, kept: np.ndarray | None = None) -> nx.Graph:
    """The whole store, or the part among the positions that are `kept`."""
    store = store_of(graph)
    labels, copy = labels_of(store), nx.DiGraph() if store.header.directed else nx.Graph()
    kept = np.ones(store.nodes, bool) if kept is None else kept
    copy.add_nodes_from(labels[kept].tolist())
    by_rank = kept[whole(store.by_rank)]

    def inside(window: Window, direction: int = 0) -> np.ndarray:
        both = by_rank[window.owners()] & by_rank[window.targets]
        return both & (store.directions(*window.entries) & direction > 0) if direction else both

    if not store.header.directed:
        return add_edges(copy, *_stored_edges(store, inside), labels)
    add_edges(copy, *_stored_edges(store, lambda window: inside(window, OUT)), labels)
    ends, weights = _stored_edges(store, lambda window: inside(window, IN), 1)
    return add_edges(copy, ends[:, ::-1], weights, labels)


def stored_arcs(store: Store) -> Iterator[np.ndarray]:
    """Between ranks, a part at a time."""
    for span in cut([store.up], 0, store.nodes, entry_bytes=64):
        window = store.up.window(*span)
        ends = np.column_stack([window.owners(), window.targets]).astype(np.int64)
        bits = store.directions(*window.entries)
        yield np.concatenate([ends[bits & OUT > 0], ends[bits & IN > 0, ::-1]])


def directed_cores(nodes: int, arcs: Iterable[np.ndarray], resources: Any) -> np.ndarray:
    """NetworkX counts two opposite arcs as two edges. A plain graph with a twin for each node has the same cores.

    In it an arc to a smaller number joins the two nodes, and also their twins. Any other joins each to the other's twin.
    """

    def doubled() -> Iterator[np.ndarray]:
        yield as_source(2 * nodes, np.zeros((0, 2), np.int64))
        for ends in arcs:
            first = 2 * ends
            first[:, 1] += ends[:, 0] < ends[:, 1]
            yield np.concatenate([first, first ^ 1])

    return only_column(*measured(doubled(), EDGE_SOURCE | resources, partial(PLAIN.declare, "core")))[::2]
