from dataclasses import dataclass, field, replace

import networkx as nx
import pytest

from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading


@dataclass
class Read:
    """What the readers yielded, before import sorts it."""

    reading: Reading
    nodes: set = field(default_factory=set)
    arcs: list = field(default_factory=list)
    values: list = field(default_factory=list)
    both_ways: set = field(default_factory=set)

    @property
    def found(self):
        return self.reading.found

    def take(self, batches):
        for batch in batches:
            if isinstance(batch, Pairs):
                ids = batch.ids.tolist()
            else:
                ids = [batch.data[a:b].tobytes().decode() for a, b in batch.spans.reshape(-1, 2)]
            self.nodes.update(ids)
            if ids and not batch.declares:
                self.arcs += zip(ids[0::2], ids[1::2], strict=True)
                self.values += [] if batch.values is None else batch.values.tolist()
                self.both_ways.add(batch.both_ways)
        return self

    def is_graph(self, graph):
        return self.nodes == set(graph) and set(map(frozenset, self.arcs)) == set(map(frozenset, graph.edges))

    def is_plainly(self, graph):
        return self.is_graph(graph) and not self.found.warnings

    def weighs_like(self, graph):
        """Each edge once, with its weight."""
        ends = tuple if graph.is_directed() else frozenset
        found = dict(zip(map(ends, self.arcs), self.values, strict=True))
        wanted = {ends((a, b)): weight for a, b, weight in graph.edges(data="weight")}
        return found == wanted and len(self.arcs) == len(wanted)


@pytest.fixture
def start(tmp_path_factory):
    """Opens a source, for a test that takes its batches itself."""
    with Run(threads=2, scratch=tmp_path_factory.mktemp("scratch")) as run:

        def open_source(source, signs=None, live=False, for_import=False, **options):
            reading = Reading(run, replace(ReadSettings.of(options), signs=signs), live, for_import)
            return Source(source, reading), Read(reading)

        yield open_source


@pytest.fixture
def read(start):
    def read_whole(source, **options):
        opened, found = start(source, **options)
        return found.take(opened.batches())

    return read_whole


def _weighted(graph):
    for a, b, attributes in graph.edges(data=True):
        attributes["weight"] = 1.5 + a + 2 * b
    return graph


@pytest.fixture
def graph():
    return _weighted(nx.gnp_random_graph(20, 0.35, seed=1))


@pytest.fixture
def digraph():
    return _weighted(nx.gnp_random_graph(20, 0.3, seed=2, directed=True))


@pytest.fixture
def named(graph):
    return nx.relabel_nodes(graph, lambda node: f"é {node}")


@pytest.fixture
def lines(graph):
    return "".join(f"{a} {b}\n" for a, b in graph.edges)
