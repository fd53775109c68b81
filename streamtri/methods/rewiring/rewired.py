"""From a graph to a random one with the same degrees: how long to mix, and the new lists."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.errors import Doubt
from streamtri.ingest.building.list_writer import Listing
from streamtri.ingest.building.target import EdgeData
from streamtri.methods.rewiring.mixing import Mixer, mixing_need
from streamtri.methods.rewiring.switches import make_list_keys
from streamtri.sorting.keys import Sorter, sorter_bytes
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.lists import Lists
from streamtri.store.store import Store

_USUAL_ROUNDS = 20  # where every trial succeeds. docs/reference/chance.md has the evidence.
_SWITCHES_TO_JUDGE_BY = 100
# Where few trials succeed, the default stops at this many trials, but at no fewer and no more rounds than these.
_MOST_TRIALS, _LEAST_LIMIT, _GREATEST_LIMIT = 1 << 27, 200, 20_000


class Rewired(NamedTuple):
    graph: Store
    rounds: int
    warnings: list[str]


def rewiring_needs(graph: Outline, threads: int) -> list[Need]:
    return [mixing_need(graph, threads), Need("sorting the edges", sorter_bytes(threads, graph.entries))]


def rewired(run: Run, work: Workspace, graph: Store, seed: int, rounds: int | None = None) -> Rewired:
    """The new graph has its lists in scratch space, and shares the columns of its nodes with the old."""
    mixer = Mixer(run, graph, seed, run.budget.plan(partial(rewiring_needs, Outline.of(graph))))
    warnings = mix(mixer, rounds)
    edges, rounds = mixer.edges, mixer.rounds
    del mixer  # to make room for sorting
    sorter = _sorted_runs(run, work, edges)
    del edges
    up = _merged_lists(work, sorter, graph.nodes)
    assert up.entries == graph.edges, "a switch never repeats an edge"
    header = replace(graph.header, max_up=up.longest, directed=False, weighted=False)
    columns = {name: graph.columns[name] for name in header.columns()}
    return Rewired(Store(header, up, columns), rounds, warnings)


def mix(mixer: Mixer, rounds: int | None) -> list[str]:
    """Mix for so many rounds, or else for as long as the graph needs. Returns any warning.

    If only a share q of the edges can move, a trial succeeds with about the chance q^2, and mixing takes 1/q times as
    long. So the first rounds measure that chance, and then the number of all further rounds is fixed. To stop at some
    number of switches instead would favour the graphs that allow many.
    """
    edges, wanted = len(mixer.edges), 0
    if edges < 2:
        return []
    if rounds is None:
        limit = min(max(_MOST_TRIALS // edges, _LEAST_LIMIT), _GREATEST_LIMIT)
        while mixer.switches < _SWITCHES_TO_JUDGE_BY and 2 * mixer.rounds <= limit:
            mixer.mix(max(1, mixer.rounds))
        if mixer.switches:
            wanted = math.ceil(_USUAL_ROUNDS * math.sqrt(mixer.rounds * edges / mixer.switches))
        rounds = min(wanted, limit)
    mixer.mix(rounds)
    if not mixer.switches:
        text = "no two edges could be switched, so rewiring changed nothing; these degrees may allow no other graph"
    elif wanted > rounds:
        text = (
            "so few edges can be switched that rewiring may have stayed close to the graph itself; "
            f"use --rounds {10 ** len(str(wanted))} to mix for long enough"
        )
    else:
        return []
    return [Doubt("few-switches", text)]


def _sorted_runs(run: Run, work: Workspace, edges: Column) -> Sorter:
    sorter = Sorter(run, work, len(edges))
    spans = [
        (start, min(start + sorter.run_keys, len(edges))) for start in range(0, len(edges), sorter.run_keys)
    ]

    def fill(span: Span, keys: np.ndarray, _: np.ndarray) -> int:
        make_list_keys(edges.read(*span, keys))
        return span[1] - span[0]

    for _ in run.track(sorter.make_runs(fill, spans), len(spans), "sorting edges"):
        pass
    return sorter


def _merged_lists(work: Workspace, sorter: Sorter, nodes: int) -> Lists:
    listing = Listing(work, nodes, EdgeData())
    for _ in listing.add(sorter, "merging edges"):
        pass
    return listing.finish()
