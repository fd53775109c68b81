"""Matrix Market coordinate files. Every listed entry is an edge, whatever its value."""

from collections.abc import Iterator

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, Pairs, Reading, check_node_count, declare_range
from streamtri.ingest.readers.dialect import WHITESPACE, Dialect, head_lines, is_comment
from streamtri.ingest.readers.edge_list import parse_columns
from streamtri.ingest.readers.text_stream import TextStream


def read_matrix_market(stream: TextStream, reading: Reading) -> Iterator[Batch]:
    lines = [line for line in head_lines(stream) if line.text.strip()]
    if lines and "array" in lines[0].text.lower().split():
        raise InputError(f"{stream.name} is a dense Matrix Market array; save it in coordinate form")
    size = next((line for line in lines if not is_comment(line.text, None)), None)
    numbers = size.text.split() if size else []
    if size is None or len(numbers) != 3 or not all(each.isdecimal() and len(each) < 40 for each in numbers):
        place = f"{stream.name}, line {size.number}" if size else stream.name
        raise InputError(f"{place}: expected Matrix Market's 'rows columns entries'; check --format")
    rows, columns, stated = map(int, numbers)
    if rows != columns:
        raise InputError(
            f"{stream.name}, line {size.number}: a {rows} x {columns} matrix is not square, "
            "so its rows and columns are not the same nodes"
        )
    check_node_count(reading.run, rows, stream.name)
    found, skipped_before = 0, reading.bad_lines
    for batch in parse_columns(stream, reading, Dialect(WHITESPACE, skip=size, bounds=(1, rows))):
        assert isinstance(batch, Pairs)
        found += len(batch.ids) // 2
        yield batch
    found += reading.bad_lines - skipped_before
    if found != stated:
        message = (
            f"{stream.name}, line {size.number}: the header states {stated:,} entries but {found:,} follow"
        )
        if not reading.skip_bad_lines:
            raise InputError(f"{message}; the file may be cut short. Download it again")
        reading.warn(message)
    yield from declare_range(1, rows + 1)
