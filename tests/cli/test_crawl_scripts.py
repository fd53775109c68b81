"""`streamtri crawl` and its scripts, against a loopback server with the publishers' layouts."""

import gc
import gzip
import hashlib
import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from email.utils import formatdate

import click
import crawl
import minwise_experiment
import networkx as nx
import pandas
import pytest
from loopback import as_bv, packed, serving

import streamtri
from streamtri.api import crawl as api
from streamtri.crawls import catalogue
from streamtri.crawls.data_set import DataSet
from streamtri.engine.checkpoint import FileCheckpoint
from streamtri.errors import flags_in_messages
from streamtri.units import parse_size

ORACLE = nx.gnp_random_graph(400, 0.05, seed=1)
TRIANGLES = f"{sum(nx.triangles(ORACLE).values()) // 3:,} triangles"
LINES = [f"{u}\t{v}\n" for u, v in ORACLE.edges]
LAW, SNAP = "/webdata/cnr-2000/cnr-2000", "/data/ca-HepTh.txt.gz"
RELEASE = "cc-main-2025-26-nov-dec-jan"
CC, WDC = f"projects/hyperlinkgraph/{RELEASE}", "/hyperlinkgraph/2012-08"
HOSTS, DOMAINS = f"{RELEASE}-host", f"{RELEASE}-domain"
EDGES, VERTICES = (f"/{CC}/domain/{DOMAINS}-{kind}.txt.gz" for kind in ("edges", "vertices"))


def site():
    names = [f"{node}\torg.example{node}\n" for node in ORACLE]
    files = dict(zip((f"{LAW}.graph", f"{LAW}.properties"), as_bv(ORACLE), strict=True))
    urls = "".join(f"http://h{node % 7}.it/{'é' * (node > 300)}{node}\n" for node in ORACLE)
    files[f"{LAW}.urls.gz"] = gzip.compress(urls.encode("latin-1"))
    files[f"{LAW}.md5sums"] = "".join(
        f"{hashlib.md5(data).hexdigest()}  {path.split('/')[-1]}\n" for path, data in files.items()
    ).encode()
    files |= {SNAP: packed(LINES), f"/{CC}/domain/{RELEASE}-domain-edges.txt.gz": packed(LINES)}
    files[f"/{CC}/domain/{RELEASE}-domain-vertices.txt.gz"] = packed(
        name.replace("\n", "\t1\n") for name in names
    )
    files[f"{WDC}/sd-arc.gz"] = packed(LINES)
    files[f"{WDC}/sd-index.gz"] = packed(f"example{node}.org\t{node}\n" for node in ORACLE)
    files[f"{WDC}/webgraph/network.graph"], files[f"{WDC}/webgraph/network.properties"] = as_bv(ORACLE)
    for kind, lines in (("edges", LINES), ("vertices", names)):
        shards = {f"{CC}/host/{kind}/part-{i}.txt.gz": packed(lines[i::3]) for i in range(3)}
        files |= {f"/{path}": data for path, data in shards.items()}
        files[f"/{CC}/host/{RELEASE}-host-{kind}.paths.gz"] = packed(f"{path}\n" for path in shards)
    return files


@pytest.fixture
def server(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.setattr(api, "report", lambda *arguments, **options: None)  # slow, so few tests make it
    with serving(site(), monkeypatch) as server:

        def run(*arguments, script=crawl):
            common = "--mirror", server.address, "--folder", tmp_path
            script.command.main(list(map(str, (*common, *arguments))), standalone_mode=False)
            printed = capsys.readouterr()
            server.said = printed.err + caplog.text
            caplog.clear()
            return printed.out

        server.run = run
        yield server


def large_files(folder):
    return sorted(
        path.name for path in folder.rglob("*") if re.search(r"\.(graph|part)$|(?<!paths)\.gz$", path.name)
    )


@pytest.mark.parametrize("keep", ["--keep-downloads", "--no-keep-downloads"])
@pytest.mark.parametrize(
    "name", ["cnr-2000", "ca-HepTh", f"{RELEASE}-domain", HOSTS, "wdc-2012-host", "wdc-2012-page"]
)
def test_each_layout(server, tmp_path, name, keep):
    assert TRIANGLES in server.run(name, keep)
    assert ("example7" in (tmp_path / name / "nodes.csv").read_text()) == name.endswith(("host", "domain"))
    assert bool(large_files(tmp_path)) == (keep == "--keep-downloads")
    server.files.clear()
    assert TRIANGLES in server.run(name)


def test_any_release_and_its_bv_form(server, tmp_path):
    name = "cc-main-2031-may-jun-jul-host"
    for path, data in list(server.files.items()):
        listed = (
            gzip.compress(gzip.decompress(data).replace(RELEASE.encode(), name[:-5].encode()))
            if "paths" in path
            else data
        )
        server.files[path.replace(RELEASE, name[:-5])] = listed
    base = f"/projects/hyperlinkgraph/{name[:-5]}/host/{name}"
    server.files[f"{base}.graph"], server.files[f"{base}.properties"] = as_bv(ORACLE)
    facts = json.loads(server.run(name, "--json"))
    assert (facts["edges"], facts["warnings"]) == (len(LINES), [])
    assert not [path for path, _ in server.gets if "edges" in path]
    assert "org.example7," in (tmp_path / name / "nodes.csv").read_text()


def test_a_size_far_from_the_catalogue_is_warned_of(server, tmp_path):
    assert json.loads(server.run("ca-HepTh", "--json"))["warning_codes"] == ["catalogue"] * 2
    (own := tmp_path / "own.tsv").write_text(
        f"name\tlayout\tnodes\tarcs\taddress\tcredit\nours\tfile\t410\t4000\t{server.address}{SNAP}\tus\n"
    )
    assert json.loads(server.run("ours", "--catalogue", own, "--json"))["warnings"] == []


def test_the_kept_list_of_shards_can_be_imported(server, tmp_path):
    (folder := tmp_path / HOSTS / "edges").mkdir(parents=True)
    (folder / "00001.txt.gz").write_bytes(
        server.files[f"/{CC}/host/edges/part-1.txt.gz"]
    )  # as 0.3.0 named it
    server.run(HOSTS)
    assert not server.starts(f"/{CC}/host/edges/part-1.txt.gz")
    edges, vertices = (folder.parent / f"{HOSTS}-{kind}.paths.gz" for kind in ("edges", "vertices"))
    again = streamtri.import_graph(edges, tmp_path / "again.h5", vertices=vertices)
    assert again.path.read_bytes() == (folder.parent / f"{HOSTS}.h5").read_bytes()


def test_further_columns(server, tmp_path):
    facts = json.loads(server.run("cnr-2000", "--hosts", "--add", "core", "--json"))
    cores = nx.core_number(ORACLE)
    assert pandas.read_csv(tmp_path / "cnr-2000/nodes.csv")["core"].tolist() == [
        cores[node] for node in range(400)
    ]
    assert (
        pandas.read_csv(tmp_path / "cnr-2000/hosts.csv")["max_core"].max()
        == facts["max_core"]
        == max(cores.values())
    )


def test_directions_and_another_output(server, tmp_path):
    server.run("ca-HepTh")
    for _ in range(2):
        facts = json.loads(server.run("ca-HepTh", "--directed", "-o", tmp_path / "n.parquet", "--json"))
    arcs = nx.DiGraph(list(ORACLE.edges))
    assert facts["triad_census"]["030T"] == nx.triadic_census(arcs)["030T"]
    table = pandas.read_parquet(tmp_path / "n.parquet", columns=["node", "directed_clustering"])
    assert dict(table.to_numpy()) == pytest.approx(nx.clustering(arcs))
    assert server.starts(SNAP) == [0]


@pytest.mark.parametrize("www", ["", ".www"])
def test_hosts_are_found_and_shown_the_right_way_round(server, tmp_path, monkeypatch, www):
    monkeypatch.setattr(api, "report", streamtri.report)
    vertices = packed(f"{node}\torg.example{node}{www}\t1\n" for node in ORACLE)
    server.files[f"/{CC}/domain/{RELEASE}-domain-vertices.txt.gz"] = vertices
    store, _, page = json.loads(server.run(f"{RELEASE}-domain", "--json"))["files"]
    result, best = streamtri.count(store), max(ORACLE, key=nx.triangles(ORACLE).get)
    with open(page, encoding="utf-8") as file:
        assert f"<td>{'www.' * bool(www)}example{best}.org</td>" in file.read()
    for spelling in ("www.example7.org", "example7.org", "https://WWW.Example7.org/a", f"org.example7{www}"):
        assert result[spelling]["triangles"] == nx.triangles(ORACLE, 7)
        assert streamtri.recommend(store, [spelling]) == streamtri.recommend(store, [7])
    assert "example400.org" not in result
    labels = {f"{'www.' * (node % 3 > 0)}example{node}.org": "ab"[node % 2] for node in ORACLE}
    as_stored = {f"org.example{node}{www}": "ab"[node % 2] for node in ORACLE}
    for table, by_host in ((labels, False), (labels, True), (as_stored, True)):
        assert streamtri.separate(store, table, by_host=by_host)["labels"]["classes"] == {"a": 200, "b": 200}


def test_other_names_are_never_turned():
    result = streamtri.count([("de.wikipedia.org", "a.b"), ("a.b", "it.example.com"), ("a.b", "b.com")])
    assert "b.a" not in result and "org.wikipedia.de" not in result
    assert "Foo.apache.org" not in streamtri.count([("org.apache.Foo", "org.apache.Bar")])


def test_a_store_serves_only_crawls_that_read_as_it_was_read(server):
    server.files[SNAP] = packed(f"{u}\t{v}\t{u + 1}\n" for u, v in ORACLE.edges)
    assert " 0 triangles" in server.run("ca-HepTh", "--columns", "1,3", "--no-keep-downloads")
    for arguments, fetches in ((["--directed"], 2), ([], 2)):
        assert TRIANGLES in server.run("ca-HepTh", "--no-keep-downloads", *arguments)
        assert len(server.gets) == fetches


def test_a_mirror_that_forbids_what_it_lacks(server):
    server.lacking = 403
    assert TRIANGLES in server.run(HOSTS)
    assert sum(server.waits) < 10


def test_the_report_hosts_and_the_experiment(server, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "report", streamtri.report)
    server.run("cnr-2000", "--hosts")
    assert TRIANGLES.split()[0] in (tmp_path / "cnr-2000/report.html").read_text("utf-8")
    assert len((tmp_path / "cnr-2000/hosts.csv").read_text().splitlines()) == 8
    table = server.run("cnr-2000", "--passes", 8, "--plot", tmp_path / "p.svg", script=minwise_experiment)
    assert table.count("minwise-external") == table.count("minwise-memory") == 4
    assert len(server.run("--list").splitlines()) == len(catalogue.read_catalogue(catalogue.CATALOGUE))


@pytest.mark.parametrize(
    ("faults", "starts"),
    [(["cut", 503, "cut"], [0, 1000, 2000]), (["cut", "no ranges"], [0, 0]), (["corrupt"], [0, 0])],
)
@pytest.mark.parametrize("keep", ["--keep-downloads", "--no-keep-downloads"])
def test_faults_that_are_overcome(server, faults, starts, keep):
    server.faults[SNAP] = list(faults)
    assert TRIANGLES in server.run("ca-HepTh", keep)
    assert server.starts(SNAP) == starts


def test_a_later_run_resumes_unless_the_file_changed(server, tmp_path):
    for change, start in ((None, 1000), (packed(reversed(LINES)), 0)):
        server.faults[SNAP] = ["cut", 503, 503]
        with pytest.raises(streamtri.StreamtriError, match="run again to resume"):
            server.run("ca-HepTh", "--wait-minutes", 0.1)
        server.files[SNAP] = change or server.files[SNAP]
        assert TRIANGLES in server.run("ca-HepTh")
        assert server.starts(SNAP)[-1] == start
        for path in (tmp_path / "ca-HepTh").iterdir():
            path.unlink()


@pytest.mark.parametrize(
    ("name", "path", "fault", "message"),
    [
        ("ca-HepTh", SNAP, "corrupt", "was corrupt"),
        ("ca-HepTh", SNAP, "page", "web page"),
        ("ca-HepTh", SNAP, 404, "404"),
        ("cnr-2000", f"{LAW}.graph", "corrupt", "checksum"),
        ("cnr-2000", f"{LAW}.md5sums", "page", "web page"),
        ("ca-HepTh", SNAP, 403, "403"),
        (f"{RELEASE}-host", f"/{CC}/host/edges/part-2.txt.gz", 404, "404"),
    ],
)
def test_faults_that_are_reported(server, tmp_path, name, path, fault, message):
    server.faults[path] = [fault] * 2
    with pytest.raises(streamtri.StreamtriError, match=message):
        server.run(name)
    assert not list(tmp_path.rglob("*.h5"))
    server.faults.clear()
    assert TRIANGLES in server.run(name)


def test_a_graph_that_is_not_kept_must_have_its_checksum_too(server):
    server.files[f"{LAW}.graph"] += b"\0"
    with pytest.raises(streamtri.InputError, match="checksum"):
        server.run("cnr-2000", "--no-keep-downloads")


def test_a_busy_server_is_waited_for_with_growing_pauses(server):
    server.faults[f"/{CC}/host/edges/part-1.txt.gz"] = [503, 403] * 10
    assert TRIANGLES in server.run(f"{RELEASE}-host")
    assert len(server.waits) == server.said.count("trying again in") == 20
    assert server.waits[:10] == sorted(server.waits[:10])
    assert server.waits[0] >= 1 and 600 <= server.waits[-1] <= 750


def test_retry_after_is_obeyed(server):
    server.faults[SNAP] = [
        (429, 120),
        (503, formatdate(time.time() + 900, usegmt=True)),
        (403, 77),
        (503, "?"),
    ]
    assert json.loads(server.run("ca-HepTh", "--json"))["edges"] == len(LINES)
    assert server.waits == [120, pytest.approx(870, abs=30), 77, pytest.approx(9, abs=1)]
    assert "429 Too Many Requests; trying again in 120 s" in server.said


def test_a_wait_that_is_too_long_is_not_cut_short(server):
    server.faults[SNAP] = [(503, 86400)]
    with pytest.raises(streamtri.StreamtriError, match="asks for a wait of 86,400 s"):
        server.run("ca-HepTh")
    assert server.waits == server.gets == []


def test_a_server_that_never_answers_is_soon_given_up(server):
    with socket.socket() as reserved, pytest.raises(streamtri.StreamtriError, match="check the address"):
        reserved.bind(("127.0.0.1", 0))
        server.run("ca-HepTh", "--mirror", f"http://127.0.0.1:{reserved.getsockname()[1]}")
    assert 30 < sum(server.waits) <= 90


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a data set"),
        (["nowhere"], "not in the catalogue"),
        (["ca-HepTh", "--method", "trace"], "no per-node values"),
        ([RELEASE], "-host or"),
        (["cc-main-2017-feb-mar-apr-domain"], "only a graph of hosts"),
        (["cc-main-2017-feb-mar-apr-hostgraph"], "name cc-main-2017-feb-mar-apr-host$"),
        ([HOSTS, "--bipartite"], "not two-mode"),
        (["ca-HepTh", "--directed", "--method", "sample"], "cannot use"),
        (["ca-HepTh", "-o", "nodes.txt"], "cannot tell what to write"),
        (["ca-HepTh", "--hosts"], "no list of page URLs"),
        (["ca-HepTh", "--mirror", "127.0.0.1"], "not an address"),
        (["ca-HepTh", "--memory", "10M"], "too little"),
        (["ca-HepTh", "--scratch", __file__], "not a folder"),
        (["ca-HepTh", "--catalogue", __file__], "tab-separated columns"),
    ],
)
def test_mistakes_are_refused_before_any_download(server, arguments, message):
    with pytest.raises((streamtri.StreamtriError, click.UsageError), match=message):
        server.run(*arguments)
    assert server.gets == []


def test_a_checkpoint_that_cannot_be_resumed_is_passed_over(server, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(click.Abort):
        patch.setattr(FileCheckpoint, "due", lambda self: True)
        patch.setattr(FileCheckpoint, "finish", lambda self: signal.raise_signal(signal.SIGINT))
        server.run("ca-HepTh", "--method", "sketch")
    assert list(tmp_path.glob("*/*.checkpoint"))
    assert TRIANGLES in server.run("ca-HepTh")


def renumbered(files):
    """A later version of a site: the same graph between the same names, under other ids, in files of the same sizes."""
    later, new = dict(files), {str(node): str(node ^ 1) for node in ORACLE}
    names = [f"{new[str(node)]}\torg.example{node}\n" for node in sorted(ORACLE, key=lambda node: node ^ 1)]
    edges = [f"{new[str(u)]}\t{new[str(v)]}\n" for u, v in ORACLE.edges]
    first = [f"{node}\torg.example{node}\n" for node in ORACLE]
    for path, before, after in ((EDGES, LINES, edges), (VERTICES, first, names)):
        # A comment, and no compression, make both versions equally long.
        files[path], later[path] = (
            gzip.compress("".join(["#" * (40_000 - len("".join(lines))), "\n", *lines]).encode(), 0, mtime=0)
            for lines in (before, after)
        )
    return later


def check_named_counts(folder):
    table = pandas.read_csv(folder / DOMAINS / "nodes.csv")
    expected = {f"org.example{node}": count for node, count in nx.triangles(ORACLE).items()}
    assert dict(zip(table["node"], table["triangles"], strict=True)) == expected


@pytest.mark.parametrize("versions", ["strong", "weak", "date", "none"])
@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("keep", ["--keep-downloads", "--no-keep-downloads"])
def test_a_data_set_that_is_replaced_between_two_runs(server, tmp_path, versions, ranges, keep):
    server.versions, server.ranges, later = versions, ranges, renumbered(server.files)
    server.faults[EDGES] = ["cut", 404]
    with pytest.raises(streamtri.StreamtriError, match="404"):
        server.run(DOMAINS, "--keep-downloads")
    server.files.update(later)
    server.run(DOMAINS, keep)
    check_named_counts(tmp_path)
    assert "will be fetched again" in server.said


@pytest.mark.parametrize("versions", ["strong", "weak", "none"])
@pytest.mark.parametrize("keep", ["--keep-downloads", "--no-keep-downloads"])
@pytest.mark.parametrize("path", [EDGES, VERTICES], ids=["edges", "vertices"])
def test_a_data_set_that_is_replaced_in_mid_run(server, tmp_path, versions, keep, path):
    server.versions, later = versions, renumbered(server.files)
    server.faults[path] = ["cut", lambda: server.files.update(later) or 503]
    server.run(DOMAINS, keep)
    check_named_counts(tmp_path)


def test_kept_files_serve_again_while_they_are_current_or_complete(server):
    server.faults[EDGES] = [404]
    with pytest.raises(streamtri.StreamtriError, match="404"):
        server.run(DOMAINS)
    server.run(DOMAINS)
    assert server.starts(VERTICES) == [0]
    server.files.clear()
    assert TRIANGLES in server.run(DOMAINS, "--directed")


def test_later_urls_are_not_put_on_an_earlier_store(server):
    server.run("cnr-2000")
    later = nx.circulant_graph(400, [1, 2])
    server.files[f"{LAW}.graph"], server.files[f"{LAW}.properties"] = as_bv(later)
    server.files[f"{LAW}.md5sums"] = "".join(
        f"{hashlib.md5(server.files[LAW + ending]).hexdigest()}  cnr-2000{ending}\n"
        for ending in (".graph", ".properties", ".urls.gz")
    ).encode()
    assert TRIANGLES in server.run("cnr-2000")
    assert " 400 triangles" in server.run("cnr-2000", "--hosts")


@pytest.mark.parametrize(("is_mirror", "refusals"), [(False, 12), (True, 5)])
def test_a_busy_servers_403_does_not_hide_the_bv_form(server, tmp_path, is_mirror, refusals):
    base = f"/{CC}/host/{HOSTS}"
    server.files[f"{base}.graph"], server.files[f"{base}.properties"] = as_bv(ORACLE)
    server.head_faults[f"{base}.properties"] = [403] * refusals
    server.faults[f"{base}.properties"] = [403]
    (own := tmp_path / "own.tsv").write_text(
        f"name\tlayout\taddress\tcredit\n{HOSTS}\tcommoncrawl-host\t{server.address}{base}\tus\n"
    )
    how = catalogue.Fetching(tmp_path, server.address if is_mirror else None, own)
    assert [file.path.suffix for file in DataSet(HOSTS, how).files().edges] == [".graph"]


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("cc-main-2017-feb-mar-apr-host", "cc-main-2017-feb-mar-apr-hostgraph"),
        ("cc-main-2017-may-jun-jul-host", "cc-main-2017-may-jun-jul/hostgraph"),
        ("cc-main-2017-aug-sep-oct-domain", "cc-main-2017-aug-sep-oct/domaingraph"),
    ],
)
@pytest.mark.parametrize("has_bv", [True, False])
def test_the_releases_of_2017(server, tmp_path, name, folder, has_bv):
    base = f"/projects/hyperlinkgraph/{folder}"
    server.files[f"{base}/vertices.txt.gz"] = server.files[VERTICES]
    if has_bv:
        server.files[f"{base}/bvgraph.graph"], server.files[f"{base}/bvgraph.properties"] = as_bv(ORACLE)
    else:
        server.files[f"{base}/edges.txt.gz"] = server.files[EDGES]
    assert TRIANGLES in server.run(name)
    assert "org.example7," in (tmp_path / name / "nodes.csv").read_text()


def test_a_two_mode_file(server, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "report", streamtri.report)
    server.files[SNAP] = packed(f"{u}\t{v}\n" for u in range(3) for v in range(3))
    assert "6 nodes, 9 edges, 9 squares" in server.run("ca-HepTh", "--bipartite")
    assert "side" in pandas.read_csv(tmp_path / "ca-HepTh/nodes.csv")
    assert "3 nodes, 3 edges, 1 triangles" in server.run("ca-HepTh")


def test_an_output_that_appears_during_the_download_stays(server, tmp_path):
    mine = tmp_path / "mine.csv"
    server.faults[SNAP] = [lambda: mine.write_text("mine") and None]
    with pytest.raises(streamtri.StreamtriError, match="exists"):
        server.run("ca-HepTh", "-o", mine)
    assert mine.read_text() == "mine"


def limit_disk(monkeypatch, free):
    """As the plan sees it. The steps' own checks want a megabyte, which is more than these graphs need."""
    usage = shutil.disk_usage("/")
    monkeypatch.setattr("streamtri.crawls.disk.disk_usage", lambda path: usage._replace(free=free))


def needed_disk(refusal):
    return parse_size(re.search(r"needs (\S+) of disk", str(refusal.value))[1])


def test_too_little_disk_is_refused_before_any_shard(server, tmp_path, monkeypatch):
    limit_disk(monkeypatch, 1000)
    with pytest.raises(streamtri.BudgetError, match="even with no download kept") as refusal:
        server.run(HOSTS)
    limit_disk(monkeypatch, needed_disk(refusal) + 1024)
    with pytest.raises(streamtri.BudgetError, match="of downloads"):
        server.run(HOSTS, "--keep-downloads")
    assert all(path.endswith(".paths.gz") for path, _ in server.gets)
    assert TRIANGLES in server.run(HOSTS)
    assert "not kept" in server.said and not large_files(tmp_path)


def little_disk(server, folder, monkeypatch):
    limit_disk(monkeypatch, 1000)
    return [HOSTS], {"--no-disk-check": []}


def no_disk_for_downloads(server, folder, monkeypatch):
    limit_disk(monkeypatch, 1000)
    with pytest.raises(streamtri.BudgetError) as refusal:
        server.run(HOSTS)
    limit_disk(monkeypatch, needed_disk(refusal) + 1024)
    return [HOSTS, "--keep-downloads"], {"--no-keep-downloads": [], "--no-disk-check": []}


def little_memory(server, folder, monkeypatch):
    return ["cnr-2000", "--memory", "10M"], {"--memory": ["4G"]}


def a_busy_server(server, folder, monkeypatch):
    server.faults[SNAP] = [(503, 30_000)] * 2
    return ["ca-HepTh"], {"--wait-minutes": [600]}


def a_mirror_without_the_file(server, folder, monkeypatch):
    return ["ca-HepTh", "--mirror", f"{server.address}/other"], {"--mirror": [server.address]}


def a_bad_line(server, folder, monkeypatch):
    server.files[SNAP] = packed([*LINES, "1\n"])
    return ["ca-HepTh"], {"--skip-bad-lines": []}


def a_name_in_latin_1(server, folder, monkeypatch):
    names = "".join(f"{node}\tit.citt{'à' * (node == 399)}{node}\n" for node in ORACLE)
    server.files[f"/{CC}/domain/{RELEASE}-domain-vertices.txt.gz"] = gzip.compress(names.encode("latin-1"))
    return [f"{RELEASE}-domain"], {"--encoding": ["latin-1"]}


def an_output_that_exists(server, folder, monkeypatch):
    server.run("ca-HepTh", "-o", folder / "mine.csv")
    (folder / "mine.csv").write_text("mine")
    return ["ca-HepTh", "-o", folder / "mine.csv"], {"--force": []}


def a_file_of_no_stated_length(server, folder, monkeypatch):
    server.plain, server.files["/g.txt"] = True, "".join(LINES).encode()
    (folder / "own.tsv").write_text(
        f"name\tlayout\taddress\tcredit\nours\tfile\t{server.address}/g.txt\tus\n"
    )
    return ["ours", "--catalogue", folder / "own.tsv"], {"--no-keep-downloads": []}


def a_method_without_directions(server, folder, monkeypatch):
    return ["ca-HepTh", "--directed", "--method", "sample"], {"--method": ["exact"]}


def no_scratch_folder(server, folder, monkeypatch):
    return ["ca-HepTh", "--scratch", folder / "none"], {"--scratch": [folder]}


def another_crawl(server, folder, monkeypatch):
    server.other = DataSet("ca-HepTh", catalogue.Fetching(folder, server.address)).locked()
    server.other.__enter__()
    return ["ca-HepTh"], {"--folder": [folder / "other"]}


@pytest.mark.parametrize(
    "mishap",
    [
        little_disk, no_disk_for_downloads, little_memory, a_busy_server, a_mirror_without_the_file, a_bad_line,
        a_name_in_latin_1, an_output_that_exists, a_file_of_no_stated_length, a_method_without_directions,
        no_scratch_folder, another_crawl,
    ],
)  # fmt: skip
def test_the_advice_of_each_refusal_works(server, tmp_path, monkeypatch, mishap):
    arguments, fixes = mishap(server, tmp_path, monkeypatch)
    with pytest.raises(streamtri.StreamtriError) as refusal:
        server.run(*arguments)
    with flags_in_messages():
        advised = set(re.findall(r"--[a-z-]+", str(refusal.value)))
    accepted = {flag for each in crawl.command.params for flag in each.opts + each.secondary_opts}
    assert fixes.keys() <= advised <= accepted, refusal.value
    del refusal  # Its traceback holds files open, whose folder Windows cannot remove.
    gc.collect()
    for flag, values in fixes.items():
        assert TRIANGLES in server.run(*arguments, flag, *values)
        for store in list(tmp_path.rglob("*.h5")):
            shutil.rmtree(store.parent)


@pytest.mark.not_on_windows("Ctrl-C cannot be sent to one process")
def test_killed_and_interrupted_crawls_end_with_the_same_store(server, tmp_path):
    server.run(HOSTS, "--folder", tmp_path / "whole")
    words = [
        sys.executable,
        "-m",
        "streamtri",
        "crawl",
        HOSTS,
        "--mirror",
        server.address,
        "--folder",
        tmp_path,
    ]
    stops = {"vertices/part-1": signal.SIGKILL, "edges/part-2": signal.SIGINT}
    for shard, number in stops.items():
        server.faults[f"/{CC}/host/{shard}.txt.gz"] = ["stall"]
        with subprocess.Popen(
            [*words, "--no-keep-downloads", "--threads", "1"], stderr=subprocess.PIPE
        ) as child:
            assert server.stalled.wait(100)
            server.stalled.clear()
            child.send_signal(number)
            said = child.communicate(timeout=50)[1]
    assert b"Run the same command again to resume" in said
    server.always, server.gets = "cut", []
    assert TRIANGLES in server.run(HOSTS)
    assert {path for path, _ in server.gets} == {f"/{CC}/host/edges/part-2.txt.gz"}
    store = f"{HOSTS}/{HOSTS}.h5"
    assert (tmp_path / store).read_bytes() == (tmp_path / "whole" / store).read_bytes()
