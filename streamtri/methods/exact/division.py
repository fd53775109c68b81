"""Which lists each of the two loops counts: `dense` those of the first ranks, and `sparse` the rest.

`sparse` makes a visit with no preparation, and not at all if the list before made the same one, but then walks through
both u's list and v's. `dense` must hold, deal and sort its visits, but then reads only u's list, and much of that as
rows of bits. So `dense` wins where lists are very long, or name much longer ones; and `sparse` where they are short and
all alike in length, as among friends, or start alike, as in a crawl.

The time of both is worked out from samples of the lists. Ranks go by degree, so long lists come early, and a few link
farms may have most of the work. The samples are therefore closer together there. The budget plays no part, and the
results are equal wherever the border lies.
"""

import itertools
import weakref
from typing import NamedTuple

import numpy as np

from streamtri.methods.exact.bit_rows import HUBS, LEAST_HUBS, ROW_BITS, ROW_WORDS
from streamtri.methods.exact.visits import LONGEST_LIST
from streamtri.store.lists import Lists, Window, common_starts

# A thread's nanoseconds, fitted to social networks, crawls, link farms, Kronecker products and random graphs.
_SPARSE_ENTRY, _SPARSE_VISIT, _SPARSE_WALKED_ENTRY = 3, 8, 0.5
_DENSE_ENTRY, _DENSE_VISIT, _DENSE_ROW, _DENSE_LOOSE_ENTRY = 12, 40, 4, 0.6
_DENSE_START = 4e6  # once, which also spares small graphs the wait for its kernels
_SHORT_LIST = 56  # `dense` cannot win if none is longer.
_LEAST_SAVING = 0.1  # of the time; for less, a second loop is not worth it
_SAMPLES, _SAMPLE_LISTS, _SAMPLE_ENTRIES = 16, 64, 8192


class Stretch(NamedTuple):
    """Some consecutive lists, and the nanoseconds that each loop would take for them."""

    stop: int  # the node after them
    dense: float
    sparse: float


_sampled = weakref.WeakKeyDictionary[Lists, list[Stretch]]()  # A job asks several times as it plans.


def dense_end(up: Lists) -> int:
    """The rank before which `dense` counts the lists."""
    if not _SHORT_LIST < up.longest <= LONGEST_LIST:
        return 0
    stops, dense, sparse = np.array(stretches(up)).T
    all_dense, all_sparse = _DENSE_START + dense.sum(), sparse.sum()
    both = _DENSE_START + dense.cumsum() + all_sparse - sparse.cumsum()  # with the border after each stretch
    if both.min() < (1 - _LEAST_SAVING) * min(all_dense, all_sparse):
        return int(stops[both.argmin()])
    return up.nodes if all_dense < all_sparse else 0


def stretches(up: Lists) -> list[Stretch]:
    """All the lists, each stretch judged by a few from its middle."""
    if up not in _sampled:
        entries = [0]  # before each stretch
        while (start := entries[-1]) < up.entries:
            size = 1 + min(up.entries // _SAMPLES, max(4 * _SAMPLE_ENTRIES, start // 2))
            entries.append(min(up.entries, start + size))
        nodes = np.array([0, *map(up.node_at, entries[1:-1]), up.nodes][: len(entries)])
        mean_lengths = np.diff(entries) / np.maximum(1, np.diff(nodes))
        found = []
        for (start, stop), end in zip(itertools.pairwise(entries), nodes[1:].tolist(), strict=True):
            first = up.node_at((start + stop) // 2)
            lists = min(_SAMPLE_LISTS, 2 + _SAMPLE_ENTRIES // up.longest)
            window = up.window(first, min(up.nodes, first + lists))
            middle_lengths = mean_lengths[nodes[1:-1].searchsorted(window.targets, "right")]
            dense, sparse = _times_for_each_entry(window, middle_lengths)
            found.append(Stretch(end, dense * (stop - start), sparse * (stop - start)))
        _sampled[up] = found
    return _sampled[up]


def _times_for_each_entry(window: Window, middle_lengths: np.ndarray) -> tuple[float, float]:
    """The means of `dense` and of `sparse`. Every array here has a value for each entry of the window."""
    if not len(window.targets):
        return _DENSE_ENTRY, _SPARSE_ENTRY
    owners = window.owners().astype(np.int64) - window.first
    before = np.arange(*window.entries) - window.offsets[owners]  # entries in the same list
    after = np.diff(window.offsets)[owners] - 1 - before

    is_new_visit = before >= np.maximum(1, common_starts(window)[owners])
    sparse = _SPARSE_ENTRY + is_new_visit * (_SPARSE_VISIT + _SPARSE_WALKED_ENTRY * (before + middle_lengths))

    # An entry is compared at each visit after it, alone or with the others of its row. See `held_lists`.
    is_hub = window.targets < HUBS
    in_hub_row = is_hub & (np.bincount(owners, is_hub)[owners] >= LEAST_HUBS)
    _, row_sizes = np.unique(owners << 32 | window.targets >> ROW_BITS, return_counts=True)
    row_sizes = row_sizes.repeat(row_sizes)
    comparing = np.where(in_hub_row | (row_sizes > ROW_WORDS), _DENSE_ROW / row_sizes, _DENSE_LOOSE_ENTRY)
    dense = _DENSE_ENTRY + _DENSE_VISIT * ((before > 0) & ~in_hub_row) + comparing * after

    # Nothing is known of what the first list shares with the one before it.
    judged = owners > 0 if owners[-1] else owners == 0
    return float(dense[judged].mean()), float(sparse[judged].mean())
