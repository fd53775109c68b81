"""`streamtri timeline`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, closing_rows, lines, show, table

_ROWS_AT_EACH_END = 12


@click.command(
    cls=Command,
    examples=[
        "timeline mail.csv --time sent --every month --plot months.pdf",
        "timeline papers.parquet --time year --every 1 --cumulative -o years.csv",
    ],
)
@click.argument("source")
@click.option(
    "--time", required=True, metavar="COLUMN", help="The column of the times, by name or by position from 1."
)
@click.option(
    "--every",
    required=True,
    metavar="PERIOD",
    help="hour, day, week, month or year, in UTC; or a number, in the unit of the column.",
)
@click.option("--cumulative", is_flag=True, help="Count all rows up to the end of each period.")
@click.option("--plot", metavar="PICTURE", help="Draw the table, as .png, .svg or .pdf.")
@shared.all_of(shared.table("TABLE"), shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Count triangles and clustering in each period.

    SOURCE is a table with a time in each row, in any order. Times are numbers, or dates like 2020-01-31 and
    2020-01-31T09:30:00+01:00. For the periods of the calendar, a number is a time since 1970.
    """
    show(streamtri.timeline(**options), as_json, summary)


def summary(facts: Facts) -> str:
    periods = facts["periods"]
    kind = "each with all rows up to its end" if facts["cumulative"] else "each with its own rows"
    head = lines([("periods", f"{len(periods):,}, {kind}"), *closing_rows(facts)])
    if not periods:
        return head
    rows = [[str(row["start"]), *list(row.values())[1:]] for row in periods]
    if len(rows) > 2 * _ROWS_AT_EACH_END + 1:
        rows[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [["..."] * len(rows[0])]
    return f"{head}\n\n{table([key.replace('_', ' ') for key in periods[0]], rows)}"
