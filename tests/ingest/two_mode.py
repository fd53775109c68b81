"""What the tests of two-mode graphs share: a store's content in plain Python, and what it should be."""

from typing import NamedTuple

import numpy as np


class Content(NamedTuple):
    sides: tuple[set, set]  # of ids as text
    edges: dict  # {(id on side 0, id on side 1): weight or None}


def expected(edges, alone=((), ())):
    """From pairs, or from a dict of their weights. `alone` has further nodes for each side."""
    weights = edges if isinstance(edges, dict) else dict.fromkeys(map(tuple, edges))
    sides = tuple(
        {str(each) for each in [*(edge[side] for edge in weights), *alone[side]]} for side in (0, 1)
    )
    return Content(sides, {(str(a), str(b)): weight for (a, b), weight in weights.items()})


def content(store):
    ids = list(map(str, (store.ids if store.names is None else store.names).map(0, store.nodes).tolist()))
    first, positions, window = (
        store.sides[0],
        store.by_rank.map(0, store.nodes),
        store.up.window(0, store.nodes),
    )
    ends = np.sort([positions.repeat(np.diff(window.offsets)), positions[window.targets]], axis=0)
    assert np.all(ends[0] < first) and np.all(ends[1] >= first)
    sides = set(ids[:first]), set(ids[first:])
    assert tuple(map(len, sides)) == store.sides
    weights = store.weights(0, store.edges).tolist() if store.header.weighted else [None] * store.edges
    return Content(sides, {(ids[a], ids[b]): weight for a, b, weight in zip(*ends, weights, strict=True)})
