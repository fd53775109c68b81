"""Buriol's three-pass estimators (Buriol, Frahling, Leonardi, Marchetti-Spaccamela and Sohler, "Counting
Triangles in Data Streams").

The first pass measures the stream, which takes only the lists' offsets. The second draws all samples,
one from each of equal stretches of the stream. The third looks for the edges that they await, which are
kept in one sorted table.

    edge       a uniform edge (a,c) and other node v; hits if (a,v) and (c,v) exist;  T = b m (n - 2) / 3
    incidence  a uniform wedge; hits if it is closed;                                 T = b W / 3

Memory: 32 or 8 bytes a sample, and none for the nodes.
"""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.passes import Algorithm, Needs, Pass, Slab
from streamtri.engine.run import Run
from streamtri.errors import check_range
from streamtri.jit.arrays import list_range, lower_bound, pack_edge, unpack
from streamtri.jit.compiler import U64, OutU64, helper, kernel
from streamtri.jit.hashing import derive_seed, random_below, random_bits, random_pair, random_unit
from streamtri.jit.lanes import LANES, equal, load_first, splat
from streamtri.jit.machine import at
from streamtri.methods.estimate import Plan
from streamtri.methods.intervals import from_hits
from streamtri.store.lists import Window, count_wedges
from streamtri.store.store import Store

_EDGE_SAMPLES, _WEDGE_SAMPLES = 1_000_000, 1_500_000


def _needs(samples: int, *, of_wedges: bool) -> Needs:
    check_range("samples", samples, 1, 2**40)
    return Needs((8 if of_wedges else 32) * samples, reads_down=of_wedges)


def need_edge(graph: Outline, threads: int, samples: int = _EDGE_SAMPLES) -> Need:
    return _needs(samples, of_wedges=False).need(graph, threads)


def need_incidence(graph: Outline, threads: int, samples: int = _WEDGE_SAMPLES) -> Need:
    return _needs(samples, of_wedges=True).need(graph, threads)


def plan_edge(run: Run, graph: Store) -> Plan:
    return Plan(3)


plan_incidence = plan_edge


class _Stream:
    """The three passes, apart from what a sample is."""

    def __init__(self) -> None:
        self.length = 0
        self._before: dict[int, int] = {}  # by the first node of each slab

    def measure(self, size: Callable[[Slab], int]) -> Pass:
        def take(value: tuple[int, int]) -> None:
            self._before[value[0]] = self.length
            self.length += value[1]

        return Pass(lambda slab: (slab.span[0], size(slab)), take)

    def draw(self, draw: Callable[[Slab, int], None]) -> Pass:
        return Pass(lambda slab: draw(slab, self._before[slab.span[0]]))

    def find(self, awaited: np.ndarray) -> Generator[Pass, None, np.ndarray]:
        """Those of some edges that exist, ascending and as often as they were given. Overwrites `awaited`."""
        awaited.sort()
        starts = np.searchsorted(awaited, np.array(list(self._before), np.uint64) << np.uint64(32))
        parts = dict(zip(self._before, np.split(awaited, starts[1:]), strict=True))
        found = 0

        def look(slab: Slab) -> np.ndarray:
            part = parts[slab.span[0]]
            return part[: _keep_present(slab.up, part)] if len(part) else part

        def take(present: np.ndarray) -> None:
            nonlocal found
            awaited[found : found + len(present)] = present
            found += len(present)

        yield Pass(look, take)
        return awaited[:found]


def passes_edge(run: Run, graph: Store, seed: int, samples: int = _EDGE_SAMPLES) -> Algorithm:
    yield _needs(samples, of_wedges=False)
    if not graph.wedges:
        return from_hits(0, samples, 0)
    stream, awaited, key = _Stream(), zeros(2 * samples, np.uint64), derive_seed(seed)
    yield stream.measure(lambda slab: graph.up.start(slab.span[1]) - graph.up.start(slab.span[0]))
    yield stream.draw(
        lambda slab, before: _draw_edges(slab.up, before, stream.length, graph.nodes, key, awaited)
    )
    table = zeros(2 * samples, np.uint64)
    table[:] = awaited
    present = yield from stream.find(table)
    return from_hits(_count_both(awaited, present), samples, graph.edges * (graph.nodes - 2) / 3)


def passes_incidence(run: Run, graph: Store, seed: int, samples: int = _WEDGE_SAMPLES) -> Algorithm:
    yield _needs(samples, of_wedges=True)
    if not graph.wedges:
        return from_hits(0, samples, 0)
    stream, awaited, key = _Stream(), zeros(samples, np.uint64), derive_seed(seed)
    yield stream.measure(lambda slab: count_wedges(graph.degrees(*slab.span)))
    yield stream.draw(
        lambda slab, before: _draw_wedges(slab.up, slab.down, before, stream.length, key, awaited)
    )
    present = yield from stream.find(awaited)
    return from_hits(len(present), samples, stream.length / 3)


@helper
def _samples_before(place: Any, length: int, samples: int, key: Any) -> Any:
    """Sample i lies at a uniform point of the i-th stretch of the stream."""
    stretches = place / length * samples
    whole = np.int64(stretches)
    return whole + np.int64(random_unit(key, whole) < stretches - whole)


@kernel
def _draw_edges(up: Window, before: int, length: int, nodes: int, key: np.uint64, awaited: OutU64) -> None:
    first, offsets, targets = up
    samples, picks = len(awaited) // 2, random_bits(key, -1)
    sample = _samples_before(before, length, samples, key)
    for index in range(len(offsets) - 1):
        start, stop = list_range(offsets, index)
        end = _samples_before(before + stop, length, samples, key)
        while sample < end:
            a, c = first + index, at(targets, start + random_below(picks, 2 * sample, stop - start))
            v = random_below(picks, 2 * sample + 1, nodes - 2)
            v += v >= c
            v += v >= a
            awaited[2 * sample], awaited[2 * sample + 1] = pack_edge(a, v), pack_edge(c, v)
            sample += 1


@kernel
def _draw_wedges(up: Window, down: Window, before: int, length: int, key: np.uint64, awaited: OutU64) -> None:
    picks, sample = random_bits(key, -1), _samples_before(before, length, len(awaited), key)
    for index in range(len(up.offsets) - 1):
        up_start, up_stop = list_range(up.offsets, index)
        down_start, down_stop = list_range(down.offsets, index)
        ups = up_stop - up_start
        degree = ups + down_stop - down_start
        before += degree * (degree - 1) // 2
        end = _samples_before(before, length, len(awaited), key)
        while sample < end:
            i, j = random_pair(picks, sample, degree)
            a = at(up.targets, up_start + i) if i < ups else at(down.targets, down_start + i - ups)
            b = at(up.targets, up_start + j) if j < ups else at(down.targets, down_start + j - ups)
            awaited[sample] = pack_edge(a, b)
            sample += 1


@kernel
def _keep_present(up: Window, keys: OutU64) -> int:
    """Keys and lists both ascend, so one walk along each list serves all its keys."""
    first, offsets, targets = up
    kept, walked, place, stop = 0, -1, 0, 0
    for i in range(len(keys)):
        node, target = unpack(keys[i])
        if node != walked:
            walked, (place, stop) = node, list_range(offsets, node - first)
        while place + LANES < stop and at(targets, place + LANES - 1) < target:
            place += LANES
        keys[np.uint64(kept)] = keys[i]
        kept += equal(load_first(targets, place, min(LANES, stop - place)), splat(target)) != 0
    return kept


@helper
def _holds(ascending: U64, key: Any) -> bool:
    place = lower_bound(ascending, 0, len(ascending), key)
    return place < len(ascending) and ascending[place] == key


@kernel
def _count_both(awaited: U64, present: U64) -> int:
    hits = 0
    for i in range(0, len(awaited), 2):
        hits += _holds(present, awaited[i]) and _holds(present, awaited[i + 1])
    return hits
