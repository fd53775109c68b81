"""`streamtri report`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.chance import null
from streamtri.cli.count import summary
from streamtri.cli.help import Command
from streamtri.cli.text import show


@click.command(
    cls=Command, examples=["report graph.h5 -o report.html", "report graph.h5 --null 20 -o report.html"]
)
@click.argument("graph")
@click.option("-o", "--output", required=True, metavar="REPORT.html", help="The page to write.")
@shared.all_of(
    shared.labels(required=False),
    shared.top,
    shared.add,
    null,
    shared.force,
    shared.counts,
    shared.reading_measures,
)
def command(as_json: bool, **options: Any) -> None:
    """Write one HTML page about a graph.

    It has the totals, the densest groups, charts of how triangles are spread, and the nodes that stand out. The
    groups go by core numbers, which is quick. With --add truss they go by trusses, which is sharper. With --null it
    also shows what chance would give.
    """
    show(streamtri.report(**options).to_dict(), as_json, summary)
