"""Cutting the nodes into ranges whose lists are small enough to map."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from streamtri.engine.budget import LIMITS
from streamtri.store.lists import Lists

Span = tuple[int, int]


def cut(
    lists: Sequence[Lists], start: int, stop: int, size: int = 0, *, entry_bytes: int = 4
) -> Iterator[Span]:
    """Ranges that cover start..stop, each of at most `size` bytes (a window's by default) or one node."""
    size = size or LIMITS.window_bytes
    per_node = 8 * len(lists)

    def bytes_before(node: int) -> int:
        return per_node * node + entry_bytes * sum(each.offsets.peek(node) for each in lists)

    count = 0
    while start < stop:
        before, most = bytes_before(start), min(stop - start, size // per_node)
        # Neighbouring ranges are alike, so the last one's length, scaled, is usually near enough.
        for _ in range(3 if count else 0):
            count = max(1, min(count, most))
            taken = bytes_before(start + count) - before
            if taken <= size and (taken >= 0.9 * size or count >= most):
                break
            count = int(count * 0.96 * size / max(1, taken))
        else:
            count = max(1, bisect_right(range(start + 1, start + most + 1), before + size, key=bytes_before))
        yield start, start + count
        start += count


def steps(total: int, item_bytes: int) -> list[Span]:
    """Ranges that cover 0..total, each a window's worth of items."""
    step = max(1, LIMITS.window_bytes // item_bytes)
    return [(start, min(start + step, total)) for start in range(0, total, step)]


def oversize_bytes(lists: Sequence[Lists], threads: int, entry_bytes: int = 4) -> int:
    """What windows may take beyond their usual size, because a list is never split."""
    longest = sum(each.longest for each in lists)
    entries = min(threads * longest, sum(len(each.targets) for each in lists))
    return entries * entry_bytes if longest * entry_bytes > LIMITS.window_bytes else 0
