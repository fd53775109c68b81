"""`streamtri project`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.info import show_store


@click.command(
    cls=Command,
    examples=[
        "project ratings.h5 --side 1 -o films.h5",
        "project ratings.csv --bipartite --side 0 --min-shared 10 --max-degree 5000 -o users.h5",
    ],
)
@click.argument("graph")
@shared.store
@click.option(
    "--side",
    type=click.IntRange(0, 1),
    metavar="0|1",
    required=True,
    help="The side to keep: 0 for the source's first column, and 1 for its second.",
)
@click.option(
    "--min-shared",
    default=1,
    show_default=True,
    metavar="K",
    help="Link only the pairs that share K or more.",
)
@click.option("--max-degree", type=int, metavar="D", help="Ignore shared neighbours of degree above D.")
@shared.all_of(shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Write a store of one side of a two-mode graph.

    Two nodes are linked if they share neighbours, and the weight is how many. The size is forecast first, and a
    projection that the disk cannot hold is refused.
    """
    show_store(streamtri.project(**options), as_json)
