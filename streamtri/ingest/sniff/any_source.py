"""The sniffer's phases in order: format, shape, then header and columns; and the check of the user's options."""

import re
from dataclasses import replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import BINARY_FORMATS, GRAPH_FILES, ReadSettings
from streamtri.ingest.sniff.dialect import FORMAT_LINES, TextTable, edge_list_plan, with_lines
from streamtri.ingest.sniff.edges import continued_plan, edges_plan
from streamtri.ingest.sniff.headings import names_ends
from streamtri.ingest.sniff.lines import Head
from streamtri.ingest.sniff.lists import adjacency_plan, looks_like_lists, sif_plan
from streamtri.ingest.sniff.plan import Plan, Sample
from streamtri.ingest.sniff.shapes import matrix_plan, rows_plan
from streamtri.ingest.sniff.stated import STATED
from streamtri.ingest.sniff.text import evident_format

_SHAPES = ("edgelist", "matrix", "rows")


def sniff(start: Head | Sample | Plan, given: ReadSettings, first: Plan | None = None) -> Plan:
    """A container that leaves nothing to guess shows its plan. `first` is that of the source's first shard."""
    settled = replace(given, ids="names") if first and first.names and not given.ids else given
    if isinstance(start, Head):
        plan = _text_plan(start, settled, first)
    else:
        plan = _table_plan(start, settled, first) if isinstance(start, Sample) else start
    return replace(
        plan, doubts=(*plan.doubts, *_unlike_shards(plan, given, first), *ignored_options(plan, start, given))
    )


def _table_plan(sample: Sample, given: ReadSettings, first: Plan | None) -> Plan:
    doubts: tuple[Doubt, ...] = ()
    if (
        sample.is_chunk and given.format not in _SHAPES
    ):  # One that happens to be square, or short, is still edges.
        lies = sample.total == 2 < sample.array_width and (not first or first.width == 2)
        text = "a chunk of shape (2, 3) was read as three edges; pass --format rows to confirm that, or --format edgelist"
        doubts = (Doubt("shape", text),) * (lies and sample.array_width == 3 and not first)
        given = replace(given, format="rows" if lies else "edgelist")
    if given.format not in ("matrix", "rows") and (plan := continued_plan(sample, given, first)):
        return plan
    plan, more = _shape_plan(sample, given)
    plan = plan or edges_plan(sample, given)
    return replace(plan, doubts=(*doubts, *more, *plan.doubts))


def _shape_plan(sample: Sample, given: ReadSettings) -> tuple[Plan | None, tuple[Doubt, ...]]:
    """The plan of a table that is not one edge to a row; or else the doubts that it is."""
    if given.format not in _SHAPES:
        given = replace(given, format=None)
    if given.format == "edgelist" or (given.columns and not given.format) or sample.lists:
        return None, ()
    plan, doubts = (None, ()) if given.format == "rows" else matrix_plan(sample, given)
    if not plan and not doubts:
        plan, doubts = rows_plan(sample, given)
    # A column of values settles what was unclear.
    is_settled = (
        given.value_column is not None
        and not given.format
        and (not plan or any(each.code == "shape" for each in plan.doubts))
    )
    return (None, ()) if is_settled else (plan, doubts)


def _text_plan(head: Head, given: ReadSettings, first: Plan | None) -> Plan:
    table = TextTable(head, given)
    lines = table.lines[:FORMAT_LINES]
    format = given.format or evident_format(head, lines, given)
    if format in GRAPH_FILES:
        return graph_plan(head.name, given, format)
    if format in STATED:
        return STATED[format](head, given)
    if format == "sif":
        return sif_plan(head, lines, given)
    both_ways = bool(re.match(rb"% *sym\b", head.data))  # as KONECT marks it
    if (
        first
        and format in (None, "edgelist")
        and first.suspicions
        and (plan := continued_plan(sample := table.narrow(), given, first))
    ):
        return replace(with_lines(plan, sample), both_ways=both_ways or plan.both_ways)
    wide = table.wide()
    plan, doubts = (None, ()) if given.format == "adjacency" else _shape_plan(wide, given)
    if plan and (format != "adjacency" or plan.format == "matrix"):
        return with_lines(plan, wide)
    speaks_of_columns = (
        given.columns or given.delimiter or given.header is not None or given.value_column is not None
    )
    if format == "adjacency" or (
        not format
        and lines
        and not speaks_of_columns
        and looks_like_lists(lines, given, table.complete and len(lines) < FORMAT_LINES, head.name)
    ):
        return adjacency_plan(head, lines, given)
    plan = edge_list_plan(table.narrow(), given)
    return replace(plan, both_ways=both_ways, doubts=(*doubts, *plan.doubts))


def graph_plan(name: str, given: ReadSettings, format: str = "graph") -> Plan:
    """For nodes, and edges with attributes."""
    return Plan(name, format, value_key=str("weight" if given.value_column is None else given.value_column))


def _unlike_shards(plan: Plan, given: ReadSettings, first: Plan | None) -> list[Doubt]:
    if not first or not plan.rows or given.columns or given.format or plan.format != "edgelist":
        return []
    if first.format == "adjacency":
        differs = plan.width > 2
    else:
        both = first.headings, plan.headings
        differs = all(both) and both[0] != both[1] and not all(map(names_ends, both))
    text = f"{plan.name} is laid out unlike {first.name}, but was read as edges of the same graph; if that is wrong, name the files to read, or their --format"
    return [Doubt("unlike-files", text)] * differs


def ignored_options(plan: Plan, start: Head | Sample | Plan, given: ReadSettings) -> list[Doubt]:
    """An option that the format cannot honour is a doubt, or an error if the answer would be wrong without it."""
    is_text, has_columns = isinstance(start, Head), plan.suspicions is not None or plan.format == "nodes"
    is_free_text = is_text and plan.format not in (*STATED, *GRAPH_FILES)
    what = f"{plan.name}, which was read as {plan.format},"
    column = given.value_column
    if (
        column is not None
        and not has_columns
        and not plan.value_key
        and (given.signs or str(column) != str((plan.value or -1) + 1))
    ):
        other = (
            "--weighted reads the weights that it has"
            if given.signs is None
            else "only a table of edges has signs"
        )
        raise InputError(
            f"{what} has no columns for {given.value_flag} to choose from; {other}, or pass --format edgelist"
        )
    positions = [int(each) - 1 for each in given.columns or () if str(each).isdecimal()]
    if (
        not has_columns
        and positions
        and positions != [*plan.ends]
        and (given.directed or sorted(positions) != [*plan.ends])
    ):
        raise InputError(f"{what} has no such columns; leave out --columns, or pass --format edgelist")
    honoured = {
        "columns": has_columns
        or (plan.nodes is not None and positions == [*plan.ends] and plan.format in ("mtx", "dimacs")),
        "delimiter": is_free_text,
        "comments": is_free_text or plan.format == "gdf",
        "encoding": is_text,
        "header": is_free_text or (isinstance(start, Sample) and (given.header or not start.headings)),
        "format": given.format in (plan.format, *BINARY_FORMATS),
    }
    ignored = [
        name for name, is_honoured in honoured.items() if not is_honoured and getattr(given, name) is not None
    ]
    flags = ["--no-header" if name == "header" and not given.header else f"--{name}" for name in ignored]
    return [
        Doubt("ignored-option", f"{what} has no use for {each}, so that was ignored; leave it out")
        for each in flags
    ]
