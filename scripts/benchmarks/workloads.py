"""The graphs that the benchmarks run on, and one timed run of a tool on one of them."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import copies_of, edges_of, name_of

import streamtri

Facts = dict[str, Any]


def workloads(
    sources: list[Path], models: list[str], folder: Path, copies: int = 16
) -> Iterator[tuple[str, np.ndarray]]:
    """Disjoint copies of each source, then R-MAT graphs given as SCALE or SCALE,A,B."""
    path = folder / "one.h5"
    for source in sources:
        yield (
            f"{name_of(source)} x {copies}",
            copies_of(streamtri.import_graph(source, path, force=True), copies),
        )
    for model in models:
        scale, *skew = model.split(",")
        a, b = map(float, skew or (0.57, 0.19))
        graph = streamtri.generate("rmat", path, scale=int(scale), a=a, b=b, c=b, seed=1, force=True)
        yield f"R-MAT {scale}" + f", a = {a}, b = c = {b}" * bool(skew), edges_of(graph)


def farms(
    source: Path, folder: Path, members: list[np.ndarray] | None = None
) -> Iterator[tuple[str, np.ndarray]]:
    """Eight copies of a crawl, with 300 link farms among its nodes: first with consecutive ids, then with random ones.

    The k-th farm has 4000 / k^0.6 nodes, and each pair of them is linked with probability 0.9. `members` gets each farm's ids.
    """
    graph = streamtri.import_graph(source, folder / "one.h5", force=True)
    nodes, sizes = 8 * graph.nodes, (4000 / np.arange(1, 301) ** 0.6).astype(int)
    for name in ("Farms", "Scattered farms"):
        random, parts = np.random.default_rng(1), [copies_of(graph, 8)]
        for number, size in enumerate(sizes):
            first = number * (nodes // len(sizes))
            ids = (
                np.arange(first, first + size)
                if name == "Farms"
                else random.choice(nodes, size, replace=False)
            )
            if members is not None:
                members.append(ids)
            pairs = np.column_stack(np.triu_indices(size, 1))
            parts.append(ids[pairs[random.random(len(pairs)) < 0.9]])
        yield name, np.concatenate(parts)


def towns() -> np.ndarray:
    """A stand-in for friendship networks: 64 towns of 10,000 nodes on a circle, where most links are short."""
    random, parts = np.random.default_rng(1), []
    for town in range(64):
        shares = random.exponential(size=10_000)
        first = random.random(640_000)
        near = (first + random.normal(0, 0.008, len(first))) % 1
        points = np.column_stack(
            [first, np.where(random.random(len(first)) < 0.7, near, random.random(len(first)))]
        )
        nodes = (shares.cumsum() / shares.sum())[:-1].searchsorted(points)
        parts.append(10_000 * town + random.permutation(10_000)[nodes])
    return np.concatenate(parts)


def shuffled_path(nodes: int = 5_000_000) -> np.ndarray:
    ids = np.random.default_rng(1).permutation(nodes)
    return np.column_stack([ids[:-1], ids[1:]])


def shuffled_mesh(side: int = 1300) -> np.ndarray:
    """A grid with one diagonal in each square."""
    ids = np.random.default_rng(1).permutation(side * side).reshape(side, side)
    ends = (ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:]), (ids[:-1, :-1], ids[1:, 1:])
    return np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in ends])


def run_tool(
    tool: str, path: Path, python: str = sys.executable, limit: float | None = None, **options: Any
) -> Facts | str:
    """What `jobs.py` prints, or why the tool did not finish. Its answer is left beside the graph."""
    words = [python, Path(__file__).with_name("jobs.py"), tool, path, answer_path(path), json.dumps(options)]
    # Another interpreter must find its own streamtri.
    own = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" or python == sys.executable}
    try:
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=limit, env=own)
    except subprocess.TimeoutExpired:
        return f"over {limit:.0f}"
    if limit and "OutOfMemory" in done.stderr:
        return "out of memory"
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def answer_path(graph: Path) -> Path:
    return graph.with_name("answer.npy")


def summary(runs: list[Any]) -> Facts:
    """The median times and the highest peak."""
    medians = {key: statistics.median(run[key] for run in runs) for key in ("count", "whole")}
    return runs[-1] | medians | {"peak": max(run["peak"] for run in runs)}
