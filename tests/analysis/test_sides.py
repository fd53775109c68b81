"""How the tables of a two-mode graph name its nodes, and how users do."""

import pickle

import networkx as nx
import pandas
import pytest

import streamtri
from streamtri.api.graph import store_of
from streamtri.engine.corner_tables import edge_blocks
from streamtri.engine.run import Run
from streamtri.tables.blocks import table_rows

# Side 0 has 0 to 59, and side 1 has 40 to 89.
PAIRS = [
    (a, b)
    for a in range(60)
    for b in range(40, 90)
    if (a * 7 + b * b) % 11 < 1 + a % 3 or b - a == 30 + 10 * (a < 10)
]
DEGREES = dict(nx.Graph(((a, 0), (b, 1)) for a, b in PAIRS).degree)


@pytest.fixture(params=[int, "n{}".format], ids=["ids", "names"])
def name(request):
    return request.param


@pytest.fixture
def store(name, tmp_path):
    return streamtri.import_graph(
        [(name(a), name(b)) for a, b in PAIRS], tmp_path / "g.h5", bipartite=True
    ).path


def degrees_in(frame):
    assert list(frame)[:2] == ["node", "side"] and frame["side"].dtype == "int64"
    return {(node, side): degree for node, side, degree in frame[["node", "side", "degree"]].values.tolist()}


def expected(name, nodes=DEGREES):
    return {(name(node), side): DEGREES[node, side] for node, side in nodes}


def test_every_table_of_nodes_has_the_side(store, name, any_limits, tmp_path):
    result = streamtri.count(store, output=tmp_path / "n.csv")
    result.save(tmp_path / "n.parquet")
    for frame in (
        result.to_pandas(),
        result.to_arrow().to_pandas(),
        pickle.loads(pickle.dumps(result)).to_pandas(),
        pandas.read_csv(tmp_path / "n.csv"),
        pandas.read_parquet(tmp_path / "n.parquet"),
        pandas.DataFrame(result.top(1000, "degree")),
        pandas.DataFrame({"node": result.node_ids, "side": result.node_sides, "degree": result.degrees}),
    ):
        assert degrees_in(frame) == expected(name)
    cores = streamtri.cores(store).to_pandas()
    assert list(cores) == ["node", "side", "core"]
    assert cores[["node", "side"]].equals(result.to_pandas()[["node", "side"]])


def test_a_one_mode_graph_has_no_sides():
    result = streamtri.count(PAIRS)
    assert list(result.to_pandas()) == ["node", "degree", "triangles", "clustering"]
    assert result.node_sides is None and (45, 0) not in result
    with pytest.raises(streamtri.UsageError, match=r"not two-mode.*bipartite"):
        streamtri.count(PAIRS, node=45, side=0)
    table = pandas.DataFrame({"node": [45], "side": ["left"]})
    assert [row["node"] for row in streamtri.count(PAIRS, only=table).chosen] == [45]


def test_an_edge_goes_from_side_0_to_side_1(store, name, any_limits):
    with Run() as run:
        rows = table_rows(edge_blocks(run, store_of(store), lambda window: {}))
        assert {(row["source"], row["target"]) for row in rows} == {(name(a), name(b)) for a, b in PAIRS}


def test_a_row_of_a_result(store, name, any_limits):
    result = streamtri.count(store)
    for (node, side), degree in expected(name).items():
        assert (result[node, side]["side"], result[node, side]["degree"]) == (side, degree)
    assert (result[name(3)], result[name(80)]) == (result[name(3), 0], result[name(80), 1])
    assert name(45) in result and (name(3), 1) not in result and name(99) not in result
    with pytest.raises(streamtri.UsageError, match=r"each side.*result\[.*45'?, 0\]"):
        result[name(45)]
    with pytest.raises(KeyError):
        result[name(3), 1]
    with pytest.raises(streamtri.UsageError, match="0 or 1"):
        result[name(3), 2]


@pytest.mark.parametrize(
    ("nodes", "side", "found"),
    [
        ([3, 80], None, [(3, 0), (80, 1)]),
        ([3, 45], 0, [(3, 0), (45, 0)]),
        (range(40, 90), 1, [(node, 1) for node in range(40, 90)]),
    ],
)
def test_chosen_nodes(store, name, any_limits, nodes, side, found):
    result = streamtri.count(store, node=list(map(name, nodes)), side=side)
    assert (
        degrees_in(result.to_pandas()) == degrees_in(pandas.DataFrame(result.chosen)) == expected(name, found)
    )
    assert all(result[name(node), side]["degree"] == DEGREES[node, side] for node, side in found)


def test_an_id_on_both_sides_needs_its_side(store, name):
    for nodes in ([3, 45], range(60)):
        with pytest.raises(streamtri.UsageError, match=r"each side .* node 'n?4[05]'.*side=0 or side=1"):
            streamtri.count(store, only=list(map(name, nodes)))
    with pytest.raises(streamtri.InputError, match="side 1 of the graph has no node"):
        streamtri.count(store, node=name(3), side=1)
    with pytest.raises(streamtri.UsageError, match="needs node="):
        streamtri.count(store, side=1)


@pytest.mark.parametrize("file", ["n.csv", "n.tsv.gz", "n.parquet", None])
def test_a_per_node_table_can_choose_nodes(store, name, any_limits, tmp_path, file):
    only = whole = streamtri.count(store).to_pandas()
    if file:
        streamtri.count(store, output=(only := tmp_path / file))
    assert streamtri.count(store, only=only).to_pandas().equals(whole)


def test_the_column_side(store, name, tmp_path):
    def chosen(text, **options):
        (path := tmp_path / "only.csv").write_text(text.format(name(45), name(46)))
        return degrees_in(streamtri.count(store, only=path, **options).to_pandas())

    for text in ("node,side\n{},1\n{},0\n", "Side,film\n1,{}\n0,{}\n", "film,score,side\n{},0,1\n{},1,0\n"):
        assert chosen(text) == expected(name, [(45, 1), (46, 0)])
    assert chosen("# node, side\n{}\n{}\n", side=1) == chosen("node,side\n{},1\n{},1\n", side=1)
    with pytest.raises(streamtri.InputError, match="the side '0', but that does not go with side=1"):
        chosen("node,side\n{},1\n{},0\n", side=1)
    for cell in ("2", "left"):
        with pytest.raises(streamtri.InputError, match=f"the side '{cell}', but a side is 0 or 1"):
            chosen("node,side\n{},1\n{}," + cell + "\n")


def test_the_command_line(store, name, cli):
    assert "--side 0 or --side 1" in cli("count", store, "--node", name(45), status=2)
    (row,) = cli("count", store, "--node", name(45), "--side", 1, "--json")["chosen"]
    assert list(row.items())[:3] == [("node", name(45)), ("side", 1), ("degree", DEGREES[45, 1])]


@pytest.mark.parametrize("file", ["n.csv", "n.parquet", "n.h5"])
def test_labels_and_saved_results(store, name, tmp_path, file):
    labels = {name(node): "low" if node < 40 else "high" for node in [*range(40), *range(60, 90)]}
    counted = streamtri.separate(store, labels, add="core")
    medians = [
        pandas.Series([DEGREES[n, s] for n in ns]).median() for ns, s in [(range(60, 90), 1), (range(40), 0)]
    ]
    assert counted["degree"]["medians"] == medians
    streamtri.count(store, output=tmp_path / file, add="core")
    saved = streamtri.separate(store, labels, result=tmp_path / file)
    assert saved["features"] == counted["features"]
    for feature in counted["features"]:  # Text may drop the last digit of a fraction.
        assert saved[feature]["medians"] == pytest.approx(counted[feature]["medians"], rel=1e-14)
        assert saved[feature]["ks"] == counted[feature]["ks"]
    with pytest.raises(streamtri.UsageError, match="a label cannot say which is meant"):
        streamtri.separate(store, labels | {name(45): "low"})


def test_hosts_are_refused(store, tmp_path):
    with pytest.raises(streamtri.UsageError, match="would mix the two sides"):
        streamtri.hosts(store, tmp_path / "hosts.csv")
    (urls := tmp_path / "urls.txt").write_text("http://a.example/\n")
    with pytest.raises(streamtri.UsageError, match="cannot say which side"):
        streamtri.report(store, tmp_path / "report.html", urls=urls)


@pytest.mark.parametrize(
    "work",
    [
        lambda path, **options: streamtri.list_triangles(PAIRS, path / "o.csv", **options),
        lambda path, **options: streamtri.laws(PAIRS, **options),
        lambda path, **options: streamtri.compare(PAIRS, **options),
        lambda path, **options: streamtri.sparsify(PAIRS, path / "o.h5", keep=0.5, **options),
        lambda path, **options: streamtri.count(PAIRS, add="core,truss", **options),
        lambda path, **options: streamtri.count([(0, 1, -1.0)], signed=True, **options),
    ],
)
def test_work_on_triangles_is_refused(tmp_path, work):
    with pytest.raises(streamtri.UsageError, match=r"two-mode graph has none.*count.*--by core.*project"):
        work(tmp_path, bipartite=True)
    assert not list(tmp_path.iterdir())


def test_a_saved_result_gives_its_squares(store, tmp_path):
    counted = streamtri.count(store, output=tmp_path / "n.parquet")
    saved = streamtri.report(store, tmp_path / "report.html", result=tmp_path / "n.parquet")
    assert (saved.method, saved.squares) == ("saved", counted.squares)
    assert saved.average_square_clustering == pytest.approx(counted.average_square_clustering)
