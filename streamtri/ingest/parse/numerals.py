"""Pieces of the compiled parsers that turn text into numbers. Importing this compiles nothing."""

import math
from typing import Any

import numpy as np

from streamtri.ingest.parse.fields import ZERO, u64
from streamtri.ingest.parse.problems import FINE, NOT_INTEGER, ROUNDED, TOO_LARGE
from streamtri.jit.compiler import U8, helper
from streamtri.jit.machine import at, leading_zeros

_LEAST_POWER, _MOST_POWER = -343, 309  # beyond these, every float is zero or infinite


def _powers_of_ten() -> np.ndarray:
    """For each power of ten: the two words of its leading 128 bits, and the power of two that scales them."""
    words = []
    for power in range(_LEAST_POWER, _MOST_POWER + 1):
        scaled = (10 ** max(power, 0) << 1400) // 10 ** max(-power, 0)
        dropped = scaled.bit_length() - 128
        words += [*divmod(scaled >> dropped, 2**64), (dropped - 1400) % 2**64]
    return np.array(words, np.uint64)


_POWERS = _powers_of_ten()
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@helper
def parse_exponent(data: U8, i: Any, stop: Any) -> tuple[Any, Any]:
    """The value of "e-12" at `i`, and the place after it."""
    sign, exponent = -1 if data[i + 1] == 45 else 1, 0
    i += 2 if i + 2 < stop and (data[i + 1] == 45 or data[i + 1] == 43) else 1
    while i < stop and 0 <= at(data, i) - ZERO <= 9:
        exponent = min(exponent * 10 + at(data, i) - ZERO, 10**7)
        i += 1
    return sign * exponent, i


@helper
def parse_integer(data: U8, start: Any, stop: Any) -> tuple[Any, Any, Any]:
    """(cause, the bits of the value, whether it is negative) for a field like 12, -3, 1.0 or 1.2e+01."""
    negative = start < stop and data[start] == 45
    i = start + (start < stop and (negative or data[start] == 43))
    value, digits, zeros, decimals, point, overflow = u64(0), 0, 0, 0, False, False
    while i < stop:
        digit = at(data, i) - ZERO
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
        exponent, i = parse_exponent(data, i, stop)
    power = zeros - decimals + exponent
    if i < stop or not digits or (power < 0 and value):
        return NOT_INTEGER, 0, False
    round_number = value < u64(100)
    for _ in range(min(power, 40) if value else 0):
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
def _multiply(a: Any, b: Any) -> tuple[Any, Any]:
    """The high and low words of the product of two uint64."""
    half, mask = u64(32), u64(0xFFFFFFFF)
    cross = (a >> half) * (b & mask) + (((a & mask) * (b & mask)) >> half)
    other = (a & mask) * (b >> half) + (cross & mask)
    return (a >> half) * (b >> half) + (cross >> half) + (other >> half), a * b


@helper
def _scale(digits: Any, power: Any) -> Any:
    """digits x 10^power, after Lemire, "Number parsing at a gigabyte per second".

    Only a subnormal number, or one all but halfway between two floats, can come out as the other neighbour.
    """
    if digits <= u64(1 << 53) and -22 <= power <= 22:  # Both factors are exact, so this rounds once.
        return digits * _EXACT_POWERS[power] if power >= 0 else digits / _EXACT_POWERS[-power]
    if not digits or power < _LEAST_POWER:
        return 0.0
    row, shift = 3 * (min(power, _MOST_POWER) - _LEAST_POWER), leading_zeros(digits)
    high, low = _multiply(digits << u64(shift), _POWERS[row])
    carry, _ = _multiply(digits << u64(shift), _POWERS[row + 1])
    high += u64(low + carry < low)
    rounded = np.float64(high | u64(low + carry != u64(0)))
    return math.ldexp(rounded, np.int64(_POWERS[row + 2]) + 128 - shift)


@helper
def parse_float(data: U8, start: Any, stop: Any) -> tuple[Any, Any]:
    """The number that fills a field, or NaN; and the place of its decimal point or comma, or -1."""
    i = start + (start < stop and (data[start] == 45 or data[start] == 43))
    digits, power, seen, mark, point = u64(0), 0, False, -1, False
    while i < stop:
        digit = at(data, i) - ZERO
        if (digit == -2 or digit == -4) and not point:
            point, mark = True, i
        elif not 0 <= digit <= 9:
            break
        elif digits < u64(10**18):
            digits, power, seen = digits * u64(10) + u64(digit), power - point, True
        else:  # Digits after the 19th change nothing but the size.
            power += not point
        i += 1
    if i + 1 < stop and data[i] | 32 == 101:
        exponent, i = parse_exponent(data, i, stop)
        power += exponent
    if not seen or i < stop:
        return np.nan, mark
    value = _scale(digits, power)
    return -value if data[start] == 45 else value, mark
