import csv
import itertools
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.windows import cut
from streamtri.jit.shuffles import FEATURES
from streamtri.methods.exact.division import dense_end
from streamtri.store.reader import StoreFile

IDS = st.sampled_from(
    [
        st.integers(0, 25),
        st.integers(-9, 9).map(lambda i: i * 10**18),
        st.text("abé,", min_size=1, max_size=2),
    ]
)


@given(edges=IDS.flatmap(lambda ids: st.lists(st.tuples(ids, ids), max_size=200)), threads=st.integers(1, 3))
def test_equals_networkx_node_by_node(any_limits, either_loop, tmp_path, edges, threads):
    oracle = nx.Graph(edges)
    oracle.remove_edges_from(list(nx.selfloop_edges(oracle)))
    graph = streamtri.import_graph(edges, tmp_path / "g.h5", force=True, threads=threads)
    streamtri.verify(graph)
    result = streamtri.count(graph, threads=threads)
    nodes = result.node_ids.tolist()
    assert dict(zip(nodes, result.node_triangles, strict=True)) == nx.triangles(oracle)
    assert dict(zip(nodes, result.degrees, strict=True)) == dict(oracle.degree)
    assert dict(zip(nodes, result.clustering, strict=True)) == pytest.approx(nx.clustering(oracle))
    assert result.transitivity == pytest.approx(nx.transitivity(oracle))
    assert result.node_ids.dtype == object or nodes == sorted(nodes)


def test_long_lists_in_many_rounds(any_limits, either_loop):
    oracle = nx.gnp_random_graph(150, 0.4, seed=1)
    result = streamtri.count(oracle)
    assert result.node_triangles.tolist() == [nx.triangles(oracle, node) for node in range(150)]
    assert (result.scans > 20) == (LIMITS.spare_bytes < 1000)


def test_lists_that_start_alike(any_limits, either_loop, crawl):
    assert streamtri.count(crawl).node_triangles.tolist() == [nx.triangles(crawl, n) for n in sorted(crawl)]


@pytest.mark.parametrize("window_bytes", [LIMITS.window_bytes, 1 << 14])
def test_a_core_wider_than_the_rows_of_bits(either_loop, monkeypatch, window_bytes):
    """Some lists have a row and entries beyond it, and some no row; all rounds but the first hold no hub.

    With the small windows, a thread's marks end at rank 3,072.
    """
    if window_bytes < LIMITS.window_bytes:
        monkeypatch.setattr("streamtri.methods.exact.marks._mark_words", lambda nodes: 97)
    monkeypatch.setattr(LIMITS, "window_bytes", window_bytes)
    monkeypatch.setattr(LIMITS, "spare_bytes", 1 << 20)
    random, weights = np.random.default_rng(1), 1 / np.arange(20, 6020) ** 0.7
    edges = random.choice(6000, (400_000, 2), p=weights / weights.sum())
    matrix = scipy.sparse.coo_array((np.ones(len(edges)), edges.T), (6000, 6000))
    matrix = (scipy.sparse.triu(matrix + matrix.T, 1) > 0).astype(np.float32)
    matrix = (matrix + matrix.T).tocsr()
    expected = matrix.multiply(matrix @ matrix.toarray()).sum(axis=1) / 2
    result = streamtri.count(edges)
    assert result.scans > 1
    assert np.array_equal(result.node_triangles, expected)


def test_published_counts(graphs):
    with (graphs / "expected.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            options = {"delimiter": "|\t", "columns": "2,3"} if "uk-web" in row["file"] else {}
            result = streamtri.count(graphs / row["file"], **options)
            found = [result.nodes, result.edges, result.triangles, result.wedges, result.node_triangles.max()]
            assert found == [int(value) for value in list(row.values())[1:6]], row["file"]
            assert result.average_clustering == pytest.approx(float(row["average_clustering"]), abs=1e-8)
    published = np.loadtxt(graphs / "other/example-undirected-LCC")
    assert streamtri.count(graphs / "other/example-undirected.e").clustering == pytest.approx(published[:, 1])


def test_counts_beyond_32_bits():
    assert streamtri.count(np.column_stack(np.triu_indices(2955, 1))).triangles == 4_296_157_285
    star = streamtri.count([*((0, leaf) for leaf in range(1, 70_001)), (1, 2)])
    assert star.clustering[0] == pytest.approx(1 / 2_449_965_000, rel=1e-12, abs=0)


def test_two_hubs_with_a_million_leaves():
    leaves = np.arange(2, 1_000_002)
    edges = np.vstack([[[0, 1]], np.c_[leaves * 0, leaves], np.c_[leaves * 0 + 1, leaves]])
    assert streamtri.count(edges).triangles == 1_000_000


_ON_ANOTHER_PROCESSOR = """
import sys, streamtri
from streamtri.jit.lanes import LANES
graph = streamtri.import_graph(sys.argv[1], sys.argv[2], force=True)
results = [streamtri.count(each, method) for each, method in zip([graph, sys.argv[3], graph], sys.argv[4:])]
print(LANES, [result.node_triangles.tolist() for result in results], streamtri.edges(graph, sys.argv[2] + ".csv"))
"""


@pytest.mark.parametrize("name", ["generic", "haswell"])
def test_other_processors_give_the_same_results(tmp_path, capsys, monkeypatch, name):
    """The first graph takes the dense loop, and the second the sparse one."""
    if name == "haswell" and "+avx512f" not in FEATURES:
        pytest.skip("this processor is no newer")
    old = Path(__file__).parents[1] / "store" / "released" / "v1-rmat.h5"
    dense = streamtri.generate("gnp", tmp_path / "dense.h5", nodes=2200, p=0.08)
    arguments = list(map(str, [dense.path, tmp_path / "g.h5", old, "exact", "exact", "minwise-memory"]))
    assert dense_end(StoreFile(dense.path).up) == 2200
    features = "+avx2,+avx,+ssse3,+bmi2,+popcnt" if name == "haswell" else ""
    other = os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    theirs = subprocess.check_output(
        [sys.executable, "-c", _ON_ANOTHER_PROCESSOR, *arguments], text=True, env=other
    )
    their_edges = (tmp_path / "g.h5.csv").rename(tmp_path / "theirs.csv")
    monkeypatch.setattr(sys, "argv", ["", *arguments])
    exec(_ON_ANOTHER_PROCESSOR, {})
    assert theirs.split(" ", 1) == ["8", capsys.readouterr().out.split(" ", 1)[1]]
    assert their_edges.read_bytes() == (tmp_path / "g.h5.csv").read_bytes()


def test_middle_nodes_whose_cell_has_many_windows(monkeypatch):
    """From rank 16,384 on, a cell has two ranks or more. Here each list has a window of its own."""
    monkeypatch.setattr("streamtri.methods.exact.division.dense_end", lambda up: up.nodes)
    monkeypatch.setattr(
        "streamtri.methods.exact.grouped.cut",
        lambda lists, start, stop, *size: (
            cut(lists, start, stop, *size)
            if size or stop < 33_400
            else [(0, 33_000), *itertools.pairwise(range(33_000, 33_401))]
        ),
    )
    graph = nx.watts_strogatz_graph(33_400, 6, 0, seed=1)
    assert streamtri.count(graph).node_triangles.tolist() == [9] * len(graph)
