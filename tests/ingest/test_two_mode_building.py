"""Two-mode stores from every kind of id, from unions and from products, against plain Python and NumPy."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from test_building import IDS, lists_of, whole
from two_mode import content, expected

import streamtri
from streamtri.api.graph import store_of
from streamtri.api.opening import open_source
from streamtri.engine.run import Run
from streamtri.ingest.building.stages import store_with_lists
from streamtri.ingest.building.target import Destination, made_origin
from streamtri.ingest.options import ReadSettings
from streamtri.store.reader import StoreFile


def ratings(kind, seed=0, count=600):
    """With hubs, repeats, equal ends, and ids that are on one side or on both. The ids are shuffled."""
    random = np.random.default_rng(seed)
    ids = [IDS[kind](n) for n in np.random.default_rng(9).permutation(200).tolist()]
    ends = ([200, 90] * random.random((count, 2)) ** 2).astype(int).tolist()
    return [(ids[a], ids[b], float(random.integers(1, 6))) for a, b in ends]


def summed(rows):
    sums = Counter()
    for a, b, weight in rows:
        sums[a, b] += weight
    return dict(sums)


def write(path, rows):
    path.write_text("".join(["user,item,weight\n", *(f"{a},{b},{w}\n" for a, b, w in rows)]), "utf-8")
    return path


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", IDS)
def test_both_builds_give_the_same_store(any_limits, tmp_path, kind, weighted):
    source, options = (
        write(tmp_path / "r.csv", rows := ratings(kind)),
        {"bipartite": True, "weighted": weighted},
    )
    graph = streamtri.import_graph(source, tmp_path / "g.h5", reverse_lists=True, **options)
    streamtri.verify(graph)
    large, truth = store_of(graph), expected(summed(rows) if weighted else list(summed(rows)))
    assert content(large) == truth
    assert graph.nodes_by_side == list(map(len, truth.sides))
    origin = large.header.origin
    assert (origin["loops"], origin["repeats"], origin["warnings"]) == (0, len(rows) - graph.edges, [])
    with Run(scratch=tmp_path) as run:
        small = open_source(run, source, ReadSettings(**options), True)
        assert small.header == large.header
        assert (lists_of(small.up), lists_of(small.down)) == (lists_of(large.up), lists_of(large.down))
        for name, (_, length) in large.header.columns().items():
            assert whole(small.columns[name])[:length] == whole(large.columns[name])[:length], name


@pytest.mark.parametrize(
    "kinds", [("dense", "gaps"), ("signed", "sparse"), ("names", "names"), ("dense", "names")]
)
def test_unions(any_limits, tmp_path, kinds):
    parts = [ratings(kind, seed, 200) for seed, kind in enumerate([*kinds, kinds[1]])]
    files = [write(tmp_path / f"{number}.csv", rows) for number, rows in enumerate(parts)]
    stores = [streamtri.import_graph(each, f"{each}.h5", bipartite=True, weighted=True) for each in files[:2]]
    union = streamtri.import_graph([*stores, files[2]], tmp_path / "all.h5")
    streamtri.verify(union)
    assert content(store_of(union)) == expected(summed(row for rows in parts for row in rows))


@pytest.mark.parametrize("name", [int, "n{}".format])
def test_nodes_without_edges_keep_their_side_in_a_union(tmp_path, name):
    lonely = streamtri.import_graph({name(1): [name(2)], name(2): []}, tmp_path / "a.h5", bipartite=True)
    union = streamtri.import_graph([lonely, [(name(5), name(1))]], tmp_path / "b.h5")
    assert content(store_of(union)) == expected([(name(1), name(2)), (name(5), name(1))], ([name(2)], []))


def test_a_store_keeps_its_mode(tmp_path):
    edges = [(1, 1), (1, 2), (2, 1)]
    one = streamtri.import_graph(edges, tmp_path / "one.h5")
    two = streamtri.import_graph(edges, tmp_path / "two.h5", bipartite=True)
    for options in ({}, {"bipartite": True, "reverse_lists": True}):
        again = streamtri.import_graph(two, tmp_path / "again.h5", force=True, **options)
        assert content(store_of(again)) == expected(edges)
    with Run(scratch=tmp_path) as run:
        store = open_source(run, two, ReadSettings(bipartite=True), False)
        assert content(
            store_with_lists(run, store, store.up, Destination(), made_origin("", ""))
        ) == expected(edges)
    for source, options in (
        ([one, two], {}),
        (one, {"bipartite": True}),
        ([one, edges], {"bipartite": True}),
    ):
        with pytest.raises(streamtri.UsageError, match=r"one\.h5 is a one-mode store"):
            streamtri.import_graph(source, tmp_path / "refused.h5", **options)
    with pytest.raises(streamtri.UsageError, match="one-mode store"):
        streamtri.info(one, bipartite=True)
    assert (one.nodes_by_side, streamtri.info(one)["nodes_by_side"]) == (None, None)


def test_the_command_line_shows_the_sides(cli, tmp_path):
    source = write(tmp_path / "r.csv", [(1, 1, 1), (1, 2, 1)])
    assert cli("import", source, "--bipartite", "-o", tmp_path / "g.h5", "--json")["nodes_by_side"] == [1, 2]
    assert "nodes on side 1         2\n" in cli("info", tmp_path / "g.h5")


def test_a_graph_without_edges_has_empty_sides(tmp_path):
    (source := tmp_path / "empty.txt").write_text("# nothing\n")
    graph = streamtri.import_graph(source, tmp_path / "g.h5", bipartite=True)
    streamtri.verify(graph)
    with Run(scratch=tmp_path) as run:
        small = open_source(run, source, ReadSettings(bipartite=True), False)
    assert (graph.nodes_by_side, small.sides) == ([0, 0], (0, 0))


def test_epinions(graphs, tmp_path):
    graph = streamtri.import_graph(graphs / "snap/soc-Epinions1.txt.gz", tmp_path / "g.h5", bipartite=True)
    streamtri.verify(graph)
    assert (graph.nodes_by_side, graph.edges) == ([60_341, 51_957], 508_837)


def adjacency(store):
    """By position."""
    positions, matrix = store.by_rank.map(0, store.nodes), np.zeros((store.nodes,) * 2, int)
    for rank, entries in enumerate(lists_of(store.up)):
        matrix[positions[rank], positions[entries]] = 1
    return matrix + matrix.T


@pytest.mark.parametrize(
    ("given", "power", "order"), [("tp", 1, "tp"), ("ptp", 1, "tpp"), ("t", 2, "tt"), ("pt", 2, "tppt")]
)
def test_products(any_limits, tmp_path, given, power, order):
    """`t` is a two-mode factor, and `p` a plain one."""
    two_mode = streamtri.import_graph({7: [7, 2, 3], 2: [2, 3], 0: []}, tmp_path / "t.h5", bipartite=True)
    plain = streamtri.import_graph(nx.lollipop_graph(3, 1), tmp_path / "p.h5")
    factors, truth = {"t": two_mode, "p": plain}, np.ones((1, 1), int)
    for each in order:
        truth = np.kron(truth, adjacency(store_of(factors[each])))
    product = streamtri.generate(
        "kronecker", tmp_path / "k.h5", factors=[factors[each] for each in given], power=power
    )
    streamtri.verify(product)
    assert np.array_equal(adjacency(store := StoreFile(product.path)), truth)
    assert (whole(store.ids), product.triangles) == (list(range(len(truth))), 0)
    assert product.nodes_by_side == [len(truth) // 2] * 2


def test_the_first_factor_can_be_read_as_two_mode(cli, tmp_path):
    (source := tmp_path / "e.txt").write_text("0 1\n1 2\n0 2\n0 3\n")
    arguments = "generate", "kronecker", source, source, "--bipartite", "-o", tmp_path / "k.h5"
    assert "has none" in cli(*arguments, "--per-node", tmp_path / "n.csv", status=2)
    facts = cli(*arguments, "--json")
    assert (facts["nodes_by_side"], facts["edges"]) == ([2 * 4, 3 * 4], 2 * 4 * 4)
