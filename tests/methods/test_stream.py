import contextlib
import json
import os
import re
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.methods.streaming import estimates, held, sizing, thinning
from streamtri.methods.streaming.backlog import Backlog
from streamtri.system.resident import resident_bytes

ORACLE = nx.powerlaw_cluster_graph(400, 8, 0.6, seed=1)
TRUTH = sum(nx.triangles(ORACLE).values()) // 3
ONCE = np.random.default_rng(0).permutation(ORACLE.edges)
MESSY = np.random.default_rng(1).permutation(np.vstack([ONCE, ONCE[:, ::-1], ONCE[::3], ONCE[:9, [0, 0]]]))
LISTS = np.array([(u, v) for u in ORACLE for v in ORACLE[u]])
IDS = st.sampled_from(
    [
        st.integers(-(2**63), -(2**63) + 9),
        st.integers(2**64 - 9, 2**64 - 1),
        st.text("abc", min_size=1, max_size=2),
    ]
)


def with_deletions(edges, seed=2):
    """Rows of source, target and sign, in which a fifth of the edges go again and half of those come back."""
    random = np.random.default_rng(seed)
    going = random.permutation(len(edges))[: len(edges) // 5]
    back = going[::2]
    gone_at = random.uniform(going, len(edges))
    times = np.concatenate([np.arange(len(edges)), gone_at, random.uniform(gone_at[::2], len(edges))])
    signs = np.repeat([1, -1, 1], [len(edges), len(going), len(back)])
    return np.column_stack([np.vstack([edges, edges[going, ::-1], edges[back]]), signs])[np.argsort(times)]


def replay(rows):
    graph = nx.Graph()
    for u, v, sign in rows:
        graph.add_nodes_from([u, v])
        if sign < 0:
            graph.remove_edges_from([(u, v)])
        elif u != v:
            graph.add_edge(u, v)
    return graph


def node_triangles(graph):
    return np.array([count for _, count in sorted(nx.triangles(graph).items())])


CHANGES = with_deletions(ONCE)


@given(edges=IDS.flatmap(lambda ids: st.lists(st.tuples(ids, ids), max_size=100)))
def test_a_stream_that_fits_is_counted_exactly(edges):
    streamed, counted = streamtri.stream(edges, sample_edges=50), streamtri.count(edges)
    for name in ("node_ids", "degrees", "node_triangles", "clustering"):
        assert getattr(streamed, name).tolist() == getattr(counted, name).tolist()
    for name in ("exact", "triangles", "edges", "wedges", "transitivity"):
        assert getattr(streamed, name) == getattr(counted, name)


@pytest.mark.parametrize("filter_size", ["1M", 600])
def test_repeats_and_both_directions_inflate_nothing(filter_size, check_unbiased):
    results = [
        streamtri.stream(MESSY, sample_edges=400, filter_size=filter_size, seed=seed) for seed in range(100)
    ]
    check_unbiased(results, TRUTH)
    assert np.mean([result.edges for result in results]) == pytest.approx(len(ONCE), rel=0.005)
    means = np.mean([result.node_triangles for result in results], axis=0)
    assert np.corrcoef(means, [nx.triangles(ORACLE, node) for node in range(400)])[0, 1] > 0.99
    assert ("--filter-size" in " ".join(results[0].warnings)) == (filter_size == 600)
    again = streamtri.stream(MESSY, sample_edges=400, filter_size=filter_size, threads=1)
    assert again.triangles == results[0].triangles


@pytest.mark.parametrize(
    ("method", "edges"), [("buriol-edge-1pass", MESSY), ("buriol-incidence-1pass", LISTS)]
)
def test_buriol_on_a_file_whose_nodes_keep_coming(method, edges, tmp_path, monkeypatch, check_unbiased):
    if "edge" in method:
        edges = edges[np.argsort(edges.max(axis=1), kind="stable")]
    np.savetxt(tmp_path / "edges.txt", edges, "%d")
    monkeypatch.setattr(LIMITS, "window_bytes", 4096)
    monkeypatch.setattr("streamtri.ingest.sources.text_stream.HEAD_BYTES", 2048)
    monkeypatch.setattr(LIMITS, "text_bytes", 2048)
    results = [
        streamtri.stream(tmp_path / "edges.txt", method, samples=1000, seed=seed) for seed in range(100)
    ]
    check_unbiased(results, TRUTH)
    assert results[0].edges == len(ONCE)


@given(
    rows=st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.sampled_from([1, 1, -1])), min_size=4)
)
def test_changes_that_fit_are_counted_exactly_at_every_step(rows):
    result = streamtri.stream(np.array(rows), sample_edges=11, signs=3, every=3)
    assert len(result.running) == len(rows) // 3
    for step in [*result.running, result.to_dict()]:
        graph = replay(rows[: step["edges_read"]])
        assert (step["nodes"], step["edges"], step["exact"]) == (len(graph), len(graph.edges), True)
        assert step["triangles"] == node_triangles(graph).sum() // 3
        assert step["transitivity"] == pytest.approx(nx.transitivity(graph))
    assert result.node_triangles.tolist() == node_triangles(graph).tolist()


def test_a_small_window_over_a_long_stream_stays_exact():
    signed = np.column_stack([ONCE, np.ones(len(ONCE), int)])
    rows = np.vstack([signed[:800], np.hstack([signed[800:], signed[:-800] * [1, 1, -1]]).reshape(-1, 3)])
    result = streamtri.stream(rows, sample_edges=500, signs=3)
    assert result.exact and not result.warnings
    assert result.node_triangles.tolist() == node_triangles(replay(rows)).tolist()


def test_deletions_leave_the_total_and_each_node_unbiased(check_unbiased):
    truth = node_triangles(graph := replay(CHANGES))
    results = [
        streamtri.stream(CHANGES, sample_edges=600, signs=3, filter_size="4K", seed=seed)
        for seed in range(100)
    ]
    check_unbiased(results, truth.sum() / 3)
    values = np.array([result.node_triangles for result in results])
    assert np.mean(((values.mean(axis=0) - truth) / (values.std(axis=0) / 10 + 1e-6)) ** 2) < 1.4
    assert results[0].degrees.tolist() == [degree for _, degree in sorted(graph.degree)]
    assert not results[0].warnings


def test_thinning_draws_the_edges_of_a_node_independently():
    """In a clique's edges, which are all alike, plain even steps would make neighbours exclude each other."""
    edges = np.array([u << 32 | v for u in range(8) for v in range(u)], np.uint64)
    shares_a_node = np.array([[len({a >> 32, a & 7, b >> 32, b & 7}) == 3 for a in edges] for b in edges])
    sums, products = estimates.Estimates(None, 28, 28, 8, 1), []
    for key in range(1500):
        sample = held.HeldEdges(28)
        sample.append(edges, np.ones(28))
        sample.slots.states[:] = held.STEADY
        thinning.thin_out(sample, 14, sums, np.uint64(key))
        assert sample.count <= 14
        weights = np.zeros(28)
        weights[np.searchsorted(edges, sample.slots.edges)] = sample.slots.weights
        products.append(np.outer(weights, weights)[shares_a_node])
    assert np.abs(np.mean(products, axis=0) - 1).max() < 0.25
    assert np.mean(products) == pytest.approx(1, abs=0.025)


def test_lines_that_break_the_rules_of_signs_are_ignored_and_reported():
    clean = streamtri.stream(CHANGES, sample_edges=400, signs=3)
    twice = streamtri.stream(CHANGES.repeat(2, axis=0), sample_edges=400, signs=3)
    assert (twice.repeated_additions, twice.absent_deletions) == tuple(np.bincount(CHANGES[:, 2] < 0))
    assert (twice.edges, twice.triangles) == (clean.edges, pytest.approx(clean.triangles))
    assert "ignored" in twice.warnings[0] and twice.interval
    blind = streamtri.stream(CHANGES.repeat(2, axis=0), sample_edges=400, signs=3, filter_size=640)
    assert "may be far off" in blind.warnings[0] and blind.interval is None


def test_neither_threads_nor_running_estimates_change_the_result(monkeypatch):
    monkeypatch.setattr(estimates, "_EDGES_FOR_THREADS", 0)
    monkeypatch.setattr(thinning, "_SPAN", 300)
    for rows, signs in ((CHANGES, 3), (MESSY, None)):
        one, four = (streamtri.stream(rows, sample_edges=400, signs=signs, threads=count) for count in (1, 4))
        assert (one.interval, one.node_triangles.tolist()) == (four.interval, four.node_triangles.tolist())
    steps = []
    watched = streamtri.stream(MESSY, sample_edges=400, every=1000, on_estimate=steps.append)
    assert watched.node_triangles == pytest.approx(one.node_triangles)
    assert [step.edges_read for step in steps] == list(range(1000, len(MESSY) + 1, 1000))
    assert steps[3].triangles == pytest.approx(streamtri.stream(MESSY[:4000], sample_edges=400).triangles)


def test_ctrl_c_hands_a_python_caller_the_result_so_far(tmp_path):
    def interrupt(step):
        if step.edges_read == 2000:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        streamtri.stream(ONCE, every=1000, on_estimate=interrupt, output=tmp_path / "nodes.csv")
    result = caught.value.result
    assert (result.partial, result.triangles) == (True, streamtri.count(ONCE[:2000]).triangles)
    assert not os.listdir(tmp_path)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.not_on_windows("Ctrl-C cannot be sent to one process")
def test_a_trickling_pipe_is_watched_and_then_interrupted(tmp_path):
    words = [sys.executable, "-m", "streamtri", "stream", "-", "--signs", "3", "--every", "3", "--json"]
    with subprocess.Popen(
        [*words, "-o", tmp_path / "nodes.csv"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        for lines, triangles in ((b"1 2 +\n2 3 +\n1 3 +\n", 1), (b"1 4 +\n1 2 -\n2 4 +\n", 0)):
            process.stdin.write(lines)
            assert json.loads(process.stdout.readline())["triangles"] == triangles
        process.send_signal(signal.SIGINT)
        last = json.loads(process.stdout.readline())
        assert (process.wait(), last["partial"], last["edges"]) == (130, True, 4)
    assert "interrupted" in last["warnings"][-1]
    assert len((tmp_path / "nodes.csv").read_text().splitlines()) == 5


def test_the_figure_in_a_refusal_holds_all_the_names(cli, tmp_path, monkeypatch):
    names = tmp_path / "names.txt"
    names.write_text("".join(f"host-{i}.example.org www.site-{i}.example.com\n" for i in range(300_000)))
    refusal = cli("stream", names, "--memory", "60M", status=1)
    assert re.search(r"(59|60)\d,\d+ or so nodes.*What grows is the nodes", refusal)
    figure = re.search(r"use --memory (\d+)M", refusal)[1]
    facts = cli("stream", names, "--memory", f"{figure}M", "--json", "-o", tmp_path / "nodes.csv")
    assert facts["nodes"] == 600_000 and facts["peak_memory_bytes"] <= int(figure) << 20
    # A table that fills in mid-stream, with no time to read to the end.
    share_out = sizing._share_out
    monkeypatch.setattr(sizing, "SURVEY_SECONDS", 0)
    monkeypatch.setattr(
        sizing,
        "_share_out",
        lambda *given: (shares := share_out(*given))._replace(node_bytes=shares.node_bytes // 8),
    )
    with pytest.raises(streamtri.BudgetError, match=r"first [\d,]+ or so nodes; use memory=.*stream goes on"):
        streamtri.stream(names, memory=resident_bytes() + (250 << 20))


def test_an_incidence_stream_is_checked():
    with pytest.raises(streamtri.InputError, match="not grouped"):
        streamtri.stream(MESSY, "buriol-incidence-1pass", samples=10)
    with pytest.raises(streamtri.InputError, match="both directions"):
        streamtri.stream(LISTS[:-1], "buriol-incidence-1pass", samples=10)


def test_from_a_pipe(cli, tmp_path):
    text = "".join(f"{u} {v}\n" for u, v in MESSY)
    facts = cli("stream", "-", "--json", "-o", tmp_path / "nodes.csv", input=text)
    assert (facts["triangles"], facts["exact"], facts["scans"]) == (TRUTH, True, 1)
    assert len((tmp_path / "nodes.csv").read_text().splitlines()) == 401
    assert "95% interval" in cli("stream", "-", "--sample-edges", 500, input=text)
    assert "line 2" in cli("stream", "-", input="1 2\n3\n", status=1)
    assert "--samples" in cli("stream", "-", "--samples", 5, input=text, status=2)


def test_a_backlog_keeps_order_and_stops_at_a_failure():
    done = []
    with contextlib.closing(Backlog(3)) as backlog:
        for number, size in enumerate([1, 2, 1, 9, 3, 1]):
            backlog.add(lambda number=number: done.append(number), size)
            assert len(done) >= number - 1
        backlog.add(lambda: 1 / 0, 1)
        backlog.add(lambda: done.append("after the failure"), 1)
        with pytest.raises(ZeroDivisionError):
            backlog.finish()
    assert done == list(range(6))
