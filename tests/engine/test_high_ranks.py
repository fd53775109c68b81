"""Ranks of 2^31 and more, through each part that handles them. Large arrays are only touched where they are used."""

import math

import networkx as nx
import numpy as np
import pytest

from streamtri.engine.memory import zeros
from streamtri.engine.narrow import Widths
from streamtri.engine.run import Run
from streamtri.engine.tally import Tally
from streamtri.ingest.building import degrees, ranking, stages
from streamtri.ingest.building.degree_table import DegreeTable
from streamtri.ingest.building.list_writer import Listing, _Lists
from streamtri.ingest.building.target import EdgeData
from streamtri.methods.exact import dense, sparse
from streamtri.sorting.keys import Sorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.packed_column import ColumnPacker
from streamtri.store.packed_lists import BLOCK_LISTS, PackedLists, encode_lists

NODES = 3000
FIRST = 2**31 - NODES // 2  # so that lists reach across 2^31
ORACLE = nx.powerlaw_cluster_graph(NODES, 6, 0.7, seed=1)
PAIRS = (np.array(ORACLE.edges) + FIRST).astype(np.uint32)


@pytest.fixture(scope="module")
def up():
    """The oracle's lists, sorted and packed as import does, after FIRST empty ones. Those are copies of one block."""
    with Run(threads=2) as run:
        sorter, listing = (
            Sorter(run, work := Workspace(run), len(PAIRS)),
            Listing(work, FIRST + NODES, EdgeData()),
        )

        def fill(pairs, keys, _):
            keys[: len(pairs)] = pairs.reshape(-1).view(np.uint64)
            return stages._make_keys(keys[: len(pairs)], False)

        list(sorter.make_runs(fill, np.array_split(PAIRS, 3)))
        listing._waiting = _Lists(FIRST, *listing._waiting[1:])
        list(listing.add(sorter, ""))
        packed = listing.finish()
        index, data = (each.read(0, len(each)) for each in (packed.index, packed.data))
    whole, rest = (
        encode_lists(np.zeros(lists + 1, np.int64), np.zeros(0, np.uint32), last=True)
        for lists in (BLOCK_LISTS, FIRST % BLOCK_LISTS)
    )
    empty = np.concatenate([np.tile(whole.data, FIRST // BLOCK_LISTS), rest.data])
    rows = [
        np.arange(FIRST // BLOCK_LISTS + 1)[:, None] * whole.rows,
        index.reshape(-1, 3) + np.array([FIRST, 0, len(empty)]),
    ]
    return PackedLists(
        Column.of(np.concatenate(rows).ravel()), Column.of(np.append(empty, data)), packed.longest
    )


def test_lists(up):
    window = up.window(FIRST, FIRST + NODES)
    for node in range(0, NODES, 7):
        expected = sorted(FIRST + other for other in ORACLE[node] if other < node)
        assert window.part(FIRST + node, FIRST + node + 1).targets.tolist() == expected


@pytest.mark.parametrize("loop", ["sparse", "dense"])
def test_counts(up, loop):
    end = FIRST + NODES + -(FIRST + NODES) % 8
    counters = Tally(FIRST + NODES, widths=Widths(8, 16, end, end))
    if loop == "sparse":
        window = up.window(FIRST, FIRST + NODES)
        sparse.count_window(window, window, up.longest, counters.mine())
    else:
        with Run(threads=2) as run:
            dense.count(run, up, 1 << 30, (0, up.nodes), counters)
    counts = counters.counts()
    expected = list(nx.triangles(ORACLE).values())
    assert counts[FIRST:].tolist() == expected
    assert counts.take(np.arange(FIRST, FIRST + NODES, dtype=np.uint32)).tolist() == expected


def test_degrees():
    table, hub = DegreeTable(FIRST + NODES), FIRST + NODES - 1
    table.add(PAIRS.reshape(-1), as_pairs=True)
    table.add(np.full(70_000, hub, np.uint32))
    table.finish()
    expected = [degree + 70_000 * (FIRST + node == hub) for node, degree in ORACLE.degree]
    assert (table.scores((FIRST, FIRST + NODES)) >> 1).tolist() == expected
    assert table.degrees(np.arange(FIRST, FIRST + NODES, dtype=np.uint32)).tolist() == expected


def test_ranks_and_their_columns():
    blocks = math.ceil((FIRST + NODES) / 1024)
    words, firsts = zeros(1024 * blocks, np.uint16), zeros(64 * blocks, np.uint32)
    start, classes = 1024 * (blocks - 3), np.random.default_rng(1).integers(1, 9, 3072)
    ranking._number(classes, words[start:], firsts[-192:])
    firsts[-192 + 63] = FIRST  # as if so many hubs came first
    ranking._add_up(firsts[-192:], np.zeros(4, np.int64), np.zeros(64, np.int64))
    ranking._list_codes(words, start, 0, ranks := np.empty(3072, np.uint32))
    assert ranks.tolist() == list(range(start, start + 3072))
    ranking._look_up(ranks, words, firsts)
    order = np.argsort(-classes, kind="stable")
    assert ranks[order].tolist() == list(range(FIRST, FIRST + 3072))
    degrees._invert(ranks, start, FIRST, positions := np.zeros(3072, np.uint32))
    assert positions.tolist() == (start + order).tolist()
    packer = ColumnPacker(lambda dtype: Column.of(np.zeros(0, dtype)), np.uint32)
    packer.add_many(3072, lambda span: ranks[span[0] : span[1]], map)
    assert packer.finish().map(0, 3072).tolist() == ranks.tolist()
