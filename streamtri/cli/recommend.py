"""`streamtri recommend`."""

from typing import Any

import click

from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import plain, show


@click.command(
    cls=Command,
    examples=["recommend graph.h5 --node 17 42 -k 5", "recommend graph.h5 --all -o links.parquet"],
)
@click.argument("graph")
@click.argument("more", metavar="[ID]...", nargs=-1)
@shared.some_nodes("node", "The nodes to recommend for.")
@click.option("--all", "every", is_flag=True, help="Recommend for every node.")
@shared.side
@click.option("-k", "--k", default=10, show_default=True, help="Candidates for each node.")
@click.option(
    "--score",
    metavar="NAME",
    default="triangles",
    show_default=True,
    help="What makes a candidate good: triangles, jaccard, adamic-adar or resource-allocation.",
)
@shared.all_of(shared.table("FILE"), shared.reading, shared.writing)
def command(
    graph: str,
    node: tuple[str, ...] | None,
    more: tuple[str, ...],
    every: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the links that would close the most triangles.

    In a two-mode graph they lead to the other side, and would close the most squares. With --all, --side takes
    only the nodes of that side.
    """
    from streamtri.api.recommend import recommending
    from streamtri.tables.writers import print_json, print_table, write_table

    with recommending(graph, (node or ()) + more, every, **options) as (job, blocks):
        if options["output"] is not None:
            write_table(options["output"], blocks, escape=options["escape"])
            show({"path": options["output"]} | job.run.cost(), as_json, plain)
        elif as_json:
            print_json(blocks)
        else:
            print_table(blocks, escape=options["escape"])
