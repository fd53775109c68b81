from dataclasses import dataclass, replace

import networkx as nx
import pytest

import streamtri
from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Findings, Reading


@dataclass
class Read:
    """What the readers gave. Ids are text here, whatever their kind."""

    nodes: set
    arcs: list
    values: list
    both_ways: set
    found: Findings

    @property
    def warnings(self):
        return " ".join(self.found.warnings)

    def equals(self, graph):
        edges = {frozenset(map(str, edge)) for edge in graph.edges()}
        return (self.nodes, set(map(frozenset, self.arcs))) == (set(map(str, graph)), edges)


@pytest.fixture
def read(tmp_path):
    """Reads one text, or a list of shards, without building a store."""

    def run(content, name="graph", signs=None, **options):
        reading = Reading(job, replace(ReadSettings.of(options), signs=signs))
        result, shards = (
            Read(set(), [], [], set(), reading.found),
            content if isinstance(content, list) else [content],
        )
        paths = [tmp_path / f"{number or ''}{name}" for number in range(len(shards))]
        for path, text in zip(paths, shards, strict=True):
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        for batch in Source(paths, reading).batches():
            if isinstance(batch, Pairs):
                ids = list(map(str, batch.ids.tolist()))
            else:
                ids = [batch.data[a:b].tobytes().decode() for a, b in batch.spans.reshape(-1, 2)]
            result.nodes.update(ids)
            if ids and not batch.declares:
                result.arcs += zip(ids[::2], ids[1::2], strict=True)
                result.values += [] if batch.values is None else batch.values.tolist()
                result.both_ways.add(batch.both_ways)
        return result

    with Run(threads=2, scratch=tmp_path) as job:
        yield run


@pytest.fixture
def club():
    return nx.Graph(nx.karate_club_graph().edges)


@pytest.fixture
def named(club):
    return nx.relabel_nodes(club, lambda node: "BDFGKLM"[node % 7] + "aeiou"[node // 7] + "n")


@pytest.fixture
def count(tmp_path):
    def run(content, name="edges", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return streamtri.count(tmp_path / name, **options)

    return run
