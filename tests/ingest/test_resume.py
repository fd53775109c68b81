import errno
import gc
import os
import time

import numpy as np
import pytest
from killing import count_writes, forbid_renames, kill_import, save_often

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.ingest.building import journal
from streamtri.store.files import File
from streamtri.system import native

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(autouse=True)
def many_checkpoints(monkeypatch):
    save_often(monkeypatch)


def write_shards(folder, name=str):
    random = np.random.default_rng(4)
    (folder := folder / "shards").mkdir()
    for shard in range(4):
        ends = (900 * random.random((1200, 2)) ** 2).astype(int).tolist()
        lines = [f"{name(a)},{name(b)},{random.normal()}\n" for a, b in ends]
        (folder / f"{shard}.csv").write_text("".join(["source,target,weight\n", *lines, "bad\n"]))
    return folder


def finish_import(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        writes = count_writes(patch)
        content = streamtri.import_graph(*arguments, skip_bad_lines=True, **options).path.read_bytes()
    return content, next(writes)


@pytest.mark.parametrize(
    ("name", "options", "moments"),
    [
        (lambda n: 2 * n, {}, 10),
        (lambda n: (n - 9) * 10**12, {"directed": True, "reverse_lists": True}, 4),
        ("n{}".format, {"directed": True, "weighted": True}, 4),
        (lambda n: 2 * n, {"bipartite": True}, 6),
        (lambda n: (n - 9) * 10**12, {"bipartite": True, "reverse_lists": True}, 4),
        ("n{}".format, {"bipartite": True, "weighted": True}, 4),
    ],
    ids=["integers", "sparse", "names", "two-mode", "two-mode-sparse", "two-mode-names"],
)
def test_killed_imports_resume_to_the_identical_store(tmp_path, monkeypatch, name, options, moments):
    source, output = write_shards(tmp_path, name), tmp_path / "g.h5"
    expected, writes = finish_import(source, output, **options)
    left = []
    for number in range(moments):
        output.unlink()
        kill_import(writes * (2 * number + 1) // (2 * moments + 1), source, output, **options)
        assert not output.exists()
        with monkeypatch.context() as patch:
            if number % 2:
                patch.setattr(LIMITS, "spare_bytes", 4000)
            found, more = finish_import(
                source, output, resume=True, threads=(2, 1, 2, 3)[number % 4], **options
            )
        assert found == expected
        assert sorted(os.listdir(tmp_path)) == ["g.h5", "shards"]
        left += [] if number % 2 else [more]
    # Two threads write side by side, so of two kills that are close together, the later may have saved less.
    assert (left[0], left[-1]) == (max(left), min(left))
    assert left[-1] < writes


def test_a_resumed_import_remembers_that_its_source_said_it_is_two_mode(tmp_path):
    source, output = write_shards(tmp_path), tmp_path / "g.h5"
    for shard in source.iterdir():
        shard.write_text("% bip\n" + shard.read_text().partition("\n")[2])
    expected, writes = finish_import(source, output)
    assert streamtri.open(output).nodes_by_side
    for moment in (writes // 6, writes // 3, writes // 2):
        output.unlink()
        kill_import(moment, source, output)
        assert finish_import(source, output, resume=True)[0] == expected


def test_an_import_closes_its_files_without_the_garbage_collector(tmp_path):
    """An open file takes disk space though it is deleted, and on Windows it keeps its name."""
    source = write_shards(tmp_path)
    gc.disable()
    try:
        finish_import(source, tmp_path / "g.h5")
        held = [each for each in gc.get_objects() if type(each) is File and str(tmp_path) in each.path]
    finally:
        gc.enable()
    assert not held


@pytest.fixture
def killed(tmp_path):
    """The source and output of an import that was killed while it sorted, and the folder that it left."""
    source, output = write_shards(tmp_path), tmp_path / "g.h5"
    finish_import(source, tmp_path / "whole.h5")
    kill_import(150, source, output)
    return source, output, journal.journal_folder(tmp_path, output)


def test_changes_are_refused_and_nothing_is_lost(killed, tmp_path):
    source, output, _ = killed
    with pytest.raises(streamtri.UsageError, match=r"directed.* is not as it was"):
        finish_import(source, output, resume=True, directed=True)
    with pytest.raises(streamtri.UsageError, match="other files"):
        finish_import(source / "0.csv", output, resume=True)
    with pytest.raises(streamtri.UsageError, match="needs files"):
        finish_import([(0, 1)], output, resume=True)
    before = (source / "2.csv").stat().st_mtime_ns
    os.utime(source / "2.csv", ns=(0, before + 10**9))
    with pytest.raises(streamtri.UsageError, match=r"2\.csv has changed"):
        finish_import(source, output, resume=True)
    os.utime(source / "2.csv", ns=(0, before))
    output.write_text("another's")
    with pytest.raises(streamtri.StreamtriError, match="exists"):
        finish_import(source, output, resume=True)
    whole, writes = finish_import(source, tmp_path / "other.h5")
    found, more = finish_import(source, output, resume=True, force=True)
    assert (found, more < writes) == (whole, True)


def test_damaged_work_is_refused_and_a_fresh_import_replaces_it(killed, tmp_path):
    source, output, folder = killed
    for path in folder.glob("[0-9a-f]" * 16):
        path.write_bytes(bytes(path.stat().st_size))
    with pytest.raises(streamtri.StreamtriError, match="is damaged"):
        finish_import(source, output, resume=True)
    gc.collect()  # The error's frames hold files open, and on Windows those keep their folder.
    assert finish_import(source, output)[0] == (tmp_path / "whole.h5").read_bytes()
    assert not folder.exists()


def test_other_imports_sweep_only_old_work(killed, tmp_path):
    folder = killed[2]
    for days, stays in ((journal.KEPT_DAYS - 1, True), (journal.KEPT_DAYS + 1, False)):
        os.utime(folder, (0, time.time() - days * 86400))
        finish_import(killed[0] / "0.csv", tmp_path / f"{days}.h5")
        assert folder.exists() == stays


def test_a_long_import_that_fills_the_disk_can_go_on(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    source, output = write_shards(tmp_path), tmp_path / "g.h5"
    for seconds, entries in ((1000, 1), (0, 2)):
        with monkeypatch.context() as patch:
            patch.setattr(journal, "WORTH_KEEPING_SECONDS", seconds)
            count_writes(patch, 150, fail)
            with pytest.raises((OSError, streamtri.StreamtriError), match="No space"):
                finish_import(source, output)
        gc.collect()  # as above
        assert len(os.listdir(tmp_path)) == entries
    assert finish_import(source, output, resume=True)[0] == finish_import(source, tmp_path / "whole.h5")[0]


@pytest.mark.parametrize("force", [False, True])
def test_a_kill_just_after_the_store_appeared_is_resumed_too(tmp_path, monkeypatch, force):
    def interrupt(*_):
        raise KeyboardInterrupt

    source, output = write_shards(tmp_path), tmp_path / "g.h5"
    with monkeypatch.context() as patch:
        patch.setattr(journal, "WORTH_KEEPING_SECONDS", 0)
        patch.setattr("streamtri.ingest.building.delivery.StoreFile", interrupt)
        with pytest.raises(KeyboardInterrupt):
            finish_import(source, output)
    if not native.mark_of(output):
        pytest.skip("this file system has no extended attributes")
    assert output.read_bytes() == finish_import(source, output, resume=True, force=force)[0]
    assert sorted(os.listdir(tmp_path)) == ["g.h5", "shards"]


@pytest.mark.parametrize("marks", [True, False])
def test_resuming_a_finished_import(tmp_path, monkeypatch, marks):
    if not marks:
        monkeypatch.delattr(os, "setxattr", raising=False)
    source, output = write_shards(tmp_path), tmp_path / "g.h5"
    content, writes = finish_import(source, output, resume=True)
    found, more = finish_import(source, output, resume=True)
    assert found == content and (more < writes / 10) == bool(native.mark_of(output))
    for other in ({"source": source / "0.csv"}, {"source": source, "directed": True}):
        with pytest.raises(streamtri.StreamtriError, match="exists"):
            finish_import(output=output, resume=True, **other)
    assert output.read_bytes() == content
    assert sorted(os.listdir(tmp_path)) == ["g.h5", "shards"]


@pytest.mark.parametrize("renames", [True, False])
def test_kills_while_the_store_is_put_together(tmp_path, monkeypatch, renames):
    if not renames:
        forbid_renames(monkeypatch)
    (tmp_path / "names.txt").write_text("".join(f"{node} name{node}\n" for node in range(900)))
    job = write_shards(tmp_path), tmp_path / "g.h5"
    options = {"vertices": tmp_path / "names.txt", "weighted": True, "reverse_lists": True}
    expected, writes = finish_import(*job, **options)
    for before_the_end in (1, 30, 45, 52, 60):
        job[1].unlink()
        kill_import(writes - before_the_end, *job, renames=renames, **options)
        assert not job[1].exists()
        assert finish_import(*job, resume=True, **options)[0] == expected
    job[1].unlink()
    kill_import(writes - 1, *job, renames=renames, **options)
    largest = max(journal.journal_folder(tmp_path, job[1]).iterdir(), key=lambda path: path.stat().st_size)
    with largest.open("r+b") as file:
        file.seek(5000)
        file.write(b"damage")
    with pytest.raises(streamtri.UsageError, match="is damaged"):
        finish_import(*job, resume=True, **options)
    assert not job[1].exists()
