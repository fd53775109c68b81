"""Any table of typed columns, as a container."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest import cells, rules
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs
from streamtri.ingest.cells import LIST_TYPES, ROWS, Lists, flatten, is_missing, lists_holding, object_array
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

    return Table(name, headings, len(columns), rows, lambda n: [each[:n].tolist() for each in columns], read)


def open_table(table: Table, reading: Reading) -> Container:
    sample = sample_of(table, reading)
    return Container(sample, lambda plan: read_table(table, plan, reading, sample.has_blanks))


def sample_of(table: Table, reading: Reading) -> Sample:
    # Columns that only have numbers for headings have none.
    headings = [] if counts_up(table.headings or ()) else table.headings
    first, head = reading.found.first, table.head(_FEW_ROWS) if table.rows != 0 else []
    is_known = first and (headings, table.width) == (list(first.headings), first.width)
    is_plain = table.width == 2 and set(map(type, flatten(head))) == {int}
    if head and len(head[0]) == _FEW_ROWS and not (is_known or is_plain):
        head = table.head(rows_to_judge(table.width) + MOST_TITLE_ROWS + 1)
    kinds = dict(enumerate(set(map(type, column)) for column in head))
    lists = {i for i in kinds if any(issubclass(kind, LIST_TYPES) for kind in kinds[i])}
    pairs = {i for i in lists if {len(cell) for cell in head[i] if isinstance(cell, LIST_TYPES)} == {2}}
    measures = {i for i in kinds if all(each in (float, bool) or hasattr(each, "day") for each in kinds[i])}
    width = table.width * (headings != table.headings and not table.index)
    rows = list(map(list, zip(*(map(_cell_text, column) for column in head), strict=True)))
    return Sample(table.name, rows, table.rows, headings, table.index, lists, pairs, measures, width)


def _cell_text(cell: Any) -> str:
    if type(cell) in (int, str):
        return str(cell)[:200].strip()
    cell = next(iter(cell), None) if isinstance(cell, LIST_TYPES) else cell
    return "{}" if isinstance(cell, Mapping) else cells.text_of(cell)[:200].strip()


def read_table(table: Table, plan: Plan, reading: Reading, has_blanks: bool = False) -> Iterator[Batch]:
    """A row that is empty throughout is no bad row. That is looked for if the sample `has_blanks`, or at no cost."""
    if table.rows == 0:
        return
    if plan.format == "rows":
        table = table_of(table.name, [], list(np.array(table.head(table.rows or _FEW_ROWS), object).T))
    if plan.format == "matrix":
        yield from _read_matrix(table, plan, reading)
        return
    wanted = [*plan.ends, *plan.further_columns]
    if max(wanted) >= table.width:
        raise InputError(f"{table.name} has {table.width} columns; an edge needs column {max(wanted) + 1}")
    others = [i for i in range(table.width - table.index) if i not in wanted]
    done = 0
    for columns in table.read(wanted + others * has_blanks):
        columns = list(map(_with_lists, columns))
        first, done = done, done + cells.row_count(columns[0])
        if first < plan.skip_rows:
            kept, first = np.arange(plan.skip_rows - first, done - first), plan.skip_rows
            columns = [column.take(kept) for column in columns]
        rows = rules.Origin(f"{table.name}, row", table.row_numbers[first:done], has_blanks or not others)
        if any(isinstance(column, Lists) for column in columns):
            yield from _read_lists(columns[: len(wanted)], plan, reading, rows)
        elif first < done:
            yield rules.edges_of(columns, plan, reading, rows)


def _with_lists(column: Any) -> Any:
    """Python's lists in a column as `Lists`, where a missing one is empty."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return column
    if not isinstance(next(itertools.filterfalse(is_missing, column), None), LIST_TYPES):
        return column
    listed = (*LIST_TYPES, tuple)
    lists = [each if isinstance(each, listed) else () if is_missing(each) else (each,) for each in column]
    return Lists(offsets_of(np.fromiter(map(len, lists), np.int64)), object_array(flatten(lists)))


def _read_lists(columns: list[Any], plan: Plan, reading: Reading, rows: rules.Origin) -> Iterator[Batch]:
    """Each item is an edge. Other columns repeat, or have lists of the same lengths."""
    (starts, items), *others = (column for column in columns if isinstance(column, Lists))
    numbers = np.asarray(rows.numbers)
    for other in others:
        if len(unequal := np.flatnonzero(starts != other.starts)):
            raise InputError(f"{rows.place} {numbers[unequal[0] - 1]}: its lists differ in length; mend it")
    for start in range(0, starts[-1], ROWS):
        stop = min(start + ROWS, starts[-1])
        owners, entries = lists_holding(starts, start, stop), np.arange(start, stop)
        parts = [
            each.items.take(entries) if isinstance(each, Lists) else each.take(owners) for each in columns
        ]
        yield rules.edges_of(parts, plan, reading, rules.Origin(rows.place, numbers[owners]))
    alone, nodes_plan = np.flatnonzero(starts[1:] == starts[:-1]), replace(plan, value=None, watch=None)
    for side in (side for side in (0, 1) if len(alone) and not isinstance(columns[side], Lists)):
        nodes = columns[side].take(alone)
        ids = cells.as_texts(nodes) if len(items) and cells.holds_names(items) else nodes
        batch = rules.edges_of([ids, ids], nodes_plan, reading, rules.Origin(rows.place, numbers[alone]))
        batch.declares, batch.side = True, side
        yield batch


def _read_matrix(table: Table, plan: Plan, reading: Reading) -> Iterator[Batch]:
    labels: list[str] = []

    def entries() -> Iterator[Pairs]:
        for (part,) in table.read([plan.labels or 0]):
            labels.extend(cells.as_texts(part).tolist())
        step = max(1, min(_MATRIX_COLUMNS, BATCH_EDGES // max(1, len(labels))))
        for first in range(0, len(plan.cells), step):
            row = 0
            for columns in table.read(plan.cells[first : first + step]):
                for i, column in enumerate(columns):
                    yield block_entries(column, 1, row, first + i, plan)
                row += len(columns[0])

    return read_dense(entries(), labels, plan, reading)
