"""`streamtri generate`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.info import show_store


@click.group()
def command() -> None:
    """Write a model's graph to a store."""


@command.command(cls=Command, examples=["generate kronecker edges.txt --power 2 -o product.h5"])
@click.argument("factors", metavar="[FACTOR]...", nargs=-1)
@click.option(
    "--power", default=1, show_default=True, help="How many times the factors or the initiator are taken."
)
@click.option(
    "--initiator", metavar="MATRIX", help='For the stochastic model: like "0.9 0.5; 0.5 0.1", or a file.'
)
@click.option("--per-node", metavar="NODES", help="Also write each node's closed-form count.")
@click.option(
    "--bipartite", is_flag=True, help="Read the first factor as two-mode; the product is then two-mode too."
)
@shared.all_of(shared.store, shared.seed, shared.writing)
def kronecker(as_json: bool, **options: Any) -> None:
    """A product of graphs, whose triangles are known."""
    show_store(streamtri.generate("kronecker", **options), as_json)


@command.command(cls=Command, examples=["generate rmat --scale 20 -o rmat.h5"])
@click.option("--scale", type=int, required=True, help="Ids are below 2^scale.")
@click.option("--edge-factor", default=16, show_default=True, help="Edges drawn for each id.")
@click.option("--a", default=0.57, show_default=True, help="The chance of the matrix's top left quarter.")
@click.option("--b", default=0.19, show_default=True, help="Of its top right.")
@click.option("--c", default=0.19, show_default=True, help="Of its bottom left.")
@shared.all_of(shared.store, shared.seed, shared.writing)
def rmat(as_json: bool, **options: Any) -> None:
    """An R-MAT graph, with skewed degrees."""
    show_store(streamtri.generate("rmat", **options), as_json)


@command.command(cls=Command, examples=["generate gnp --nodes 10000 --p 0.01 -o gnp.h5"])
@click.option("--nodes", type=int, required=True)
@click.option("--p", type=float, required=True, help="The probability of each edge.")
@shared.all_of(shared.store, shared.seed, shared.writing)
def gnp(as_json: bool, **options: Any) -> None:
    """A graph in which each pair is an edge with the same probability."""
    show_store(streamtri.generate("gnp", **options), as_json)
