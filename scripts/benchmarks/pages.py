"""Billions of nodes: copies of a BV graph, imported and counted to Parquet in one budget. Prints Markdown.

    EXTRAS=benchmark scripts/run python scripts/benchmarks/pages.py cnr-2000.graph --copies 10944 --memory 14G

Every row must equal NetworkX's values for one copy. Nothing else may write to the disk.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from disk import cost
from large_sources import bv_copies
from measuring import edges_of, heading, row
from pyarrow.parquet import ParquetFile

import streamtri


def one_copy(source: Path, folder: Path) -> dict[str, np.ndarray]:
    graph = streamtri.import_graph(source, folder / "one.h5")
    oracle = nx.empty_graph(graph.nodes)
    oracle.add_edges_from(edges_of(graph).tolist())
    degree, triangles = (
        np.array(list(dict(each).values())) for each in (oracle.degree, nx.triangles(oracle))
    )
    return {
        "degree": degree,
        "triangles": triangles,
        "clustering": 2 * triangles / np.maximum(2, degree * (degree - 1)),
    }


def check_rows(path: Path, expected: dict[str, np.ndarray]) -> int:
    """Returns how many there are."""
    rows, nodes = 0, len(expected["degree"])
    for batch in ParquetFile(path, pre_buffer=False).iter_batches(nodes):
        assert np.array_equal(batch["node"], np.arange(rows, rows + len(batch))), rows
        for name, values in expected.items():
            assert np.array_equal(batch[name], np.roll(values, -rows % nodes)[: len(batch)]), (name, rows)
        rows += len(batch)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path)
    parser.add_argument("--copies", type=int, default=512)
    parser.add_argument("--memory", default="750M")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        expected = one_copy(options.graph, folder)
        source = bv_copies(options.graph, options.copies, folder / "copies")
        store, table = folder / "g.h5", folder / "nodes.parquet"
        print(heading(["Command", "Seconds", "Peak MiB", "Input, GB", "Output, GB", "Peak further disk, GB"]))
        for command, given, made in (("import", source, store), ("count", store, table)):
            spent = cost(sys.executable, folder, command, given, "-o", made, "--memory", options.memory)
            sizes = (size / 1e9 for size in (given.stat().st_size, made.stat().st_size, spent.disk))
            print(row(f"`{command}`", spent.seconds, spent.memory, *sizes), flush=True)
        graph = streamtri.open(store)
        assert check_rows(table, expected) == options.copies * len(expected["degree"])
        print(f"All {graph.nodes:,} nodes are right; there are {graph.edges:,} edges.")


if __name__ == "__main__":
    main()
