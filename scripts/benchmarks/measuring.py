"""What the benchmarks share: workloads, and measuring a command in a process of its own (Linux)."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv

import streamtri
from streamtri.store.reader import StoreFile

TABS = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")


def best_time(job: Callable[[], Any], runs: int) -> tuple[float, Any]:
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        value = job()
        times.append(time.perf_counter() - began)
    return min(times), value


def edges_of(graph: streamtri.Graph) -> np.ndarray:
    """Each edge once, in order, between nodes numbered from 0 in the order of their ids."""
    store = StoreFile(graph.path)
    position, up = store.by_rank.map(0, store.nodes).astype(np.int64), store.up.window(0, store.nodes)
    a, b = position.repeat(np.diff(up.offsets)), position[up.targets]
    keys = np.sort(np.minimum(a, b) << 32 | np.maximum(a, b))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def copies_of(graph: streamtri.Graph, count: int = 16) -> np.ndarray:
    return (edges_of(graph) + graph.nodes * np.arange(count)[:, None, None]).reshape(-1, 2)


def adjacency_of(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and ascending neighbours, as the papers' programs hold a graph."""
    arcs = np.sort(np.concatenate([edges[:, 0] << 32 | edges[:, 1], edges[:, 1] << 32 | edges[:, 0]]))
    return np.concatenate([[0], np.bincount(arcs >> 32).cumsum()]), arcs.astype(np.uint32)


def write_text(edges: np.ndarray, file: Any) -> None:
    pyarrow.csv.write_csv(pyarrow.table(dict(zip("abc", edges.T, strict=False))), file, TABS)


def name_of(path: Path) -> str:
    return path.name.partition(".")[0]


def evict(path: Path) -> None:
    """Drop a file from the page cache."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def command(*arguments: object, stdin: Any = None) -> dict[str, Any]:
    """What a streamtri command prints with --json, and its `wall` seconds, `peak` MiB and GB `read` from disk."""
    began = time.perf_counter()
    words = [sys.executable, Path(__file__).with_name("jobs.py"), "cli", *arguments, "--json"]
    lines = subprocess.check_output(list(map(str, words)), stdin=stdin).splitlines()
    return json.loads(lines[0]) | json.loads(lines[-1]) | {"wall": time.perf_counter() - began}


def run_chosen_part(description: str | None, *parts: Callable[[list[Path], Path], None]) -> None:
    """Run the part that the command line names, with its graphs and a temporary folder."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=by_name)
    parser.add_argument("graphs", nargs="*", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        by_name[options.part](options.graphs, Path(folder))


def row(*cells: object) -> str:
    return "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


def heading(names: Iterable[str]) -> str:
    names = list(names)
    return f"{row(*names)}\n{'|---' * len(names)}|"
