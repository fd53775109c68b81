"""Scanning lists against themselves, in rounds: each holds as many of the lists as fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.fields import Field, state_of
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import R, Run, T
from streamtri.engine.windows import Span, cut, steps
from streamtri.store.lists import Lists, PlainLists, Window
from streamtri.units import MIB

_MOST_STEPS_PER_WINDOW = 1 << 31  # bounds a task's time, and so the wait for Ctrl-C or a checkpoint
_MOST_HELD_ENTRIES = 1 << 31  # so that kernels can number them in 32 bits
_WINDOWS_WANTED = 64
_PAIRS_PER_ENTRY = 30  # take as long as finding the list that an entry names


def _entry_bytes(fields: Sequence[Field]) -> int:
    return 4 + sum(field.held_entry_bytes for field in fields)


def whole_bytes(lists: ListSizes, fields: Sequence[Field] = ()) -> int:
    """What holding all the lists in one round takes, with what the fields hold beside them."""
    return 8 * lists.nodes + _entry_bytes(fields) * lists.entries


def least_held_bytes(lists: ListSizes, fields: Sequence[Field] = ()) -> int:
    """Less than this would take so many rounds that refusing is kinder."""
    whole = whole_bytes(lists, fields)
    return min(whole, max(4 * MIB, whole // 256, 8 + _entry_bytes(fields) * lists.longest))


def list_work(span: Span, entries: int) -> int:
    """About how long some lists take to compare with others, in pairs of entries. Neighbouring lists are alike."""
    return _PAIRS_PER_ENTRY * entries + entries**2 // (2 * max(1, span[1] - span[0]))


class Task(NamedTuple):
    span: Span  # of the lists that it scans
    work: float


@dataclass
class Round(Generic[T]):
    """One round of a scan that can be resumed. `fields` is None where no checkpoint may be saved.

    A checkpoint's cursor says: held lists before `start` are done, and start..stop are done against those before `first`.
    """

    run: Run
    span: Span
    held: T  # whatever the caller has planned for it
    first: int
    fields: Sequence[Field] | None

    def work(
        self,
        visit: Callable[[Span], R],
        tasks: list[Task],
        advance: Callable[[Any], None],
        saves_within: bool = True,
    ) -> Iterator[R]:
        """Run tasks, which are in order of their spans, on all threads. None is running while a checkpoint is saved."""
        run, todo, fields = self.run, tasks[::-1], self.fields if saves_within else None
        run.scans += 1

        def until_due() -> Iterator[Task]:
            while todo:
                yield todo.pop()
                if fields and run.checkpoint.due():
                    return

        while todo:
            for result, work in run.map(
                lambda task: (visit(task.span), task.work), until_due(), 4 * run.threads
            ):
                advance(work)
                yield result
            if fields and todo:
                run.checkpoint.save([*self.span, todo[-1].span[0]], state_of(fields))

    def end(self) -> None:
        if self.fields and self.run.checkpoint.due():
            self.run.checkpoint.save([self.span[1], self.span[1], 0], state_of(self.fields))


def rounds_left(
    run: Run, fields: Sequence[Field], plan: Callable[[int, int], list[tuple[Span, T]]], end: int
) -> list[Round[T]]:
    """Restore any checkpoint into the fields.

    `plan(start, stop)` cuts a range of lists into rounds under today's budget.
    """
    start, stop, first = run.checkpoint.restore(state_of(fields)) or (0, 0, 0)
    rounds = [Round(run, span, held, first, fields) for span, held in plan(start, stop)]
    for each in rounds[:-1]:  # A cursor cannot describe an interrupted round that now takes several.
        each.fields = None
    return rounds + [Round(run, span, held, 0, fields) for span, held in plan(stop, end)]


def end_of_pairs(run: Run, lists: Lists, first: int = 0) -> int:
    """A rank from which on no list has two entries. Often half of all nodes are leaves, and they come last.

    It is 0 if none has from `first` on.
    """

    def has_pairs(span: Span) -> bool:
        offsets = lists.bounds(*span)
        return bool(offsets[-1] - offsets[0] >= len(offsets) or np.diff(offsets).max() > 1)

    spans = steps(lists.nodes, 16)[::-1]
    answers = run.map(has_pairs, spans if len(spans) > 1 else [])  # Dropping it cancels the rest.
    end = next((span[1] for span, found in zip(spans, answers, strict=False) if found), lists.nodes)
    return end if end > first else 0


def _hold(run: Run, lists: Lists, span: Span) -> Window:
    """Read a range of lists on all threads into huge pages, where random reads are cheapest."""
    parts = list(cut([lists], *span))
    if len(parts) == 1:
        return lists.window(*span)
    first, last = (int(lists.bounds(node, node)[0]) for node in span)
    if isinstance(lists, PlainLists) and 4 * (last - first) <= LIMITS.mapped_bytes:  # Mapping is quicker.
        run.each(lambda part: lists.window(*part).first, parts, "checking lists")
        return lists.window(*span)
    held = Window(span[0], zeros(span[1] - span[0] + 1, np.int64), zeros(max(0, last - first), np.uint32))

    def load(part: Span) -> None:
        start, stop = (lists.start(node) for node in part)
        if not first <= start <= stop <= last:
            raise lists.file.damaged("its offsets are out of order")
        offsets = held.offsets[part[0] - span[0] : part[1] - span[0] + 1]
        lists.fill(Window(part[0], offsets, held.targets[start - first : stop - first]), (start, stop))

    run.each(load, parts, "loading lists")
    return held


class Rounds:
    """Pairs each held range with every window of the run's share that does not end before it.

    The work is on pairs of entries, so the last lists are left out as far as none of them has a pair.

    `spare` is what it may take beyond `least_held_bytes`. Windows begin at `first`.
    """

    def __init__(
        self, run: Run, lists: Lists, spare: int, fields: Sequence[Field] = (), first: int = 0
    ) -> None:
        self._run, self._lists, self._spare, self._fields = run, lists, spare, fields
        size = min(
            4 * lists.entries // (_WINDOWS_WANTED * run.share.of),
            4 * _MOST_STEPS_PER_WINDOW // (lists.longest + 1),
        )
        self.end = end_of_pairs(run, lists, first)
        spans = list(cut([lists], first, self.end, min(LIMITS.window_bytes, max(1 << 18, size))))
        self._windows = run.share.take([(span, lists.start(span[0]), lists.start(span[1])) for span in spans])

    def _plan(self, start: int, stop: int) -> list[tuple[Span, None]]:
        entry_bytes = _entry_bytes(self._fields)
        room = least_held_bytes(self._lists, self._fields) + max(0, self._spare)
        room = min(room, LIMITS.spare_bytes, entry_bytes * _MOST_HELD_ENTRIES)
        return [(span, None) for span in cut([self._lists], start, stop, room, entry_bytes=entry_bytes)]

    def __len__(self) -> int:
        return len(self._plan(0, self.end))

    def _tasks(self, held: Span, first: int = 0) -> list[Task]:
        """The windows from a node on, each with about the work that falls to these held lists."""
        first, entries = max(first, held[0]), self._lists.start(held[1]) - self._lists.start(held[0])
        return [
            Task(
                (max(span[0], first), span[1]), list_work(span, stop - start) * min(1, entries / max(1, stop))
            )
            for span, start, stop in self._windows
            if span[1] > first
        ]

    def _window(self, held: Window, span: Span) -> Window:
        return held.part(*span) if span[1] <= held.span[1] else self._lists.window(*span)

    def _progress(self, plan: list[tuple[Span, int]], label: str) -> Any:
        return self._run.progress(int(sum(work for step in plan for _, work in self._tasks(*step))), label)

    def in_order(self, visit: Callable[[Window, Window], Iterator[T]], label: str) -> Iterator[T]:
        """What `visit(held, window)` yields for each pair, on the calling thread."""
        plan = [(span, 0) for span, _ in self._plan(0, self.end)]
        with self._progress(plan, label) as advance:
            for span, _ in plan:
                held = _hold(self._run, self._lists, span)
                self._run.scans += 1
                for window, work in self._tasks(span):
                    yield from visit(held, self._window(held, window))
                    advance(work)
                del held

    def scan(self, visit: Callable[[Window, Window], None], label: str) -> None:
        """Call `visit(held, window)` for each pair, on all threads. The fields are started, held and checkpointed."""
        run, fields = self._run, self._fields
        for field in fields:
            field.start(run, max(0, self._spare - whole_bytes(self._lists, fields)))
        rounds = rounds_left(run, fields, self._plan, self.end)
        with self._progress([(each.span, each.first) for each in rounds], label) as advance:
            for each in rounds:
                self._round(each, visit, advance)
                for field in fields:
                    field.hold(run, None)
                each.end()

    def _round(
        self, round_: Round[None], visit: Callable[[Window, Window], None], advance: Callable[[Any], None]
    ) -> None:
        held = _hold(self._run, self._lists, round_.span)
        for field in self._fields:
            field.hold(self._run, held)
        tasks = self._tasks(round_.span, round_.first)
        list(round_.work(lambda span: visit(held, self._window(held, span)), tasks, advance))
