"""`streamtri compare`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, closing_rows, settings, show, table
from streamtri.units import format_size


@click.command(
    cls=Command, examples=["compare graph.h5 --methods minwise-external,minwise-memory --plot minwise.png"]
)
@click.argument("graph")
@click.option("--methods", metavar="M,M", help="The methods of 'streamtri count' to run. [default: all]")
@click.option("--runs", default=1, show_default=True, help="Seeds to average over.")
@click.option("--plot", metavar="FILE", help="Draw accuracy and cost, as .png, .svg or .pdf.")
@shared.all_of(shared.own_options(), shared.seed, shared.reading, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Measure the cost and the error of methods.

    It counts exactly, and then runs each method. The total error is positive where the estimate is too high. The
    node error is the mean size of the error at the nodes that have a triangle. Both are shares of the true count.
    """
    show(streamtri.compare(**options), as_json, summary)


def summary(facts: Facts) -> str:
    def row(each: Facts) -> list[object]:
        sizes = [
            format_size(each[key]) if key in each else None for key in ("peak_memory_bytes", "scratch_bytes")
        ]
        total, node = each["signed_error"], each["mean_relative_error"]
        measures = [each["pearson"], each["spearman"], None if node is None else f"{node:.1%}"]
        error = None if total is None else f"{total:+.2%}"
        return [each["method"], each.get("seconds"), each.get("scans"), *sizes, error, *measures]

    estimates = [each for each in facts["methods"] if each["method"] != "exact"]
    headings = [
        "method",
        "seconds",
        "scans",
        "memory",
        "scratch",
        "total error",
        "Pearson",
        "Spearman",
        "node error",
    ]
    notes = [f"exact: {facts['exact']['triangles']:,} triangles"]
    notes += [
        f"{each['method']}: {'; '.join([', '.join(settings(each)), *(text for text in each['warnings'] if text not in facts['warnings'])])}"
        for each in estimates
    ]
    if any("passes" in each["parameters"] for each in estimates):
        notes.append(
            "a pass is one round of random labels, and a scan one reading of the graph; many passes share a scan"
        )
    if len(estimates) and len(estimates[0]["runs"]) > 1:
        notes.append(f"times and errors are means of {len(estimates[0]['runs'])} runs")
    notes += [f"{name} was skipped: {reason}" for name, reason in facts["skipped"].items()]
    notes += [f"{kind}: {text}" for kind, text in closing_rows(facts)]
    if sharing := [each["method"] for each in estimates if "shared_scans_with" in each]:
        notes.append(f"these shared their scans: {', '.join(sharing)}")
    return "\n".join([table(headings, map(row, [facts["exact"], *estimates, facts["baseline"]])), "", *notes])
