"""Where two readings are plausible, the flags in the message lead to the right graph."""

import re
import shlex

import networkx as nx
import pytest
from click.testing import CliRunner

import streamtri
from streamtri.cli.commands import commands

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
