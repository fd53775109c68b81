"""`streamtri hosts`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import plain, show


@click.command(cls=Command, examples=["hosts pages.h5 --urls pages.urls.gz -o hosts.csv"])
@click.argument("graph")
@click.option("--urls", metavar="FILE", help="A URL for each id. [default: the nodes' names]")
@shared.all_of(
    shared.table("HOSTS", required=True), shared.add, shared.force, shared.counts, shared.reading_measures
)
def command(as_json: bool, **options: Any) -> None:
    """Write a table of features for each host of a crawl."""
    show(streamtri.hosts(**options), as_json, plain)
