"""Any table of typed columns, as a container."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs
from streamtri.ingest.cells import (
    LIST_TYPES,
    ROWS,
    Lists,
    as_texts,
    flatten,
    holds_names,
    is_missing,
    lists_holding,
    object_array,
    row_count,
    text_of,
)
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.mapped import next_part
from streamtri.ingest.read.matrices import block_entries, read_dense
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.plan import MOST_TITLE_ROWS, Plan, Sample, rows_to_judge
from streamtri.store.texts import offsets_of

_FEW_ROWS = 8
_MATRIX_COLUMNS = 32  # read at a time


@dataclass
class Table:
    """`head(rows)` is the start of every column. `read(columns)` yields those columns, some rows at a time."""

    name: str
    headings: list[str] | None  # as in a Sample
    width: int
    rows: int | None
    head: Callable[[int], list[list[Any]]]
    read: Callable[[Sequence[int]], Iterator[list[Any]]]
    index: int = 0  # as in a Sample
    row_numbers: Sequence[int] | np.ndarray = range(1, 2**62)  # for messages


def table_of(name: str, headings: list[str], columns: Sequence[Any], step: int = ROWS) -> Table:
    """From NumPy arrays, or anything else that gives them when sliced."""
    rows = len(columns[0]) if len(columns) else 0

    def read(chosen: Sequence[int]) -> Iterator[list[Any]]:
        for start in range(0, rows, step):
            yield [next_part(columns[i], slice(start, start + step)) for i in chosen]

    return Table(
        name, headings, len(columns), rows, lambda count: [each[:count].tolist() for each in columns], read
    )


def open_table(table: Table, reading: Reading) -> Container:
    sample = sample_of(table, reading)
    return Container(sample, lambda plan: read_table(table, sample, plan, reading))


def sample_of(table: Table, reading: Reading) -> Sample:
    # Columns that only have numbers for headings have none.
    headings = [] if counts_up(table.headings or ()) else table.headings
    first, head = reading.found.first, table.head(_FEW_ROWS) if table.rows != 0 else []
    is_known = (
        first and headings is not None and (headings, table.width) == (list(first.headings), first.width)
    )
    if (
        head
        and len(head[0]) == _FEW_ROWS
        and not is_known
        and (table.width != 2 or set(map(type, flatten(head))) != {int})
    ):
        head = table.head(rows_to_judge(table.width) + MOST_TITLE_ROWS + 1)
    kinds = [set(map(type, cells)) for cells in head]
    lists = frozenset(i for i, each in enumerate(kinds) if any(issubclass(kind, LIST_TYPES) for kind in each))
    return Sample(
        table.name,
        list(map(list, zip(*(map(_cell_text, cells) for cells in head), strict=True))),
        table.rows,
        headings,
        table.index,
        lists,
        frozenset(i for i in lists if {len(cell) for cell in head[i] if isinstance(cell, LIST_TYPES)} == {2}),
        frozenset(
            i
            for i, each in enumerate(kinds)
            if each <= {float, bool} or any(hasattr(kind, "isoformat") for kind in each)
        ),
    )


def _cell_text(cell: Any) -> str:
    if type(cell) is int:
        return str(cell)
    cell = next(iter(cell), None) if isinstance(cell, LIST_TYPES) else cell
    return "{}" if isinstance(cell, Mapping) else text_of(cell)[:200].strip()


def read_table(table: Table, sample: Sample, plan: Plan, reading: Reading) -> Iterator[Batch]:
    if not sample.rows:
        return
    if plan.format == "rows":
        grid = np.array(table.head(len(sample.rows)), object)
        table, plan = (
            table_of(table.name, [], list(grid[plan.labels is not None :].T)),
            replace(plan, skip_rows=0),
        )
    if plan.format == "matrix":
        yield from _read_matrix(table, plan, reading)
        return
    wanted = [
        *plan.ends,
        *(each for each in (plan.value, plan.watch and plan.watch.column) if each is not None),
    ]
    if max(wanted) >= table.width:
        raise InputError(f"{table.name} has {table.width} columns; an edge needs column {max(wanted) + 1}")
    # A row that is empty throughout is no bad row. That is looked for where the sample has one, or at no cost.
    own = range(table.width - table.index)
    has_blanks = any(not any(row[: len(own)]) for row in sample.rows)
    others = [i for i in own if i not in wanted]
    done = 0
    for columns in table.read(wanted + others * has_blanks):
        columns = list(map(_with_lists, columns))
        numbers = table.row_numbers[done : (done := done + row_count(columns[0]))]
        if any(isinstance(column, Lists) for column in columns):
            yield from _read_lists(columns[: len(wanted)], plan, reading, np.asarray(numbers))
            continue
        kept: Any = slice(max(0, plan.skip_rows - done + len(numbers)), None)
        if (has_blanks or not others) and (blank := _blank_rows(columns)) is not None:
            kept = np.flatnonzero(~blank & (np.arange(len(blank)) >= kept.start))
        if not isinstance(kept, slice) or kept.start:
            numbers, columns = (
                np.asarray(numbers)[kept],
                [each.take(np.arange(len(each))[kept]) for each in columns],
            )
        if len(numbers):
            yield rules.edges_of(columns[: len(wanted)], plan, reading, f"{table.name}, row", numbers)


def _blank_rows(columns: list[Any]) -> np.ndarray | None:
    """Which rows are empty in all these columns, if any is."""
    blank = None
    for column in sorted(columns, key=lambda each: getattr(each, "dtype", None) == np.object_):
        if not isinstance(column, np.ndarray):
            empty = np.diff(column.offsets) == 1
        elif column.dtype.kind in "iub":
            return None
        elif column.dtype != object:
            empty = column == "" if column.dtype.kind == "U" else column != column
        elif set(map(type, column)) == {int}:
            return None
        else:
            empty = np.diff(as_texts(column).offsets) == 1
        if not (blank := empty if blank is None else blank & empty).any():
            return None
    return blank


def _with_lists(column: Any) -> Any:
    """Python's lists in a column as `Lists`, where a missing one is empty."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return column
    if not isinstance(next(itertools.filterfalse(is_missing, column), None), LIST_TYPES):
        return column
    lists = [
        each if isinstance(each, (*LIST_TYPES, tuple)) else () if is_missing(each) else (each,)
        for each in column
    ]
    return Lists(offsets_of(np.fromiter(map(len, lists), np.int64)), object_array(flatten(lists)))


def _read_lists(columns: list[Any], plan: Plan, reading: Reading, numbers: np.ndarray) -> Iterator[Batch]:
    """Each item is an edge. Other columns repeat, or have lists of the same lengths."""
    (starts, items), *others = (column for column in columns if isinstance(column, Lists))
    for other in others:
        if len(unequal := np.flatnonzero(starts != other.starts)):
            raise InputError(
                f"{plan.name}, row {numbers[unequal[0] - 1]}: its lists differ in length; mend it"
            )
    for start in range(0, starts[-1], ROWS):
        stop = min(start + ROWS, starts[-1])
        rows, entries = lists_holding(starts, start, stop), np.arange(start, stop)
        parts = [each.items.take(entries) if isinstance(each, Lists) else each.take(rows) for each in columns]
        yield rules.edges_of(parts, plan, reading, f"{plan.name}, row", numbers[rows])
    alone = np.flatnonzero(starts[1:] == starts[:-1])
    for nodes in (
        column.take(alone) for column in columns[:2] if len(alone) and not isinstance(column, Lists)
    ):
        ids = as_texts(nodes) if len(items) and holds_names(items) else nodes
        batch = rules.edges_of([ids, ids], plan, reading, f"{plan.name}, row", numbers[alone])
        batch.declares = True
        yield batch


def _read_matrix(table: Table, plan: Plan, reading: Reading) -> Iterator[Batch]:
    labels: list[str] = []

    def entries() -> Iterator[Pairs]:
        for (part,) in table.read([plan.labels or 0]):
            labels.extend(as_texts(part).tolist())
        step = max(1, min(_MATRIX_COLUMNS, BATCH_EDGES // max(1, len(labels))))
        for first in range(0, len(plan.cells), step):
            row = 0
            for columns in table.read(plan.cells[first : first + step]):
                for i, column in enumerate(columns):
                    yield block_entries(column, 1, row, first + i, plan)
                row += len(columns[0])

    return read_dense(entries(), labels, plan, reading)
