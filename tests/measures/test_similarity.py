"""Scores of edges and of missing links, and the balance of signed triangles."""

import itertools
from collections import Counter
from random import Random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri

SCORES = {
    "jaccard": nx.jaccard_coefficient,
    "adamic_adar": nx.adamic_adar_index,
    "resource_allocation": nx.resource_allocation_index,
}
random_graphs = st.builds(nx.gnp_random_graph, st.integers(2, 45), st.floats(0.05, 1), st.integers(0, 99))


@settings(max_examples=12)
@given(random_graphs)
def test_edges_agree_with_networkx(any_limits, graph):
    frame = streamtri.edges(graph, similarity=True).to_pandas()
    pairs = list(zip(frame["source"], frame["target"], strict=True))
    assert sorted(pairs) == sorted(graph.edges)
    assert frame["triangles"].tolist() == [len(nx.common_neighbors(graph, *pair)) for pair in pairs]
    for name, oracle in SCORES.items():
        assert frame[name].tolist() == pytest.approx([row[2] for row in oracle(graph, pairs)], rel=1e-12)


@pytest.mark.parametrize(
    ("name", "jaccard", "adamic_adar"),
    [("email-Enron", 20877.348265, 524288.32802), ("facebook_combined", 32514.463646, 1022969.77605)],
)
def test_real_graphs(graphs, name, jaccard, adamic_adar):
    frame = streamtri.edges(graphs / f"snap/{name}.txt.gz", similarity=True).to_pandas()
    assert [frame["jaccard"].sum(), frame["adamic_adar"].sum()] == pytest.approx(
        [jaccard, adamic_adar], abs=1e-5
    )


@pytest.mark.parametrize("name", SCORES)
@pytest.mark.parametrize("asked", [{"all": True}, {"node": [0, 7, 59]}])
def test_recommendations_agree_with_networkx(any_limits, name, asked):
    graph = nx.powerlaw_cluster_graph(60, 3, 0.4, seed=1)
    rows = streamtri.recommend(graph, k=4, score=name.replace("_", "-"), **asked)
    for node in asked.get("node", graph):
        scores = {
            b: x for _, b, x in SCORES[name](graph, [(node, b) for b in nx.non_neighbors(graph, node)]) if x
        }
        own = [row for row in rows if row["node"] == node]
        assert [row[name] for row in own] == pytest.approx(sorted(scores.values(), reverse=True)[:4])
        for row in own:
            assert row[name] == pytest.approx(scores[row["candidate"]])
            assert row["triangles"] == len(nx.common_neighbors(graph, node, row["candidate"]))


def test_the_flags(cli, tmp_path):
    (source := tmp_path / "g.txt").write_text("a b\nb c\nc a\nc d\n")
    assert "c\t1\t0.25\t1.44269504088896" in cli("edges", source, "--similarity", "-o", "-").replace(
        "c\tb", "b\tc"
    )
    (row,) = cli("recommend", source, "--node", "d", "-k", 1, "--score", "jaccard", "--json")
    assert (row["triangles"], row["jaccard"]) == (1, 0.5)
    assert "resource-allocation" in cli("recommend", source, "--all", "--score", "cosine", status=2)
    with pytest.raises(streamtri.UsageError, match="exact"):
        streamtri.edges(source, similarity=True, method="sketch")


@settings(max_examples=12)
@given(random_graphs, st.booleans(), st.booleans())
def test_balance_by_its_definition(any_limits, graph, directed, weighted):
    random = Random(len(graph))
    arcs = [
        (*arc, random.randint(-3, 3))
        for edge in graph.edges
        for arc in [edge, edge[::-1]][: random.randint(1, 2)]
    ]
    weights, kinds, by_negatives = Counter(), Counter(), [0] * 4
    for a, b, weight in arcs:
        weights[frozenset((a, b))] += weight
    for triangle in nx.all_triangles(graph):
        if all(signs := [weights[frozenset(pair)] for pair in itertools.combinations(triangle, 2)]):
            by_negatives[negatives := sum(sign < 0 for sign in signs)] += 1
            kinds.update((node, negatives % 2) for node in triangle)
    source = nx.MultiDiGraph()
    source.add_nodes_from(graph)
    source.add_weighted_edges_from(arcs)
    result = streamtri.count(source, signed=True, directed=directed, weighted=weighted)
    frame = result.to_pandas()
    assert result.triangles_by_negative_edges == by_negatives
    assert result.balance == (sum(by_negatives[::2]) / sum(by_negatives) if any(by_negatives) else None)
    assert frame["triangles"].tolist() == list(nx.triangles(graph).values())
    assert frame[["balanced", "unbalanced"]].to_numpy().tolist() == [
        [kinds[n, 0], kinds[n, 1]] for n in graph
    ]
    assert ("strength" in frame) == weighted


def test_balance_of_a_real_graph(graphs, cli):
    facts = cli("count", graphs / "directed/soc-sign-bitcoinotc.csv.gz", "--signed", "--json")
    assert facts["triangles_by_negative_edges"] == [23_365, 3_875, 5_378, 326]


def test_balance_needs_signs(tmp_path):
    plain = streamtri.import_graph([(0, 1), (1, 2), (0, 2)], tmp_path / "g.h5")
    with pytest.raises(streamtri.UsageError, match="has no weights"):
        streamtri.count(plain, signed=True)
    result = streamtri.count([(0, 1, 0.5), (1, 2, 0.5), (0, 2, 1.5)], signed=True)
    assert result.balance == 1 and "no-negative-weights" in result.warning_codes
