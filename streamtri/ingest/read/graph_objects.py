"""Graphs of NetworkX, igraph and NetworKit, and dicts of neighbours. Iterators written in C walk their edges."""

import contextlib
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs, declare_range, interleave
from streamtri.ingest.cells import flatten, lists_holding, text_of, values_in
from streamtri.ingest.labels import NodeIds, node_ids
from streamtri.ingest.read.container import Container
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan, graph_plan
from streamtri.store.texts import offsets_of

_IGRAPH_EDGE_BYTES = 160  # as a tuple of Python integers, with a weight
_NAME = "the graph"
SIDE_ATTRIBUTES = ("bipartite", "type")  # of the nodes, as NetworkX and igraph mark their sides
_SIDES = {0: 0, 1: 1, "0": 0, "1": 1, "false": 0, "true": 1, "False": 0, "True": 1}


class Edges(NamedTuple):
    ends: Iterable[np.ndarray]  # a part at a time, as positions among the nodes
    values: Iterator[Any] | None  # one for each edge
    nodes: int
    labels: NodeIds
    sides: np.ndarray | None = None  # of the nodes, where they are marked

    def _pairs(self, plan: Plan, reading: Reading) -> Iterator[Pairs]:
        done = 0
        for ids in self.ends:
            batch, count = Pairs(ids), len(ids) // 2
            if self.values is not None and reading.given.has_values:
                batch = rules.with_attribute(batch, itertools.islice(self.values, count), plan, reading, done)
            done += count
            yield batch

    def batches(self, plan: Plan, reading: Reading) -> Iterator[Batch]:
        batches = self._pairs(plan, reading)
        if not reading.two_mode:
            batches = itertools.chain(batches, declare_range(0, self.nodes))
        elif self.sides is not None:
            batches = self._by_side(batches, self.sides, plan.name)
        return self.with_ids(batches, reading)

    def with_ids(self, batches: Iterator[Pairs], reading: Reading) -> Iterator[Batch]:
        """The same batches, with the nodes' ids in place of their positions."""
        ids, missing = self.labels
        if missing is not None:
            batches = (missing.dropped_from(batch, reading) for batch in batches)
        return batches if ids is None else rules.relabelled(batches, ids)

    def _by_side(self, batches: Iterable[Pairs], sides: np.ndarray, name: str) -> Iterator[Pairs]:
        """The edges, each with its end on side 0 first, and then the nodes."""
        for batch in batches:
            ends = batch.ids.reshape(-1, 2)
            firsts, seconds = sides[ends].T
            if (within := firsts == seconds).any():
                pair = ends[np.argmax(within)]
                a, b = (pair if self.labels.ids is None else self.labels.ids.take(pair)).tolist()
                raise InputError(
                    f"{name} has an edge between {a!r} and {b!r}, which are on the same side; remove it, or leave out --bipartite"
                )
            batch.ids = np.where(firsts[:, None], ends[:, ::-1], ends).ravel()
            yield batch
        for side in (0, 1):
            yield Pairs(np.flatnonzero(sides[: self.nodes] == side).repeat(2), declares=True, side=side)


def marked_sides(choices: Iterable[Iterable[Any]], name: str, reading: Reading) -> np.ndarray | None:
    """Each node's side, from the first attribute that is 0 or 1 for all of them. It is used only with --bipartite."""
    for marks in choices:
        with contextlib.suppress(KeyError, TypeError):
            sides = np.fromiter(map(_SIDES.__getitem__, marks), np.uint8)
            if sides.any() and not reading.two_mode:
                reading.report(
                    f"the nodes of {name} are marked with two sides; pass --bipartite to read it as two-mode"
                )
            return sides
    return None


def check_unmarked(name: str, is_directed: bool, reading: Reading) -> None:
    """A graph whose nodes have no sides is two-mode only by its arcs, which go from side 0 to side 1."""
    if not is_directed:
        raise InputError(
            f"{name} is undirected, and not all its nodes are marked with a side; give each an attribute "
            "'bipartite' of 0 or 1, or give a table with a column for each side"
        )
    reading.report(rules.SIDELESS_NODES)


def note_arcs(name: str, reading: Reading) -> None:
    if not reading.given.directed and not reading.two_mode:
        reading.report(f"{name} is directed, but directions were ignored; pass --directed to keep them")


def _open(edges: Edges, is_directed: bool, reading: Reading) -> Container:
    if is_directed:
        note_arcs(_NAME, reading)
    if reading.two_mode and edges.sides is None:
        check_unmarked(_NAME, is_directed, reading)
    plan = replace(graph_plan(_NAME, reading.given), both_ways=not is_directed and not reading.two_mode)
    return Container(plan, lambda plan: edges.batches(plan, reading))


def _attribute(mappings: Iterable[Any], reading: Reading) -> Iterator[Any]:
    return map(operator.methodcaller("get", graph_plan(_NAME, reading.given).value_key), mappings)


def _in_parts(ends: Iterator[int], edges: int) -> Iterator[np.ndarray]:
    for start in range(0, edges, BATCH_EDGES):
        yield np.fromiter(ends, np.int64, 2 * min(BATCH_EDGES, edges - start))


def _listed(lists: list[Any], nodes: Iterable[Any] | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sources and targets of all entries, as positions among `nodes`, unless the entries are those."""
    starts, targets = offsets_of(np.fromiter(map(len, lists), np.int64, len(lists))), flatten(lists)
    if nodes is not None:
        targets = map(dict(zip(nodes, itertools.count())).__getitem__, targets)
    for start in range(0, starts[-1], BATCH_EDGES):
        count = min(BATCH_EDGES, int(starts[-1]) - start)
        yield lists_holding(starts, start, start + count), np.fromiter(targets, np.int64, count)


def open_networkx(graph: Any, reading: Reading) -> Container:
    """Integer nodes keep their ids; any others are named by their text. Edges come in the order of `graph.edges`."""
    nodes, neighbours = (list(map(operator.itemgetter(i), graph.adjacency())) for i in (0, 1))
    are_positions = nodes == list(range(len(nodes))) and set(map(type, nodes)) == {int}
    is_multigraph, is_directed = graph.is_multigraph(), graph.is_directed()
    parallel = map(len, values_in(neighbours))
    masks: list[bytes] = []  # which entries are the edges of each part

    def ends() -> Iterator[np.ndarray]:
        for a, b in _listed(neighbours, None if are_positions else nodes):
            if is_multigraph:
                repeats = np.fromiter(parallel, np.int64, len(a))
                a, b = a.repeat(repeats), b.repeat(repeats)
            kept = (a <= b) | is_directed
            masks.extend([kept.tobytes()] * reading.given.has_values)
            yield interleave(a[kept], b[kept])

    attributes = values_in(values_in(neighbours)) if is_multigraph else values_in(neighbours)
    values = _attribute(itertools.compress(attributes, flatten(iter(lambda: masks.pop(0), None))), reading)
    labels = NodeIds() if are_positions else node_ids(nodes, reading, _NAME)
    marks = map(operator.itemgetter(1), graph.nodes(data="bipartite"))
    sides = marked_sides([marks], _NAME, reading)
    return _open(Edges(ends(), values, len(nodes), labels, sides), is_directed, reading)


def open_igraph(graph: Any, reading: Reading) -> Container:
    """Nodes go by their "name" attribute if that tells them apart, and else by position."""
    reading.run.budget.require(_IGRAPH_EDGE_BYTES * graph.ecount(), f"listing the edges of {_NAME}")
    names = [graph.vs[each] for each in ("name", "_nx_name") if each in graph.vertex_attributes()]
    key = graph_plan(_NAME, reading.given).value_key
    values = iter(graph.es[key]) if key in graph.edge_attributes() else itertools.repeat(None)
    ends = _in_parts(flatten(graph.get_edgelist()), graph.ecount())
    marks = (graph.vs[each] for each in SIDE_ATTRIBUTES if each in graph.vertex_attributes())
    sides = marked_sides(marks, _NAME, reading)
    edges = Edges(ends, values, graph.vcount(), distinct_labels(names, reading, _NAME) or NodeIds(), sides)
    return _open(edges, graph.is_directed(), reading)


def distinct_labels(choices: list[Any], reading: Reading, name: str, parse: bool = False) -> NodeIds | None:
    """The first list in which every node has a label, and no two share one. NaN is a missing id, and None no label."""
    for labels in choices:
        distinct = set(map(text_of, labels)) - {""}
        lacking = len(labels) - len(distinct)
        if not lacking or (distinct and lacking == sum(map(_is_nan, labels))):
            return node_ids(labels, reading, name, parse=parse)
        if distinct:
            reading.report("the nodes' names or labels do not tell them apart, so they were not used")
    return None


def _is_nan(label: Any) -> bool:
    return isinstance(label, float) and label != label


def open_networkit(graph: Any, reading: Reading) -> Container:
    has_values = graph.isWeighted() and reading.given.value_column in (None, "weight")
    values = map(operator.itemgetter(2), graph.iterEdgesWeights()) if has_values else itertools.repeat(None)
    nodes = np.fromiter(graph.iterNodes(), np.int64)  # ascending, with gaps where nodes were removed
    ends = map(nodes.searchsorted, _in_parts(flatten(graph.iterEdges()), graph.numberOfEdges()))
    return _open(Edges(ends, values, len(nodes), NodeIds(nodes)), graph.isDirected(), reading)


def _as_collection(neighbours: Any) -> Any:
    """Something that gives the same objects each time. An array of floats does not, and no two NaN are equal."""
    holds_floats = getattr(getattr(neighbours, "dtype", None), "kind", "") == "f"
    return neighbours if hasattr(neighbours, "__len__") and not holds_floats else list(neighbours)


def open_neighbours(source: Mapping[Any, Any], reading: Reading) -> Container:
    """{node: neighbours}, {node: {neighbour: weight}} or {node: {neighbour: attributes}}"""
    try:
        lists = list(map(_as_collection, source.values()))
        nodes = list(dict.fromkeys(itertools.chain(source, flatten(lists))))
    except TypeError:
        raise InputError(
            "the dict's values are not lists of neighbours; pass a dict like {0: [1, 2]}"
        ) from None
    values = values_in(lists) if all(isinstance(each, Mapping) for each in lists) else None
    plan = Plan("the dict", "graph", may_mirror=True)
    if values and all(issubclass(kind, Mapping) for kind in set(map(type, values_in(lists)))):
        values = _attribute(values, reading)
        plan = replace(graph_plan(plan.name, reading.given), may_mirror=True)
    ends = itertools.starmap(interleave, _listed(lists, nodes))
    edges = Edges(ends, values, len(nodes), node_ids(nodes, reading, "the dict"))
    keys = declare_range(
        0, len(source) if reading.two_mode else 0
    )  # They are side 0, with or without neighbours.
    return Container(
        plan, lambda plan: flatten([edges.batches(plan, reading), edges.with_ids(keys, reading)])
    )
