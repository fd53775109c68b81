import decimal
import gzip
import random
import subprocess
import sys

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import feather, parquet
from scipy import sparse

from streamtri import BudgetError, InputError, StreamtriError
from streamtri.engine.budget import Budget


def forms(frame, folder, index=False):
    """A data frame, and the files that pandas writes of it."""
    frame.to_parquet(folder / "t.parquet", index=index)
    feather.write_feather(
        pa.Table.from_pandas(frame, preserve_index=index), folder / "t.feather", chunksize=7
    )
    frame.to_excel(folder / "t.xlsx", index=index)
    return [frame, folder / "t.parquet", folder / "t.feather", folder / "t.xlsx"]


@pytest.mark.parametrize("kind", ["graph", "named", "digraph"])
def test_edge_tables(kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind)
    frame = nx.to_pandas_edgelist(graph).assign(when=pd.Timestamp(2020, 1, 1))[
        ["when", "weight", "target", "source"]
    ]
    categories = frame.astype({"source": "category", "target": "category"})
    indexed = frame.set_index(["source", "target"])
    others = [categories, pa.table(categories), indexed, indexed.weight, frame.set_index("source")]
    for source in [*forms(frame, tmp_path), *others, frame.convert_dtypes(), frame.to_dict("list")]:
        assert read(source).is_plainly(graph), source
        assert read(source, weighted=True).weighs_like(graph), source


@pytest.mark.parametrize("kind", ["graph", "named", "digraph"])
def test_frames_as_adjacency_matrices(kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind)
    graph.add_node("alone" if kind == "named" else 77)
    frame = nx.to_pandas_adjacency(graph)
    for source in [*forms(frame.iloc[::-1], tmp_path, index=True), frame, frame.reset_index()]:
        assert read(source).is_plainly(graph), source
        assert read(source, weighted=True, directed=kind == "digraph").weighs_like(graph), source


def test_unlabelled_and_partial_matrices_in_frames(read, graph, named, tmp_path):
    for source in forms(pd.DataFrame(nx.to_numpy_array(graph)), tmp_path):
        assert read(source).is_plainly(graph), source
    edges = nx.to_pandas_edgelist(named)
    assert read(pd.crosstab(edges.source, edges.target)).is_plainly(named)
    assert read(pd.DataFrame(np.array(graph.edges).T)).is_plainly(graph)


@pytest.mark.parametrize("kind", ["graph", "named"])
def test_list_columns(kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind).to_directed()
    graph.add_node("alone" if kind == "named" else 77)
    frame = pd.DataFrame({"id": list(graph), "neighbours": [list(graph[node]) for node in graph]})
    frame["weights"] = [[each["weight"] for each in graph[node].values()] for node in graph]
    frame.to_parquet(tmp_path / "t.parquet")
    for source in (frame, pa.table(frame), tmp_path / "t.parquet"):
        assert read(source).is_plainly(graph)
        assert read(source, weighted=True, directed=True).weighs_like(graph)
        assert read(source, weighted=True).weighs_like(graph.to_undirected())
    assert read(frame.set_index("id").neighbours).is_plainly(graph)
    assert "lists of two" in read(pd.Series([[0, 1], [1, 2], [0, 2]])).found.warnings[0]


@pytest.mark.parametrize("by", [["src"], ["dst"], ["day", "src"], ["day"]])
def test_partitioned_parquet(by, read, digraph, tmp_path):
    digraph = nx.relabel_nodes(digraph, lambda node: f"a/{node}=") if "dst" in by else digraph
    frame = nx.to_pandas_edgelist(digraph, "src", "dst")
    frame.assign(day=frame.index % 2).to_parquet(tmp_path / "t", partition_cols=by)
    found = read(tmp_path / "t", weighted=True)
    assert found.weighs_like(digraph)
    assert not found.found.warnings


@pytest.mark.parametrize(
    ("sources", "targets"),
    [
        (pa.array([1, 2], pa.uint8()), pa.array([2.0, 1.0])),
        (pa.array([1, 2]), pa.array([decimal.Decimal("2.00"), decimal.Decimal("1.00")])),
        (pa.array(["1", "2"]), pa.array([decimal.Decimal("2.00"), decimal.Decimal("1.00")])),
        (pa.array(["1", "2"]), pa.array([2.0, 1.0], pa.float32())),
        (pa.array([b"a", "é".encode()]), pa.array(["é", "a"], pa.large_string())),
        (pa.array([b"\xff\0", b"\xfe\0"], pa.binary(2)), pa.array([b"\xfe\0", b"\xff\0"])),
        (pa.array(["a", "b"], pa.string_view()), pa.array(["b", "a"]).dictionary_encode()),
        (pa.array([2**63 - 1, 5]), pa.array([5, 2**63 - 1], pa.uint64())),
    ],
)
def test_unlike_types_compare_by_value(sources, targets, read, tmp_path):
    table = pa.table({"src": sources, "dst": targets})
    stored = sources.cast(pa.string()) if sources.type == pa.string_view() else sources  # for pyarrow 18
    parquet.write_table(pa.table({"src": stored, "dst": targets}), tmp_path / "t.parquet")
    for source in (table, tmp_path / "t.parquet", {"src": sources.to_pylist(), "dst": targets.to_pylist()}):
        first, second = read(source).arcs
        assert first == second[::-1] != second


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("weight", None, "has a weight"),
        ("weight", np.inf, "has a weight"),
        ("source", None, "lacks an id"),
        ("source", 0.5, "not an integer"),
    ],
)
def test_bad_values_are_named_by_row(column, value, message, read, graph, tmp_path):
    frame = nx.to_pandas_edgelist(graph).astype(float)
    frame.loc[30, column] = value
    for source in [*forms(frame, tmp_path), frame.to_numpy()]:
        row = 32 if str(source).endswith("xlsx") else 31
        with pytest.raises(InputError, match=f"row {row}: .*{message}"):
            read(source, weighted=True)


def test_text_is_read_as_integers_when_asked(read):
    assert read(pa.table({"a": ["01", "2"], "b": [2, 1]}), ids="integers").arcs == [(1, 2), (2, 1)]
    with pytest.raises(InputError, match="row 2: 'x, 1' has an id that is not an integer"):
        read(pa.table({"a": ["1", "x"], "b": [2, 1]}), ids="integers")


def test_signs_and_missing_weights(read):
    frame = pd.DataFrame({"a": [1, 2, 1], "b": [2, 3, 2], "op": ["+", "+", "-"]})
    assert read(frame, signs="op").values == read(frame.assign(op=[1, 1, -1]), signs=3).values == [1, 1, -1]
    for source in (frame[["a", "b"]], np.array([[1, 2]]), {1: [2]}, nx.path_graph(3)):
        with pytest.raises(InputError, match="weight"):
            read(source, weighted=True)


def test_arrays(read, digraph, tmp_path):
    triples = np.array(list(digraph.edges(data="weight")))
    pairs, dense = triples[:, :2].astype(np.int64), nx.to_numpy_array(digraph)
    records = nx.to_pandas_edgelist(digraph).to_records(index=False)
    for array in (
        pairs,
        pairs.T,
        pairs.astype(">u4"),
        pairs.astype(np.uint32),
        triples,
        dense,
        dense > 0,
        records,
    ):
        np.save(tmp_path / "c.npy", np.ascontiguousarray(array))
        np.save(tmp_path / "f.npy", np.asfortranarray(array))
        np.savez_compressed(tmp_path / "a.npz", edges=array, **({} if array is records else {"x": np.eye(3)}))
        (tmp_path / "c.gz").write_bytes(gzip.compress((tmp_path / "c.npy").read_bytes()))
        for source in [array, *tmp_path.iterdir()]:
            found = read(source, for_import=True)
            assert sorted(found.arcs) == sorted(digraph.edges), source
            assert not found.found.warnings
    for array in (triples, triples.T, dense):
        assert read(array, weighted=True).weighs_like(digraph)
    np.savez(tmp_path / "a.npz", labels=np.arange(20), dst=pairs[:, 1], src=pairs[:, 0])
    assert read(tmp_path / "a.npz").arcs == list(digraph.edges)


def test_shapes_that_could_be_either(read):
    small = np.array([[0, 1, 5], [1, 2, 5], [0, 2, 5]])
    assert "--format matrix" in read(small).found.warnings[0]
    assert len(read(small, format="matrix").arcs) == 7
    assert read(small, format="rows").arcs == [(0, 1), (1, 2), (5, 5)]
    assert "--format rows" in read(small[:2]).found.warnings[0]
    assert len(read([[0, 1, 1], [1, 0, 1], [1, 1, 0]]).arcs) == 6


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("kind", ["graph", "digraph"])
def test_sparse_matrices(layout, kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind)
    graph.add_node(20)
    matrix = nx.to_scipy_sparse_array(graph, format=layout)
    sparse.save_npz(tmp_path / "m.npz", matrix)
    with h5py.File(tmp_path / "d.mat", "w", userblock_size=512) as file:
        group, columns = file.create_group("Problem/A"), matrix.tocsc()
        group.attrs["MATLAB_sparse"] = 21
        group.update(jc=columns.indptr.astype("u8"), ir=columns.indices.astype("u8"), data=columns.data)
    with open(tmp_path / "d.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for source in [matrix, matrix.tolil(), *tmp_path.iterdir()]:
        assert read(source).is_plainly(graph), source
        assert read(source, weighted=True).weighs_like(graph), source


def test_matlab_files(read, digraph, tmp_path):
    matrix, path = nx.to_scipy_sparse_array(digraph), tmp_path / "m.mat"
    for variables in (
        {"dense": matrix.toarray(), "n": 20},
        {"Problem": {"S": matrix}, "info": np.ones((20, 7))},
    ):
        scipy.io.savemat(path, variables, do_compression="n" in variables)
        assert read(path, weighted=True).weighs_like(digraph)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_several_arrays_are_not_guessed_between(read, tmp_path):
    np.savez(tmp_path / "a.npz", first=np.eye(4), second=np.eye(4))
    with pytest.raises(InputError, match="first, second"):
        read(tmp_path / "a.npz")


@pytest.mark.filterwarnings("ignore:The DataFrame has column names")
@pytest.mark.parametrize("seed", range(24))
def test_written_tables_never_silently_give_another_graph(seed, read, tmp_path):
    pick = random.Random(seed)
    graph = nx.gnp_random_graph(pick.randrange(4, 25), 0.6, seed=seed)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    graph = nx.relabel_nodes(graph, pick.choice([lambda node: node, lambda node: 7 * node + 1, "n{}".format]))
    ends = pick.choice([("source", "target"), ("p", "q"), ("Gene A", "Gene B"), ("payer", "payee")])
    frame, index = nx.to_pandas_edgelist(graph, *ends), pick.random() < 0.3
    extras = {
        "time": 10**9 + frame.index,
        "score": frame.index / 7,
        "kind": "knows",
        "serial": 500 + frame.index,
    }
    for name in pick.sample(sorted(extras), pick.randrange(3)):
        frame.insert(pick.randrange(frame.shape[1] + 1), name, extras[name])
    if seed % 4 == 0:
        frame, index = nx.to_pandas_adjacency(graph, dtype=pick.choice([int, float, bool])), True
    for source in forms(frame, tmp_path, index):
        try:
            found = read(source)
        except StreamtriError:
            assert seed % 4, "a labelled matrix is always read"
        else:
            assert found.is_graph(graph) or found.found.warnings, (source, frame)


def test_large_dictionaries_are_read_one_at_a_time(read, named, tmp_path, monkeypatch):
    frame = nx.to_pandas_edgelist(named).astype({"source": "category", "target": "category"})
    frame.to_parquet(tmp_path / "t.parquet", row_group_size=25)
    monkeypatch.setattr("streamtri.ingest.read.parquet._SMALL_BYTES", 0)
    monkeypatch.setattr("streamtri.ingest.read.parquet.LIBRARY_BYTES", 0)
    monkeypatch.setattr(Budget, "free", lambda self: 1000)
    assert read(tmp_path / "t.parquet", weighted=True).weighs_like(named)
    monkeypatch.setattr(Budget, "free", lambda self: 100)
    with pytest.raises(BudgetError, match="dictionaries"):
        read(tmp_path / "t.parquet")


def test_categorical_parquet_is_read_in_little_memory(tmp_path):
    names = pa.array([f"http://www.example.org/a/long/path/{node:09}" for node in range(400_000)])
    codes = np.random.default_rng(1).integers(0, len(names), (2, 400_000), np.int32)
    columns = [pa.DictionaryArray.from_arrays(each, names) for each in codes]
    parquet.write_table(pa.table(columns, ["src", "dst"]), tmp_path / "t.parquet")
    code = f"""
import numba, pyarrow.parquet
from streamtri.engine.run import Run
from streamtri.ingest.batches import edge_count
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading
from streamtri.system.resident import peak_bytes
before = peak_bytes()
with Run(threads=1) as run:
    edges = sum(map(edge_count, Source({str(tmp_path / "t.parquet")!r}, Reading(run)).batches()))
print(edges, peak_bytes() - before)
"""
    edges, growth = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert edges == 400_000
    assert growth < 250 << 20
