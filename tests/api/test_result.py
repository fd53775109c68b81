"""`Result` and `Graph` as Python users handle them."""

import copy
import os
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import streamtri
from streamtri.api import result as result_module
from streamtri.api.method_job import MethodJob
from streamtri.methods.estimate import Estimate
from streamtri.store.column import Column
from streamtri.store.texts import TextColumn

NUMBERED = nx.relabel_nodes(nx.powerlaw_cluster_graph(60, 3, 0.5, seed=1), lambda node: 7 * node - 20)
NAMED = nx.relabel_nodes(NUMBERED, lambda node: f"é{node}.org")


def row_of(oracle, node):
    return {
        "degree": oracle.degree[node],
        "triangles": nx.triangles(oracle, node),
        "clustering": pytest.approx(nx.clustering(oracle, node)),
    }


@pytest.mark.parametrize("oracle", [NUMBERED, NAMED])
def test_lookup_top_and_frames(any_limits, tmp_path, oracle):
    result = streamtri.count(oracle, output=tmp_path / "nodes.parquet")
    rows = [{"node": node} | row_of(oracle, node) for node in result.node_ids.tolist()]
    assert {node: result[node] for node in oracle} == {node: row_of(oracle, node) for node in oracle}
    assert result.to_pandas().to_dict("records") == result.to_arrow().to_pylist() == rows
    assert (
        pa.table(result).to_pylist() == pd.read_parquet(tmp_path / "nodes.parquet").to_dict("records") == rows
    )
    for column in ("triangles", "degree", "clustering"):
        order = np.argsort(-result.to_pandas()[column], kind="stable")
        for k in (0, 7, 100):
            assert result.top(k, by=column) == [rows[index] for index in order[:k]]
    for absent in (2, 10**30, "nowhere", "a\0b", None):
        assert absent not in result
        with pytest.raises(KeyError):
            result[absent]
    with pytest.raises(streamtri.UsageError, match="by must be one of degree, triangles"):
        result.top(by="size")


def test_nodes_with_ids_and_names_are_found_by_either(tmp_path):
    (tmp_path / "v.tsv").write_text("1\ta.org\n2\tb.org\n3\t1\n4\td.org\n")
    result = streamtri.count([(1, 2), (2, 3), (1, 3), (3, 4)], vertices=tmp_path / "v.tsv")
    assert [result[node]["degree"] for node in ("d.org", 4, "4", 1, "1")] == [1, 1, 1, 2, 3]


def test_a_few_rows_read_few_names(tmp_path, monkeypatch):
    monkeypatch.setattr(result_module, "SMALL_BYTES", 0)
    result = streamtri.count(streamtri.import_graph(NAMED, tmp_path / "g.h5"))
    read, real = [], TextColumn.map
    monkeypatch.setattr(TextColumn, "map", lambda names, a, b: read.append(b - a) or real(names, a, b))
    best = result.top(1)[0]
    assert {"node": best["node"]} | result[best["node"]] == best
    assert sum(read) < 15


def test_further_columns_come_from_the_estimate():
    with MethodJob(NUMBERED, {}, "exact") as job:
        degrees = job.store.degrees(0, job.store.nodes).astype(np.int64)
        columns = {
            "held": degrees,
            "stored": Column.of(2 * degrees[job.store.rank.map(0, len(degrees))]),
            "derived": lambda ranks: -1.0 * degrees[ranks],
        }
        result = job.result_of(Estimate(0, 0 * degrees, columns=columns, details={"arcs": 5}))
    for each in (result, pickle.loads(pickle.dumps(result))):
        frame = each.to_pandas()
        assert list(frame)[4:] == ["held", "stored", "derived"]
        assert (frame[["held", "stored", "derived"]].to_numpy() == np.outer(each.degrees, [1, 2, -1])).all()
        assert each.top(1, "derived")[0]["degree"] == degrees.min()
        assert each.to_dict()["arcs"] == each.arcs == 5


def test_an_estimate_says_so():
    assert repr(streamtri.count([(0, 1), (1, 2), (0, 2)])) == "<streamtri.Result exact: 1 triangles, 3 nodes>"
    result = streamtri.count(NUMBERED, "buriol-edge-3pass", samples=999)
    assert "(estimate; 95% interval {:,.0f} to {:,.0f})".format(*result.interval) in repr(result)
    with pytest.raises(streamtri.UsageError, match="method='buriol-edge-3pass' gives no per-node values"):
        result.to_pandas()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies(tmp_path, monkeypatch, clone):
    monkeypatch.setattr(result_module, "SMALL_BYTES", 0)
    graph = streamtri.import_graph(NAMED, tmp_path / "g.h5")
    twin = clone(graph)
    graph.close()
    result = streamtri.count(twin)
    with pytest.raises(streamtri.UsageError, match="closed"):
        streamtri.count(clone(graph))
    assert streamtri.laws(twin, result=clone(result)) == streamtri.laws(twin)
    streamed = streamtri.stream(NAMED)
    copies = clone(result), clone(streamed)
    os.remove(graph.path)
    for each, original in zip(copies, (result, streamed), strict=True):
        assert each.to_dict() == original.to_dict()
        assert each["é1.org"] == row_of(NAMED, "é1.org")


def test_a_pickled_graph_notices_another_store(tmp_path):
    pickled = pickle.dumps(streamtri.import_graph(NAMED, tmp_path / "g.h5"))
    streamtri.import_graph(NUMBERED, tmp_path / "g.h5", force=True)
    with pytest.raises(streamtri.StoreError, match="replaced"):
        streamtri.count(pickle.loads(pickled))


def test_results_keep_no_files_open(tmp_path):
    path = streamtri.import_graph(NAMED, tmp_path / "g.h5").path
    large = np.arange(600_000).reshape(-1, 2)
    streamtri.count(NAMED)
    before = len(os.listdir("/dev/fd"))
    kept = [streamtri.count(source) for source in (NAMED, NUMBERED, path, large)] + [streamtri.stream(NAMED)]
    kept += [kept[2].to_arrow(), kept[2].to_pandas(), kept[3].node_ids]
    assert len(os.listdir("/dev/fd")) <= before
    assert kept[3][599_999]["degree"] == 1
