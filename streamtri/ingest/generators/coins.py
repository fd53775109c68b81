"""Many coins tossed in time linear in the successes, by geometric skips."""

import math

import numpy as np

from streamtri.engine.windows import Span
from streamtri.jit.compiler import OutI64, kernel
from streamtri.jit.hashing import random_bits, random_skip


def successes(key: np.uint64, span: Span, p: float) -> np.ndarray:
    """The places in a span at which independent coins of bias p come up."""
    if p >= 1:
        return np.arange(*span)
    room = int((span[1] - span[0]) * p * 1.1) + 200
    while (count := _skip_along(key, *span, math.log1p(-p), places := np.empty(room, np.int64))) == room:
        room *= 2
    return places[:count]


@kernel
def _skip_along(key: np.uint64, start: int, stop: int, log_miss: float, places: OutI64) -> int:
    stream, place = random_bits(key, start), start - 1
    for count in range(len(places)):
        skip = random_skip(stream, count, log_miss)
        if skip >= stop - place - 1:
            return count
        place += 1 + skip
        places[count] = place
    return len(places)
