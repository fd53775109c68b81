"""Rewiring: how soon it mixes, whether its means are right, and how fast it is. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/chance.py mixing email-Enron.txt.gz as20graph.txt
EXTRAS=benchmark scripts/run python scripts/benchmarks/chance.py means email-Enron.txt.gz as20graph.txt
EXTRAS=benchmark scripts/run python scripts/benchmarks/chance.py speed rmat20.h5
EXTRAS=benchmark scripts/run python scripts/benchmarks/chance.py budgets crawl.h5
"""

import math
import random
import statistics
import time
from pathlib import Path

import numpy as np
from measuring import command, edges_of, heading, name_of, row, run_chosen_part

import streamtri

MOST_EDGES = 4_000_000  # in all the random graphs of one cell of a table, unless that leaves fewer than three
SPEED_ROUNDS = 20


def _opened(path: Path, folder: Path) -> streamtri.Graph:
    if path.suffix == ".h5":
        return streamtri.open(path)
    return streamtri.import_graph(path, folder / f"{name_of(path)}.h5", quiet=True)


def mixing(graphs: list[Path], folder: Path) -> None:
    """The mean triangles after so many rounds, each with its standard error."""
    lengths = 1, 2, 5, 10, None, 100
    print(heading(["Graph", "Runs", "0 rounds", *(str(rounds or "Default") for rounds in lengths)]))
    for path in graphs:
        graph, cells = _opened(path, folder), []
        runs = min(100, max(3, MOST_EDGES // graph.edges))
        for seed, rounds in enumerate(lengths):
            result = streamtri.count(graph, null=runs, rounds=rounds, seed=seed, quiet=True)
            found = result.to_dict()["null"]["triangles"]
            cells.append(f"{found['mean']:,.0f} ± {found['sd'] / math.sqrt(runs):,.0f}")
        print(row(name_of(path), runs, f"{result.triangles:,}", *cells), flush=True)


def means(graphs: list[Path], folder: Path) -> None:
    """Beside igraph's edge switches, with 60 trials for each edge."""
    import igraph

    random.seed(0)  # which igraph draws from
    print(heading(["Graph", "igraph, 12 runs", "streamtri, 100 runs", "Standard errors apart"]))
    for path in graphs:
        graph, theirs = _opened(path, folder), []
        for _ in range(12):
            other = igraph.Graph(graph.nodes, edges_of(graph).tolist())
            other.rewire(60 * graph.edges)
            theirs.append(round(other.transitivity_undirected() * graph.wedges / 3))
        mean, deviation = statistics.mean(theirs), statistics.stdev(theirs)
        ours = streamtri.count(graph, null=100, quiet=True).to_dict()["null"]["triangles"]
        apart = (ours["mean"] - mean) / math.sqrt(deviation**2 / 12 + ours["sd"] ** 2 / 100)
        cells = f"{mean:,.0f}; {deviation:,.0f}", f"{ours['mean']:,.0f}; {ours['sd']:,.0f}"
        print(row(name_of(path), *cells, apart), flush=True)


def speed(graphs: list[Path], folder: Path) -> None:
    """Beside NetworKit's GlobalCurveball. In a round of either, an edge is offered two changes on average.

    Our time is that of the whole command. NetworKit's is that of `run`, with the graph already in memory.
    """
    import networkit

    print(heading(["Graph", "Tool", "Rounds", "Seconds", "Triangles afterwards"]))
    for path in graphs:
        graph, output = _opened(path, folder), folder / "rewired.h5"
        for threads in (2, 1):
            options = "--rounds", SPEED_ROUNDS, "--threads", threads, "-o", output, "--force"
            seconds = command("rewire", graph.path, *options)["wall"]
            triangles = f"{streamtri.count(output).triangles:,}"
            print(
                row(name_of(path), f"streamtri --threads {threads}", SPEED_ROUNDS, seconds, triangles),
                flush=True,
            )
        other = networkit.Graph(graph.nodes)
        other.addEdges(tuple(np.ascontiguousarray(ends, np.uint64) for ends in edges_of(graph).T))
        networkit.setSeed(0, False)
        curveball = networkit.randomization.GlobalCurveball(other, SPEED_ROUNDS)
        began = time.perf_counter()
        curveball.run()
        seconds = time.perf_counter() - began
        edges = np.fromiter(curveball.getGraph().iterEdges(), (np.int64, 2), graph.edges)
        triangles = f"{streamtri.count(edges).triangles:,}"
        print(row(name_of(path), "NetworKit", SPEED_ROUNDS, seconds, triangles), flush=True)


def budgets(graphs: list[Path], folder: Path) -> None:
    """With the default rounds. The edges lie in memory in the first budget, and on disk in the second."""
    print(heading(["Graph", "`--memory`", "Seconds", "Scans", "Peak MiB"]))
    for path in graphs:
        graph, written = _opened(path, folder), set()
        for memory in ("8G", "250M"):
            options = "--memory", memory, "--scratch", folder, "-o", folder / "rewired.h5", "--force"
            facts = command("rewire", graph.path, *options)
            written.add((folder / "rewired.h5").read_bytes())
            print(row(name_of(path), memory, facts["wall"], facts["scans"], facts["peak"]), flush=True)
        assert len(written) == 1, "the budget changed the graph"


if __name__ == "__main__":
    run_chosen_part(__doc__, mixing, means, speed, budgets)
