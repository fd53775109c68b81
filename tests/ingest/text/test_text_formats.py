"""The text formats other than edge lists, each recognised by its content."""

import networkx as nx
import numpy as np
import pytest

from streamtri import InputError


@pytest.fixture(params=["one head", "many chunks"])
def any_head(request, monkeypatch):
    if request.param == "many chunks":
        monkeypatch.setattr("streamtri.ingest.sources.text_stream.HEAD_BYTES", 512)
        monkeypatch.setattr("streamtri.engine.budget.LIMITS.text_bytes", 100)


def lists(graph, first, between, last="", each="{}"):
    return "".join(
        f"{first.format(node)}{between.join(map(each.format, graph[node]))}{last}\n" for node in graph
    )


def assert_read(result, graph, format):
    assert (result.found.formats, result.warnings) == ([format], "")
    assert result.equals(graph)


@pytest.mark.parametrize("ids", ["club", "named"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", ("{} ", " ")),
        ("", ("{},", ",")),
        ("", ("{};", ";", ";;")),
        ("", ("{}|", "|")),
        ("", ("{}\t", "\t")),
        ("", ("{}\t", ",")),
        ("", ("{}: ", ", ")),
        ("", ("{} -> ", " ")),
        ("", ("{} : ", " ")),
        ("", ("{},", ";")),
        ("", ('"{}",', ",", "", '"{}"')),
        ("node,neighbours\n", ('{},"', ",", '"')),
        ("id,friends\n", ('{},"[', ", ", ']"', "{!r}")),
        ("", ("{}\t[", ", ", "]", "{!r}")),
    ],
)
def test_adjacency_lists_with_any_separator(any_head, read, request, ids, header, form):
    graph = request.getfixturevalue(ids)
    assert_read(read(header + lists(graph, *form)), graph, "adjacency")


def test_names_with_blanks_in_lists_and_in_sif(read, named):
    graph = nx.relabel_nodes(named, lambda name: f"{name} {name}son")
    graph.add_node("All Alone")
    assert_read(read(lists(graph, "{}\t", "\t")), graph, "adjacency")
    assert_read(
        read(lists(graph, "{}\tbinds to\t", "\t").replace("binds to\t\n", "\n"), "g.sif"), graph, "sif"
    )
    assert_read(read(lists(named, "{} pp ", " ")), named, "sif")


@pytest.mark.parametrize("form", [("{} ", " "), ("{}\t", "\t"), ("{}|", ",")])
def test_lists_of_names_too_long_to_sample(read, form):
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(2000, 3, seed=1), "n{}".format)
    assert_read(read(lists(graph, *form)), graph, "adjacency")
    remarks = "".join(f"n{i}\tn{i + 1}\t{'n7 met n9 ' * (i % 9 + 1)}\n" for i in range(900))
    assert_read(read(remarks), nx.path_graph(f"n{i}" for i in range(901)), "edgelist")


def test_lists_of_one_length_are_warned_of(read):
    text = lists(nx.circulant_graph(30, [1, 2]), "{} ", " ")
    assert "--format adjacency" in read(text).warnings
    assert len(read(text, format="adjacency").arcs) == 120


def test_lines_numbered_from_zero(any_head, read, club):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(36))
    graph.add_edges_from(club.edges)
    assert_read(result := read("36\n" + lists(graph, "", " ")), graph, "graph-txt")
    assert result.arcs == [(str(a), str(b)) for a, b in graph.edges]
    assert_read(read("36\n" + lists(graph, "", " ", each="{}:12")), graph, "graph-txt")
    assert_read(read(lists(graph, "{} -> ", " ", each="{}:12")), graph, "adjacency")
    offsets = np.cumsum([0] + [graph.out_degree(node) for node in graph])[:-1]
    ligra = ["AdjacencyGraph", 36, 78, *offsets, *(b for _, b in graph.edges)]
    assert_read(read("\n".join(map(str, ligra))), graph, "ligra")


@pytest.mark.parametrize(
    ("start", "line", "format"),
    [
        ("c made by hand\nc\np edge 35 78\nn 1 5\n", "e {} {}\n", "dimacs"),
        ("p col 35 156\n", "e {} {}\n", "dimacs"),
        ("c roads\np sp 35 78\n", "a {} {} 803\n", "dimacs"),
        ("p tw 35 78\n", "{} {}\n", "dimacs"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n" + "% on and on\n" * 9000 + "35 35 78\n",
            "{} {}\n",
            "mtx",
        ),
        (
            "nodedef>name VARCHAR,label VARCHAR\n35,'a b'\nedgedef>node1 VARCHAR,node2 VARCHAR\n",
            "'{}',{}\n",
            "gdf",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_formats_that_declare_their_nodes(any_head, read, club, start, line, format):
    graph = nx.relabel_nodes(club, lambda node: node + 1)
    graph.add_node(35)
    assert_read(read(start + "".join(line.format(*edge) for edge in graph.edges)), graph, format)


def test_dimacs_10_multigraph_or_metis_sizes(read):
    triangle = nx.complete_graph([1, 2, 3])
    assert_read(read("3 3 100\n7 2 3\n7 1 3\n7 1 2\n", "g.graph"), triangle, "metis")
    triangle.add_edge(2, 2)
    assert_read(read("3 7 100\n2 3\n1 2 3\n1 2\n", "g.graph"), triangle, "metis")


def test_vertex_and_edge_lines(read):
    assert_read(
        read("t 3 3\nv 0 5 2\nv 1 5 2\nv 2 4 2\ne 0 1\ne 1 2\ne 0 2\n"), nx.complete_graph(3), "dimacs"
    )


@pytest.mark.parametrize("ids", ["club", "named"])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(sep=" ", index_label=False, quoting=2),
        lambda frame: frame.iloc[::-1].to_csv(sep="\t", index_label="who"),
        lambda frame: frame.to_csv(sep=";", index=False, lineterminator="\r\n"),
        lambda frame: frame.astype(bool).to_csv(header=False),
        lambda frame: frame.where(frame > 0).to_csv(),
        lambda frame: frame.set_axis([f"V{i + 1}" for i in range(len(frame))], axis=1).to_csv(),
    ],
)
def test_matrices_with_labels(any_head, read, request, ids, write):
    graph = request.getfixturevalue(ids)
    assert_read(read(write(nx.to_pandas_adjacency(graph))), graph, "matrix")


def test_a_matrix_below_a_title(read, club):
    frame = nx.to_pandas_adjacency(club)
    assert_read(read("Who met whom\n" + frame.to_csv()), club, "matrix")
    assert_read(read("Who met whom,May\n" + frame.to_csv()), club, "matrix")
    assert_read(read(frame.rename(index=float, columns=float).to_csv()), club, "matrix")


def test_lines_wider_than_the_head(read):
    graph = nx.gnm_random_graph(5000, 60_000, seed=1)
    rows = "".join(",".join(map(str, ends)) + "\n" for ends in zip(*graph.edges, strict=True))
    assert_read(read(rows), graph, "rows")
    graph = nx.gnm_random_graph(300, 900, seed=1)
    matrix = "".join(" ".join(f"{cell:.250f}" for cell in row) + "\n" for row in nx.to_numpy_array(graph)[:5])
    assert "5 rows and 300 columns, so it is two-mode or cut short" in read(matrix).warnings


def test_rows_with_labels_or_an_index(read, club):
    frame = nx.to_pandas_edgelist(club).T
    for text in (frame.to_csv(header=False), frame.to_csv(), frame.reset_index(drop=True).to_csv()):
        result = read(text)
        assert (result.found.formats, result.arcs) == (["rows"], [(str(a), str(b)) for a, b in club.edges])


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("3\n1 2\n2\n", "g.graph-txt", "3 nodes but 2 lines"),
        ("3\n1 3\n2\n\n", "g.graph-txt", "line 2.*outside 0..2"),
        ("3\n1:5 2\n2:1\n\n", "g.graph-txt", "line 2.*its weight"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "g", "3 entries but 2 follow"),
        ("p edge 3 2\ne 1 2\ne 2 4\n", "g", "line 3.*outside 1..3"),
        ("t # 0\nv 0 1\nv 1 1\ne 0 1 1\n", "g", "one graph"),
        ("AdjacencyGraph\n3\n2\n0\n2\n1\n1\n2\n", "g", "do not ascend"),
        ("AdjacencyGraph\n3\n2\n0\n1\n2\n1\n", "g", "cut short"),
        (f"AdjacencyGraph\n{10**15}\n0\n", "g", "at most"),
        ("0 1 1 0 0\n" * 70 + "0 1 1\n", "g", "line 71.*5 cells"),
        ("# a\nb 1\nc 2\n# b\nc 1\n# c\nd 1\n", "g", "LGL"),
        ('"A, B",c,d\nc,d\nd\n', "g.adjlist", "quoted name"),
        ("a,a,a,b,b,c,c,d,d\nb,c,d,c,d,d,e,e,f\n", "g", "transpose"),
        ("nodedef>name\na\n", "g", "edgedef"),
    ],
)
def test_broken_files_are_refused(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_a_bad_cell_is_named(read):
    with pytest.raises(InputError, match="row 2, column 3"):
        read("0 1 1\n1 0 x\n1 1 0\n", format="matrix")
