import itertools

import mmh3
import networkx as nx
import pytest

from streamtri.ingest import batches
from streamtri.ingest.name_hashes import hash_spans
from streamtri.store.texts import Texts


@pytest.mark.parametrize(
    "ids",
    [
        [5, 400_000_000, 10**12],
        [2**53, 2**53 + 1, 2**63 - 1],
        [0, 2**63, 2**64 - 1],
        [-(2**63), -1, 7],
        ["a#1", "b", "c"],
        ["http://a/x,y#1", "http://b/,", "http://c/?q=1,2"],
    ],
)
def test_ids_come_back_whole(count, ids):
    result = count("".join(f"{a}\t{b}\n" for a, b in itertools.combinations(ids, 2)))
    assert (result.triangles, sorted(result.node_ids.tolist())) == (1, ids)


def test_names_that_look_alike_are_reported(count):
    result = count("Zo\u00eb,b\nZoe\u0308,b\n")
    assert result.nodes == 3
    assert "Unicode form" in result.warnings[0]


def test_names_are_hashed_as_by_mmh3():
    names = ["é/url"[: 1 + size % 5] + "x" * size for size in range(50)]
    assert batches.NamedPairs.of(Texts.of(names)).hashes.tolist() == [
        mmh3.hash64(name, signed=False)[0] for name in names
    ]


def test_colliding_names_stay_apart_across_runs(any_limits, count, monkeypatch):
    def colliding(data, spans, hashes):
        sizes = hash_spans(data, spans, hashes)
        hashes.fill(7)
        return sizes

    monkeypatch.setattr("streamtri.ingest.name_hashes.hash_spans", colliding)
    oracle = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"n{node}")
    result = count("".join(f"{a}{' ' * 1000}{b}\n" for a, b in oracle.edges))
    assert dict(zip(result.node_ids, result.node_triangles, strict=True)) == nx.triangles(oracle)
