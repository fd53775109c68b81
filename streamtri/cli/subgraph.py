"""`streamtri subgraph`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.info import show_store


@click.command(
    cls=Command,
    examples=[
        "subgraph graph.h5 --core 20 -o dense.h5",
        "subgraph graph.h5 --around 17 42 --max-degree 1000 -o near.h5",
    ],
)
@click.argument("graph")
@shared.all_of(
    shared.store, shared.only, shared.some_nodes("around", "These nodes and their neighbours."), shared.side
)
@click.option("--min-degree", type=int, metavar="D", help="The nodes with at least D neighbours.")
@click.option("--max-degree", type=int, metavar="D", help="The nodes with at most D neighbours.")
@click.option("--core", type=int, metavar="K", help="The nodes of the K-core.")
@click.option("--truss", type=int, metavar="K", help="The nodes of the K-truss, and only its edges.")
@shared.all_of(shared.reading_measures, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Write a store of some nodes and the edges among them.

    A node is kept if it passes every filter, judged in the whole graph. Names, directions and weights are kept.
    """
    show_store(streamtri.subgraph(**options), as_json)
