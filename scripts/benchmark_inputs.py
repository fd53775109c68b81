"""Time the readers, and measure import and counting under a memory budget. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmark_inputs.py [cnr-2000.graph]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.csv
from benchmark import best_time

from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs, Reading
from streamtri.ingest.generators.random_graphs import rmat_edges
from streamtri.ingest.readers.detection import read_file

TABS = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")


def read_edges(path: Path) -> int:
    with Run() as run:
        batches = read_file(str(path), Reading(run))
        return sum(
            len(batch.ids) // 2 for batch in batches if isinstance(batch, Pairs) and not batch.declares
        )


def in_new_process(job: str, call: str) -> None:
    """Report a call's time, start-up included, and its process's peak resident set (Linux)."""
    code = f"import streamtri; streamtri.{call}; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    seconds, peak = best_time(lambda: subprocess.check_output([sys.executable, "-c", code]), 1)
    print(f"| {job} | {seconds:.1f} s, {int(peak) / 1024:.0f} MiB |", flush=True)


def write_urls(path: Path, edges: int) -> None:
    """Random edges among as many URLs."""
    ends = np.random.default_rng(0).integers(0, edges, (2, edges))
    join = pyarrow.compute.binary_join_element_wise
    urls = [
        join("http://www.example.org/pages/", pyarrow.array(ids).cast("string"), ".html", "") for ids in ends
    ]
    pyarrow.csv.write_csv(pyarrow.table(urls, ["a", "b"]), path, TABS)


def main(folder: Path) -> None:
    print("| Job | Measured |\n|---|---|")
    for path in sys.argv[1:]:
        seconds, arcs = best_time(lambda path=path: read_edges(Path(path)), 5)  # type: ignore[misc]
        print(f"| Decode {Path(path).name} | {arcs / seconds / 1e6:.0f} M arcs/s |")
    text, store = folder / "edges.txt", folder / "graph.h5"
    with Run() as run:
        ids = np.concatenate([batch.ids for batch in rmat_edges(run, 1, 20)])
    pyarrow.csv.write_csv(pyarrow.table([ids[0::2], ids[1::2]], ["a", "b"]), text, TABS)
    options = pyarrow.csv.ReadOptions(column_names=["a", "b"]), pyarrow.csv.ParseOptions(delimiter="\t")
    ours, theirs = (
        best_time(lambda: read_edges(text), 5)[0],
        best_time(lambda: pyarrow.csv.read_csv(text, *options), 5)[0],
    )
    print(f"| Parse R-MAT scale 20 as text | {ours:.2f} s; pyarrow {theirs:.2f} s |")
    importing = f"import_graph({str(text)!r}, {str(store)!r}, force=True"
    in_new_process("Import it in 300M", f"{importing}, memory='300M')")
    for method, passes in (("exact", None), ("minwise-external", 64), ("minwise-memory", 64)):
        in_new_process(
            f"`{method}` in 300M", f"count({str(store)!r}, {method!r}, passes={passes}, memory='300M')"
        )
    for edges in (10**6, 10**7):
        write_urls(text, edges)
        in_new_process(f"Import {edges:,} edges between URLs in 512M", f"{importing}, memory='512M')")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
