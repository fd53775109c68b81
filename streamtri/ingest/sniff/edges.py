"""The plan for a table with an edge in each row, or a node and a list of its neighbours."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff import header as top
from streamtri.ingest.sniff.cross_tables import is_mostly_zeros
from streamtri.ingest.sniff.end_doubts import doubts_about_ends, spare_columns, unlike_things
from streamtri.ingest.sniff.ends import Evidence, flag
from streamtri.ingest.sniff.headings import endpoint_columns, is_header, names_ends
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.other_columns import (
    decimal_mark,
    holds_dates,
    telling_columns,
    times_note,
    value_column,
)
from streamtri.ingest.sniff.plan import Plan, Rows, Sample, Suspicions

_CORNER = 64  # rows and columns that are searched for zeros
_MARKS = "!#$%&*+-/:=>@^_~"  # that an unknown separator may be
_NEIGHBOURS = re.compile(r"(?i).*(neighbo|adj|successor|friends|links|targets|dsts).*")


def edges_plan(sample: Sample, given: ReadSettings) -> Plan:
    if sample.rows and sample.headings is not None and (width := len(sample.rows[0])) < 2:
        raise InputError(f"{sample.name} has {width} columns; an edge needs column 2")
    body, remarks = _find_body(sample, given)
    seen = Evidence(sample, body, given)
    if lists := _list_columns(sample, seen):
        seen = Evidence(sample, body, replace(given, columns=lists))
    pair, names = seen.pair, top.reads_as_names(body.rows, seen.pair, given)
    (value, doubts), has_lists = value_column(seen), bool(sample.lists & set(pair))
    telling, watch = telling_columns(seen, value)
    if given.columns:  # The user has looked at the columns, so these are only noted.
        remarks += [each.partition("; ")[0] for each in telling]
    elif not lists:
        doubts += [*doubts_about_ends(seen), *telling, *_doubts_about_shape(seen, body.complete)]
    elif pair[1] in sample.pairs and not _NEIGHBOURS.fullmatch(seen.heading(pair[1])):
        text = f"the lists of two in {sample.name} were read as neighbours; if each is an edge, split it into two columns"
        doubts.append(Doubt("shape", f"{text}, and if not, pass {flag(pair)}"))
    remarks += [f"the two ends are in {seen.label(*pair)}"] * (pair != (0, 1))
    remarks += [] if value is None else [f"the {given.value_kind} are in {seen.label(value)}"]
    remarks += ["other columns were ignored"] * (len(seen.order) > 2 + (value is not None))
    remarks += times_note(seen)
    mark = decimal_mark([row[value] for row in body.rows if value is not None and value < len(row)])
    plan = Plan(sample.name, "adjacency" if has_lists else "edgelist", sample.dialect, *body[:3], pair, names)
    plan = replace(plan, value=value, value_key=seen.value_key, decimal_mark=mark)
    plan = replace(plan, dates=holds_dates(seen, value), watch=watch, may_mirror=has_lists)
    plan = replace(plan, bad_row_advice=_bad_row_advice(sample, body.rows, given))
    return replace(plan, suspicions=_suspicions(seen, names, bool(doubts))).remarking(*remarks, *doubts)


def _find_body(sample: Sample, given: ReadSettings) -> tuple[top.Body, list[str]]:
    """With the notes and doubts about its header."""
    body = top.find_body(sample, given, lambda body: Evidence(sample, body, given).pair)
    is_told, remark = given.header is not None or top.named_columns(sample, given), ""
    if sample.headings is not None and body.skipped and not is_told:  # Python's rows are all data.
        text = f"the first row of {sample.name} was read as an edge, but looks like a header; {top.ADVICE}"
        return top.body_after(sample, 0, []), [Doubt("header", text)] * bool(body.headings)
    if sample.headings is None and not is_told and not (body.skipped and body.headings):
        is_pandas, remark = top.pandas_header(sample)
        body = top.body_after(sample, 1, sample.filled[0]) if is_pandas else body
    shown = [line.text.strip() for line in sample.lines[:99]] or list(map(", ".join, sample.filled[:99]))
    notes = [f"skipped as a header or title: {text[:80]!r}" for text in shown[: body.skipped]]
    return body, [*filter(None, [remark]), *notes]


def _bad_row_advice(sample: Sample, rows: Rows, given: ReadSettings) -> str:
    """For a table that is probably no list of edges as it was cut. Mending or skipping its rows would not help."""
    widths = set(map(len, rows))
    if sample.lines and widths == {1}:
        marks = (each for each in rows[-1][0] if each in _MARKS and all(each in row[0] for row in rows))
        example = "".join(f", as in --delimiter '{each}'" for each in itertools.islice(marks, 1))
        return f"no separator was found, so name it with --delimiter{example}"
    is_square = len(rows) > 2 and widths == {len(rows)}
    if is_square and not given.format and all(is_number(cell) for row in rows for cell in row):
        return "the table is a square of numbers, so pass --format matrix if it is an adjacency matrix"
    return ""


def _list_columns(sample: Sample, seen: Evidence) -> list[int] | None:
    """The positions from 1 of a column of nodes, and of one that lists their neighbours."""
    others, lists = [i for i in seen.order if i not in sample.lists], sorted(sample.lists)
    if not lists or not others or seen.given.columns or (len(others) > 1 and names_ends(seen.headings)):
        return None
    named = [i for i in lists if _NEIGHBOURS.fullmatch(seen.heading(i))]
    return [others[0] + 1, (named or lists)[0] + 1] if named or len(others) == 1 else None


def _suspicions(seen: Evidence, names: bool, has_doubts: bool) -> Suspicions:
    advice = "if they are not the two ends, check --columns and --delimiter"
    rival = seen.rival(seen.pair)
    if rival and not seen.may_be_ratings(rival):
        advice = f"{seen.label(*rival)} do share ids, so try {flag(rival)}"
    spares = [] if has_doubts or seen.given.columns else list(spare_columns(seen))
    found = Suspicions(
        f"{seen.label(*seen.pair)} of {seen.name}", advice, spares, unlike_things=unlike_things(seen)
    )
    if seen.given.header is not None or seen.headings or not seen.rows:
        return found
    if names:
        return found._replace(first_edge=top.possible_header(seen.rows, seen.pair))
    may_count = re.fullmatch(r"([5-9]|[0-9]{2,18})( [0-9]{1,18})+", " ".join(seen.rows[0]))  # nodes and edges
    return found._replace(counted_edges=int(seen.rows[0][-1])) if may_count else found


def _doubts_about_shape(seen: Evidence, complete: bool) -> Iterator[Doubt]:
    rows, only_two = seen.rows, "but only two fields of each were read"
    if seen.given.format or not rows or endpoint_columns(seen.headings):
        return
    if max(8, len(rows) - 2) < seen.width and (complete or len(seen.column(seen.pair[1]).ids) < 5):
        text = f"the rows of {seen.name} are few and long, {only_two}; pass --format matrix, --format rows or --format edgelist"
        yield Doubt("shape", text)
    elif seen.width > 2 and _may_be_counts(rows, min(seen.pair)):
        text = f"{seen.name} has as many zeros as a matrix, but was read as edges; pass --format edgelist to confirm that, or --format matrix"
        yield Doubt("shape", text)
    if len(widths := {len(row) for row in rows if len(row) > 1}) < 2:
        return
    ids = {row[i] for row in rows for i in seen.pair if i < len(row)} - {""}
    goes_on = any(ids.intersection(row[max(seen.pair) + 1 :]) for row in rows)
    advice = "if each is a node and its neighbours, pass --format adjacency with a text of them, and if not, --format edgelist"
    are_lists = goes_on and len({row[0] for row in rows}) == len(rows)
    if are_lists or (len(widths) > 4 and "".join(map("".join, rows)).isdecimal()):
        yield Doubt("shape", f"the rows of {seen.name} have many lengths, like lists, {only_two}; {advice}")


def _may_be_counts(rows: Rows, first_column: int) -> bool:
    corner = [row[first_column:_CORNER] for row in rows[:_CORNER]]
    are_numbers = all(is_number(cell) for row in corner for cell in row)
    return are_numbers and is_mostly_zeros([list(map(float, row)) for row in corner])


def continued_plan(sample: Sample, given: ReadSettings, first: Plan | None) -> Plan | None:
    """The plan of the source's first shard, where this one has the same headings, or goes on without a header."""
    if not first or not first.has_ends or first.format == "rows" or not sample.rows:
        return None
    row, later = sample.filled[0], sample.filled[1:]
    if sample.headings or sample.is_chunk:
        goes_on = sample.headings == first.headings if sample.headings else len(sample.rows[0]) == first.width
    elif not len(row) == sample.width == len(first.rows[-1]) > max(first.ends):
        goes_on = False
    elif not first.names:
        goes_on = all(is_number(row[i]) for i in first.ends) and not top.counts_up(first.headings, row)
    elif given.header:
        goes_on = row != first.headings and top.recurs(row, later + first.rows)
    else:
        goes_on = not set(row) & set(first.headings) and not is_header(row, later)
    goes_on &= sample.dialect.separators == first.dialect.separators
    goes_on &= top.commented_headings(sample, given) in ([], first.headings)
    dialect = first.dialect._replace(skip=sample.dialect.skip)
    plan = replace(first, name=sample.name, dialect=dialect, skip_rows=0, remarks=())
    if goes_on and not given.columns and len(set(map(len, sample.filled))) > 1:
        ends = ReadSettings(given.format, [i + 1 for i in plan.ends])
        return plan.remarking(
            *_doubts_about_shape(Evidence(sample, top.body_after(sample, 0, []), ends), False)
        )
    return plan if goes_on else None
