"""`streamtri cores`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import levels, show


@click.command(cls=Command, examples=["cores graph.h5", "cores graph.h5 -o cores.parquet"])
@click.argument("graph")
@shared.all_of(shared.table("NODES"), shared.resuming, shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Find the dense centre: the core number of each node.

    The k-core is the largest subgraph in which every node has k neighbours. A node's core number is the greatest
    k whose k-core has it. 'streamtri subgraph --core K' writes the K-core as a store.
    """
    show(streamtri.cores(**options), as_json, lambda facts: levels(facts, "nodes", "core"))
