"""The nodes and edges of a graph file, which are held until its end: only then are the nodes' names known."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from streamtri.errors import Doubt, InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch
from streamtri.ingest.read.graph_objects import (
    SIDE_ATTRIBUTES,
    Edges,
    check_unmarked,
    distinct_labels,
    marked_sides,
    note_arcs,
)
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.headings import VALUE_RANK, weight_rank
from streamtri.ingest.sniff.plan import Plan

_CHECKED_ITEMS = 1 << 14  # nodes or edges between two looks at the budget
_NODE_BYTES = 200  # for naming it at the end


class GraphFile:
    def __init__(self, plan: Plan, reading: Reading, kind: str) -> None:
        self.name, self._plan, self._reading, self._kind = plan.name, plan, reading, kind
        self.positions: dict[Any, int] = {}  # by id
        self.labels: dict[str, dict[int, Any]] = defaultdict(dict)  # by attribute, then position
        self._ends = {False: array("q"), True: array("q")}  # of arcs, and of edges that go both ways
        self._values: dict[tuple[str, bool], list[Any]] = defaultdict(list)  # by attribute, and as `_ends`
        self._is_value: dict[str, bool] = {}
        self._items = 0

    def invalid(self, cause: str) -> InputError:
        return InputError(f"{self.name} is not valid {self._kind}, or is cut short: {cause[:300]}")

    def check_room(self) -> None:
        """For the nodes to be named, and for the tables to double."""
        needed = _NODE_BYTES * len(self.positions) + 8 * sum(map(len, self._ends.values()))
        self._reading.run.budget.require(needed, f"{self.name}, which unlike an edge list is loaded whole")

    def _count(self) -> None:
        self._items += 1
        if not self._items % _CHECKED_ITEMS:
            self.check_room()

    def node(self, id: Any) -> int:
        if id is None or isinstance(id, dict | list):
            raise self.invalid("a node or an edge lacks an id")
        if (position := self.positions.get(id)) is None:
            position = self.positions[id] = len(self.positions)
            self._count()
        return position

    def may_be_value(self, attribute: str) -> bool:
        given = self._reading.given
        if attribute not in self._is_value:
            named = attribute.lower() == self._plan.value_key.lower()
            usual = given.value_column is None and weight_rank(attribute) <= VALUE_RANK
            self._is_value[attribute] = given.has_values and (named or usual)
        return self._is_value[attribute]

    def edge(self, source: Any, target: Any, both_ways: bool, attributes: Mapping[str, Any]) -> None:
        ends = self._ends[both_ways]
        for name in filter(self.may_be_value, attributes):
            values = self._values[name, both_ways]
            values += [None] * (len(ends) // 2 - len(values)) + [attributes[name]]
        ends.extend((self.node(source), self.node(target)))
        self._count()

    def doubt_nodes_after(self, declared: int) -> None:
        """Warn if the edges have brought more nodes than were declared."""
        for first in itertools.islice(self.positions, declared, declared + 1):
            count = len(self.positions) - declared
            text = f"the list of nodes of {self.name} lacks {count:,} of the ids that its edges name, such as {first!r:.40}"
            advice = "if edges give places in that list, replace those by ids, and if not, list all the nodes"
            self._reading.report(
                Doubt("undeclared-nodes", f"{text}, and those were added as nodes; {advice}")
            )

    def _attributes(self, names: Iterable[str]) -> Iterator[Iterator[Any]]:
        """For each of these attributes that some node has, the values of all nodes."""
        return (
            map(self.labels[each].get, range(len(self.positions))) for each in names if each in self.labels
        )

    def batches(self, *naming: str) -> Iterator[Batch]:
        """Nodes go by the first of the attributes `naming` that tells them apart, and else by their ids."""
        self.check_room()
        plan, reading, nodes = self._plan, self._reading, len(self.positions)
        choices = list(map(list, self._attributes(naming)))
        labels = distinct_labels([*choices, list(self.positions)], reading, plan.name, parse=True)
        if labels is None:
            raise self.invalid("the ids of its nodes are empty or alike")
        names = [name for name, _ in self._values]
        name = min(names, key=lambda each: (each != plan.value_key, weight_rank(each)), default="")
        if self._ends[False]:
            note_arcs(plan.name, reading)
        sides = marked_sides(self._attributes(SIDE_ATTRIBUTES), plan.name, reading)
        if reading.two_mode and sides is None:
            check_unmarked(plan.name, not self._ends[True], reading)
        for both_ways, ends in self._ends.items():
            every = np.frombuffer(ends, np.int64)
            parts = np.split(every, range(2 * BATCH_EDGES, len(every), 2 * BATCH_EDGES))
            values = itertools.chain(self._values[name, both_ways], itertools.repeat(None))
            for batch in Edges(parts, values, nodes * both_ways, labels, sides).batches(plan, reading):
                batch.both_ways = both_ways and not reading.two_mode
                yield batch
