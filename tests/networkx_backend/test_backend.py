import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from random import Random

import networkx as nx
import pytest

import streamtri
from streamtri import networkx_backend

FUNCTIONS = ("triangles", "clustering", "average_clustering", "transitivity", "triadic_census", "k_truss")
FUNCTIONS += ("core_number", "k_core", "pagerank", "connected_components", "number_connected_components")
FUNCTIONS += (
    "is_connected",
    "node_connected_component",
    "weakly_connected_components",
    "is_weakly_connected",
)
FUNCTIONS += ("number_weakly_connected_components", "square_clustering")

# Runs NetworkX's tests, and prints for each its outcome and the backend's functions that gave it an answer.
THEIR_TESTS = """
import json, sys, pytest
from streamtri import networkx_backend

answered, tests = set(), []

def recording(name, function):
    def call(*arguments, **keywords):
        answer = function(*arguments, **keywords)
        answered.add(name)
        return answer
    return call

for name in sys.argv[1].split():
    setattr(networkx_backend, name, recording(name, getattr(networkx_backend, name)))

class Recorder:
    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            tests.append([report.outcome, sorted(answered)])
            answered.clear()

status = pytest.main(sys.argv[2:], [Recorder()])
print(json.dumps(tests))
sys.exit(status)
"""


def test_networkx_passes_its_own_tests_on_the_backend(tmp_path):
    folder = Path(nx.__file__).parent / "algorithms" / "tests"
    done = subprocess.run(
        [
            *(sys.executable, "-c", THEIR_TESTS, " ".join(FUNCTIONS), "-q", "-p", "no:cacheprovider"),
            *("-c", os.devnull, "--confcutdir", folder.parents[1]),
            *(folder / f"test_{name}.py" for name in ("cluster", "triads", "core")),
            folder.parent / "link_analysis" / "tests" / "test_pagerank.py",
            *(
                folder.parent / "components" / "tests" / f"test_{name}connected.py"
                for name in ("", "weakly_")
            ),
            *(
                "-k",
                "(test_cluster and not generalized and not all_triangles) or census or test_core or pagerank or connected",
            ),
        ],
        env=os.environ
        | {
            "NETWORKX_TEST_BACKEND": "streamtri",
            "NETWORKX_FALLBACK_TO_NX": "1",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        },
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    tests = json.loads(done.stdout.splitlines()[-1])
    on_backend = [names for outcome, names in tests if outcome == "passed" and names]
    print(f"{len(on_backend)} of {len(tests)} tests ran on the backend")
    assert len(on_backend) >= 40
    assert {name for names in on_backend for name in names} == set(FUNCTIONS)


def odd_graph(directed, loops=True):
    """Nodes that `str` cannot tell apart, one without edges, signed and missing weights, and a heavy loop."""
    graph, random = nx.gnp_random_graph(25, 0.35, 1, directed), Random(1)
    nx.set_edge_attributes(graph, {edge: random.randint(-3, 9) for edge in list(graph.edges)[5:]}, "cost")
    graph.add_nodes_from(["alone"], colour="red")
    graph.add_edges_from([(3, 3)] * loops, cost=50)
    return nx.relabel_nodes(graph, {0: "1", 2: (2, 2), 4: frozenset(), 5: 2**70})


def agree(function, graph, *arguments, store=None, **keywords):
    theirs = function(graph, *arguments, **keywords, backend="networkx")
    ours = function(graph if store is None else store, *arguments, **keywords, backend="streamtri")
    assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-15) and type(ours) is type(theirs)
    assert store or not isinstance(ours, dict) or list(ours) == list(theirs)


@pytest.mark.parametrize("directed", [False, True])
def test_answers_are_those_of_networkx(directed):
    graph = odd_graph(directed)
    with warnings.catch_warnings(action="error"):
        for weight in (None, "cost"):
            for nodes in (None, (2, 2), [7, "1", "unknown", "alone"], []):
                agree(nx.clustering, graph, nodes, weight)
            agree(nx.average_clustering, graph, weight=weight)
            agree(nx.average_clustering, graph, [7, 8, "alone"], weight, count_zeros=False)
        agree(nx.transitivity, graph)
        agree(nx.triadic_census if directed else nx.triangles, graph)


def test_the_census_of_some_nodes():
    agree(nx.triadic_census, odd_graph(True, loops=False), ["1", 7, "alone"])


@pytest.mark.parametrize("k", [0, 3, 4, 9])
def test_a_truss_keeps_attributes_and_order(k):
    graph = odd_graph(False, loops=False)
    ours, theirs = nx.k_truss(graph, k, backend="streamtri"), nx.k_truss(graph, k)
    assert nx.utils.graphs_equal(ours, theirs) and list(ours.edges) == list(theirs.edges)


@pytest.mark.parametrize("directed", [False, True])
def test_a_store_is_a_graph(directed, tmp_path):
    graph = nx.relabel_nodes(nx.gnp_random_graph(25, 0.35, 1, directed), lambda node: f"n{node}")
    nx.set_edge_attributes(graph, {edge: 1.5 + number for number, edge in enumerate(graph.edges)}, "weight")
    store = streamtri.import_graph(graph, tmp_path / "g.h5", directed=directed, weighted=True)
    for nodes in (None, "n3", ["n4", "unknown"]):
        agree(nx.clustering, graph, nodes, "weight", store=store)
    agree(nx.average_clustering, graph, store=store)
    agree(nx.transitivity, graph, store=store)
    assert nx.utils.graphs_equal(networkx_backend.convert_to_nx(store), graph)
    if directed:
        assert nx.triadic_census(store, threads=1) == nx.triadic_census(graph)
    else:
        assert nx.triangles(store) == nx.triangles(graph)
        assert nx.k_truss(store, 4).adj == nx.k_truss(graph, 4).adj != {}
    with pytest.raises(streamtri.UsageError, match="only edge attribute"):
        nx.clustering(store, weight="cost")


def test_it_declines_what_it_cannot_do_or_gain_on(monkeypatch):
    for graph in (nx.MultiGraph([(0, 1)]), *(nx.Graph([(0, 1, {"w": w})]) for w in (float("nan"), "3", 0))):
        with pytest.raises(NotImplementedError):
            nx.clustering(graph, weight="w", backend="streamtri")
    monkeypatch.setattr(networkx_backend, "triangles", lambda *arguments: "the backend")
    large = nx.complete_graph(250)
    with nx.config.backend_priority(algos=["streamtri"]):
        assert nx.triangles(large) == "the backend"
        assert nx.triangles(large, 0) == 249 * 248 // 2
        assert nx.triangles(nx.complete_graph(3)) == {0: 1, 1: 1, 2: 1}


def test_networkx_loads_nothing_that_it_does_not_need():
    code = """
import sys, networkx as nx
assert "streamtri" in nx.config.backends and "streamtri" not in sys.modules
nx.config.backend_priority = ["streamtri"]
nx.triangles(nx.complete_graph(3))
assert "streamtri" in sys.modules and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("directed", [False, True])
def test_cores_of_graphs_and_stores(tmp_path, directed):
    graph = nx.gnp_random_graph(40, 0.12, 1, directed)
    graph.add_edges_from([(b, a) for a, b in list(graph.edges)[:30]] + [(40, 41)])
    store = streamtri.import_graph(graph, tmp_path / "g.h5", directed=directed)
    for given in (graph, store):
        assert nx.core_number(given, backend="streamtri") == nx.core_number(graph)
        for arguments in ((), (2,), (1, dict.fromkeys(range(9), 1))):
            assert nx.utils.graphs_equal(
                nx.k_core(given, *arguments, backend="streamtri"), nx.k_core(graph, *arguments)
            )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("stored", [False, True])
def test_pagerank_and_components(tmp_path, directed, stored):
    graph, random = nx.gnp_random_graph(90, 0.02, seed=4, directed=directed), Random(1)
    nx.set_edge_attributes(graph, {edge: random.randrange(4) for edge in graph.edges}, "weight")
    ours = (
        streamtri.import_graph(graph, tmp_path / "g.h5", directed=directed, weighted=True)
        if stored
        else graph
    )
    for options in ({}, {"weight": None}, {"alpha": 0.5, "tol": 1e-3}, {"alpha": 0}):
        expected = nx.pagerank(graph, backend="networkx", **options)
        assert nx.pagerank(ours, backend="streamtri", **options) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(nx.PowerIterationFailedConvergence):
        nx.pagerank(ours, max_iter=2, backend="streamtri")
    with pytest.raises(NotImplementedError):
        nx.pagerank(ours, personalization={1: 1}, backend="streamtri")
    kind = "weakly_connected" if directed else "connected"
    assert list(getattr(nx, f"{kind}_components")(ours, backend="streamtri")) == list(
        getattr(nx, f"{kind}_components")(graph)
    )
    for name in (f"number_{kind}_components", f"is_{kind}"):
        assert getattr(nx, name)(ours, backend="streamtri") == getattr(nx, name)(graph)
    if not directed:
        assert nx.node_connected_component(ours, 7, backend="streamtri") == nx.node_connected_component(
            graph, 7
        )


def test_pagerank_declines_what_would_differ():
    for graph in (nx.Graph([(1, 1), (1, 2)]), nx.Graph([(1, 2, {"weight": -1}), (2, 3)])):
        with pytest.raises(NotImplementedError):
            nx.pagerank(graph, backend="streamtri")
