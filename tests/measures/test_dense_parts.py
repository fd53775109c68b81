"""Planted near-cliques, which the measures take as rows of bits. Run this with NUMBA_BOUNDSCHECK=1 after a change
to the kernels; CASES asks for more."""

import itertools
import os
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.engine.progress import Progress
from streamtri.measures import crowds
from streamtri.measures.truss import bands, peeling

CASES = int(os.environ.get("CASES", 8))
WINDOWS = st.sampled_from([1 << 11, 1 << 14, 1 << 20])
SPARES = st.sampled_from([5000, 18_000, 1 << 40])


def planted(seed, farms, nodes=110):
    """A sparse graph with near-cliques on random nodes, which may overlap. Each farm has a size and a density."""
    random, graph = np.random.default_rng(seed), nx.gnm_random_graph(nodes, 2 * nodes, seed)
    for size, density in farms:
        pairs = itertools.combinations(random.choice(nodes, size, replace=False).tolist(), 2)
        graph.add_edges_from(pair for pair in pairs if random.random() < density)
    return graph


def graphs_with_farms(largest):
    farm = st.tuples(st.integers(12, largest), st.sampled_from([0.5, 0.9, 1.0]))
    return st.builds(planted, st.integers(0, 1000), st.lists(farm, min_size=1, max_size=3))


def shrink(patch, window, spare):
    """Small graphs then take the ways of large ones."""
    patch.setattr(LIMITS, "window_bytes", window)
    patch.setattr(LIMITS, "spare_bytes", spare)
    for name, value in {
        "SHORTEST_LIST": 4,
        "_LEAST_LISTS": 2,
        "_LEAST_PAIRS": 1,
        "_PAIRS_FOR_AN_EDGE": 0,
    }.items():
        patch.setattr(crowds, name, value)
    for name in ("_LEAST_DENSE_LEVEL", "_COLLAPSE_COST", "_COLLAPSE_EDGE_COST"):
        patch.setattr(peeling, name, 1)


def after_a_stop(job, saves, folder):
    """Stop the job at one of its checkpoints, if it has so many, and resume it."""
    save, count = FileCheckpoint.save, itertools.count(1)

    def save_then_stop(*arguments):
        save(*arguments)
        if next(count) == saves:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FileCheckpoint, "save", save_then_stop)
        try:
            return job(scratch=folder, checkpoint_seconds=0)
        except KeyboardInterrupt:
            pass
    return job(scratch=folder, resume=True)


def by_edge(answer, column):
    frame = answer.to_pandas()
    return {
        (min(a, b), max(a, b)): value for a, b, value in zip(*frame.values.T[:2], frame[column], strict=True)
    }


def trusses_by_networkx(graph):
    numbers, k = {}, 2
    while (graph := nx.k_truss(graph, k)).number_of_edges():
        k = 2 + min(len(graph[a].keys() & graph[b].keys()) for a, b in graph.edges)  # It is that truss too.
        numbers |= {(min(edge), max(edge)): k for edge in graph.edges}
        k += 1
    return numbers


@settings(max_examples=CASES)
@given(graphs_with_farms(80), WINDOWS, SPARES, st.integers(1, 6), st.integers(1, 3))
def test_edges_and_similarity(tmp_path_factory, graph, window, spare, saves, threads):
    edges, folder = sorted(map(tuple, map(sorted, graph.edges))), tmp_path_factory.mktemp("edges")
    common = {edge: len(list(nx.common_neighbors(graph, *edge))) for edge in edges}
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch, window, spare)
        for similarity in (False, True):
            after_a_stop(
                lambda similarity=similarity, **options: streamtri.edges(
                    graph, folder / "edges.csv", similarity=similarity, force=True, threads=threads, **options
                ),
                saves,
                folder,
            )
            found = pd.read_csv(folder / "edges.csv", index_col=[0, 1]).to_dict()
            assert found["triangles"] == common
    weighted = igraph.Graph(len(graph), edges).similarity_inverse_log_weighted()
    assert found["adamic_adar"] == pytest.approx({(a, b): weighted[a][b] for a, b in edges})
    for name, index in {
        "jaccard": nx.jaccard_coefficient,
        "resource_allocation": nx.resource_allocation_index,
    }.items():
        assert found[name] == pytest.approx({(a, b): value for a, b, value in index(graph, edges)})


@settings(max_examples=CASES)
@given(graphs_with_farms(70), WINDOWS, SPARES, st.integers(1, 6), st.integers(1, 3))
def test_directed_weighted_and_signed(tmp_path_factory, graph, window, spare, saves, threads):
    random, nodes, arcs = np.random.default_rng(len(graph.edges)), range(len(graph)), nx.DiGraph()
    arcs.add_nodes_from(graph)
    for a, b, data in graph.edges(data=True):
        data["weight"], ways = random.uniform(0.1, 9), random.integers(3)
        arcs.add_edges_from([[(a, b)], [(b, a)], [(a, b), (b, a)]][ways])
    signed = nx.Graph(graph)
    nx.set_edge_attributes(signed, {edge: int(random.choice([-1, 1])) for edge in graph.edges}, "weight")

    def count(source, **flags):
        with pytest.MonkeyPatch.context() as patch:
            shrink(patch, window, spare)
            result = after_a_stop(
                lambda **options: streamtri.count(source, threads=threads, **flags, **options),
                saves,
                tmp_path_factory.mktemp("count"),
            )
        frame = result.to_pandas().set_index("node").sort_index()
        assert frame["triangles"].to_dict() == nx.triangles(graph)
        return frame

    frame, links = count(arcs, directed=True), nx.to_numpy_array(arcs, nodes)
    assert frame["directed_clustering"].to_dict() == pytest.approx(nx.clustering(arcs))
    walks = {"cycle": links @ links @ links, "middleman": links @ links.T @ links}
    walks |= {"in": links.T @ links @ links, "out": links @ links @ links.T}
    for name, matrix in walks.items():
        assert frame[name].tolist() == matrix.diagonal().tolist()

    frame = count(graph, weighted=True)
    assert frame["weighted_clustering"].to_dict() == pytest.approx(nx.clustering(graph, weight="weight"))
    other, weights = (
        igraph.Graph(len(graph), list(graph.edges)),
        [each for *_, each in graph.edges(data="weight")],
    )
    barrat = other.transitivity_local_undirected(mode="zero", weights=weights)
    assert frame["barrat_clustering"].tolist() == pytest.approx(barrat)

    frame, signs = count(signed, signed=True), nx.to_numpy_array(signed, nodes)
    assert (frame["balanced"] + frame["unbalanced"]).tolist() == frame["triangles"].tolist()
    assert (2 * (frame["balanced"] - frame["unbalanced"])).tolist() == (
        signs @ signs @ signs
    ).diagonal().tolist()


@settings(max_examples=CASES)
@given(graphs_with_farms(75), WINDOWS, SPARES, st.integers(1, 6), st.integers(1, 3))
def test_trusses(tmp_path_factory, graph, window, spare, saves, threads):
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch, window, spare)
        found = after_a_stop(
            lambda **options: streamtri.truss(graph, threads=threads, **options),
            saves,
            tmp_path_factory.mktemp("truss"),
        )
    assert by_edge(found, "truss") == trusses_by_networkx(graph)


@pytest.mark.parametrize(("spare", "way"), [(1 << 40, "collapse"), (18_000, "_peel_matrix")])
def test_a_farm_takes_the_ways_of_dense_parts(monkeypatch, spare, way):
    """Else the tests above would say nothing about them."""
    graph, calls = planted(1, [(75, 0.9)]), Counter()

    def count_calls(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.update([name]) or function(*given))

    shrink(monkeypatch, 1 << 14, spare)
    count_calls(crowds, "_leave_out"), count_calls(peeling, "collapse"), count_calls(bands, "_peel_matrix")
    assert by_edge(streamtri.truss(graph), "truss") == trusses_by_networkx(graph)
    assert calls["_leave_out"] and calls[way]


def test_progress_names_no_level(monkeypatch):
    """Until the end, a level is only a bound, which may be far above the greatest truss."""
    labels, bar = [], Progress.bar
    monkeypatch.setattr(Progress, "bar", lambda *arguments: labels.append(arguments[2]) or bar(*arguments))
    shrink(monkeypatch, 1 << 11, 3000)
    streamtri.truss(planted(1, [(60, 0.5)]), quiet=False)
    assert any("% of edges" in label for label in labels)
    assert not [
        label for label in labels if any(map(str.isdigit, label.rpartition("%")[2].partition(":")[0]))
    ]
