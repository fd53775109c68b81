"""`streamtri truss`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import levels, show


@click.command(
    cls=Command,
    examples=["truss graph.h5 -o edges.parquet", "truss graph.h5 --k 50 -o dense.csv --nodes members.csv"],
)
@click.argument("graph")
@shared.table("EDGES")
@click.option("--nodes", metavar="NODES", help="A file for each node's truss, the greatest of its edges.")
@click.option("--k", type=int, metavar="K", help="Write only the rows of the K-truss.")
@shared.all_of(shared.resuming, shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Find the truss number of each edge.

    The k-truss is the largest subgraph in which every edge has k - 2 triangles. An edge's truss number is the
    greatest k whose k-truss has it. 'streamtri groups' lists the dense groups that these numbers show.
    """
    show(streamtri.truss(**options), as_json, lambda facts: levels(facts, "edges", "truss"))
