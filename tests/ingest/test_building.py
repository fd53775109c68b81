"""Every way of building a graph, against the store's definition written out in plain Python."""

import math
import os
import statistics
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import h5py
import numpy as np
import pytest

import streamtri
from streamtri.api.graph import store_of
from streamtri.engine.run import Run
from streamtri.ingest.batches import NamedPairs, Pairs
from streamtri.ingest.building.collecting import Collector
from streamtri.ingest.building.small import build_small
from streamtri.ingest.building.stages import Build
from streamtri.ingest.building.target import Destination, EdgeData, made_origin
from streamtri.sorting.workspace import Workspace
from streamtri.store.format import IN, OUT
from streamtri.store.reader import StoreFile
from streamtri.store.texts import Texts

RELEASED = Path(__file__).parents[1] / "store" / "released"
IDS = {
    "dense": lambda n: n,
    "gaps": lambda n: 3 * n + 1,
    "sparse": lambda n: n * 7_000_003,
    "signed": lambda n: n if n % 3 else -n * 10**15,
    "unsigned": lambda n: n if n % 3 else 2**64 - 1 - n,
    "names": lambda n: f"é{n}",
}
MERGES = {"sum": math.fsum, "max": max, "min": min, "mean": statistics.fmean}


def made_lines(kind):
    """Groups of (source, target, weight) with hubs, loops and repeats, each with `both_ways` and `declares`."""
    random = np.random.default_rng(3)

    def some(count):
        ends = (300 * random.random((count, 2)) ** 3).astype(int).tolist()
        return [(IDS[kind](a), IDS[kind](b), random.normal()) for a, b in ends]

    alone = [(IDS[kind](n), IDS[kind](n), 0) for n in range(290, 320)]
    return [
        (some(700), False, False),
        (some(200), True, False),
        (alone, False, True),
        (some(1), False, False),
    ]


def batches_of(kind, groups):
    for lines, both_ways, declares in groups:
        ends = [end for line in lines for end in line[:2]]
        if kind == "names":
            batch = NamedPairs.of(Texts.of(ends))
        else:
            batch = Pairs(np.array(ends, {"dense": np.uint32, "unsigned": np.uint64}.get(kind, np.int64)))
        batch.declares, batch.both_ways = declares, both_ways
        batch.values = None if declares else np.array([line[2] for line in lines])
        yield batch


def lists_of(lists):
    window = lists.window(0, lists.nodes)
    return [part.tolist() for part in np.split(window.targets, window.offsets[1:-1])]


def whole(column):
    return column.map(0, len(column)).tolist()


def check(graph, groups, data):
    nodes = graph.names.map(0, graph.nodes).tolist() if graph.names else whole(graph.ids)
    ends = {end for lines, *_ in groups for line in lines for end in line[:2]}
    assert (nodes if graph.ids else sorted(nodes)) == sorted(ends)
    degree = Counter(end for lines, *_ in groups for a, b, _ in lines if a != b for end in (a, b))

    def degree_class(node):
        bits = f"{2 * degree[node] + 1:b}"
        return len(bits), bits[:2]

    rank = {node: place for place, node in enumerate(sorted(nodes, key=degree_class, reverse=True))}
    assert whole(graph.rank) == [rank[node] for node in nodes]
    assert [nodes[position] for position in whole(graph.by_rank)] == list(rank)
    arcs, neighbours = defaultdict(list), [set() for _ in nodes]
    for lines, both_ways, _ in groups:
        for a, b, weight in ((rank[a], rank[b], weight) for a, b, weight in lines if a != b):
            neighbours[a].add(b)
            neighbours[b].add(a)
            for arc in [(a, b), (b, a)][: 1 + both_ways] if data.directed else [(max(a, b), min(a, b))]:
                arcs[arc].append(weight)
    up = [sorted(v for v in each if v < u) for u, each in enumerate(neighbours)]
    assert lists_of(graph.up) == up
    assert lists_of(graph.down) == [sorted(v for v in each if v > u) for u, each in enumerate(neighbours)]
    degrees = list(map(len, neighbours))
    assert graph.degrees(0, graph.nodes).tolist() == degrees
    assert whole(graph.degree) == [degrees[rank[node]] for node in nodes]
    header, read = graph.header, [line for lines, _, declares in groups if not declares for line in lines]
    assert (header.wedges, header.max_degree) == (sum(math.comb(d, 2) for d in degrees), max(degrees))
    assert header.max_up == max(map(len, up))
    assert (header.origin["edges_read"], header.origin["loops"]) == (
        len(read),
        sum(a == b for a, b, _ in read),
    )
    assert header.origin["repeats"] == sum(len(each) - 1 for each in arcs.values())
    entries = [(u, v) for u, each in enumerate(up) for v in each]
    if data.directed:
        expected = [OUT * ((u, v) in arcs) + IN * ((v, u) in arcs) for u, v in entries]
        assert graph.directions(0, graph.edges).tolist() == expected
    if data.merge:
        wanted = [arc for u, v in entries for arc in [(u, v), (v, u)][: 1 + data.directed]]
        expected = [MERGES[data.merge](arcs.get(arc, [0])) for arc in wanted]
        assert graph.weights(0, graph.edges).tolist() == pytest.approx(expected, 1e-12)


def build_large(run, batches, data, path=None):
    collector = Collector(run, work := Workspace(run), data)
    collector.add(batches)
    return Build(run, work, collector.finish(), made_origin("", "")).finish(Destination(path, False, True))


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        *((kind, EdgeData()) for kind in IDS),
        ("dense", EdgeData(True)),
        ("gaps", EdgeData(False, "sum")),
        ("sparse", EdgeData(True, "max")),
        ("signed", EdgeData(False, "min")),
        ("unsigned", EdgeData(True, "sum")),
        ("names", EdgeData(True, "mean")),
    ],
)
def test_small_and_large_builds_follow_the_definition(any_limits, tmp_path, kind, data):
    groups = made_lines(kind)
    small = build_small(list(batches_of(kind, groups)), data, True, made_origin("", ""))
    with Run(scratch=tmp_path) as run:
        large = build_large(run, batches_of(kind, groups), data, tmp_path / "g.h5")
    check(small, groups, data)
    check(large, groups, data)
    assert (small.header, whole(small.rank)) == (large.header, whole(large.rank))


def test_names_that_share_a_hash_stay_apart(tmp_path):
    groups = made_lines("names")
    batches = list(batches_of("names", groups))
    for batch in batches:
        batch.hashes %= np.uint64(100)
    assert build_small(batches, EdgeData(), True, made_origin("", "")) is None
    with Run(scratch=tmp_path) as run:
        check(build_large(run, batches, EdgeData()), groups, EdgeData())


def test_weights_that_add_up_to_infinity_are_refused(tmp_path):
    batches, data = [Pairs(np.array([0, 1, 1, 0]), values=np.full(2, 1e308))], EdgeData(False, "sum")
    with pytest.raises(streamtri.InputError, match="scale them down"):
        build_small(batches, data, False, made_origin("", ""))
    with Run(scratch=tmp_path) as run, pytest.raises(streamtri.InputError, match="scale them down"):
        build_large(run, batches, data)


def test_a_small_count_needs_no_scratch_and_no_sort(tmp_path):
    code = """
import sys, streamtri, streamtri.engine.scratch
streamtri.engine.scratch.Scratch.__init__ = None
print(streamtri.count([(0, 1), (1, 2), (0, 2)]).triangles, [m for m in sys.modules if ".sorting" in m or "spill" in m])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path) == "1 []\n"


@pytest.mark.parametrize(("text", "cause"), [("# nothing\n", "no edges"), ("1 1\n", "to itself")])
def test_a_graph_without_edges_gets_a_warning(tmp_path, text, cause):
    (source := tmp_path / "edges.txt").write_text(text)
    for graph in (source, streamtri.import_graph(source, tmp_path / "g.h5", reverse_lists=True)):
        assert sum(cause in warning for warning in streamtri.count(graph).warnings) == 1


@pytest.mark.parametrize("name", ["v1-integers.h5", "v1-names.h5"])
def test_converting_keeps_the_graph_and_can_add_reverse_lists(tmp_path, name):
    old = StoreFile(RELEASED / name)
    lean = StoreFile(streamtri.import_graph(RELEASED / name, tmp_path / "lean.h5").path)
    both = StoreFile(streamtri.import_graph([lean.path], tmp_path / "both.h5", reverse_lists=True).path)
    assert (lean.version, lean.has_down_lists, lists_of(both.down)) == (4, False, lists_of(old.down))
    for new in (lean, both):
        assert (new.header, lists_of(new.up)) == (old.header, lists_of(old.up))
        assert all(whole(new.columns[name]) == whole(old.columns[name]) for name in old.header.columns())
    with pytest.raises(streamtri.UsageError, match="already a store"):
        streamtri.import_graph(lean.path, tmp_path / "other.h5", directed=True)
    with pytest.raises(streamtri.StreamtriError, match="is an input"):
        streamtri.import_graph(lean.path, lean.path, force=True)
    assert sorted(os.listdir(tmp_path)) == ["both.h5", "lean.h5"]


def test_degrees_beyond_sixteen_bits(tmp_path):
    """Stars whose degrees lie around the multiples of 2^15, at which a node's own counter starts again from 0."""
    sizes = [32_767, 32_768, 49_151, 49_152, 65_536, 100_000]
    edges = np.concatenate(
        [np.column_stack([np.full(size, hub), 9 + np.arange(size)]) for hub, size in enumerate(sizes)]
    )
    store = store_of(streamtri.import_graph(edges, tmp_path / "g.h5", threads=3))
    assert store.degree.map(0, 6).tolist() == sizes
    assert store.rank.map(0, 6).tolist() == [5, 3, 4, 2, 1, 0]


def test_a_store_has_no_times(tmp_path):
    with h5py.File(streamtri.import_graph([(0, 1)], tmp_path / "g.h5").path) as file:
        file.visit((names := ["/"]).append)
        assert not any(h5py.h5g.get_objinfo(file.id, name.encode()).mtime for name in names)
