"""Squares and projections of two-mode graphs. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/squares.py speed web-NotreDame.txt.gz
EXTRAS=benchmark scripts/run python scripts/benchmarks/squares.py product soc-Epinions1.txt.gz data/sample.txt
EXTRAS=benchmark scripts/run python scripts/benchmarks/squares.py projection soc-Epinions1.txt.gz
"""

import functools
import statistics
import time
from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet
import scipy.sparse
from measuring import adjacency_of, command, edges_of, heading, name_of, row, run_chosen_part

import streamtri
from streamtri.engine.run import Run
from streamtri.ingest.generators.random_graphs import rmat_edges
from streamtri.store.reader import StoreFile


@numba.njit
def plain_loop(offsets: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Each node's squares, as in Wang et al., on one thread. The nodes are numbered by falling degree.

    All indices are unsigned, so that numba checks none for being negative.
    """
    nodes, one = len(offsets) - 1, np.uint32(1)
    counts, met, squares = np.zeros(nodes, np.uint32), np.empty(nodes, np.uint32), np.zeros(nodes, np.int64)
    for x in np.arange(nodes, dtype=np.uint32):
        tops = 0
        for i in range(offsets[x], offsets[x + one]):
            y = neighbours[i]
            for j in range(offsets[y], offsets[y + one]):
                t = neighbours[j]
                if t >= min(x, y):
                    break
                if counts[t] == 0:
                    met[np.uint64(tops)] = t
                    tops += 1
                counts[t] += one
        for i in range(offsets[x], offsets[x + one]):
            y, others = neighbours[i], np.int64(0)
            for j in range(offsets[y], offsets[y + one]):
                t = neighbours[j]
                if t >= min(x, y):
                    break
                others += np.int64(counts[t]) - 1
            squares[y] += others
        for place in range(tops):
            t = met[np.uint64(place)]
            pairs = np.int64(counts[t]) * (np.int64(counts[t]) - 1) // 2
            squares[x] += pairs
            squares[t] += pairs
            counts[t] = 0
    return squares


def speed(graphs: list[Path], folder: Path) -> None:
    """Each arc is an edge between two sides: of 16 copies of the given lists of arcs, and of R-MAT 20."""
    sources = {}
    for path in graphs:
        arcs = np.loadtxt(path, np.int64)
        sources[f"{name_of(path)} x 16"] = np.concatenate([arcs + (arcs.max() + 1) * i for i in range(16)])
    with Run() as run:
        ids = [batch.ids for batch in rmat_edges(run, 1, 20) if not batch.declares]
    sources["R-MAT 20"] = np.concatenate(ids).reshape(-1, 2)
    plain_loop(np.zeros(1, np.uint64), np.zeros(0, np.uint32))
    print(heading(["Graph", "Edges", "Squares", "Plain loop, s", "streamtri, s", "Ratio", "Peak MiB"]))
    for name, arcs in sources.items():
        graph = streamtri.import_graph(arcs, folder / "g.h5", bipartite=True, force=True)
        ranks = StoreFile(graph.path).rank.map(0, graph.nodes).astype(np.int64)
        offsets, neighbours = adjacency_of(ranks[edges_of(graph)])
        theirs, ours = [], []
        for _ in range(3):
            began = time.perf_counter()
            squares = plain_loop(offsets.view(np.uint64), neighbours)
            theirs.append(time.perf_counter() - began)
            facts = command("count", graph.path, "--memory", "400M", "--threads", "2")
            ours.append(facts["seconds"])
        assert np.array_equal(streamtri.count(graph).to_pandas()["squares"], squares[ranks])
        plain, own = statistics.median(theirs), statistics.median(ours)
        print(row(name, graph.edges, facts["squares"], plain, own, plain / own, facts["peak"]), flush=True)


def _terms(graph: streamtri.Graph) -> np.ndarray:
    """For each node: its closed walks of four edges, its degree, and the sum of its neighbours' degrees."""
    edges = edges_of(graph)
    half = scipy.sparse.csr_array((np.ones(len(edges), np.int64), edges.T), (graph.nodes, graph.nodes))
    degrees = (links := half + half.T).sum(axis=1)
    walks = [
        (links[first : first + 2000] @ links).power(2).sum(axis=1) for first in range(0, graph.nodes, 2000)
    ]
    return np.array([np.concatenate(walks), degrees, links @ degrees])


def product(graphs: list[Path], folder: Path) -> None:
    """The Kronecker product of the graphs, of which the first is read as two-mode, against its closed form."""
    factors = [
        streamtri.import_graph(path, folder / f"{number}.h5", bipartite=number == 0)
        for number, path in enumerate(graphs)
    ]
    graph = streamtri.generate("kronecker", folder / "product.h5", factors=factors)
    facts = command(
        "count", graph.path, "--memory", "1G", "-o", folder / "nodes.parquet", "--scratch", folder
    )
    walks, degrees, around = (
        functools.reduce(np.kron, each) for each in zip(*map(_terms, factors), strict=True)
    )
    expected = (walks - degrees**2 - around + degrees) // 2
    assert np.array_equal(pyarrow.parquet.read_table(folder / "nodes.parquet")["squares"], expected)
    assert facts["squares"] == sum(expected.tolist()) // 4
    print(heading(["Nodes", "Edges", "Squares", "Seconds", "Scans", "Peak MiB"]))
    print(row(*(facts[key] for key in ("nodes", "edges", "squares", "wall", "scans", "peak"))))


def projection(graphs: list[Path], folder: Path) -> None:
    """Both sides of each graph, in 250M."""
    print(heading(["Graph", "Side", "`--min-shared`", "Edges", "Sum of weights", "Seconds", "Peak MiB"]))
    for path in graphs:
        graph, output = (
            streamtri.import_graph(path, folder / "g.h5", bipartite=True, force=True),
            folder / "p.h5",
        )
        for side, least in ((0, 1), (1, 1), (0, 10), (1, 10)):
            options = "--side", side, "--min-shared", least, "-o", output, "--force", "--memory", "250M"
            facts = command("project", graph.path, *options)
            weights = int(StoreFile(output).weights(0, facts["edges"]).sum())
            print(
                row(name_of(path), side, least, facts["edges"], weights, facts["wall"], facts["peak"]),
                flush=True,
            )


if __name__ == "__main__":
    run_chosen_part(__doc__, speed, product, projection)
