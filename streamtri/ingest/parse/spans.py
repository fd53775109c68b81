"""Ids whose places are known, such as the cells of a typed column."""

import numpy as np

from streamtri.ingest.parse import fields, problems
from streamtri.ingest.parse.numerals import parse_integer
from streamtri.jit.compiler import I64, U8, OutI64, OutU8, kernel
from streamtri.store.texts import Texts


def read_integers(data: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each span's value, and why it has none. With a value of 2^63 or more they are uint64, and none may be negative."""
    values, causes = np.empty(len(starts), np.int64), np.empty(len(starts), np.uint8)
    if not _parse_integers(data, np.ascontiguousarray(starts), np.ascontiguousarray(stops), values, causes):
        return values, causes
    causes[(values < 0) & (data[starts] == ord("-"))] = problems.TOO_LARGE
    return values.view(np.uint64), causes


def trimmed(texts: Texts) -> tuple[np.ndarray, np.ndarray]:
    """Where each text starts and stops, without the white space around it."""
    starts, stops = texts.offsets[:-1].copy(), texts.offsets[1:] - 1
    _trim(texts.data, starts, stops)
    return starts, stops


@kernel
def _parse_integers(data: U8, starts: I64, stops: I64, values: OutI64, causes: OutU8) -> int:
    """Returns how many are 2^63 or more."""
    unsigned = 0
    for i in range(len(values)):
        cause, values[i], negative = parse_integer(data, starts[i], stops[i])
        causes[i] = cause if starts[i] < stops[i] else problems.SHORT
        unsigned += values[i] < 0 and not negative
    return unsigned


@kernel
def _trim(data: U8, starts: OutI64, stops: OutI64) -> None:
    for i in range(len(starts)):
        starts[i], stops[i] = fields.trim(data, starts[i], stops[i])
