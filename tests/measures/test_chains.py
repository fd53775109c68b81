"""Long chains with shuffled ids, in far less memory than their levels take."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.measures.chains import settling
from streamtri.measures.chains.settling import Chains


def shuffled(graph):
    ids = np.random.default_rng(1).permutation(len(graph)).tolist()
    return nx.relabel_nodes(graph, dict(zip(graph, ids, strict=True)))


def lollipop():
    return nx.lollipop_graph(5, 6000)


def grid():
    return nx.grid_2d_graph(70, 70)


def roads():
    graph, random = nx.grid_2d_graph(90, 90), np.random.default_rng(2)
    graph.remove_edges_from([edge for edge in graph.edges if random.random() < 1 / 3])
    return graph


def mesh():
    """The torus beside it has no rim to unravel from."""
    return nx.disjoint_union(nx.triangular_lattice_graph(50, 100), nx.circulant_graph(200, [1, 7, 8]))


def fan():
    graph = nx.path_graph(3000)
    nx.add_star(graph, [-1, *range(3000)])
    return graph


def check_cores(graph, **options):
    """Returns the scans."""
    found = streamtri.cores(options.pop("store", graph), **options)
    assert found.to_pandas().set_index("node")["core"].to_dict() == nx.core_number(graph)
    return found["scans"]


def check_trusses(graph, folder, **options):
    """Returns the scans."""
    found = streamtri.truss(options.pop("store", graph), folder / "edges.csv", force=True, **options)
    expected, truss = {}, 2
    while (graph := nx.k_truss(graph, truss)).number_of_edges():
        expected |= {(min(edge), max(edge)): truss for edge in graph.edges}
        truss += 1
    rows = pd.read_csv(folder / "edges.csv").itertuples(index=False)
    assert {(a, b): truss for a, b, truss in rows} == expected
    return found["scans"]


@pytest.fixture
def tight(monkeypatch):
    monkeypatch.setattr(LIMITS, "window_bytes", 1 << 15)
    monkeypatch.setattr(LIMITS, "spare_bytes", 1 << 15)


@pytest.fixture
def attempts(monkeypatch):
    """For each, whether it has settled the levels."""
    results, settle = [], Chains.settle
    monkeypatch.setattr(Chains, "settle", lambda *given: results.append(settle(*given)) or results[-1])
    return results


@pytest.mark.parametrize("make", [lollipop, roads, grid, mesh, fan])
def test_cores_take_few_scans(tight, attempts, make):
    assert check_cores(shuffled(make())) < 60
    assert attempts == [True]


def test_trusses_take_few_scans(tight, attempts, tmp_path):
    assert check_trusses(shuffled(mesh()), tmp_path) < 60
    assert attempts == [True]


def test_a_hub_too_large_for_a_patch_is_left_to_the_scans(tight, attempts, monkeypatch):
    monkeypatch.setattr(settling, "_MOST_IN_PATCH", 1000)
    assert check_cores(shuffled(fan())) < 60
    assert attempts[0] is False


@pytest.mark.parametrize(("name", "value"), [("MOST_IN_BORDER", 0), ("_SCRATCH_BYTES", 1 << 60)])
def test_without_room_for_the_border_or_on_disk_the_scans_go_on(tight, attempts, monkeypatch, name, value):
    monkeypatch.setattr(settling, name, value)
    check_cores(shuffled(nx.grid_2d_graph(40, 40)))
    assert not any(attempts)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    radius=st.floats(0.1, 0.3),
    most_in_patch=st.sampled_from([8, 40, 1000]),
    steps_before=st.integers(0, 2),
)
def test_many_levels_at_once_below_settled_ones(tmp_path_factory, seed, radius, most_in_patch, steps_before):
    graph = nx.random_geometric_graph(60, radius, seed=seed)
    graph.add_edges_from(nx.complete_graph(7).edges)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 4096)
        patch.setattr(LIMITS, "spare_bytes", 1200)
        patch.setattr(settling, "_MOST_IN_PATCH", most_in_patch)
        for check in (check_cores, lambda graph: check_trusses(graph, tmp_path_factory.mktemp("truss"))):
            answers = iter([False] * steps_before + [True])
            patch.setattr(Chains, "worth_trying", lambda *_, answers=answers: next(answers, False))
            check(graph)


@pytest.mark.parametrize("measure", ["cores", "truss"])
def test_killed_among_the_patches_and_resumed(tight, tmp_path, monkeypatch, measure):
    def stop(*_):
        raise KeyboardInterrupt

    graph = shuffled(mesh())
    store = streamtri.import_graph(graph, tmp_path / "g.h5")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Chains, "_follow", stop)
        getattr(streamtri, measure)(store, scratch=tmp_path, checkpoint_seconds=0)
    assert list(tmp_path.glob("*.checkpoint"))
    options = {"store": store, "scratch": tmp_path, "resume": True}
    check_cores(graph, **options) if measure == "cores" else check_trusses(graph, tmp_path, **options)


def test_without_chains_pieces_still_follow_ids_that_are_in_order(tight, tmp_path, monkeypatch):
    """That is the way of levels with too many triangles to list."""
    monkeypatch.setattr(settling, "_MOST_GROUPS_PER_ENTRY", 0)
    tube = nx.Graph((node, node + step) for node in range(1500) for step in (1, 7, 8))
    assert check_trusses(tube, tmp_path) < 200
