"""Rows of bits, wherever they lie. Run this with NUMBA_BOUNDSCHECK=1 after a change to the kernels; CASES asks for more."""

import itertools
import os

import igraph
import numpy as np
import pytest

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.methods.exact.bit_rows import ROW_RANKS, SLOTS
from streamtri.methods.exact.division import dense_end
from streamtri.store.reader import StoreFile


def planted(random, nodes):
    """Near-cliques, with consecutive or scattered ids, on a ring whose nodes of like degree spread their ranks."""
    ring = np.arange(nodes)
    parts = [np.c_[ring, (ring + step) % nodes] for step in range(1, random.integers(2, 14))]
    parts.append((nodes * random.random((nodes, 2)) ** 3).astype(int))
    for size in np.exp(random.uniform(1, 5.8, random.integers(1, 12))).astype(int):
        spread = min(nodes, int(size * random.choice([1, 2, 20, 1000])))
        ids = random.integers(nodes - spread + 1) + random.choice(spread, size, replace=False)
        pairs = np.column_stack(np.triu_indices(size, 1))
        parts.append(ids[pairs[random.random(len(pairs)) < random.choice([0.1, 0.5, 0.9, 1])]])
    return np.concatenate(parts)


def by_igraph(edges):
    graph = igraph.Graph(edges=edges).simplify()
    degrees = np.array(graph.degree())
    return np.rint(np.array(graph.transitivity_local_undirected(mode="zero")) * degrees * (degrees - 1) / 2)


def stop_at_checkpoint(patch, number):
    save, saved = FileCheckpoint.save, itertools.count(1)

    def save_then_stop(*arguments):
        save(*arguments)
        if next(saved) == number:
            raise KeyboardInterrupt

    patch.setattr(FileCheckpoint, "save", save_then_stop)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CASES", 4))))
def test_planted_near_cliques_agree_with_igraph(either_loop, tmp_path, monkeypatch, seed):
    """Small windows also end a thread's marks early. Each resumed part has other windows and rounds."""
    random = np.random.default_rng(seed)
    edges = planted(random, int(random.choice([400, 3000, 6000])))
    graph, expected = streamtri.import_graph(edges, tmp_path / "g.h5"), by_igraph(edges)
    assert np.array_equal(streamtri.count(graph).node_triangles, expected)

    def count(**options):
        monkeypatch.setattr(LIMITS, "window_bytes", int(random.choice([1 << 12, 1 << 15])))
        monkeypatch.setattr(LIMITS, "spare_bytes", int(random.choice([1 << 15, 1 << 17, 1 << 19])))
        marks = 1 + ROW_RANKS // 32 * int(random.choice([1, 5, 20]))
        monkeypatch.setattr("streamtri.methods.exact.marks._mark_words", lambda nodes: marks)
        return streamtri.count(graph, scratch=tmp_path, threads=int(random.integers(1, 4)), **options)

    for resume in (False, True):
        with monkeypatch.context() as patch:
            stop_at_checkpoint(patch, 2 if resume else 1)
            try:
                assert np.array_equal(count(resume=resume, checkpoint_seconds=0).node_triangles, expected)
                assert resume, "the first count is always stopped"
            except KeyboardInterrupt:
                assert list(tmp_path.glob("*.checkpoint"))
    assert np.array_equal(count(resume=True).node_triangles, expected)


def test_rows_that_take_turns_in_one_slot(monkeypatch):
    """Two farms have their halves so far apart, among nodes of the same degree class, that their rows collide."""
    monkeypatch.setattr("streamtri.methods.exact.division.dense_end", lambda up: up.nodes)
    apart, pairs = SLOTS * ROW_RANKS, np.column_stack(np.triu_indices(40, 1))
    farms = [np.r_[first : first + 20, apart + first : apart + first + 20] for first in (3000, 5000)]
    others = np.setdiff1d(np.arange(apart + 6000), farms)
    ring = [np.c_[others, np.roll(others, step)] for step in range(1, 20)]
    result = streamtri.count(np.concatenate([*ring, *(farm[pairs] for farm in farms)]))
    assert np.array_equal(
        result.node_triangles, np.where(result.degrees == 39, 39 * 38 // 2, 3 * 19 * 18 // 2)
    )


def regular_farm(period, pages=3000, hubs=129):
    """All pages link to all hubs, and every `period`-th hub is in a clique."""
    clique = np.arange(0, hubs, period)
    links = np.c_[np.arange(hubs, hubs + pages).repeat(hubs), np.tile(np.arange(hubs), pages)]
    size, within = len(clique), clique[np.column_stack(np.triu_indices(len(clique), 1))]
    return np.concatenate([links, within]), size * (size - 1) * (size - 2) // 6 + pages * len(within)


@pytest.mark.parametrize(("period", "neighbors"), [(2, 16), (4, 16), (8, 8), (3, 5)])
def test_the_interval_of_sample_holds_on_regular_lists(tmp_path, period, neighbors):
    edges, truth = regular_farm(period, pages=400)
    graph = streamtri.import_graph(edges, tmp_path / "g.h5")
    results = [streamtri.count(graph, "sample", neighbors=neighbors, seed=seed) for seed in range(100)]
    assert sum(each.interval[0] <= truth <= each.interval[1] for each in results) >= 90
    half_width = np.mean([each.interval[1] - each.interval[0] for each in results]) / 2
    assert 0.8 < half_width / (1.96 * np.std([each.triangles for each in results])) < 1.25


def test_one_farm_in_a_large_fringe_gets_the_dense_loop(tmp_path):
    """It has a ninth of the edges and nearly all the pairs."""
    ring, farm = np.arange(500, 300_000), np.column_stack(np.triu_indices(500, 1))
    farm = farm[np.random.default_rng(1).random(len(farm)) < 0.9]
    edges = np.concatenate([farm, *(np.c_[ring, np.roll(ring, step)] for step in (1, 2, 3))])
    graph = streamtri.import_graph(edges, tmp_path / "g.h5")
    assert 200 < dense_end(StoreFile(graph.path).up) < 30_000
    assert np.array_equal(streamtri.count(graph).node_triangles, by_igraph(edges))
