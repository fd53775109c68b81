"""Sources on a web server."""

import errno
import http.client
import io
import os
import signal
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
import zipfile

import networkx as nx
import pytest
from loopback import as_bv, packed, serving

import streamtri
from streamtri.errors import ChangedError
from streamtri.ingest.sources import remote
from streamtri.ingest.sources.web import Client
from streamtri.system import native

ORACLE = nx.gnp_random_graph(400, 0.05, seed=1)
LINES = [f"{u}\t{v}\n" for u, v in ORACLE.edges]
SHARDS = [f"/release/edges/part-{i}.txt.gz" for i in range(4)]


def site():
    files = {"/g.txt": "".join(LINES).encode(), "/g.txt.gz": packed(LINES), "/moved": "/g.txt.gz"}
    files["/bv.graph"], files["/bv.properties"] = as_bv(ORACLE)
    files["/g.parquet"] = nx.to_pandas_edgelist(ORACLE).to_parquet()
    files["/a%20b.graphml"] = "\n".join(
        ['<?xml version="1.0"?><!-- ours -->', *nx.generate_graphml(ORACLE)]
    ).encode()
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr("data/edges.txt", files["/g.txt"])
    files |= {
        "/g.zip": archive.getvalue(),
        "/release/edges.paths.gz": packed(f"{each[1:]}\n" for each in SHARDS),
    }
    files["/names.txt.gz"] = packed(f"{node}\tn{node}\n" for node in ORACLE)
    return files | {path: packed(LINES[i::4]) for i, path in enumerate(SHARDS)}


@pytest.fixture
def server(monkeypatch):
    with serving(site(), monkeypatch) as server:
        yield server


def check(source, **options):
    result = streamtri.count(source, **options)
    assert dict(zip(map(int, result.node_ids), result.node_triangles, strict=True)) == nx.triangles(ORACLE)
    return result


@pytest.mark.parametrize(
    "path",
    [
        "g.txt",
        "g.txt.gz",
        "moved",
        "bv.graph",
        "bv",
        "g.parquet",
        "a b.graphml",
        "g.zip",
        "release/edges.paths.gz",
    ],
)
def test_each_kind_of_source(server, tmp_path, path):
    assert not check(streamtri.import_graph(f"{server.address}/{path}", tmp_path / "g.h5")).warnings
    assert len(set(server.gets)) == len(server.gets) or path.endswith("paths.gz")
    server.always = "cut"
    check(f"{server.address}/{path}")
    assert os.listdir(tmp_path) == ["g.h5"]


def test_streams_vertices_and_labels(server):
    assert streamtri.stream(f"{server.address}/g.txt.gz").triangles == sum(nx.triangles(ORACLE).values()) // 3
    named = streamtri.count(f"{server.address}/g.txt", vertices=f"{server.address}/names.txt.gz")
    assert named["n7"]["triangles"] == nx.triangles(ORACLE, 7)
    server.files["/labels.csv"] = "".join(f"{node},{'ab'[node % 2]}\n" for node in ORACLE).encode()
    assert streamtri.separate(ORACLE, f"{server.address}/labels.csv")["labels"]["classes"] == {
        "a": 200,
        "b": 200,
    }


@pytest.mark.parametrize(
    ("faults", "starts"),
    [(["cut", 503, "cut"], [0, 1000, 2000]), (["cut", "cut", "no ranges"], [0, 1000, 0])],
)
def test_a_cut_connection_goes_on_from_its_byte(server, faults, starts):
    server.faults["/g.txt"] = list(faults)
    assert streamtri.stream(f"{server.address}/g.txt").edges == len(LINES)
    assert server.starts("/g.txt") == starts


def test_a_file_that_changes_between_two_connections_is_refused(server):
    def change():
        server.files["/g.txt"] = server.files["/g.txt"][::-1]
        return 503

    server.faults["/g.txt"] = ["cut", change]
    with pytest.raises(streamtri.StreamtriError, match="has changed on the server"):
        streamtri.count(f"{server.address}/g.txt")


LONG = b"".join(b"%d %d\n" % (i, i * 7 % 1000) for i in range(30_000))
CHANGES = {
    "none": LONG,
    "both ends": b"1" + LONG[1:-2] + b"0\n",
    "throughout": LONG.replace(b"1", b"2"),
    "longer": b"5 6\n" + LONG,
    "shorter": LONG[:500],
}


def fetch(server):
    with remote.Site(Client(1, True)).file(f"{server.address}/long.txt").open() as file:
        return file.read()


@pytest.mark.parametrize("versions", ["strong", "weak", "date", "stuck", "none"])
@pytest.mark.parametrize("ranges", [True, False])
def test_two_versions_of_a_file_are_never_joined(server, versions, ranges):
    server.versions, server.ranges, server.cut_bytes = versions, ranges, 200_000
    for change, later in CHANGES.items():
        if (versions, ranges, change) == ("stuck", True, "both ends"):
            continue  # The server says that the file is the same, and so are the bytes that are read again.
        server.files["/long.txt"] = LONG
        server.faults["/long.txt"] = [
            "cut",
            lambda later=later: server.files.update({"/long.txt": later}) or 503,
        ]
        if change == "none":
            assert fetch(server) == LONG
            resumed = {"strong": 200_000, "none": 0}.get(versions, 200_000 - 65_536)
            assert server.starts("/long.txt") == [0, resumed * ranges]
        else:
            with pytest.raises(ChangedError):
                fetch(server)


@pytest.mark.parametrize("is_remembered", [True, False])
def test_a_file_that_changes_between_a_look_and_its_reading(server, monkeypatch, is_remembered):
    monkeypatch.setattr(remote, "_HEAD_BYTES", 1000)
    server.versions, server.files["/long.txt"] = "none", LONG
    file = remote.Site(Client(1, True)).file(f"{server.address}/long.txt")
    with file.open() as opened:
        opened.read(10)
    server.files["/long.txt"] = CHANGES["both ends"]
    if not is_remembered:
        file.site.heads.clear()
    with pytest.raises(ChangedError), file.open() as opened:
        opened.read()


@pytest.mark.parametrize("number", [errno.EHOSTUNREACH, errno.ENETDOWN])
def test_a_network_that_fails_in_mid_download_is_waited_for(server, monkeypatch, number):
    server.files["/long.txt"], reads, read = LONG, [], http.client.HTTPResponse.read1

    def failing(response, size):
        reads.append(size)
        if len(reads) == 2:
            raise OSError(number, "no network")
        return read(response, size)

    monkeypatch.setattr(http.client.HTTPResponse, "read1", failing)
    assert fetch(server) == LONG and len(server.waits) == 1


@pytest.mark.parametrize(
    ("code", "advice"), [(20, r"Install Certificates\.command.*SSL_CERT_FILE"), (62, "check the address$")]
)
def test_a_certificate_that_is_not_trusted(server, monkeypatch, code, advice):
    def refuse(*arguments, **options):
        error = ssl.SSLCertVerificationError("certificate verify failed")
        error.verify_code = code
        raise urllib.error.URLError(error)

    monkeypatch.setattr(urllib.request.OpenerDirector, "open", refuse)
    with pytest.raises(streamtri.StreamtriError, match=advice):
        streamtri.count(f"{server.address}/g.txt")


def test_waits_that_time_out_as_on_windows_go_on(server, monkeypatch, tmp_path):
    monkeypatch.setattr(native, "WAIT_SECONDS", 1e-5)
    check(streamtri.import_graph(f"{server.address}/g.txt.gz", tmp_path / "g.h5", threads=2))


def test_a_server_that_states_no_length(server):
    server.plain = True
    assert check(f"{server.address}/g.txt").to_dict()["warning_codes"] == ["cut-short"]
    assert not check(f"{server.address}/g.txt.gz").warnings
    server.always = "cut"
    with pytest.raises(streamtri.InputError, match="cut short"):
        streamtri.count(f"{server.address}/g.txt.gz")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "404 Not Found; check the address$"),
        (b"<html>Log in</html>", "web page"),
        ("file:///dev/null", "302"),
        (b"../secret.txt\n", "not a path on its server"),
        (b"http://127.0.0.2/g.txt\n", "not a path on its server"),
        (os.fsencode(__file__), "404|not a path on its server"),
    ],
)
def test_what_is_refused(server, content, message):
    server.files["/x.paths"] = content
    with pytest.raises(streamtri.StreamtriError, match=message):
        streamtri.count(f"{server.address}/x.paths")


def test_resuming_fetches_no_finished_shard_and_refuses_a_change(server, tmp_path):
    job = [server.address + path for path in SHARDS], tmp_path / "g.h5"
    options = {"vertices": f"{server.address}/names.txt.gz", "threads": 1, "resume": True}
    whole = streamtri.import_graph(job[0], tmp_path / "whole.h5", **options).path.read_bytes()
    server.faults[SHARDS[2]] = ["corrupt"]
    with pytest.raises(streamtri.InputError, match="resume"):
        streamtri.import_graph(*job, **options)
    before, server.files[SHARDS[0]] = server.files[SHARDS[0]], packed(LINES[:9])
    with pytest.raises(streamtri.UsageError, match=r"part-0\.txt\.gz has changed"):
        streamtri.import_graph(*job, **options)
    server.files[SHARDS[0]], server.gets = before, []
    for _ in range(2):
        assert streamtri.import_graph(*job, **options).path.read_bytes() == whole
    assert server.gets[:2] == [(SHARDS[2], 0), (SHARDS[3], 0)]
    assert len(server.gets) == 2 or not hasattr(os, "getxattr")


@pytest.mark.parametrize("stalls", ["at once", "on the reader's thread"])
@pytest.mark.not_on_windows("Ctrl-C cannot be sent to one process")
def test_ctrl_c_ends_a_stalled_download(server, tmp_path, stalls):
    server.files["/big.txt"] = b"".join(b"%d %d\n" % (i, i * 7919 % 10**6) for i in range(10**6))
    server.faults["/big.txt"] = ["stall"] if stalls == "at once" else [None, "stall"]
    words = [
        sys.executable,
        "-m",
        "streamtri",
        "import",
        f"{server.address}/big.txt",
        "-o",
        tmp_path / "g.h5",
    ]
    with subprocess.Popen([*words, "--threads", "2"], stderr=subprocess.PIPE, text=True) as child:
        assert server.stalled.wait(100)
        child.send_signal(signal.SIGINT)
        said = child.communicate(timeout=50)[1]  # The stall lasts longer.
    assert "Traceback" not in said and ("--resume" in said or stalls == "at once")
    assert not os.listdir(tmp_path)
