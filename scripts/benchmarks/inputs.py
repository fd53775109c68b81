"""Time the readers, import of names under a memory budget, and start-up. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/inputs.py [cnr-2000.graph]
"""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.csv
from measuring import TABS, best_time, command, write_text

import streamtri
from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.generators.random_graphs import rmat_edges
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading

_SAMPLE = str(Path(__file__).parents[2] / "data" / "sample.txt")


def read_edges(path: Path) -> int:
    with Run() as run:
        batches = Source(path, Reading(run)).batches()
        return sum(
            len(batch.ids) // 2 for batch in batches if isinstance(batch, Pairs) and not batch.declares
        )


def show(job: str, *arguments: object) -> None:
    """A whole command's time and peak resident set."""
    facts = command(*arguments)
    print(f"| {job} | {facts['wall']:.1f} s, {facts['peak']} MiB |", flush=True)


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
    write_text(ids.reshape(-1, 2), text)
    options = pyarrow.csv.ReadOptions(column_names=["a", "b"]), pyarrow.csv.ParseOptions(delimiter="\t")
    ours = best_time(lambda: read_edges(text), 5)[0]
    theirs = best_time(lambda: pyarrow.csv.read_csv(text, *options), 5)[0]
    print(f"| Parse R-MAT scale 20 as text | {ours:.2f} s; pyarrow {theirs:.2f} s |")
    for edges in (10**6, 10**7):
        write_urls(text, edges)
        show(
            f"Import {edges:,} edges between URLs in 512M",
            "import",
            text,
            "-o",
            store,
            "--force",
            "--memory",
            "512M",
        )
    compileall.compile_dir(Path(streamtri.__file__).parent, quiet=1)  # as an install does
    for job, words in (("Count data/sample.txt", ["count", _SAMPLE]), ("`--help`", ["--help"])):
        times = [
            best_time(partial(subprocess.check_output, [sys.executable, "-m", "streamtri", *words]), 1)[0]
            for _ in range(9)
        ]
        print(f"| {job} | median {np.median(times):.2f} s, worst of nine {max(times):.2f} s |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
