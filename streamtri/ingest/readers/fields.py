"""The compiled parser of delimited text: two chosen fields of every line, as integers or as spans.

Every chunk ends in padding of line feeds, so a scan for a line's end needs no other limit and a load
of 64 bytes stays inside the buffer.
"""

from typing import Any

import numpy as np

from streamtri.ingest.readers.text_stream import PADDING
from streamtri.jit.arrays import compare_bytes
from streamtri.jit.compiler import I64, U8, OutI64, OutU8, helper, kernel
from streamtri.jit.machine import at, bytes_outside, count_ones, trailing_zeros, word_at

# What a byte is to the parser. COMMENT applies at the start of a line, QUOTE at the start of a field.
SEPARATOR, BLANK, END, QUOTE, COMMENT = 1, 2, 4, 8, 16
# Why a line is bad.
FINE, SHORT, NOT_INTEGER, TOO_LARGE, ROUNDED, OUT_OF_RANGE, OPEN_QUOTE, EXTRA, COMMENT_OR_NAME, NOT_TEXT = (
    range(10)
)
# The places in a kernel's `settings`.
FIRST, SECOND, AS_NAMES, COLLAPSE, MOST_FIELDS, STRICT_COMMENTS, LOW, HIGH, HEADER_SPLIT, SETTINGS = range(10)
# The places in its `report`.
ROWS, LINES, BAD, BAD_LINE, BAD_START, BAD_CAUSE, WITH_EXTRA, NEGATIVE, UNSIGNED, REPORT = range(10)

u64 = np.uint64
_LF, _CR, _QUOTE, _ZERO = 10, 13, 34, 48
_NOT_AVAILABLE = u64(int.from_bytes(b"#N/A", "little"))
_ONES = u64(0x0101010101010101)


@helper
def _eight_digits(data: U8, position: Any, count: Any) -> Any:
    """The value of one to eight digits."""
    word = (word_at(data, position) ^ (_ONES * u64(_ZERO))) << u64((64 - 8 * count) & 63)
    word = (word * u64(2561)) >> u64(8)
    word = ((word & u64(0x00FF00FF00FF00FF)) * u64(6553601)) >> u64(16)
    return np.int64(((word & u64(0x0000FFFF0000FFFF)) * u64(42949672960001)) >> u64(32))


@helper
def _plain_digits(data: U8, position: Any, count: Any) -> Any:
    """The value of one to 18 digits."""
    if count <= 8:
        return _eight_digits(data, position, count)
    lead = (count - 1) % 8 + 1
    value = _eight_digits(data, position, lead) * 10**8 + _eight_digits(data, position + lead, 8)
    return value * 10**8 + _eight_digits(data, position + lead + 8, 8) if count > 16 else value


@helper
def parse_integer(data: U8, start: Any, stop: Any) -> tuple[Any, Any, Any]:
    """(cause, the bits of the value, whether it is negative) for a field like 12, -3, 1.0 or 1.2e+01."""
    negative = start < stop and data[start] == 45
    i = start + (start < stop and (negative or data[start] == 43))
    value, digits, zeros, decimals, point, overflow = u64(0), 0, 0, 0, False, False
    while i < stop:
        digit = at(data, i) - _ZERO
        if digit == -2 and not point:
            point = True
        elif not 0 <= digit <= 9:
            break
        else:
            digits += 1
            decimals += point
            zeros += 1  # Zeros wait, so that those after the last other digit cannot overflow.
            while digit and zeros:
                zeros -= 1
                last = u64(0 if zeros else digit)
                overflow |= bool(value > (u64(0xFFFFFFFFFFFFFFFF) - last) // u64(10))
                value = value * u64(10) + last
        i += 1
    exponent, scientific = 0, i + 1 < stop and data[i] | 32 == 101
    if scientific:
        sign = -1 if data[i + 1] == 45 else 1
        i += 2 if i + 2 < stop and (data[i + 1] == 45 or data[i + 1] == 43) else 1
        while i < stop and 0 <= at(data, i) - _ZERO <= 9:
            exponent = min(exponent * 10 + at(data, i) - _ZERO, 1000)
            i += 1
        exponent *= sign
    power = zeros - decimals + exponent
    if i < stop or not digits or (power < 0 and value):
        return NOT_INTEGER, 0, False
    round_number = value < u64(100)
    for _ in range(power if value else 0):
        overflow |= bool(value > u64(0xFFFFFFFFFFFFFFFF) // u64(10))
        value *= u64(10)
    if overflow or (negative and value > u64(1 << 63)):
        return TOO_LARGE, 0, False
    # A float above 2^53 has lost digits, and so has 1.23457E+11. R writes 100000 as 1e+05, which has not.
    unwritten = exponent > decimals and not (round_number and value < u64(10**11))
    if (point or scientific) and (value > u64(1 << 53) or unwritten):
        return ROUNDED, 0, False
    return FINE, np.int64(u64(0) - value if negative else value), negative and value != u64(0)


@helper
def _closing_quote(data: U8, position: Any, limit: Any) -> Any:
    """The place of the quote that closes the one at `position`, or -1."""
    i = position + 1
    while i < limit:
        if data[i] == _QUOTE:
            if data[i + 1] != _QUOTE:
                return i
            i += 1
        i += 1
    return -1


@helper
def _field(data: U8, kinds: U8, position: Any, limit: Any, collapse: Any) -> tuple[Any, Any, Any, Any]:
    """(start, stop, what follows, quoted) of the field at `position`. Quoted is -1 for an open quote."""
    while kinds[data[position]] & BLANK:
        position += 1
    quoted = 0
    if kinds[data[position]] & QUOTE:
        close = _closing_quote(data, position, limit)
        if close >= 0:
            after = close + 1
            while kinds[data[after]] & BLANK and not collapse:
                after += 1
            if kinds[data[after]] & (SEPARATOR | END):
                return position + 1, close, after, 1
        # Quotes that close in mid-field, on the same line, are part of the text.
        i = position
        while not kinds[data[i]] & END:
            i += 1
        quoted = 0 if 0 <= close < i else -1
    after = position
    while not kinds[at(data, after)] & (SEPARATOR | END):
        after += 1
    stop = after
    while stop > position and kinds[data[stop - 1]] & BLANK:
        stop -= 1
    return position, stop, after, quoted


@helper
def _next_line(data: U8, position: Any) -> Any:
    while at(data, position) != _LF and at(data, position) != _CR:
        position += 1
    return position + 1 + (data[position] == _CR and data[position + 1] == _LF)


@helper
def _line_start(data: U8, kinds: U8, position: Any) -> Any:
    """Past blanks, and the byte-order mark that joining files leaves in mid-text."""
    if data[position] == 0xEF and data[position + 1] == 0xBB and data[position + 2] == 0xBF:
        position += 3
    while kinds[data[position]] & BLANK:
        position += 1
    return position


@helper
def _comment_mark(data: U8, kinds: U8, position: Any) -> Any:
    """The length of the comment mark at `position`, or 0. A slash must be doubled."""
    if not kinds[data[position]] & COMMENT:
        return 0
    return 2 * (data[position + 1] == 47) if data[position] == 47 else 1


@helper
def _is_error_cell(data: U8, kinds: U8, position: Any) -> Any:
    """Whether a line starts with a spreadsheet's #N/A, #REF! or #NAME?, which is a lost id, not a comment."""
    end = position + 1
    while 65 <= data[end] <= 90 or data[end] in (47, _ZERO):
        end += 1
    if end - position > 3 and data[end] in (33, 63):
        return kinds[data[end + 1]] & SEPARATOR != 0
    return word_at(data, position) & u64(0xFFFFFFFF) == _NOT_AVAILABLE and kinds[data[end]] & SEPARATOR != 0


@helper
def _trim_name(data: OutU8, kinds: U8, start: Any, stop: Any, quoted: Any) -> tuple[Any, Any]:
    """Undo a quoted field's doubled quotes, in place, and drop blanks and no-break spaces around a field."""
    if quoted:
        kept = i = start
        while i < stop:
            data[kept] = data[i]
            i += 2 if data[i] == _QUOTE else 1
            kept += 1
        for i in range(kept, stop):
            data[i] = 32
        stop = kept
    while start < stop and (data[start] == 32 or (data[start] == 0xC2 and data[start + 1] == 0xA0)):
        start += 1 if data[start] == 32 else 2
    while start < stop and (
        data[stop - 1] == 32 or (stop - start > 1 and data[stop - 2] == 0xC2 and data[stop - 1] == 0xA0)
    ):
        stop -= 1 if data[stop - 1] == 32 else 2
    return start, max(start, stop)


@helper
def is_text(data: U8, start: Any, stop: Any) -> bool:
    """Whether the bytes are UTF-8 with no NUL or line end."""
    i = start
    while i < stop:
        if i + 8 <= stop and not ((word_at(data, i) - _ONES * u64(32)) | word_at(data, i)) & (
            _ONES * u64(0x80)
        ):
            i += 8
            continue
        lead = at(data, i)
        more = 0 if lead < 0x80 else 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3
        if lead in (0, _LF, _CR) or 0x80 <= lead < 0xC2 or lead > 0xF4 or i + more >= stop:
            return False
        low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
        high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
        for k in range(1, more + 1):
            if not low <= at(data, i + k) <= high:
                return False
            low, high = 0x80, 0xBF
        i += more + 1
    return True


@kernel
def _any_line(
    data: OutU8, kinds: U8, settings: I64, header: U8, position: int, out: OutI64, report: OutI64
) -> int:
    """Parse the line at `position` into `out` and `report`, and return where the next starts."""
    limit, line_start, line = len(data) - PADDING, position, report[LINES]
    report[LINES] += 1
    position = _line_start(data, kinds, position)
    mark = _comment_mark(data, kinds, position)
    lost_id = mark and _is_error_cell(data, kinds, position)
    if (
        mark
        and not lost_id
        and (
            not settings[STRICT_COMMENTS]
            or data[position + mark] <= 32
            or data[position + mark] == data[position]
        )
    ):
        return _next_line(data, position)
    a_start = a_stop = b_start = b_stop = index = filled = 0
    cause = FINE
    while True:
        start, stop, position, quoted = _field(data, kinds, position, limit, settings[COLLAPSE])
        if (
            index > max(settings[FIRST], settings[SECOND])
            and not quoted
            and _comment_mark(data, kinds, start)
        ):
            break
        if quoted < 0:
            cause = OPEN_QUOTE
        elif quoted:
            for i in range(start, stop):
                report[LINES] += data[i] == _LF
        if index == settings[FIRST] or index == settings[SECOND]:
            start, stop = _trim_name(data, kinds, start, stop, quoted > 0)
        if index == settings[FIRST]:
            a_start, a_stop = start, stop
        if index == settings[SECOND]:
            b_start, b_stop = start, stop
        index += 1
        filled = index if stop > start else filled
        if kinds[data[position]] & END:
            break
        position += 1
    position = _next_line(data, position)
    split = settings[HEADER_SPLIT]
    short = a_start == a_stop or b_start == b_stop
    if (not filled and not cause) or (mark and (short or filled > settings[MOST_FIELDS] > 0)):
        return position
    if (
        len(header)
        and not compare_bytes(data, a_start, a_stop, header, 0, split)
        and not compare_bytes(data, b_start, b_stop, header, split, len(header))
    ):
        return position  # the header again, where files were joined
    row = report[ROWS]
    if cause or mark or short:
        cause = cause or (COMMENT_OR_NAME if mark and not lost_id else SHORT)
    elif settings[AS_NAMES]:
        if filled > settings[MOST_FIELDS] > 0:
            cause = EXTRA
        elif not (is_text(data, a_start, a_stop) and is_text(data, b_start, b_stop)):
            cause = NOT_TEXT
        out[4 * row], out[4 * row + 1], out[4 * row + 2], out[4 * row + 3] = a_start, a_stop, b_start, b_stop
    else:
        a_cause, a, a_negative = parse_integer(data, a_start, a_stop)
        b_cause, b, b_negative = parse_integer(data, b_start, b_stop)
        cause = a_cause or b_cause
        if not cause and (min(a, b) < settings[LOW] or max(a, b) > settings[HIGH]):
            cause = OUT_OF_RANGE
        if not cause:
            out[2 * row], out[2 * row + 1] = a, b
            report[NEGATIVE] += a_negative or b_negative
            report[UNSIGNED] += (a < 0 and not a_negative) or (b < 0 and not b_negative)
    if cause:
        if not report[BAD]:
            report[BAD_LINE], report[BAD_START], report[BAD_CAUSE] = line, line_start, cause
        report[BAD] += 1
    else:
        report[ROWS] += 1
        report[WITH_EXTRA] += filled > 2
    return position


@kernel
def parse_lines(data: OutU8, kinds: U8, settings: I64, header: U8, out: OutI64, report: OutI64) -> None:
    """Parse a chunk. `out` takes two integers for each line, or two (start, stop) spans."""
    limit, position = len(data) - PADDING, 0
    plain = settings[FIRST] == 0 and settings[SECOND] == 1 and not settings[AS_NAMES]
    low, high = settings[LOW], settings[HIGH]
    while position < limit:
        # The usual line is digits, one separator, digits. One look at 64 bytes finds the fields of two.
        rows = first_row = report[ROWS]
        extra, marks, base = 0, u64(0), position
        while plain and position < limit:
            if not rows & 1 or not marks & (marks - u64(1)):
                marks, base = bytes_outside(data, position, _ZERO, _ZERO + 9), position
            middle = base + trailing_zeros(marks)
            marks &= marks - u64(1)
            end = base + trailing_zeros(marks)
            marks &= marks - u64(1)
            if (
                max(u64(middle - position - 1), u64(end - middle - 2)) >= u64(18)
                or not at(kinds, at(data, middle)) & SEPARATOR
            ):
                break
            a = _plain_digits(data, position, middle - position)
            b = _plain_digits(data, middle + 1, end - middle - 1)
            if min(a, b) < low or max(a, b) > high:
                break
            if at(data, end) != _LF:
                more, marks = end, u64(0)
                if at(kinds, at(data, end)) & SEPARATOR:
                    while not at(kinds, at(data, end)) & (END | QUOTE):
                        end += 1
                has_extra = end > more + 1
                end += at(data, end) == _CR
                if at(data, end) != _LF:
                    break
                extra += has_extra
            out[u64(2 * rows)], out[u64(2 * rows + 1)] = a, b
            rows += 1
            position = end + 1
        report[ROWS] = rows
        report[LINES] += rows - first_row
        report[WITH_EXTRA] += extra
        if position < limit:
            position = _any_line(data, kinds, settings, header, position, out, report)


@kernel
def most_lines(data: U8) -> int:
    """A bound on the lines of a chunk."""
    count = 1
    for position in range(0, len(data) - PADDING, 64):
        count += count_ones(~bytes_outside(data, position, _LF, _CR))
    return count


@kernel
def last_record_end(data: U8, kinds: U8, collapse: bool) -> int:
    """Where the last line ends that is not inside quotes. `data` holds whole lines, and one byte more."""
    limit, position, last = len(data) - 1, 0, 0
    while position < limit:
        position = _line_start(data, kinds, position) if position + 3 < limit else position
        while not _comment_mark(data, kinds, position):
            start, _, position, quoted = _field(data, kinds, position, limit, collapse)
            if quoted < 0 and limit - start < 1 << 16 and _closing_quote(data, start, limit) < 0:
                return last  # It may yet close in the next chunk.
            if kinds[data[position]] & END:
                break
            position += 1
        position = last = min(_next_line(data, position), limit)
    return last


@kernel
def parse_spans(data: U8, starts: I64, stops: I64, values: OutI64, causes: OutU8) -> int:
    """Read spans as integers, and return how many of them are 2^63 or more."""
    unsigned = 0
    for i in range(len(values)):
        causes[i], values[i], negative = parse_integer(data, starts[i], stops[i])
        unsigned += values[i] < 0 and not negative
    return unsigned
