"""The experiment of Becchetti, Boldi, Castillo and Gionis on any crawl: external against main-memory min-wise.

Prints Markdown, with accuracy and time at 1, 2, 4... passes beside the exact count and the degree-only
baseline, and draws the same.
"""

import argparse
import os
from pathlib import Path

import catalogue

import streamtri

_COLUMNS = ("seconds", "scans", "pearson", "spearman", "mean_relative_error", "relative_error")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", help="a store, any source, or a data set of the catalogue")
    parser.add_argument("--passes", type=int, default=64)
    parser.add_argument("--runs", type=int, default=1, help="seeds to average over")
    parser.add_argument("--plot", type=Path, default=Path("minwise.png"))
    parser.add_argument("--force", action="store_true", help="replace the plot")
    catalogue.add_options(parser)
    options = parser.parse_args()
    listed = not os.path.exists(options.graph) and options.graph in catalogue.read(options.catalogue)
    graph = catalogue.DataSet(options.graph, options).graph() if listed else options.graph
    passed = {key: getattr(options, key) for key in ("passes", "runs", "plot", "force", "memory")}
    facts = streamtri.compare(graph, "minwise-external,minwise-memory", **passed)
    print(
        "| Method | Passes | Seconds | Scans | Pearson | Spearman | Node error | Total error |\n"
        + "|---" * 8
        + "|"
    )
    for row in (facts["exact"], *facts["by_passes"], facts["baseline"]):
        cells = ["" if row.get(key) is None else f"{row[key]:.4g}" for key in _COLUMNS]
        print(f"| {row['method']} | {row.get('parameters', {}).get('passes', '')} | {' | '.join(cells)} |")


if __name__ == "__main__":
    catalogue.run(main)
