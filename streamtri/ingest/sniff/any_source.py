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
from streamtri.ingest.sniff.plan import Plan, Sample, graph_plan
from streamtri.ingest.sniff.shapes import Shaped, matrix_plan, rows_plan
from streamtri.ingest.sniff.stated import STATED
from streamtri.ingest.sniff.text import evident_format

_SHAPES = ("edgelist", "matrix", "rows")


def sniff(start: Head | Sample | Plan, given: ReadSettings, first: Plan | None = None) -> Plan:
    """A container that leaves nothing to guess shows its plan. `first` is that of the source's first shard."""
    settled = replace(given, ids="names") if first and first.names and not given.ids else given
    if isinstance(start, Head):
        _refuse_dynamic(start, given)
        is_marked = re.match(rb"% *bip\b", start.data)  # as KONECT marks a two-mode graph
        plan = (_two_mode_plan if is_marked else _text_plan)(start, settled, first)
    else:
        plan = _table_plan(start, settled, first) if isinstance(start, Sample) else start
    return plan.remarking(*_unlike_shards(plan, given, first), *ignored_options(plan, start, given))


def _refuse_dynamic(head: Head, given: ReadSettings) -> None:
    """In a network that KONECT marks as dynamic, a row adds its edge or removes it."""
    if re.match(rb"% *(a?sym|bip)[ \t]+dynamic\b", head.data) and given.signs is None and not given.columns:
        raise InputError(
            f"{head.name} is a dynamic network, in which -1 in column 3 removes an edge; for its final graph run "
            "'streamtri stream' with --signs 3, or to count every edge that it ever had pass --columns 1,2"
        )


def _table_plan(sample: Sample, given: ReadSettings, first: Plan | None) -> Plan:
    doubts = []
    if given.format not in _SHAPES:
        given = replace(given, format=None)
    if sample.is_chunk and not given.format:  # One that happens to be square, or short, is still edges.
        has_columns = given.columns or given.has_values or (first and first.width != 2)
        lies = sample.total == 2 < sample.array_width and not has_columns
        text = "a chunk of shape (2, 3) was read as three edges; pass --format rows to confirm that, or --format edgelist"
        doubts = [Doubt("shape", text)] * (lies and sample.array_width == 3 and not first)
        given = replace(given, format="rows" if lies else "edgelist")
    if given.format in (None, "edgelist") and (plan := continued_plan(sample, given, first)):
        return plan
    plan, more = _shape_plan(sample, given)
    return (plan or edges_plan(sample, given)).remarking(*doubts, *more)


def _shape_plan(sample: Sample, given: ReadSettings) -> Shaped:
    if given.format in ("edgelist", "adjacency") or (given.columns and not given.format) or sample.lists:
        return None, []
    plan, doubts = (None, []) if given.format == "rows" else matrix_plan(sample, given)
    if not plan and not doubts:
        plan, doubts = rows_plan(sample, given)
    # A column of values settles what was unclear.
    is_long = plan and plan.format == "rows" and max(sample.width, sample.array_width) > 8
    is_settled = doubts and given.value_column is not None and not given.format and not is_long
    return (None, []) if is_settled else (plan, doubts)


def _two_mode_plan(head: Head, given: ReadSettings, first: Plan | None) -> Plan:
    """For a text that is marked as two-mode. With --format alone, the user asks for one graph."""
    if given.format and not given.bipartite:
        text = f"{head.name} is marked as two-mode, but with --format equal ids are one node; pass --bipartite to keep its sides apart"
        return _text_plan(head, given, first).remarking(text)
    given = replace(given, format=given.format or "edgelist", bipartite=True)
    return replace(_text_plan(head, given, first), two_mode=True)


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
    is_symmetric = bool(re.match(rb"% *sym\b", head.data))  # as KONECT marks it
    may_go_on = first and first.has_ends and format in (None, "edgelist")
    if may_go_on and (plan := continued_plan(sample := table.narrow(), given, first)):
        plan = with_lines(plan, sample)
        # A shard with comments of its own says for itself what kind of graph it is.
        return replace(plan, both_ways=is_symmetric, two_mode=False) if sample.comments else plan
    plan, doubts = _shape_plan(sample := table.wide(), given)
    if plan and (format != "adjacency" or plan.format == "matrix"):
        return with_lines(plan, sample).remarking(*doubts)
    is_told = given.columns or given.delimiter or given.header is not None or given.value_column is not None
    is_whole = table.complete and len(lines) < FORMAT_LINES
    may_be_lists = lines and not format and not is_told
    if format == "adjacency" or (may_be_lists and looks_like_lists(lines, given, is_whole, head.name)):
        return adjacency_plan(head, lines, given)
    return replace(edge_list_plan(table.narrow(), given), both_ways=is_symmetric).remarking(*doubts)


def _unlike_shards(plan: Plan, given: ReadSettings, first: Plan | None) -> list[Doubt]:
    if not first or not plan.rows or given.columns or given.format or plan.format != "edgelist":
        return []
    both = first.headings, plan.headings
    differs = all(both) and both[0] != both[1] and not all(map(names_ends, both))
    text = f"{plan.name} is laid out unlike {first.name}, but was read as edges of the same graph; if that is wrong, name the files to read"
    return [Doubt("unlike-files", text)] * differs


def ignored_options(plan: Plan, start: Head | Sample | Plan, given: ReadSettings) -> list[Doubt]:
    """An option that the format cannot honour is a doubt, or an error if the answer would be wrong without it."""
    what, column = f"{plan.name}, which was read as {plan.format},", given.value_column
    has_columns = plan.has_ends or plan.format == "nodes"
    if given.time is not None and (plan.format == "rows" or not (plan.has_ends or plan.format == "graph")):
        raise InputError(
            f"{what} has no column of times; give a table with a row for each edge, or if it is one, pass --format edgelist"
        )
    is_own_column = given.signs is None and plan.value is not None and str(column) == str(plan.value + 1)
    if column is not None and not (has_columns or plan.value_key or is_own_column):
        advice = "--weighted reads its own weights" if given.signs is None else "only a table has signs"
        raise InputError(
            f"{what} has no columns for --{given.value_kind}; {advice}, or pass --format edgelist"
        )
    ends = tuple(int(each) - 1 for each in given.columns or () if str(each).isdecimal())
    if not has_columns and ends not in ((), plan.ends, None if given.directed else plan.ends[::-1]):
        raise InputError(f"{what} has no such columns; leave out --columns, or pass --format edgelist")
    is_free_text = isinstance(start, Head) and plan.format not in (*STATED, *GRAPH_FILES)
    honoured = {
        "columns": has_columns or (plan.format in ("mtx", "dimacs") and ends == plan.ends),
        "delimiter": is_free_text,
        "comments": is_free_text or plan.format == "gdf" or given.vertices is not None,
        "encoding": isinstance(start, Head) or given.vertices is not None,
        "header": is_free_text or (isinstance(start, Sample) and (given.header or not start.headings)),
        "format": given.format in (plan.format, *BINARY_FORMATS),
    }
    ignored = (name for name in honoured if getattr(given, name) is not None and not honoured[name])
    flags = (f"--{'no-' * (getattr(given, name) is False)}{name}" for name in ignored)
    return [Doubt("ignored-option", f"{what} has no use for {each}; leave that out") for each in flags]
