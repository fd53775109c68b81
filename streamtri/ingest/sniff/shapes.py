"""Recognising, in any container, the tables that are not one edge to a row: matrices, and edges in two rows."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.parse.spellings import SPELLINGS, as_label
from streamtri.ingest.sniff.cross_tables import describes_edges, holds_counts, may_hold_counts
from streamtri.ingest.sniff.edges import edges_plan
from streamtri.ingest.sniff.ends import Column
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.headings import is_row_number, names_ends
from streamtri.ingest.sniff.lines import filled, is_number
from streamtri.ingest.sniff.other_columns import decimal_mark
from streamtri.ingest.sniff.plan import MOST_TITLE_ROWS, Plan, Rows, Sample

_CORNER = 64  # rows and columns that are looked at
_ROUNDING = 1e-6  # of a float32, as a share of its value
MOST_EDGE_ROWS = 7  # where each column is an edge
_EDGES, _PERHAPS_EDGES, _PERHAPS_MATRIX, _COUNTS, _MATRIX = range(
    5
)  # verdicts; see `cross_tables` for counts
Shaped = tuple[Plan | None, list[Doubt]]  # the plan if the table has the shape, and the doubts either way


class _Layout(NamedTuple):
    verdict: int
    has_header: bool = False
    labels: int | None = None  # the column that labels the rows


def _numbers(rows: Rows) -> list[list[float]] | None:
    """The top left corner, if it holds only numbers. A missing one is 0."""
    words = SPELLINGS["matrix"]
    corner = [[each.lower().replace(",", ".") for each in row[:_CORNER]] for row in rows[:_CORNER]]
    if not all(is_number(each) or each in words for row in corner for each in row):
        return None
    return [[float(words[each] == 1 if each in words else each) for each in row] for row in corner]


def _judge(rows: Rows, count: int | None, size: int, is_array: bool, needs_proof: bool = False) -> int:
    """The verdict on `count` rows of `size` cells that start with these. Some layouts fit by chance, and need proof."""
    if size < 3 or len(set(map(len, rows))) != 1 or not (values := _numbers(rows)):
        return _EDGES
    flat, side = [each for row in values for each in row], min(len(values), len(values[0]))
    if size > 3 and set(flat) == {0, 1} and (count is None or count > 2):
        return _MATRIX  # If it is not square, it is two-mode.
    if count != size and (count is not None or size <= 8 or len(rows) < 3):
        return _EDGES
    no_loops = not any(values[i][i] for i in range(side))
    symmetric = all(
        math.isclose(values[i][j], values[j][i], rel_tol=_ROUNDING) for i in range(side) for j in range(i)
    )
    sources, targets = [row[0] for row in values], [row[1] for row in values]
    are_ids = all(map(float.is_integer, sources + targets))
    edges = {(a, b) for a, b in zip(sources, targets, strict=True) if a != b}
    like_edges = are_ids and len(edges) == len(values) and not set(sources).isdisjoint(targets)
    signs = no_loops + symmetric + (size > 4 or (is_array and not like_edges))
    if set(flat) <= {0, 1} or signs > 1 or (size >= 8 and not are_ids and not needs_proof):
        return _MATRIX
    if count is None:
        is_sparse = all(2 * [row[column] for row in values].count(0) > len(values) for column in (1, 2))
        return _MATRIX if is_sparse else _EDGES
    if no_loops or (3 * flat.count(0) >= len(flat) and size > 3 and not like_edges):
        return _MATRIX if size > 8 else _PERHAPS_MATRIX
    if needs_proof:
        return _EDGES
    if (size >= 8 and not like_edges) or (is_array and (symmetric or not are_ids)):
        return _PERHAPS_MATRIX
    return _PERHAPS_EDGES if size > 4 or is_array else _EDGES


def _may_label(labels: Sequence[str]) -> bool:
    whole = not any(is_number(each) and not float(each).is_integer() for each in labels)
    return whole and all(labels) and len(set(labels)) == len(labels)


def _judge_labelled(grid: Rows, key: int, count: int | None, is_header: bool) -> int:
    """The verdict where the first row labels the columns, and the column `key` the `count` other rows."""
    corner, *down = (as_label(row[key]) for row in grid)
    top, *inner = ([*row[:key], *row[key + 1 :]] for row in grid)
    across, size = list(map(as_label, top)), len(top)
    # Under an empty corner, one side with labels is enough. If the other lacks one, the reader says so.
    has_labels = (all if corner else any)(map(_may_label, (across, down)))
    is_alike = sorted(across) == sorted(down) and len(set(across)) > 2  # not just True and False
    if is_number(corner) or not (has_labels or is_alike) or not (values := _numbers(inner)):
        return _EDGES
    shared = len(set(down) & set(across))
    # pandas numbers rows and columns that have no names, and those numbers meet by chance.
    by_chance = counts_up(across) and (not corner or is_row_number(corner))
    is_square = shared == len(down) and count in (size, None) and (size > 3 or not by_chance)
    # A cross table has rows for only the sources, and columns for only the targets.
    is_crossed = not by_chance and 2 * shared >= max(3, min(len(down), size)) and (count or 0) <= 20 * size
    verdict = _MATRIX if is_square or is_crossed else _judge(inner, count, size, False, bool(corner))
    if (
        verdict >= _PERHAPS_MATRIX
        or not (_may_label(across) and _may_label(down))
        or describes_edges(corner, across)
    ):
        return verdict
    if len(down) <= MOST_EDGE_ROWS and (counts_up(across) or names_ends(down)):  # an edge in each column
        return verdict
    if len(down) > 1 and holds_counts(corner, down, across, values, is_header):
        return _COUNTS
    return _PERHAPS_EDGES if may_hold_counts(corner, down, values) else verdict


def _width(sample: Sample, grid: Rows) -> int:
    """Lines of text may all end in a separator, which looks like a last column of blanks."""
    width = len(grid[min(1, len(grid) - 1)])
    has_blanks = sample.total == width and any("" in row[1:-1] for row in grid[1:])
    is_trailing = bool(sample.lines) and not has_blanks and not any(row[-1] for row in grid)
    return sample.array_width or width - is_trailing


def _find_matrix(sample: Sample, titles: int, header: bool | None) -> _Layout:
    declared, is_array = bool(sample.headings), bool(sample.array_width)
    grid = [sample.headings or []] * declared + sample.rows[titles : titles + _CORNER + 1]
    if len(grid) < 2:
        return _Layout(_EDGES)
    width, seen = _width(sample, grid), max(len(sample.rows), len(sample.lines))
    total = seen if sample.total is None and seen > width + 2 + titles else sample.total  # too many, anyway
    count = None if total is None else total + declared - titles
    below = None if count is None else count - 1
    found, own = [_Layout(_EDGES)], width - sample.index
    grid, padded = [row[:own] for row in grid], [[""] * (len(grid[0]) == width - 1) + grid[0], *grid[1:]]
    if header is not False and width > 2 and all(len(row) >= width for row in padded):
        # The labels come first, or, where they were a data frame's index, last.
        found.append(_Layout(_judge_labelled([row[:own] for row in padded], 0, below, bool(header)), True, 0))
        found += (
            [_Layout(_judge_labelled(padded, width - 1, below, True), True, width - 1)] if declared else []
        )
    if not header:
        found.append(_Layout(_judge(grid, count, own, is_array)))
    if header is not False and _may_label(grid[0]) and len(grid[0]) == len(grid[1]):
        by_chance = not header and is_number(grid[0][0]) and not counts_up(grid[0])
        found.append(_Layout(_judge(grid[1:], below, own, is_array, by_chance), True))
    if not header and _may_label([row[0] for row in grid]):
        verdict = _judge([row[1:] for row in grid], count, own - 1, is_array, is_number(grid[0][0]))
        found.append(_Layout(verdict, False, 0))
    best = max(found, key=lambda layout: layout.verdict)
    # Headings like node1 and node2 speak for edges, unless the labels or the numbers leave no doubt.
    is_sure = best.verdict >= _COUNTS and (best.labels is not None or below == own > 3)
    return best if is_sure or not best.verdict or not names_ends(grid[0]) else _Layout(_EDGES)


def _label_column(sample: Sample, has_header: bool) -> int | None:
    """The column that labels the rows, in a table that only the user calls a matrix."""
    if not _numbers([sample.rows[-1][:1]]):
        return 0
    top, rows = sample.headings or sample.rows[0], sample.rows[not sample.headings :]
    width, height = len(sample.rows[-1]), sample.total and sample.total - (not sample.headings)
    if not has_header or height == width - sample.index:
        return None
    if sample.index:
        return width - 1
    # Where it is not square, numbers are labels if they have no heading, or ascend as a cross table's do.
    ascends = len(rows) > 2 and Column([row[0] for row in rows]).ascends()
    return 0 if len(top) < width or not top[0] or ascends else None


def matrix_plan(sample: Sample, given: ReadSettings) -> Shaped:
    header = given.header if sample.headings is None else bool(sample.headings or given.header)
    is_title = (
        sum(map(bool, row)) < 3 and not any(map(is_number, row)) for row in sample.rows[:MOST_TITLE_ROWS]
    )
    most = sum(itertools.takewhile(bool, is_title)) if sample.headings is None else 0
    layouts = {titles: _find_matrix(sample, titles, header) for titles in (0, most)}
    titles = max(layouts, key=lambda each: layouts[each].verdict)
    verdict, has_header, labels = layouts[titles]
    if verdict < _PERHAPS_MATRIX and given.format != "matrix":
        text = f"{sample.name} may be a matrix, but was read as edges; pass --format edgelist to confirm that, or --format matrix"
        return None, [Doubt("shape", text)] * (verdict == _PERHAPS_EDGES)
    if not sample.rows:
        raise InputError(f"{sample.name} holds no matrix; leave out --format")
    if verdict < _PERHAPS_MATRIX:
        titles, has_header = 0, not _numbers([sample.rows[0][1:]]) if header is None else header
        labels = _label_column(sample, has_header)
    skip = titles + (has_header and not sample.headings)
    rows, top = sample.rows[skip : skip + _CORNER], sample.headings or sample.rows[titles] * has_header
    width = _width(sample, [top] * has_header + rows) - (1 if labels else sample.index)
    cells, top = range(labels == 0, width), [""] * (0 < len(top) < width) + top  # R writes no corner.
    mark = decimal_mark([each for row in rows for each in row[cells.start : _CORNER]])
    plan = Plan(sample.name, "matrix", sample.dialect, skip, [*map(as_label, top[cells.start : width])], rows)
    plan = replace(plan, decimal_mark=mark, labels=labels, cells=cells, may_mirror=True)
    plan = replace(plan, two_mode=verdict == _COUNTS, is_text=bool(sample.lines))
    text = f"{sample.name} is square, and was read as an adjacency matrix; pass --format matrix to confirm that, or --format edgelist"
    doubts = [Doubt("shape", text)] * (verdict == _PERHAPS_MATRIX and not given.format)
    return plan.remarking("the values were read as an adjacency matrix"), doubts


def _lies_in_rows(sample: Sample, rows: Rows) -> bool | None:
    """Whether one row holds the sources and the next the targets: None for no, and False for "probably"."""
    count, width, is_array = len(rows), sample.array_width or len(rows[0]), bool(sample.array_width)
    if sample.total is None:  # The last line is cut off.
        are_even = all(abs(len(row) - width) <= 1 for row in rows[:-1]) and len(rows[-1]) <= width + 1
        return (width > 1000 and are_even) or None
    if count < 2 or len(set(map(len, rows))) > 1:
        return None
    are_ids = all(is_number(each) and float(each).is_integer() for row in rows[:2] for each in row[1:])
    shared = len(set(rows[0]) & set(rows[1]))
    if count == 2 and width > (3 if is_array else 8):
        return True if are_ids or is_array or (shared and len(set(rows[0])) < width) else None
    least = {2: 4, 3: 5 if is_array else 9}.get(count, 4 * count + 1)
    return False if width >= least and are_ids and (count > 2 or shared > 1) else None


def rows_plan(sample: Sample, given: ReadSettings) -> Shaped:
    rows, name, is_told = list(map(filled, sample.rows[:_CORNER])), sample.name, given.format == "rows"
    if not 0 < len(rows) <= MOST_EDGE_ROWS + 1 or sample.index or (sample.headings and not is_told):
        if is_told:
            raise InputError(
                f"{name} has too many rows, or none, to have an edge in each column; leave out --format"
            )
        return None, []
    is_numbered = counts_up(rows[0][not rows[0][0] : -1]) and sample.total != 2 and not sample.array_width
    skip = int(is_numbered if given.header is None else given.header and not sample.headings)
    body = (sample.rows if sample.array_width else rows)[skip:] or rows
    is_sure = _lies_in_rows(sample, body)
    advice = "was read as an edge; pass --format rows if the ends are its rows, or --format edgelist if the edges are"
    if is_sure is None and not is_told:
        is_unclear = (len(rows), sample.array_width) in ((2, 3), (3, 4))
        return None, [Doubt("shape", f"each row of {name} {advice}")] * is_unclear
    doubts = [Doubt("shape", f"each column of {name} {advice}")] * (not is_sure and not is_told)
    if skip and given.header is None and rows[0][0] and sample.total == 3:
        text = f"the first line of {name}, which counts from 0, was skipped as a header; pass --header to confirm that, or --no-header"
        doubts.append(Doubt("header", text))
    is_labelled = not rows[0][0] or (body[0][0][:1].isalpha() and all(map(is_number, body[0][1:])))
    turned = list(map(list, zip(*body, strict=False))) if sample.total else []
    headings = turned.pop(0) if is_labelled and turned else []
    plan = edges_plan(Sample(name, turned, None, headings), replace(given, header=False))
    value = 2 if given.weighted and not turned and plan.value is None else plan.value
    plan = replace(plan, format="rows", dialect=sample.dialect, skip_rows=skip, value=value, watch=None)
    return replace(plan, labels=0 if is_labelled else None), doubts
