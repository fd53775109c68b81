"""With --lowercase, names that differ only in case are one node."""

import json

import networkx as nx
import pandas as pd
import pytest
from click.testing import CliRunner

import streamtri
from streamtri.cli.commands import commands

EDGES = [("A.org", "Élan"), ("éLAN", "İz"), ("İZ", "a.ORG"), ("a.org", "A.org")]
NAMES = sorted(["a.org", "élan", "İz".lower()])


@pytest.fixture
def text(tmp_path):
    (tmp_path / "g.txt").write_text("".join(f"{a} {b}\n" for a, b in EDGES), encoding="utf-8")
    return tmp_path / "g.txt"


def test_every_kind_of_source(text, tmp_path):
    graph, store = nx.Graph(EDGES), streamtri.import_graph(EDGES, tmp_path / "g.h5")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    frame, lists = pd.DataFrame(EDGES, columns=["from", "to"]), nx.to_dict_of_lists(graph)
    for source in (text, EDGES, frame, graph, lists, tmp_path / "g.graphml", [store.path, text]):
        result = streamtri.count(source, lowercase=True)
        assert (sorted(result.node_ids), result.triangles, result.warnings) == (NAMES, 1, []), source
    assert streamtri.stream(text, lowercase=True).triangles == 1
    assert streamtri.count([(1, 2), (2, 3), (1, 3)], lowercase=True).node_ids.tolist() == [1, 2, 3]


def test_a_missing_id_is_seen_before_its_case_changes():
    assert streamtri.count([*EDGES, ("a.org", "NA")], lowercase=True).warning_codes == ["missing-id"]


def test_names_of_vertices():
    result = streamtri.count(EDGES, vertices=pd.Series(["ÉLAN", "Alone"]), lowercase=True)
    assert sorted(result.node_ids) == sorted([*NAMES, "alone"])
    result = streamtri.count([(0, 1)], vertices={0: "A", 1: "É"}, lowercase=True)
    assert result.node_ids.tolist() == ["a", "é"]
    with pytest.raises(streamtri.InputError, match="name of another id"):
        streamtri.count([(0, 1)], vertices={0: "A", 1: "a"}, lowercase=True)


def test_nodes_that_the_user_names_are_found_in_any_case(text, tmp_path):
    (tmp_path / "only").write_text("ÉLAN\n", encoding="utf-8")
    store = streamtri.import_graph(text, tmp_path / "g.h5", lowercase=True)
    for source, options in ((text, {"lowercase": True}), (store, {})):
        result = streamtri.count(source, node="A.Org", only=tmp_path / "only", **options)
        assert sorted(result.node_ids) == ["a.org", "élan"]
        assert result["ÉLAN"] == result["élan"]
    streamtri.subgraph(store, tmp_path / "part.h5", min_degree=2)
    assert streamtri.count(tmp_path / "part.h5")["A.Org"] == result["a.org"]
    with pytest.raises(streamtri.InputError, match="no node 'A'"):
        streamtri.count([("a", "b")], node="A")


def test_the_flag_and_its_refusal_for_a_store(text, tmp_path):
    printed = CliRunner().invoke(commands, ["count", str(text), "--lowercase", "--json"]).stdout
    assert json.loads(printed)["nodes"] == 3
    with pytest.raises(streamtri.UsageError, match="already a store"):
        streamtri.count(streamtri.import_graph(text, tmp_path / "g.h5"), lowercase=True)


def test_the_uk_hosts(graphs):
    path = graphs / "other" / "1996-uk-web-hosts.tsv.gz"
    result = streamtri.count(path, delimiter="|\t", columns="2,3", lowercase=True)
    assert (result.nodes, "name-case" in result.warning_codes) == (58_135, False)
