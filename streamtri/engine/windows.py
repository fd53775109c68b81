"""Cutting the nodes into ranges whose lists are small enough to map."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.outline import ListSizes, Outline
from streamtri.store.lists import Lists

Span = tuple[int, int]


def cut(
    lists: Sequence[Lists], start: int, stop: int, size: int = 0, *, entry_bytes: int = 4
) -> Iterator[Span]:
    """Ranges that cover start..stop, each of at most `size` bytes (a window's by default) or one node."""
    return lists[0].spans(start, stop, size or LIMITS.window_bytes, entry_bytes, beside=lists[1:])


def steps(total: int, item_bytes: int) -> list[Span]:
    """Ranges that cover 0..total, each a window's worth of items."""
    step = max(1, LIMITS.window_bytes // item_bytes)
    return [(start, min(start + step, total)) for start in range(0, total, step)]


def batches(before: np.ndarray, room: int) -> Iterator[Span]:
    """Ranges of consecutive items, each as long as fits the room, or else of one item.

    `before` has, for each item and for the end, the sum of the earlier items' sizes.

    >>> list(batches(np.array([0, 3, 5, 15, 16]), 5))
    [(0, 2), (2, 3), (3, 4)]
    """
    start = 0
    while start < len(before) - 1:
        stop = max(start + 1, int(before.searchsorted(before[start] + room, "right")) - 1)
        yield start, stop
        start = stop


def most_entries(lists: ListSizes) -> int:
    """In any window of the usual size."""
    return min(lists.entries, max(LIMITS.window_bytes // 4, lists.longest))


def oversize_bytes(graph: Outline, threads: int, entry_bytes: int = 4, *, down: bool = False) -> int:
    """What windows of `up` lists, with or without `down` lists, may take beyond their usual size: no list is split."""
    longest = graph.longest + down * graph.max_degree
    entries = min(threads * longest, (1 + down) * graph.entries)
    return entries * entry_bytes if longest * entry_bytes > LIMITS.window_bytes else 0
