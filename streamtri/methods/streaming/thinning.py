"""Which held edges stay when room is made for a block.

An edge's chance of being held is kept in proportion to its *importance*, which grows with the degrees of its
ends so far. Chances can only fall, and an edge that stays has its weight divided by its chance of staying.

The draws are not independent. Edges that are expected to carry about the same load form a *group*, from which
the survivors are taken at even steps from a random start. So luck with one heavy edge is made up for by the next,
and much of the total's error cancels. A group ends before two of its edges would share a node. Any two edges of
a triangle are therefore drawn independently, which is what keeps every count unbiased.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtri.jit.arrays import unpack
from streamtri.jit.compiler import F64, U8, OutF32, OutI64, OutU8, kernel
from streamtri.jit.hashing import random_bits
from streamtri.jit.machine import at
from streamtri.methods.streaming.estimates import LEVELS, Estimates
from streamtri.methods.streaming.held import ABSENT, HeldEdges, Slots

_SPAN = 1 << 17  # the slots of one task; fixed, so that the draws do not depend on the threads
_BIN_SHIFT = 20  # leaves a float32 its exponent and three more bits, so eight bins to each doubling
_BINS = 1 << 31 - _BIN_SHIFT
_ONE_CLAIM = 1 << 40  # A bin keeps a count above this bit, and a sum below it.
_UNIT_BITS = 53  # Chances are added up as integers, which is quicker, in units of 2^-53.
_KINDS = 16  # Loads within the same power of two are of one kind, and each kind has one open group.
_STAMPS = 1 << 11  # Nodes that are equal modulo this count as one, which only ends a group early.

_DEGREES = 2 ** (np.arange(LEVELS) / 2)
_LOW, _HIGH = np.minimum.outer(_DEGREES, _DEGREES).ravel(), np.maximum.outer(_DEGREES, _DEGREES).ravel()
# By the levels of an edge's two ends. A steeper importance would serve the total at the cost of the small nodes.
_IMPORTANCE = _HIGH**0.2 * _LOW**0.08
_LOADS = _LOW * np.sqrt(_HIGH)


class _Span(NamedTuple):
    held: Slots
    claims: OutF32  # weight x importance, to which the chance of staying is proportional
    loads: OutF32  # weight x the triangles expected, up to a constant


def thin_out(held: HeldEdges, keep: int, estimates: Estimates, key: np.uint64) -> None:
    """Leave at most `keep` edges, all changes having been counted."""
    claims, loads = estimates.spare[: 2 * held.count].reshape(2, -1)
    parts = [slice(start, start + _SPAN) for start in range(0, held.count, _SPAN)]
    spans = [_Span(held.slots.cut(part), claims[part], loads[part]) for part in parts]
    attempt = 0

    def judge(span: _Span) -> np.ndarray:
        histogram = np.zeros(_BINS, np.int64)
        _judge(span, estimates.nodes.levels, _IMPORTANCE, _LOADS, histogram)
        return np.stack([histogram // _ONE_CLAIM, histogram & _ONE_CLAIM - 1])

    def draw(number: int) -> None:
        stamps, groups, due = (
            np.zeros(_KINDS * _STAMPS, np.uint8),
            np.zeros(_KINDS, np.uint8),
            np.zeros(_KINDS, np.int64),
        )
        _draw(spans[number], scale, key, attempt * len(spans) + number, stamps, groups, due)

    # The number that stay is random. It is aimed a little low, and should it still be too high, all draw again.
    while np.count_nonzero(held.slots.states) > keep:
        scale = _scale_for(keep - math.sqrt(keep) / 2, np.sum(estimates.each(judge, spans), axis=0))
        estimates.each(draw, range(len(spans)))
        attempt += 1
    held.drop_absent()


def _scale_for(wanted: float, histogram: np.ndarray) -> float:
    """The scale at which min(1, scale x claim) sums to `wanted`, or to a little less."""
    bins = np.flatnonzero(histogram[0])
    counts, low_bits = histogram[:, bins]
    sums = counts * ((bins << _BIN_SHIFT) - (-low_bits // counts)).astype(np.uint32).view(np.float32)
    certain = counts.sum() - counts.cumsum()  # if the claims above a bin are those that reach 1
    return float(((wanted - certain) / sums.cumsum()).max())


@kernel
def _judge(span: _Span, levels: U8, importance: F64, loads: F64, histogram: OutI64) -> None:
    """Fill in the span's claims and loads, and add the claims to a histogram.

    A bin has the number of its claims x _ONE_CLAIM, plus the sum of their low bits.
    """
    held = span.held
    for slot in range(len(span.claims)):
        a, b = unpack(held.edges[slot])
        cell = np.uint64(at(levels, a) * LEVELS + at(levels, b))
        span.claims[slot] = held.weights[slot] * importance[cell]
        span.loads[slot] = held.weights[slot] * loads[cell]
    for slot in range(len(span.claims)):
        bits, there = at(span.claims.view(np.uint32), slot), held.states[slot] != ABSENT
        histogram[np.uint64(bits >> _BIN_SHIFT)] += (_ONE_CLAIM + (bits & (1 << _BIN_SHIFT) - 1)) * there


@kernel
def _draw(
    span: _Span, scale: float, key: np.uint64, turn: int, stamps: OutU8, groups: OutU8, due: OutI64
) -> None:
    """Mark the edges that go as absent, and raise the weights of the rest.

    For each kind, `groups` has the number of its open group, and `stamps` the last group that had each node.
    `due` starts at random with each group and adds up its chances; an edge stays when it takes that past 1.
    """
    held, chances, load_bits, key = span.held, span.claims, span.loads.view(np.uint32), random_bits(key, turn)
    for slot in range(len(chances)):
        chances[slot] = min(np.float32(1), np.float32(scale) * chances[slot])
        span.loads[slot] /= chances[slot]
        held.weights[slot] /= chances[slot]
    for slot in range(len(chances)):
        if chances[slot] == 1:
            continue
        kind = np.uint64((at(load_bits, slot) >> 23) & (_KINDS - 1))
        a, b = unpack(held.edges[slot])
        row = np.int64(kind) * _STAMPS
        one, other, group = row + (a & (_STAMPS - 1)), row + (b & (_STAMPS - 1)), at(groups, kind)
        if (at(stamps, one) == group) | (at(stamps, other) == group):
            group = (group + 1) & 255
            groups[kind], due[kind] = group, random_bits(key, slot) >> np.uint64(64 - _UNIT_BITS)
        stamps[np.uint64(one)] = stamps[np.uint64(other)] = group
        total = due[kind] + np.int64(chances[slot] * 2.0**_UNIT_BITS)
        due[kind] = total & (1 << _UNIT_BITS) - 1
        held.states[slot] *= total >> _UNIT_BITS
