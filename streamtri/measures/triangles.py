"""Measures that add something up over all triangles, which `search` finds for them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.fields import Field, need_of
from streamtri.engine.outline import ListSizes, Outline
from streamtri.engine.rounds import Rounds, least_held_bytes
from streamtri.engine.run import Run
from streamtri.engine.windows import cut, most_entries
from streamtri.measures.crowd_bits import crowd_bytes
from streamtri.measures.crowds import Crowd, find_crowds
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.search import Search, Triangles, Wanted
from streamtri.store.lists import Lists, Window


class Add(NamedTuple):
    """What takes a window's triangles."""

    batch: Callable[[Triangles], None]
    crowd: Callable[[Crowd], None] | None = None  # Without it, all come in batches.


# Is given a window, and whether this is the first round to see it. The window's triangles come within its block.
Adding = Callable[[Window, bool], AbstractContextManager[Add]]
_NO_LISTS = Window(0, np.zeros(1, np.int64), np.zeros(0, np.uint32))


def searching_need(
    purpose: str, up: ListSizes, fields: Sequence[Field], threads: int, planes: int = 1
) -> Need:
    """`planes` are the kinds of edge in a crowd."""
    return need_of(
        purpose, [*fields, Search(up, crowd_bytes(up, planes))], threads, least_held_bytes(up, fields)
    )


def add_triangles(
    run: Run,
    up: Lists,
    fields: Sequence[Field],
    adding: Adding,
    purpose: str,
    *,
    wanted: Wanted | None = None,
    every_edge: bool = False,
    planes: int = 1,
) -> None:
    """Search the run's share of the lists, in as few rounds as fit beside the fields.

    The last lists are too short for a triangle, and `adding` sees their windows only with `every_edge`.
    """
    rounds = Rounds(
        run, up, run.budget.plan(partial(searching_need, purpose, up, fields, planes=planes)), fields
    )
    search = Search(up)

    def visit(held: Window, window: Window) -> None:
        if len(window.targets) > most_entries(up):
            raise up.file.damaged("its offsets are out of order")
        with adding(window, held.first == 0) as add:
            if not len(held.targets):
                return
            visits = wanted(window) if wanted else np.ones(len(window.targets), np.uint8)
            if add.crowd and visits.any():
                for crowd in find_crowds(held, window, visits):
                    add.crowd(crowd)
            for triangles in search.batches(held, window, visits):
                add.batch(triangles)

    rounds.scan(visit, "counting")
    if every_edge:
        rest = run.share.take(list(cut([up], rounds.end, up.nodes)))
        run.each(lambda span: visit(_NO_LISTS, up.window(*span)), rest, "leaves")


class TriangleMeasure(Measure):
    """In place of `compute`, a subclass has `adding` and `finish`."""

    every_edge = False  # whether `adding` must also see the edges that cannot be in a triangle
    planes = 1  # the kinds of edge that it tells apart in a crowd

    def adding(self, window: Window, is_first: bool) -> AbstractContextManager[Add]:
        raise NotImplementedError

    def finish(self, run: Run, found: Findings) -> None:
        """Put the columns and the totals in `found`, which has those of any measures that shared the search."""
        raise NotImplementedError

    def need(self, threads: int) -> Need:
        return searching_need(self.purpose, self.graph, self.fields, threads, self.planes)

    def scans(self, run: Run, spare: int) -> int:
        return len(Rounds(run, self.graph.store.up, spare, self.fields))

    def find(self, run: Run) -> Findings:
        """Each worker of a cluster plans for itself."""
        run.add_up(self.fields, self._search)
        self.finish(run, found := Findings())
        return found

    def _search(self, run: Run) -> None:
        up = self.graph.store.up
        add_triangles(
            run, up, self.fields, self.adding, self.purpose, every_edge=self.every_edge, planes=self.planes
        )


class Flagged(TriangleMeasure):
    """The measures of --directed, --weighted and --signed, from one search. Each also gives the column `triangles`."""

    every_edge = True

    def declare(self, graph: Outline) -> None:
        self.purpose = f"{self.asked.adjective} counts of {graph.nodes:,} nodes"
        self.parts: list = [self.asked.declare(name, graph) for name in self.asked.flagged]
        self.planes = max(part.planes for part in self.parts)

    @property
    def fields(self) -> list[Field]:
        return [each for part in self.parts for each in part.fields]

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        with contextlib.ExitStack() as stack:
            adders = [stack.enter_context(part.adding(window, is_first)) for part in self.parts]

            def add_batch(triangles: Triangles) -> None:
                for add in adders:
                    add.batch(triangles)

            def add_crowd(crowd: Crowd) -> None:
                for add in adders:
                    add.crowd(crowd)

            yield Add(add_batch, add_crowd)

    def finish(self, run: Run, found: Findings) -> None:
        for part in self.parts:
            part.finish(run, found)
