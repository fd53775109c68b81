"""`count --null` and `report --null`."""

import base64
import json
import math
import pickle
import re
import statistics

import networkx as nx
import numpy as np
import pandas
import pytest
from networkx.algorithms.bipartite import robins_alexander_clustering

import streamtri
from streamtri.analysis.chance import judge, meaning
from streamtri.jit.hashing import derive_seed
from streamtri.store.reader import StoreFile

KARATE = list(nx.karate_club_graph().edges)


def random_graphs(graph, folder, runs, seed, rounds):
    """Those that --null counts in, with positions for nodes."""
    for number in range(runs):
        options = {"seed": int(derive_seed(seed, number)), "rounds": rounds, "force": True}
        store = StoreFile(streamtri.rewire(graph, folder / "r.h5", **options).path)
        positions, lists = store.by_rank.map(0, store.nodes), store.up.window(0, store.nodes)
        other = nx.empty_graph(store.nodes)
        other.add_edges_from(
            zip(positions[lists.owners()].tolist(), positions[lists.targets].tolist(), strict=True)
        )
        yield other


def check_total(result, key, values):
    own, mean, deviation = getattr(result, key), statistics.mean(values), statistics.stdev(values)
    expected = {"mean": mean, "sd": deviation, "ratio": own / mean, "z": (own - mean) / deviation}
    assert result.null[key] == pytest.approx(expected)


def charts_of(page):
    return "".join(base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', page))


def test_triangles_agree_with_networkx_on_the_same_random_graphs(tmp_path, any_limits):
    graph = streamtri.import_graph([(f"n{a}", f"n{b}") for a, b in KARATE], tmp_path / "g.h5")
    result = streamtri.count(graph, null=4, seed=3, rounds=9, add="core", output=tmp_path / "n.csv")
    others = list(random_graphs(graph, tmp_path, 4, 3, 9))
    triangles = np.array([list(nx.triangles(other).values()) for other in others])
    assert list(result.null) == ["runs", "triangles", "transitivity", "average_clustering"]
    assert (result.null["runs"], result.seed, result.triangles) == (4, 3, 45)
    check_total(result, "triangles", (triangles.sum(axis=1) // 3).tolist())
    check_total(result, "transitivity", list(map(nx.transitivity, others)))
    check_total(result, "average_clustering", list(map(nx.average_clustering, others)))
    for table in (pandas.read_csv(tmp_path / "n.csv"), pickle.loads(pickle.dumps(result)).to_pandas()):
        assert table["null_triangles"].tolist() == triangles.mean(axis=0).tolist()


def test_a_two_mode_graph_is_judged_by_its_squares(tmp_path, any_limits):
    graph = streamtri.import_graph(KARATE, tmp_path / "g.h5", bipartite=True)
    result = streamtri.count(graph, null=4, rounds=9)
    others, squares = list(random_graphs(graph, tmp_path, 4, 0, 9)), np.zeros((4, graph.nodes), int)
    for counts, other in zip(squares, others, strict=True):
        for cycle in nx.simple_cycles(other, 4):
            counts[cycle] += 1
    assert list(result.null) == ["runs", "squares", "average_square_clustering", "bipartite_clustering"]
    check_total(result, "squares", (squares.sum(axis=1) // 4).tolist())
    check_total(result, "bipartite_clustering", list(map(robins_alexander_clustering, others)))
    averages = [statistics.mean(nx.square_clustering(other).values()) for other in others]
    check_total(result, "average_square_clustering", averages)
    assert result.to_pandas()["null_squares"].tolist() == squares.mean(axis=0).tolist()


@pytest.mark.parametrize(
    ("name", "mean", "deviation"),
    [
        ("directed/soc-sign-bitcoinotc.csv.gz", 26_526, 485),
        ("snap/as20graph.txt", 8_627, 201),
        ("snap/facebook_combined.txt.gz", 169_166, 902),
        ("snap/email-Enron.txt.gz", 218_776, 2_408),
    ],
)
def test_the_means_of_real_graphs(name, mean, deviation, graphs):
    """The figures are from 12 runs of igraph's edge switches, with 60 trials for each edge."""
    found = streamtri.count(graphs / name, null=12).null["triangles"]
    assert abs(found["mean"] - mean) < 3 * math.sqrt((deviation**2 + found["sd"] ** 2) / 12)


@pytest.mark.parametrize(
    ("graph", "runs", "expected"),
    [
        (nx.complete_graph(5), 3, {"mean": 10, "sd": 0, "ratio": 1, "z": None}),
        (nx.complete_graph(5), 1, {"mean": 10, "sd": None, "ratio": 1, "z": None}),
        (nx.path_graph(3), 2, {"mean": 0, "sd": 0, "ratio": None, "z": None}),
        (nx.empty_graph(3), 2, {"mean": 0, "sd": 0, "ratio": None, "z": None}),
    ],
)
def test_what_is_undefined_is_null(graph, runs, expected):
    facts = json.loads(json.dumps(streamtri.count(graph, null=runs).to_dict(), allow_nan=False))
    assert facts["null"]["triangles"] == expected


def test_rounding_is_no_deviation():
    null = judge({"average_clustering": 0.3}, [{"average_clustering": value} for value in (0.1 + 0.2, 0.3)])
    assert null["average_clustering"]["z"] is None


@pytest.mark.parametrize(
    ("own", "values", "words"),
    [
        (40, [9, 11] * 5, "4 times as many triangles as 10 random graphs .* more than its degrees"),
        (1, [9, 11] * 5, "0.1 times .* fewer than its degrees"),
        (11, [9, 11] * 5, "chance could explain it"),
        (40, [9, 11], "More runs are needed"),
        (40, [10], "as a random graph with the same degrees has"),
        (10, [10, 10], "exactly as many"),
        (3, [0, 0], "no ratio"),
    ],
)
def test_the_sentence(own, values, words):
    facts = {"triangles": own}
    assert re.search(
        words, meaning(facts | {"null": judge(facts, [{"triangles": value} for value in values])})
    )


def test_the_summary(tmp_path, cli):
    np.savetxt(tmp_path / "g.txt", KARATE, "%d")
    text = cli("count", tmp_path / "g.txt", "--null", 10, "--directed")
    assert re.search(r"\nTriangles +45 ", text) and "times as many triangles as 10 random graphs" in text
    assert "--null ignores directions" in text


def test_chosen_nodes_get_their_means():
    whole, chosen = streamtri.count(KARATE, null=3), streamtri.count(KARATE, null=3, node=[33, 2])
    assert [row["null_triangles"] for row in chosen.chosen] == [
        whole[node]["null_triangles"] for node in (2, 33)
    ]
    assert chosen.null["triangles"] == whole.null["triangles"] | {"ratio": None, "z": None}
    assert "each node's mean" in meaning(chosen.to_dict())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"null": 0}, "null must be at least 1"),
        ({"null": True}, "null must be an integer"),
        ({"rounds": 5}, "needs null"),
        ({"null": 2, "method": "sample"}, "leave out method"),
        ({"null": 2, "resume": True}, "leave out resume"),
        ({"null": 2, "scheduler": "127.0.0.1:1"}, "leave out scheduler"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(streamtri.UsageError, match=words):
        streamtri.count(KARATE, **options)


@pytest.mark.parametrize(("is_two_mode", "legend"), [(False, "By chance"), (True, "Side 1 by chance")])
def test_the_report_draws_chance(is_two_mode, legend, tmp_path):
    graph, page = (
        streamtri.import_graph(KARATE, tmp_path / "g.h5", bipartite=is_two_mode),
        tmp_path / "r.html",
    )
    counted = streamtri.count(graph, null=3, output=tmp_path / "n.csv")
    for options in ({"null": 3}, {"null": 3, "result": tmp_path / "n.csv"}, {"result": counted}):
        result = streamtri.report(graph, page, force=True, **options)
        text, shapes = page.read_text("utf-8"), "squares" if is_two_mode else "triangles"
        assert result.null[shapes] == counted.null[shapes]
        assert meaning(counted.to_dict()) in text and legend in charts_of(text)


def test_a_report_does_not_judge_an_estimate(tmp_path):
    graph = streamtri.import_graph(KARATE, tmp_path / "g.h5")
    estimate = streamtri.count(graph, "sparsify", keep=0.7, output=tmp_path / "n.csv")
    for result in (estimate, tmp_path / "n.csv"):
        with pytest.raises(streamtri.UsageError, match="the result is an estimate"):
            streamtri.report(graph, tmp_path / "r.html", null=2, result=result)
