import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import streamtri
from streamtri.engine.budget import LIMITS

SCORES = ["triangles", "jaccard", "adamic-adar", "resource-allocation"]
RANDOM = np.random.default_rng(1)
PAIRS = np.column_stack([RANDOM.integers(30, size=110), (20 * RANDOM.random(110) ** 2).astype(int)]).tolist()
GRAPH = nx.Graph(((0, a), (1, b)) for a, b in PAIRS)


def likeness(score, node, peer):
    shared = set(GRAPH[node]) & set(GRAPH[peer])
    return {
        "triangles": len(shared),
        "jaccard": len(shared) / len(set(GRAPH[node]) | set(GRAPH[peer])),
        "adamic-adar": sum(1 / math.log(GRAPH.degree[each]) for each in shared),
        "resource-allocation": sum(1 / GRAPH.degree[each] for each in shared),
    }[score]


def expected_rows(node, score):
    """For each candidate, the paths of three edges and the score."""
    others = [other for other in GRAPH if other[0] != node[0] and other not in GRAPH[node]]
    paths = Counter(path[-1] for path in nx.all_simple_paths(GRAPH, node, others, 3))
    return {
        other[1]: (count, sum(likeness(score, node, peer) for peer in GRAPH[other]))
        for other, count in paths.items()
    }


def check(rows, nodes, score, k):
    column = "squares" if score == "triangles" else score.replace("-", "_")
    assert list(rows[0]) == list(dict.fromkeys(["node", "side", "candidate", "squares", column]))
    assert {(row["side"], row["node"]) for row in rows} <= set(nodes)
    for node in nodes:
        own, expected = (
            [row for row in rows if (row["side"], row["node"]) == node],
            expected_rows(node, score),
        )
        best = sorted((value for _, value in expected.values()), reverse=True)[:k]
        assert [row[column] for row in own] == pytest.approx(best)
        for row in own:
            assert (row["squares"], row[column]) == pytest.approx(expected[row["candidate"]])
        if score == "triangles":
            order = sorted(expected, key=lambda other: (-expected[other][0], other))
            assert [row["candidate"] for row in own] == order[:k]


@pytest.fixture
def store(tmp_path):
    return streamtri.import_graph(PAIRS, tmp_path / "g.h5", bipartite=True).path


@pytest.mark.parametrize("score", SCORES)
def test_all_nodes(store, any_limits, score):
    check(streamtri.recommend(store, all=True, k=4, score=score), list(GRAPH), score, 4)


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("side", [0, 1])
def test_some_nodes_by_scans(store, any_limits, score, side):
    rows = streamtri.recommend(store, [3, 1, 8], side=side, k=100, score=score)
    check(rows, [(side, 3), (side, 1), (side, 8)], score, 100)


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("spare", [160, 12_000])
def test_the_budget_changes_no_digit(store, monkeypatch, score, spare):
    roomy = streamtri.recommend(store, all=True, score=score)
    some = streamtri.recommend(store, range(9), side=0, score=score)
    monkeypatch.setattr(LIMITS, "spare_bytes", spare)
    assert streamtri.recommend(store, all=True, score=score) == roomy
    assert streamtri.recommend(store, range(9), side=0, score=score) == some == roomy[: len(some)]


@pytest.mark.parametrize("side", [0, 1])
def test_all_of_one_side(store, side):
    rows = streamtri.recommend(store, all=True)
    assert streamtri.recommend(store, all=True, side=side) == [row for row in rows if row["side"] == side]


def test_names(any_limits):
    pairs = [("ann", "tea"), ("bob", "tea"), ("bob", "ann"), ("cy", "jam")]
    row = {"node": "ann", "side": 0, "candidate": "ann", "squares": 1}
    assert streamtri.recommend(pairs, ["ann", "cy"], side=0, bipartite=True) == [row]
    assert streamtri.recommend(pairs, "jam", bipartite=True) == []


def test_the_side_is_asked_for(store, cli):
    assert "--side 0 or --side 1" in cli("recommend", store, "--node", 3, status=2)
    assert cli("recommend", store, "--node", 3, "--side", 1, "--json") == streamtri.recommend(
        store, 3, side=1
    )
    for asked in ({"node": 3}, {"all": True}):
        with pytest.raises(streamtri.UsageError, match="not two-mode"):
            streamtri.recommend(PAIRS, side=0, **asked)


def test_a_refused_import_names_a_budget():
    with pytest.raises(streamtri.BudgetError, match="or more"):
        streamtri.recommend(PAIRS, 25, bipartite=True, memory="50M")
