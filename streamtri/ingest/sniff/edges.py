"""The plan for a table with an edge in each row, or a node and a list of its neighbours."""

import re
from collections.abc import Iterator
from dataclasses import replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff import header as top
from streamtri.ingest.sniff.end_doubts import doubts_about_ends, spare_columns
from streamtri.ingest.sniff.ends import Evidence, flag
from streamtri.ingest.sniff.headings import endpoint_columns, is_header, names_ends
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.other_columns import decimal_mark, telling_columns, value_column
from streamtri.ingest.sniff.plan import Plan, Sample, Suspicions

_NEIGHBOURS = re.compile(r"(?i).*(neighbo|adj|successor|friends|links|targets|dsts).*")


def edges_plan(sample: Sample, given: ReadSettings) -> Plan:
    if sample.rows and sample.headings is not None and (width := len(sample.rows[0])) < 2:
        raise InputError(f"{sample.name} has {width} columns; an edge needs column 2")
    body, remarks = _find_body(sample, given)
    seen = Evidence(sample, body, given)
    if lists := _list_columns(sample, seen):
        seen = Evidence(sample, body, replace(given, columns=lists))
        remarks.append(f"column {lists[1]} lists the neighbours of column {lists[0]}")
    pair, names = seen.pair, top.reads_as_names(body.rows, seen.pair, given)
    value, doubts = value_column(seen)
    telling, watch = telling_columns(seen, value)
    if given.columns:  # The user has looked at the columns, so these are only noted.
        remarks += [each.partition("; ")[0] for each in telling]
    elif not lists:
        doubts += [*doubts_about_ends(seen), *telling, *_doubts_about_shape(sample, seen, given)]
    elif not _NEIGHBOURS.fullmatch(seen.heading(pair[1])) and pair[1] in sample.pairs:
        text = f"the lists of two in {sample.name} were read as neighbours; if each is an edge, split it into two columns, and if not, pass {flag(pair)}"
        doubts.append(Doubt("shape", text))
    remarks += [f"the two ends are in {seen.label(*pair)}"] * (pair != (0, 1) and not lists)
    remarks += [] if value is None else [f"the {given.value_flag[2:]} are in {seen.label(value)}"]
    remarks += ["other columns were ignored"] * (len(seen.order) > 2 + (value is not None))
    values = [row[value] for row in body.rows if value is not None and value < len(row)]
    rival, is_unsure = seen.rival(pair), given.header is None and not body.headings and bool(body.rows)
    counts = (
        body.rows[0]
        if is_unsure and all(re.fullmatch("[0-9]{1,18}", each) for each in body.rows[0])
        else None
    )
    suspicions = Suspicions(
        f"{seen.label(*pair)} of {sample.name}",
        f"{seen.label(*rival)} do share ids, so try {flag(rival)}"
        if rival
        else "if they are not the two ends, check --columns and --delimiter",
        () if doubts or given.columns else tuple(spare_columns(seen)),
        top.possible_header(body.rows, pair) if is_unsure and names else None,
        int(counts[-1]) if counts and int(counts[0]) > 4 else None,
    )
    has_lists = bool(sample.lists & set(pair))
    return Plan(
        sample.name,
        "adjacency" if has_lists else "edgelist",
        sample.dialect,
        body.skipped,
        body.headings,
        body.rows,
        pair,
        names,
        value,
        seen.value_key,
        decimal_mark(values),
        watch,
        may_mirror=has_lists,
        notes=tuple(each for each in remarks if not isinstance(each, Doubt)),
        doubts=(*(each for each in remarks if isinstance(each, Doubt)), *doubts),
        suspicions=suspicions,
    )


def _find_body(sample: Sample, given: ReadSettings) -> tuple[top.Body, list[str]]:
    """With the notes and doubts about its header."""
    body = top.find_body(sample, given, lambda body: Evidence(sample, body, given).pair)
    is_told, remark = given.header is not None or top.named_columns(sample, given), ""
    if (
        sample.headings is not None and body.skipped and not is_told
    ):  # Python's rows are data, unless the user says not.
        remark = Doubt(
            "header",
            f"the first row of {sample.name} was read as an edge, but looks like a header; if so, pass --header, and if not, --no-header",
        )
        return top.body_after(sample, 0, []), [remark] * bool(body.headings)
    if sample.headings is None and not is_told and not (body.skipped and body.headings):
        is_pandas, remark = top.pandas_header(sample)
        body = top.body_after(sample, 1, sample.filled[0]) if is_pandas else body
    shown = [line.text.strip() for line in sample.lines[: body.skipped]] or map(
        ", ".join, sample.filled[: body.skipped]
    )
    return body, [remark] * bool(remark) + [f"skipped as a header or title: {text[:80]!r}" for text in shown]


def _list_columns(sample: Sample, seen: Evidence) -> list[int] | None:
    """The positions from 1 of a column of nodes, and of one that lists their neighbours."""
    others = [i for i in seen.order if i not in sample.lists]
    if (
        not sample.lists
        or not others
        or seen.given.columns
        or (len(others) > 1 and names_ends(seen.headings))
    ):
        return None
    named = [i for i in sorted(sample.lists) if _NEIGHBOURS.fullmatch(seen.heading(i))]
    return [others[0] + 1, (named or sorted(sample.lists))[0] + 1] if named or len(others) == 1 else None


def _doubts_about_shape(sample: Sample, seen: Evidence, given: ReadSettings) -> Iterator[Doubt]:
    rows, name = seen.rows, sample.name
    if given.format or not rows:
        return
    few_targets = len(seen.column(seen.pair[1]).ids) < 5 if seen.width > 8 else False
    if (
        max(8, len(rows) - 2) < seen.width
        and (sample.total is not None or few_targets)
        and (sample.total or 0) - 2 - len(sample.rows) + len(rows) < seen.width
        and not endpoint_columns(seen.headings)
    ):
        text = f"{name} has as many columns as rows, or more, but only two were read; for a matrix or rows of edges pass --format matrix or --format rows, and else --format edgelist"
        yield Doubt("shape", text)
    widths = {len(row) for row in rows if len(row) > 1}
    if len(widths) < 2:
        return
    ids = {row[i] for row in rows for i in seen.pair if i < len(row)} - {""}
    if (
        len({row[0] for row in rows}) == len(rows)
        and any(ids.intersection(row[max(seen.pair) + 1 :]) for row in rows)
        and not endpoint_columns(seen.headings)
    ):
        text = f"each line of {name} may be a node and its neighbours, but only two fields were read; if so, pass --format adjacency, and if not, --format edgelist"
        yield Doubt("shape", text)
    elif len(widths) > 4 and all(each.isdecimal() for row in rows for each in row):
        text = f"the lines of {name} have many lengths, like lists, but only two fields of each were read; start each list with its node and pass --format adjacency, or pass --format edgelist"
        yield Doubt("shape", text)


def continued_plan(sample: Sample, given: ReadSettings, first: Plan | None) -> Plan | None:
    """The plan of the source's first shard, where this one has the same headings, or goes on without a header."""
    if not first or not first.suspicions or first.format == "rows" or not sample.rows:
        return None
    if sample.headings:
        goes_on = sample.headings == first.headings
    elif sample.dialect.separators != first.dialect.separators:
        goes_on = False
    elif sample.is_chunk:
        goes_on = len(sample.rows[0]) == first.width
    else:
        row, later = sample.filled[0], sample.filled[1:]
        if not len(row) == sample.width == len(first.rows[-1]) > max(first.ends):
            return None
        if not first.names:
            goes_on = all(is_number(row[i]) for i in first.ends) and not top.counts_up(first.headings, row)
        elif given.header:
            goes_on = row != first.headings and top.recurs(row, later + first.rows)
        else:
            goes_on = not set(row) & set(first.headings) and not is_header(row, later)
        goes_on &= top.commented_headings(sample, given) in ([], first.headings)
    dialect = first.dialect._replace(skip=sample.dialect.skip)
    return replace(first, name=sample.name, dialect=dialect, skip_rows=0, doubts=()) if goes_on else None
