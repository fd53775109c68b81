"""`streamtri groups`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, cell, closing_rows, lines, show, table


@click.command(
    cls=Command,
    examples=[
        "groups graph.h5",
        "groups graph.h5 -o farms.csv --nodes members.csv",
        "groups graph.h5 --by core --min-size 100",
    ],
)
@click.argument("graph")
@shared.table("GROUPS")
@click.option("--nodes", metavar="MEMBERS", help="A file with the group of each node that is in one.")
@click.option(
    "--by",
    type=click.Choice(["truss", "core"]),
    default="truss",
    show_default=True,
    help="Cores are quicker, and trusses sharper.",
)
@click.option("--k", type=int, metavar="K", help="Take the connected parts of the K-truss or K-core instead.")
@click.option("--min-size", default=5, show_default=True, help="Leave out the groups with fewer nodes.")
@shared.all_of(shared.resuming, shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Find dense groups, such as link farms, and rank them.

    A group is a connected set of nodes with one truss number, joined by edges that have that number too. The
    highest truss comes first, and the first ten groups are shown. A link farm also has a high density. A group
    with a low one is only the fringe of a denser group.
    """
    show(streamtri.groups(**options), as_json, _summary)


def _summary(facts: Facts) -> str:
    totals = lines([*((key, facts[key]) for key in ("nodes", "edges", "groups")), *closing_rows(facts)])
    if not (top := facts["top"]):
        return totals
    numbers = table(list(top[0])[:-1], (list(row.values())[:-1] for row in top)).splitlines()
    examples = ["examples", *(cell(row["examples"]) for row in top)]
    return "\n".join([totals, "", *map("{}  {}".format, numbers, examples)])
