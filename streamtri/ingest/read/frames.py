"""pandas data frames and series, whose index may hold ends too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from streamtri.ingest.batches import Batch
from streamtri.ingest.cells import LIST_TYPES, ROWS, text_of
from streamtri.ingest.read.arrays import open_array
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.tables import Table, open_table
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.plan import Plan

_NAME = "the data frame"


def open_pandas(frame: Any, reading: Reading) -> Container:
    """The levels of the index are further columns after the frame's own, unless they only count its rows."""
    frame = frame.to_frame(frame.name or "") if frame.ndim == 1 else frame
    index, (rows, width) = frame.index, frame.shape
    headings = [text_of(heading) for heading in frame.columns]
    levels = ["" if name is None else str(name) for name in index.names]
    if levels == [""] and index.dtype.kind == "i" and _counts_rows(index):
        if counts_up(headings) and width > max(2, rows):
            return open_array(frame.to_numpy(), reading, _NAME)  # It may have an edge in each column.
        has_lists = width == 1 and rows and isinstance(frame.iat[0, 0], LIST_TYPES)
        if not has_lists and (counts_up(headings) or not all(map(str.isdecimal, headings))):
            levels = []

    def part(column: int, start: int, stop: int) -> Any:
        if column < width:
            return frame.iloc[start:stop, column]
        return index[start:stop].get_level_values(column - width)

    def values(column: Any) -> Any:
        """For a timeline, times stay in NumPy's type, in UTC. With a zone or a gap they would become objects."""
        if reading.given.time is not None and column.dtype.name.startswith("datetime64"):
            return column.to_numpy(column.dtype.base)
        return _values(column)

    def read(chosen: Sequence[int]) -> Iterator[list[Any]]:
        for start in range(0, rows, ROWS):
            yield [values(part(i, start, start + ROWS)) for i in chosen]

    def head(count: int) -> list[list[Any]]:
        return [part(column, 0, count).tolist() for column in range(width + len(levels))]

    def read_edges(plan: Plan) -> Iterator[Batch]:
        """Rows that are counted from 1, say, keep those numbers where they are the nodes of one side."""
        is_two_mode = reading.given.bipartite or rows != width
        if (
            plan.format == "matrix"
            and plan.labels is None
            and not plan.skip_rows
            and not levels
            and is_two_mode
        ):
            plan = replace(plan, labels=width, two_mode=True)
        return container.read(plan)

    table = Table(_NAME, headings + levels, width + len(levels), rows, head, read, len(levels))
    container = open_table(table, reading)
    return container._replace(read=read_edges)


def _counts_rows(index: Any) -> bool:
    if type(index).__name__ == "RangeIndex" or not len(index):
        return True
    return index.is_monotonic_increasing and index.is_unique and (index[0], index[-1]) == (0, len(index) - 1)


def _values(column: Any) -> Any:
    if getattr(column.dtype, "storage", None) == "pyarrow":
        from streamtri.ingest.read.arrow import to_values

        return to_values(column.array.__arrow_array__().combine_chunks())
    if column.dtype.name == "category":  # Only the categories that these rows use are converted.
        codes = column.array.codes
        if codes.min() >= 0:
            return _values(column.array.categories.take(codes))
    # With a value missing, large integers would be rounded to floats.
    return column.to_numpy(object if column.hasnans and column.dtype.kind != "f" else None)
