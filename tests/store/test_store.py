import os
import random
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pytest

import streamtri
from streamtri.engine.memory import Recycler
from streamtri.store import version2
from streamtri.store.column import Column
from streamtri.store.lists import PlainLists
from streamtri.store.reader import StoreFile
from streamtri.store.store import Store
from streamtri.store.writer import StoreWriter


@pytest.fixture
def path(tmp_path):
    return streamtri.import_graph(nx.karate_club_graph(), tmp_path / "g.h5").path


@pytest.mark.parametrize(
    ("name", "nodes"),
    [
        ("v1-integers", {0, 1, 2, 3}),
        ("v1-names", set("abcd")),
        ("v2-integers", {0, 1, 2, 3}),
        ("v2-names", set("abcd")),
        ("v2-vertices", set("abcd")),
        ("v3-vertices", set("abcd")),
    ],
)
def test_released_formats_open(name, nodes):
    path = Path(__file__).parent / "released" / f"{name}.h5"
    streamtri.verify(path)
    result = streamtri.count(path)
    assert (result.triangles, result.transitivity, set(result.node_ids)) == (1, 0.6, nodes)


def test_the_bytes_do_not_depend_on_the_release_of_h5py(tmp_path):
    """h5py 3.12.1 and 3.16.0 both write this fixture."""
    graph = StoreFile(path := Path(__file__).parent / "released" / "v4-two-mode.h5")
    datasets = version2.take_apart(graph, lambda dtype: Column.of(np.empty(0, dtype)))
    StoreWriter(graph.header, datasets).write(tmp_path / "g.h5")
    assert (tmp_path / "g.h5").read_bytes() == path.read_bytes()


def test_sorted_names_take_a_fraction_of_their_text(tmp_path):
    names = [f"org.example.host{node:06}.www" for node in range(20_000)]
    path = streamtri.import_graph([(0, 1)], tmp_path / "g.h5", vertices=dict(enumerate(names))).path
    assert path.stat().st_size < sum(map(len, names)) / 5
    assert streamtri.count(path).node_ids.tolist() == names
    rewrite(path, lambda arrays: arrays["names/bytes/index"].put(3, 9000))
    with pytest.raises(streamtri.StoreError, match="names cannot be decoded"):
        streamtri.verify(path)


def test_converting_compresses_the_names(tmp_path):
    graph = streamtri.import_graph(Path(__file__).parent / "released" / "v2-vertices.h5", tmp_path / "g.h5")
    with h5py.File(graph.path) as file:
        assert "names/bytes/data" in file
    assert streamtri.count(graph).node_ids.tolist() == list("abcd")


def test_a_flipped_bit_never_changes_a_result(path):
    def results():
        both = streamtri.count(path), streamtri.count(path, "minwise-memory")
        return [
            (r.to_dict()["wedges"], r.node_ids.tolist(), r.clustering.tolist(), r.triangles) for r in both
        ]

    whole, expected, rng, refused = path.read_bytes(), results(), random.Random(1), 0
    for place in rng.sample([i for i, byte in enumerate(whole) if byte], 300):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << rng.randrange(8)]) + whole[place + 1 :])
        try:
            assert results() == expected
        except streamtri.StreamtriError:
            refused += 1
    assert refused > 200


def test_cut_store(path):
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(streamtri.StoreError, match="cut short"):
        streamtri.count(path)


@pytest.mark.parametrize(
    ("attribute", "value", "message"), [("format_version", 5, "upgrade"), ("format", 0, "not a streamtri")]
)
def test_newer_and_foreign_stores(path, attribute, value, message):
    with h5py.File(path, "r+") as file:
        file.attrs[attribute] = value
    with pytest.raises(streamtri.StoreError, match=message):
        streamtri.count(path)


def test_repacked_store(path):
    with h5py.File(path, "r+") as file:
        file.create_dataset("up/data", data=file.pop("up/data")[:], compression="gzip")
    with pytest.raises(streamtri.StoreError, match="repacked"):
        streamtri.open(path)


def rewrite(path, change):
    """Change a store's datasets, and give it the checksums to match."""
    store = StoreFile(path)
    found = version2.take_apart(store, lambda dtype: Column.of(np.empty(0, dtype)))
    arrays = {name: column.read(0, len(column)) for name, column in found.items()}
    change(arrays)
    StoreWriter(store.header, {name: Column.of(values) for name, values in arrays.items()}).write(path)


@pytest.mark.parametrize(
    ("dataset", "place", "value", "message"),
    [
        ("up/index", 4, 10**12, "out of order"),
        ("up/index", 3, 33, "do not hold all"),
        ("up/index", 5, 10**6, "outside its dataset"),
        ("up/data", 0, 4, "cannot be decoded"),
        ("up/data", 1, 255, "cannot be decoded"),
        ("nodes/rank/data", 0, 200, "does not exist"),
        ("nodes/rank/index", 1, 9, "cannot be decoded"),
    ],
)
def test_bad_blocks_under_good_checksums(path, dataset, place, value, message):
    rewrite(path, lambda arrays: arrays[dataset].put(place, value))
    with pytest.raises(streamtri.StoreError, match=message):
        streamtri.count(path).node_triangles.sum()


@pytest.mark.parametrize(
    ("part", "value", "message"),
    [("targets", 33, "out of order"), ("nodes/degree", 33, "disagree"), ("nodes/id", 0, "out of order")],
)
def test_verify_finds_bad_structure(path, part, value, message):
    store = StoreFile(path)
    _, offsets, targets = store.up.window(0, store.nodes)
    arrays = {name: column.read(0, len(column)) for name, column in store.columns.items()}
    (targets if part == "targets" else arrays[part])[5] = value
    up = PlainLists(Column.of(offsets), Column.of(targets), store.up.longest)
    columns = {name: Column.of(values) for name, values in arrays.items()}
    found = version2.take_apart(Store(store.header, up, columns), lambda dtype: Column.of(np.empty(0, dtype)))
    StoreWriter(store.header, found).write(path)
    with pytest.raises(streamtri.StoreError, match=message):
        streamtri.verify(path)


@pytest.mark.parametrize(
    ("edges", "side_0_nodes", "message"),
    [([(0, 5), (1, 6), (2, 6)], 2, "two nodes of one side"), ([(5, 0), (6, 1)], 1, "ids are out of order")],
)
def test_verify_finds_wrong_sides(tmp_path, edges, side_0_nodes, message):
    store = StoreFile(path := streamtri.import_graph(edges, tmp_path / "g.h5", bipartite=True).path)
    store.header.side_0_nodes = side_0_nodes
    found = version2.take_apart(store, lambda dtype: Column.of(np.empty(0, dtype)))
    StoreWriter(store.header, found).write(wrong := path.with_name("wrong.h5"))
    with pytest.raises(streamtri.StoreError, match=message):
        streamtri.verify(wrong)


def test_the_released_two_mode_store():
    """Its edges are a-a, a-b, b-a, b-b and b-c, with the weights 1 to 5."""
    streamtri.verify(path := Path(__file__).parent / "released" / "v4-two-mode.h5")
    store = StoreFile(path)
    names, degrees = store.names.map(0, 5).tolist(), store.degree.map(0, 5).tolist()
    nodes = list(zip(names, degrees, strict=True))
    assert (store.version, store.sides, sorted(store.weights(0, 5))) == (4, (2, 3), [1, 2, 3, 4, 5])
    assert (dict(nodes[:2]), dict(nodes[2:])) == ({"a": 2, "b": 3}, {"a": 2, "b": 2, "c": 1})


def test_lists_that_outgrow_a_bucket(any_limits, tmp_path):
    """One edge a thousand times overfills an `up` bucket, and a hub a `down` one."""
    edges = [(1, 2)] * 1000 + [(0, leaf) for leaf in range(1, 1000)]
    graph = streamtri.import_graph(edges, tmp_path / "g.h5")
    streamtri.verify(graph)
    assert (graph.edges, streamtri.count(graph).triangles) == (1000, 1)


@pytest.mark.parametrize("density", [0.01, 0.9])  # Short lists are sorted by insertion; long ones defeat it.
def test_lists_from_edges_in_random_order(tmp_path, density):
    random = np.random.default_rng(1)
    upper = np.triu(random.random((600, 600)) < density, 1) | np.eye(600, k=1, dtype=bool)
    edges = random.permutation(np.argwhere(upper | upper.T))
    store = StoreFile(streamtri.import_graph(edges, tmp_path / "g.h5").path)
    by_rank = store.by_rank.map(0, 600)
    half, up = np.tril((upper | upper.T)[by_rank][:, by_rank]), store.up.window(0, 600)
    assert np.array_equal(up.targets, half.nonzero()[1])
    assert np.array_equal(np.diff(up.offsets), half.sum(axis=1))


def test_recycled_memory_waits_for_every_view():
    recycler = Recycler()
    view = recycler.empty(100, np.int64)[10:].view(np.uint8)[8:]
    address = view.ctypes.data - 88
    assert recycler.empty(100, np.int64).ctypes.data != address
    del view
    assert recycler.empty(100, np.int64).ctypes.data == address


def test_a_store_of_release_0_4_0():
    """Its arcs are 10-20, 20-10, 20-30, 30-10 and 30-40, with the weights 1 to 5. It has reverse lists."""
    streamtri.verify(path := Path(__file__).parent / "released" / "v3-arcs.h5")
    frame = streamtri.count(path, directed=True, weighted=True, add="squares").to_pandas()
    assert frame[["node", "out_degree", "strength", "triangles", "squares"]].to_numpy().tolist() == [
        [10, 1, 7, 1, 0], [20, 2, 6, 1, 0], [30, 2, 12, 1, 0], [40, 0, 5, 0, 0],
    ]  # fmt: skip
