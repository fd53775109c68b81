"""The min-wise experiment: `streamtri compare` on both variants, as a Markdown table."""

import os
from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli import run
from streamtri.cli.crawl import fetching, take_fetching
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, show
from streamtri.crawls.catalogue import read_catalogue

_COLUMNS = ("seconds", "scans", "pearson", "spearman", "mean_relative_error", "relative_error")


@click.command(cls=Command)
@click.argument("graph")
@click.option("--passes", default=64, show_default=True)
@click.option("--runs", default=1, show_default=True, help="Seeds to average over.")
@click.option("--plot", default="minwise.png", show_default=True, metavar="FILE")
@shared.all_of(fetching, shared.writing)
def command(
    graph: Any, passes: int, runs: int, plot: str, force: bool, as_json: bool, **options: Any
) -> None:
    """The experiment of Becchetti, Boldi, Castillo and Gionis: external against main-memory min-wise.

    GRAPH is a store, any source, or a data set of the catalogue. Prints accuracy and time at 1, 2, 4... passes
    beside the exact count and the degree-only baseline, and draws the same.
    """
    how = take_fetching(options)
    if not os.path.exists(graph) and graph in read_catalogue(how.catalogue):
        from streamtri.api.crawl import stored
        from streamtri.crawls.data_set import DataSet

        graph = stored(DataSet(graph, how), **options)
    methods = "minwise-external,minwise-memory"
    show(
        streamtri.compare(graph, methods, passes=passes, runs=runs, plot=plot, force=force, **options),
        as_json,
        _table,
    )


def _table(facts: Facts) -> str:
    rows = [
        "| Method | Passes | Seconds | Scans | Pearson | Spearman | Node error | Total error |",
        "|---" * 8 + "|",
    ]
    for row in (facts["exact"], *facts["by_passes"], facts["baseline"]):
        cells = ["" if row.get(key) is None else f"{row[key]:.4g}" for key in _COLUMNS]
        rows.append(
            f"| {row['method']} | {row.get('parameters', {}).get('passes', '')} | {' | '.join(cells)} |"
        )
    return "\n".join(rows)


def main() -> None:
    run(command, "minwise_experiment.py")


if __name__ == "__main__":
    main()
