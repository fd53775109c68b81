import networkx as nx
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS


def cores_of(graph, **options):
    frame = streamtri.cores(graph, **options).to_pandas()
    return dict(zip(frame["node"], frame["core"], strict=True))


@st.composite
def layered_graphs(draw):
    """Random graphs of several densities, with chains and stars between them."""
    seed = draw(st.integers(0, 1000))
    sizes = draw(st.lists(st.tuples(st.integers(1, 25), st.floats(0, 1)), min_size=1, max_size=4))
    graph = nx.disjoint_union_all(nx.gnp_random_graph(size, p, seed) for size, p in sizes)
    nodes = st.integers(0, len(graph) - 1)
    for start, end, length in draw(st.lists(st.tuples(nodes, nodes, st.integers(1, 12)), max_size=4)):
        new = range(len(graph), len(graph) + length)
        nx.add_path(graph, [start, *new, end]) if length % 3 else nx.add_star(graph, [start, *new])
    return nx.relabel_nodes(
        graph, dict(enumerate(np.random.default_rng(seed).permutation(len(graph)).tolist()))
    )


@given(layered_graphs(), st.sampled_from([160, 600, 3000, 1 << 40]))
def test_cores_are_those_of_networkx(graph, room):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 256)
        patch.setattr(LIMITS, "spare_bytes", room)
        assert cores_of(graph) == nx.core_number(graph)


@pytest.mark.parametrize(
    ("name", "greatest", "with_it", "total", "edges_of_10", "among_small"),
    [
        ("webgraph/cnr-2000.graph", 83, 86, 3_022_174, 2_154_656, 3_515_489),
        ("snap/web-NotreDame.txt.gz", 155, 1_367, 1_408_285, 430_459, 2_139_400),
        ("snap/soc-Epinions1.txt.gz", 67, 486, 416_086, 271_207, 69_195),
        ("snap/email-Enron.txt.gz", 43, 275, 198_694, 98_297, 96_395),
        ("snap/facebook_combined.txt.gz", 115, 158, 108_567, 83_181, 224_923),
    ],
)
def test_real_graphs(graphs, tmp_path, monkeypatch, name, greatest, with_it, total, edges_of_10, among_small):
    graph = streamtri.import_graph(graphs / name, tmp_path / "g.h5")
    assert streamtri.subgraph(graph, tmp_path / "core.h5", core=10).edges == edges_of_10
    assert (
        streamtri.count(streamtri.subgraph(graph, tmp_path / "s.h5", max_degree=100)).triangles == among_small
    )
    for room in (1 << 40, 2 * graph.edges):
        monkeypatch.setattr(LIMITS, "spare_bytes", room)
        facts = streamtri.cores(graph)
        assert (facts["max_core"], facts["nodes_by_core"][str(greatest)]) == (greatest, with_it)
        assert facts.to_pandas()["core"].sum() == total


def test_a_long_chain_falls_at_once(tmp_path):
    """A path in random order, with a triangle at one end."""
    order = np.random.default_rng(1).permutation(1_000_000)
    edges = np.vstack([np.column_stack([order[:-1], order[1:]]), order[[0, 2]]])
    facts = streamtri.cores(edges)
    assert facts["nodes_by_core"] == {"1": 999_997, "2": 3} and facts["scans"] <= 3


def test_the_command_with_names_and_lone_nodes(cli, tmp_path):
    (tmp_path / "g.txt").write_text("a b\nb c\nc a\nc d\ne e\n")
    facts = cli("cores", tmp_path / "g.txt", "-o", tmp_path / "cores.csv", "--json")
    assert (facts["max_core"], facts["nodes_by_core"]) == (2, {"0": 1, "1": 1, "2": 3})
    found = pandas.read_csv(tmp_path / "cores.csv").set_index("node")["core"].to_dict()
    assert found == {"a": 2, "b": 2, "c": 2, "d": 1, "e": 0}
    assert "greatest core           2" in cli("cores", tmp_path / "g.txt")
    assert streamtri.cores([])["max_core"] == 0
