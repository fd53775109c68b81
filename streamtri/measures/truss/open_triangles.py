"""Listing the triangles that have an open edge, as the groups of `chains`. An edge's home is the node whose list has it."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamtri.engine.edge_fields import EdgeValues
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.measures.chains.groups import Groups
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, add_triangles
from streamtri.measures.truss.bounds import PURPOSE, Bounds
from streamtri.measures.truss.open_visits import OpenVisits
from streamtri.store.lists import Lists, Window


class _EdgeBounds(EdgeValues):
    first_held = 0  # the entry that the held lists start at

    def hold(self, run: Run, held: Window | None) -> None:
        super().hold(run, held)
        self.first_held = held.entries[0] if held else 0


def list_open_triangles(run: Run, up: Lists, bounds: Bounds, groups: Groups) -> None:
    known = _EdgeBounds(up, np.uint32, bounds.read)

    def are_open(start: int, stop: int) -> np.ndarray:
        return ((some := bounds.read(start, stop)) > 1) & (some <= bounds.highest_open)

    def add(window: Window, scanned: np.ndarray, triangles: Triangles) -> None:
        all_visits = np.arange(len(triangles.uv), dtype=np.uint32).repeat(np.diff(triangles.ends))
        first, first_held = np.int64(window.entries[0]), np.int64(known.first_held)
        for start, stop in steps(len(all_visits), 128):
            visits, uw, vw = all_visits[start:stop], triangles.uw[start:stop], triangles.vw[start:stop]
            uv = triangles.uv[visits]
            groups.add(
                homes=(window.first + triangles.owners[visits], window.targets[uv]),
                items=(first + uv, first + uw, first_held + vw),
                bounds=(scanned[uv], scanned[uw], known.held[vw]),
            )

    @contextlib.contextmanager
    def adding(window: Window, is_first: bool) -> Iterator[Add]:
        yield Add(partial(add, window, known.of(window)))

    add_triangles(run, up, [known], adding, PURPOSE, wanted=OpenVisits(run, up, are_open))
