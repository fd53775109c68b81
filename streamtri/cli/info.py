"""`streamtri info`."""

from typing import Any

import click

import streamtri
from streamtri.cli import options as shared
from streamtri.cli.help import Command
from streamtri.cli.text import Facts, closing_rows, lines, show, table
from streamtri.units import format_size

_KEPT = {"directed": "directions", "weighted": "weights", "reverse_lists": "reverse lists"}


@click.command(cls=Command, examples=["info graph.h5 --memory 1G"])
@click.argument("graph")
@shared.all_of(shared.reading_measures, shared.working)
def command(graph: str, as_json: bool, **options: Any) -> None:
    """Show a graph's size, and what each method and measure would need."""
    show(streamtri.info(graph, **options), as_json, summary)


def show_store(graph: "streamtri.Graph", as_json: bool) -> None:
    """For the commands that write a store."""
    from streamtri.api.info import describe

    show(describe(graph) | graph._cost, as_json, summary)


def _file_row(facts: Facts) -> tuple[str, object]:
    if facts["bytes"] is None:
        return "graph", facts["path"]
    each = f", {facts['bytes_per_edge']:,.2f} bytes an edge" if facts["edges"] else ""
    return "store", f"{facts['path']} ({format_size(facts['bytes'])}{each})"


def summary(facts: Facts) -> str:
    origin = facts["import"]
    kept = [text for key, text in _KEPT.items() if facts[key] and facts["bytes"]]
    rows = [
        _file_row(facts),
        *([("keeps", ", ".join(kept))] if kept else []),
        ("nodes", facts["nodes"]),
        *((f"nodes on side {side}", nodes) for side, nodes in enumerate(facts["nodes_by_side"] or ())),
        *((key.replace("_", " "), facts[key]) for key in ("edges", "wedges", "max_degree")),
        *((key.replace("_", " "), round(facts[key])) for key in facts if key.endswith("triangles")),
        ("source", f"{origin['format']}, {origin['edges_read']:,} edges read"),
        (
            "dropped",
            f"{origin['loops']:,} loops, {origin['repeats']:,} repeats, {origin['bad_lines']:,} bad lines",
        ),
        *closing_rows(origin),
    ]
    if "methods" not in facts:
        return lines(rows + closing_rows(facts))
    budget, methods = ("budget", format_size(facts["memory_bytes"])), facts["methods"]
    if facts["nodes_by_side"]:  # The other methods are all about triangles.
        rows, methods = [*rows, budget], {"exact": methods["exact"]}
    else:
        ample = format_size(facts["truss"]["ample_memory_bytes"])
        rows += [("pairs to check", facts["pairs"]), budget, ("ample for truss", ample)]
    rows += [(f"no {name}", needs["refused"]) for name, needs in methods.items() if "refused" in needs]
    headings = ["time", "scans", "least memory", "scratch disk"]
    measures = {name: needs for name, needs in facts["measures"].items() if "refused" not in needs}
    tables = (
        table([first, *headings], (_method_row(*each) for each in needs.items()))
        for first, needs in (("method, at its defaults", methods), ("measure", measures))
    )
    return "\n\n".join([lines(rows), *tables])


def _method_row(name: str, needs: Facts) -> list[object]:
    if "refused" in needs:
        return [name, None, "cannot run", None, None]
    return [
        name,
        None if needs["seconds"] is None else _roughly(needs["seconds"]),
        "does not fit" if needs["scans"] is None else needs["scans"],
        format_size(needs["least_memory_bytes"]),
        format_size(needs["scratch_bytes"]) if needs["scratch_bytes"] else "none",
    ]


def _roughly(seconds: float) -> str:
    """
    >>> [_roughly(seconds) for seconds in (0.2, 1.4, 43, 400, 20_000)]
    ['under 1 s', 'about 1 s', 'about 40 s', 'about 7 min', 'about 6 h']
    """
    if seconds < 1:
        return "under 1 s"
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    amount = round(seconds / size)
    return f"about {amount if amount < 20 else round(amount, -1):,} {unit}"
