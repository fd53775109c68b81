import json
import signal
import statistics
import subprocess
import sys
from pathlib import Path
from random import Random

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings

from streamtri.engine.budget import LIMITS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """A shell's background job ignores Ctrl-C, as would every process that it starts. Several tests send one."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if sys.platform == "win32" and (mark := item.get_closest_marker("not_on_windows")):
        pytest.skip(f"on Windows {mark.args[0]}")


@pytest.fixture
def graphs():
    folder = Path(__file__).parents[2] / "shared" / "graphs"
    if not folder.is_dir():
        pytest.skip("the real graphs are not beside the project")
    return folder


@pytest.fixture(params=["roomy", "cramped"])
def any_limits(request, monkeypatch):
    """Runs a test twice, the second time with tiny windows, chunks and runs, and many rounds."""
    if request.param == "cramped":
        monkeypatch.setattr(LIMITS, "window_bytes", 256)
        monkeypatch.setattr(LIMITS, "text_bytes", 64)
        monkeypatch.setattr(LIMITS, "mapped_bytes", 64)
        monkeypatch.setattr(LIMITS, "spare_bytes", 160)


@pytest.fixture(params=[0, 1, 0.1], ids=["sparse", "dense", "both"])
def either_loop(request, monkeypatch):
    """Runs a test once with each of the exact count's loops, and once with both, whatever the graph."""
    monkeypatch.setattr(
        "streamtri.methods.exact.division.dense_end", lambda up: int(request.param * up.nodes)
    )


@pytest.fixture
def crawl():
    """Sites whose pages mostly copy the links of the page before, so that consecutive lists start alike."""
    random, graph = Random(1), nx.gnp_random_graph(40, 0.5, seed=1)
    for size in (1, 2, 3, 9, 20, 35):
        links = random.sample(range(len(graph)), size)
        for page in range(len(graph), len(graph) + 25):
            if random.random() < 0.4:
                links[random.randrange(size)] = random.randrange(page)
            graph.add_edges_from((page, link) for link in links)
    return graph


@pytest.fixture
def cli():
    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "streamtri", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done.stderr if status else json.loads(done.stdout) if "--json" in arguments else done.stdout

    return run


@pytest.fixture
def check_unbiased():
    """The mean of 100 results is within three standard errors of the truth, and 90 intervals cover it."""

    def check(results, truth):
        values = [result.triangles for result in results]
        assert abs(statistics.mean(values) - truth) <= 3 * statistics.stdev(values) / 10
        assert sum(result.interval[0] <= truth <= result.interval[1] for result in results) >= 90
        widths = [result.interval[1] - result.interval[0] for result in results]
        assert statistics.median(widths) < 2.5 * 3.92 * statistics.stdev(values)

    return check
