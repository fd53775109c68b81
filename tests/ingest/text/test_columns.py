"""Choosing the two ends, and the warnings about what was read."""

import networkx as nx
import numpy as np
import pytest

import streamtri
from streamtri.ingest import overlap


def lines(graph, pattern):
    return "".join(
        pattern.format(a=a, b=b, i=i, t=1_700_000_000 + i // 3) + "\n" for i, (a, b) in enumerate(graph.edges)
    )


@pytest.mark.parametrize("ids", ["club", "named"])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time u v", "{t} {a} {b}"),
        ("h r t", "{a} 2 {b}"),
        ("j,i", "{b},{a}"),
        ("tx_hash,block,to_address,from_address,gas", "0x{i},{t},{b},{a},21000"),
        (":END_ID(User);since;:START_ID(User)", "{b};2020;{a}"),
        ("head\trelation\ttail", "{a}\tcites\t{b}"),
        ("#Interaction ID\tProtein Interactor A\tProtein Interactor B", "{i}\t{a}\t{b}"),
        ("protein2 protein1 score", "{b} {a} 900"),
        ("p1_id,p1_score,p2_id,p2_score", "{a},0.5,{b},0.25"),
        ("start,end,sender,recipient", "{i},{t},{a},{b}"),
        ('"V1" "V2"', '"{i}" {a} {b}'),
        ("from\tto", "r{i}\t{a}\t{b}"),
        ("Unnamed: 0,boss,worker", "{i},{a},{b}"),
        (",0,1", "{i},{a},{b}"),
        ("0,1,2", "{a},{b},0.5"),
        ("", "{a} -> {b}"),
        ("", "{a}->{b}"),
        ("", "{a} -- {b} 0.5"),
        ("", "({a}, {b})"),
        ("", "['{a}', '{b}'],"),
    ],
)
def test_ends_are_found_in_order_without_a_warning(read, request, ids, header, pattern):
    graph = request.getfixturevalue(ids)
    result = read(f"{header}\n{lines(graph, pattern)}")
    assert (result.arcs, result.warnings) == ([(str(a), str(b)) for a, b in graph.edges], "")


@pytest.mark.parametrize(
    ("header", "pattern", "columns"),
    [
        ("", "{t} {a} {b} 3B 3B", "2,3"),
        ("", "n{a}\tworks with\tn{b}", "1,3"),
        ("", "{a},x{a},{b},x{b}", "1,3"),
        ("start,end,who,whom", "{t},{t}9,{a},{b}", "3,4"),
    ],
)
def test_a_guess_is_a_warning_that_columns_settles(read, club, header, pattern, columns):
    text = f"{header}\n{lines(club, pattern)}"
    guessed, told = read(text), read(text, columns=columns.split(","))
    assert f"--columns {columns}" in guessed.warnings
    assert (guessed.arcs, len(told.arcs), told.warnings) == (told.arcs, club.size(), "")


@pytest.mark.parametrize(
    ("header", "pattern", "last", "warning", "settled_by"),
    [
        ("", "{i} {a} {b}", "", "row numbers", {"columns": [2, 3]}),
        ("", "{a} {i} {b}", "", "--columns 1,3", {"columns": [1, 3]}),
        ("employer,worker", "x{a},x{b}", "", "may be a header", {"header": True}),
        ("", "x{a},x{b}", "x1,NA", "was read as a node", {"ids": "names"}),
        ("", "x{a}\tx{b}", "\\N\tx1", "\\N in ", {"ids": "names"}),
        ("", "{a} {b} 1", "5 20 0", "whether there is a tie", {"columns": [1, 2]}),
        ("u,v,time,linked", "{a},{b},{t},TRUE", "5,20,7,FALSE", "column 4 (linked)", {"columns": [1, 2]}),
        ("", "{a} {b}", "007 1", "leading zeros", {"ids": "names"}),
        ("", '"{a}","{b}"', '"007","1"', "leading zeros", {"ids": "integers"}),
        ("customer_id,product_id", "{a},{b}", "", "bipartite", {"columns": [1, 2]}),
        ("0,1", "1{a},1{b}", "", "header that pandas writes", {"header": True}),
    ],
)
def test_doubts_are_warned_of_until_an_option_settles_them(
    read, club, header, pattern, last, warning, settled_by
):
    text = f"{header}\n{lines(club, pattern)}{last}"
    assert warning in read(text).warnings
    assert read(text, **settled_by).warnings == ""


@pytest.mark.parametrize(
    "pattern", ["{a} {b}", "{a},{b}", "{a:05} {b:05}", "{a}\t{b}\t1", "{a} {b} {i} {t}", "u{a},u{b},-1"]
)
def test_ordinary_files_get_no_warning(read, club, pattern):
    # In the first rows of the last graph, the only source is its hub.
    for graph in (club, nx.complete_graph(3), nx.gnm_random_graph(3000, 4000, seed=1), nx.wheel_graph(900)):
        result = read(lines(graph, pattern))
        assert (len(result.arcs), result.warnings) == (graph.size(), "")


def test_rows_with_a_missing_id_can_be_skipped(read, named):
    result = read(lines(named, "{a},{b}") + "Ban,NULL\nNA,NA\n", skip_bad_lines=True)
    assert result.equals(named) and result.found.bad_lines == 2


@pytest.mark.parametrize("text", ["", "# nothing\n", "source,target\n"])
def test_an_empty_graph_is_warned_of(read, text):
    assert "holds no edges" in read(text).warnings


def test_columns_that_share_no_id_are_warned_of_with_a_better_pair(read, club):
    warning = read(lines(club, "{t} {a} {b}"), columns=[1, 2]).warnings
    assert "share no id" in warning and "try --columns 2,3" in warning
    assert read(["0 1\n0 2\n0 3\n", "1 2\n"]).warnings == ""


@pytest.mark.parametrize("shared", [False, True])
def test_shared_ids_are_found_among_more_than_memory_holds(read, monkeypatch, shared):
    monkeypatch.setattr(overlap, "_HELD_KEYS", 256)
    ids = np.random.default_rng(1).permutation(40_000).reshape(-1, 2)
    ids[-2000:, 0] = ids[:2000, 1] if shared else ids[-2000:, 0]
    result = read("".join(f"{a} {b}\n" for a, b in ids.tolist()))
    assert ("share no id, or hardly any" in result.warnings) != shared


@pytest.mark.parametrize("ids", ["club", "named"])
@pytest.mark.parametrize("options", [{}, {"header": True}, {"columns": ["src", "dst"]}])
@pytest.mark.parametrize("later_header", ["", "batch,dst,src\n"])
def test_later_shards_follow_the_first_header(read, request, ids, options, later_header):
    graph = request.getfixturevalue(ids)
    rows = lines(graph, "7,{b},{a}").splitlines(keepends=True)
    shards = [
        "batch,dst,src\n" + "".join(rows[:30]),
        later_header + "".join(rows[30:77]),
        later_header + rows[77],
    ]
    result = read(shards, **options)
    assert (result.arcs, result.warnings) == ([(str(a), str(b)) for a, b in graph.edges], "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from\tto\nAda King\t\nBo Li\t\n", "line 2.*lacks an id"),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n(0, 0) (1, 1) {}\n", "names in brackets"),
    ],
)
def test_names_are_not_torn_apart(read, text, message):
    with pytest.raises(streamtri.InputError, match=message):
        read(text)


def test_count_shows_what_import_guessed(tmp_path, club):
    (tmp_path / "contacts").write_text(lines(club, "{t} {a} {b}"))
    result = streamtri.count(tmp_path / "contacts")
    assert result.triangles == 45 and "columns 2 and 3" in result.warnings[0]
