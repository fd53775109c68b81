"""Scratch folders that many jobs and machines share."""

import errno
import os
import shutil
import subprocess
import sys
import time

import pytest

import streamtri
from streamtri.system import native
from streamtri.system import temporary as module
from streamtri.system.temporary import temporary

KINDS = pytest.mark.parametrize("folder", [True, False])


def sweep(parent, folder):
    with temporary(parent, ".t-", folder=folder):
        pass


def left_by(parent, folder, machine, pid):
    path = parent / f".t-{'-'.join(machine)}-{pid}-0123456789ab"
    path.mkdir() if folder else path.touch()
    return path


@pytest.fixture(scope="module")
def dead():
    with subprocess.Popen([sys.executable, "-c", ""]) as process:
        return process.pid


@KINDS
def test_live_files_stay_where_locks_exclude_nobody(tmp_path, monkeypatch, folder, dead):
    monkeypatch.setattr(native, "lock", lambda fd, wait: None)
    neighbour = left_by(tmp_path, folder, module._machine(), os.getppid())
    remote = left_by(tmp_path, folder, ("0" * 8, "1" * 8), dead)
    with temporary(tmp_path, ".t-", folder=folder) as own:
        sweep(tmp_path, folder)
        assert set(tmp_path.iterdir()) == {own, neighbour, remote}


@KINDS
def test_abandoned_files_go(tmp_path, folder, dead):
    host, boot = module._machine()
    left_by(tmp_path, folder, (host, boot), dead)
    left_by(tmp_path, folder, (host, boot), os.getpid())  # an earlier process with this number
    left_by(tmp_path, folder, (host, "0" * 8), os.getppid())  # before a restart
    os.utime(left_by(tmp_path, folder, ("0" * 8, "1" * 8), 1), (time.time() - 40 * 86400,) * 2)
    (users := tmp_path / ".t-notes").touch()
    sweep(tmp_path, folder)
    assert list(tmp_path.iterdir()) == [users]


@KINDS
def test_abandoned_files_go_where_there_are_no_locks(tmp_path, monkeypatch, folder, dead):
    def refuse(fd, wait):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(native, "lock", refuse)
    host, boot = module._machine()
    left_by(tmp_path, folder, (host, boot), dead)
    os.utime(left_by(tmp_path, folder, ("0" * 8, boot), 1), (time.time() - 40 * 86400,) * 2)
    live = left_by(tmp_path, folder, (host, boot), os.getppid())
    in_another_container = left_by(tmp_path, folder, ("0" * 8, boot), dead)
    sweep(tmp_path, folder)
    assert set(tmp_path.iterdir()) == {live, in_another_container}


@KINDS
def test_between_containers_the_lock_decides(tmp_path, monkeypatch, folder):
    with temporary(tmp_path, ".t-", folder=folder) as live:
        boot = module._machine()[1]
        left_by(tmp_path, folder, module._machine(), 1)
        monkeypatch.setattr(module, "_machine", lambda: ("0" * 8, boot))
        sweep(tmp_path, folder)
        assert list(tmp_path.iterdir()) == [live]


@pytest.mark.parametrize("fault", ["does not exist", "not writable", "disk space"])
def test_a_bad_scratch_folder_is_found_at_the_start(tmp_path, monkeypatch, fault):
    graph, scratch = streamtri.import_graph([(1, 2)], tmp_path / "g.h5"), tmp_path / "scratch"
    if fault != "does not exist":
        scratch.mkdir()
    if fault == "not writable":
        monkeypatch.setattr(os, "access", lambda path, mode: str(path) != str(scratch))
    if fault == "disk space":
        usage = shutil.disk_usage(tmp_path)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=4096))
    with pytest.raises(streamtri.StreamtriError, match=fault):
        streamtri.count(graph, scratch=scratch)
