"""The best missing links of some nodes: two hops out, or in a two-mode graph three."""

from collections.abc import Iterator

import numpy as np

from streamtri.analysis.candidates import SCORES, Search
from streamtri.analysis.three_hops import ThreeHops
from streamtri.analysis.two_hops import TwoHops
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.store.gather import take
from streamtri.store.store import Store
from streamtri.tables.blocks import Block

Asked = np.ndarray | range  # the positions of some nodes, or those of all nodes or of a whole side


def recommended(run: Run, graph: Store, asked: Asked, k: int, score: str) -> Iterator[Block]:
    """At least one block of rows: the best `k` candidates for each of the nodes."""
    kind, k = _kind(graph.sides is not None), max(1, min(k, graph.nodes))
    spans = steps(len(asked), max(LIMITS.window_bytes // kind.most_nodes(graph), 256 * k)) or [(0, 0)]
    threads = min(run.threads, len(spans)) if graph.has_down_lists else 1  # A scan uses all threads itself.
    every, degree = isinstance(asked, range), _greatest_degree(graph, asked)
    search = kind(run, graph, k, SCORES.index(score), threads, every, degree)

    def block(span: Span) -> Block:
        some = asked[span[0] : span[1]]
        return search.block(np.arange(some.start, some.stop) if isinstance(some, range) else some)

    if graph.has_down_lists:
        return run.track(run.map(block, spans, search.tasks), len(spans), "searching")
    return map(block, spans)


def recommending_need(graph: Outline, is_two_mode: bool, asked: Asked | None, k: int, score: str) -> Need:
    """`asked` is None while the graph is a guess."""
    degree = graph.max_degree if asked is None else _greatest_degree(graph.store, asked)
    return _kind(is_two_mode).need(graph, k, SCORES.index(score), degree)


def _kind(is_two_mode: bool) -> type[Search]:
    return ThreeHops if is_two_mode else TwoHops


def _greatest_degree(graph: Store, asked: Asked) -> int:
    return graph.header.max_degree if isinstance(asked, range) else int(take(graph.degree, asked).max())
