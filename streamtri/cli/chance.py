"""The options of rewiring and of --null, and the part of a summary that --null adds."""

import textwrap

import click

from streamtri.analysis.chance import meaning, table_of_null
from streamtri.cli import options as shared
from streamtri.cli.help import Option
from streamtri.cli.text import Facts, table

rounds = click.option(
    "--rounds",
    cls=Option,
    section="Method",
    type=int,
    help="How long rewiring mixes: switches tried for each edge. [default: 20 to 30; more if few succeed]",
)
null = shared.all_of(
    click.option(
        "--null", type=int, metavar="RUNS", help="Compare with RUNS random graphs of the same degrees."
    ),
    rounds,
)


def null_summary(facts: Facts) -> str:
    return f"{table(*table_of_null(facts))}\n\n{textwrap.fill(meaning(facts), 100)}"
