"""`streamtri count`."""

import math
from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.chance import null, null_summary
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, cell, closing_rows, lines, settings, show, table
from streamtri.measures.table import MEASURES
from streamtri.units import format_size


@click.command(
    cls=Command,
    examples=[
        "count edges.txt",
        "count graph.h5 -o nodes.csv --memory 2G",
        "count graph.h5 --add core,pagerank -o nodes.parquet",
        "count graph.h5 --node 17 42",
        "count graph.h5 --null 20",
        "count links.csv --directed --weighted -o nodes.csv",
        "count graph.h5 --method sample --neighbors 8",
    ],
)
@click.argument("graph")
@shared.all_of(
    shared.table("NODES"),
    shared.only,
    shared.some_nodes("node", "These nodes; like --only, it skips the totals."),
    shared.side,
)
@click.option(
    "--signed", is_flag=True, help="Count balanced and unbalanced triangles, by the signs of the weights."
)
@shared.all_of(shared.add, null, shared.method(), shared.scheduler)
@shared.all_of(shared.resuming, shared.reading_measures, shared.writing)
def command(as_json: bool, **options: Any) -> None:
    """Count the triangles of a store, or of any source.

    Which method? Start with exact, the default: it works in little memory, and 'streamtri info' says about
    how long it will take. If that is too long, use sample with --neighbors 8, which estimates every node's
    count and gives an interval for the total. The others are published methods, to study and compare.

    A two-mode graph (see --bipartite) has no triangles, so its squares are counted: the cycles of four edges.
    --add squares counts them in any graph.

    --null says whether the count is more than chance: it sets each total beside those of random graphs in which
    every node has the same degree.

    --directed adds directed clustering, reciprocity and the triad census, and --weighted adds strength and
    weighted clustering. They need the exact method, and a source or a store that was imported with them.
    """
    show(streamtri.count(**options).to_dict(), as_json, summary)


def _measures(facts: Facts) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = []
    if facts.get("arcs") is not None:
        rows += [("arcs", facts["arcs"]), ("reciprocity", f"{facts['reciprocity']:.6g}")]
    for kind in ("directed", "weighted", "Barrat"):
        if (average := facts.get(f"average_{kind.lower()}_clustering")) is not None:
            rows.append((f"{kind} clustering", f"{average:.6g} on average"))
    if facts.get("balance") is not None:
        rows.append(("balance", f"{facts['balance']:.6g} of the signed triangles are balanced"))
        rows += [
            (f"with {n} negative edges", count)
            for n, count in enumerate(facts["triangles_by_negative_edges"])
        ]
    totals = {key: title for row in MEASURES.values() for key, title in row.totals.items()}
    rows += [(title, cell(facts[key])) for key, title in totals.items() if key in facts]
    return rows + [(f"triads {name}", count) for name, count in (facts.get("triad_census") or {}).items()]


def summary(facts: Facts) -> str:
    seed = [] if facts["seed"] is None else [f"seed {facts['seed']}"]
    rows: list[tuple[str, object]] = [
        ("method", ", ".join([facts["method"], *settings(facts), *seed])),
        ("nodes", facts["nodes"]),
        *((f"nodes on side {side}", nodes) for side, nodes in enumerate(facts.get("nodes_by_side") or ())),
        ("edges", facts["edges"]),
    ]
    is_two_mode = bool(facts.get("nodes_by_side"))
    if "chosen" in facts:
        rows.append(("chosen nodes", facts["chosen_nodes"]))
    elif is_two_mode:
        rows.append(("triangles", "none, as in any two-mode graph"))
    elif facts.get("hits") == 0 and facts["interval"] and facts["interval"][1]:
        rows.append(("triangles", f"fewer than {math.ceil(facts['interval'][1]):,} (no sample hit)"))
    else:
        rows.append(
            ("triangles", facts["triangles"] if facts["exact"] else f"{facts['triangles']:,.1f} (estimate)")
        )
        rows += (
            [("95% interval", "{:,.1f} to {:,.1f}".format(*facts["interval"]))] if facts["interval"] else []
        )
        rows.append(("transitivity", f"{facts['transitivity']:.6g}"))
    if facts["average_clustering"] is not None and not is_two_mode:
        averages = facts["average_clustering"], facts["average_clustering_degree_2"]
        rows.append(
            (
                "average clustering",
                "{:.6g} ({:.6g} among nodes with two or more neighbours)".format(*averages),
            )
        )
    rows += _measures(facts)
    if values := facts.get("eigenvalues"):
        rows.append(
            ("eigenvalues", ", ".join(f"{value:.5g}" for value in values[:8]) + ", ..." * (len(values) > 8))
        )
    if "workers" in facts:
        rows.append(
            ("workers", f"{facts['workers']}; peak memory: {format_size(facts['worker_peak_memory_bytes'])}")
        )
    chosen = facts.get("chosen")
    shown = "\n\n" + table(list(chosen[0]), map(_cells, chosen)) if chosen else ""
    by_chance = "\n\n" + null_summary(facts) if "null" in facts else ""
    return lines(rows + closing_rows(facts)) + shown + by_chance


def _cells(row: Facts) -> list[object]:
    """An id has no separators of thousands."""
    return [str(value) if name == "node" else value for name, value in row.items()]
