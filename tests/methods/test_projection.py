import shutil

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import streamtri
from streamtri.api.graph import store_of
from streamtri.engine.budget import LIMITS
from streamtri.methods.projection import sharing

SPELLINGS = {
    "small": lambda node: node,
    "shuffled": lambda node: node * 0x9E3779B97F4A7C15 % 2**62 - 2**61,
    "names": lambda node: f"n{node}é",
}


def contents(graph):
    """The nodes of a weighted store in their order, and the weight of each edge."""
    store = store_of(graph)
    ids = (store.ids if store.names is None else store.names).map(0, store.nodes).tolist()
    nodes = [ids[position] for position in store.by_rank.map(0, store.nodes)]
    window = store.up.window(0, store.nodes)
    edges = zip(window.owners(), window.targets, store.weights(0, store.edges), strict=True)
    return ids, {frozenset((nodes[u], nodes[v])): weight for u, v, weight in edges}


def by_networkx(pairs, side, min_shared=1, max_degree=None):
    graph = nx.Graph(((0, a), (1, b)) for a, b in pairs)
    hubs = [node for node, degree in graph.degree if node[0] != side and degree > (max_degree or degree)]
    graph.remove_nodes_from(hubs)
    graph.add_node("so that the kept nodes are never all of them")
    kept = [node for node in graph if node[0] == side]
    edges = nx.bipartite.weighted_projected_graph(graph, kept).edges(data="weight")
    return {node for _, node in kept}, {frozenset((u[1], v[1])): w for u, v, w in edges if w >= min_shared}


def ratings(seed, users=150, items=60, count=1500):
    random = np.random.default_rng(seed)
    return np.column_stack(
        [random.integers(users, size=count), (items * random.random(count) ** 3).astype(int)]
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
@settings(max_examples=20)
@given(
    pairs=st.lists(st.tuples(st.integers(0, 25), st.integers(0, 12)), min_size=1, max_size=150),
    side=st.integers(0, 1),
    min_shared=st.integers(1, 3),
    max_degree=st.none() | st.integers(2, 8),
)
def test_projections_agree_with_networkx(any_limits, tmp_path, spelling, pairs, side, min_shared, max_degree):
    pairs = [tuple(map(SPELLINGS[spelling], pair)) for pair in pairs]
    filters = {"side": side, "min_shared": min_shared, "max_degree": max_degree}
    with streamtri.project(pairs, tmp_path / "p.h5", bipartite=True, force=True, **filters) as graph:
        streamtri.verify(graph)
        (nodes, weights), expected = contents(graph), by_networkx(pairs, **filters)
        assert (sorted(nodes), weights) == (sorted(expected[0]), expected[1])
        assert graph.nodes_by_side is None
        assert ("no-edges" in streamtri.count(graph).warning_codes) == (not weights)


@pytest.mark.parametrize("side", [0, 1])
def test_memory_and_threads_do_not_change_the_store(tmp_path, monkeypatch, side):
    source = streamtri.import_graph(ratings(1), tmp_path / "g.h5", bipartite=True)
    monkeypatch.setattr(sharing, "_SAMPLES", 50)
    roomy = streamtri.project(source, tmp_path / "roomy.h5", side=side, min_shared=2, threads=1)
    monkeypatch.setattr(LIMITS, "window_bytes", 512)
    monkeypatch.setattr(LIMITS, "spare_bytes", 160)
    cramped = streamtri.project(source, tmp_path / "cramped.h5", side=side, min_shared=2, threads=3)
    assert cramped._cost["scans"] > 3 * roomy._cost["scans"]
    assert cramped.path.read_bytes() == roomy.path.read_bytes()
    assert contents(cramped)[1] == by_networkx(ratings(1).tolist(), side, 2)[1]


@pytest.mark.parametrize("min_shared", [1, 2])
def test_nodes_with_few_paths_and_with_many(tmp_path, min_shared):
    """The counters of the first are listed on the way, and those of the others are sifted."""
    pairs = ratings(3, users=600, items=500, count=2000)
    graph = streamtri.project(pairs, tmp_path / "p.h5", side=0, min_shared=min_shared, bipartite=True)
    assert contents(graph)[1] == by_networkx(pairs.tolist(), 0, min_shared)[1]


def test_the_projection_is_an_ordinary_weighted_store(tmp_path):
    women = nx.davis_southern_women_graph()
    pairs = [(woman, event) for woman in women.graph["top"] for event in women[woman]]
    graph = streamtri.project(pairs, tmp_path / "women.h5", side=0, bipartite=True)
    expected = nx.bipartite.weighted_projected_graph(women, women.graph["top"])
    result = streamtri.count(graph, weighted=True)
    for woman, clustering in nx.clustering(expected, weight="weight").items():
        assert result[woman]["weighted_clustering"] == pytest.approx(clustering)


def test_nodes_without_edges_are_kept(tmp_path):
    matrix = sparse.coo_array(([1, 1], ([1, 3], [2, 2])), shape=(5, 3))
    graph = streamtri.project(matrix, tmp_path / "p.h5", side=0, bipartite=True)
    assert contents(graph) == ([0, 1, 2, 3, 4], {frozenset((1, 3)): 1})


def forecast_of(graph):
    (note,) = (note for note in streamtri.info(graph)["import"]["notes"] if "forecast" in note)
    return int(note.split()[4].replace(",", ""))


@pytest.mark.parametrize("min_shared", [1, 4])
def test_the_forecast_follows_min_shared(tmp_path, min_shared):
    pairs = ratings(2, users=2000, items=500, count=30_000)
    graph = streamtri.project(pairs, tmp_path / "p.h5", side=0, min_shared=min_shared, bipartite=True)
    assert forecast_of(graph) == pytest.approx(graph.edges, rel=0.05)


def test_the_forecast_sees_a_hub_that_has_few_of_the_edges(tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "_SAMPLES", 100)
    nodes = np.arange(100_000)
    pairs = np.column_stack([nodes, np.where(nodes % 200, 1 + nodes // 2, 0)])
    graph = streamtri.project(pairs, tmp_path / "p.h5", side=0, bipartite=True)
    assert graph.edges == 500 * 499 // 2 + 49_500
    assert forecast_of(graph) == pytest.approx(graph.edges, rel=0.15)


def test_a_projection_that_the_disk_cannot_hold_is_refused(tmp_path, monkeypatch):
    source = streamtri.import_graph(ratings(2, 2000, 500, 30_000), tmp_path / "g.h5", bipartite=True)
    usage = shutil.disk_usage(tmp_path)._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(streamtri.BudgetError, match=r"about 1,\d+,\d+ edges needs .*min_shared.*max_degree"):
        streamtri.project(source, tmp_path / "p.h5", side=0)
    assert not (tmp_path / "p.h5").exists()
    assert streamtri.project(source, tmp_path / "p.h5", side=0, min_shared=4).edges > 0
    assert streamtri.project(source, tmp_path / "q.h5", side=0, max_degree=40).edges > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"side": 0}, "only a two-mode graph can be projected.*bipartite"),
        ({"side": 2, "bipartite": True}, "must be 0 or 1"),
        ({"side": None, "bipartite": True}, "must be 0 or 1"),
        ({"side": 0, "bipartite": True, "min_shared": 0}, "min_shared must be at least 1"),
        ({"side": 0, "bipartite": True, "max_degree": 1}, "max_degree must be at least 2"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(streamtri.UsageError, match=message):
        streamtri.project([(0, 1), (2, 1)], tmp_path / "p.h5", **options)


def test_the_command_prints_what_subgraph_does(cli, tmp_path):
    (source := tmp_path / "g.txt").write_text("1 1\n1 2\n2 1\n2 2\n3 2\n")
    facts = cli(
        "project", source, "--bipartite", "--side", 0, "--min-shared", 2, "-o", tmp_path / "p.h5", "--json"
    )
    assert (facts["nodes"], facts["edges"], facts["weighted"]) == (3, 1, True)
    assert (
        facts.keys() == cli("subgraph", source, "--min-degree", 1, "-o", tmp_path / "s.h5", "--json").keys()
    )


@pytest.mark.parametrize(("side", "nodes", "edges"), [(0, 60_341, 433_104), (1, 51_957, 286_619)])
def test_epinions(graphs, tmp_path, side, nodes, edges):
    source = graphs / "snap/soc-Epinions1.txt.gz"
    graph = streamtri.project(source, tmp_path / "p.h5", side=side, min_shared=10, bipartite=True)
    assert (graph.nodes, graph.edges) == (nodes, edges)
    assert forecast_of(graph) == pytest.approx(edges, rel=0.05)
