"""From sorted keys to the entries of lists, with their directions and weights. Uses only NumPy.

An edge's key has the rank of its list's node in the high half and the entry in the low half. In a directed graph
each arc has a key, with the entry shifted left by a bit, which is 1 for an arc from the entry to the list's node.
"""

from typing import NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.store.format import IN, OUT

MOST_DIRECTED_NODES = 2**31


class Entries(NamedTuple):
    """The list of nodes[i] has targets[starts[i] : starts[i + 1]]. Nodes with no entry are left out."""

    nodes: np.ndarray
    starts: np.ndarray
    targets: np.ndarray
    directions: np.ndarray | None  # a byte for each entry
    weights: np.ndarray | None  # as the store has them
    keys: int  # how many they were made from
    zeros: int  # how many of those had the weight 0


def starts_of_groups(values: np.ndarray) -> np.ndarray:
    """Where each stretch of equal values starts, and then where the last ends."""
    changes = np.ones(len(values) + 1, bool)
    np.not_equal(values[1:], values[:-1], out=changes[1:-1])
    return changes.nonzero()[0]


def count_zeros(weights: np.ndarray | None) -> int:
    return 0 if weights is None else len(weights) - int(np.count_nonzero(weights))


def entries_of(keys: np.ndarray, weights: np.ndarray | None, directed: bool = False) -> Entries:
    """From distinct ascending keys."""
    if weights is not None and not np.isfinite(weights).all():
        raise InputError("the weights of a repeated edge add up to more than a float holds; scale them down")
    count, zeros, directions = len(keys), count_zeros(weights), None
    if directed:
        bounds = starts_of_groups(keys >> np.uint64(1))
        firsts, lasts = bounds[:-1], bounds[1:] - 1
        inward = (keys.astype(np.uint8) & 1).view(bool)
        has_out, has_in = ~inward[firsts], inward[lasts]
        directions = has_out * np.uint8(OUT) | has_in * np.uint8(IN)
        if weights is not None:
            weights = np.column_stack(
                [np.where(has_out, weights[firsts], 0), np.where(has_in, weights[lasts], 0)]
            )
            weights = weights.reshape(-1)
        keys = keys[firsts]
    targets, sources = keys.astype(np.uint32), keys.view(np.uint32)[1::2]
    targets >>= directed
    starts = starts_of_groups(sources)
    return Entries(sources[starts[:-1]].astype(np.int64), starts, targets, directions, weights, count, zeros)


def pack_directions(directions: np.ndarray) -> np.ndarray:
    """Four to a byte, the first in the lowest bits."""
    words = np.concatenate([directions, np.zeros(-len(directions) % 4, np.uint8)]).view(np.uint32)
    return (words | words >> 6 | words >> 12 | words >> 18).astype(np.uint8)
