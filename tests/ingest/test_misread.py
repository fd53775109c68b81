"""Sources that are easily read as another graph. Each gives the right one, or says what is wrong."""

import gzip
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

import streamtri
from streamtri import InputError
from streamtri.cli.commands import commands
from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.folders import Folder
from streamtri.ingest.symmetry import compare_weights

TRIANGLE = [("a", "b"), ("b", "c"), ("c", "a")]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="graph"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def figures(result):
    return result.nodes, result.edges, result.triangles, *result.warning_codes


def correlations(dtype):
    matrix = np.corrcoef(np.random.default_rng(1).random((12, 30)) + np.arange(30) / 9, dtype=dtype)
    matrix[0, 1] = np.nextafter(matrix[1, 0], dtype(2))
    return matrix


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_matrix_that_is_symmetric_but_for_rounding_gives_each_weight_once(tmp_path, dtype):
    matrix = correlations(dtype)
    frame = pd.DataFrame(matrix, *[list("abcdefghijkl")] * 2)
    np.savetxt(tmp_path / "matrix.txt", matrix)
    for source in (matrix, sparse.csr_array(matrix), frame, tmp_path / "matrix.txt"):
        result = streamtri.count(source, weighted=True)
        assert sorted(result.to_pandas().strength) == pytest.approx(sorted(matrix.sum(0) - 1), rel=1e-5)
        assert result.warnings == []


def test_weights_that_differ_by_more_than_rounding_are_added():
    matrix = correlations(np.float64)
    for change, codes in ((1e-9, ["weights"]), (0.1, [])):
        matrix[0, 1] += change
        result = streamtri.count(matrix, weighted=True)
        assert (result[5]["strength"], result.warning_codes) == (
            pytest.approx(2 * matrix[5].sum() - 2),
            codes,
        )
        result = streamtri.count(matrix, weighted=True, merge="mean")
        assert (result[5]["strength"], result.warnings) == (pytest.approx(matrix[5].sum() - 1), [])


@pytest.mark.parametrize("passes", [1, 7, 500])
def test_every_weight_is_compared_however_little_memory_there_is(passes):
    ends = np.array(nx.gnm_random_graph(30, 100, seed=1).edges)
    weights = np.arange(100) + 4e6

    def likeness(last):
        back = Pairs(ends[::-1, ::-1].ravel(), values=np.append(last, weights[-2::-1]))
        return compare_weights(lambda: [Pairs(ends.ravel(), values=weights), back], passes)

    lasts = np.nextafter(weights[-1], 0), weights[-1] + 1, 3
    assert list(map(likeness, lasts)) == ["equal", "close", "different"]


def test_many_warnings_of_one_code_do_not_hide_another():
    with Run() as run:
        reading = Reading(run, ReadSettings(skip_bad_lines=True))
        for shard in range(60):
            reading.miscounted(f"shard {shard} is short")
        reading.reject(1, "a line is bad")
    assert [each.code for each in reading.found.warnings] == ["cut-short"] * 50 + ["bad-lines"]


def test_a_dynamic_network_is_read_as_a_stream(saved):
    path = saved("% sym dynamic\n1 2 +1 5\n2 3 +1 6\n1 3 +1 7\n3 4 +1 8\n2 4 +1 9\n1 3 -1 10\n")
    for command in (streamtri.count, streamtri.stream):
        with pytest.raises(InputError, match="'streamtri stream' with signs=3"):
            command(path)
    assert figures(streamtri.stream(path, signs=3)) == (4, 4, 1)
    assert figures(streamtri.count(path, columns="1,2")) == (4, 5, 2)


@pytest.mark.parametrize(
    ("graph", "lists", "wanted"),
    [
        ("web", ["web", "web-nat"], ["web"]),
        ("web-nat", ["web", "web-nat"], ["web-nat"]),
        ("web-t", ["web", "web-nat"], ["web"]),
        ("web", ["web-nat"], []),
    ],
)
def test_a_crawl_takes_the_urls_that_are_in_its_own_order(graph, lists, wanted):
    names = [f"{graph}.graph", f"{graph}.properties", *(f"{each}.urls.gz" for each in lists)]
    found = Folder("crawl", {name: name for name in names}, lambda _: "bv", ReadSettings()).contents()
    assert (found.edges, found.vertices) == (names[:1], [f"{each}.urls.gz" for each in wanted])


def test_links_to_nodes_that_are_not_listed_are_warned_of(saved):
    links = [{"source": a, "target": b} for a, b in nx.complete_graph(3).edges]
    for ids, codes in (([1, 2, 3], ["undeclared-nodes"]), ([0, 1, 2], []), ([], [])):
        path = saved(json.dumps({"nodes": [{"id": each} for each in ids], "links": links}))
        assert streamtri.count(path).warning_codes == codes


@pytest.mark.parametrize(("kind", "arcs"), [(nx.Graph, 6), (nx.DiGraph, 3)])
def test_cytoscape_says_whether_it_is_directed(saved, kind, arcs):
    path = saved(json.dumps(nx.cytoscape_data(kind(TRIANGLE))))
    assert streamtri.count(path, directed=True).arcs == arcs


def test_weights_that_cancel_are_counted(tmp_path):
    rows = [("a", "b", 1), ("b", "a", -1), ("b", "c", 2), ("b", "c", -2), ("a", "c", 0), ("c", "d", -1)]
    store = streamtri.import_graph(rows, tmp_path / "g.h5", weighted=True)
    for source in (rows, store):
        result = streamtri.count(source, signed=True)
        assert result.warning_codes == ["cancelled-weights"] and " 2 repeated edges" in result.warnings[0]
    assert streamtri.count(rows, signed=True, merge="min").warnings == []
    assert streamtri.import_graph(rows[4:], tmp_path / "h.h5", weighted=True).edges == 2
    assert streamtri.count(tmp_path / "h.h5", signed=True).warnings == []
    arcs = streamtri.import_graph([*rows[:2], *rows[4:]], tmp_path / "d.h5", weighted=True, directed=True)
    result = streamtri.count(arcs, signed=True)
    assert result.warning_codes == ["cancelled-weights"] and " of 1 edge have" in result.warnings[0]


@pytest.mark.parametrize(
    "header", ["dl n=3 format=edgelist1\ndata:", "DL\r\nN = 3\r\nDATA:", "dl n 3\ndata:"]
)
def test_ucinet_dl_is_refused_by_name(saved, header):
    with pytest.raises(InputError, match="DL format"):
        streamtri.count(saved(f"{header}\n1 2\n2 3\n1 3\n"))
    assert figures(streamtri.count(saved("dl n\nn ml\nml dl\n"))) == (3, 3, 1)


@pytest.mark.parametrize(
    "text", ["a b 2\nb c\nc a\nc d\n", "x y 2\na b\nb c .5\nc a\n", "x y\na b 1\nb c\nc a 2\nc a 3\n"]
)
@pytest.mark.parametrize("separator", " \t,")
def test_named_edges_of_which_some_have_a_weight(saved, text, separator):
    result = streamtri.count(saved(text.replace(" ", separator)))
    assert (result.edges, result.triangles) == (4, 1)


@pytest.mark.parametrize(
    "cell", ['{{"weight": {}, "kind": "x"}}', '"{{""weight"": {}}}"', "{{'weight': {}}}"]
)
def test_weights_in_dictionaries_with_any_quotes(saved, cell):
    path = saved(f"1,2,{cell.format(2)}\n2,3,{{}}\n1,3,{cell.format(0.5)}\n")
    assert streamtri.count(path, weighted=True).to_pandas().strength.tolist() == [2.5, 3, 1.5]


def test_a_second_file_is_not_taken_for_a_node(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved("1 2\n2 3\n", "a.txt"), saved("1 3\n", "b.txt")
    said = CliRunner().invoke(commands, ["count", "a.txt", "b.txt"]).output
    assert "--node" not in said
    assert CliRunner().invoke(commands, said.split("'streamtri ")[-1].split("'")[0].split()).exit_code == 0
    assert streamtri.count("GRAPH.h5").triangles == 1
    assert "--node 3" in CliRunner().invoke(commands, ["count", "a.txt", "3"]).output


@pytest.mark.parametrize("header", ["user,item", "user_id,product_id", "User,Movie"])
def test_a_header_of_users_and_things_above_names(saved, header):
    result = streamtri.count(saved(f"{header}\nann,tea\nann,jam\nbo,tea\n"), bipartite=True)
    assert (result.nodes, result.edges, result.warnings) == (4, 3, [])


@pytest.mark.parametrize(
    "text",
    ["node,degree,triangles\na,2,1\nc,2,1\n", "node,group\na,red\nc,red\n", "group;Name\nred;a\nblue;c\n"],
)
def test_only_reads_a_table_of_named_nodes(saved, tmp_path, text):
    (tmp_path / "nodes.gz").write_bytes(gzip.compress(text.encode()))
    for path in (saved(text), tmp_path / "nodes.gz"):
        assert sorted(streamtri.count(TRIANGLE, only=path).node_ids) == ["a", "c"]


def test_a_folder_of_users_and_their_items(saved, tmp_path):
    (
        saved("user,item\nann,tea\nann,jam\nbo,tea\n", "bought.csv"),
        saved("user,age\nann,30\nbo,40\n", "users.csv"),
    )
    assert figures(streamtri.count(tmp_path, bipartite=True)) == (4, 3, 0)


def test_only_keeps_names_that_hold_commas_whole(saved):
    names = ["Page, Larry", "Brin, Sergey", "Dean, Jeff"]
    result = streamtri.count(nx.complete_graph(names), only=saved("\n".join(names[:2])))
    assert set(result.node_ids) == set(names[:2])
