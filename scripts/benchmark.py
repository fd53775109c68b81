"""Time streamtri beside NetworKit and a pass-at-a-time min-wise baseline, warm and in one process.

    EXTRAS=benchmark scripts/run python scripts/benchmark.py [web-NotreDame.txt.gz]

Runs on R-MAT scale 20 and, given an edge list, on 16 disjoint copies of it. Prints Markdown.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import networkit
import numba
import numpy as np
import pyarrow
import pyarrow.csv

import streamtri

PASSES = 64


def best_time(job: Callable[[], Any], runs: int) -> tuple[float, Any]:
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        value = job()
        times.append(time.perf_counter() - began)
    return min(times), value


def edges_of(graph: streamtri.Graph) -> np.ndarray:
    """Each edge once, in order, between nodes numbered from 0 in the order of their ids."""
    with h5py.File(graph.path) as file:
        position = file["nodes/by_rank"][:].astype(np.int64)
        a, b = position.repeat(np.diff(file["up/offsets"][:])), position[file["up/targets"][:]]
    keys = np.sort(np.minimum(a, b) << 32 | np.maximum(a, b))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


@numba.njit
def one_pass_at_a_time(offsets: np.ndarray, targets: np.ndarray, passes: int) -> np.ndarray:
    """The paper's main-memory algorithm: draw labels, scan for minima, scan for matches."""
    nodes = len(offsets) - 1
    labels, minima, z = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32), np.zeros(nodes, np.int64)
    degrees = np.diff(offsets).astype(np.uint32)
    for number in range(passes):
        for u in range(nodes):
            h = np.uint32((u + number * nodes) * 0x9E3779B1)
            h = np.uint32((h ^ (h >> 16)) * 0x85EBCA6B)
            labels[u] = h ^ (h >> 13)
        for u in range(nodes):
            least = np.uint32(0xFFFFFFFF)
            for v in targets[offsets[u] : offsets[u + 1]]:
                least = min(least, labels[v])
            minima[u] = least
        for u in range(nodes):
            for v in targets[offsets[u] : offsets[u + 1]]:
                if minima[u] == minima[v]:
                    z[u] += degrees[u] + degrees[v]
    return z / (3 * passes)


def compare(name: str, edges: np.ndarray, folder: Path, runs: int) -> None:
    text, options = folder / "edges.txt", pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    pyarrow.csv.write_csv(pyarrow.table({"a": edges[:, 0], "b": edges[:, 1]}), text, options)
    store = streamtri.import_graph(text, folder / "graph.h5", force=True, quiet=True).path

    def row(job: str, theirs: float, ours: float) -> None:
        print(f"| {name} | {job} | {theirs:.2f} | {ours:.2f} | {theirs / ours:.1f}x |", flush=True)

    def clustering(source: Path, **options: Any) -> tuple[float, np.ndarray]:
        return best_time(
            lambda: streamtri.count(source, quiet=True, scratch=folder, **options).clustering, runs
        )

    read, peer = best_time(lambda: networkit.graphio.EdgeListReader("\t", 0).read(str(text)), runs)
    counted, scores = best_time(
        lambda: networkit.centrality.LocalClusteringCoefficient(peer, turbo=True).run(), runs
    )
    for job, source, theirs in (("exact", store, counted), ("text to result", text, read + counted)):
        ours, values = clustering(source)
        np.testing.assert_allclose(values, scores.scores(), rtol=1e-9)
        row(job, theirs, ours)
    arcs = np.sort(np.concatenate([edges[:, 0] << 32 | edges[:, 1], edges[:, 1] << 32 | edges[:, 0]]))
    offsets, targets = np.concatenate([[0], np.bincount(arcs >> 32).cumsum()]), arcs.astype(np.uint32)
    one_pass_at_a_time(offsets, targets, 1)
    baseline, _ = best_time(lambda: one_pass_at_a_time(offsets, targets, PASSES), runs)
    for method in ("minwise-memory", "minwise-external"):
        row(method, baseline, clustering(store, method=method, passes=PASSES)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=2, help="each time is the best of this many")
    arguments = parser.parse_args()
    print("| Graph | Job | Peer, s | streamtri, s | Speed-up |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rmat = streamtri.generate("rmat", folder / "rmat.h5", scale=20, seed=1)
        compare("R-MAT scale 20", edges_of(rmat), folder, arguments.runs)
        if arguments.graph:
            one = streamtri.import_graph(arguments.graph, folder / "one.h5")
            copies = (edges_of(one) + one.nodes * np.arange(16)[:, None, None]).reshape(-1, 2)
            compare(f"{arguments.graph.name.partition('.')[0]} x 16", copies, folder, arguments.runs)


if __name__ == "__main__":
    main()
