"""Defaults under made-up containers and batch systems, and the figures in refusals."""

import os
import re
import sys
import threading
import time

import numpy as np
import pytest

import streamtri
from streamtri.engine import budget
from streamtri.engine.budget import Budget, Need
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.system import limits
from streamtri.system import machine as host
from streamtri.system.resident import PeakMeter, peak_bytes, resident_bytes
from streamtri.units import MIB, parse_size

GIB = 1024 * MIB
V1 = "4:memory:/a/b\n2:cpu,cpuacct:/a/b\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 100G free, until files or variables say otherwise."""

    if sys.platform != "linux":
        pytest.skip("control groups are Linux's")

    def limit(membership, files=(), variables=()):
        (tmp_path / "cgroup").write_text(membership)
        for name, text in dict(files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        for name, value in dict(variables).items():
            monkeypatch.setenv(f"SLURM_{name}", value)

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(host, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(host, "_GROUPS", tmp_path)
    monkeypatch.setattr(host, "resident_bytes", lambda: GIB)
    monkeypatch.setattr(host, "_proc_bytes", lambda path, key: 100 * GIB)
    monkeypatch.setattr(host.resource, "getrlimit", lambda kind: (host.resource.RLIM_INFINITY,) * 2)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    return limit


@pytest.mark.parametrize(
    ("membership", "files", "variables", "cores", "free"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, {}, 64, 100),
        ("0::/a/b", {"a/b/cpu.max": "250000 100000", "a/b/memory.max": 8 * GIB}, {}, 3, 7),
        (
            "0::/a/b",
            {"a/cpu.max": "5000 100000", "a/memory.high": 4 * GIB, "a/b/memory.max": 8 * GIB},
            {},
            1,
            3,
        ),
        ("0::/", {"cpu.max": "200000 100000", "memory.high": 2 * GIB}, {}, 2, 1),
        (
            V1,
            {
                "cpu/cpu.cfs_quota_us": 400,
                "cpu/cpu.cfs_period_us": 100,
                "memory/memory.limit_in_bytes": 3 * GIB,
            },
            {},
            4,
            2,
        ),
        (V1, {"cpu/a/b/cpu.cfs_quota_us": -1, "cpu/a/b/cpu.cfs_period_us": 100}, {}, 64, 100),
        ("", {}, {"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "16", "MEM_PER_NODE": "9216"}, 4, 8),
        ("", {}, {"CPUS_ON_NODE": "6", "MEM_PER_CPU": "1024"}, 6, 5),
        ("", {}, {"CPUS_PER_TASK": "many", "MEM_PER_NODE": "0"}, 64, 100),
    ],
)
def test_defaults_honour_limits(machine, membership, files, variables, cores, free):
    machine(membership, files, variables)
    assert (limits.usable_cores(), limits.available_bytes()) == (cores, free * GIB)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("cached", "free"), [(0, 148), (300, 748), (900, 1024)])
def test_other_processes_share_a_containers_memory(machine, version, cached, free):
    """Of 2 GiB, 1,900 MiB are in use, and this process holds 1 GiB."""
    used, prefix = 1900 << 20, "total_" * (version == 1)
    statistics = f"{prefix}active_file {cached << 20}\n{prefix}inactive_file {cached << 20}\n"
    if version == 2:
        machine(
            "0::/a/b", {"a/memory.max": 2 * GIB, "a/memory.current": used, "a/memory.stat": statistics}, {}
        )
    else:
        files = {"limit_in_bytes": 2 * GIB, "usage_in_bytes": used, "stat": statistics}
        machine(V1, {f"memory/memory.{name}": value for name, value in files.items()}, {})
    assert limits.available_bytes() == free << 20


def test_psutil_gives_other_systems_the_same_figures():
    from streamtri.system import portable

    assert portable.resident_bytes() == pytest.approx(host.resident_bytes(), rel=0.05)
    assert portable.cores() >= host.cores() and portable.is_running(os.getpid())


@pytest.fixture
def process(monkeypatch):
    """Sets the resident set that budgets see."""

    def hold(size):
        monkeypatch.setattr(budget, "resident_bytes", lambda: size)
        monkeypatch.setattr(budget, "release_freed", lambda if_grown: size)

    monkeypatch.setattr(budget.compiler, "unloaded", [])
    monkeypatch.setattr(budget.compiler, "allowance", None)
    hold(150 * MIB)
    return hold


@pytest.mark.parametrize("threads", [1, 2, 64])
def test_one_refusal_carries_all_steps(process, threads):
    steps = Need("counting", 300 * MIB, kept=200 * MIB), Need("the tests", 250 * MIB), Need("charts", MIB)
    with pytest.raises(streamtri.BudgetError, match="too little for the tests") as refusal:
        Budget("400M", threads).plan(lambda _: steps)
    figure = parse_size(re.search(r"use \D+(\w+)", str(refusal.value))[1])
    assert figure < 1.5 * 600 * MIB
    (enough := Budget(figure, threads)).plan(lambda _: steps)
    process(350 * MIB)
    assert enough.require(250 * MIB, "the tests") >= 0


def test_threads_are_given_up_before_a_refusal(process):
    def plan(memory):
        with Run(memory, 64) as run:
            run.budget.plan(lambda threads: Need("counting", (200 + 50 * threads) * MIB))
            return run.threads, len(set(run.each(lambda _: threading.get_ident(), range(200), "")))

    with pytest.raises(streamtri.BudgetError) as refusal:
        plan("300M")
    threads, used = plan(re.search(r"use \D+(\w+)", str(refusal.value))[1])
    assert used <= threads < 5
    assert plan("16G")[0] == 64


def test_what_is_held_back_is_not_free_and_is_in_the_figure(process):
    plain, holding = Budget("400M", 1), Budget("400M", 1)
    holding.hold_back(30 * MIB)
    assert plain.free() - holding.free() == holding.least([]) - plain.least([]) == 30 * MIB


def test_a_refusal_names_the_callers_own_data(process):
    for held, named in ((150 * MIB, False), (900 * MIB, True)):
        process(held)
        with pytest.raises(streamtri.BudgetError) as refusal:
            Budget("160M", 1).require(0, "a job")
        assert ("held 900M before this job began, your own data" in str(refusal.value)) == named


def test_a_thread_that_cannot_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(streamtri.StreamtriError, match="refused to start a thread"), Run(threads=2) as run:
        run.each(abs, range(9), "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is sampled")
def test_the_meter_sees_a_peak_below_the_record():
    zeros(64 * MIB, np.uint8).fill(1)
    with PeakMeter() as meter:
        before, held = resident_bytes(), zeros(32 * MIB, np.uint8)
        held.fill(1)
        for _ in range(2000):
            if meter.sampled < before + 30 * MIB:
                time.sleep(0.005)
        del held
    assert before + 30 * MIB <= meter.peak < peak_bytes()
