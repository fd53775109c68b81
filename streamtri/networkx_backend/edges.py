"""Edges as arrays, on their way from a NetworkX graph to a count, and from a store to a NetworkX graph.

`ends` has a row for each edge, with the positions of its two nodes.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

from streamtri.analysis.node_table import node_ids
from streamtri.analysis.nodes import whole
from streamtri.api.graph import Graph, store_of
from streamtri.api.job import Job
from streamtri.engine.windows import Span, cut
from streamtri.ingest.cells import flatten, values_in
from streamtri.store.format import IN, OUT
from streamtri.store.store import Store
from streamtri.store.texts import Texts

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


def _labels_of(store: Store) -> np.ndarray:
    ids = node_ids(store, (0, store.nodes))
    return np.array(ids.tolist(), object) if isinstance(ids, Texts) else ids.copy()


def _stored_edges(
    store: Store, chosen: Callable[[Span], np.ndarray], column: int = 0
) -> tuple[np.ndarray, Any]:
    """The ends of the entries that `chosen` marks in each range, and any weights; `column` 1 has those of arcs in."""
    position = whole(store.by_rank, np.int64)
    ends, weights = [np.zeros((0, 2), np.int64)], [np.zeros(0)]
    for span in cut([store.up], 0, store.nodes, entry_bytes=32):
        window = store.up.window(*span)
        kept, owners = chosen(window.entries), np.arange(*span).repeat(np.diff(window.offsets))
        ends.append(position[np.column_stack([owners[kept], window.targets[kept]])])
        if store.header.weighted:
            weights.append(store.weights(*window.entries)[column :: 1 + store.header.directed][kept])
    return np.concatenate(ends), np.concatenate(weights) if store.header.weighted else None


def truss_edges(graph: Any, k: int, options: Any) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The ends and the weights of the k-truss of a store or a source, and the labels of all positions."""
    from streamtri.methods.truss.decomposition import truss_numbers

    with Job(graph, options) as job:
        job.caveats()
        numbers = truss_numbers(job.run, job.store)
        return *_stored_edges(job.store, lambda entries: numbers(entries) >= k), _labels_of(job.store)


def add_edges(graph: nx.Graph, ends: np.ndarray, weights: np.ndarray | None, labels: np.ndarray) -> nx.Graph:
    if weights is None:
        graph.add_edges_from(labels[ends].tolist())
    else:
        graph.add_weighted_edges_from(zip(*labels[ends].T.tolist(), weights.tolist(), strict=True))
    return graph


def as_networkx(graph: Graph) -> nx.Graph:
    """The whole store, for the functions that the backend lacks."""
    store = store_of(graph)
    labels, copy = _labels_of(store), nx.DiGraph() if store.header.directed else nx.Graph()
    copy.add_nodes_from(labels.tolist())
    if not store.header.directed:
        return add_edges(copy, *_stored_edges(store, lambda span: np.ones(span[1] - span[0], bool)), labels)
    add_edges(copy, *_stored_edges(store, lambda span: store.directions(*span) & OUT > 0), labels)
    ends, weights = _stored_edges(store, lambda span: store.directions(*span) & IN > 0, 1)
    return add_edges(copy, ends[:, ::-1], weights, labels)
