"""Cutting the nodes into ranges whose lists are small enough to map."""

from collections.abc import Iterator, Sequence

from streamtri.engine.budget import LIMITS
from streamtri.engine.outline import Outline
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


def oversize_bytes(graph: Outline, threads: int, entry_bytes: int = 4, *, down: bool = False) -> int:
    """What windows of `up` lists, with or without `down` lists, may take beyond their usual size: no list is split."""
    longest = graph.longest + down * graph.max_degree
    entries = min(threads * longest, (1 + down) * graph.entries)
    return entries * entry_bytes if longest * entry_bytes > LIMITS.window_bytes else 0
