"""Recognising, in any container, the tables that are not one edge to a row: matrices, and edges in two rows."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.parse.spellings import SPELLINGS
from streamtri.ingest.sniff.edges import edges_plan
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.headings import is_row_number, names_ends
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.other_columns import decimal_mark
from streamtri.ingest.sniff.plan import MOST_TITLE_ROWS, Plan, Rows, Sample

_CORNER = 64  # rows and columns that are looked at
MOST_EDGE_ROWS = 7  # where each column is an edge
# How a table of numbers reads.
_EDGES, _PERHAPS_EDGES, _PERHAPS_MATRIX, _MATRIX = range(4)


def _numbers(rows: Rows) -> list[list[float]] | None:
    """The top left corner, if it holds only numbers. A missing one is 0."""
    words = SPELLINGS["matrix"]
    corner = [[each.lower().replace(",", ".") for each in row[:_CORNER]] for row in rows[:_CORNER]]
    if not all(is_number(each) or each in words for row in corner for each in row):
        return None
    return [[float(words[each] == 1 if each in words else each) for each in row] for row in corner]


def _judge(rows: Rows, count: int | None, size: int, is_array: bool, has_labels: bool = False) -> int:
    """How a table of `count` rows and `size` columns reads, which starts with these rows."""
    if size < 3 or len(set(map(len, rows))) != 1 or not (values := _numbers(rows)):
        return _EDGES
    flat, side = [each for row in values for each in row], min(len(values), len(values[0]))
    if size > 3 and set(flat) == {0, 1} and (count is None or count > 2):
        return _MATRIX  # If it is not square, its reader says so.
    if count != size and (count is not None or len(rows) >= size or size <= 8 or len(rows) < 3):
        return _EDGES
    no_loops = not any(values[i][i] for i in range(side))
    symmetric = all(values[i][j] == values[j][i] for i in range(side) for j in range(i))
    pairs = [tuple(row[:2]) for row in values]
    sources, targets = map(set, zip(*pairs, strict=True))
    are_ids = all(each.is_integer() for each in sources | targets)
    like_edges = (
        are_ids and bool(sources & targets) and len({(a, b) for a, b in pairs if a != b}) == len(pairs)
    )
    if set(flat) <= {0, 1} or (
        (no_loops or symmetric) and (size > 4 or no_loops == symmetric or (is_array and not like_edges))
    ):
        return _MATRIX
    if count is None:
        sparse = all(2 * [row[column] for row in values].count(0) > len(values) for column in (1, 2))
        return _MATRIX if sparse or not (are_ids or has_labels) else _EDGES
    if size >= 8 and not (are_ids or has_labels):
        return _MATRIX
    if no_loops or (3 * flat.count(0) >= len(flat) and (size > 3 or symmetric) and not like_edges):
        return _MATRIX if size > 8 else _PERHAPS_MATRIX
    if has_labels:
        return _EDGES
    if (size >= 8 and not like_edges) or (is_array and (symmetric or not are_ids)):
        return _PERHAPS_MATRIX
    return _PERHAPS_EDGES if size > 4 or is_array else _EDGES


def _may_label(labels: Sequence[str]) -> bool:
    whole = not any(is_number(each) and not float(each).is_integer() for each in labels)
    return whole and all(labels) and len(set(labels)) == len(labels)


def as_label(text: str) -> str:
    """A whole number is the same label with or without a point."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text.strip())


def _judge_labelled(corner: str, labels: list[str], rows: Rows, count: int | None, is_array: bool) -> int:
    """The same, for rows that each start with their label, under the labels of the columns."""
    down, inner, size = [as_label(row[0]) for row in rows], [row[1:] for row in rows], len(labels)
    # Under an empty corner, one side with labels is enough. If the other lacks one, the reader says so.
    if (
        is_number(corner)
        or not (all if corner else any)(map(_may_label, (labels, down)))
        or not _numbers(inner)
    ):
        return _EDGES
    shared = len(set(down) & set(labels))
    # pandas numbers rows and columns that have no names, and those numbers meet by chance.
    by_chance = counts_up(labels) and (not corner or is_row_number(corner))
    if shared == len(down) and count in (size, None) and (size > 3 or not by_chance) and len(down) <= size:
        return _MATRIX
    if not by_chance and 2 * shared >= max(3, min(len(down), size)) and (count or len(down)) <= 20 * size:
        return _MATRIX  # as from a cross table, which has only the nodes that are sources, and those that are targets
    return _judge(inner, count, size, is_array, has_labels=bool(corner))


def _find_matrix(sample: Sample, titles: int, header: bool | None) -> tuple[int, bool, int | None]:
    """The verdict, whether there is a header, and the column of the rows' labels."""
    declared = sample.headings or []
    grid = [declared] * bool(declared) + sample.rows[titles : titles + _CORNER + 1]
    if len(grid) < 2 or (len(grid[1]) < 8 + len(declared) and names_ends(grid[0])):
        return _EDGES, False, None
    width, is_array, header = _width(sample, grid), bool(sample.array_width), bool(declared) or header
    grid, seen = [row[:width] for row in grid], max(len(sample.rows), len(sample.lines))
    total = (
        seen if sample.total is None and seen > width + 2 + titles else sample.total
    )  # too many, at any rate
    count = None if total is None else total + bool(declared) - titles
    first, body, below = grid[0], grid[1:], None if count is None else count - 1
    if (
        header is not False
        and len(first) in (width, width - 1)
        and set(map(len, body)) == {width}
        and width > 2
    ):
        # The labels come first, or, where they were a data frame's index, last.
        for key in (0, width - 1)[: 1 + bool(declared)]:
            labels = [
                as_label(each) for i, each in enumerate([""] * (width - len(first)) + first) if i != key
            ]
            rows = [[row[key], *row[:key], *row[key + 1 :]] for row in body]
            corner = first[key] if len(first) == width else ""
            if (key or not sample.index) and (
                verdict := _judge_labelled(corner, labels, rows, below, is_array)
            ) > _PERHAPS_EDGES:
                return verdict, True, key
        width -= sample.index
        if (
            sample.index
            and (
                verdict := _judge_labelled(
                    first[0], first[1:width], [row[:width] for row in body], below, False
                )
            )
            > _PERHAPS_EDGES
        ):
            return verdict, True, 0
    options: list[tuple[int, bool, int | None]] = []
    if not header:
        options.append((_judge(grid, count, width, is_array), False, None))
    if header is not False and len(first) >= width and _may_label(first[:width]):
        numbered = not header and is_number(first[0]) and not counts_up(first)
        options.append((_judge([row[:width] for row in body], below, width, is_array, numbered), True, None))
    if not header and _may_label([row[0] for row in grid]):
        options.append(
            (_judge([row[1:] for row in grid], count, width - 1, is_array, is_number(first[0])), False, 0)
        )
    return max(options, key=lambda option: option[0], default=(_EDGES, False, None))


def _width(sample: Sample, grid: Rows) -> int:
    """Lines of text may all end in a separator, which looks like a last column of blanks."""
    width = len(grid[min(1, len(grid) - 1)])
    has_blanks = any("" in row[1:-1] for row in grid[1:]) and sample.total == width
    return sample.array_width or width - bool(
        sample.lines and not any(row[-1] for row in grid) and not has_blanks
    )


def matrix_plan(sample: Sample, given: ReadSettings) -> tuple[Plan | None, tuple[Doubt, ...]]:
    """The plan if the table is a matrix, and else any doubt that it is not."""
    header = given.header if given.header is not None or sample.headings is None else False
    is_title = (
        sum(map(bool, row)) == 1 and not is_number("".join(row)) for row in sample.rows[:MOST_TITLE_ROWS]
    )
    titles = sum(itertools.takewhile(bool, is_title)) if sample.headings is None else 0
    found = [(*_find_matrix(sample, each, header), each) for each in {0, titles}]
    verdict, has_header, labels, titles = max(found, key=lambda each: each[0])
    square = f"{sample.name} is square, and was read as"
    if given.format == "matrix" and verdict < _PERHAPS_MATRIX:
        if not sample.rows:
            raise InputError(f"{sample.name} holds no matrix; leave out --format")
        first, last = sample.rows[0], sample.rows[min(1, len(sample.rows) - 1)]
        labels, titles = 0 if _numbers([last[:1]]) is None else None, 0
        has_header = bool(sample.headings) or (_numbers([first[1:]]) is None if header is None else header)
    elif verdict < _PERHAPS_MATRIX:
        doubt = Doubt(
            "shape",
            f"{square} edges with further columns; pass --format edgelist to confirm that, or --format matrix",
        )
        return None, (doubt,) * (verdict == _PERHAPS_EDGES)
    skip = titles + (has_header and not sample.headings)
    rows, top = (
        sample.rows[skip : skip + _CORNER],
        sample.headings or (sample.rows[titles] if has_header else []),
    )
    width = _width(sample, [top] * has_header + rows) - (0 if labels else sample.index)
    cells = range(labels == 0, width - bool(labels))
    top = [""] * (len(top) < width) * has_header + top  # R writes no corner.
    doubt = Doubt(
        "shape", f"{square} an adjacency matrix; pass --format matrix to confirm that, or --format edgelist"
    )
    return Plan(
        sample.name,
        "matrix",
        sample.dialect,
        skip,
        [as_label(each) for each in top[cells.start : cells.stop]],
        rows,
        decimal_mark=decimal_mark([each for row in rows for each in row[cells.start : cells.stop][:_CORNER]]),
        labels=labels,
        cells=cells,
        may_mirror=True,
        notes=("the values were read as an adjacency matrix",),
        doubts=(doubt,) * (verdict == _PERHAPS_MATRIX and not given.format),
    ), ()


def _lies_in_rows(sample: Sample, rows: Rows) -> bool | None:
    """Whether one row holds the sources and the next the targets: None for no, and False for "probably"."""
    count, width = len(rows), sample.array_width or len(rows[0])
    if sample.total is None:  # The last line is cut off.
        return (
            width > 1000
            and all(abs(len(row) - width) <= 1 for row in rows[:-1])
            and len(rows[-1]) <= width + 1
        ) or None
    if count < 2 or len(set(map(len, rows))) > 1:
        return None
    are_ids = all(
        re.fullmatch(r"-?\d+(\.0*(e\+\d+)?)?|\d\.\d+e\+\d+", each) for row in rows[:2] for each in row[1:]
    )
    shared = len(set(rows[0]) & set(rows[1]))
    if count == 2 and width > 3 and (sample.array_width or width > 8):
        return True if are_ids or sample.array_width or (shared and len(set(rows[0])) < width) else None
    is_wide = width > (
        3 if count == 2 else 4 if count == 3 and sample.array_width else 8 if count == 3 else 4 * count
    )
    return False if is_wide and are_ids and (count > 2 or shared > 1) else None


def rows_plan(sample: Sample, given: ReadSettings) -> tuple[Plan | None, tuple[Doubt, ...]]:
    """The plan if each column is an edge, and else any doubt that it is not."""
    rows, name = sample.filled, sample.name
    if len(rows) > MOST_EDGE_ROWS + 1 or not rows or (sample.headings and not given.format) or sample.index:
        if given.format == "rows":
            raise InputError(
                f"{name} has too many rows, or none, for an edge to be in each column; pass --format edgelist"
            )
        return None, ()
    numbered = (
        counts_up(rows[0][not rows[0][0] : -1])
        and len(rows) != (2 if sample.total else 0)
        and not sample.array_width
    )
    skip = int(numbered if given.header is None else given.header and not sample.headings)
    body = sample.rows[skip:] if sample.array_width else rows[skip:]
    is_sure = _lies_in_rows(sample, body or rows)
    advice = "pass --format rows if the ends are its rows, or --format edgelist if the edges are"
    if is_sure is None and given.format != "rows":
        is_unclear = (len(rows), sample.array_width) in ((2, 3), (3, 4))
        return None, (Doubt("shape", f"each row of {name} was read as an edge; {advice}"),) * is_unclear
    doubts = [Doubt("shape", f"each column of {name} was read as an edge; {advice}")] * (
        not is_sure and not given.format
    )
    if skip and given.header is None and rows[0][0] and sample.total == 3:
        text = f"the first line of {name}, which counts from 0, was skipped as a header; pass --header to confirm that, or --no-header"
        doubts.append(Doubt("header", text))
    is_labelled = bool(body) and (
        not rows[0][0] or (body[0][0][:1].isalpha() and all(map(is_number, body[0][1:])))
    )
    turned = [list(each) for each in zip(*body, strict=False)] if sample.total else []
    headings = turned.pop(0) if is_labelled and turned else []
    plan = edges_plan(Sample(name, turned, None, headings), replace(given, header=False))
    value = 2 if given.weighted and not turned and plan.value is None else plan.value
    return replace(
        plan, format="rows", dialect=sample.dialect, skip_rows=skip, value=value, watch=None,
        labels=0 if is_labelled else None, doubts=(*doubts, *plan.doubts),
    ), ()  # fmt: skip
