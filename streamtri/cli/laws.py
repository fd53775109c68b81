"""`streamtri laws`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, closing_rows, lines, show, table


@click.command(cls=Command, examples=["laws graph.h5 --top 20"])
@click.argument("graph")
@shared.all_of(shared.top, shared.counts, shared.reading)
def command(as_json: bool, **options: Any) -> None:
    """Fit the triangle laws, and find the nodes furthest from them."""
    show(streamtri.laws(**options), as_json, summary)


def summary(facts: Facts) -> str:
    fitted = ("triangle_participation", "degree_triangle", "degree_distribution")
    parts = [
        table(
            ["law", "slope", "R squared"],
            ([key.replace("_", " "), facts[key]["slope"], facts[key]["r_squared"]] for key in fitted),
        )
    ]
    for key, title in (("above_law", "far above similar nodes"), ("below_law", "far below similar nodes")):
        rows = (
            [str(row["node"]), row["degree"], row["triangles"], row["expected_triangles"]]
            for row in facts[key]
        )
        parts.append(table([title, "degree", "triangles", "mean of similar nodes"], rows))
    return "\n\n".join(filter(None, [*parts, lines(closing_rows(facts))]))
