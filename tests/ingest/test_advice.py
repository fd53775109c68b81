"""Where two readings are plausible, the flags in the message lead to the right graph."""

import json
import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import streamtri
from streamtri.cli.commands import commands
from streamtri.errors import in_python

CLUB = nx.karate_club_graph()


def lines(pattern):
    rows = enumerate(CLUB.edges(data="weight"))
    return "".join(
        pattern.format(a=a, b=b, w=w, i=i, t=1_700_000_000 + i // 3) + "\n" for i, (a, b, w) in rows
    )


def count(path, flags):
    """The triangles and the greatest strength, or None; and the first warning or the error."""
    command = commands.get_command(None, "count")
    options = command.make_context("count", [str(path), *shlex.split(flags)]).params
    try:
        result = streamtri.count(options.pop("graph"), **{k: v for k, v in options.items() if k != "as_json"})
    except streamtri.InputError as error:
        return None, error.args[0]
    strength = result.top(1, "strength")[0]["strength"] if "--weight" in flags else 48
    return (result.nodes, result.triangles, strength), "".join(result.warnings[:1])


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (lines("{i} {a} {b}"), ""),
        (lines("{t} {a} {b}"), ""),
        (lines("1996|h{a}|h{b}\t{w}"), ""),
        (lines("n{a} n{b} met twice"), ""),
        ("employer,worker\n" + lines("x{a},x{b}"), ""),
        ("34 78\n" + lines("{a} {b}"), ""),
        (lines("x{a},x{b}") + "x1,NA\n", ""),
        ("colour,from,to\n" + lines("#{w}f0000,{a},{b}"), ""),
        ("u,v,key,count,length\n" + lines("{a},{b},0,{w},{i}"), "--weighted"),
        (lines("{a} {b} {t} {w}"), "--weighted"),
        ("count,u,v\n" + lines("{w},{a},{b}"), "--weighted"),
    ],
    ids=lambda each: each[:20],
)
def test_following_the_advice_gives_the_graph(tmp_path, text, flags):
    (tmp_path / "g").write_text(text)
    _, message = count(tmp_path / "g", flags)
    offers = re.findall(
        r"(?: ?--(?:(?:columns|weights|delimiter|comments|ids|format) (?:'[^']*'|[\w,]*\w)|[a-z-]+))+",
        message,
    )
    offers = offers[1:] if "--comments" in message else offers  # It cannot know, and offers both.
    assert count(tmp_path / "g", f"{flags} {offers[0]}")[0] == (34, 45, 48), message
    assert count(tmp_path / "g", f"{flags} {offers[0]}")[1].partition(";")[0] in (
        "",
        "bad lines were skipped",
    )


@pytest.mark.parametrize(
    "heading", ["timestamp", "Year", "edge_id", "key", "created_at", "unixtime", "ts_ms"]
)
def test_times_and_ids_are_never_the_weights(tmp_path, heading):
    (tmp_path / "g").write_text(f"from,to,{heading}\n" + lines("{a},{b},{i}"))
    assert "--weights 3" in count(tmp_path / "g", "--weighted")[1]
    (tmp_path / "g").write_text(f"from,to,{heading},calls\n" + lines("{a},{b},{i},{w}"))
    figures, warning = count(tmp_path / "g", "--weighted")
    assert figures == (34, 45, 48) and "--weights 4 to confirm" in warning


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        (["0,75", "2", "1,500"], [0.75, 2, 1.5]),
        (["1,500", "2", "3"], None),
        (["0,75", "1.5", "2"], None),
        (["1.500,25", "0,5", "2"], None),
        (["2 kg", "1", "2"], None),
    ],
)
@pytest.mark.parametrize("line", ['a,{},"{}"\n', "a;{};{}\n", "0\t{}\t{}\n"])
def test_a_weight_is_read_whole_or_is_bad(tmp_path, line, cells, weights):
    (tmp_path / "g").write_text("".join(line.format(i, cell) for i, cell in enumerate(cells, 1)))
    options = {"weighted": True, "ids": "names", "header": False, "columns": "1,2"}
    if weights is None:
        with pytest.raises(streamtri.InputError, match="has a weight"):
            streamtri.count(tmp_path / "g", **options)
    else:
        assert [streamtri.count(tmp_path / "g", **options)[node]["strength"] for node in "123"] == weights


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("from,to,weight\n" + lines("{a},{b},{w},5"), "weights"),
        ("from,to,weight,op\n" + lines("{a},{b},{w},add") * 30 + "0,1,1,Delete\n", "signs"),
        ("from,to,weight,relation\n" + lines("{a},{b},{w},r{w}"), "edge-types"),
        ("from,to,weight\n" + lines("n{a},n{b},{w}") * 30 + "N1,n2,1\n", "name-case"),
    ],
    ids=lambda each: each[:25],
)
def test_what_no_flag_mends_is_named_and_kept_in_the_store(tmp_path, text, code):
    (tmp_path / "g").write_text(text)
    graph = streamtri.import_graph(tmp_path / "g", tmp_path / "g.h5", weighted=True)
    assert (
        streamtri.count(graph).to_dict()["warning_codes"] == streamtri.laws(graph)["warning_codes"] == [code]
    )


def test_signs_may_be_words(tmp_path):
    (tmp_path / "g").write_text(lines("{a} {b} ADD") + "0 1 delete\n0 2 Removed\n2 0 insert\n")
    assert streamtri.stream(tmp_path / "g", signs=3).triangles == 45 - len(set(CLUB[0]) & set(CLUB[1]))


def test_a_name_among_typed_integers_is_warned_of():
    rows = [*CLUB.edges, ("total", 78)]
    assert streamtri.count(rows).warning_codes == ["mixed-ids"]
    assert streamtri.count(rows, ids="integers", skip_bad_lines=True).nodes == 34


NAMES = ["@alice", "=1+1", "'@alice", "''-x", "+1", "'plain", "#tag", "%a", "//b", 'q"r', "a,b", "é"]


@pytest.mark.parametrize("suffix", ["csv", "tsv.gz", "parquet"])
@pytest.mark.parametrize("escape", [True, False])
def test_written_names_read_back(tmp_path, suffix, escape):
    graph, path = nx.complete_graph(NAMES), tmp_path / f"edges.{suffix}"
    streamtri.edges(graph, path, escape=escape)
    result = streamtri.count(path, escape=escape)
    assert (sorted(result.node_ids), result.edges, result.warnings) == (sorted(NAMES), graph.size(), [])


def test_no_escape_on_the_command_line(tmp_path):
    path = str(streamtri.import_graph([("@a", "b")], tmp_path / "g.h5").path)
    for flags, wanted in ([], "'@a"), (["--no-escape"], "@a"):
        CliRunner().invoke(commands, ["count", path, "-o", str(tmp_path / "n.csv"), "--force", *flags])
        assert f"\n{wanted},1," in (tmp_path / "n.csv").read_text()


@pytest.mark.parametrize(
    "weight", [4e19, 1e-45, -1.7976931348623157e308, 1e-300, 2.0**63, 1.25e-25, 123456.5]
)
def test_written_floats_read_back(tmp_path, weight):
    streamtri.count([("a", "b", weight)], weighted=True, output=tmp_path / "n.csv")
    header, row, _ = (line.split(",") for line in (tmp_path / "n.csv").read_text().splitlines())
    assert float(row[header.index("strength")]) == weight


K4 = "1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n"
NAMED_K4 = K4.translate(str.maketrans("1234", "abcd"))
RATINGS = "".join(
    f"{user},{100 + (3 * user + i) % 7},{1 + (user + i) % 5}\n" for user in range(1, 6) for i in range(3)
)
FEW_RATINGS = "1,101,2\n1,102,3\n2,101,1\n3,103,2\n"
SQUARE = "1,0.5,0.2,0\n0.4,1,0.7,0\n0.3,0.6,1,0.9\n0,0,0.8,1\n"
WIDE = "".join(
    " ".join(str((row * column + row + 1) % 7 + 1 if row + column else 0) for column in range(9)) + "\n"
    for row in range(4)
)
FULL = "".join(f"{a} {a + 1} 7 8 9\n" for a in range(1, 6))
LISTS = "".join(f"{a} {(a + 1) % 12} {(a + 2) % 12}\n" for a in range(12))
SYMMETRIC_MTX = "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 1\n3 2\n"
GRAPHML = '<graphml><graph edgedefault="undirected">{}</graph></graphml>'.format(
    "".join(f'<edge source="{a}" target="{b}"/>' for a, b in ("ab", "bc", "ca"))
)
WHOLE_CLUB, WHOLE_K4 = (34, 78, 45), (4, 6, 4)

# A text, the flags that it is first read with, some words of the message, its advice, and the right nodes,
# edges and triangles. Brackets hold a value that the message leaves to the user.
ADVICE = [
    (K4.replace(" ", "%"), "", "no separator", "--delimiter '%'", WHOLE_K4),
    (NAMED_K4.replace(" ", "~"), "", "no separator", "--delimiter '~'", WHOLE_K4),
    (SQUARE, "", "square of numbers", "--format matrix", (4, 4, 1)),
    (RATINGS, "", "holds ratings", "--bipartite", (12, 15, 0)),
    (FEW_RATINGS, "", "share no id", "--bipartite", (6, 4, 0)),
    ("user,film,rating\n" + RATINGS, "", "share no id", "--bipartite", (12, 15, 0)),
    ("member,club\n1,2\n1,3\n2,3\n", "", "different things", "--bipartite", (4, 3, 0)),
    ("member,club\n1,2\n1,3\n2,3\n", "", "different things", "--columns 1,2", (3, 3, 1)),
    (
        "".join(f"{i},{i + 1 if i < 2 else f'x{i % 3}'}\n" for i in range(12)),
        "",
        "mostly names",
        "--bipartite",
        (17, 12, 0),
    ),
    (NAMED_K4 + "A b\n", "", "only in case", "--lowercase", WHOLE_K4),
    (NAMED_K4 + "A b\n", "", "only in case", "--ids names", (5, 7, 4)),
    (K4 + "01 2\n", "", "leading zeros", "--ids names", (5, 7, 4)),
    (K4 + "01 2\n", "", "leading zeros", "--ids integers", WHOLE_K4),
    (NAMED_K4 + "a NA\n", "", "missing id", "--ids names", (5, 7, 4)),
    (K4 + "1 x\n", "", "not an integer", "--ids names", (5, 7, 4)),
    (K4 + "1 x\n", "", "not an integer", "--skip-bad-lines", WHOLE_K4),
    ("1 to\n" + K4, "", "not an integer", "--header", WHOLE_K4),
    (K4 + f"1 {2**64}\n", "", "64 bits", "--ids names", (5, 7, 4)),
    (K4 + f"-1 {2**63}\n", "", "negative ids", "--ids names", (6, 7, 4)),
    (NAMED_K4.replace(" ", ",") * 400 + "a,e,x\n", "", "more fields", "--columns [1,2]", (5, 7, 4)),
    (NAMED_K4 + "#e a\n", "", "comment or an edge", "--comments '#%'", WHOLE_K4),
    (NAMED_K4 + "#e a\n", "", "comment or an edge", "--comments ''", (5, 7, 4)),
    (NAMED_K4.replace("a", "é").encode("cp1252"), "", "not UTF-8", "--encoding cp1252", WHOLE_K4),
    ("x y\n" + NAMED_K4, "", "nowhere else", "--no-header", (6, 7, 4)),
    ("0,1\n5,6\n6,7\n5,7\n", "", "header that pandas", "--header", (3, 3, 1)),
    ("0,1\n5,6\n6,7\n5,7\n", "", "header that pandas", "--no-header", (5, 4, 1)),
    ("1,5\t1\n1,5\t2\n", "--ids names --no-header", "both tabs", "--delimiter tab", (3, 2, 0)),
    ("(0 0)=(0 1)\n(0 1)=(1 1)\n(1 1)=(0 0)\n", "", "in brackets", "--delimiter [=]", (3, 3, 1)),
    ("a b c\nb c d\nc d a\nd a b\n", "", "several words", "--format adjacency", WHOLE_K4),
    ("1 2 3\n2 3\n3 4 1\n", "", "different lengths", "--format adjacency", (4, 4, 1)),
    ("1 2 3\n2 3\n3 4 1\n", "", "different lengths", "--format edgelist", (4, 3, 0)),
    ('"a b" c\n"a b" d\nc d\n', "--format adjacency", "quoted name", "--format edgelist", (3, 3, 1)),
    ("a b 1\nb c 1\nc a 1\n", "--format adjacency", "words like", "--ids names", WHOLE_K4),
    (
        "".join(f"{a}: {a + 1} {a + 1}\n" for a in range(12)),
        "",
        "repeat nodes",
        "--format adjacency",
        (13, 12, 0),
    ),
    (NAMED_K4, "--format sif", "where SIF has", "--format edgelist", WHOLE_K4),
    ("3\n1 1 2\n0 2 2\n0 1 1\n", "", "below its size", "--format graph-txt", (3, 3, 1)),
    (WIDE, "", "few and long", "--format edgelist", (7, 4, 0)),
    ("0 0 2\n0 3 0\n4 0 0\n0 0 5\n", "", "as many zeros", "--format matrix", (7, 4, 0)),
    (FULL, "", "may be a matrix", "--format matrix", (5, 10, 10)),
    (FULL, "", "may be a matrix", "--format edgelist", (6, 5, 0)),
    ("0,1,2,3,4,5\n1,1,1,2,2,3\n2,3,4,3,4,4\n", "--format rows", "counts from 0", "--header", WHOLE_K4),
    (",1,2,9,3\n1,2,1,0,1\n2,0,3,1,1\n3,1,0,0,1\n", "", "partly the same labels", "--bipartite", (7, 8, 0)),
    (",a,b,c,d\na,0,1,1,0\nb,1,0,1,1\nc,1,1,0,0\n", "", "3 rows and 4 columns", "--bipartite", (7, 7, 0)),
    (NAMED_K4, "--format matrix --no-header", "is not a number", "--format edgelist", WHOLE_K4),
    (K4, "--format mtx", "Matrix Market", "--format [edgelist]", WHOLE_K4),
    (NAMED_K4, "--format metis", "METIS", "--format [edgelist]", WHOLE_K4),
    (K4, "--format graph-txt", "number of nodes", "--format [edgelist]", WHOLE_K4),
    (K4, "--format ligra", "AdjacencyGraph", "--format [edgelist]", WHOLE_K4),
    (K4, "--format gdf", "edgedef", "--format [edgelist]", WHOLE_K4),
    (
        NAMED_K4.replace("a", "é").encode("cp1252"),
        "--encoding ascii",
        "not ascii",
        "--encoding [cp1252]",
        WHOLE_K4,
    ),
    (LISTS, "", "and its neighbours", "--format adjacency", (12, 24, 12)),
    ("1 2 3\n2 3\n3 4\n", "", "many lengths", "--format adjacency", (4, 4, 1)),
    ("1 2 3\n2 3\n3 4\n", "", "many lengths", "--format edgelist", (4, 3, 0)),
    ("3 3\n2 3\n1 3\n1 2\n", "", "both as METIS", "--format metis", (3, 3, 1)),
    ("3 3\n2 3\n1 3\n1 2\n", "", "both as METIS", "--format edgelist", (3, 3, 1)),
    ("# a\nb c\n# b\na c\n# c\na b\n", "", "LGL", "--format edgelist", (3, 3, 1)),
    (
        "t # 0\nv 0 x\nv 1 x\nv 2 x\ne 0 1 y\ne 1 2 y\ne 0 2 y\n",
        "",
        "does not start",
        "--format edgelist --comments tv --columns 2,3",
        (3, 3, 1),
    ),
    ("1 1 1 2 2 3\n2 3 4 3 4 4\n", "", "each column", "--format rows", WHOLE_K4),
    ("0 2 3\n0 0 4\n5 0 0\n", "", "is square", "--format matrix", (3, 3, 1)),
    ("1 0 1 1 0\n0 1 1 0 1\n1 1 0 0 1\n", "", "two-mode or cut short", "--bipartite", (8, 9, 0)),
    (SYMMETRIC_MTX.replace("4 4 3", "4 4 5"), "", "header states", "--skip-bad-lines", (4, 3, 1)),
    (lines("{a} {b} +") + "0 1 -\n", "", "holds signs", "--columns 1,2", WHOLE_CLUB),
    ("u,v,tie\n" + lines("{a},{b},1") + "0,1,0\n", "", "whether there is a tie", "--columns 1,2", WHOLE_CLUB),
    ("u,v,type\n" + lines("{a},{b},r{w}"), "", "several types", "--columns 1,2", WHOLE_CLUB),
    (
        "u,v,weight,calls\n" + lines("{a},{b},x,{w}"),
        "--weighted",
        "has a weight",
        "--weights [calls]",
        WHOLE_CLUB,
    ),
    (K4.replace("\n", " 1\n") + "2 1 -1\n", "--weighted", "cancel", "--merge max", WHOLE_K4),
    (K4.replace("\n", " 1\n"), "--merge max", "weights combine", "--weighted", WHOLE_K4),
    (K4.replace("\n", " {'w': 2}\n"), "--weighted", "attribute", "--weights [w]", WHOLE_K4),
    (K4, "--weighted", "has no weights", "leave out --weighted", WHOLE_K4),
    (K4, "--bipartite --directed", "no direction", "leave out --directed", (6, 6, 0)),
    (lines("{a} {b}"), "--format rows", "too many rows", "leave out --format", WHOLE_CLUB),
    (SYMMETRIC_MTX, "--bipartite", "is undirected", "leave out --bipartite", (4, 3, 1)),
    (SYMMETRIC_MTX, "--columns 2,3", "no such columns", "leave out --columns", (4, 3, 1)),
    ("0 1 1\n1 0 1\n1 1 0\n", "--bipartite", "both its ends", "leave out --bipartite", (3, 3, 1)),
    ("0 1 1\n1 0 1\n1 1 0\n", "--weights 3", "no columns for", "--format edgelist", (2, 1, 0)),
    (GRAPHML, "--ids integers", "is no integer", "leave out --ids", (3, 3, 1)),
]


def told(path, flags):
    """The nodes, edges and triangles, or None; and the warnings or the error."""
    outcome = CliRunner().invoke(commands, ["count", str(path), "--json", *shlex.split(flags)])
    if outcome.exit_code:
        return None, [outcome.exception.args[0]]
    answer = json.loads(outcome.stdout)
    return (answer["nodes"], answer["edges"], answer["triangles"]), answer["warnings"]


@pytest.mark.parametrize(
    ("text", "flags", "words", "advice", "graph"), ADVICE, ids=[" ".join(each[2:4]) for each in ADVICE]
)
def test_each_piece_of_advice_gives_the_graph(tmp_path, text, flags, words, advice, graph):
    (tmp_path / "g").write_bytes(text if isinstance(text, bytes) else text.encode())
    messages = told(tmp_path / "g", flags)[1]
    assert any(words in each and advice.partition(" [")[0] in each for each in messages), messages
    if advice.startswith("leave out "):
        flags = re.sub(rf"{advice.removeprefix('leave out ')}( [^-]\S*)?", "", flags)
    else:
        flags += " " + re.sub(r"[][]", "", advice)
    found, messages = told(tmp_path / "g", flags)
    assert found == graph, messages
    assert advice == "--skip-bad-lines" or messages == []


@pytest.mark.parametrize(
    ("text", "useless"),
    [
        (K4.replace(" ", "%"), "--skip-bad-lines"),
        (SQUARE, "--ids names"),
        (K4.replace(" ", ".5 "), "--skip-bad-lines"),
        (FEW_RATINGS, "--columns 1,3"),
        ("user,film,rating\n" + RATINGS, "--columns 1,3"),
    ],
)
def test_advice_that_would_give_another_graph_is_not_offered(tmp_path, text, useless):
    (tmp_path / "g").write_text(text)
    (message,) = told(tmp_path / "g", "")[1]
    assert useless not in message


def frame(rows, columns=("source", "target")):
    return pd.DataFrame(rows, columns=list(columns))


def marked_triangle():
    graph = nx.complete_graph(3)
    nx.set_node_attributes(graph, {0: 0, 1: 1, 2: 1}, "bipartite")
    return graph


PAIRS = [("a", "b"), ("b", "c"), ("c", "a")]


@pytest.mark.parametrize(
    ("make", "first", "advice", "then", "graph"),
    [
        (
            lambda: frame([*PAIRS, ("source", "target")]),
            {},
            "skip_bad_lines=True",
            {"skip_bad_lines": True},
            (3, 3),
        ),
        (lambda: frame([*PAIRS, ("source", "target")]), {}, "ids='names'", {"ids": "names"}, (5, 4)),
        (lambda: [*CLUB.edges, (0, "x")], {}, "ids='names'", {"ids": "names"}, (35, 79)),
        (lambda: nx.Graph([(1, 2), (2, "NA")]), {}, "ids='names'", {"ids": "names"}, (3, 2)),
        (lambda: {1: [2, None]}, {}, "skip_bad_lines=True", {"skip_bad_lines": True}, (2, 1)),
        (lambda: iter([np.array([[0, 1, 2], [1, 2, 0]])]), {}, "format='rows'", {"format": "rows"}, (3, 3)),
        (lambda: np.array([[0, 1, 2], [1, 2, 0]]), {}, "format='rows'", {"format": "rows"}, (3, 3)),
        (lambda: frame([(1, [2, 3]), (2, [3, 1])], "ab"), {}, "columns='1,2'", {"columns": "1,2"}, (3, 3)),
        (marked_triangle, {"bipartite": True}, "leave out bipartite", {}, (3, 3)),
        (
            lambda: PAIRS,
            {"bipartite": True, "vertices": range(2)},
            "leave it out",
            {"bipartite": True},
            (6, 3),
        ),
        (lambda: nx.Graph(PAIRS), {"delimiter": ","}, "leave that out", {}, (3, 3)),
    ],
)
def test_advice_about_python_objects(make, first, advice, then, graph):
    try:
        message = " ".join(streamtri.count(make(), **first).warnings)
    except streamtri.StreamtriError as error:
        message = error.args[0]
    assert advice in in_python(message)
    result = streamtri.count(make(), **then)
    assert (result.nodes, result.edges) == graph and set(result.warning_codes) <= {"bad-lines"}


def test_advice_about_several_sources(tmp_path):
    def count_of(*sources, **options):
        result = streamtri.count(list(sources), **options)
        return result.nodes, result.edges

    marked, plain = tmp_path / "marked", tmp_path / "plain"
    marked.write_text("% bip\n1 1\n1 2\n")
    plain.write_text("% asym\n2 1\n")
    with pytest.raises(streamtri.InputError, match="pass bipartite=True if all are"):
        count_of(marked, plain)
    assert count_of(marked, plain, bipartite=True) == (4, 3)
    named = streamtri.import_graph(PAIRS, tmp_path / "named.h5").path
    for option, value in (("directed", True), ("weighted", True), ("ids", "integers")):
        with pytest.raises(streamtri.UsageError, match=f"leave out {option}"):
            count_of(named, plain, **{option: value})
    assert count_of(named, plain) == (5, 4)
    first = streamtri.import_graph([(0, 1)], tmp_path / "1.h5", vertices={0: "a", 1: "b"}).path
    second = streamtri.import_graph([(0, 1)], tmp_path / "2.h5", vertices={0: "b", 1: "c"}).path
    with pytest.raises(streamtri.InputError, match="pass ids='names'"):
        count_of(first, second)
    assert count_of(first, second, ids="names") == (3, 2)
