"""Measures that add something up over all triangles, which `search` finds for them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.fields import Field, need_of
from streamtri.engine.outline import ListSizes, Outline
from streamtri.engine.rounds import Rounds, least_held_bytes
from streamtri.engine.run import Run
from streamtri.engine.windows import cut, most_entries
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.search import Search, Triangles, Wanted
from streamtri.store.lists import Lists, Window

Add = Callable[[Triangles], None]
# Is given a window, and whether this is the first round to see it. Its block gives `Add` the window's triangles.
Adding = Callable[[Window, bool], AbstractContextManager[Add]]
_NO_LISTS = Window(0, np.zeros(1, np.int64), np.zeros(0, np.uint32))


def searching_need(purpose: str, up: ListSizes, fields: Sequence[Field], threads: int) -> Need:
    return need_of(purpose, [*fields, Search(up)], threads, least_held_bytes(up, fields))


def add_triangles(
    run: Run,
    up: Lists,
    fields: Sequence[Field],
    adding: Adding,
    purpose: str,
    *,
    wanted: Wanted | None = None,
    every_edge: bool = False,
) -> None:
    """Search the run's share of the lists, in as few rounds as fit beside the fields.

    The last lists are too short for a triangle, and `adding` sees their windows only with `every_edge`.
    """
    rounds = Rounds(run, up, run.budget.plan(partial(searching_need, purpose, up, fields)), fields)
    search = Search(up, wanted)

    def visit(held: Window, window: Window) -> None:
        if len(window.targets) > most_entries(up):
            raise up.file.damaged("its offsets are out of order")
        with adding(window, held.first == 0) as add:
            for triangles in search.batches(held, window) if len(held.targets) else ():
                add(triangles)

    rounds.scan(visit, "counting")
    if every_edge:
        rest = run.share.take(list(cut([up], rounds.end, up.nodes)))
        run.each(lambda span: visit(_NO_LISTS, up.window(*span)), rest, "leaves")


class TriangleMeasure(Measure):
    """In place of `compute`, a subclass has `adding` and `finish`."""

    every_edge = False  # whether `adding` must also see the edges that cannot be in a triangle

    def adding(self, window: Window, is_first: bool) -> AbstractContextManager[Add]:
        raise NotImplementedError

    def finish(self, run: Run, found: Findings) -> None:
        """Put the columns and the totals in `found`, which has those of any measures that shared the search."""
        raise NotImplementedError

    def need(self, threads: int) -> Need:
        return searching_need(self.purpose, self.graph, self.fields, threads)

    def scans(self, run: Run, spare: int) -> int:
        return len(Rounds(run, self.graph.store.up, spare, self.fields))

    def find(self, run: Run) -> Findings:
        """Each worker of a cluster plans for itself."""
        run.add_up(self.fields, self._search)
        self.finish(run, found := Findings())
        return found

    def _search(self, run: Run) -> None:
        up = self.graph.store.up
        add_triangles(run, up, self.fields, self.adding, self.purpose, every_edge=self.every_edge)


class Flagged(TriangleMeasure):
    """The measures of --directed, --weighted and --signed, from one search. Each also gives the column `triangles`."""

    every_edge = True

    def declare(self, graph: Outline) -> None:
        self.purpose = f"{self.asked.adjective} counts of {graph.nodes:,} nodes"
        self.parts: list = [self.asked.declare(name, graph) for name in self.asked.flagged]

    @property
    def fields(self) -> list[Field]:
        return [each for part in self.parts for each in part.fields]

    @contextlib.contextmanager
    def adding(self, window: Window, is_first: bool) -> Iterator[Add]:
        with contextlib.ExitStack() as stack:
            adders = [stack.enter_context(part.adding(window, is_first)) for part in self.parts]

            def add_to_all(triangles: Triangles) -> None:
                for add in adders:
                    add(triangles)

            yield add_to_all

    def finish(self, run: Run, found: Findings) -> None:
        for part in self.parts:
            part.finish(run, found)
