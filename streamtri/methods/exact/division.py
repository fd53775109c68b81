"""Which lists each of the two loops counts: `dense` those of the first ranks, and `sparse` the rest.

`sparse` has less to do for each entry, and `dense` less for each pair. Ranks go by degree, so long lists come early,
and a few link farms may have most of the pairs. Samples of the lists are therefore closer together there.
The budget plays no part, and the results are equal wherever the border lies.
"""

import weakref
from typing import NamedTuple

import numpy as np

from streamtri.methods.exact.visits import LONGEST_LIST
from streamtri.store.lists import Lists, common_starts

# Pairs for each edge, from which on `dense` is taken. It is faster from about 16 on R-MAT graphs, but only later
# where most pairs are triangles.
_DENSE_PAIRS = 28
_SAMPLES, _SAMPLE_LISTS, _SAMPLE_ENTRIES = 16, 64, 8192
_LEAST_SAVING = 0.1  # of all the work; for less, a second loop is not worth it


class Stretch(NamedTuple):
    """Some consecutive lists. Their visits and pairs leave out those that a list shares with the one before."""

    stop: int  # the node after them
    entries: int
    visits: float
    pairs: float


_sampled = weakref.WeakKeyDictionary[Lists, list[Stretch]]()  # A job asks several times as it plans.


def stretches(up: Lists) -> list[Stretch]:
    """All the lists, each stretch judged by a few from its middle."""
    if up not in _sampled:
        found, start = [], 0
        while start < up.entries:
            stop = min(
                up.entries, start + 1 + min(up.entries // _SAMPLES, max(4 * _SAMPLE_ENTRIES, start // 2))
            )
            visits, pairs = _work_for_each_entry(up, up.node_at((start + stop) // 2))
            end = up.node_at(stop) if stop < up.entries else up.nodes
            found.append(Stretch(end, stop - start, visits * (stop - start), pairs * (stop - start)))
            start = stop
        _sampled[up] = found
    return _sampled[up]


def _work_for_each_entry(up: Lists, first: int) -> tuple[float, float]:
    window = up.window(first, min(up.nodes, first + min(_SAMPLE_LISTS, 2 + _SAMPLE_ENTRIES // up.longest)))
    lengths, shared = np.diff(window.offsets), common_starts(window)[:-1].astype(np.int64)
    lengths, shared = (lengths[1:], shared[1:]) if lengths[1:].any() else (lengths, shared)
    visits = np.maximum(0, lengths - np.maximum(1, shared)).sum()
    pairs = (lengths * (lengths - 1) - shared * (shared - 1)).sum() / 2
    return float(visits / max(1, lengths.sum())), float(pairs / max(1, lengths.sum()))


def dense_end(up: Lists) -> int:
    """The rank before which `dense` counts the lists."""
    if not 2 * _DENSE_PAIRS < up.longest <= LONGEST_LIST:
        return 0
    stops, entries, visits, pairs = np.array(stretches(up)).T
    savings = np.cumsum(pairs - _DENSE_PAIRS * entries)
    last = int(savings.argmax())
    # The short lists of a dense graph name its long ones, which `dense` need not read through. In a crawl they start alike.
    if savings[-1] >= 0 and 2 * visits[last + 1 :].sum() >= entries[last + 1 :].sum():
        return up.nodes
    return int(stops[last]) if savings[last] > _LEAST_SAVING * (pairs + _DENSE_PAIRS * visits).sum() else 0
