"""`streamtri rewire`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.chance import rounds
from streamtri.cli.help import Command
from streamtri.cli.info import show_store


@click.command(cls=Command, examples=["rewire graph.h5 -o random.h5 --seed 1"])
@click.argument("graph")
@shared.all_of(shared.store, rounds, shared.seed, shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Write a random graph with the same degrees.

    Every node keeps its degree, its name and its side, and all such simple graphs are equally likely. Directions and
    weights are ignored. To compare a graph with many of these, use 'streamtri count --null'.
    """
    show_store(streamtri.rewire(**options), as_json)
