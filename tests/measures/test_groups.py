"""`groups` and `subgraph --truss`, against a plain NetworkX version."""

import gzip
import re

import networkx as nx
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint


@st.composite
def planted_graphs(draw):
    """Near-cliques that may overlap, in a sparse graph, with shuffled ids or with names."""
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    graph = nx.gnp_random_graph(60, draw(st.sampled_from([0, 0.02, 0.08])), random)
    for size, p in draw(st.lists(st.tuples(st.integers(3, 12), st.floats(0.6, 1)), max_size=6)):
        members = random.choice(60, size, replace=False).tolist()
        graph.add_edges_from((members[a], members[b]) for a, b in nx.gnp_random_graph(size, p, random).edges)
    return nx.relabel_nodes(graph, draw(st.sampled_from([int, "n{}".format])))


def plain_groups(graph, order, by, k, min_size):
    """Each group's level and members, ranked. `order` has the nodes as per-node files do."""
    if by == "core":
        levels = nx.core_number(graph)
        of_edges = {edge: min(map(levels.get, edge)) for edge in graph.edges}
    else:
        of_edges = {tuple(sorted(edge)): k for k in range(2, 20) for edge in nx.k_truss(graph, k).edges}
        levels = {
            node: level for edge, level in sorted(of_edges.items(), key=lambda item: item[1]) for node in edge
        }
    kept = nx.Graph(
        [
            (a, b)
            for (a, b), level in of_edges.items()
            if (level >= k if k else level == levels[a] == levels[b])
        ]
    )
    parts = [sorted(part, key=order.index) for part in nx.connected_components(kept) if len(part) >= min_size]
    groups = [(min(map(levels.get, part)), part) for part in parts]
    return sorted(groups, key=lambda group: (-group[0], -len(group[1]), order.index(group[1][0])))


@settings(max_examples=30)
@given(
    planted_graphs(),
    st.sampled_from(["truss", "core"]),
    st.sampled_from([None, None, 2, 4]),
    st.sampled_from([1, 3, 5]),
    st.sampled_from([160, 1500, 1 << 40]),
)
def test_groups_are_those_of_the_definition(tmp_path_factory, graph, by, k, min_size, spare):
    path, order = tmp_path_factory.mktemp("groups") / "members.csv", streamtri.count(graph).node_ids.tolist()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 64)
        patch.setattr(LIMITS, "spare_bytes", spare)
        answer = streamtri.groups(graph, nodes=path, by=by, k=k, min_size=min_size)
    groups, rows = plain_groups(graph, order, by, k, min_size), answer.to_pandas().to_dict("records")
    assert rows == [
        {
            "group": number,
            by: level,
            "nodes": len(members),
            "edges": graph.subgraph(members).number_of_edges(),
            "density": pytest.approx(nx.density(graph.subgraph(members))),
            "examples": ", ".join(map(str, members[:3])),
        }
        for number, (level, members) in enumerate(groups)
    ]
    assert (answer.groups, answer.top) == (len(groups), rows[:10])
    members = pandas.read_csv(path).set_index("node")["group"].to_dict()
    assert members == {node: number for number, (_, part) in enumerate(groups) for node in part}


@settings(max_examples=10)
@given(planted_graphs(), st.integers(2, 8))
def test_subgraph_of_a_truss(tmp_path_factory, graph, k):
    part = streamtri.subgraph(graph, tmp_path_factory.mktemp("truss") / "part.h5", truss=k)
    edges, expected = streamtri.edges(part).to_pandas(), nx.k_truss(graph, k)
    assert set(map(frozenset, edges[["source", "target"]].to_numpy())) == set(map(frozenset, expected.edges))
    assert part.nodes == len(expected)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("webgraph/cnr-2000.graph", 7656, [(84, 86, 3652), (81, 81, 3240), (80, 116, 5374)]),
        ("snap/web-NotreDame.txt.gz", 6105, [(155, 155, 11935), (154, 455, 35335), (154, 455, 35335)]),
        ("snap/email-Enron.txt.gz", 924, [(22, 45, 789), (21, 60, 1191), (20, 49, 550)]),
        ("snap/facebook_combined.txt.gz", 150, [(97, 139, 8987), (49, 66, 1984), (48, 13, 60)]),
    ],
)
def test_real_graphs(graphs, name, count, first):
    answer = streamtri.groups(graphs / name)
    assert (answer.groups, [(row["truss"], row["nodes"], row["edges"]) for row in answer.top[:3]]) == (
        count,
        first,
    )


def test_a_farm_of_uk_hosts(graphs, tmp_path):
    (source := tmp_path / "uk.tsv").write_bytes(
        gzip.decompress((graphs / "other" / "1996-uk-web-hosts.tsv.gz").read_bytes()).lower()
    )
    row = streamtri.groups(source, nodes=tmp_path / "m.csv", delimiter="|\t", columns="2,3").top[6]
    assert (row["truss"], row["nodes"], row["edges"]) == (8, 10, 42)
    assert "\nmh.netergy.co.uk,6\n" in (tmp_path / "m.csv").read_text()


def test_blocks_of_a_two_mode_graph(any_limits, tmp_path):
    """A block of 3 by 4 nodes, and one of 2 by 3, with ids that the sides share."""
    pairs = [(a, b) for a in range(3) for b in range(4)] + [(a, b) for a in (7, 8) for b in (7, 8, 9)]
    answer = streamtri.groups(pairs, nodes=tmp_path / "m.csv", bipartite=True, by="core")
    assert [list(row.values()) for row in answer.top] == [
        [0, 3, 7, 12, 1.0, "0 (side 0), 1 (side 0), 0 (side 1)"],
        [1, 2, 5, 6, 1.0, "7 (side 0), 8 (side 0), 7 (side 1)"],
    ]
    assert (tmp_path / "m.csv").read_text().splitlines()[:2] == ["node,side,group", "0,0,0"]
    part = streamtri.subgraph(pairs, tmp_path / "part.h5", bipartite=True, around=7, side=1)
    assert part.nodes_by_side == [2, 1]
    with pytest.raises(streamtri.UsageError, match=r"two-mode graph has none.*core"):
        streamtri.groups(pairs, bipartite=True)


def test_resuming_saves_work(crawl, tmp_path, monkeypatch):
    graph, save, saves = streamtri.import_graph(crawl, tmp_path / "g.h5"), FileCheckpoint.save, []
    monkeypatch.setattr(LIMITS, "window_bytes", 1024)
    monkeypatch.setattr(LIMITS, "spare_bytes", 3000)

    def save_then_stop(*arguments):
        saves.append(save(*arguments))
        if len(saves) == 30:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FileCheckpoint, "save", save_then_stop)
        streamtri.groups(graph, scratch=tmp_path, checkpoint_seconds=0)
    resumed, whole = streamtri.groups(graph, scratch=tmp_path, resume=True), streamtri.groups(graph)
    assert resumed.top == whole.top and resumed.scans < whole.scans


def test_the_terminal(cli, tmp_path):
    names = ["=1+1", "b\x1b[2J", "c", "d", "e"]
    (source := tmp_path / "g.tsv").write_text("".join(f"{a}\t{b}\n" for a in names for b in names if a < b))
    printed = cli("groups", source, "--no-header", "--min-size", 2)
    assert re.search(r"\n0 +5 +5 +10 +1  ", printed) and "\x1b" not in printed
    assert "6-truss is empty; the greatest truss is 5" in cli("groups", source, "--no-header", "--k", 6)


def test_the_report(tmp_path, monkeypatch):
    graph = nx.relabel_nodes(nx.barbell_graph(7, 3), "<n{}>".format)
    arcs = [*graph.edges, ("<n1>", "<n0>"), ("<n0>", "<n1>"), ("<n2>", "<n2>")]
    for add, heading in ((None, "Core"), ("truss,core", "Truss")):
        result = streamtri.report(arcs, page := tmp_path / f"{heading}.html", add=add, directed=True)
        text = page.read_text()
        assert f"<th>Group</th><th>{heading}</th>" in text and 'alt="Group 1"' in text and "<n0>" not in text
        assert f"<td>0</td><td>{6 + bool(add)}</td><td>7</td><td>21</td><td>1</td><td>&lt;n" in text
        assert "49 edges. Less 1 loops and 2 repeats, in either direction, that leaves 46" in text
    assert result.to_pandas().set_index("node")["core"].to_dict() == nx.core_number(graph)
    monkeypatch.setattr(LIMITS, "spare_bytes", 1)
    monkeypatch.setattr("streamtri.api.report._MOST_SCANS", 1)
    notes = streamtri.report(arcs, page, force=True).notes
    assert "densest groups" not in page.read_text() and any("left out" in note for note in notes)
