"""`streamtri edges`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import plain, show


@click.command(
    cls=Command, examples=["edges graph.h5 -o edges.parquet", "edges graph.h5 --similarity -o edges.csv"]
)
@click.argument("graph")
@click.option("--similarity", is_flag=True, help="Add Jaccard, Adamic-Adar and resource allocation.")
@shared.all_of(
    shared.table("EDGES", required=True),
    shared.method("exact", "sketch"),
    shared.resuming,
    shared.reading,
    shared.writing,
)
def command(as_json: bool, **options: Any) -> None:
    """Write the triangles on each edge."""
    show(streamtri.edges(**options), as_json, plain)
