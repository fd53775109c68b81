"""Every kind of source as a two-mode graph: those that say so themselves, those that need the flag, and the doubts."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from two_mode import content, expected

import streamtri
from streamtri.api.graph import store_of
from streamtri.api.opening import open_source
from streamtri.engine.run import Run
from streamtri.errors import InputError, UsageError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.headings import are_unlike_things

RANDOM = np.random.default_rng(5)
COUNTS = RANDOM.integers(1, 9, (12, 7)) * (RANDOM.random((12, 7)) < 0.4)
COUNTS[3], COUNTS[:, 5] = 0, 0
PAIRS = [(1, 1), (1, 2), (2, 1), (2, 3), (4, 2)]


@pytest.fixture
def read(tmp_path):
    """The store of a text, a list of texts or any other source. Both ways of building must agree."""

    def run(source, name="graph", **options):
        texts = [source] if isinstance(source, str) else source
        if isinstance(texts, list) and isinstance(texts[0], str):
            source = [tmp_path / f"{number}{name}" for number in range(len(texts))]
            for path, text in zip(source, texts, strict=True):
                path.write_text(text)
        store = store_of(streamtri.import_graph(source, tmp_path / "g.h5", force=True, **options))
        streamtri.verify(store.path)
        with Run(scratch=tmp_path) as job:
            assert open_source(job, source, ReadSettings.of(options), False).header == store.header
        return Read(store)

    return run


class Read:
    def __init__(self, store):
        origin = store.header.origin
        self.content, self.sizes = store.sides and content(store), (store.nodes, store.edges)
        self.codes, self.warnings, self.notes = (
            origin["warning_codes"],
            " ".join(store.warnings),
            " ".join(origin["notes"]),
        )

    def is_plainly(self, truth):
        assert (self.content, self.warnings) == (truth, "")
        return True


def of_matrix(matrix, down=None, across=None, weighted=False):
    down, across = list(down or range(len(matrix))), list(across or range(matrix.shape[1]))
    edges = {(down[i], across[j]): float(matrix[i, j]) if weighted else None for i, j in np.argwhere(matrix)}
    return expected(edges, (down, across))


def text_of(pattern, pairs=PAIRS):
    return "".join(pattern.format(*pair) + "\n" for pair in pairs)


@pytest.mark.parametrize(
    "source",
    [
        text_of("{} {}"),
        "member,club\n" + text_of("{},{}"),
        "Source,Target,Type\n" + text_of("{},{},Undirected"),
        "to,from\n" + text_of("{1},{0}"),
        "nodedef>name\n1\n9\nedgedef>node1,node2\n" + text_of("{},{}"),
        ["a,b\n" + text_of("{},{}", PAIRS[:2]), text_of("{},{}", PAIRS[2:])],
        PAIRS,
        np.array(PAIRS),
        np.array(PAIRS).T,
        pd.DataFrame(PAIRS, columns=["user", "film"]),
        nx.DiGraph(PAIRS),
        {1: [1, 2], 2: [1, 3], 4: [2]},
    ],
    ids=lambda source: repr(source)[:20],
)
def test_the_first_end_is_on_side_0(read, source):
    assert read(source, bipartite=True).is_plainly(expected(PAIRS))


def test_a_node_with_an_empty_list_is_on_its_own_side(read, tmp_path):
    lists = {1: [1, 2], 2: [1, 3], 4: [2], 3: []}
    frame = pd.DataFrame({"user": list(lists), "films": list(lists.values())})
    frame.to_parquet(tmp_path / "lists.parquet")
    for source in (lists, "1: 1 2\n2: 1 3\n4: 2\n3:\n", frame, tmp_path / "lists.parquet"):
        assert read(source, bipartite=True).is_plainly(expected(PAIRS, ([3], [])))
    turned = read(frame, bipartite=True, columns="films,user")
    assert turned.is_plainly(expected([pair[::-1] for pair in PAIRS], ([], [3])))


def test_the_ends_are_not_chosen_by_shared_ids(read):
    rows = [(f"u{n // 2}", n % 5 + 1, n % 4 + 1) for n in range(40)]
    truth = expected({(a, b): float(weight) for a, b, weight in rows})
    assert read(text_of("{},{},{}", rows), bipartite=True, weighted=True).is_plainly(truth)
    assert read([("Apple", "apple"), ("Apple", "pear"), ("b", "pear")], bipartite=True).codes == []
    numbered = [(n, n // 3, n % 7) for n in range(40)]
    assert "--columns 2,3" in read(text_of("{} {} {}", numbered), bipartite=True).warnings


def test_an_edge_and_its_reverse_are_two_edges(read):
    weights = {(0, 0): 1.0, (0, 1): 2.0, (1, 0): 2.0}
    for source in ({0: {0: 1, 1: 2}, 1: {0: 2}}, scipy.sparse.csr_array([[1, 2], [2, 0]])):
        assert read(source, bipartite=True, weighted=True).is_plainly(expected(weights))


def test_one_graph_listed_from_both_ends_gets_a_warning(read):
    graph = nx.complete_bipartite_graph(2, 3)
    for source in (nx.to_dict_of_lists(graph), nx.to_scipy_sparse_array(graph), nx.to_numpy_array(graph)):
        assert read(source, bipartite=True).codes == ["both-sides"]


def test_a_webgraph(graphs, tmp_path):
    path = sorted((graphs / "webgraph").glob("*.properties"))[0]
    stated = dict(line.split("=", 1) for line in path.read_text().splitlines() if "=" in line)
    graph = streamtri.import_graph(path.with_suffix(".graph"), tmp_path / "bv.h5", bipartite=True)
    assert (graph.nodes_by_side, graph.edges) == ([int(stated["nodes"])] * 2, int(stated["arcs"]))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("matrix", [COUNTS, COUNTS.T, COUNTS[:7]], ids=["tall", "wide", "square"])
def test_matrices_without_labels(read, tmp_path, matrix, weighted):
    options = {"weighted": weighted, "bipartite": matrix.shape == (7, 7)}
    scipy.sparse.save_npz(tmp_path / "m.npz", scipy.sparse.csr_array(matrix))
    scipy.io.savemat(tmp_path / "m.mat", {"A": scipy.sparse.csc_array(matrix)})
    layouts = scipy.sparse.csr_array, scipy.sparse.csc_array, scipy.sparse.coo_array
    for source in (*(layout(matrix) for layout in layouts), tmp_path / "m.npz", tmp_path / "m.mat"):
        assert read(source, **options).is_plainly(of_matrix(matrix, weighted=weighted))
    for source in (matrix, np.asfortranarray(matrix)):
        assert read(source, format="matrix", **options).is_plainly(of_matrix(matrix, weighted=weighted))
    from_1 = of_matrix(matrix, *(range(1, size + 1) for size in matrix.shape), weighted)
    for form in (matrix, scipy.sparse.coo_array(matrix)):
        scipy.io.mmwrite(tmp_path / "m.mtx", form)
        assert read(tmp_path / "m.mtx", **options).is_plainly(from_1)


def test_bare_rectangles(read):
    marks = (COUNTS > 0).astype(int)
    assert read(marks).is_plainly(of_matrix(marks))
    assert read(text_of(" ".join(["{}"] * 7), marks)).is_plainly(of_matrix(marks))
    wide = text_of(" ".join(["{}"] * 12), marks.T)
    assert (read(wide).content, read(wide).codes) == (of_matrix(marks.T), ["cut-short"])
    assert read(wide, bipartite=True).is_plainly(of_matrix(marks.T))
    headed = pd.DataFrame(marks, columns=list("klmnopq"))
    assert read(headed).is_plainly(of_matrix(marks, None, "klmnopq"))
    assert read(pd.DataFrame(marks, range(1, 13))).is_plainly(of_matrix(marks, range(1, 13)))
    for unclear in (COUNTS, marks[:, :3]):
        assert "--format matrix" in read(unclear, bipartite=True).warnings


@pytest.mark.parametrize("corner", [None, "species"])
@pytest.mark.parametrize(
    ("down", "across"),
    [
        ([f"{letter}ee" for letter in "bcdfghjklmnp"], [f"p{n}" for n in range(1, 8)]),
        ([f"OTU{n}" for n in range(12)], ["red", "green", "blue", "cyan", "pink", "grey", "teal"]),
        (range(101, 113), ["red", "green", "blue", "cyan", "pink", "grey", "teal"]),
        ([f"{letter}ee" for letter in "bcdfghjklmnp"], range(1, 8)),
        (range(101, 113), range(1, 8)),
    ],
    ids=["series", "coded", "numbered-rows", "numbered-columns", "numbers"],
)
def test_tables_of_counts(read, tmp_path, corner, down, across):
    frame = pd.DataFrame(COUNTS, pd.Index(list(down), name=corner), list(across))
    frame.rename(columns=str).to_parquet(tmp_path / "t.parquet")
    frame.to_excel(tmp_path / "t.xlsx")
    texts = frame.to_csv(), frame.to_csv(sep="\t"), frame.replace(0, np.nan).to_csv()
    for source in (frame, *texts, tmp_path / "t.parquet", tmp_path / "t.xlsx"):
        assert read(source, weighted=True).is_plainly(of_matrix(COUNTS, down, across, True)), source


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (",p1,p2,p3,p4\nmoth,3,2,0,1\nbat,2,1,4,0\nbee,1,3,0,0\n", 8),
        ("kind,p1,p2,p3\nmoth,3,2,1\nbat,2,1,4\n", 6),
        ('"red" "blue"\n"moth" 3 2\n"bat" 2 1\n"bee" 1 3\n', 6),
        (",a,b,c\nx,0,1,1\ny,1,0,1\nz,1,1,0\n", 6),
    ],
)
def test_small_tables_of_counts(read, text, edges):
    found = read(text)
    assert (len(found.content.edges), found.warnings) == (edges, "")
    assert "was read as a two-mode graph" in found.notes


@pytest.mark.parametrize(
    "text",
    [
        ",from,to,n\nab,1,2,0\ncd,2,3,0\nef,1,3,0\n",
        ",gene1,gene2,n\nab,1,2,4\ncd,2,3,5\nef,1,3,6\n",
        ",who,whom,n\ne1,1,2,4\ne2,2,3,5\ne3,1,3,6\n",
        ",V1,V2,V3\n2024-01-01,1,2,4\n2024-01-02,2,3,5\n2024-01-03,1,3,6\n",
        ",who,whom,n\n0,1,2,4\n1,2,3,5\n2,1,3,6\n3,3,1,2\n",
    ],
)
def test_edges_with_an_index_stay_one_graph(read, text):
    found = read(text)
    assert (found.content, found.sizes) == (None, (3, 3))


@pytest.mark.parametrize("corner", [None, "user"])
def test_format_settles_a_table_of_counts_that_looks_like_edges(read, corner):
    frame = pd.DataFrame(
        counts := COUNTS[:, :3] + 1, pd.Index(range(5, 17), name=corner), ["red", "green", "blue"]
    )
    for source in (frame, frame.to_csv()):
        assert read(source).content is None
        assert read(source, format="matrix").is_plainly(of_matrix(counts, range(5, 17), list(frame)))


def test_a_cross_table_of_one_graph_stays_so(read):
    edges = nx.to_pandas_edgelist(nx.complete_graph(6))
    table = pd.crosstab(edges.source, edges.target)
    found = read(table)
    assert (found.content, found.sizes, found.warnings) == (None, (6, 15), "")
    assert "--bipartite" in found.notes
    assert read(table, bipartite=True).is_plainly(expected(nx.complete_graph(6).edges))
    table.loc[2, 2] = 1
    assert (read(table).codes, read(table, format="matrix").codes) == (["bipartite"], [])


def test_konect(read):
    marked = "% bip unweighted\n% 5 4 3\n" + text_of("{} {}")
    assert read(marked).is_plainly(expected(PAIRS))
    assert read([marked, "7 7\n"]).is_plainly(expected([*PAIRS, (7, 7)]))
    as_one = read(marked, format="edgelist")
    assert (as_one.content, "--bipartite" in as_one.notes) == (None, True)
    for texts in ([marked, "% asym\n7 8\n"], ["7 8\n", marked]):
        with pytest.raises(InputError, match=r"is a two-mode graph, but .* does not say"):
            read(texts)
        assert read(texts, bipartite=True).is_plainly(expected([*PAIRS, (7, 8)]))


def test_files_of_nodes_in_a_folder_are_not_used(tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / "edges.txt").write_text(text_of("{} {}"))
    (folder / "vertices.txt").write_text("".join(f"{n} name{n}\n" for n in range(6)))
    store = store_of(streamtri.import_graph(folder, tmp_path / "g.h5", bipartite=True))
    assert content(store) == expected(PAIRS)
    assert "files of nodes were not read" in Read(store).notes


def southern_women():
    """In an order in which edges start from either side."""
    davis, graph = nx.davis_southern_women_graph(), nx.Graph()
    graph.add_nodes_from(sorted(davis.nodes(data=True)))
    graph.add_nodes_from([("nobody", {"bipartite": 0}), ("rain", {"bipartite": 1})])
    graph.add_weighted_edges_from((a, b, float(len(a))) for a, b in davis.edges)
    return graph, expected({(a, b): float(len(a)) for a, b in davis.edges}, (["nobody"], ["rain"]))


@pytest.mark.parametrize("form", ["networkx", "directed", "igraph", "graphml", "gexf", "gml", "json"])
def test_graphs_whose_nodes_have_sides(read, tmp_path, form):
    graph, truth = southern_women()
    source = tmp_path / f"g.{form}"
    if form == "networkx":
        source = graph
    elif form == "directed":
        source = nx.DiGraph()
        source.add_nodes_from(graph.nodes(data=True))
        source.add_edges_from(graph.edges(data=True))
    elif form == "igraph":
        source = igraph.Graph.from_networkx(graph)
        source.vs["type"] = list(map(bool, source.vs["bipartite"]))
        del source.vs["bipartite"]
    elif form == "json":
        source.write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    else:
        getattr(nx, f"write_{form}")(graph, source)
    assert read(source, bipartite=True, weighted=True).is_plainly(truth)
    plain = read(source)
    assert (plain.content, plain.sizes, "--bipartite" in plain.notes) == (None, (34, 89), True)


def test_pajek(read):
    text = "*Vertices 5 2\n*Edges\n1 3\n4 1\n2 4\n"
    assert read(text, bipartite=True).is_plainly(expected([(1, 3), (1, 4), (2, 4)], ([], [5])))
    assert (read(text).content, "--bipartite" in read(text).notes) == (None, True)


def within_a_side():
    graph = nx.complete_bipartite_graph(2, 2)
    graph.add_edge(0, 1)
    return graph


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (nx.path_graph(3), {}, "not all its nodes are marked"),
        (
            "graph [\nnode [ id 1 ]\nnode [ id 2 ]\nedge [ source 1 target 2 ]\n]\n",
            {},
            "not all its nodes are marked",
        ),
        (within_a_side(), {}, "between 0 and 1, which are on the same side"),
        ("% sym\n1 2\n", {}, "is undirected"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n", {}, "is undirected"),
        ("3 2\n2\n1 3\n2\n", {"format": "metis"}, "is undirected"),
        ("p edge 2 1\ne 1 2\n", {}, "is undirected"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 2 1\n1 3\n",
            {},
            "line 3.*outside the rows and columns",
        ),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 2 1\n1 1\n", {}, "cannot be symmetric"),
        (PAIRS, {"directed": True}, "no direction to keep"),
        (PAIRS, {"vertices": [1]}, "does not say which side"),
        ("% bip\n1 1\n", {"bipartite": False, "directed": True}, "no direction to keep"),
        (scipy.sparse.eye(2, 3), {"bipartite": False, "vertices": [1]}, "does not say which side"),
    ],
    ids=lambda each: repr(each)[:20],
)
def test_refusals(read, source, options, message):
    with pytest.raises((InputError, UsageError), match=message):
        read(source, **{"bipartite": True} | options)


def test_a_stream_is_refused():
    for source, options in ((PAIRS, {"bipartite": True}), (scipy.sparse.eye(2, 3), {})):
        with pytest.raises(UsageError, match="no triangles"):
            streamtri.stream(source, **options)


@pytest.mark.parametrize(
    "headings",
    [
        "member,club",
        "userId,movieId",
        "site,tracker",
        "drug_id,protein_id",
        "student,subject",
        "source_user,target_item",
        "reviewer,review",
    ],
)
def test_headings_of_two_kinds(read, headings):
    text = f"{headings}\n1,2\n1,3\n2,3\n"
    assert (read(text).codes, "pass --bipartite" in read(text).warnings) == (["bipartite"], True)
    told = read(text, columns=headings)
    assert (told.codes, "--bipartite" in told.notes) == ([], True)
    assert read(text, bipartite=True).codes == []


@pytest.mark.parametrize(
    "headings",
    [
        "source,target", "u,v", "node_1,node_2", "citing,cited", "protein1,protein2", "Gene A,Gene B", "author,coauthor",
        "user_id,friend_id", "home_team,away_team", "rater,ratee", "page_id,linked_pages", "V1,V2", "id,parent_id", "tf,target",
    ],
)  # fmt: skip
def test_headings_of_one_kind(headings):
    assert not are_unlike_things(*headings.split(","))


def test_the_warning_depends_on_shared_ids_in_the_whole_source(read):
    apart = [(n, 10**6 + n % 50) for n in range(3000)]
    found = read("member,club\n" + text_of("{},{}", apart))
    assert (found.codes, "--bipartite" in found.warnings) == (["no-shared-ids"], True)
    assert read("member,club\n" + text_of("{},{}", [*apart, (5, 7)])).codes == ["bipartite"]
    names = [(f"actor{n}", f"film{n % 9}") for n in range(40)]
    assert read("actor,film\n" + text_of("{},{}", [*names, ("Ray", "Ray")]), header=True).codes == [
        "bipartite"
    ]


def test_only_the_two_mode_cases_get_the_warning(graphs, tmp_path):
    warned = set()
    for path in [*(graphs.parent / "cases").glob("*.*"), *(graphs.parent / "cases").glob("*/*.csv")]:
        try:
            with Run(scratch=tmp_path) as run:
                origin = open_source(run, path, ReadSettings(), False).header.origin
        except streamtri.StreamtriError:
            continue
        if "bipartite" in origin["warning_codes"]:
            warned.add(path.name)
    assert warned == {"bipartite_user_item.csv", "two_mode_headings.csv"}
