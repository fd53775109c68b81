"""Every function's result answers alike, and is still of the type that it was."""

import copy
import json
import pickle

import duckdb
import networkx as nx
import pandas
import polars
import pytest
from IPython.lib.pretty import pretty

import streamtri
from streamtri.api import answers

GRAPH = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"http://h{node % 5}.org/{node}")
LABELS = dict(GRAPH.nodes(data="club"))
# How to call it, its type, a key with its value, its table's first column, and that table's rows.
CASES = {
    "count": (lambda folder: streamtri.count(GRAPH), streamtri.Result, ("triangles", 45), "node", 34),
    "cores": (lambda folder: streamtri.cores(GRAPH), dict, ("max_core", 4), "node", 34),
    "edges": (lambda folder: streamtri.edges(GRAPH), dict, ("triangles", 45), "source", 78),
    "truss": (lambda folder: streamtri.truss(GRAPH, k=5), dict, ("max_truss", 5), "source", 14),
    "hosts": (lambda folder: streamtri.hosts(GRAPH, folder / "h.csv"), dict, ("pages", 34), "host", 5),
    "separate": (lambda folder: streamtri.separate(GRAPH, LABELS), dict, ("by_host", False), "feature", 3),
    "laws": (lambda folder: streamtri.laws(GRAPH), dict, ("warnings", []), "degree", 8),
    "compare": (lambda folder: streamtri.compare(GRAPH, "exact,sample"), dict, ("skipped", {}), "method", 2),
    "info": (lambda folder: streamtri.info(GRAPH), dict, ("edges", 78), "name", 23),
    "recommend": (lambda folder: streamtri.recommend(GRAPH, all=True, k=1), list, ("rows", 34), "node", 34),
    "list": (
        lambda folder: streamtri.list_triangles(GRAPH, folder / "t.csv"),
        int,
        ("triangles", 45),
        "a",
        45,
    ),
}


@pytest.mark.parametrize("small", [0, 1 << 20])
@pytest.mark.parametrize("name", CASES)
def test_keys_cost_and_table(tmp_path, monkeypatch, name, small):
    monkeypatch.setattr(answers, "_SMALL", small)
    call, kind, (key, value), first, rows = CASES[name]
    result = call(tmp_path)
    facts = json.loads(json.dumps(result.to_dict()))
    assert isinstance(result, kind) and getattr(result, key) == facts[key] == value and key in dir(result)
    assert result.seconds > 0 and result.peak_memory_bytes > 1 << 20 and result.scans == facts["scans"]
    assert not hasattr(result, "colour")
    assert len(repr(result)) < 150 and pretty(result) == repr(result)

    frame = result.to_pandas()
    assert (next(iter(frame)), len(frame)) == (first, rows)
    tables = result.to_arrow(), polars.DataFrame(result).to_arrow()
    source = (
        result.to_arrow() if kind in (dict, list) else result
    )  # DuckDB refuses whatever is of those types.
    for table in (*tables, duckdb.from_arrow(source).to_arrow_table()):
        pandas.testing.assert_frame_equal(table.to_pandas(), frame, check_dtype=False)
    if kind is not streamtri.Result:
        for twin in (
            pickle.loads(pickle.dumps(result)),
            copy.deepcopy(result),
            json.loads(json.dumps(result)),
        ):
            assert type(twin) is kind and twin == result


def test_a_dictionary_is_still_one():
    answer, again = streamtri.cores(GRAPH), streamtri.cores(GRAPH)
    assert answer == again and not answer != again and answer != answer | {"max_core": 5}  # noqa: SIM202
    assert str(answer) == str(again) and "'nodes_by_core': {'1': 1," in str(answer)
    assert dict(answer) == {**answer} == dict(answer.items()) == answer.to_dict() and "seconds" in answer
    assert repr(answer).startswith("<streamtri answer: nodes 34, edges 78, max_core 4; ")
    assert polars.DataFrame([answer, again])["max_core"].to_list() == [4, 4]
    assert pandas.Series(answer)["max_core"] == 4
    assert (
        polars.DataFrame(streamtri.edges(GRAPH), {"source": str, "target": str, "triangles": int})[
            "triangles"
        ].sum()
        == 135
    )


@pytest.mark.parametrize(
    "words",
    [
        "cores",
        "truss",
        "edges -o e.csv",
        "list -o t.csv",
        "recommend --all -o r.csv",
        "subgraph --core 2 -o s.h5",
    ],
)
def test_commands_tell_their_cost(cli, tmp_path, words):
    (tmp_path / "g.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    command, *rest = words.split()
    assert cli(command, "g.txt", *rest, "--json", cwd=tmp_path).keys() >= set(answers.COST_KEYS)


def test_yaml_takes_an_answer_as_the_dictionary_that_it_is():
    yaml = pytest.importorskip("yaml")
    answer = streamtri.cores([(0, 1), (1, 2), (2, 0)])
    assert yaml.safe_load(yaml.safe_dump(answer)) == yaml.safe_load(yaml.dump(answer)) == answer.to_dict()


def test_an_answer_that_was_changed_can_still_be_shown():
    answer = streamtri.cores([(0, 1)])
    del answer["seconds"]
    answer["share"] = float("nan")
    assert repr(answer) == "<streamtri answer: nodes 2, edges 1, max_core 1, share nan>"
