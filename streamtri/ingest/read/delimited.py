"""Delimited text, one row to a line, parsed on all threads."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import Recycler
from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import Batch, NamedPairs, Pairs, edge_count, select_edges
from streamtri.ingest.parse import fields, problems
from streamtri.ingest.parse import plain_lines as plain
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.lines import DEFAULT_COMMENTS, WHITESPACE, is_number
from streamtri.ingest.sniff.plan import Dialect, Plan
from streamtri.ingest.sources.text_stream import PADDING, TextStream, line_boundary

_NAMES_CHUNK = 1 << 18  # spans and hashes can be twelve times the size of their text
_UNESCAPED = "an apostrophe before = + - or @ was dropped from names; --no-escape keeps it"


class _Fault(NamedTuple):
    """The first of some bad lines in a chunk."""

    line: int  # from 0
    start: int
    cause: int
    bad_lines: int


def byte_kinds(dialect: Dialect) -> np.ndarray:
    """What each byte is to the parsers; see `fields`."""
    kinds = np.zeros(256, np.uint8)
    comments = DEFAULT_COMMENTS if dialect.comments is None else dialect.comments
    kinds[list(comments.encode())] = fields.COMMENT
    kinds[list(b" \t\x1a" + dialect.padding.encode())] = fields.BLANK  # 0x1A ends a DOS file
    kinds[list(dialect.separators.encode())] = fields.SEPARATOR
    if " " in dialect.separators:  # a run of blanks is one separator
        kinds[list(WHITESPACE.encode())] |= fields.BLANK
    kinds[ord('"')], kinds[list(b"\r\n")] = fields.QUOTE, fields.END
    return kinds


class _Parser:
    """Parses chunks. The kernels for unusual lines, and for values, are loaded only once they are needed."""

    def __init__(self, plan: Plan, reading: Reading) -> None:
        self._plan, self._reading = plan, reading
        self._kinds, self._recycler, self._place_recycler = byte_kinds(plan.dialect), Recycler(), Recycler()
        self._collapse = " " in plan.dialect.separators
        self._placed = plan.further_columns
        self._plain = plan.ends == (0, 1) and not plan.names and self._placed in ([], [2])
        # Load on this thread what is sure to be needed.
        if not self._plain:
            import streamtri.ingest.parse.any_lines
        if plan.watch or reading.given.has_values:
            import streamtri.ingest.parse.numbers  # noqa: F401

    def boundary(self, buffer: bytearray, length: int) -> int:
        stop = line_boundary(buffer, length)
        if buffer.find(b'"', 0, stop) < 0:
            return stop
        from streamtri.ingest.parse.any_lines import last_record_end

        return last_record_end(np.frombuffer(buffer, np.uint8, stop + 1), self._kinds, self._collapse)

    def _parse_rest(self, data: np.ndarray, position: int, *outputs: np.ndarray) -> None:
        from streamtri.ingest.parse.any_lines import Rules, parse_lines

        plan = self._plan
        headed = len(plan.headings) > max(plan.ends) and not is_number(plan.headings[plan.ends[0]])
        first, second = (plan.headings[i].encode() if headed else b"" for i in plan.ends)
        placed, also_placed, *_ = *self._placed, -1, -1
        # A line like "#a,b" may be a row, unless its first cell would have to be an integer.
        may_be_rows = plan.names or min(plan.ends) > 0 or not (plan.rows or plan.nodes)
        how = Rules(
            self._kinds,
            np.frombuffer(first + second, np.uint8),
            len(first),
            *plan.ends,
            placed=placed,
            also_placed=also_placed,
            most_fields=plan.dialect.most_fields,
            names=plan.names,
            needs_target=plan.format != "nodes",
            unescape=plan.names and plan.dialect.may_guard and self._reading.given.escape,
            collapse=self._collapse,
            strict_comments=may_be_rows and plan.dialect.comments is None,
            plain=self._plain,
        )
        parse_lines(data, how, position, *outputs)

    def parse(self, data: np.ndarray) -> tuple[Batch, np.ndarray, list[_Fault], np.ndarray]:
        plan, most = self._plan, plain.most_lines(data)
        per_row, placed = 4 if plan.names else 2, len(self._placed) or plan.nodes is not None
        out = self._recycler.empty(per_row * most, np.int64)
        places = self._place_recycler.empty(most * placed, np.int64)
        report = np.zeros(plain.REPORT, np.int64)
        position = plain.parse_plain(data, self._kinds, 0, out, places, report) if self._plain else 0
        rest = data[position:-PADDING]
        if len(rest) > PADDING or rest.tobytes().strip(b"\r\n"):
            self._parse_rest(data, position, out, places, report)
        else:
            report[plain.LINES] += len(rest.tobytes().splitlines())
        out, places = out[: per_row * report[plain.ROWS]], places.reshape(-1, most)[:, : report[plain.ROWS]]
        if report[plain.UNSIGNED] and report[plain.NEGATIVE]:
            raise InputError(f"{plan.name} has both negative ids and ids of 2^63 or more; pass --ids names")
        out = out.view(np.uint64) if report[plain.UNSIGNED] else out
        batch = NamedPairs(data, out) if plan.names else Pairs(out)
        first = _Fault(*report[[plain.BAD_LINE, plain.BAD_START, plain.BAD_CAUSE, plain.BAD]].tolist())
        faults = [first] if first.bad_lines else []
        if places.size and (causes := self._finish(batch, data, places)).any():
            bad = np.flatnonzero(causes)
            *before, start = re.split(rb"\r\n?|\n", data[: places[0, bad[0]]].tobytes())
            faults.append(_Fault(len(before), places[0, bad[0]] - len(start), causes[bad[0]], len(bad)))
            batch = select_edges(batch, causes == 0)
        return batch, report, sorted(faults), data

    def _numbers(self, data: np.ndarray, places: np.ndarray, spelling: str, key: str = "") -> Any:
        from streamtri.ingest.parse.numbers import notation, read_fields

        how = notation(spelling, self._plan.decimal_mark)
        return read_fields(data, self._kinds, places, how, key)

    def _finish(self, batch: Batch, data: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Give the batch its values, and return what is wrong with each of its edges."""
        plan, reading, causes = self._plan, self._reading, np.zeros(places.shape[1], np.uint8)
        if plan.watch:
            batch.watched = rules.watched_values(*self._numbers(data, places[-1], plan.watch.spelling))
        if reading.given.time is not None:
            from streamtri.ingest.parse.times import times_in_fields

            key, form = plan.value_key, rules.time_form(plan, reading)
            batch.values, causes = times_in_fields(data, self._kinds, places[0], key, form)
        elif plan.value is not None and reading.given.has_values:
            batch.values, causes = self._numbers(data, places[0], reading.given.value_kind, plan.value_key)
            if plan.format != "mtx":  # whose entries may be NaN
                causes = rules.check_values(batch.values, causes, reading)
        elif plan.value is not None and (data | 32 == ord("n")).any():  # as in nan and inf
            values, unread = self._numbers(data, places[0], "weights")
            batch.values = np.where(unread, 1, values)
        if plan.nodes is not None and isinstance(batch, Pairs):
            sources, targets = plan.ranges
            if batch.ids.min() < sources.start or batch.ids.max() >= min(sources.stop, targets.stop):
                cause = problems.OUT_OF_RANGE if sources == targets else problems.OUTSIDE_MATRIX
                for ids, stated in ((batch.ids[0::2], sources), (batch.ids[1::2], targets)):
                    causes[(ids < stated.start) | (ids >= stated.stop)] = cause
        return causes


def _parsed(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Any]:
    """What `_Parser.parse` gives for each chunk."""
    parser, skip, size = _Parser(plan, reading), plan.dialect.skip.end, _NAMES_CHUNK if plan.names else 0
    if reading.for_import:
        skip = yield from stream.map_unquoted(parser.parse, skip, size)
    chunks, ended = stream.chunks(parser.boundary, skip, size), False

    def until_pause() -> Iterator[np.ndarray]:
        """Threads work ahead of the reader, so they are drained whenever a live pipe has no more to give."""
        nonlocal ended
        for chunk in chunks:
            yield chunk
            if stream.source.paused:
                return
        ended = True

    while not ended:
        yield from reading.run.map(parser.parse, until_pause())


def read_columns(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """The plan's columns of every data line, in the order of the file."""
    stream.line, rows = plan.dialect.skip.number + 1, 0
    for batch, report, faults, data in _parsed(stream, plan, reading):
        for fault in faults:
            text = data[fault.start :][:400].tobytes().splitlines()[0].decode(errors="replace")
            place = f"{stream.name}, line {stream.line + fault.line}"
            message = problems.bad_row(place, text, fault.cause, plan.nodes, plan.bad_row_advice)
            reading.reject(fault.bad_lines, message, are_all=not rows and not edge_count(batch))
        if report[plain.UNESCAPED]:
            reading.report(_UNESCAPED)
        stream.line += int(report[plain.LINES])
        rows += int(report[plain.ROWS] + report[plain.BAD])
        reading.found.id_widths |= int(report[plain.WIDTHS]) if plan.has_ends else 0
        yield batch
    if plan.entries and rows not in plan.entries:
        header = f"{stream.name}, line {plan.dialect.skip.number}: the header"
        reading.miscounted(f"{header} states {plan.entries[0]:,} entries but {rows:,} follow")
