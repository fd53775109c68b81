"""NetworkX's answers from a count, for both kinds of graph. What cannot be done raises NotImplementedError."""

import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from streamtri.analysis.choice import Positions
from streamtri.analysis.node_ids import find_node
from streamtri.analysis.nodes import whole
from streamtri.analysis.sides import OnBothSides
from streamtri.api.count import count
from streamtri.api.graph import Graph, store_of
from streamtri.api.options import ResourceOptions
from streamtri.api.result import Result, table_of
from streamtri.engine.outline import Outline
from streamtri.engine.windows import steps
from streamtri.errors import InputError, UsageError
from streamtri.ingest.cells import object_array
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.table import PLAIN, Asked
from streamtri.networkx_backend.edges import (
    EDGE_SOURCE,
    SHARED_IDS,
    add_edges,
    as_networkx,
    as_source,
    directed_cores,
    edges_of,
    labels_of,
    measured,
    node_labels,
    only_column,
    stored_arcs,
    truss_edges,
)
from streamtri.store.store import Store


class Counted(ABC):
    def __init__(self, graph: Any, resources: ResourceOptions) -> None:
        if unknown := resources.keys() - ResourceOptions.__annotations__.keys():
            raise TypeError(f"the streamtri backend has no option {min(unknown)}")
        self.graph, self.directed = graph, graph.is_directed()
        self.resources: Any = {"quiet": True, **resources}

    @abstractmethod
    def count(self, weight: Any = None, only: Positions | None = None) -> tuple[Result, float]:
        """The count, and the factor that turns its weighted clustering into NetworkX's."""

    @abstractmethod
    def source(self, weight: Any = None) -> tuple[Any, Any]:
        """What to give a job as its graph, and as its options. `weight` is an attribute that edges need not have."""

    @abstractmethod
    def labels(self) -> list[Any]:
        """The nodes, in the order of their positions."""

    @abstractmethod
    def is_node(self, nodes: Any) -> bool: ...

    @abstractmethod
    def positions(self, nodes: Iterable[Any]) -> dict[Any, int]:
        """Of those of `nodes` that are in the graph."""

    @abstractmethod
    def k_truss(self, k: int) -> nx.Graph: ...

    @abstractmethod
    def arcs(self) -> Iterable[np.ndarray]:
        """Of a directed graph, between positions."""

    @abstractmethod
    def k_core(self, k: int | None, core_number: Any) -> nx.Graph: ...

    def refuse_loops(self, error: type[Exception]) -> None:  # noqa: B027  (A store has none.)
        """For measures to which NetworkX lets loops matter."""

    def measure(self, name: str) -> tuple[Store, Findings]:
        return measured(*self.source(), partial(PLAIN.declare, name))

    def cores(self) -> np.ndarray:
        """By position."""
        self.refuse_loops(nx.NetworkXNotImplemented)
        if self.directed:
            return directed_cores(len(self.labels()), self.arcs(), self.resources)
        return only_column(*self.measure("core"))

    def components(self) -> Iterator[set[Any]]:
        """In the order of their first nodes."""
        numbers, labels = only_column(*self.measure("component")), object_array(self.labels())
        groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum())[:-1]
        return (set(labels[group]) for group in sorted(groups, key=operator.itemgetter(0)))

    def component_of(self, node: Any) -> set[Any]:
        if not self.is_node(node):
            raise KeyError(node)
        numbers = only_column(*self.measure("component"))
        return set(itertools.compress(self.labels(), numbers == numbers[self.positions([node])[node]]))

    def pagerank(
        self, damping: float, most_iterations: int, tolerance: float, weight: Any
    ) -> dict[Any, float]:
        self.refuse_loops(NotImplementedError)
        (graph, options), labels = self.source(weight), self.labels()
        options |= {"directed": self.directed}

        def declare(outline: Outline) -> Measure:
            measure: Any = Asked.of(options).declare("pagerank", outline)
            measure.damping, measure.most_iterations = damping, most_iterations
            measure.tolerance = tolerance * len(labels)  # NetworkX's is for each node.
            return measure

        try:
            store, found = measured(graph, options, declare)
        except InputError as error:  # about the weights
            raise NotImplementedError(str(error)) from None
        if labels and not found.details["converged"]:
            raise nx.PowerIterationFailedConvergence(most_iterations)
        return dict(zip(labels, only_column(store, found).tolist(), strict=True))

    def core_number(self) -> dict[Any, int]:
        return dict(zip(self.labels(), self.cores().tolist(), strict=True))

    def _by_node(self, column: str, nodes: Any, weight: Any = None) -> Any:
        """A dictionary, or the value of a single node. Zeros are integers, as in NetworkX."""
        is_single = nodes is not None and self.is_node(nodes)
        labels: Iterable[Any]
        if nodes is None:
            labels, only, rows = self.labels(), None, slice(None)
        else:
            labels = places = self.positions([nodes] if is_single else nodes)
            distinct, rows = np.unique(np.fromiter(places.values(), np.int64), return_inverse=True)  # type: ignore[assignment]
            only = Positions(distinct)
        result, factor = self.count(weight, only)
        values = table_of(result).column(column, (0, len(table_of(result).nodes)))[rows]
        cells = (values * factor if weight is not None else values).astype(object)
        cells[values == 0] = 0
        found = dict(zip(labels, cells.tolist(), strict=True))
        return found[nodes] if is_single else found

    def triangles(self, nodes: Any) -> Any:
        return self._by_node("triangles", nodes)

    def _clustering_column(self, weight: Any) -> str:
        return "weighted_clustering" if weight is not None else "directed_" * self.directed + "clustering"

    def clustering(self, nodes: Any, weight: Any) -> Any:
        return self._by_node(self._clustering_column(weight), nodes, weight)

    def average_clustering(self, nodes: Any, weight: Any, count_zeros: bool) -> float:
        if nodes is None:
            result, factor = self.count(weight)
            blocks: Iterable[np.ndarray] = _blocks(result, self._clustering_column(weight))
        else:
            blocks, factor = [np.fromiter(self.clustering(nodes, weight).values(), float)], 1
        parts = [
            (block.sum(), len(block) if count_zeros else int(np.count_nonzero(block))) for block in blocks
        ]
        return math.fsum(part[0] for part in parts) * factor / sum(part[1] for part in parts)

    def square_clustering(self, nodes: Any) -> Any:
        if self.directed:
            raise NotImplementedError("square clustering takes no account of directions")
        self.refuse_loops(NotImplementedError)
        store, found = self.measure("squares")
        del found.columns["squares"]
        values = only_column(store, found)
        cells = values.astype(object)
        cells[values == 0] = 0
        if nodes is None:
            return dict(zip(self.labels(), cells.tolist(), strict=True))
        if self.is_node(nodes):
            return cells[self.positions([nodes])[nodes]]
        return {node: cells[position] for node, position in self.positions(nodes).items()}

    def transitivity(self) -> float:
        """In a directed graph NetworkX looks only at the arcs that leave each node."""
        result, _ = self.count()
        if not self.directed:
            return result.transitivity or 0
        closed = sum(int(block.sum()) for block in _blocks(result, "out"))
        pairs = math.fsum((block * (block - 1.0)).sum() for block in _blocks(result, "out_degree"))
        return closed and closed / pairs

    def triadic_census(self, nodelist: Any) -> dict[str, int]:
        if nodelist is not None:
            raise NotImplementedError("the census of some nodes needs a NetworkX graph without loops")
        return self.count()[0].to_dict()["triad_census"]


def _blocks(result: Result, column: str) -> Iterator[np.ndarray]:
    return (table_of(result).column(column, span) for span in steps(result.nodes, 32))


class Stored(Counted):
    """A `streamtri.Graph`. Its weights are the attribute "weight"."""

    graph: Graph

    def _find(self, node: Any) -> int | None:
        try:
            return find_node(store_of(self.graph), node)
        except OnBothSides:
            raise UsageError(SHARED_IDS) from None

    def count(self, weight: Any = None, only: Positions | None = None) -> tuple[Result, float]:
        if weight not in (None, "weight"):
            raise UsageError(f"a store's only edge attribute is 'weight', not {weight!r}")
        measures: Any = {"directed": self.directed, "weighted": weight is not None}
        return count(self.graph, only=only, **measures, **self.resources), 1

    def source(self, weight: Any = None) -> tuple[Any, Any]:
        return self.graph, {
            "weighted": weight == "weight" and store_of(self.graph).header.weighted,
            **self.resources,
        }

    def labels(self) -> list[Any]:
        return labels_of(store_of(self.graph)).tolist()

    def is_node(self, nodes: Any) -> bool:
        return isinstance(nodes, str | Integral) and self._find(nodes) is not None

    def positions(self, nodes: Iterable[Any]) -> dict[Any, int]:
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise nx.NetworkXError(f"Node {nodes} is not in the graph.")
        found = {node: self._find(node) for node in nodes}
        return {node: position for node, position in found.items() if position is not None}

    def arcs(self) -> Iterable[np.ndarray]:
        position = whole(store_of(self.graph).by_rank, np.int64)
        return (position[ends] for ends in stored_arcs(store_of(self.graph)))

    def k_core(self, k: int | None, core_number: Any) -> nx.Graph:
        if core_number is None:
            numbers = self.cores()
        else:
            numbers = np.fromiter(map(core_number.get, self.labels(), itertools.repeat(-1)), np.int64)
        return as_networkx(self.graph, numbers >= (numbers.max() if k is None else k))

    def k_truss(self, k: int) -> nx.Graph:
        return add_edges(nx.Graph(), *truss_edges(*self.measure("truss"), k))


class InMemory(Counted):
    """A NetworkX graph. Its nodes can be any objects, so they are counted by their positions."""

    graph: nx.Graph

    def _count(
        self, nodes: int, ends: np.ndarray, weights: np.ndarray | None = None, only: Positions | None = None
    ) -> Result:
        source, weighted = as_source(nodes, ends, weights), weights is not None
        return count(
            source, only=only, directed=self.directed, weighted=weighted, **EDGE_SOURCE, **self.resources
        )

    def count(self, weight: Any = None, only: Positions | None = None) -> tuple[Result, float]:
        ends, weights = edges_of(self.graph, weight)
        factor = 1.0
        if weights is not None and len(counted := weights[ends[:, 0] != ends[:, 1]]):
            if not weights.max():
                raise NotImplementedError("weighted clustering is undefined where the greatest weight is 0")
            # Both divide by the greatest weight, but NetworkX lets a loop have it.
            factor = float((counted.max() or -counted.min()) / weights.max())
        return self._count(len(self.graph), ends, weights, only), factor

    def labels(self) -> list[Any]:
        return list(self.graph)

    def is_node(self, nodes: Any) -> bool:
        return nodes in self.graph

    @cached_property
    def _position(self) -> dict[Any, int]:
        return dict(zip(self.graph, itertools.count()))

    def positions(self, nodes: Iterable[Any]) -> dict[Any, int]:
        return {node: self._position[node] for node in self.graph.nbunch_iter(nodes)}

    def triadic_census(self, nodelist: Any) -> dict[str, int]:
        """The triads with a listed node are all triads less those among the other nodes."""
        if nodelist is None or nx.number_of_selfloops(self.graph):
            return super().triadic_census(nodelist)
        listed = self.positions(nodelist)
        if len(listed) != len(nodelist):
            raise ValueError("nodelist includes duplicate nodes or nodes not in G")
        ends, others = edges_of(self.graph)[0], np.ones(len(self.graph), bool)
        others[list(listed.values())] = False
        among_others = (others.cumsum() - 1)[ends[others[ends].all(axis=1)]]
        every, without = (
            self._count(*graph).to_dict()["triad_census"]
            for graph in ((len(others), ends), (len(others) - len(listed), among_others))
        )
        return {name: every[name] - without[name] for name in every}

    def source(self, weight: Any = None) -> tuple[Any, Any]:
        ends, weights = edges_of(self.graph, weight)
        weights = None if weights is None or (weights == 1).all() else weights
        return as_source(len(self.graph), ends, weights), {
            "weighted": weights is not None,
            **EDGE_SOURCE,
            **self.resources,
        }

    def arcs(self) -> Iterable[np.ndarray]:
        return [edges_of(self.graph)[0]]

    def refuse_loops(self, error: type[Exception]) -> None:
        if nx.number_of_selfloops(self.graph):
            raise error("Input graph has self loops; remove those of nx.selfloop_edges(G)")

    def k_core(self, k: int | None, core_number: Any) -> nx.Graph:
        numbers = self.core_number() if core_number is None else core_number
        least = max(numbers.values()) if k is None else k
        return self.graph.subgraph(node for node in numbers if numbers[node] >= least).copy()

    def k_truss(self, k: int) -> nx.Graph:
        self.refuse_loops(nx.NetworkXNotImplemented)
        graph, ends = self.graph, edges_of(self.graph)[0]
        found = measured(
            as_source(len(graph), ends), EDGE_SOURCE | self.resources, partial(PLAIN.declare, "truss")
        )
        kept = np.sort(truss_edges(*found, k)[0], axis=1)
        ends = ends[
            np.isin(ends[:, 0] << 32 | ends[:, 1], kept[:, 0] << 32 | kept[:, 1])
        ]  # in the graph's order
        labels, truss = node_labels(graph), graph.__class__()
        truss.graph.update(graph.graph)
        truss.add_nodes_from((node, graph.nodes[node]) for node in labels[np.unique(ends)])
        adjacency = dict(graph.adjacency())
        truss.add_edges_from((a, b, adjacency[a][b]) for a, b in labels[ends].tolist())
        return truss
