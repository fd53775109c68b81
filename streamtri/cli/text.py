"""Results as text for people: the parts that the commands' summaries are made of."""

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import click

from streamtri.jit import notice
from streamtri.system import native
from streamtri.units import format_size

Facts = dict[str, Any]  # what a command prints with --json
_CLOSING_KEYS = "seconds", "scans", "peak_memory_bytes", "notes", "warnings", "warning_codes"
_ROWS_AT_EACH_END = 5


def show(facts: Facts, as_json: bool, summary: Callable[[Facts], str]) -> None:
    """On standard output, unless a table has been written there."""
    taken = "-" in map(click.get_current_context().params.get, ("output", "nodes"))
    click.echo(json.dumps(facts) if as_json else summary(facts), err=taken)


@contextlib.contextmanager
def quiet_when_unread() -> Iterator[None]:
    """A reader that has had enough, as `head` has, is no failure."""
    try:
        yield
    except OSError as error:
        if not native.is_broken_pipe(error):
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # Python flushes once more on exit.
        sys.exit(0)


def lines(rows: list[tuple[str, object]]) -> str:
    return "\n".join(
        f"{name:<23} {value:,}" if isinstance(value, int) else f"{name:<23} {value}" for name, value in rows
    )


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, str):  # A name may hold what a terminal would obey.
        return value if value.isprintable() else ascii(value)
    return "-" if value is None else f"{value:,}"


def table(headings: list[str], rows: Iterable[Iterable[object]]) -> str:
    cells = [headings, *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def closing_rows(facts: Facts) -> list[tuple[str, object]]:
    """What a summary ends with: the cost, the notes and the warnings."""
    rows: list[tuple[str, object]] = []
    if "seconds" in facts:
        peak = format_size(facts["peak_memory_bytes"])
        compiling = f", and {notice.compile_seconds:.1f} s of compiling" if notice.compile_seconds else ""
        rows.append(
            ("cost", f"{facts['seconds']:.2f} s{compiling}; scans: {facts['scans']}; peak memory: {peak}")
        )
    return rows + [(kind, cell(text)) for kind in ("note", "warning") for text in facts.get(f"{kind}s", ())]


def settings(facts: Facts) -> list[str]:
    return [f"{key} {value}" for key, value in facts["parameters"].items()]


def plain(facts: Facts) -> str:
    rows = [(key.replace("_", " "), value) for key, value in facts.items() if key not in _CLOSING_KEYS]
    return lines(rows + closing_rows(facts))


def levels(facts: Facts, things: str, level: str) -> str:
    """How many edges have each truss number, or how many nodes each core number."""
    rows, within = list[list[object]](), facts[things]
    for number, count in facts[f"{things}_by_{level}"].items():
        rows.append([number, count, within])
        within -= count
    if len(rows) > 2 * _ROWS_AT_EACH_END + 1:
        rows[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [["...", "...", "..."]]
    totals = [
        ("nodes", facts["nodes"]),
        ("edges", facts["edges"]),
        (f"greatest {level}", facts[f"max_{level}"]),
    ]
    headings = ["k", f"{things} with {level} k", f"{things} in the k-{level}"]
    return f"{lines(totals + closing_rows(facts))}\n\n{table(headings, rows)}"
