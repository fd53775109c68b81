"""The compiled parser of the usual line: digits, one separator, digits, and perhaps further fields.

A clean list of integer edges needs no other parser, so this one is kept small and quick to compile.
"""

from typing import Any

import numpy as np

from streamtri.ingest.parse.fields import CR, END, LF, ONES, QUOTE, SEPARATOR, ZERO, u64
from streamtri.ingest.sources.text_stream import PADDING
from streamtri.jit.compiler import U8, OutI64, helper, kernel
from streamtri.jit.machine import at, bytes_outside, count_ones, trailing_zeros, word_at

# The places in the `report` of a chunk. WIDTHS has bit w if the narrower id of a line has w characters,
# and bit PADDED + w if an id of w characters starts with 0.
ROWS, LINES, BAD, BAD_LINE, BAD_START, BAD_CAUSE, UNESCAPED, NEGATIVE, UNSIGNED, WIDTHS, REPORT = range(11)
PADDED = 32


@helper
def _digits(data: U8, position: Any, count: Any) -> Any:
    """The value of one or more digits, taken up to eight at a time."""
    value, size = np.int64(0), ((count - 1) & 7) + 1
    while True:
        word = (word_at(data, position) ^ (ONES * u64(ZERO))) << u64((64 - 8 * size) & 63)
        word = (word * u64(2561)) >> u64(8)
        word = ((word & u64(0x00FF00FF00FF00FF)) * u64(6553601)) >> u64(16)
        value += np.int64(((word & u64(0x0000FFFF0000FFFF)) * u64(42949672960001)) >> u64(32))
        if count <= 8:
            return value
        value, position, count, size = value * 10**8, position + size, count - size, 8


@kernel
def parse_plain(data: U8, kinds: U8, position: int, out: OutI64, thirds: OutI64, report: OutI64) -> int:
    """Parse from `position` up to the first unusual line, and return where that starts.

    `out` takes two ids for each line. `thirds`, unless it is empty, takes where each line's third field starts.
    """
    limit, rows = len(data) - PADDING, at(report, ROWS)
    widths, others, base = 0, u64(0), position
    simple_end = -1 if len(thirds) else LF  # A line that ends so after two fields needs no further look.
    while position < limit:
        # One look at 64 bytes finds the fields of two lines: `others` has a bit for each byte that is no digit.
        if not rows & 1 or not others & (others - u64(1)):
            others, base = bytes_outside(data, position, ZERO, ZERO + 9), position
        middle = base + trailing_zeros(others)
        others &= others - u64(1)
        end = base + trailing_zeros(others)
        others &= others - u64(1)
        a_width, b_width = middle - position, end - middle - 1
        if max(u64(a_width - 1), u64(b_width - 1)) >= u64(18) or not at(kinds, at(data, middle)) & SEPARATOR:
            break
        if at(data, end) != simple_end:
            third, others = end, u64(0)
            if at(kinds, at(data, end)) & SEPARATOR:
                third += 1
                while not at(kinds, at(data, end)) & (END | QUOTE):
                    end += 1
            end += at(data, end) == CR
            if at(data, end) != LF:
                break
            if len(thirds):
                thirds[u64(rows)] = third
        out[u64(2 * rows)] = _digits(data, position, a_width)
        out[u64(2 * rows + 1)] = _digits(data, middle + 1, b_width)
        if at(data, position) == ZERO:
            report[WIDTHS] |= 1 << (PADDED + a_width)
        if at(data, middle + 1) == ZERO:
            report[WIDTHS] |= 1 << (PADDED + b_width)
        widths |= 1 << (min(a_width, b_width) & 63)
        rows += 1
        position = end + 1
    report[LINES] += rows - report[ROWS]
    report[ROWS] = rows
    report[WIDTHS] |= widths
    return position


@kernel
def most_lines(data: U8) -> int:
    """A bound on the lines of a chunk."""
    count = 1
    for position in range(0, len(data) - PADDING, 64):
        count += count_ones(~bytes_outside(data, position, LF, CR))
    return count
