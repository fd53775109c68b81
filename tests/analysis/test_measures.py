"""--directed and --weighted outside `count`: the analyses show them, and all else refuses them."""

import networkx as nx
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import streamtri
from streamtri import UsageError
from streamtri.measures.table import MEASURES

BOTH = {"directed": True, "weighted": True}
FURTHER = [*MEASURES["directed"].columns, *MEASURES["weighted"].columns]


@pytest.fixture(scope="module")
def pages():
    graph = nx.gnp_random_graph(40, 0.2, 1, directed=True)
    nx.set_edge_attributes(graph, {(a, b): a * b % 7 - 1.5 for a, b in graph.edges}, "weight")
    return nx.relabel_nodes(graph, lambda node: f"http://host{node % 8}.org/{node}")


@pytest.fixture(scope="module")
def store(pages, tmp_path_factory):
    return streamtri.import_graph(pages, tmp_path_factory.mktemp("pages") / "pages.h5", **BOTH)


@pytest.mark.parametrize("saved", [None, "object", "n.csv", "n.parquet", "n.h5"])
def test_hosts_have_the_mean_and_maximum_of_each_column(store, saved, tmp_path):
    counts = streamtri.count(store, **BOTH)
    result = {None: None, "object": counts}.get(saved, tmp_path / str(saved))
    if saved and "." in saved:
        counts.save(result)
    streamtri.hosts(store, tmp_path / "hosts.csv", result=result, **BOTH)
    nodes = counts.to_pandas()
    expected = nodes.groupby(nodes["node"].str.split("/").str[2].rename("host"))[FURTHER].agg(["mean", "max"])
    expected.columns = [f"{kind}_{name}" for name, kind in expected.columns]
    found = pd.read_csv(tmp_path / "hosts.csv", index_col="host").sort_index()
    pd.testing.assert_frame_equal(found.iloc[:, 5:], expected, check_index_type=False)

    streamtri.hosts(store, tmp_path / "plain.csv", result=result)
    assert pd.read_csv(tmp_path / "plain.csv", index_col="host").sort_index().equals(found.iloc[:, :5])


def test_separate_and_report_show_the_features(store, pages, tmp_path):
    labels = {node: "ab"[number % 2] for number, node in enumerate(pages)}
    facts = streamtri.separate(store, labels, **BOTH)
    assert facts["features"] == ["triangles", "clustering", "degree", *FURTHER]
    onnela = list(nx.clustering(pages, weight="weight").values())
    assert facts["weighted_clustering"]["ks"] == ks_2samp(onnela[0::2], onnela[1::2]).statistic
    by_host = streamtri.separate(store, {"host0.org": "a", "host1.org": "b"}, by_host=True, weighted=True)
    assert by_host["features"][-2:] == ["mean_barrat_clustering", "max_barrat_clustering"]

    streamtri.report(store, tmp_path / "new.html", **BOTH).save(tmp_path / "n.csv")
    streamtri.report(store, tmp_path / "saved.html", labels=labels, result=tmp_path / "n.csv", **BOTH)
    new, saved = ((tmp_path / name).read_text() for name in ("new.html", "saved.html"))
    assert f"<td>030C</td><td>{nx.triadic_census(pages)['030C']}</td>" in new
    for figure in (nx.reciprocity(pages), nx.average_clustering(pages), sum(onnela) / len(onnela)):
        assert f"<dd>{figure:.4g}</dd>" in new and f"<dd>{figure:.4g}</dd>" in saved
    assert 'alt="Barrat clustering"' in saved


def test_an_earlier_count_must_be_of_the_kind_asked_for(store, tmp_path):
    plain, both = streamtri.count(store, output=tmp_path / "n.csv"), streamtri.count(store, **BOTH)
    for result in (plain, tmp_path / "n.csv"):
        with pytest.raises(UsageError, match="lacks the directed columns"):
            streamtri.hosts(store, tmp_path / "h.csv", result=result, directed=True)
    with pytest.raises(UsageError, match="the directed form"):
        streamtri.hosts(store, tmp_path / "h.csv", result=both, weighted=True)


@pytest.mark.parametrize("flag", BOTH)
def test_nothing_ignores_a_flag(store, pages, flag, tmp_path):
    options, table = {flag: True}, tmp_path / "out.csv"
    for graph in (store, pages):
        for job in (
            lambda graph: streamtri.count(graph, "sample", **options),
            lambda graph: streamtri.compare(graph, **options),
            lambda graph: streamtri.edges(graph, table, **options),
            lambda graph: streamtri.laws(graph, **options),
            lambda graph: streamtri.list_triangles(graph, table, **options),
            lambda graph: streamtri.recommend(graph, ["http://host0.org/0"], **options),
            lambda graph: streamtri.sparsify(graph, tmp_path / "thin.h5", keep=0.5, **options),
            lambda graph: streamtri.stream(pages, **options),
            lambda graph: streamtri.truss(graph, **options),
        ):
            with pytest.raises(UsageError, match=flag):
                job(graph)
    with pytest.raises(UsageError, match=f"import its source again with {flag}=True"):
        streamtri.count(streamtri.import_graph(pages, tmp_path / "plain.h5"), **options)


def test_what_is_dropped_is_said(store, pages, tmp_path, capsys):
    assert "directions were ignored" in " ".join(streamtri.count(pages).notes)
    assert not streamtri.sparsify(store, tmp_path / "thin.h5", keep=0.5).is_directed()
    assert "directions and weights are not kept" in capsys.readouterr().err


@pytest.mark.parametrize("saved", [None, "object", "n.csv", "n.parquet", "n.h5"])
def test_added_columns_come_from_the_result_or_are_computed(any_limits, store, pages, saved, tmp_path):
    """The result has two of them, and the third is asked for."""
    counts = streamtri.count(store, add="pagerank,core")
    options = {"add": "pagerank,core,truss"}
    if saved:
        options = {"result": counts if saved == "object" else tmp_path / saved, "add": ["core", "truss"]}
        counts.save(tmp_path / ("unused.csv" if saved == "object" else saved))
    nodes = streamtri.count(store, add="pagerank,core,truss").to_pandas()
    features = ["triangles", "clustering", "degree", "pagerank", "core", "truss"]
    expected = nodes.groupby(nodes["node"].str.split("/").str[2].rename("host"))[features].agg(
        ["mean", "max"]
    )
    expected.columns = [f"{kind}_{name}" for name, kind in expected.columns]
    streamtri.hosts(store, tmp_path / "hosts.csv", **options)
    found = pd.read_csv(tmp_path / "hosts.csv", index_col="host").sort_index()
    pd.testing.assert_frame_equal(found.iloc[:, 1:], expected, check_index_type=False)

    labels = {node: "ab"[number % 2] for number, node in enumerate(pages)}
    facts, ranks = (
        streamtri.separate(store, labels, **options),
        list(nx.pagerank(nx.Graph(pages), weight=None).values()),
    )
    assert facts["features"] == features
    assert facts["pagerank"]["ks"] == ks_2samp(ranks[0::2], ranks[1::2]).statistic
    assert sorted(facts[name]["rank"] for name in features) == [1, 2, 3, 4, 5, 6]
    assert "truss" not in counts.to_pandas()


def test_the_report_shows_added_columns(store, pages, tmp_path):
    labels = {node: "ab"[number % 2] for number, node in enumerate(pages)}
    result = streamtri.report(store, tmp_path / "r.html", add="pagerank,component,core", labels=labels)
    page = (tmp_path / "r.html").read_text()
    assert f"<dt>Greatest core</dt><dd>{max(nx.core_number(nx.Graph(pages)).values())}</dd>" in page
    assert f"<td>{result.top(1, 'pagerank')[0]['pagerank']:.4g}</td>" in page and 'alt="PageRank"' in page


def test_hosts_give_the_degree_when_asked(store, tmp_path):
    table = streamtri.hosts(store, tmp_path / "h.csv", add="degree").to_pandas()
    assert list(table)[-2:] == ["mean_degree", "max_degree"]
    assert (table["pages"] * table["mean_degree"]).sum() == pytest.approx(2 * store.edges)
