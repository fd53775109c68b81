"""`streamtri crawl`."""

from pathlib import Path
from typing import Any

import click

from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, show
from streamtri.crawls.catalogue import CATALOGUE, WAIT_MINUTES, Fetching, read_catalogue
from streamtri.methods.registry import METHODS

_PATH = click.Path(path_type=Path)
fetching = shared.all_of(
    click.option(
        "--folder",
        type=_PATH,
        default="crawls",
        metavar="DIR",
        show_default=True,
        help="Where each data set gets a folder.",
    ),
    click.option(
        "--mirror", metavar="URL", help="A server with the same paths, in place of the publisher's."
    ),
    click.option(
        "--catalogue", type=_PATH, default=CATALOGUE, metavar="FILE", help="A catalogue of your own."
    ),
    click.option(
        "--wait-minutes",
        default=WAIT_MINUTES,
        show_default=True,
        help="How long to keep trying a busy server.",
    ),
)


def take_fetching(options: dict[str, Any]) -> Fetching:
    """Remove the options of `fetching` from a command's."""
    taken = {name: options.pop(name) for name in Fetching._fields if name != "quiet"}
    return Fetching(**taken, quiet=options["quiet"])


@click.command(
    cls=Command,
    examples=[
        "crawl --list",
        "crawl cnr-2000 --hosts --memory 2G",
        "crawl cc-main-2025-26-nov-dec-jan-host -o hosts.parquet --memory 14G",
    ],
)
@click.argument("name", required=False)
@click.option("--list", "listing", is_flag=True, help="Show the catalogue.")
@click.option(
    "--method", default="exact", metavar="NAME", show_default=True, help="Any method with per-node values."
)
@click.option("--hosts", is_flag=True, help="Also get a LAW crawl's URLs, and write features by host.")
@click.option(
    "--keep-downloads/--no-keep-downloads",
    default=None,
    help="Save the files, or read them as they arrive. [default: save them if they fit]",
)
@click.option(
    "--resume", is_flag=True, hidden=True, expose_value=False
)  # `crawl` always resumes, but the messages of its steps advise the flag, so it is accepted.
@shared.all_of(shared.table("NODES"), shared.add, shared.disk_check, fetching)
@shared.all_of(shared.own_options(*(name for name, each in METHODS.items() if each.per_node)), shared.seed)
@shared.all_of(shared.reading_measures, shared.writing)
def command(name: str | None, listing: bool, as_json: bool, **options: Any) -> None:
    """Download a published graph, import it, count, and write a report.

    NAME is a data set of the catalogue, or any Common Crawl release followed by -host or -domain. Run the
    command again to go on after an interruption.
    """
    how = take_fetching(options)
    if listing:
        return show(
            {"data_sets": [row._asdict() for row in read_catalogue(how.catalogue).values()]}, as_json, _list
        )
    if name is None:
        raise click.UsageError("name a data set, or pass --list")
    from streamtri.api.crawl import Wishes, crawl
    from streamtri.crawls.data_set import DataSet

    wishes = Wishes(*map(options.pop, Wishes._fields))
    show(crawl(DataSet(name, how), wishes, **options), as_json, _summary)


def _list(facts: Facts) -> str:
    layout = "{name:<36}{nodes:>14,} nodes{arcs:>17,} arcs  {credit}"
    return "\n".join(layout.format(**row) for row in facts["data_sets"])


def _summary(facts: Facts) -> str:
    head = "{name} ({credit}): {nodes:,} nodes, {edges:,} edges, ".format(**facts)
    shapes = "squares" if facts.get("nodes_by_side") else "triangles"
    head += f"{round(facts[shapes]):,} {shapes}" + ("" if facts["exact"] else " (estimate)")
    return "\n".join([head, *facts["files"], *(f"warning: {warning}" for warning in facts["warnings"])])
