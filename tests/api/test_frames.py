import json
import pickle

import networkx as nx
import pandas
import polars
import pytest

import streamtri
from streamtri.api import answers

GRAPH = nx.les_miserables_graph()


@pytest.mark.parametrize("small", [0, 1 << 20])
@pytest.mark.parametrize("command", ["edges", "truss", "cores"])
def test_an_answer_has_the_table_of_its_file(any_limits, tmp_path, monkeypatch, command, small):
    monkeypatch.setattr(answers, "_SMALL", small)
    written = getattr(streamtri, command)(GRAPH, tmp_path / "table.csv")
    answer, table = getattr(streamtri, command)(GRAPH), pandas.read_csv(tmp_path / "table.csv")
    for frame in (answer.to_pandas(), answer.to_arrow().to_pandas(), written.to_pandas()):
        pandas.testing.assert_frame_equal(frame, table)
    assert json.loads(json.dumps(answer)) == pickle.loads(pickle.dumps(answer)) == answer
    assert answer | {"path": 0} == written | {"path": 0}


def test_the_top_from_a_least_degree(any_limits):
    clustering = nx.clustering(GRAPH)
    top = streamtri.count(GRAPH).top(5, "clustering", min_degree=11)
    expected = sorted((clustering[node] for node, degree in GRAPH.degree if degree >= 11), reverse=True)[:5]
    assert [row["clustering"] for row in top] == pytest.approx(expected)
    assert min(row["degree"] for row in top) >= 11


@pytest.mark.parametrize("rows", [0, 254, 300_000])
def test_a_lazy_frame_is_a_source(tmp_path, rows):
    edges = nx.to_pandas_edgelist(GRAPH)
    edges.sample(rows, replace=rows > len(edges), random_state=1).to_parquet(
        tmp_path / "g.parquet", index=False
    )
    lazy = polars.scan_parquet(tmp_path / "g.parquet").filter(polars.col("weight") > 1)
    expected = nx.triangles(nx.from_pandas_edgelist(edges[edges["weight"] > 1])) if rows else {}
    for source in (lazy, lazy.collect()):
        result = streamtri.count(source)
        assert dict(zip(result.node_ids, result.node_triangles, strict=True)) == expected
