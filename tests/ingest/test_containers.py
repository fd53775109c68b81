"""One table gives one graph, whatever holds it. CASES=5000 runs more cases."""

import json
import os
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from one_table import Case, arc, containers, matrix_market, random_case

import streamtri
from streamtri import InputError
from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading

CASES = int(os.environ.get("CASES", "120"))
PARTS = 4


def outcome(run, source, options, first_id=0):
    """The nodes, each arc's summed weight, the warning codes and the bad lines; or None for a refusal."""
    reading, nodes, arcs = Reading(run, ReadSettings(**options)), set(), Counter()
    try:
        for batch in Source(source, reading).batches():
            ids = (
                [str(each - first_id) for each in batch.ids.tolist()]
                if isinstance(batch, Pairs)
                else batch.texts(slice(None)).tolist()
            )
            nodes.update(ids)
            weights = [0] * len(ids) if batch.values is None else batch.values.tolist()
            for a, b, weight in zip(ids[0::2], ids[1::2], weights, strict=False):
                for ends in [(a, b), (b, a)][: (a != b) << (batch.both_ways and options["directed"])]:
                    arcs[arc(*ends, options["directed"])] += weight
    except InputError:
        return None
    return nodes, dict(arcs), {each.code for each in reading.found.warnings}, reading.found.bad_lines


def faults(seed, run, folder):
    case = random_case(seed)
    sources = containers(case, folder, ",;\t"[seed % 3])
    found = {name: outcome(run, source, case.options) for name, source in sources.items()}
    if case.matrix is not None and not (found["csv"] and "shape" in found["csv"][2]):
        found["mtx"] = outcome(run, matrix_market(case, folder), case.options, first_id=1)
    else:  # A sparse matrix leaves no doubt about its shape.
        found = {name: each for name, each in found.items() if name not in ("sparse", "npz")}
    text = found["csv"]
    if not case.headings and case.rows[0][:2] == [0, 1] and text and "header" in text[2]:
        return  # Only text and sheets can have the header 0,1 that pandas writes.
    yield from (f"{name} differs from csv" for name, each in found.items() if each != text)
    if (text is None) != case.must_stop and not case.causes & {"ends"}:
        yield "refused" if text is None else "not refused"
    elif text and text[:2] != (case.nodes, dict(case.arcs)) and not text[2] & case.causes:
        yield f"another graph, with the warnings {text[2]}"


@pytest.mark.filterwarnings("ignore:The DataFrame has column names")
@pytest.mark.parametrize("part", range(PARTS))
def test_same_graph_weights_and_warning_codes(part, tmp_path):
    with Run(threads=2, scratch=tmp_path) as run:
        found = {seed: list(faults(seed, run, tmp_path)) for seed in range(part, CASES, PARTS)}
    assert {seed: each for seed, each in found.items() if each} == {}


CLUB = [(f"n{a}", f"n{b}") for a, b in nx.karate_club_graph().edges]
ENDS = ["source", "target"]


def results(tmp_path, headings, rows, matrix=None, **options):
    """What `count` gives for each container, or its refusal."""
    found = {}
    for name, source in containers(
        Case(headings, list(map(list, rows)), {}, matrix=matrix), tmp_path
    ).items():
        try:
            found[name] = streamtri.count(source, **options)
        except InputError as error:
            found[name] = error
    assert len(found) > 5
    return found.values()


def test_an_empty_target_is_refused_or_skipped(tmp_path):
    rows = [*CLUB, ("n0", ""), ("n1", ""), ("n2", None)]
    assert all("lacks an id" in str(each) for each in results(tmp_path, ENDS, rows))
    for result in results(tmp_path, ENDS, rows, skip_bad_lines=True):
        assert (result.nodes, result.triangles, result.warning_codes) == (34, 45, ["bad-lines"])


def test_blanks_around_names_are_dropped(tmp_path):
    rows = [(a + " " * (i % 2), "\xa0" * (i % 3) + b) for i, (a, b) in enumerate(CLUB)]
    assert {(each.nodes, each.triangles, *each.warnings) for each in results(tmp_path, ENDS, rows)} == {
        (34, 45)
    }


def test_a_symmetric_matrix_gives_each_weight_once(tmp_path):
    graph = nx.karate_club_graph()
    matrix, lists = (
        nx.to_numpy_array(graph),
        {node: {b: each["weight"] for b, each in graph[node].items()} for node in graph},
    )
    lines = [f"{a} -> {' '.join(f'{b}:{weight}' for b, weight in lists[a].items())}\n" for a in graph]
    for name, some in {"lists": lines, "1": lines[:20], "2": lines[20:]}.items():
        (tmp_path / name).write_text("".join(some))
    others = [
        matrix_market(Case([], [], {}, matrix=matrix), tmp_path),
        lists,
        tmp_path / "lists",
        [tmp_path / "1", tmp_path / "2"],
    ]
    found = [streamtri.count(each, weighted=True) for each in others]
    for result in [*found, *results(tmp_path, [], matrix.tolist(), matrix, weighted=True)]:
        assert result.to_pandas().strength.tolist() == matrix.sum(0).tolist()


def test_nan_in_a_matrix_is_no_edge(tmp_path):
    matrix = nx.to_numpy_array(nx.karate_club_graph())
    matrix[0, 9] = matrix[9, 0] = np.nan
    listed = streamtri.count(matrix_market(Case([], [], {}, matrix=matrix), tmp_path))
    for result in [listed, *results(tmp_path, [], matrix.tolist(), matrix)]:
        assert (result.edges, result.warning_codes) == (78, ["missing-entries"])


def test_eight_edges_with_eight_columns_are_edges(tmp_path):
    rows = [(a, b, *range(11 + a, 17 + a)) for a, b in nx.wheel_graph(range(1, 6)).edges]
    assert {(each.triangles, *each.warning_codes) for each in results(tmp_path, [], rows)} == {(4, "shape")}


def test_the_sample_is_as_long_in_every_container(tmp_path):
    graph = nx.gnm_random_graph(300, 1000, seed=1)
    rows = [(5000 + i, *edge) for i, edge in enumerate(graph.edges)]
    wanted = sum(nx.triangles(graph).values()) // 3
    assert {(each.triangles, *each.warning_codes) for each in results(tmp_path, [], rows)} == {
        (wanted, "ends")
    }


@pytest.mark.filterwarnings("ignore")
def test_an_edge_without_a_weight_weighs_one(tmp_path):
    graph = nx.Graph([("a", "b", {"weight": 3.0}), ("b", "c"), ("a", "c", {"weight": 0.5})])
    sources = [graph, graph.edges(data=True), nx.to_dict_of_dicts(graph), igraph.Graph.from_networkx(graph)]
    for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_edgelist):
        write(graph, tmp_path / write.__name__)
    (tmp_path / "pajek").write_text('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2 3\n2 3\n1 3 .5\n')
    (tmp_path / "json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    (tmp_path / "dot").write_text("graph { a -- b [weight=3]; b -- c; a -- c [weight=.5] }")
    for source in [*sources, *tmp_path.iterdir()]:
        result = streamtri.count(source, weighted=True)
        assert [result[node]["strength"] for node in "abc"] == [3.5, 4, 1.5], source


def test_options_that_a_format_cannot_honour(tmp_path):
    mtx, metis, table = tmp_path / "mtx", tmp_path / "metis", tmp_path / "t.parquet"
    mtx.write_text("%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 4\n2 3 5\n1 3 6\n")
    metis.write_text("3 3 1\n2 4 3 6\n1 4 3 5\n1 6 2 5\n")
    pd.DataFrame([(1, 2), (2, 3), (1, 3)], columns=ENDS).to_parquet(table)
    refused = [
        (mtx, {"weights": "nosuch"}),
        (mtx, {"columns": "2,3"}),
        (mtx, {"columns": "2,1", "directed": True}),
    ]
    for source, options in [*refused, (metis, {"weights": 3}), (np.ones((9, 9)) - np.eye(9), {"weights": 3})]:
        with pytest.raises(InputError, match=r"has no (such )?columns"):
            streamtri.count(source, **options)
    ignored = [
        (mtx, {"columns": "a,b"}),
        (metis, {"columns": "1,2"}),
        (metis, {"delimiter": ","}),
        (mtx, {"header": True}),
    ]
    ignored += [
        (table, {name: value})
        for name, value in {"encoding": "utf-8", "header": False, "format": "metis"}.items()
    ]
    for source, options in [*ignored, (nx.complete_graph(3), {"comments": "#"})]:
        result = streamtri.count(source, **options)
        assert (result.triangles, result.warning_codes) == (1, ["ignored-option"]), options
    result = streamtri.count(mtx, weights=3, columns="1,2", ids="names")
    assert (result["1"]["strength"], sorted(result.node_ids), result.warnings) == (10, ["1", "2", "3"], [])


@pytest.mark.parametrize("columns", [None, "HOST,class"])
def test_labels_go_through_the_same_readers(tmp_path, columns):
    graph = streamtri.import_graph(CLUB, tmp_path / "g.h5")
    rows = [["Spam" if node % 3 else "ok", f"n{node} "] for node in range(33)] + [[None, "n33"]]
    for name, labels in containers(Case(["Class", "Host"], rows, {}), tmp_path).items():
        facts = streamtri.separate(graph, labels, columns=columns)["labels"]
        assert (facts["classes"], facts["in_neither_class"]) == ({"Spam": 22, "ok": 11}, 1), name


def test_vertices_go_through_the_same_readers(tmp_path):
    for name, vertices in containers(
        Case(["name", "id"], [["abcd"[i], i] for i in range(4)], {}), tmp_path
    ).items():
        result = streamtri.count([(0, 1), (1, 2), (0, 2)], vertices=vertices)
        assert (result.node_ids.tolist(), result.node_triangles.tolist()) == ([*"abcd"], [1, 1, 1, 0]), name
    assert streamtri.count([(0, 1)], vertices=range(5)).nodes == 5


def graphs_of(pairs, folder, as_text):
    """The containers that list their nodes. Graph files hold every id as text, so they come only with `as_text`."""
    graph = nx.Graph(pairs)
    found = {
        "dict": nx.to_dict_of_lists(graph),
        "dict of dicts": nx.to_dict_of_dicts(graph),
        "networkx": graph,
    }
    found["igraph"] = igraph.Graph.TupleList(pairs)
    writers = {"graphml": nx.write_graphml, "gexf": nx.write_gexf, "gml": nx.write_gml, "net": nx.write_pajek}
    if as_text:
        graph = nx.Graph([tuple(map(str, pair)) for pair in pairs])
        for kind, write in writers.items():
            write(graph, found.setdefault(kind, folder / f"g.{kind}"))
        found["json"] = folder / "g.json"
        found["json"].write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    return found


NUMBERED = [(a + 1, b + 1) for a, b in nx.karate_club_graph().edges]


@pytest.mark.parametrize(
    ("pairs", "as_text"),
    [
        ([*CLUB, (" n0", "n9\xa0")], True),
        ([*CLUB, ("n0", "NA")], True),
        ([*CLUB, ("n0", "N1")], True),
        ([*CLUB, ("n0", np.nan)], False),
        ([*NUMBERED, (1, np.nan)], True),
        ([*NUMBERED, (1, "NA")], True),
        ([*NUMBERED, (1.0, 40.0)], True),
        ([(float(a), float(b)) for a, b in NUMBERED], True),
    ],
    ids=lambda each: str(each[-1]) if isinstance(each, list) else "",
)
@pytest.mark.parametrize("skip", [False, True])
def test_graphs_and_dicts_have_the_ids_of_a_list_of_pairs(tmp_path, pairs, as_text, skip):
    options = {"directed": False, "skip_bad_lines": skip}
    with Run(threads=1, scratch=tmp_path) as run:
        wanted = outcome(run, pairs, options)
        for name, source in graphs_of(pairs, tmp_path, as_text).items():
            found = outcome(run, source, options)
            assert (found and found[:3]) == (wanted and wanted[:3]), name


def test_nodes_are_found_as_their_graph_spells_them():
    result = streamtri.count(nx.complete_graph([1.0, 2.0, 3.0]))
    assert result[2.0]["triangles"] == result["2.0"]["triangles"] == 1
    assert streamtri.count(nx.complete_graph([" a", 1.0, 0.5]))[" a"]["triangles"] == 1
    with pytest.raises(InputError, match="lacks an id"):
        streamtri.count({1: np.array([2, np.nan])})


def test_the_backend_keeps_the_nodes_of_networkx():
    graph = nx.wheel_graph(["a", " a", "NA", 1.0, "1", np.nan])
    assert nx.triangles(graph, backend="streamtri") == nx.triangles(graph)
