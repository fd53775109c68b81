"""The compiled parser of any delimited text: two chosen fields of every line, as integers or as spans."""

from typing import Any, NamedTuple

from streamtri.ingest.parse import fields, problems
from streamtri.ingest.parse import plain_lines as plain
from streamtri.ingest.parse.fields import END, LF, ZERO, comment_mark, next_line, scan_field, trim
from streamtri.ingest.parse.numerals import parse_integer
from streamtri.ingest.parse.plain_lines import BAD, LINES, PADDED, ROWS, WIDTHS, parse_plain
from streamtri.ingest.sources.text_stream import PADDING
from streamtri.jit.arrays import compare_bytes
from streamtri.jit.compiler import U8, OutI64, OutU8, helper, kernel
from streamtri.tables.formulas import APOSTROPHE, is_formula


class Rules(NamedTuple):
    """A dialect, as a kernel takes it."""

    kinds: U8  # of each byte; see `fields`
    header: U8  # the headings of the two ends, joined
    header_split: int  # where the second heading starts
    source: int
    target: int
    placed: int  # a column whose place is wanted, or -1
    also_placed: int  # a second
    most_fields: int  # more is an error; 0 for no limit
    names: bool
    needs_target: bool  # in a table of labels, the second column may be empty
    unescape: bool  # drop the apostrophe that guards a formula
    collapse: bool  # a run of blanks is one separator
    strict_comments: bool  # a line like "#a,b" may be an edge, so it is an error
    plain: bool  # the columns are those that `parse_plain` reads


@helper
def _width_bit(data: U8, start: Any, stop: Any) -> Any:
    padded = data[start] == ZERO and ZERO <= data[start + 1] <= ZERO + 9
    return 1 << (min(stop - start, PADDED - 2) + PADDED * padded)


@helper
def _any_line(data: OutU8, rules: Any, position: Any, out: OutI64, places: OutI64, report: OutI64) -> Any:
    """Parse the line at `position` into `out` and `report`, and return where the next starts."""
    kinds, header, split = rules.kinds, rules.header, rules.header_split
    limit, start_of_line, line = len(data) - PADDING, position, report[LINES]
    report[LINES] += 1
    position = fields.line_start(data, kinds, position)
    mark = comment_mark(data, kinds, position)
    lost_id = mark and fields.is_error_cell(data, kinds, position)
    is_tight = mark and data[position + mark] > 32 and data[position + mark] != data[position]  # as in #a
    if mark and not lost_id and not (rules.strict_comments and is_tight):
        return next_line(data, position)
    a_start = a_stop = b_start = b_stop = index = filled = 0
    cause, place, other_place = problems.FINE, -1, -1
    last = max(rules.source, rules.target, rules.placed, rules.also_placed)
    while True:
        place = position if index == rules.placed else place
        other_place = position if index == rules.also_placed else other_place
        start, stop, position, quoted = scan_field(data, kinds, position, limit, rules.collapse)
        if index > last and not quoted and comment_mark(data, kinds, start):
            break
        if quoted < 0:
            cause = problems.OPEN_QUOTE
        elif quoted:
            for i in range(start, stop):
                report[LINES] += data[i] == LF
        if index == rules.source or index == rules.target:
            start, stop = trim(data, start, fields.unquote(data, start, stop) if quoted > 0 else stop)
            if rules.unescape and data[start] == APOSTROPHE and is_formula(data, start, stop):
                start += 1
                report[plain.UNESCAPED] += 1
        if index == rules.source:
            a_start, a_stop = start, stop
        if index == rules.target:
            b_start, b_stop = start, stop
        index += 1
        filled = index if stop > start else filled
        if kinds[data[position]] & END:
            break
        position += 1
    place, other_place = position if place < 0 else place, position if other_place < 0 else other_place
    position = next_line(data, position)
    short = a_start == a_stop or (b_start == b_stop and (rules.needs_target or mark > 0))
    if (not filled and not cause) or (mark and (short or filled > rules.most_fields > 0)):
        return position
    same_source = len(header) and not compare_bytes(data, a_start, a_stop, header, 0, split)
    if same_source and not compare_bytes(data, b_start, b_stop, header, split, len(header)):
        return position  # the header again, where files were joined
    row = report[ROWS]
    if cause or mark or short:
        cause = cause or (problems.COMMENT_OR_NAME if mark and not lost_id else problems.SHORT)
    elif rules.names:
        if filled > rules.most_fields > 0:
            cause = problems.EXTRA
        elif not (fields.is_text(data, a_start, a_stop) and fields.is_text(data, b_start, b_stop)):
            cause = problems.NOT_TEXT
        out[4 * row], out[4 * row + 1], out[4 * row + 2], out[4 * row + 3] = a_start, a_stop, b_start, b_stop
    else:
        a_cause, a, a_negative = parse_integer(data, a_start, a_stop)
        b_cause, b, b_negative = parse_integer(data, b_start, b_stop)
        cause = a_cause or b_cause
        if not cause:
            out[2 * row], out[2 * row + 1] = a, b
            report[WIDTHS] |= _width_bit(data, a_start, a_stop) | _width_bit(data, b_start, b_stop)
            report[plain.NEGATIVE] += a_negative or b_negative
            report[plain.UNSIGNED] += (a < 0 and not a_negative) or (b < 0 and not b_negative)
    if cause:
        if not report[BAD]:
            report[plain.BAD_LINE], report[plain.BAD_START] = line, start_of_line
            report[plain.BAD_CAUSE] = cause
        report[BAD] += 1
    else:
        if len(places):
            places[row] = place
        if rules.also_placed >= 0:
            places[len(places) // 2 + row] = other_place
        report[ROWS] += 1
    return position


@kernel
def parse_lines(
    data: OutU8, rules: Rules, position: int, out: OutI64, places: OutI64, report: OutI64
) -> None:
    """Parse a chunk from `position` on.

    For each line, `out` takes two integers or two (start, stop) spans, and `places`, unless it is empty,
    where the placed field starts. If there is a second, its places are in the second half.
    """
    limit = len(data) - PADDING
    while position < limit:
        position = _any_line(data, rules, position, out, places, report)
        if rules.plain:
            position = parse_plain(data, rules.kinds, position, out, places, report)


@kernel
def last_record_end(data: U8, kinds: U8, collapse: bool) -> int:
    """Where the last line ends that is not inside quotes. `data` holds whole lines, and one byte more."""
    limit, position, last = len(data) - 1, 0, 0
    while position < limit:
        position = fields.line_start(data, kinds, position) if position + 3 < limit else position
        while not comment_mark(data, kinds, position):
            start, _, position, quoted = scan_field(data, kinds, position, limit, collapse)
            if quoted < 0 and limit - start < 1 << 16 and fields.closing_quote(data, start, limit) < 0:
                return last  # It may yet close in the next chunk.
            if kinds[data[position]] & END:
                break
            position += 1
        position = last = min(next_line(data, position), limit)
    return last
