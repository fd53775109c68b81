"""Every triangle once, as the ranks of its corners."""

from collections.abc import Iterator

import numpy as np

from streamtri.engine.outline import ListSizes
from streamtri.engine.rounds import Rounds, least_held_bytes
from streamtri.engine.run import Run
from streamtri.jit.compiler import OutU32, kernel
from streamtri.jit.machine import at
from streamtri.measures.search import Search, Triangles
from streamtri.store.lists import Lists, Window


def least_bytes(up: ListSizes) -> int:
    return 2 * Search(up).thread_bytes + least_held_bytes(up)


def list_corners(run: Run, up: Lists, spare: int) -> Iterator[np.ndarray]:
    """Arrays of three rows: u, v and w. `spare` is what it may take beyond `least_bytes`."""
    search = Search(up)

    def visit(held: Window, window: Window) -> Iterator[np.ndarray]:
        for triangles in search.batches(held, window):
            corners = np.empty((3, len(triangles.uw)), np.uint32)
            _fill_corners(window, triangles, corners[0], corners[1], corners[2])
            yield corners

    return Rounds(run, up, spare).in_order(visit, "listing")


@kernel
def _fill_corners(window: Window, triangles: Triangles, us: OutU32, vs: OutU32, ws: OutU32) -> None:
    for visit in range(len(triangles.uv)):
        u, v = window.first + at(triangles.owners, visit), window.targets[triangles.uv[visit]]
        for i in range(triangles.ends[visit], triangles.ends[visit + 1]):
            us[i], vs[i], ws[i] = u, v, window.targets[triangles.uw[i]]
