"""Each node's squares, and its square clustering as NetworkX defines it.

That is the share that is closed of the squares which the node could be in. With q squares and t triangles at a node of
degree d, whose neighbours have s further edges in all, it is q / ((d - 1) s - 2 t - q). The first term counts the paths of
three edges that have the node second.

The loop in `wedges` reads each node's whole list, so `down` lists are made if the store has none. A round holds the
entries that name a range of tops, and scans the nodes from that range on against them.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.down_lists import place_down_lists, placed_bytes
from streamtri.engine.fields import Field, need_of
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.rounds import Round, Task, rounds_left
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, cut, oversize_bytes, steps
from streamtri.errors import UnsuitedError
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.squares.wedges import (
    MIDDLE_BYTES,
    MOST_TOPS,
    TOP_BYTES,
    Rooms,
    Sums,
    count_squares,
    hold_tops,
)
from streamtri.store.column import Column
from streamtri.store.lists import PlainLists
from streamtri.units import MIB

_MOST_HELD_ENTRIES = (
    1 << 30
)  # unless one top has more. An entry may take two items, whose places have 32 bits.
_WINDOWS_WANTED = 64


class Squares(Measure):
    def declare(self, graph: Outline) -> None:
        self.purpose = f"the squares of {graph.nodes:,} nodes"
        self._end = graph.ranks_above(1)  # Only leaves come after it.

        def most_steps(degree: int) -> int:
            return min(degree * graph.max_degree, 2 * graph.entries) if degree > 1 else 0

        self.squares = Tally.narrow(graph, lambda degree: (degree - 1) * most_steps(degree) // 2)
        self.steps = Tally.narrow(graph, most_steps)
        self.closed = Tally.narrow(graph, lambda degree: 0 if graph.is_two_mode else degree * (degree - 1))
        self.rooms = Rooms(self.squares)

    @property
    def fields(self) -> list[Field]:
        return [self.rooms, self.squares, self.steps, self.closed]

    def _whole_room(self, threads: int) -> int:
        """With which one round holds all the tops."""
        return 4 * self.graph.entries + TOP_BYTES * threads * self._end

    def _least_room(self, threads: int) -> int:
        """Less than this would take so many rounds that refusing is kinder."""
        whole = self._whole_room(threads)
        return min(whole, max(4 * MIB, whole // 128, 4 * self.graph.max_degree + TOP_BYTES * threads))

    def need(self, threads: int) -> Need:
        """The column of clustering takes the place of the middles."""
        middles, windows = MIDDLE_BYTES * self._end, oversize_bytes(self.graph, threads, down=True)
        counting = need_of(self.purpose, self.fields, threads, middles + windows + self._least_room(threads))
        return Need(self.purpose, counting.bytes, self.squares.kept_bytes + 8 * self._end)

    def ample_need(self, threads: int) -> Need:
        return Need(
            self.purpose, self.need(threads).bytes + self._whole_room(threads) - self._least_room(threads)
        )

    def scratch_bytes(self) -> int:
        return 0 if self.graph.store.has_down_lists else placed_bytes(self.graph.nodes, self.graph.entries)

    def scans(self, run: Run, spare: int) -> int:
        """A round takes two, and making the `down` lists about one for each round."""
        rounds = -(-self._whole_room(run.threads) // max(1, self._least_room(run.threads) + spare))
        return (3 - self.graph.store.has_down_lists) * max(1, rounds)

    def compute(self, run: Run, spare: int) -> Findings:
        graph, placed = self.graph.store, None
        # A cluster's workers cannot read the lists that an earlier job has left with an open graph.
        if not graph.has_down_lists or (run.cluster and graph.down.file.path != graph.path):
            down = place_down_lists(run, graph, self.need(1).bytes + spare)
            placed = down.offsets, down.targets
        run.add_up(self.fields, self._count, placed)
        return self._finish(run)

    def _count(self, run: Run, placed: tuple[Column, Column] | None) -> None:
        """`placed` are the columns of new `down` lists. Each worker of a cluster plans for itself."""
        if placed:
            self.graph = Outline.of(
                self.graph.store.with_down_lists(PlainLists(*placed, self.graph.max_degree))
            )
        graph, spare = self.graph.store, run.budget.plan(self.need)
        room = min(self._least_room(run.threads) + spare, LIMITS.spare_bytes)
        size = 8 * graph.edges // (_WINDOWS_WANTED * run.share.of)
        spans = list(cut([graph.up, graph.down], 0, self._end, min(LIMITS.window_bytes, max(1 << 18, size))))
        rounds = rounds_left(run, self.fields, partial(self._plan, room, run.threads), self._end)
        tasks = [self._tasks(run.share.take(spans), max(each.span[0], each.first)) for each in rounds]
        with run.progress(sum(int(task.work) for some in tasks for task in some), "squares") as advance:
            for each, some in zip(rounds, tasks, strict=True):
                self._round(each, some, advance)
                each.end()

    def _plan(self, room: int, threads: int, start: int, stop: int) -> list[tuple[Span, None]]:
        """A top is named by as many entries as its `down` list has."""
        down, spans = self.graph.store.down, list[tuple[Span, None]]()

        def bytes_before(rank: int) -> int:
            return 4 * down.start(rank) + TOP_BYTES * threads * rank

        while start < stop:
            most = bytes_before(start) + min(room, 4 * _MOST_HELD_ENTRIES)
            count = max(
                1, bisect_right(range(start + 1, min(stop, start + MOST_TOPS) + 1), most, key=bytes_before)
            )
            spans.append(((start, start + count), None))
            start += count
        return spans

    def _tasks(self, spans: list[Span], first: int) -> list[Task]:
        graph = self.graph.store
        parts = [(max(start, first), stop) for start, stop in spans if stop > first]
        return [
            Task(span, sum(lists.start(span[1]) - lists.start(span[0]) for lists in (graph.up, graph.down)))
            for span in parts
        ]

    def _round(self, round_: Round[None], tasks: list[Task], advance: Callable[[Any], None]) -> None:
        run, graph = round_.run, self.graph.store
        tops = hold_tops(run, graph, round_.span, self._end)
        self.rooms.begin(run, round_.span)

        def visit(span: Span) -> None:
            sums = Sums(self.squares.mine(), self.steps.mine(), self.closed.mine())
            up, down = graph.up.window(*span), graph.down.window(*span)
            count_squares(tops, up, down, not graph.sides, self.rooms.mine(), sums)

        list(round_.work(visit, tasks, advance))
        self.rooms.hand_in()

    def _finish(self, run: Run) -> Findings:
        graph, end = self.graph.store, self._end
        squares, further, closed = self.squares.counts(), self.steps.counts(), self.closed.counts()
        clustering = zeros(end + 1, np.float64)  # The last is that of all the leaves.

        def finish(span: Span) -> tuple[int, float, float]:
            some = slice(*span)
            found, paths = squares[some], (graph.degrees(*span) - 1.0) * further[some]
            if paths.max() >= 2**63.99:  # A node has at most half as many squares.
                raise UnsuitedError("a node of this graph may be in more squares than a 64-bit number holds")
            np.divide(found, paths - closed[some] - found, out=clustering[some], where=found > 0)
            total = (int((found >> 32).sum()) << 32) + int((found & 0xFFFFFFFF).sum())
            return total, clustering[some].sum(), paths.sum()

        parts = run.each(finish, steps(end, 48), "square clustering")
        total, paths = sum(part[0] for part in parts) // 4, math.fsum(part[2] for part in parts) / 2
        details = {
            "squares": total,
            "average_square_clustering": math.fsum(part[1] for part in parts) / max(1, graph.nodes),
        }
        if graph.sides:
            details["bipartite_clustering"] = 4 * total / paths if paths else 0.0
        return Findings(
            columns={
                "squares": squares,
                "square_clustering": lambda ranks: clustering[np.minimum(ranks, end)],
            },
            details=details,
        )
