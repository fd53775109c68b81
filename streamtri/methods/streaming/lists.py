"""A stream as an incidence stream: each node's whole list together, and every edge in both its lists."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.errors import InputError
from streamtri.jit.arrays import pack
from streamtri.jit.compiler import U32, OutU32, OutU64, kernel
from streamtri.jit.hashing import mix64

_FIX = "so it is not an incidence stream; use another --method, or 'streamtri count', which sorts it"


def whole_lists(batches: Iterable[np.ndarray], degrees: np.ndarray) -> Iterator[np.ndarray]:
    """Arcs in parts that end where lists end, without loops and repeats. They are counted in `degrees`."""
    named_by = zeros(len(degrees), np.uint32)  # 1 + the node whose list last held each
    source, imbalance = -1, 0
    unfinished: list[np.ndarray] = []
    for pairs in batches:
        arcs = np.empty(len(pairs) // 2, np.uint64)
        count, last_start, source, change = _follow(pairs, source, named_by, degrees, arcs)
        if count < 0:
            raise InputError(f"the stream's lines are not grouped by their first id, {_FIX}")
        imbalance += change
        if last_start >= 0:
            yield np.concatenate([*unfinished, arcs[:last_start]])
            unfinished = []
        unfinished.append(arcs[max(0, last_start) : count].copy())
    if imbalance % 2**64:
        raise InputError(f"the stream does not give every edge in both directions, {_FIX}")
    if unfinished:
        yield np.concatenate(unfinished)


@kernel
def _follow(
    pairs: U32, source: int, named_by: OutU32, degrees: OutU32, arcs: OutU64
) -> tuple[int, int, int, Any]:
    """The arcs kept or -1, where the last new list starts, its node, and a hash that reversed arcs cancel."""
    count, last_start, imbalance = 0, -1, np.uint64(0)
    for i in range(len(arcs)):
        a, b = np.int64(pairs[2 * i]), np.int64(pairs[2 * i + 1])
        if a == b:
            continue
        if a != source:
            if degrees[a]:
                return -1, 0, 0, np.int64(0)
            source, last_start = a, count  # type: ignore[assignment]
        if named_by[b] != a + 1:
            named_by[b], arcs[count] = a + 1, pack(a, b)
            imbalance += mix64(pack(a, b)) - mix64(pack(b, a))
            degrees[a] += 1
            count += 1
    return count, last_start, source, np.int64(imbalance)
