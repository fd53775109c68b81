import bz2
import gzip
import itertools
import lzma
import os

import numpy as np
import pandas as pd
import pytest

import streamtri

PAW = "0 1\n1 2\n0 2\n2 3\n"
MTX = "%%MatrixMarket matrix coordinate pattern general\n"


def assert_paw(result):
    assert (result.nodes, result.edges, result.triangles, result.transitivity) == (4, 4, 1, 0.6)
    assert (result.average_clustering, result.average_clustering_degree_2) == pytest.approx((7 / 12, 7 / 9))


@pytest.mark.parametrize("ids", ["0123", "wxyz"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.strip(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "# a comment\n" + text.replace("\n", "\n\n% more\n"),
        lambda text: "My graph\nsrc,dst\n" + text.replace(" ", ","),
        lambda text: text.replace(" ", ";").replace("\n", ";0.5\n"),
        lambda text: '"' + text.replace(" ", '","').replace("\n", '"\n"')[:-1],
        lambda text: (
            "weight\tsource\ttarget\n" + "".join(f"9\t{line[0]}\t{line[2]}\n" for line in text.splitlines())
        ),
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
    ],
)
def test_edge_lists_as_people_save_them(count, ids, change):
    result = count(change(PAW.translate(str.maketrans("0123", ids))))
    assert_paw(result)
    assert sorted(map(str, result.node_ids)) == list(ids)


@pytest.mark.parametrize(
    "text",
    [
        "0.0 1.0\n1.000e+00 2.000e+00\n0 2\n2 3\n",
        MTX + "4 4 4\n1 2\n2 3\n1 3\n3 4\n",
        "4 4\n2 3\n1 3\n1 2 4\n3\n",
        "0: 1 2\n1: 2\n2: 3\n",
        "a: b c\nb: c\nc: d\n",
    ],
)
def test_other_text_formats(count, text):
    assert_paw(count(text))


def test_orientations_loops_and_repeats(tmp_path):
    for a, b, c in itertools.product([1, -1], repeat=3):
        edges = [(1, 2)[::a], (2, 3)[::b], (3, 3), (2, 1), *[(1, 3)[::c]] * 8]
        graph = streamtri.import_graph(edges, tmp_path / "g.h5", force=True)
        dropped = streamtri.info(graph)["import"]
        assert (dropped["loops"], dropped["repeats"]) == (1, 8)
        assert streamtri.count(graph).clustering.tolist() == [1, 1, 1]


@pytest.mark.parametrize(("text", "nodes"), [("", 0), ("1 1\n2 2\n", 2), ("1 2", 2)])
@pytest.mark.parametrize("method", ["exact", "minwise-external", "minwise-memory"])
def test_graphs_without_triangles(count, tmp_path, text, nodes, method):
    result = count(text, method=method, output=tmp_path / "nodes.csv")
    assert (result.nodes, result.triangles, result.transitivity, result.average_clustering) == (
        nodes,
        0,
        0,
        0,
    )
    assert len(pd.read_csv(tmp_path / "nodes.csv")) == nodes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1\n1 2\n7\n0 2\n", "edges, line 3"),
        ("0 1\n1 2\n2 x\n0 2\n", "edges, line 3"),
        ("0 x\n1 2\n2 3\n0 2\n", "edges, line 1"),
        ('a,b\nb,c\n"\x1c\n' + "c,d\n" * 20, "line 3.*quote"),
        ("0,1\n#N/A,2\n0,2\n", "line 2.*lacks an id"),
        ("#DIV/0!,2\n0,1\n0,2\n", "line 1.*lacks an id"),
        ("a b\nb c\nc\na c\n", "edges, line 3"),
        ("a,b\nb,c\n#tag,c\n", "line 3.*comments="),
        ("1 2\n" * 1_000_000 + "a b\n", "line 1000001.*ids=.names"),
        ("1 2\n1.23457E+11 3\n", "line 2.*rounded"),
        (b"a,b\nb,\xe9\n", "line 2.*encoding="),
        ("1 2\n" + "7" * 5_000_000, "longer than"),
        ("7" * 5_000_000, "longer than"),
        ("a,b\n" + "x" * 200_000 + "\nb,c\n", "line 2"),
        (MTX + "3 3 2\n1 2\n0 3\n", "line 4.*outside 1..3"),
        (MTX + "3 3 2\n1 2\n4 3\n", "line 4.*outside 1..3"),
        (MTX + "3 3 3\n1 2\n", "line 2.*3 entries"),
        (MTX + f"{10**15} {10**15} 1\n1 2\n", "4,294,967,294"),
        (gzip.compress(PAW.encode() * 99, mtime=0)[:-9], "cut short"),
        ("<!DOCTYPE html><html>404</html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_bad_input_is_named_and_leaves_no_store(tmp_path, content, message):
    (tmp_path / "edges").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(streamtri.InputError, match=message):
        streamtri.import_graph(tmp_path / "edges", tmp_path / "g.h5")
    assert os.listdir(tmp_path) == ["edges"]


def test_bad_lines_can_be_skipped(count, tmp_path):
    assert_paw(count(PAW + "oops\n4 x\n", skip_bad_lines=True))
    graph = streamtri.import_graph(tmp_path / "edges", tmp_path / "g.h5", skip_bad_lines=True)
    assert streamtri.info(graph)["import"]["bad_lines"] == 2


def test_line_order_does_not_change_the_store(any_limits, tmp_path):
    edges = np.random.default_rng(1).integers(0, 60, (900, 2))
    first = streamtri.import_graph(edges, tmp_path / "a.h5", threads=1)
    second = streamtri.import_graph(edges[::-1, ::-1], tmp_path / "b.h5", threads=3)
    assert first.path.read_bytes() == second.path.read_bytes()
