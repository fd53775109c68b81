"""The measures of --add. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/columns.py table slice.h5
EXTRAS=benchmark scripts/run python scripts/benchmarks/columns.py components slice.h5 rmat22.h5
EXTRAS=benchmark scripts/run python scripts/benchmarks/columns.py pagerank rmat22.h5
"""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import command, edges_of, heading, name_of, row, run_chosen_part

import streamtri
from streamtri.analysis.node_table import by_position
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.measures.table import PLAIN
from streamtri.store.reader import StoreFile

_ADDED = "core", "component", "pagerank", "neighbor_degree"


def _measure(name: str, store: StoreFile, memory: str | None = None) -> tuple[Any, int]:
    """Its column by rank, and its scans."""
    measure = PLAIN.declare(name, Outline.of(store))
    with Run(memory) as run:
        return measure.find(run).columns[name], run.scans


def _in_turns(*jobs: Callable[[], Any], turns: int = 5) -> list[float]:
    """The median seconds of each, after a first turn that loads kernels and fills caches."""
    times = [list[float]() for _ in jobs]
    for _ in range(1 + turns):
        for job, own in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            own.append(time.perf_counter() - began)
    return [statistics.median(own[1:]) for own in times]


def table(graphs: list[Path], folder: Path) -> None:
    """One command in 1G, and then each of its parts alone."""
    print(heading(["Graph", "Job", "Seconds", "Scans", "Peak MiB"]))
    for path in graphs:
        options = "-o", folder / "nodes.parquet", "--force", "--memory", "1G", "--scratch", folder
        for job, added in (("All of it", ("--add", ",".join(_ADDED))), ("Without `--add`", ())):
            facts = command("count", path, *added, *options)
            print(row(name_of(path), job, facts["wall"], facts["scans"], facts["peak"]), flush=True)
        for name in _ADDED:
            began = time.perf_counter()
            scans = _measure(name, StoreFile(path), "1G")[1]
            print(row(name_of(path), f"`{name}`", time.perf_counter() - began, scans, ""), flush=True)


def components(graphs: list[Path], folder: Path) -> None:
    """Against a sweep that only reads and decodes the lists. Each opens the store anew, and so checks its checksums."""

    def plain_sweep(path: Path) -> None:
        with Run() as run:
            sweep(run, StoreFile(path).up, lambda window: None, "")

    print(heading(["Graph", "A plain sweep, s", "Components, s", "Ratio"]))
    for path in graphs:
        plain, ours = _in_turns(lambda: plain_sweep(path), lambda: _measure("component", StoreFile(path)))  # noqa: B023
        print(row(name_of(path), plain, ours, ours / plain), flush=True)


def pagerank(graphs: list[Path], folder: Path) -> None:
    """Against NetworKit with its graph in memory, and the same rule for stopping. The values must agree."""
    import networkit

    print(heading(["Graph", "streamtri, s", "Iterations", "NetworKit, s", "Iterations"]))
    for path in graphs:
        store, ends = StoreFile(path), edges_of(streamtri.open(path)).astype(np.uint64)
        graph = networkit.Graph(store.nodes)
        graph.addEdges((ends[:, 0].copy(), ends[:, 1].copy()))
        sinks = networkit.centrality.SinkHandling.DistributeSinks
        theirs = networkit.centrality.PageRank(graph, damp=0.85, tol=1e-8, distributeSinks=sinks)
        theirs.norm = networkit.centrality.Norm.L1_NORM
        ours, other = _in_turns(lambda: _measure("pagerank", StoreFile(path)), theirs.run, turns=3)  # noqa: B023
        values, scans = _measure("pagerank", store)
        assert np.abs(by_position(values, store.rank).map(0, store.nodes) - theirs.scores()).sum() < 1e-7
        print(row(name_of(path), ours, scans, other, theirs.numberOfIterations()), flush=True)


if __name__ == "__main__":
    run_chosen_part(__doc__, table, components, pagerank)
