"""Plans over a grid of budgets and threads, in a process that seems to hold 150M."""

import itertools

import numpy as np
import pytest

import streamtri
from streamtri.engine import budget
from streamtri.units import MIB

BUDGETS = [size * MIB for size in (170, 176, 180, 184, 188, 196, 204, 220, 250, 300, 400, 800, 8000)]
THREADS = 1, 2, 8, 64, 128
OWN_SCANS = "sparsify", "eigen", "trace"  # which depend on what the method finds


@pytest.fixture(scope="module", params=["sparse", "dense"])
def store(request, tmp_path_factory):
    whole = tmp_path_factory.mktemp("plans") / "g.h5"
    if request.param == "dense":
        graph = streamtri.generate("rmat", whole, scale=16, edge_factor=24, seed=1)
    else:
        graph = streamtri.generate("gnp", whole, nodes=300_000, p=4e-5, seed=1)
    return streamtri.import_graph(graph.path, whole.with_name("both.h5"), reverse_lists=True)


@pytest.fixture(autouse=True)
def small_process(monkeypatch):
    monkeypatch.setattr(budget, "resident_bytes", lambda: 150 * MIB)
    monkeypatch.setattr(budget, "release_freed", lambda if_grown: 150 * MIB)
    monkeypatch.setattr(
        budget.Budget, "_allow_compiling", lambda self, _: setattr(self, "_loads_early", False)
    )
    monkeypatch.setattr(budget.Budget, "_cannot_compile", lambda self: False)
    monkeypatch.setattr(
        "streamtri.methods.forecast.forecast", lambda *_: streamtri.methods.forecast.Forecast(0, {})
    )


def planned(store, memory, threads):
    return streamtri.info(store, memory=memory, threads=threads)["methods"]


def test_more_memory_or_threads_do_no_harm(store):
    plans = {each: planned(store, *each) for each in itertools.product(BUDGETS, THREADS)}
    for method in plans[BUDGETS[0], 1]:
        scans = {each: plan[method]["scans"] for each, plan in plans.items()}
        assert scans[BUDGETS[0], 1] is None
        for memory in BUDGETS:
            assert len({scans[memory, threads] is None for threads in THREADS}) == 1, (method, memory)
            assert (scans[memory, 64] or 0) <= 2 * (scans[memory, 2] or 0) + 1, (method, memory)
        for threads in THREADS:
            by_memory = [scans[memory, threads] or np.inf for memory in BUDGETS]
            assert by_memory == sorted(by_memory, reverse=True), (method, threads)
        assert plans[BUDGETS[-1], 64][method]["threads"] == 64
    assert len({plan["exact"]["scans"] for plan in plans.values()} - {None}) > 1


@pytest.mark.parametrize(("memory", "threads"), [(176, 2), (196, 128), (204, 1), (300, 64)])
def test_info_agrees_with_the_run(store, memory, threads):
    for method, plan in planned(store, memory * MIB, threads).items():
        if plan["scans"] is None:
            with pytest.raises(streamtri.BudgetError):
                streamtri.count(store, method, memory=memory * MIB, threads=threads)
        elif method not in OWN_SCANS and plan["scans"] < 30:
            assert (
                streamtri.count(store, method, memory=memory * MIB, threads=threads).scans == plan["scans"]
            ), method


@pytest.mark.parametrize("name", [int, "n{}".format])
def test_an_import_that_runs_on_one_thread_runs_on_more(tmp_path, name):
    ends = np.random.default_rng(1).integers(2_000_000, size=(60_000, 2)).tolist()
    (source := tmp_path / "g.txt").write_text("".join(f"{name(a)} {name(b)}\n" for a, b in ends))

    def stored(memory, threads):
        try:
            graph = streamtri.import_graph(
                source, tmp_path / "g.h5", memory=memory, threads=threads, force=True
            )
        except streamtri.BudgetError:
            return None
        return graph.path.read_bytes()

    outcomes = [{stored(memory, threads) for threads in (1, 8, 128)} for memory in BUDGETS[1::2]]
    assert all(len(each) == 1 for each in outcomes)
    assert outcomes[0] == {None} and len(set.union(*outcomes)) == 2
