"""Chosen nodes, similarity and cores, each in turns with what it is compared to. Prints Markdown.

    EXTRAS=benchmark scripts/run python scripts/benchmarks/parts.py PART STORE...

The stores have integer ids. Chosen nodes must have the whole count's values, and cores NetworKit's.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow.parquet
from measuring import command, edges_of, heading, row, run_chosen_part
from workloads import Facts, run_tool

import streamtri


def in_turns(graph: Path, jobs: dict[str, Callable[[], Any]], turns: int = 3) -> dict[str, Any]:
    """Prints each job's median time and its ratio to the first's. Returns their results."""
    times, results = {name: list[float]() for name in jobs}, {}
    for _ in range(turns):
        for name, job in jobs.items():
            began = time.perf_counter()
            results[name] = job()
            times[name].append(time.perf_counter() - began)
    medians = [statistics.median(each) for each in times.values()]
    print(heading([graph.name, "Seconds", "Ratio"]))
    for name, median in zip(jobs, medians, strict=True):
        print(row(name, median, median / medians[0]), flush=True)
    return results


def chosen(graphs: list[Path], folder: Path) -> None:
    for graph in graphs:
        whole = streamtri.count(graph)
        choices = {
            "100 random nodes": np.random.default_rng(1).choice(len(whole.node_ids), 100, replace=False),
            "The greatest hub": np.argsort(whole.degrees)[-1:],
            "The 100 greatest hubs": np.argsort(whole.degrees)[-100:],
            "All nodes": np.arange(len(whole.node_ids)),
        }
        jobs = {
            name: partial(streamtri.count, graph, only=whole.node_ids[rows]) for name, rows in choices.items()
        }
        results = in_turns(graph, {"The whole count": partial(streamtri.count, graph), **jobs})
        for name, rows in choices.items():
            assert np.array_equal(
                results[name].node_triangles, np.asarray(whole.node_triangles)[np.sort(rows)]
            )


def similarity(graphs: list[Path], folder: Path) -> None:
    for graph in graphs:
        edges = partial(streamtri.edges, graph, folder / "edges.parquet", force=True)
        in_turns(graph, {"`edges`": edges, "`edges --similarity`": partial(edges, similarity=True)})


def cores(graphs: list[Path], folder: Path) -> None:
    """No time includes loading a library, and NetworKit's leaves out building its graph."""
    import networkit

    print(heading(["Graph", "NetworKit", "In 1G", "Scans", "In 300M", "Scans"]))
    for path in graphs:
        graph = streamtri.open(path)
        (folder / path.name).symlink_to(path.absolute())
        theirs = networkit.GraphFromCoo(tuple(edges_of(graph).T.astype(np.uint64, order="C")), n=graph.nodes)
        times, runs = [], {memory: list[Facts]() for memory in ("1G", "300M")}
        for _ in range(3):
            began = time.perf_counter()
            decomposition = networkit.centrality.CoreDecomposition(theirs).run()
            times.append(time.perf_counter() - began)
            for memory, found in runs.items():
                found.append(
                    cast(
                        Facts,
                        run_tool("fact", folder / path.name, function="cores", key="max_core", memory=memory),
                    )
                )
        cells = []
        for memory, found in runs.items():
            command("cores", path, "--memory", memory, "-o", table := folder / f"{memory}.parquet", "--force")
            assert np.array_equal(pyarrow.parquet.read_table(table)["core"], decomposition.scores())
            cells += [statistics.median(run["whole"] for run in found), found[0]["scans"]]
        print(row(path.name, statistics.median(times), *cells), flush=True)


if __name__ == "__main__":
    run_chosen_part(__doc__, chosen, similarity, cores)
