"""Dividing the nodes into patches, so that most groups have both homes in one.

The two homes of each group are joined in a union-find forest, unless their *cluster* would grow too heavy. A node's
weight is the number of its groups. Clusters that grew to their full size at once would be stringy and entwined, so
the limit starts low and rises with each sweep. A sweep leaves to the next only the pairs that it could not join.
"""

from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.jit.arrays import set_bit
from streamtri.jit.compiler import U32, OutI64, OutU32, helper, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.measures.chains.groups import Groups

_GROWTH, _LEAST_LIMIT = 8, 24  # of the limit from one sweep to the next, and in the first
_MOST_WEIGHT = (1 << 32) - 1
_AHEAD = 32  # homes, whose words start loading early


class _Forest(NamedTuple):
    words: OutU32  # a node's parent; for a root, the weight of its cluster and at last its patch
    has_parent: OutU32  # a bit for each node


def forest_bytes(nodes: int) -> int:
    return 4 * nodes + nodes // 8


def divide(run: Run, groups: Groups, nodes: int, weight: int) -> np.ndarray:
    """Replace each home by its patch, and return how many groups each patch has.

    No patch has more than that `weight`, unless it is a single node.
    """
    forest = _Forest(zeros(nodes, np.uint32), zeros(nodes // 32 + 1, np.uint32))
    for span in groups.scan("weighing nodes"):
        _weigh(groups.read_homes(span), forest.words)
    limits, pairs = [weight], groups.homes
    while limits[-1] // _GROWTH >= _LEAST_LIMIT:
        limits.append(limits[-1] // _GROWTH)
    run.scans += 2  # Together the later sweeps are about as long as the first.
    for limit in reversed(limits):
        apart, spans = run.scratch.column(np.uint32), steps(len(pairs) // 2, 8)
        for start, stop in run.track(spans, len(spans), "clustering"):
            some = pairs.read(2 * start, 2 * stop)
            apart.append(some[: _join(some, forest, limit)])
        pairs = apart
    sizes = np.zeros(_pack(forest, weight), np.int64)
    for span in groups.scan("finding patches"):
        _find_patches(homes := groups.read_homes(span), forest, sizes)
        groups.homes.write(2 * span[0], homes)
    return sizes


@helper
def _has_parent(forest: _Forest, node: int) -> int:
    return at(forest.has_parent, node >> 5) >> (node & 31) & 1


@helper
def _root(forest: _Forest, node: int) -> int:
    """The node then has the root as its parent."""
    root = node
    while _has_parent(forest, root):
        root = at(forest.words, root)
    if root != node:
        forest.words[np.uint64(node)] = root
    return root


@helper
def _look_ahead(forest: _Forest, homes: U32, place: int) -> None:
    """Start loading the word of a later home, and that of a nearer one's parent."""
    prefetch(forest.words, at(homes, min(place + _AHEAD, len(homes) - 1)))
    near = at(homes, min(place + _AHEAD // 2, len(homes) - 1))
    prefetch(forest.words, at(forest.words, near) * _has_parent(forest, near))


@kernel
def _weigh(homes: U32, weights: OutU32) -> None:
    for place in range(len(homes)):
        prefetch(weights, at(homes, min(place + _AHEAD, len(homes) - 1)))
        weights[homes[place]] = min(at(weights, homes[place]) + 1, _MOST_WEIGHT)


@kernel
def _join(pairs: OutU32, forest: _Forest, limit: int) -> int:
    """The roots of the pairs that stay apart move to the front. Returns where they end."""
    apart = 0
    for place in range(0, len(pairs), 2):
        _look_ahead(forest, pairs, place)
        _look_ahead(forest, pairs, place + 1)
        heavy, light = _root(forest, at(pairs, place)), _root(forest, at(pairs, place + 1))
        if heavy == light:
            continue
        if at(forest.words, heavy) < at(forest.words, light):
            heavy, light = light, heavy
        weight = at(forest.words, heavy) + at(forest.words, light)
        if weight <= limit:
            forest.words[heavy], forest.words[light] = weight, heavy
            set_bit(forest.has_parent, 0, light)
        else:
            pairs[apart], pairs[apart + 1] = heavy, light
            apart += 2
    return apart


@kernel
def _pack(forest: _Forest, limit: int) -> int:
    """Give each root a patch, which light clusters share. Returns the number of patches."""
    patch = weight = 0
    for node in range(len(forest.words)):
        if not _has_parent(forest, node):
            own = at(forest.words, node)
            if own and weight and weight + own > limit:
                patch, weight = patch + 1, 0
            forest.words[node], weight = patch, weight + own
    return patch + 1


@kernel
def _find_patches(homes: OutU32, forest: _Forest, sizes: OutI64) -> None:
    for place in range(len(homes)):
        _look_ahead(forest, homes, place)
        homes[place] = at(forest.words, _root(forest, at(homes, place)))
        sizes[homes[place]] += place % 2 == 0 or homes[place] != homes[place - 1]
