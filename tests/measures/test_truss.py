from collections import Counter

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.engine.progress import Progress
from streamtri.measures.truss import decomposition, peeling
from streamtri.measures.truss.bounds import Bounds


def by_networkx(graph):
    numbers, k = {}, 2
    while (graph := nx.k_truss(graph, k)).number_of_edges():
        numbers |= {(min(edge), max(edge)): k for edge in graph.edges}
        k += 1
    return numbers


def by_streamtri(graph, folder, **options):
    facts = streamtri.truss(graph, folder / "edges.csv", force=True, quiet=True, **options)
    rows = pd.read_csv(folder / "edges.csv")
    numbers = {(a, b): truss for a, b, truss in rows.itertuples(index=False)}
    assert len(rows) == len(numbers)
    assert facts["edges_by_truss"] == Counter(map(str, numbers.values()))
    assert facts["max_truss"] == max(numbers.values(), default=0)
    return numbers


@pytest.fixture
def steps_taken(monkeypatch):
    """Counts the bands that were peeled and the scans that lowered bounds."""
    taken, settle, tighten = Counter(), decomposition.settle_band, Bounds.tighten

    def counted_settle(*arguments):
        taken["bands"] += (fitted := settle(*arguments))
        return fitted

    monkeypatch.setattr(decomposition, "settle_band", counted_settle)
    monkeypatch.setattr(Bounds, "tighten", lambda *given: (taken.update(["scans"]), tighten(*given)))
    return taken


@settings(max_examples=25)
@given(
    groups=st.lists(st.sets(st.integers(0, 24), min_size=2, max_size=9), min_size=1, max_size=8),
    spare=st.sampled_from([160, 700, 1500, 1 << 30]),
    threads=st.integers(1, 3),
)
def test_overlapping_cliques_agree_with_networkx(tmp_path_factory, groups, spare, threads):
    graph = nx.compose_all(map(nx.complete_graph, groups))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "window_bytes", 512)
        patch.setattr(LIMITS, "spare_bytes", spare)
        assert by_streamtri(graph, tmp_path_factory.mktemp("truss"), threads=threads) == by_networkx(graph)


def test_a_random_graph_agrees_with_networkx(tmp_path, any_limits):
    graph = nx.gnp_random_graph(30, 0.45, seed=3)
    assert by_streamtri(graph, tmp_path) == by_networkx(graph)


@pytest.mark.parametrize(
    ("spare", "bands", "scans"), [(1 << 30, 1, False), (11000, 2, False), (2500, 2, True)]
)
def test_every_mix_of_bands_and_scans_agrees(tmp_path, monkeypatch, crawl, steps_taken, spare, bands, scans):
    monkeypatch.setattr(LIMITS, "window_bytes", 8192)
    monkeypatch.setattr(LIMITS, "spare_bytes", spare)
    assert by_streamtri(crawl, tmp_path) == by_networkx(crawl)
    assert min(2, steps_taken["bands"]) == bands
    assert (steps_taken["scans"] > 0) == scans


def test_a_truss_that_does_not_fit_is_settled_by_scans(tmp_path, monkeypatch, steps_taken):
    monkeypatch.setattr(LIMITS, "spare_bytes", 4000)
    graph = nx.complete_multipartite_graph(10, 10, 10, 40)  # An edge to the large part has 20 triangles.
    assert set(by_streamtri(graph, tmp_path).values()) == {22}
    assert steps_taken["scans"] and 4 * graph.number_of_edges() > LIMITS.spare_bytes


@pytest.mark.parametrize("threads", [1, 4])
def test_hubs_and_rounds_shared_among_threads(tmp_path, threads):
    """Hubs' lists are searched by lookups, and the clique's round is long enough to share."""
    graph = nx.powerlaw_cluster_graph(700, 4, 0.8, seed=2)
    graph.add_edges_from((hub, node) for hub in (-1, -2) for node in range(0, 700, -hub))
    clique = nx.complete_graph(range(1000, 1150))
    assert clique.number_of_edges() * 148 > peeling._WORTH_SHARING
    expected = by_networkx(graph) | dict.fromkeys(clique.edges, 150)
    larger = nx.complete_graph(range(2000, 2151))  # The top level is never peeled.
    expected |= dict.fromkeys(larger.edges, 151)
    assert by_streamtri(nx.compose_all([graph, clique, larger]), tmp_path, threads=threads) == expected


@pytest.mark.parametrize(
    ("name", "memory_for_edges", "greatest", "with_greatest", "with_two"),
    [
        ("snap/facebook_combined.txt.gz", 1 << 30, 97, 8987, 78),
        ("snap/email-Enron.txt.gz", 2 << 20, 22, 775, 14_070),
        ("snap/soc-Epinions1.txt.gz", 1 << 30, 33, 1539, 94_132),
        ("snap/web-NotreDame.txt.gz", 1 << 30, 155, 11_935, 294_706),
        ("webgraph/cnr-2000.graph", 24 << 20, 84, 3652, 183_587),
    ],
)
def test_published_values(graphs, monkeypatch, name, memory_for_edges, greatest, with_greatest, with_two):
    monkeypatch.setattr(LIMITS, "spare_bytes", memory_for_edges)
    facts = streamtri.truss(graphs / name, quiet=True)
    counts = facts["edges_by_truss"]
    assert (facts["max_truss"], counts[str(greatest)], counts["2"]) == (greatest, with_greatest, with_two)


def test_pieces_follow_a_chain_further_than_scans(tmp_path, monkeypatch, steps_taken):
    """Each inner edge of a triangulated tube has two triangles, until the unravelling from the ends reaches it."""
    monkeypatch.setattr(LIMITS, "window_bytes", 16_384)
    monkeypatch.setattr(LIMITS, "spare_bytes", 16_384)
    tube = nx.Graph((node, node + step) for node in range(1500) for step in (1, 7, 8))
    torus = nx.relabel_nodes(nx.circulant_graph(400, [1, 7, 8]), lambda node: node + 2000)  # It has no ends.
    expected = {
        edge: 3 if set(tube[edge[0]]) & set(tube[edge[1]]) else 2
        for edge in map(tuple, map(sorted, tube.edges))
    }
    expected |= dict.fromkeys(map(tuple, map(sorted, torus.edges)), 4)
    assert by_streamtri(nx.compose(tube, torus), tmp_path) == expected
    assert steps_taken["scans"] < 30  # Scans alone take hundreds.


@pytest.mark.parametrize("stop", [1, 4, 7])
def test_killed_and_resumed_under_other_budgets(tmp_path, monkeypatch, crawl, stop):
    """It is stopped in the first count, or between later steps."""
    save, saved = FileCheckpoint.save, []

    def save_then_stop(checkpoint, *arguments):
        save(checkpoint, *arguments)
        saved.extend([1] if stop == 1 or checkpoint.notes else [])
        if len(saved) == stop:
            raise KeyboardInterrupt

    graph, options = streamtri.import_graph(crawl, tmp_path / "g.h5"), {"scratch": tmp_path}
    monkeypatch.setattr(LIMITS, "window_bytes", 8192)
    monkeypatch.setattr(LIMITS, "spare_bytes", 2500)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            decomposition.Chains, "worth_trying", lambda *_: False
        )  # They would end it in one step.
        patch.setattr(FileCheckpoint, "save", save_then_stop)
        streamtri.truss(graph, checkpoint_seconds=0, **options)
    if stop > 1:
        monkeypatch.setattr("streamtri.measures.truss.decomposition.count_edges", None)
    with monkeypatch.context() as patch:
        patch.setattr(LIMITS, "spare_bytes", 6000)
        assert by_streamtri(graph, tmp_path, resume=True, **options) == by_networkx(crawl)
    assert not list(tmp_path.glob("*.checkpoint"))


def test_resuming_without_a_checkpoint_says_so(tmp_path, crawl):
    assert streamtri.truss(crawl, resume=True, scratch=tmp_path)["warning_codes"] == ["no-checkpoint"]


def test_progress_tells_the_share_of_edges_that_are_done(monkeypatch, crawl):
    labels, bar = [], Progress.bar
    monkeypatch.setattr(Progress, "bar", lambda *arguments: labels.append(arguments[2]) or bar(*arguments))
    monkeypatch.setattr(LIMITS, "spare_bytes", 6000)
    streamtri.truss(crawl, quiet=False)
    shares = [int(label.partition("%")[0]) for label in labels if "%" in label]
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] < 100


def test_info_forecasts_more_scans_in_less_memory(monkeypatch):
    graph = nx.watts_strogatz_graph(5000, 10, 0.1, seed=1)
    ample = streamtri.info(graph)["truss"]
    monkeypatch.setattr(LIMITS, "spare_bytes", 20_000)
    monkeypatch.setattr(LIMITS, "window_bytes", 4096)
    assert streamtri.info(graph)["truss"]["scans"] > ample["scans"] == 3
