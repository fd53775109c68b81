"""Delimited text, one edge to a line, parsed on all threads."""

from collections.abc import Iterator

import numpy as np

from streamtri.engine.memory import Recycler
from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, NamedPairs, Pairs, Reading
from streamtri.ingest.readers import fields
from streamtri.ingest.readers.dialect import DEFAULT_COMMENTS, WHITESPACE, Dialect, detect_dialect
from streamtri.ingest.readers.text_stream import PADDING, LineTooLong, TextStream, line_boundary, too_long

_NAMES_CHUNK = 1 << 18  # spans and hashes can be twelve times the size of their text
PROBLEMS = {
    fields.SHORT: "lacks an id; mend it",
    fields.NOT_INTEGER: "has an id that is not an integer; pass --ids names if ids are names, --header if it is a header",
    fields.TOO_LARGE: "has an id that does not fit in 64 bits; pass --ids names",
    fields.ROUNDED: "has an id that was rounded when it was saved as a float; save the ids as integers",
    fields.OUT_OF_RANGE: "has an id outside {low}..{high}; mend it",
    fields.OPEN_QUOTE: "opens a quote that does not close; mend it",
    fields.EXTRA: "has more fields than the lines before it; quote its names, set --delimiter or --columns",
    fields.COMMENT_OR_NAME: "may be a comment or an edge; pass --comments '#%' or --comments '' to say which",
    fields.NOT_TEXT: "has a name that is not one line of UTF-8; name the encoding, as in --encoding cp1252",
}


def bad_line(stream: TextStream, line: int, text: bytes, problem: str) -> str:
    shown = text.decode(errors="replace").strip()
    return f"{stream.name}, line {line}: {shown[:80]!r} {problem}"


def _byte_kinds(dialect: Dialect, comments: str | None) -> np.ndarray:
    kinds = np.zeros(256, np.uint8)
    kinds[list((DEFAULT_COMMENTS if comments is None else comments).encode())] = fields.COMMENT
    kinds[list(b" \t\x1a")] = fields.BLANK  # 0x1A ends a DOS file
    kinds[list(dialect.separators.encode())] = fields.SEPARATOR
    if " " in dialect.separators:  # a run of blanks is one separator
        kinds[list(WHITESPACE.encode())] |= fields.BLANK
    kinds[ord('"')], kinds[list(b"\r\n")] = fields.QUOTE, fields.END
    return kinds


def parse_columns(stream: TextStream, reading: Reading, dialect: Dialect) -> Iterator[Batch]:
    """The two chosen columns of every data line."""
    kinds, collapse = _byte_kinds(dialect, reading.comments), " " in dialect.separators
    first, second = (heading.encode() for heading in dialect.header or ("", ""))
    header = np.frombuffer(first + second, np.uint8)
    settings = np.zeros(fields.SETTINGS, np.int64)
    settings[[fields.FIRST, fields.SECOND, fields.LOW, fields.HIGH]] = *dialect.columns, *dialect.bounds
    settings[[fields.AS_NAMES, fields.COLLAPSE, fields.HEADER_SPLIT]] = dialect.names, collapse, len(first)
    settings[fields.MOST_FIELDS] = dialect.most_fields
    settings[fields.STRICT_COMMENTS] = (dialect.names or not dialect.rows) and reading.comments is None
    recycler = Recycler()

    def boundary(buffer: bytearray, length: int) -> int:
        stop = line_boundary(buffer, length)
        if buffer.find(b'"', 0, stop) < 0:
            return stop
        return fields.last_record_end(np.frombuffer(buffer, np.uint8, stop + 1), kinds, collapse)

    def parse(data: np.ndarray) -> tuple[Batch, np.ndarray, bytes]:
        per_row = 4 if dialect.names else 2
        out = recycler.empty(per_row * fields.most_lines(data), np.int64)
        report = np.zeros(fields.REPORT, np.int64)
        fields.parse_lines(data, kinds, settings, header, out, report)
        out = out[: per_row * report[fields.ROWS]]
        if report[fields.UNSIGNED] and report[fields.NEGATIVE]:
            raise InputError(f"{stream.name} has both negative ids and ids of 2^63 or more; pass --ids names")
        batch = (
            NamedPairs(data, out)
            if dialect.names
            else Pairs(out.view(np.uint64) if report[fields.UNSIGNED] else out)
        )
        return batch, report, data[report[fields.BAD_START] :][: PADDING * 4].tobytes()

    line = dialect.skip.number + 1
    chunks = stream.chunks(boundary, dialect.skip.end, _NAMES_CHUNK if dialect.names else 0)
    try:
        for batch, report, bad in reading.run.map(parse, chunks):
            if report[fields.BAD]:
                problem = PROBLEMS[report[fields.BAD_CAUSE]].format(
                    low=dialect.bounds[0], high=dialect.bounds[1]
                )
                message = bad_line(stream, line + report[fields.BAD_LINE], bad.splitlines()[0], problem)
                reading.reject(int(report[fields.BAD]), message)
            if report[fields.WITH_EXTRA]:
                reading.note("other columns, such as weights, were ignored")
            line += int(report[fields.LINES])
            yield batch
    except LineTooLong:
        raise too_long(stream, line) from None


def read_edge_list(stream: TextStream, reading: Reading) -> Iterator[Batch]:
    dialect = detect_dialect(stream, reading)
    if dialect.rows:
        reading.ids = "names" if dialect.names else "integers"
    edges = 0
    for batch in parse_columns(stream, reading, dialect):
        edges += len(batch.ids if isinstance(batch, Pairs) else batch.hashes) // 2
        yield batch
    if edges > 9 and reading.header is None and dialect.rows and dialect.rows[0][-1:] == [str(edges - 1)]:
        reading.warn(f"the first line of {stream.name} may be node and edge counts; if so, pass --header")
