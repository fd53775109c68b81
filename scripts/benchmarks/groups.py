"""`groups`: whether it finds planted link farms, and its time beside `truss` and `cores`. Prints Markdown.

EXTRAS=benchmark scripts/run python scripts/benchmarks/groups.py planted web-NotreDame.txt.gz
EXTRAS=benchmark scripts/run python scripts/benchmarks/groups.py speed crawl.h5 farms.h5
"""

import statistics
from pathlib import Path

import numpy as np
import pyarrow.parquet
from measuring import command, heading, name_of, row, run_chosen_part
from workloads import farms

import streamtri

_FARMS_CHECKED = 100


def planted(graphs: list[Path], folder: Path) -> None:
    """For each of the largest farms: of its nodes that no larger farm has, the share that is in one group."""
    print(heading(["Graph", "Least share", "Mean share", "Distinct groups"]))
    members: list[np.ndarray] = []
    for name, edges in farms(graphs[0], folder, members):
        streamtri.groups(edges, nodes=folder / "members.parquet", force=True)
        table, numbers = pyarrow.parquet.read_table(folder / "members.parquet"), np.full(edges.max() + 1, -1)
        numbers[table["node"].to_numpy()] = table["group"].to_numpy()
        taken, shares, found = np.zeros(len(numbers), bool), [], set()
        for ids in members[:_FARMS_CHECKED]:
            own = numbers[ids[~taken[ids]]]
            counts, taken[ids] = np.bincount(own[own >= 0]), True
            shares.append(counts.max() / len(own))
            found.add(counts.argmax())
        print(row(name, f"{min(shares):.3f}", f"{statistics.mean(shares):.3f}", len(found)), flush=True)
        members.clear()


def speed(graphs: list[Path], folder: Path) -> None:
    """Whole commands in 8G, with no file written: the medians of three turns."""
    print(heading(["Graph", "Alone", "Seconds", "`groups`", "Ratio"]))
    for path in graphs:
        for alone, by in (("truss", "truss"), ("cores", "core")):
            jobs = [alone, path], ["groups", path, "--by", by]
            turns = [[command(*job, "--memory", "8G")["wall"] for job in jobs] for _ in range(3)]
            first, second = map(statistics.median, zip(*turns, strict=True))
            print(row(name_of(path), f"`{alone}`", first, second, second / first), flush=True)


if __name__ == "__main__":
    run_chosen_part(__doc__, planted, speed)
