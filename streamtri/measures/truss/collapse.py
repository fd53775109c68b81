"""Letting a dense part of a held graph fall as a `Matrix`, where removing its triangles one by one would take long.

The part is guessed from some edges that have just fallen. A poor guess costs time but changes no result: an edge with
any triangle outside the part is fixed in the matrix, and left to `peeling`, which goes on with whatever is due.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamtri.measures.crowds import Edges, edges_among
from streamtri.measures.truss.matrix import Matrix
from streamtri.store.lists import Window

_MOST_SAMPLES, _SAMPLED_ENTRY_BYTES = 128, 12
# The share that must have a node as a neighbour. A node too many costs little, and one too few much.
_SHARE_OF_SAMPLES = 1 / 32


def guess_part(
    ends: Iterable[int], level: int, room: int, neighbours: Callable[[int, int], np.ndarray]
) -> np.ndarray:
    """The nodes that several of one node's neighbours have as neighbours, ascending. It takes at most `room` bytes.

    That one is, of the `ends` of some fallen edges, the one with most neighbours left that is no hub.
    `neighbours(node, most)` gives those that a node still has, or none if its lists are longer than `most`.
    """
    near = max((neighbours(node, 8 * level) for node in ends), key=len)
    longest = 2 * max(len(near), level)  # A hub would bring in too much.
    samples = near[
        :: 1 + len(near) // min(_MOST_SAMPLES, 1 + room // (_SAMPLED_ENTRY_BYTES * longest))
    ].tolist()
    named = np.concatenate([near, *(neighbours(each, longest) for each in samples)])
    nodes, hits = np.unique(named, return_counts=True)
    return nodes[hits > max(1, _SHARE_OF_SAMPLES * len(samples))]


def collapse(
    held: Window, supports: np.ndarray, nodes: np.ndarray, level: int, most: int
) -> Iterator[tuple[Edges, np.ndarray]]:
    """Yields the part's edges in batches, each with a mark on those that have fallen at the level.

    The `supports` of the others are then up to date. An edge whose support is above `most` is gone already.
    """

    def edges() -> Iterator[Edges]:
        batches = edges_among(held, nodes.astype(np.int64), 0, nodes)
        return (some.part(supports[some.entries] <= most) for some in batches)

    matrix, left = Matrix(len(nodes)), 0
    for some in edges():
        matrix.add(some)
        left += len(some.entries)
    for some in edges():
        supports[some.entries] = outside = supports[some.entries] - matrix.supports(some)
        matrix.fix(some.part(outside > 0))
    # A pass costs about as much for each edge as `peeling` does for each triangle. So a slow end is left to that.
    while left and (removed := matrix.remove_weak(level)[0]) * min(level, len(nodes)) >= left:
        left -= removed
    for some in edges():
        kept = some.part(is_kept := matrix.has(some))
        supports[kept.entries] += matrix.supports(kept)
        yield some, ~is_kept
