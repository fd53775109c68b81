"""Timelines of the crawl, whose edges get random times, against a count of the same file. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/timeline.py periods web-NotreDame.txt.gz
EXTRAS=benchmark scripts/run python scripts/benchmarks/timeline.py dates web-NotreDame.txt.gz

A .npy file is taken to hold the crawl's edges already.
"""

from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
from measuring import command, copies_of, heading, row, run_chosen_part, write_text

import streamtri

MEMORY = "500M"
DAY = 86400
FIRST_DAY, DAYS = 18_000, 1000


def timed_crawl(graph: Path, folder: Path) -> np.ndarray:
    """Rows of two ids and a time in seconds since 1970."""
    is_crawl = graph.suffix == ".npy"
    edges = np.load(graph) if is_crawl else copies_of(streamtri.import_graph(graph, folder / "graph.h5"))
    return np.column_stack(
        [edges, FIRST_DAY * DAY + np.random.default_rng(1).integers(DAYS * DAY, size=len(edges))]
    )


def compare(source: Path, lengths: list[object]) -> None:
    """A line for the count, and one for each length of period in each mode. The times are of whole commands."""
    limits = "--memory", MEMORY, "--quiet"
    counted = min((command("count", source, *limits) for _ in range(2)), key=lambda each: each["wall"])
    print(row(source.name, "count", "", counted["wall"], 1.0, round(counted["peak"])), flush=True)
    for flags in ([], ["--cumulative"]):
        for every in lengths:
            found = command("timeline", source, "--time", 3, "--every", every, *flags, *limits)
            periods, ratio = found["periods"], found["wall"] / counted["wall"]
            assert not flags or periods[-1]["triangles"] == counted["triangles"]
            name = " ".join(["timeline", *flags])
            print(
                row(source.name, name, len(periods), found["wall"], ratio, round(found["peak"])), flush=True
            )


def periods(graphs: list[Path], folder: Path) -> None:
    """Ten periods and a thousand, with times that are numbers."""
    with (source := folder / "seconds.tsv").open("wb") as file:
        write_text(timed_crawl(graphs[0], folder), file)
    print(heading(["Source", "Command", "Periods", "Seconds", "Times the count", "Peak MiB"]))
    compare(source, [DAYS * DAY // 10, DAY])


def dates(graphs: list[Path], folder: Path) -> None:
    """A thousand days, with times that are ISO 8601 text, or Parquet's timestamps."""
    sources, targets, seconds = timed_crawl(graphs[0], folder).T
    table = pyarrow.table({"source": sources, "target": targets, "time": seconds.astype("datetime64[s]")})
    pyarrow.csv.write_csv(table, folder / "dates.csv")
    pyarrow.parquet.write_table(table, folder / "dates.parquet")
    print(heading(["Source", "Command", "Periods", "Seconds", "Times the count", "Peak MiB"]))
    for name in ("dates.csv", "dates.parquet"):
        compare(folder / name, ["day"])


if __name__ == "__main__":
    run_chosen_part(__doc__, periods, dates)
