"""The plan for a table that says something about nodes: vertices, URLs or labels. Its `ends` are a key and a value."""

import re
from collections.abc import Callable
from dataclasses import replace

from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.dialect import TextTable, with_lines
from streamtri.ingest.sniff.header import Body, find_body, is_numeric, reads_as_names
from streamtri.ingest.sniff.headings import NODE, is_about_nodes, is_header, resolve_columns, words
from streamtri.ingest.sniff.lines import Head, is_number
from streamtri.ingest.sniff.plan import Pair, Plan, Rows, Sample
from streamtri.ingest.sniff.separators import numbers_rows

_NUMBER = re.compile(r"(node|vertex|host|page|user|new)?(id|index|idx)|node|vertex")
_LABEL = re.compile(r"(node|host|page|user|class|is)?(label|class|target|spam|category)")

Chooser = Callable[[Body, list[int]], Pair]  # the key and the value, among the columns that are in use


def headed(pattern: re.Pattern[str], headings: list[str]) -> list[int]:
    return [i for i, each in enumerate(headings) if pattern.fullmatch("".join(words(each)))]


def heads_nodes(row: list[str], body: Rows) -> bool:
    """Besides the usual headings: one for the nodes, beside one for labels or above numbers."""
    keys = headed(NODE, row) + headed(_NUMBER, row)
    over_numbers = bool(body) and any(is_numeric(body, i) for i in keys)
    return is_header(row, body) or over_numbers or bool(keys and headed(_LABEL, row))


def _heads_table_of_nodes(row: list[str], body: Rows) -> bool:
    """In a table that is known to be about nodes, any words will do beside a heading for those, unless one comes again."""
    are_words = len(row) > 1 and not any(map(is_number, row))
    comes_again = any(a == b for other in body for a, b in zip(row, other, strict=False) if a)
    return heads_nodes(row, body) or (are_words and any(map(is_about_nodes, row)) and not comes_again)


def labels(body: Body, used: list[int]) -> Pair:
    """By their headings, or else the first two."""
    used = used if len(used) > 1 else [0, 1]
    nodes, named = headed(NODE, body.headings), headed(_LABEL, body.headings)
    if named:
        return next(i for i in [*nodes, *used, 0, 1] if i != named[0]), named[0]
    is_reversed = len(used) == 2 and used[1] in nodes and used[0] not in nodes
    return (used[1], used[0]) if is_reversed else (used[0], used[1])


def names(body: Body, used: list[int]) -> Pair:
    return used[0], used[0]


def listed(body: Body, used: list[int]) -> Pair:
    """By its heading, or else the first."""
    column = [*headed(NODE, body.headings), *used][0]
    return column, column


def ids_and_names(body: Body, used: list[int]) -> Pair:
    """The integer ids are the key, wherever they stand."""
    if len(used) > 1 and not is_numeric(body.rows, used[0]):
        ids = [i for i in headed(_NUMBER, body.headings) if is_numeric(body.rows, i)]
        if ids or numbers_rows(body.rows):
            return (ids or [1])[0], used[0]
    return used[0], used[min(1, len(used) - 1)]


def nodes_plan(start: Head | Sample, given: ReadSettings, chooser: Chooser) -> Plan:
    sample = TextTable(start, given).narrow(1, chooser is not labels) if isinstance(start, Head) else start

    def choose(body: Body) -> Pair:
        if given.columns:
            return resolve_columns(given.columns, body.headings, sample.name)
        # Pass over columns that are empty, and an index with no heading.
        used = sorted({i for row in body.rows for i, cell in enumerate(row[: sample.width + 1]) if cell})
        named = [i for i in used if i or not body.headings or body.headings[0]]
        return chooser(body, named if len(named) > 1 else used or [0])

    body = find_body(sample, given, lambda body: choose(body)[:1], _heads_table_of_nodes)
    pair = choose(body)
    plan = Plan(
        sample.name, "nodes", sample.dialect, *body[:3], pair, reads_as_names(body.rows, pair[:1], given)
    )
    return replace(with_lines(plan, sample) if sample.lines else plan, names=True)
