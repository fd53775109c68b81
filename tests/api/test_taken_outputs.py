"""An output whose name is taken while its job runs, by another job or by an earlier run of the same one."""

import errno
import os
import sys
from functools import partial

import networkx as nx
import pytest

import streamtri
from streamtri.api.job import Job
from streamtri.system import native

EDGES = list(nx.complete_graph(6).edges)
JOBS = {
    "count.csv.gz": lambda output, **options: streamtri.count(EDGES, output=output, **options),
    "stream.csv": lambda output, **options: streamtri.stream(EDGES, output=output, **options),
    "recommend.tsv": lambda output, **options: streamtri.recommend(EDGES, 0, output=output, **options),
    "save.parquet": lambda output, **options: streamtri.count(EDGES).save(output, **options),
    "edges.h5": partial(streamtri.edges, EDGES),
    "report.html": partial(streamtri.report, EDGES),
    "plot.svg": lambda output, **options: streamtri.compare(EDGES, "exact", plot=output, **options),
    "import.h5": partial(streamtri.import_graph, EDGES),
    "sparsify.h5": partial(streamtri.sparsify, EDGES, keep=1),
    "subgraph.h5": partial(streamtri.subgraph, EDGES, min_degree=1),
    "generate.h5": partial(streamtri.generate, "gnp", nodes=9, p=0.5),
}


def take_at_the_last_moment(monkeypatch, output):
    monkeypatch.setattr(native, "sync", lambda path: path.is_file() and output.write_text("theirs"))


@pytest.mark.parametrize("name", JOBS)
def test_every_kind_of_output_spares_a_newcomer(tmp_path, monkeypatch, name):
    take_at_the_last_moment(monkeypatch, output := tmp_path / name)
    with pytest.raises(streamtri.StreamtriError, match="appeared while this job ran") as refusal:
        JOBS[name](output)
    (kept,) = tmp_path.glob(f"kept-*-{name}")
    assert output.read_text() == "theirs" and str(kept) in str(refusal.value)
    with pytest.raises(streamtri.StreamtriError, match="exists; pass force=True"):
        JOBS[name](output)
    if name not in ("report.html", "plot.svg"):  # which are slow, and hold times
        JOBS[name](output, force=True)
        assert output.stat().st_size == kept.stat().st_size


@pytest.mark.parametrize("name", ["nodes.csv", "graph.h5"])
def test_work_is_kept_when_the_name_is_taken_early(tmp_path, name):
    def edges():
        yield from EDGES
        (tmp_path / name).write_text("theirs")

    job = streamtri.count if name == "nodes.csv" else streamtri.import_graph
    with pytest.raises(streamtri.StreamtriError, match="appeared"):
        job(edges(), output=tmp_path / name)
    (kept,) = tmp_path.glob("kept-*")
    assert (
        len(kept.read_text().splitlines()) == 7
        if name == "nodes.csv"
        else streamtri.count(kept).triangles == 20
    )


@pytest.mark.not_on_windows("renaming never replaces")
@pytest.mark.parametrize("has_links", [True, False])
def test_file_systems_that_cannot_rename_without_replacing(tmp_path, monkeypatch, has_links):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "Operation not permitted")

    if sys.platform == "linux":
        monkeypatch.setattr(native._LIBC, "renameat2", lambda *arguments: -1, raising=False)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    take_at_the_last_moment(monkeypatch, output := tmp_path / "nodes.csv")
    with pytest.raises(streamtri.StreamtriError, match="appeared"):
        streamtri.count(EDGES, output=output)
    assert output.read_text() == "theirs" and len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize("command", [streamtri.truss, streamtri.groups])
@pytest.mark.parametrize("tables_written", [1, 2])
def test_resuming_accepts_only_the_jobs_own_tables(tmp_path, monkeypatch, command, tables_written):
    (scratch := tmp_path / "scratch").mkdir()
    job = partial(command, output=tmp_path / "a.csv", nodes=tmp_path / "b.csv", scratch=scratch)
    written, write = [], Job.write

    def write_and_stop(self, path, blocks):
        write(self, path, blocks)
        written.append(path)
        if len(written) == tables_written:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Job, "write", write_and_stop)
        job(EDGES)
    content, status = written[0].read_bytes(), written[0].stat()
    for refused in (partial(job, EDGES), partial(job, EDGES[1:], resume=True)):
        with pytest.raises(streamtri.StreamtriError, match="exists"):
            refused()
    written[0].write_text("mine")
    with pytest.raises(streamtri.StreamtriError, match="exists"):
        job(EDGES, resume=True)
    written[0].write_bytes(content)
    os.utime(written[0], ns=(status.st_atime_ns, status.st_mtime_ns))
    assert job(EDGES, resume=True).max_truss == 6
    assert written[0].read_bytes() == content and len(list(tmp_path.glob("?.csv"))) == 2
    assert not os.listdir(scratch)
