"""Pieces of the compiled parsers that find lines and fields. Importing this compiles nothing.

Every chunk ends in padding of line feeds, so a scan for a line's end needs no other limit and a load
of 64 bytes stays inside the buffer.
"""

from typing import Any

import numpy as np

from streamtri.jit.compiler import U8, OutU8, helper
from streamtri.jit.machine import at, word_at

# What a byte is to a parser. COMMENT applies at the start of a line, QUOTE at the start of a field.
SEPARATOR, BLANK, END, QUOTE, COMMENT = 1, 2, 4, 8, 16

u64 = np.uint64
LF, CR, ZERO = 10, 13, 48
ONES = u64(0x0101010101010101)
_QUOTE = 34
_NOT_AVAILABLE = u64(int.from_bytes(b"#N/A", "little"))


@helper
def closing_quote(data: U8, position: Any, limit: Any) -> Any:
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
def scan_field(data: U8, kinds: U8, position: Any, limit: Any, collapse: Any) -> tuple[Any, Any, Any, Any]:
    """(start, stop, what follows, quoted) of the field at `position`. Quoted is -1 for an open quote."""
    while kinds[data[position]] & BLANK:
        position += 1
    quoted = 0
    if kinds[data[position]] & QUOTE:
        close = closing_quote(data, position, limit)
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
def next_line(data: U8, position: Any) -> Any:
    while at(data, position) != LF and at(data, position) != CR:
        position += 1
    return position + 1 + (data[position] == CR and data[position + 1] == LF)


@helper
def line_start(data: U8, kinds: U8, position: Any) -> Any:
    """Past blanks, and the byte-order mark that joining files leaves in mid-text."""
    if data[position] == 0xEF and data[position + 1] == 0xBB and data[position + 2] == 0xBF:
        position += 3
    while kinds[data[position]] & BLANK:
        position += 1
    return position


@helper
def comment_mark(data: U8, kinds: U8, position: Any) -> Any:
    """The length of the comment mark at `position`, or 0. A slash must be doubled."""
    if not kinds[data[position]] & COMMENT:
        return 0
    return 2 * (data[position + 1] == 47) if data[position] == 47 else 1


@helper
def is_error_cell(data: U8, kinds: U8, position: Any) -> Any:
    """Whether a line starts with a spreadsheet's #N/A, #REF! or #NAME?, which is a lost id, not a comment."""
    end = position + 1
    while 65 <= data[end] <= 90 or data[end] in (47, ZERO):
        end += 1
    if end - position > 3 and data[end] in (33, 63):
        return kinds[data[end + 1]] & SEPARATOR != 0
    return word_at(data, position) & u64(0xFFFFFFFF) == _NOT_AVAILABLE and kinds[data[end]] & SEPARATOR != 0


@helper
def _is_blank(byte: Any) -> Any:
    return byte == 32 or 9 <= byte <= CR


@helper
def trim(data: U8, start: Any, stop: Any) -> tuple[Any, Any]:
    """Drop the white space and no-break spaces around a cell, in any container."""
    while start < stop and (_is_blank(data[start]) or (data[start] == 0xC2 and data[start + 1] == 0xA0)):
        start += 1 if data[start] < 0x80 else 2
    while start < stop and (
        _is_blank(data[stop - 1]) or (stop - start > 1 and data[stop - 2] == 0xC2 and data[stop - 1] == 0xA0)
    ):
        stop -= 1 if data[stop - 1] < 0x80 else 2
    return start, max(start, stop)


@helper
def unquote(data: OutU8, start: Any, stop: Any) -> Any:
    """Undo a quoted field's doubled quotes, in place, and return where it then stops."""
    kept = i = start
    while i < stop:
        data[kept] = data[i]
        i += 2 if data[i] == _QUOTE else 1
        kept += 1
    for i in range(kept, stop):
        data[i] = 32
    return kept


@helper
def is_text(data: U8, start: Any, stop: Any) -> bool:
    """Whether the bytes are UTF-8 with no NUL or line end."""
    i = start
    while i < stop:
        if i + 8 <= stop and not ((word_at(data, i) - ONES * u64(32)) | word_at(data, i)) & (
            ONES * u64(0x80)
        ):
            i += 8
            continue
        lead = at(data, i)
        more = 0 if lead < 0x80 else 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3
        if lead in (0, LF, CR) or 0x80 <= lead < 0xC2 or lead > 0xF4 or i + more >= stop:
            return False
        low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
        high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
        for k in range(1, more + 1):
            if not low <= at(data, i + k) <= high:
                return False
            low, high = 0x80, 0xBF
        i += more + 1
    return True
