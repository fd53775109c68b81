"""The columns of --add, against NetworkX and igraph."""

import pickle
from random import Random

import igraph
import networkx as nx
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.api.result import table_of
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.measures.table import ADDABLE, MEASURES


@st.composite
def scattered_graphs(draw):
    """Random graphs, paths and lone nodes side by side, with shuffled ids or with names."""
    seed = draw(st.integers(0, 1000))
    sizes = draw(st.lists(st.tuples(st.integers(1, 14), st.floats(0, 1)), min_size=1, max_size=5))
    parts = [nx.gnp_random_graph(size, p, seed) for size, p in sizes]
    graph = nx.disjoint_union_all(
        [*parts, *map(nx.path_graph, draw(st.lists(st.integers(1, 9), max_size=4)))]
    )
    name = draw(st.sampled_from([int, "n{}".format]))
    return nx.relabel_nodes(
        graph, dict(enumerate(map(name, np.random.default_rng(seed).permutation(len(graph)))))
    )


def exact_pagerank(graph, weight=None):
    return nx.pagerank(graph, tol=1e-14, max_iter=1000, weight=weight)


def check_against_oracles(result, graph):
    frame = result.to_pandas()
    nodes = frame["node"].tolist()
    found = frame.set_index("node").to_dict()
    assert found["triangles"] == nx.triangles(graph)
    assert found["core"] == nx.core_number(graph)
    trusses = {node: k for k in range(2, result.max_truss + 2) for node in nx.k_truss(graph, k)}
    assert found["truss"] == dict.fromkeys(graph, 0) | trusses
    components = sorted(
        nx.connected_components(graph), key=lambda some: (-len(some), min(map(nodes.index, some)))
    )
    assert found["component"] == {node: number for number, some in enumerate(components) for node in some}
    assert found["pagerank"] == pytest.approx(exact_pagerank(graph), abs=1e-7)
    assert found["neighbor_degree"] == pytest.approx(nx.average_neighbor_degree(graph))
    assert found["square_clustering"] == pytest.approx(nx.square_clustering(graph))
    assert (result.max_core, result.max_truss) == (frame["core"].max(), frame["truss"].max())
    assert (result.components, result.largest_component) == (len(components), len(components[0]))
    other = igraph.Graph(len(nodes), [(nodes.index(a), nodes.index(b)) for a, b in graph.edges])
    assert frame["pagerank"].tolist() == pytest.approx(other.pagerank(), abs=1e-7)
    assert frame["core"].tolist() == other.coreness()
    assortativity = other.assortativity_degree()
    assert result.assortativity == (
        None if np.isnan(assortativity) else pytest.approx(assortativity, abs=1e-9)
    )


@settings(max_examples=20)
@given(scattered_graphs(), st.sampled_from([160, 1500, 1 << 40]), st.integers(1, 3))
def test_all_columns(graph, spare, threads):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 256)
        patch.setattr(LIMITS, "spare_bytes", spare)
        check_against_oracles(streamtri.count(graph, add=ADDABLE, threads=threads), graph)


def stop_after(saves, monkeypatch, job):
    """Returns whether the job was stopped before its end."""
    save, left = FileCheckpoint.save, [saves]

    def save_then_stop(*arguments):
        save(*arguments)
        left[0] -= 1
        if not left[0]:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(FileCheckpoint, "save", save_then_stop)
        try:
            job()
        except KeyboardInterrupt:
            return True
    return False


@settings(max_examples=6)
@given(scattered_graphs(), st.integers(2, 25))
def test_stopped_again_and_again(tmp_path_factory, graph, saves):
    """Each try repeats the last checkpoint of the steps that are done, so it is given more saves than the one before."""
    options = {"add": ADDABLE, "scratch": tmp_path_factory.mktemp("stopped"), "resume": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 256)
        for number, spare in enumerate([160, 700, 300]):
            patch.setattr(LIMITS, "spare_bytes", spare)
            stop_after(
                saves << number, patch, lambda: streamtri.count(graph, checkpoint_seconds=0, **options)
            )
        check_against_oracles(streamtri.count(graph, **options), graph)
    assert not list(options["scratch"].glob("*.checkpoint"))


@pytest.mark.parametrize(
    ("function", "options", "saves"),
    [
        (streamtri.cores, {}, 3),
        (streamtri.edges, {}, 20),
        (streamtri.edges, {"similarity": True}, 30),
        (streamtri.edges, {"method": "sketch", "width": 16}, 2),
        (streamtri.count, {"add": "core,pagerank"}, 20),
    ],
)
def test_resuming_saves_work(crawl, tmp_path, monkeypatch, function, options, saves):
    graph = streamtri.import_graph(crawl, tmp_path / "g.h5")
    monkeypatch.setattr(LIMITS, "window_bytes", 1024)
    monkeypatch.setattr(LIMITS, "spare_bytes", 3000)
    whole, options = function(graph, **options), options | {"scratch": tmp_path}
    assert stop_after(saves, monkeypatch, lambda: function(graph, checkpoint_seconds=0, **options))
    with pytest.raises(streamtri.StreamtriError, match="other parameters"):
        streamtri.count(graph, add="truss", scratch=tmp_path, resume=True)
    resumed = function(graph, resume=True, **options)
    pandas.testing.assert_frame_equal(resumed.to_pandas(), whole.to_pandas())
    assert resumed.scans < whole.scans and resumed.warnings == whole.warnings
    assert not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_pagerank_follows_directions_and_weights(any_limits, tmp_path, directed, weighted):
    """Some nodes have no way out, and some have only arcs that weigh nothing."""
    arcs, random = nx.gnp_random_graph(50, 0.05, seed=2, directed=True), Random(1)
    nx.set_edge_attributes(arcs, {arc: random.choice([0, 1e-9, 0.5, 3, 1e6]) for arc in arcs.edges}, "weight")
    store = streamtri.import_graph(arcs, tmp_path / "g.h5", directed=True, weighted=True)
    graph = arcs if directed else nx.from_scipy_sparse_array((matrix := nx.adjacency_matrix(arcs)) + matrix.T)
    expected = exact_pagerank(
        graph if weighted or directed else arcs.to_undirected(), "weight" if weighted else None
    )
    frame = streamtri.count(store, add="pagerank", directed=directed, weighted=weighted).to_pandas()
    assert frame["pagerank"].tolist() == pytest.approx([expected[node] for node in range(50)], abs=1e-7)


@pytest.mark.parametrize(
    ("weight", "message"), [(-1, "negative"), (1e308, "too large"), (1e-320, "too small")]
)
def test_pagerank_refuses_weights_that_it_cannot_follow(weight, message):
    with pytest.raises(streamtri.InputError, match=message):
        streamtri.count([(0, 1, weight), (1, 2, weight)], weighted=True, add="pagerank")


def test_threads_and_budget_change_no_digit(tmp_path, monkeypatch):
    graph = streamtri.generate("rmat", tmp_path / "g.h5", scale=13, edge_factor=2)
    monkeypatch.setattr(LIMITS, "window_bytes", 4096)
    alone = streamtri.count(graph, add=ADDABLE, threads=1).to_pandas()
    monkeypatch.setattr(LIMITS, "spare_bytes", 60_000)
    assert streamtri.count(graph, add=ADDABLE, threads=8).to_pandas().equals(alone)


def test_threads_join_long_chains_rightly(monkeypatch):
    """Shuffled paths make the threads meet at the same roots."""
    order = np.random.default_rng(1).permutation(300_000)
    lengths = [150_000, 100_000, 30_000, 20_000]
    paths = np.split(order, np.cumsum(lengths)[:-1])
    monkeypatch.setattr(LIMITS, "window_bytes", 1 << 15)
    edges = np.concatenate([np.column_stack([path[:-1], path[1:]]) for path in paths])
    found = streamtri.count(edges, add="component", threads=4).to_pandas()["component"].to_numpy()
    assert np.array_equal(found[order], np.repeat(range(4), lengths))


@pytest.mark.parametrize(
    ("name", "components", "largest", "assortativity", "leader", "directed_leader"),
    [
        ("web-NotreDame", 1, 325_729, -0.053440734, (289125, 0.003749776), (1963, 0.005626767)),
        ("soc-Epinions1", 2, 75_877, -0.040645727, (18, 0.003061427), (18, 0.004535031)),
        ("email-Enron", 1065, 33_696, -0.110764033, (5038, 0.013727972), None),
        ("facebook_combined", 1, 4039, 0.063577229, (3437, 0.007574567), None),
    ],
)
def test_values_from_igraph(graphs, name, components, largest, assortativity, leader, directed_leader):
    path = graphs / "snap" / f"{name}.txt.gz"
    result = streamtri.count(path, add="component,neighbor_degree,pagerank")
    assert (result.components, result.largest_component) == (components, largest)
    assert result.assortativity == pytest.approx(assortativity, abs=1e-9)
    results = [(result, leader)]
    results += (
        [(streamtri.count(path, add="pagerank", directed=True), directed_leader)] if directed_leader else []
    )
    for each, (node, value) in results:
        (row,) = each.top(1, "pagerank")
        assert (row["node"], row["pagerank"]) == (node, pytest.approx(value, abs=2e-9))


def test_columns_that_do_not_fit_wait_on_disk(monkeypatch):
    monkeypatch.setattr("streamtri.api.result.SMALL_BYTES", 0)
    monkeypatch.setattr("streamtri.api.method_job.SMALL_BYTES", 1 << 40)
    graph = nx.karate_club_graph()
    assert not any(column.file.path for column in table_of(streamtri.count(graph, add=ADDABLE)).more.values())
    monkeypatch.setattr(LIMITS, "spare_bytes", 1000)
    result = streamtri.count(graph, add=ADDABLE)
    assert all(column.file.path for column in table_of(result).more.values())
    check_against_oracles(result, graph)
    check_against_oracles(pickle.loads(pickle.dumps(result)), graph)


def test_with_chosen_nodes_an_estimate_and_no_nodes(any_limits):
    graph = nx.les_miserables_graph()
    whole = streamtri.count(graph, add="pagerank,core", weighted=True)
    assert list(whole.to_pandas())[-3:] == ["barrat_clustering", "pagerank", "core"]
    chosen = streamtri.count(graph, add="pagerank,core", weighted=True, node=["Javert", "Napoleon"])
    assert {row["node"]: row["core"] for row in chosen.chosen} == {"Javert": 8, "Napoleon": 1}
    assert chosen["Javert"] == pytest.approx(whole["Javert"]) and chosen.max_core == whole.max_core
    assert (
        streamtri.count(graph, "sample", neighbors=2, add="core")["Javert"]["core"] == whole["Javert"]["core"]
    )
    empty = streamtri.count([], add=ADDABLE)
    assert (empty.components, empty.max_core, empty.assortativity, len(empty.to_pandas())) == (0, 0, None, 0)


def test_the_command_line(cli, tmp_path):
    (source := tmp_path / "g.txt").write_text("a b\nb c\nc a\nc d\ne f\n")
    facts = cli(
        "count", source, "--add", "component,core", "--add", "truss", "-o", tmp_path / "n.csv", "--json"
    )
    assert [facts[key] for key in ("components", "largest_component", "max_core", "max_truss")] == [
        2,
        4,
        2,
        3,
    ]
    table = pandas.read_csv(tmp_path / "n.csv", index_col="node")
    assert table.loc["d"].tolist() == [1, 0, 0, 0, 1, 2] and list(table)[3:] == ["component", "core", "truss"]
    assert "greatest core           2" in cli("count", source, "--add", "core")
    assert "must be one of core, truss" in cli("count", source, "--add", "cores", status=2)
    assert "no per-node values" in cli("count", source, "--add", "core", "--method", "trace", status=2)


@pytest.mark.parametrize("spare", [20_000, 1 << 40])
def test_info_has_every_measure(tmp_path, monkeypatch, spare):
    arcs = [(a, b, 1) for a, b in nx.gnp_random_graph(300, 0.05, seed=1, directed=True).edges]
    graph = streamtri.import_graph(arcs, tmp_path / "g.h5", directed=True, weighted=True)
    monkeypatch.setattr(LIMITS, "spare_bytes", spare)
    scans = {name: needs["scans"] for name, needs in streamtri.info(graph)["measures"].items()}
    assert list(scans) == list(MEASURES)
    for flag in ("directed", "weighted", "signed"):
        assert streamtri.count(graph, **{flag: True}).scans == scans[flag]
    assert streamtri.edges(graph).scans == scans["edges"]
    assert streamtri.edges(graph, similarity=True).scans == scans["similarity"] > (spare < 1 << 40)
    plain = streamtri.count(graph).scans
    for name in ("component", "neighbor_degree"):
        assert streamtri.count(graph, add=name).scans - plain == scans[name] == 1
    assert 5 < streamtri.count(graph, add="pagerank").scans < scans["pagerank"]
    assert "no directions" in streamtri.info([(1, 2)])["measures"]["directed"]["refused"]


def test_a_saved_pagerank_is_not_taken_for_that_of_other_flags(tmp_path):
    graph = nx.gnm_random_graph(40, 120, seed=1, directed=True)
    store = streamtri.import_graph(graph, tmp_path / "g.h5", directed=True)
    streamtri.count(store, output=tmp_path / "nodes.csv", directed=True, add="pagerank,core")
    labels = {node: node % 2 for node in graph}

    def features(**options):
        return streamtri.separate(store, labels, **options).to_pandas().set_index("feature")

    assert {"core", "pagerank"} & set(features(result=tmp_path / "nodes.csv").index) == {"core"}
    assert features(result=tmp_path / "nodes.csv", add="pagerank").equals(features(add="core,pagerank"))


@pytest.mark.parametrize("name", ["nodes.csv", "nodes.parquet"])
def test_a_column_of_text_is_the_users_own(tmp_path, name):
    graph = nx.karate_club_graph()
    frame = streamtri.count(graph).to_pandas().assign(component="engine")
    (frame.to_csv if name.endswith("csv") else frame.to_parquet)(tmp_path / name, index=False)
    labels = {node: node % 2 for node in graph}
    assert (
        streamtri.separate(graph, labels, result=tmp_path / name)
        .to_pandas()
        .equals(streamtri.separate(graph, labels).to_pandas())
    )
