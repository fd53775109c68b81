"""Row numbers for the nodes that have a `down` list, the only ones that a scan of `up` lists looks up.

On a web graph that is about one node in three.
"""

import weakref
from functools import partial

import numpy as np

from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import has_row, row_of
from streamtri.jit.compiler import U32, U64, OutU32, kernel
from streamtri.store.lists import Lists
from streamtri.store.store import Store

_counted = weakref.WeakKeyDictionary[Lists, int]()  # A job asks several times as it plans.


class Rows(Field):
    """Once started, it has the rows as the `index` of a `NodeSet`, and their `degrees` with a spare one at the end."""

    def __init__(self, graph: Outline) -> None:
        self._graph, self.count = graph, _count_rows(graph)
        self.kept_bytes = set_bytes(graph.nodes) + 4 * self.count

    def start(self, run: Run, spare: int = 0) -> None:
        if hasattr(self, "index"):
            return
        graph = self._graph.store
        rows = NodeSet.where(run, graph.nodes, partial(_are_named, graph))
        self.index, self.rows_of = rows.index, rows.rows_of
        self.degrees = zeros(self.count + 1, np.uint32)
        run.each(
            lambda span: _keep(span[0], graph.degrees(*span), self.index, self.degrees),
            steps(graph.nodes, 16),
            "degrees",
        )


def _count_rows(outline: Outline) -> int:
    if outline.is_guess:
        return min(outline.nodes, outline.entries)
    if (graph := outline.store).up not in _counted:
        _counted[graph.up] = sum(
            int(np.count_nonzero(_are_named(graph, span))) for span in steps(graph.nodes, 16)
        )
    return _counted[graph.up]


def _are_named(graph: Store, span: Span) -> np.ndarray:
    return graph.degrees(*span) > np.diff(graph.up.bounds(*span))


@kernel
def _keep(first: int, degrees: U32, index: U64, kept: OutU32) -> None:
    for i in range(len(degrees)):
        if has_row(index, first + i):
            kept[np.uint64(row_of(index, first + i))] = degrees[i]
