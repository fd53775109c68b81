"""Warnings reach the user once: through logging in Python, and in the summary or on standard error in a command."""

import subprocess
import sys

import networkx as nx
import pytest

import streamtri

CALLS = {
    "count": [], "stream": [], "info": [], "laws": [], "cores": [], "truss": [], "groups": [], "edges": ["e.csv"],
    "compare": ["exact"], "recommend": [0], "list_triangles": ["t.csv"], "import_graph": ["g.h5"],
}  # fmt: skip


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.txt").write_text("0 1\n1 2\n0 2\n2 3\n1\n")
    return "g.txt"


def codes(caplog):
    return [each.code for each in caplog.records if each.name == "streamtri"]


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        *((name, arguments, {}) for name, arguments in CALLS.items()),
        ("recommend", [0], {"output": "r.csv"}),
        ("subgraph", ["s.h5"], {"min_degree": 2}),
        ("sparsify", ["s.h5"], {"keep": 1}),
    ],
)
def test_each_function_logs_once(source, caplog, capsys, name, arguments, options):
    getattr(streamtri, name)(source, *arguments, skip_bad_lines=True, quiet=True, **options)
    assert codes(caplog) == ["bad-lines"]
    assert not capsys.readouterr().err


def test_an_open_graph_warns_once_and_a_path_each_time(source, caplog):
    graph = streamtri.import_graph(source, "g.h5", skip_bad_lines=True)
    streamtri.count(graph)
    assert streamtri.cores(graph).warning_codes == codes(caplog) == ["bad-lines"]
    opened = streamtri.open("g.h5")
    for each in (opened, opened, "g.h5"):
        streamtri.count(each)
    assert codes(caplog) == ["bad-lines"] * 3


def test_flags_are_spelled_as_keywords(caplog):
    edges = list(nx.gnp_random_graph(60, 0.2, seed=1).edges)
    assert "--keep" in streamtri.count(edges, "sparsify", keep=0.2).warnings[0]
    assert "keep=" in caplog.text and "--keep" not in caplog.text


def test_a_script_needs_no_set_up_and_can_have_silence(source):
    code = """
import logging, streamtri
streamtri.count("g.txt", skip_bad_lines=True)
logging.basicConfig()
streamtri.count("g.txt", skip_bad_lines=True)
logging.getLogger("streamtri").setLevel(logging.ERROR)
streamtri.count("g.txt", skip_bad_lines=True)
"""
    strict = [sys.executable, "-W", "error::UserWarning", "-c", code]
    first, second = subprocess.run(strict, capture_output=True, text=True, check=True).stderr.splitlines()
    assert first.startswith("streamtri: warning: ")
    assert second == first.replace("streamtri: warning: ", "WARNING:streamtri:")


@pytest.mark.parametrize(
    "words", ["count", "import -o g.h5", "list", "recommend --node 0", "subgraph --min-degree 2 -o s.h5"]
)
def test_a_command_shows_each_once(source, words):
    (warning,) = streamtri.count(source, skip_bad_lines=True).warnings
    name, *rest = words.split()
    command = [sys.executable, "-m", "streamtri", name, source, "--skip-bad-lines", *rest]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (done.stdout + done.stderr).count(warning) == 1


def test_the_networkx_backend_is_quiet(source, caplog, capsys):
    streamtri.import_graph(source, "g.h5", skip_bad_lines=True)
    caplog.clear()
    for graph in (streamtri.open("g.h5"), nx.empty_graph(3), nx.Graph([(0, 0)])):
        nx.triangles(graph, backend="streamtri")
        nx.number_connected_components(graph, backend="streamtri")
    assert not codes(caplog) and not capsys.readouterr().err
