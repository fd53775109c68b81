import gzip
import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from streamtri import BudgetError, InputError, UsageError
from streamtri.engine.budget import THREAD_RESERVE, Budget
from streamtri.ingest.read import graph_objects

WRITERS = [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("kind", ["graph", "named", "digraph"])
def test_files_of_networkx(write, kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind)
    graph.add_node("alone" if kind == "named" else 77)
    write(graph, tmp_path / "g")
    (tmp_path / "g.gz").write_bytes(gzip.compress((tmp_path / "g").read_bytes()))
    assert read(tmp_path / "g.gz").is_plainly(graph)
    found = read(tmp_path / "g", weighted=True, directed=True)
    assert found.weighs_like(graph)
    assert found.both_ways == {kind != "digraph"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("form", ["graphml", "gml", "pajek"])
def test_files_of_igraph(form, read, named, tmp_path):
    named = nx.relabel_nodes(named, lambda name: name.replace("é", "e"))
    igraph.Graph.from_networkx(named, vertex_attr_hashable="name").write(str(tmp_path / "g"), form)
    assert read(tmp_path / "g", weighted=True).weighs_like(named)


@pytest.mark.parametrize("write", WRITERS)
def test_files_that_are_cut_or_too_large(write, read, graph, tmp_path, monkeypatch):
    write(graph, tmp_path / "g")
    text = (tmp_path / "g").read_text()
    (tmp_path / "cut").write_text(text[: text.rindex("\n", 0, -200)] + "\n1")
    with pytest.raises(InputError, match="not valid"):
        read(tmp_path / "cut")
    monkeypatch.setattr(Budget, "free", lambda self: 1000 - THREAD_RESERVE * (self.threads - 1))
    with pytest.raises(BudgetError, match="loaded whole"):
        read(tmp_path / "g")


def test_labels_that_repeat_merge_no_nodes(read, tmp_path):
    (tmp_path / "g").write_text('% remark\n*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Edges\n1 2\n2 3\n*Arcs\n1 3\n')
    assert read(tmp_path / "g").is_plainly(nx.complete_graph([1, 2, 3]))
    assert read(tmp_path / "g", directed=True).both_ways == {True, False}


def test_an_old_encoding(read, tmp_path):
    (tmp_path / "g").write_bytes('*Vertices 2\r\n1 "Zoë"\r\n2 "Žiga"\r\n*Edges\r\n1 2\r\n'.encode("cp1252"))
    assert "Zoë" in read(tmp_path / "g").nodes
    assert read(tmp_path / "g", encoding="cp1252").nodes == {"Zoë", "Žiga"}


def test_entities_are_refused(read, tmp_path):
    (tmp_path / "g").write_text('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>')
    with pytest.raises(InputError, match="entities"):
        read(tmp_path / "g", format="graphml")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", [int, lambda node: -node, "n{}".format])
def test_networkx_edges_come_in_order_with_their_weights(kind, name, read, digraph, monkeypatch):
    monkeypatch.setattr(graph_objects, "BATCH_EDGES", 7)
    graph = kind()
    graph.add_nodes_from(map(name, range(22)))
    graph.add_edges_from((name(a), name(b), {"cost": a + 0.5}) for a, b in digraph.edges)
    graph.add_edges_from([(name(3), name(3)), (name(1), name(20)), (name(1), name(20))])
    for source in (graph, graph.subgraph(list(graph)[2:])):
        found = read(source, weights="cost")
        edges = [(*arc, value) for arc, value in zip(found.arcs, found.values, strict=True)]
        assert edges == list(source.edges(data="cost", default=1))
        assert (found.nodes, found.both_ways) == (set(source), {not graph.is_directed()})
        assert any("--directed" in note for note in found.found.notes) == graph.is_directed()


def test_other_libraries(read, digraph, named):
    assert read(igraph.Graph.from_networkx(digraph), weighted=True).weighs_like(digraph)
    assert read(igraph.Graph.from_networkx(named)).is_plainly(named)
    networkit = pytest.importorskip("networkit")
    graph = networkit.nxadapter.nx2nk(digraph, "weight")
    graph.removeNode(4)
    digraph.remove_node(4)
    found = read(graph, weighted=True)
    assert found.weighs_like(digraph)
    assert found.is_plainly(digraph)


@pytest.mark.parametrize("kind", ["graph", "named"])
def test_plain_python(kind, read, request):
    graph = request.getfixturevalue(kind)
    edges, triples = list(graph.edges), list(graph.edges(data="weight"))
    array, series = np.array(edges), pd.Series(edges)
    chunks = [edges[:2], [], array[2:9], array[9:20].T, pd.DataFrame(edges[20:])]
    sources = [edges, set(edges), iter(edges), graph.edges, iter(chunks), series, list(array), tuple(array.T)]
    for source in [*sources, nx.to_dict_of_lists(graph), series.groupby(series.str[0]).agg(list).sum()]:
        assert read(source).is_plainly(graph), source
    records = nx.to_pandas_edgelist(graph).to_dict("records")
    by_pair = {(a, b): weight for a, b, weight in triples}
    for source in (triples, graph.edges(data=True), nx.to_dict_of_dicts(graph), by_pair, records):
        assert read(source, weighted=True).weighs_like(graph)


@pytest.mark.parametrize("source", [7, b"0 1", [1, 2, 3], iter(["ab"]), [(1, 2), (3,)], {1: 2}, [(1, None)]])
def test_objects_that_are_no_graph(source, read):
    with pytest.raises((InputError, UsageError)):
        read(source)


MIXED = {
    "graphml": """<g:graphml xmlns:g="x" xmlns:y="y"><g:key id="k" for="edge" attr.name="Edge Weight"><g:default>2</g:default>
        </g:key><g:graph edgedefault="directed"><g:node id="a"><g:data key="d"><y:Shape/></g:data><g:graph>
        <g:node id="b"/></g:graph></g:node><g:edge source="a" target="b"/><g:node id="c"/>
        <g:edge source="b" target="c" directed="false"><g:data key="k">5</g:data></g:edge></g:graph></g:graphml>""",
    "gexf": """<gexf xmlns="any"><graph defaultedgetype="directed"><attributes class="edge"><attribute id="0" title="tags"
        type="liststring"/></attributes><edges><edge source="a" target="b" weight="2"/>
        <edge source="b" target="c" type="mutual" weight="5"/></edges></graph></gexf>""",
    "pajek": """*Network n\n*Vertices 3\n1 a 0.1 0.2\n2 "b" ic Red\n3 "c"\n*Arcs :1 "likes"\n1 2 2 c Blue\n*Edges\n2 3 5
        *Partition p\n*Vertices 3\n1\n1\n2\n""",
    "dot": "// a remark\nstrict digraph g { edge [weight=2]; a:port -> b; subgraph { b -> c [dir=none weight=5] } }",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", MIXED)
def test_files_with_arcs_edges_and_much_else(read, tmp_path, kind, encoding):
    (tmp_path / "g").write_text(MIXED[kind], encoding)
    found = read(tmp_path / "g", weighted=True, directed=True)
    assert (found.arcs, found.values, found.both_ways) == ([("a", "b"), ("b", "c")], [2, 5], {False, True})
    assert found.found.formats == [kind]


@pytest.mark.parametrize("kind", ["graph", "named", "digraph"])
def test_node_link_json(kind, read, request, tmp_path):
    graph = request.getfixturevalue(kind)
    (tmp_path / "g").write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    found = read(tmp_path / "g", weighted=True)
    assert found.is_plainly(graph) and found.weighs_like(graph) and found.both_ways == {kind != "digraph"}


def test_json_whose_links_give_places(read, tmp_path):
    (tmp_path / "g").write_text(
        '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 1, "target": 0}]}'
    )
    assert read(tmp_path / "g").arcs == [("y", "x")]


def test_pajek_lists_and_matrices(read, tmp_path):
    for body in ("*Edgeslist\n1 2 3\n2 3\n", "*Matrix\n0 1 1\n0 0 1\n0 0 0\n"):
        (tmp_path / "g").write_text("*Vertices 3\n" + body)
        assert read(tmp_path / "g").is_plainly(nx.complete_graph([1, 2, 3]))
