"""`streamtri separate`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, cell, closing_rows, lines, show, table


@click.command(
    cls=Command,
    examples=[
        "separate graph.h5 --labels labels.csv --classes spam,normal",
        "separate pages.h5 --urls pages.urls.gz --labels host-labels.txt",
    ],
)
@click.argument("graph")
@shared.all_of(shared.labels(required=True), shared.add, shared.counts, shared.reading_measures)
def command(as_json: bool, **options: Any) -> None:
    """Test how well the counts tell two classes of nodes apart."""
    show(streamtri.separate(**options), as_json, summary)


def summary(facts: Facts) -> str:
    labels, keys = facts["labels"], ("ks", "p_value", "chi_squared", "rank")
    rows = ([name, *(facts[name][key] for key in keys)] for name in facts["features"])
    noun = "host" if facts["by_host"] else "node"
    notes: list[tuple[str, object]] = [
        (
            "classes",
            ", ".join(f"{cell(name)} ({size:,} {noun}s)" for name, size in labels["classes"].items()),
        ),
        ("labels read", labels["read"]),
        (f"matched no {noun}", labels["unmatched"]),
        ("in neither class", labels["in_neither_class"]),
        (f"{noun}s with both", labels["conflicting"]),
        ("bad lines skipped", labels["bad_lines"]),
    ]
    return f"{table(['feature', 'KS distance', 'p-value', 'chi-squared', 'rank'], rows)}\n\n{lines(notes + closing_rows(facts))}"
