import math
from random import Random

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.measures.census import CLOSED
from streamtri.measures.table import MEASURES

BOTH = {"directed": True, "weighted": True}


def random_arcs(nodes, density, seed, weight=lambda random: 10 ** random.uniform(-12, 12)):
    graph, random = nx.gnp_random_graph(nodes, density, seed, directed=True), Random(seed)
    graph.add_edge(0, 1)
    nx.set_edge_attributes(graph, {arc: weight(random) for arc in graph.edges}, "weight")
    return graph


def summed(graph):
    both = nx.Graph()
    both.add_nodes_from(graph)
    for a, b, weight in graph.edges(data="weight"):
        both.add_edge(a, b, weight=weight + both.get_edge_data(a, b, {"weight": 0})["weight"])
    return both


def check_directed(result, graph):
    table, a = result.to_pandas(), nx.to_numpy_array(graph, weight=None, dtype=int)
    either = a | a.T
    expected = {
        "triangles": np.diag(either @ either @ either) // 2,
        "in_degree": a.sum(0),
        "out_degree": a.sum(1),
        "reciprocal_degree": (a & a.T).sum(0),
        "cycle": np.diag(a @ a @ a),
        "middleman": np.diag(a @ a.T @ a),
        "in": np.diag(a.T @ a @ a),
        "out": np.diag(a @ a @ a.T),
        "ldbc_clustering": np.diag(either @ a @ either) / np.maximum(1, either.sum(0) * (either.sum(0) - 1)),
    }
    assert {name: table[name].tolist() for name in expected} == {k: v.tolist() for k, v in expected.items()}
    assert (result.arcs, result.reciprocity) == (len(graph.edges), pytest.approx(nx.reciprocity(graph)))
    census = igraph.Graph.from_networkx(graph).triad_census()
    assert list(result.triad_census.items()) == [(name, census[name]) for name in nx.triads.TRIAD_NAMES]


def check_weighted(result, graph, **tolerance):
    """`graph` is directed for the directed form."""
    table, both = result.to_pandas(), summed(graph) if graph.is_directed() else graph
    tolerance = {"rel": 1e-12, "abs": 0} | tolerance
    onnela = list(nx.clustering(graph, weight="weight").values())
    assert table["weighted_clustering"].tolist() == pytest.approx(onnela, **tolerance)
    assert result.average_weighted_clustering == pytest.approx(np.mean(onnela), **tolerance)
    assert table["strength"].tolist() == pytest.approx(
        [s for _, s in both.degree(weight="weight")], **tolerance
    )
    assert table["triangles"].tolist() == list(nx.triangles(both).values())
    barrat = igraph.Graph.from_networkx(both).transitivity_local_undirected(mode="zero", weights="weight")
    assert table["barrat_clustering"].tolist() == pytest.approx(
        np.nan_to_num(barrat, posinf=0, neginf=0), **tolerance
    )


@settings(max_examples=10, phases=[Phase.generate])
@given(st.integers(2, 24), st.floats(0, 1), st.integers(0, 99))
def test_every_node_agrees_with_networkx_and_igraph(any_limits, nodes, density, seed):
    graph = random_arcs(nodes, density, seed)
    result = streamtri.count(graph, **BOTH)
    check_directed(result, graph)
    assert result.to_pandas()["directed_clustering"].tolist() == list(nx.clustering(graph).values())
    assert result.average_directed_clustering == pytest.approx(nx.average_clustering(graph))
    check_weighted(result, graph)
    check_weighted(streamtri.count(graph, weighted=True), summed(graph))


def test_a_store_gives_each_kind_of_count_in_many_rounds(any_limits, request, tmp_path):
    graph = random_arcs(40, 0.25, 1)
    store = streamtri.import_graph(graph, tmp_path / "g.h5", **BOTH)
    check_directed(directed := streamtri.count(store, directed=True, threads=3), graph)
    assert (directed.scans > 3) == ("cramped" in request.node.name)
    check_weighted(streamtri.count(store, weighted=True, threads=3), summed(graph))
    both, plain = streamtri.count(store, **BOTH, threads=1), streamtri.count(store)
    check_weighted(both, graph)
    assert list(both[0]) == [
        "degree",
        "triangles",
        "clustering",
        *MEASURES["directed"].columns,
        *MEASURES["weighted"].columns,
    ]
    assert [key for key in both.to_dict() if key not in plain.to_dict()] == [
        "arcs", "reciprocity", "average_directed_clustering", "triad_census", "average_weighted_clustering",
        "average_barrat_clustering",
    ]  # fmt: skip
    assert plain.to_pandas().equals(both.to_pandas().iloc[:, :4])
    assert (plain.triangles, plain.average_clustering) == (both.triangles, both.average_clustering)


def test_the_edges_of_leaves_count(any_limits):
    graph = random_arcs(12, 0.5, 5)
    graph.add_weighted_edges_from((leaf, leaf % 12, leaf) for leaf in range(12, 150))
    check_directed(result := streamtri.count(graph, **BOTH), graph)
    check_weighted(result, graph)


def test_packed_fields_are_emptied_before_they_overflow():
    nodes = 700
    result = streamtri.count(~np.eye(nodes, dtype=bool), directed=True)
    pairs = (nodes - 1) * (nodes - 2)
    table = result.to_pandas()
    assert (table[["cycle", "middleman", "in", "out"]] == pairs).all(axis=None)
    assert (table[["directed_clustering", "ldbc_clustering"]] == 1).all(axis=None)
    assert result.triad_census["300"] == sum(result.triad_census.values()) == math.comb(nodes, 3)


def test_the_census_outgrows_64_bits():
    nodes = 5_000_000
    star = np.column_stack([np.zeros(nodes - 1, np.int64), np.arange(1, nodes)])
    census = {name: n for name, n in streamtri.count(star, directed=True).triad_census.items() if n}
    assert census == {"003": math.comb(nodes - 1, 3), "021D": math.comb(nodes - 1, 2)}
    assert census["003"] > 2**64


@pytest.mark.parametrize("choices", [(-2, -1, 0, 1, 3), (-8, -1)])
def test_signed_and_zero_weights(choices):
    graph = random_arcs(20, 0.3, 2, lambda random: random.choice(choices))
    check_weighted(result := streamtri.count(graph, **BOTH), graph, abs=1e-14)
    check_weighted(streamtri.count(graph, weighted=True), summed(graph), abs=1e-14)
    assert "negative" in result.warnings[0]


def test_weights_that_leave_a_formula_undefined():
    def triangle(*weights):
        graph = nx.Graph((a, (a + 1) % 3, {"weight": weight}) for a, weight in enumerate(weights))
        return streamtri.count(graph, weighted=True)

    assert list(triangle(0, 0, 0)[0].values()) == [2, 1, 1, 0, 0, 0]
    assert list(triangle(1, 8, -1)[0].values()) == [2, 1, 1, 0, -0.25, 0]
    assert "greatest weight is 0" in triangle(0, -1, -2).warnings[0]
    with pytest.raises(streamtri.InputError, match="overflow"):
        triangle(1e308, 1e308, 1e308)


@pytest.mark.parametrize(
    ("file", "arcs", "average", "closed"),
    [
        ("snap/web-NotreDame.txt.gz", 1_469_679, 0.159039428, None),
        ("snap/soc-Epinions1.txt.gz", 508_837, 0.110173876, [531325, 7656, 281093, 231850, 84384, 328076, 160097]),
        ("directed/soc-sign-bitcoinotc.csv.gz", 35_592, 0.151069806, [3706, 79, 2048, 2910, 1621, 9377, 13752]),
        ("directed/email-Eu-core-temporal.txt.gz", 24_929, 0.372707576, [5639, 419, 6984, 11123, 7455, 39656, 34185]),
        ("other/foodweb-baydry.konect", 2_137, 0.176387672, [8186, 70, 97, 79, 208, 75, 0]),
    ],
)  # fmt: skip
def test_real_directed_graphs(graphs, file, arcs, average, closed):
    result = streamtri.count(graphs / file, directed=True)
    assert (result.arcs, round(result.average_directed_clustering, 9)) == (arcs, average)
    assert closed in (None, [result.triad_census[name] for name in CLOSED])


@pytest.mark.parametrize(
    ("file", "undirected", "directed", "barrat"),
    [
        ("directed/soc-sign-bitcoinotc.csv.gz", 0.0281817958072, 0.0298630345854, None),
        ("other/foodweb-baydry.konect", 0.000482207400627, 0.000291027523769, 0.487157535876),
    ],
)
def test_real_weighted_graphs(graphs, file, undirected, directed, barrat):
    for flags, average in (({"weighted": True}, undirected), (BOTH, directed)):
        result = streamtri.count(graphs / file, **flags)
        assert result.average_weighted_clustering == pytest.approx(average, rel=1e-11, abs=0)
        assert barrat is None or result.average_barrat_clustering == pytest.approx(barrat, rel=1e-11)


def test_ldbc_example(graphs):
    stem = graphs / "directed" / "example-directed"
    result = streamtri.count(f"{stem}.e", vertices=f"{stem}.v", directed=True)
    assert result.to_pandas()[["node", "ldbc_clustering"]].to_numpy() == pytest.approx(
        np.loadtxt(f"{stem}-LCC")
    )


@pytest.mark.parametrize("any_limits", ["cramped"], indirect=True)
@pytest.mark.parametrize("saves", [1, 25])
def test_an_interrupted_count_resumes(any_limits, saves, tmp_path, monkeypatch):
    graph = random_arcs(30, 0.25, 3)
    store, save, left = streamtri.import_graph(graph, tmp_path / "g.h5", **BOTH), FileCheckpoint.save, [saves]

    def save_and_stop(*arguments):
        save(*arguments)
        left[0] -= 1
        if not left[0]:
            raise KeyboardInterrupt

    monkeypatch.setattr(FileCheckpoint, "save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        streamtri.count(store, **BOTH, scratch=tmp_path, checkpoint_seconds=0)
    for other in ({}, {"weighted": True}):
        with pytest.raises(streamtri.StreamtriError, match="other parameters"):
            streamtri.count(store, **other, scratch=tmp_path, resume=True)
    result = streamtri.count(store, **BOTH, scratch=tmp_path, resume=True)
    check_directed(result, graph)
    check_weighted(result, graph)
    assert not result.warnings and not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.parametrize("any_limits", ["cramped"], indirect=True)
def test_shares_on_a_cluster_add_up(any_limits, tmp_path):
    from distributed import Client

    graph = random_arcs(30, 0.25, 4)
    with Client(
        processes=False,
        protocol="tcp://",
        n_workers=3,
        host="127.0.0.1",
        dashboard_address=None,
        set_as_default=False,
    ) as client:
        result = streamtri.count(graph, **BOTH, scheduler=client, scratch=tmp_path)
    assert result.workers == 3
    check_directed(result, graph)
    check_weighted(result, graph)
