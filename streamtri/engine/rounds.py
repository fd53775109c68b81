"""Scanning lists against themselves, where as many as fit are held in memory at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import State
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut
from streamtri.store.lists import Lists, Window
from streamtri.units import MIB

_MOST_STEPS_PER_WINDOW = 1 << 31  # bounds a task's time, and so the wait after Ctrl-C
_WINDOWS_WANTED = 64


def least_held_bytes(lists: Lists) -> int:
    """Less than this would take so many rounds that refusing is kinder."""
    whole = 8 * lists.nodes + 4 * len(lists.targets)
    return min(whole, max(4 * MIB, whole // 256, 8 + 4 * lists.longest))


def held_spans(lists: Lists, spare: int, start: int = 0, stop: int | None = None) -> list[Span]:
    """The rounds, given the bytes to spare beyond `least_held_bytes`."""
    size = min(least_held_bytes(lists) + spare, LIMITS.spare_bytes)
    return list(cut([lists], start, lists.nodes if stop is None else stop, size))


class Rounds:
    """Shows `visit` every pair of a held range and a window that does not end before it."""

    def __init__(self, run: Run, lists: Lists, spare: int) -> None:
        self._run, self._lists, self._spare = run, lists, spare
        size = min(
            4 * len(lists.targets) // _WINDOWS_WANTED, 4 * _MOST_STEPS_PER_WINDOW // (lists.longest + 1)
        )
        self._windows = list(cut([lists], 0, lists.nodes, min(LIMITS.window_bytes, max(1 << 16, size))))

    def scan(
        self,
        visit: Callable[[Window, Window], None],
        state: Callable[[], State],
        label: str,
    ) -> None:
        """`state()` brings the job's arrays up to date and returns them; no visit runs meanwhile."""
        run, windows = self._run, self._windows
        # A cursor says: ranks below `start` are done, and start..stop are done up to the node `resume`.
        start, stop, resume = run.checkpoint.restore(state()) or (0, 0, 0)
        unfinished = held_spans(self._lists, self._spare, start, stop)
        fresh = held_spans(self._lists, self._spare, stop)
        plan = [(span, max(resume, span[0])) for span in unfinished] + [(span, span[0]) for span in fresh]
        total = sum(high > first for _, first in plan for _, high in windows)
        with run.progress(total, label) as advance:
            for number, (span, first) in enumerate(plan):
                todo = [(max(low, first), high) for low, high in windows if high > first]
                # A cursor cannot describe an interrupted round that now takes several; it is saved after them.
                may_save = number >= len(unfinished) - 1
                self._round(span, todo[::-1], visit, state, may_save, advance)

    def _round(
        self,
        span: Span,
        todo: list[Span],
        visit: Callable[[Window, Window], None],
        state: Callable[[], State],
        may_save: bool,
        advance: Callable[[int], None],
    ) -> None:
        run, held = self._run, self._hold(span)
        run.scans += 1

        def task(window: Span) -> None:
            inside = span[0] <= window[0] and window[1] <= span[1]
            visit(held, held.part(*window) if inside else self._lists.window(*window))

        def until_checkpoint() -> Iterator[Span]:
            while todo:
                yield todo.pop()
                if may_save and run.checkpoint.due():
                    return

        while todo:
            for _ in run.map(task, until_checkpoint(), 16 * run.threads):
                advance(1)
            if may_save and run.checkpoint.due():
                run.checkpoint.save([*span, todo[-1][0] if todo else self._lists.nodes], state())

    def _hold(self, span: Span) -> Window:
        """Copy a range of lists to huge pages, where random reads are cheapest and nothing evicts them."""
        lists = self._lists
        first, last = (int(lists.bounds(node, node)[0]) for node in span)
        held = Window(span[0], zeros(span[1] - span[0] + 1, np.int64), zeros(max(0, last - first), np.uint32))

        def copy(part: Span) -> None:
            window = lists.window(*part)
            if not first <= window.entries[0] <= window.entries[1] <= last:
                raise lists.offsets.file.damaged("its offsets are out of order")
            held.offsets[part[0] - span[0] : part[1] - span[0] + 1] = window.offsets
            held.targets[window.entries[0] - first : window.entries[1] - first] = window.targets

        self._run.each(copy, list(cut([lists], *span)), "loading lists")
        return held
