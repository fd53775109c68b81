"""Ctrl-C while kernels are compiled, and where Python cannot raise it."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from streamtri import StreamtriError
from streamtri.engine.run import Run
from streamtri.system import interrupts
from streamtri.system.interrupts import never_lost

SAMPLE = Path(__file__).parents[2] / "data" / "sample.txt"


@pytest.mark.not_on_windows("Ctrl-C cannot be sent to one process")
def test_ctrl_c_reaches_the_compiling_children_too(tmp_path):
    command = [sys.executable, "-m", "streamtri", "count", SAMPLE, "--memory", "1G"]
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        command, env=empty_cache, stderr=subprocess.PIPE, text=True, process_group=0
    ) as job:
        assert "compiling" in job.stderr.readline()
        os.killpg(job.pid, signal.SIGINT)
        assert job.stderr.read().strip() == "Aborted!"


def test_ctrl_c_in_a_callback_from_the_compiler(tmp_path):
    """numba then lacks the machine code that the callback was to give it, and raises an error of its own."""
    code = """
from numba.core import codegen
from streamtri.cli import main

def interrupted(*arguments):
    raise KeyboardInterrupt

codegen.CPUCodeLibrary._object_compiled_hook = interrupted
main()
"""
    command = [sys.executable, "-c", code, "count", SAMPLE, "--threads", "1", "--quiet"]
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=empty_cache, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (1, "Aborted!")


def lose_an_interrupt():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    Interrupted()


def resenders():
    return [thread for thread in threading.enumerate() if isinstance(thread, interrupts._Resender)]


def test_ctrl_c_in_a_finalizer_is_not_lost():
    with pytest.raises(KeyboardInterrupt), Run():
        lose_an_interrupt()
        time.sleep(30)


def test_a_lost_interrupt_is_sent_again_each_time():
    with never_lost():
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                lose_an_interrupt()
                for _ in range(6000):
                    time.sleep(0.01)


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, RuntimeError, StreamtriError, SystemExit])
def test_interrupts_that_are_still_owed_end_with_the_block(ending, monkeypatch):
    """However the block ends, it raises one interrupt, and no thread is left to send another."""
    monkeypatch.setattr(interrupts, "_SECONDS", 60)
    with pytest.raises(KeyboardInterrupt), never_lost():
        lose_an_interrupt()
        lose_an_interrupt()
        assert len(resenders()) == 1
        if ending:
            raise ending("the block's own end")
    assert not resenders()


def test_an_error_that_ctrl_c_caused_gives_way_to_it():
    with pytest.raises(KeyboardInterrupt), never_lost():
        try:
            raise KeyboardInterrupt
        finally:
            raise RuntimeError("a lock was not held")


def test_an_earlier_ctrl_c_hides_no_error():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(RuntimeError), never_lost():
            raise RuntimeError("a fault of this job") from None
