"""`rewire` keeps what it must, and draws every graph with the same chance."""

import itertools
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.methods.rewiring import mixing
from streamtri.methods.rewiring.rewired import mix
from streamtri.store.reader import StoreFile

# Each has its edges, and whether it is two-mode.
SMALL = {
    "matching": ([(0, 1), (2, 3), (4, 5), (6, 7)], False),
    "cycle": ([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], False),
    "hub": ([(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (3, 5)], False),
    "one switch": ([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 3), (2, 4)], False),
    "dense": ([(a, b) for a, b in itertools.combinations(range(6), 2) if a + b != 5], False),
    "two-mode": ([(0, 0), (0, 1), (1, 1), (1, 2), (2, 3)], True),
    "two-mode matching": ([(0, 0), (1, 1), (2, 2), (3, 3)], True),
}


def edges_by_position(path):
    store = StoreFile(path)
    positions, lists = store.by_rank.map(0, store.nodes), store.up.window(0, store.nodes)
    return np.sort(np.column_stack([positions[lists.owners()], positions[lists.targets]]))


def all_graphs(store):
    """Every set of edges between positions that has the store's degrees and sides."""
    degrees, nodes = store.degree.map(0, store.nodes).tolist(), range(store.nodes)
    pairs = [
        (a, b) for a, b in itertools.combinations(nodes, 2) if not store.sides or a < store.sides[0] <= b
    ]
    wanted = [node for node in nodes for _ in range(degrees[node])]
    return [
        frozenset(edges)
        for edges in itertools.combinations(pairs, store.edges)
        if sorted(itertools.chain(*edges)) == wanted
    ]


def drawn(store, samples, rounds, spare):
    """The edges between positions after mixing with each of some seeds."""
    positions = store.by_rank.map(0, store.nodes)
    with Run(threads=1) as run:
        run.do_without_threads()
        for seed in range(samples):
            mix(mixer := mixing.Mixer(run, store, seed, spare), rounds)
            ends = positions[mixer.edges.read(0, store.edges).view(np.uint32)].reshape(-1, 2)
            yield frozenset(map(tuple, np.sort(ends).tolist()))


def check_uniform(seen, graphs):
    counts = Counter(seen)
    assert len(graphs) > 1 and counts.keys() <= set(graphs)
    assert stats.chisquare([counts[graph] for graph in graphs]).pvalue > 0.001


def small_store(name, folder):
    edges, is_two_mode = SMALL[name]
    return StoreFile(streamtri.import_graph(edges, folder / "g.h5", bipartite=is_two_mode).path)


@pytest.mark.parametrize("name", SMALL)
def test_uniform_in_memory_with_the_default_rounds(name, tmp_path):
    store = small_store(name, tmp_path)
    check_uniform(drawn(store, 600, None, 1 << 20), all_graphs(store))


@pytest.mark.parametrize("name", ["cycle", "hub", "two-mode"])
def test_uniform_in_several_piles_on_disk(name, tmp_path, monkeypatch):
    store = small_store(name, tmp_path)
    monkeypatch.setattr(LIMITS, "window_bytes", 256)
    assert mixing._Sizes.of(mixing.Outline.of(store)).colours == 2
    check_uniform(drawn(store, 160, 80, 0), all_graphs(store))


@pytest.mark.parametrize("is_two_mode", [False, True])
def test_nodes_keep_their_names_degrees_and_sides(is_two_mode, tmp_path, any_limits):
    edges = [(f"n{a}", f"n{b}") for a, b in nx.powerlaw_cluster_graph(150, 3, 0.8, seed=1).edges]
    old = streamtri.import_graph(edges, tmp_path / "old.h5", bipartite=is_two_mode)
    new = streamtri.rewire(old, tmp_path / "new.h5")
    streamtri.verify(new)
    before, after = (streamtri.count(graph) for graph in (old, new))
    assert after.node_ids.tolist() == before.node_ids.tolist()
    ends = edges_by_position(new.path)
    assert np.bincount(ends.ravel()).tolist() == before.degrees.tolist()
    kept = set(map(tuple, ends.tolist()))
    assert len(kept) == old.edges and all(a != b for a, b in kept)
    assert len(kept & set(map(tuple, edges_by_position(old.path).tolist()))) < old.edges / 4
    if is_two_mode:
        assert after.nodes_by_side == before.nodes_by_side and (after.node_sides[ends] == [0, 1]).all()
    else:
        assert after.triangles == sum(nx.triangles(nx.Graph(kept)).values()) // 3


@pytest.mark.parametrize("nodes", [100, 20_000])
def test_a_seed_gives_one_graph_in_any_budget_on_any_threads(nodes, tmp_path, monkeypatch):
    graph = streamtri.generate("gnp", tmp_path / "g.h5", nodes=nodes, p=10 / nodes)

    def edges(**options):
        return edges_by_position(streamtri.rewire(graph, tmp_path / "r.h5", force=True, **options).path)

    first = edges(seed=5, threads=1)
    rounds = int(StoreFile(tmp_path / "r.h5").header.origin["notes"][-1].rpartition(" ")[2])
    assert np.array_equal(first, edges(seed=5, threads=3, rounds=rounds))
    assert not np.array_equal(first, edges(seed=6))
    monkeypatch.setattr(LIMITS, "spare_bytes", 0)
    assert np.array_equal(first, edges(seed=5, threads=2))


def test_a_pile_may_be_larger_than_was_planned(tmp_path, monkeypatch):
    graph = streamtri.generate("gnp", tmp_path / "g.h5", nodes=10_000, p=0.001)
    usual, sizes = streamtri.rewire(graph, tmp_path / "a.h5"), mixing._Sizes.of
    monkeypatch.setattr(mixing._Sizes, "of", lambda outline: sizes(outline)._replace(pile_edges=1))
    cramped = streamtri.rewire(graph, tmp_path / "b.h5")
    assert np.array_equal(edges_by_position(usual.path), edges_by_position(cramped.path))


def test_a_nearly_complete_graph_is_mixed_for_longer(tmp_path):
    """It lacks a perfect matching, of which a random such graph lacks about half an edge too."""
    missing = {(2 * i, 2 * i + 1) for i in range(30)}
    edges = [pair for pair in itertools.combinations(range(60), 2) if pair not in missing]
    new = streamtri.rewire(edges, tmp_path / "r.h5")
    assert len(missing - set(map(tuple, edges_by_position(new.path).tolist()))) < 5
    assert not StoreFile(new.path).warnings


@pytest.mark.parametrize("graph", [nx.complete_graph(6), nx.star_graph(5)], ids=["complete", "star"])
def test_degrees_that_allow_one_graph_get_a_warning(graph, tmp_path):
    new = streamtri.rewire(graph, tmp_path / "r.h5")
    assert sorted(map(tuple, edges_by_position(new.path).tolist())) == sorted(graph.edges)
    assert streamtri.count(new).warning_codes == ["few-switches"]


def test_mixing_that_is_cut_short_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("streamtri.methods.rewiring.rewired._GREATEST_LIMIT", 8)
    new = streamtri.rewire(nx.karate_club_graph().edges, tmp_path / "r.h5")
    assert "use --rounds 100 " in streamtri.count(new).warnings[0]


@pytest.mark.parametrize("edges", [[], [(1, 2)]])
def test_graphs_with_nothing_to_switch(edges, tmp_path):
    graph = nx.Graph(edges)
    graph.add_node(7)
    new = streamtri.rewire(graph, tmp_path / "r.h5")
    streamtri.verify(new)
    assert (new.nodes, new.edges) == (len(graph), len(edges))


def test_the_command_says_that_it_drops_directions_and_weights(tmp_path, cli):
    arcs = [(a, b, 2.5) for a, b in nx.gnm_random_graph(30, 90, seed=1, directed=True).edges]
    old = streamtri.import_graph(arcs, tmp_path / "g.h5", directed=True, weighted=True)
    facts = cli("rewire", old.path, "-o", tmp_path / "r.h5", "--rounds", 7, "--json")
    assert (facts["edges"], facts["directed"], facts["weighted"]) == (old.edges, False, False)
    notes = " ".join(facts["import"]["notes"])
    assert "ignores directions and weights" in notes and "rounds: 7" in notes
    streamtri.verify(tmp_path / "r.h5")


@pytest.mark.parametrize("rounds", [0, -1, 2.5, "3", True])
def test_bad_rounds_are_refused(rounds, tmp_path):
    with pytest.raises(streamtri.UsageError, match="rounds must be"):
        streamtri.rewire([(0, 1)], tmp_path / "r.h5", rounds=rounds)


@pytest.mark.parametrize("name", ["v1-names.h5", "v2-vertices.h5", "v4-two-mode.h5"])
def test_stores_of_earlier_releases(name, tmp_path):
    old = Path(__file__).parents[1] / "store" / "released" / name
    streamtri.verify(new := streamtri.rewire(old, tmp_path / "r.h5"))
    before, after = (streamtri.count(graph).to_pandas()[["node", "degree"]] for graph in (old, new))
    assert before.equals(after)
