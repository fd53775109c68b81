"""Random graphs through other libraries' writers: the same graph, a warning or an error, never silently another."""

import csv
from collections import Counter
from random import Random

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from streamtri import StreamtriError

HEADINGS = [
    ("source", "target"), ("from", "to"), ("u", "v"), ("node1", "node2"), ("Gene A", "Gene B"), ("a", "b"),
    ("author", "coauthor"), ("from_address", "to_address"), ("caller", "callee"), ("person", "friend"),
]  # fmt: skip
EXTRAS = {
    "weight": lambda rng, row: round(rng.random() * 9, 3),
    "count": lambda rng, row: rng.randrange(1, 6),
    "timestamp": lambda rng, row: 1_600_000_000 + 20 * (row // 2),
    "edge_id": lambda rng, row: row,
    "kind": lambda rng, row: rng.choice(["knows", "likes"]),
    "seen": lambda rng, row: f"2020-01-{rng.randrange(10, 29)}",
}
LABELS = {
    "dense": lambda node: node,
    "from one": lambda node: node + 1,
    "sparse": lambda node: 1000 + node * 7919,
    "coded": lambda node: f"n{node}",
    "words": lambda node: "BDFGKLMNPR"[node % 10] + "aeiou"[node // 10 % 5] + "nrst"[node // 50],
    "blanks": lambda node: (
        f"{'BDFGKLMNPR'[node % 10]}an {'aeiou'[node // 10 % 5].upper()}{'nrst'[node // 50]}"
    ),
}


def random_graph(rng, labels=None):
    """Without isolated nodes, which an edge list cannot show."""
    size = rng.choice([8, 12, 30, 90])
    graph = nx.gnm_random_graph(size, rng.choice([2, 3, 7]) * size, rng.randrange(10**6))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    return nx.relabel_nodes(
        nx.convert_node_labels_to_integers(graph), LABELS[labels or rng.choice(list(LABELS))]
    )


def edge_order(rng, graph):
    edges = list(graph.edges)
    return (
        rng.sample([edge[:: rng.choice([1, -1])] for edge in edges], len(edges))
        if rng.random() < 0.5
        else edges
    )


def networkx_text(rng, path):
    graph = random_graph(rng)
    if rng.random() < 0.5:
        nx.set_edge_attributes(graph, {edge: rng.randrange(1, 9) / 2 for edge in graph.edges}, "weight")
    write = rng.choice(
        [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_adjlist, nx.write_multiline_adjlist]
    )
    options = {"data": rng.choice([True, False])} if write is nx.write_edgelist else {}
    # With blanks both in names and between them, NetworkX cannot read its own file.
    delimiters = ["\t", ",", ";"] + [" "] * 3 * (" " not in str(next(iter(graph))))
    write(graph, path, delimiter=rng.choice(delimiters), **options)
    return graph


def igraph_text(rng, path):
    kind = rng.choice(["edgelist", "ncol", "lgl", "adjacency", "dimacs"])
    graph = random_graph(
        rng, {"edgelist": "dense", "adjacency": "dense", "dimacs": "from one"}.get(kind, "words")
    )
    other = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    other.es["weight"] = other.es["capacity"] = [rng.randrange(1, 9) for _ in graph.edges]
    if kind == "dimacs":
        other.write_dimacs(str(path), 0, 1)
    elif kind in ("ncol", "lgl"):
        other.write(str(path), kind, weights=rng.choice(["weight", None]))
    else:
        other.write(str(path), kind)
    return graph


def pandas_edges(rng, path):
    graph = random_graph(rng)
    edges, ends = edge_order(rng, graph), rng.choice(HEADINGS)
    frame = pd.DataFrame(edges, columns=ends)
    for name in rng.sample(list(EXTRAS), rng.randrange(3)):
        place = rng.choice([frame.shape[1], rng.randrange(frame.shape[1] + 1)])
        frame.insert(place, name, [EXTRAS[name](rng, row) for row in range(len(edges))])
    header, quoting = rng.random() < 0.7, rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
    frame.to_csv(path, sep=rng.choice(",,\t; |"), index=rng.random() < 0.3, header=header, quoting=quoting)
    return graph


def pandas_matrix(rng, path):
    index, header = rng.choice([(True, True), (True, True), (True, False), (False, True), (False, False)])
    graph = random_graph(rng, None if index or header else "dense")
    nx.set_edge_attributes(graph, {edge: rng.randrange(1, 9) for edge in graph.edges}, "size")
    frame = nx.to_pandas_adjacency(
        graph, weight=rng.choice(["size", None]), dtype=rng.choice([int, float, bool])
    )
    if index and header and rng.random() < 0.3:
        frame = frame.sample(frac=1, random_state=1).rename_axis(rng.choice([None, "node"]))
    frame.to_csv(path, sep=rng.choice(",,\t;"), index=index, header=header)
    return graph


def numpy_text(rng, path):
    shape = rng.choice(["edges", "rows", "matrix", "upper"])
    graph = random_graph(rng, rng.choice(["dense", "sparse"]) if shape in ("edges", "rows") else "dense")
    edges, matrix = np.array(edge_order(rng, graph)), nx.to_numpy_array(graph) * rng.choice([1, 3])
    array = {"edges": edges, "rows": edges.T, "matrix": matrix, "upper": np.triu(matrix)}[shape]
    layout = {"fmt": rng.choice(["%d", "%.18e", "%.1f", "%7d"]), "delimiter": rng.choice(" ,\t")}
    np.savetxt(path, array, header=rng.choice(["", "my graph"]), **layout)
    return graph


def scipy_text(rng, path):
    graph = random_graph(rng, "from one")
    matrix = nx.to_scipy_sparse_array(graph, dtype=rng.choice([int, float]))
    matrix = rng.choice([matrix, sparse.triu(matrix), matrix.toarray()])
    with open(path, "wb") as file:
        io.mmwrite(file, matrix, comment=rng.choice(["", "a\nb"]), symmetry=rng.choice(["AUTO", "general"]))
    return graph


def outcome(read, text, graph):
    try:
        result = read(text)
    except StreamtriError:
        return "told"
    return "right" if result.equals(graph) else "told" if result.warnings else "wrong"


WRITERS = [networkx_text, igraph_text, pandas_edges, pandas_matrix, numpy_text, scipy_text]


@pytest.mark.parametrize("write", WRITERS)
def test_never_silently_another_graph(read, tmp_path, write):
    outcomes = Counter()
    for seed in range(40):
        graph = write(Random(seed), tmp_path / "written")
        text = (tmp_path / "written").read_bytes()
        outcomes[outcome(read, text, graph)] += 1
        assert not outcomes["wrong"], (seed, text[:300])
    assert outcomes["right"] >= 28


def test_truth_values_in_the_first_row_and_column_are_no_labels(read):
    graph = nx.gnp_random_graph(8, 0.6, seed=1)
    text = nx.to_pandas_adjacency(graph, dtype=bool).to_csv(index=False, header=False)
    assert outcome(read, text.encode(), graph) == "right"
