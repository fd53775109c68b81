"""The kernel cache, in a folder of its own and with kernels that are quick to compile."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import streamtri
from streamtri.api import compile_kernels
from streamtri.jit import cache, compiler
from streamtri.jit.children import CHILDREN, LEAST_BYTES, Allowance
from streamtri.jit.compiler import I64, helper, kernel
from streamtri.jit.fingerprint import fingerprint


def restart():
    """Forget what a process finds out once."""
    for function in (cache.folder, cache._sources, cache._prune, cache._target):
        function.cache_clear()


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """A list that grows by one for each kernel that is compiled."""
    CHILDREN.stop()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "first"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "second"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "third"))
    monkeypatch.setattr(compiler, "unloaded", [])
    monkeypatch.setattr(compiler, "allowance", Allowance())
    monkeypatch.setattr(compiler.notice, "compiling", lambda progress: seen.append(1))
    seen = []
    restart()
    yield seen
    restart()


def adder(amount):
    @helper
    def add(value):
        return value + amount

    add.py_func.__module__ = "streamtri.made_up"

    @kernel
    def plus(value: int) -> int:
        return add(value)

    return plus


def test_a_kernel_is_compiled_when_called_and_once(compiles):
    plus = adder(1)
    assert compiles == []
    assert (plus(1), adder(1)(2), len(compiles)) == (2, 3, 1)
    assert (adder(5)(2), plus(2), len(compiles)) == (7, 3, 2)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:99] + data[:98:-1]]
)
def test_a_damaged_file_is_replaced(compiles, damage):
    adder(1)(0)
    (path,) = cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert (adder(1)(1), adder(1)(2), len(compiles)) == (2, 3, 2)


def test_another_processor_has_another_folder(compiles, monkeypatch):
    adder(1)(0)
    first, codegen = cache.folder(), cache.cpu_target.target_context.codegen()
    triple, name, features = codegen.magic_tuple()
    monkeypatch.setattr(type(codegen), "magic_tuple", lambda _: (triple, name, features.replace("+", "-", 1)))
    restart()
    assert (adder(1)(1), len(compiles)) == (2, 2)
    assert cache.folder() != first


def test_a_read_only_cache_is_read_and_new_kernels_go_elsewhere(compiles, monkeypatch, tmp_path):
    adder(1)(0)
    monkeypatch.setattr(os, "access", lambda path, mode: "first" not in str(path))
    restart()
    assert (adder(1)(1), len(compiles)) == (2, 1)
    assert (adder(2)(1), adder(2)(2), len(compiles)) == (3, 4, 2)
    assert cache.folder().is_relative_to(tmp_path / "second")


def test_kernels_run_without_any_cache(compiles, tmp_path):
    for name in ("first", "second", "third"):
        (tmp_path / name).write_text("not a folder")
    assert (adder(1)(1), cache.folder()) == (2, None)


def test_a_folder_that_others_can_write_is_not_read(compiles):
    adder(1)(0)
    cache.folder().parent.chmod(0o777)
    restart()
    assert (adder(1)(1), len(compiles)) == (2, 2)


def test_what_was_not_used_for_a_month_goes(compiles):
    adder(1)(0)
    (used,) = cache.folder().iterdir()
    (other := cache.folder().with_name("another-processor")).mkdir()
    stale = [other / "kernel", cache.folder() / "partial-0"]
    for path in (used, *stale):
        path.touch()
        os.utime(path, (time.time() - 40 * 86400,) * 2)
    restart()
    assert (adder(1)(1), adder(2)(1)) == (2, 3)
    assert [path.exists() for path in (used, other, *stale)] == [True, False, False, False]


def test_the_fingerprint_follows_modules_and_the_order_of_fields(monkeypatch):
    def key():
        return fingerprint(lambda: cache._DAY, ())

    before = key()
    assert key() == before
    monkeypatch.setattr(cache, "_DAY", 1)
    assert key() != before
    pairs = [NamedTuple("Pair", [(name, int) for name in names]) for names in ("ab", "ba")]
    assert len({fingerprint(key, compiler._numba_type(pair)) for pair in pairs}) == 2


def test_bundles_errors_and_calls_between_kernels_survive_the_cache(compiles):
    class Scaled(NamedTuple):
        values: I64
        factor: float

    for _ in range(2):
        plus = adder(1)

        @kernel
        def first(scaled: Scaled) -> float:
            if not len(scaled.values):
                raise ValueError("empty")
            return plus(scaled.values[0]) * scaled.factor  # noqa: B023

        assert first(Scaled(np.array([2]), 2)) == 6
        with pytest.raises(ValueError, match="empty"):
            first(Scaled(np.array([], np.int64), 2))
    assert len(compiles) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss is in other units")
def test_under_a_budget_children_compile_and_stay_inside_it(tmp_path):
    code = f"""
import resource, sys
import streamtri.store.checksums
from streamtri.engine.budget import Budget
from streamtri.errors import BudgetError
from streamtri.jit import compiler
from streamtri.system.resident import peak_bytes
try:
    Budget({LEAST_BYTES - 1}, 1).require(0, "a job")
except BudgetError as error:
    assert "compiling kernels" in str(error) and compiler.uncompiled()
    Budget({LEAST_BYTES}, 2).require(0, "a job")
assert not compiler.unloaded and "numba.np.linalg" not in sys.modules  # which compiling imports
print(peak_bytes(), 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
    peaks = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert all(0 < int(peak) <= LEAST_BYTES for peak in peaks.split())


def test_the_compile_command_reports_what_it_did(compiles, monkeypatch):
    monkeypatch.setattr(compile_kernels, "declare_all", lambda: (adder(1), adder(2)))
    assert [compile_kernels.compile_kernels()["compiled"] for _ in range(2)] == [2, 0]
    assert len(list(cache.folder().iterdir())) == 2
    monkeypatch.setattr(compile_kernels, "declare_all", lambda: adder(3))
    monkeypatch.setattr(cache, "save", lambda name, compiled: None)
    with pytest.raises(streamtri.StreamtriError, match="could not be saved"):
        compile_kernels.compile_kernels()


def test_a_numba_without_its_private_parts_is_named():
    code = "import numba.core.compiler as it; del it.CompileResult._rebuild; from streamtri.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "count", "-"], capture_output=True, text=True, input=""
    )
    assert done.returncode == 1 and "lacks a part" in done.stderr and "Traceback" not in done.stderr
    assert (
        re.search(r"'(numba.*)'", done.stderr)[1]
        in (Path(__file__).parents[2] / "pyproject.toml").read_text()
    )
