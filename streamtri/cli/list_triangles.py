"""`streamtri list`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import plain, quiet_when_unread, show


@click.command(cls=Command, examples=["list graph.h5 -o triangles.csv.gz"])
@click.argument("graph")
@shared.all_of(shared.table("FILE"), shared.reading, shared.writing)
def command(as_json: bool, output: str | None, **options: Any) -> None:
    """Write every triangle once, by default to standard output."""
    if as_json and output is None:
        raise click.UsageError(
            "--json describes the file that -o writes; without -o, the triangles are the output"
        )
    with quiet_when_unread():
        total = streamtri.list_triangles(output=output, **options)
    if output is not None:
        show(total.to_dict(), as_json, lambda facts: plain(facts | {"warnings": [], "notes": []}))
