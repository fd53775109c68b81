"""Squares, against NetworkX, powers of the matrix and published counts."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.api.graph import store_of
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.engine.down_lists import place_down_lists
from streamtri.engine.run import Run
from streamtri.measures.squares import wedges


@st.composite
def arc_lists(draw):
    """Random pairs that favour a few hubs, with shuffled ids or with names."""
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    nodes, name = draw(st.integers(2, 70)), draw(st.sampled_from([int, "n{}".format]))
    ends = (nodes * random.random((draw(st.integers(1, 400)), 2)) ** draw(st.floats(1, 3))).astype(int)
    return [(name(a), name(b)) for a, b in random.permutation(nodes)[ends].tolist()]


def check(result, graph):
    frame = result.to_pandas()
    nodes = (
        list(zip(frame["node"], frame["side"], strict=True)) if "side" in frame else frame["node"].tolist()
    )
    links = nx.to_numpy_array(graph, nodes, np.int64)
    degrees = links.sum(axis=1)
    squares = (np.linalg.matrix_power(links, 4).diagonal() - degrees**2 - links @ degrees + degrees) // 2
    clustering = nx.square_clustering(graph)
    assert frame["squares"].tolist() == squares.tolist() and result.squares == squares.sum() // 4
    assert frame["square_clustering"].tolist() == pytest.approx([clustering[node] for node in nodes])
    assert result.average_square_clustering == pytest.approx(np.mean(list(clustering.values())))


@settings(max_examples=30)
@given(arc_lists(), st.booleans(), st.sampled_from([100, 900, 1 << 40]), st.integers(1, 3))
def test_any_graph(arcs, two_mode, spare, threads):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 256)
        patch.setattr(LIMITS, "spare_bytes", spare)
        options = {"bipartite": True} if two_mode else {"add": "squares"}
        result = streamtri.count(arcs, threads=threads, **options)
    graph = nx.Graph([((a, 0), (b, 1)) for a, b in arcs] if two_mode else arcs)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    check(result, graph)
    if two_mode:
        assert result.bipartite_clustering == pytest.approx(nx.bipartite.robins_alexander_clustering(graph))
        assert (result.triangles, result.nodes_by_side) == (
            0,
            [len(set(ends)) for ends in zip(*arcs, strict=True)],
        )


@pytest.mark.parametrize("saves", [1, 9, 40])
def test_resuming_in_another_budget(crawl, tmp_path, monkeypatch, saves):
    graph, save, saved = streamtri.import_graph(crawl, tmp_path / "g.h5"), FileCheckpoint.save, []
    monkeypatch.setattr(LIMITS, "window_bytes", 1024)
    monkeypatch.setattr(LIMITS, "spare_bytes", 3000)

    def save_then_stop(*arguments):
        saved.append(save(*arguments))
        if len(saved) == saves:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FileCheckpoint, "save", save_then_stop)
        streamtri.count(graph, add="squares", scratch=tmp_path, checkpoint_seconds=0)
    monkeypatch.setattr(LIMITS, "spare_bytes", 1000)
    check(resumed := streamtri.count(graph, add="squares", scratch=tmp_path, resume=True), crawl)
    assert not resumed.warnings


def test_counts_start_again_before_they_would_overflow(crawl, monkeypatch):
    def nearly_full(tops, new_room=wedges._new_room):
        (room := new_room(tops)).floor[0] = 2**32 - 500
        return room

    monkeypatch.setattr(wedges, "_new_room", nearly_full)
    check(streamtri.count(crawl, add="squares"), crawl)


def test_counts_beyond_32_bits():
    """Three nodes that share all of their many neighbours."""
    many = 200_000
    result = streamtri.count(np.argwhere(np.ones((3, many))), bipartite=True)
    assert result.squares == 3 * math.comb(many, 2) and result.bipartite_clustering == 1
    assert (result[0, 0]["squares"], result[0, 1]["squares"]) == (2 * math.comb(many, 2), 3 * (many - 1))


def test_small_graphs_with_known_values():
    karate = streamtri.count(nx.karate_club_graph(), add="squares")
    assert (karate.squares, karate.average_square_clustering) == (154, pytest.approx(0.234254399))
    women = streamtri.count(nx.davis_southern_women_graph(), bipartite=True)
    assert (women.squares, women.nodes_by_side) == (341, [18, 14])
    assert (women.average_square_clustering, women.bipartite_clustering) == pytest.approx(
        (0.375425437, 0.467764060)
    )


@pytest.mark.parametrize(
    ("name", "two_mode", "total", "most", "average"),
    [
        ("snap/as20graph.txt", False, 288_840, 164_501, None),
        ("metis/polblogs.graph", False, 5_171_257, None, None),
        ("snap/email-Enron.txt.gz", False, 36_262_229, 1_987_063, 0.081191218),
        ("snap/facebook_combined.txt.gz", False, 144_023_053, 3_926_846, 0.187587011),
        ("snap/web-NotreDame.txt.gz", False, 884_960_527, 67_056_659, None),
        ("webgraph/cnr-2000.graph", False, 81_330_781_033, 4_401_054_552, None),
        ("snap/soc-Epinions1.txt.gz", True, 111_326_769, 6_263_118, 0.019010457),
        ("snap/web-NotreDame.txt.gz", True, 1_498_215_612, 66_029_426, None),
    ],
)
def test_real_graphs(graphs, name, two_mode, total, most, average):
    result = streamtri.count(graphs / name, add="squares", bipartite=two_mode)
    assert result.squares == total and most in (None, result.top(1, "squares")[0]["squares"])
    assert average is None or result.average_square_clustering == pytest.approx(average, abs=1e-9)


@pytest.mark.parametrize("room", [50, 2000, 1 << 30])
def test_placed_down_lists_are_the_sorted_ones(crawl, tmp_path, any_limits, room):
    graph = store_of(streamtri.import_graph(crawl, tmp_path / "g.h5", reverse_lists=True))
    with Run() as run:
        placed, expected = (
            lists.window(0, graph.nodes) for lists in (place_down_lists(run, graph, room), graph.down)
        )
    assert np.array_equal(placed.offsets, expected.offsets) and np.array_equal(
        placed.targets, expected.targets
    )


def test_the_commands_on_a_two_mode_graph(tmp_path, cli):
    women = nx.davis_southern_women_graph()
    graph = streamtri.import_graph(women, tmp_path / "g.h5", bipartite=True)
    assert "nodes on side 1         14\nedges                   89\ntriangles               none" in cli(
        "count", graph.path
    )
    facts = streamtri.info(graph)
    assert facts.methods["exact"]["seconds"] > 0 and "no triangles" in facts.methods["sample"]["refused"]
    assert "squares" in cli("info", graph.path)
    streamtri.count(graph, output=tmp_path / "nodes.csv", add="core,pagerank")
    for result in (None, tmp_path / "nodes.csv"):
        assert streamtri.report(graph, page := tmp_path / "r.html", result=result, force=True).squares == 341
        assert "Squares of g.h5" in page.read_text() and "(side 1)" in page.read_text()
    assert nx.square_clustering(graph) == pytest.approx(nx.square_clustering(women))
    for job in (streamtri.truss, streamtri.edges, lambda graph: streamtri.count(graph, "sample")):
        with pytest.raises(streamtri.UsageError, match="two-mode graph has none"):
            job(graph)
    shared = streamtri.import_graph([(1, 1), (1, 2)], tmp_path / "shared.h5", bipartite=True)
    for nodes in (None, 1):
        with pytest.raises(streamtri.UsageError, match="share ids"):
            nx.square_clustering(shared, nodes)
