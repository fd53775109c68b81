import gzip
import io
import os
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import streamtri
from streamtri import InputError
from streamtri.ingest.sources import compression
from streamtri.ingest.sources.paths import files_behind

GRAPH = nx.gnp_random_graph(20, 0.35, seed=1)
EDGES = "".join(f"{a} {b}\n" for a, b in GRAPH.edges)
CSV = EDGES.replace(" ", ",")
FROM_ONE = "".join(f"{a + 1} {b + 1}\n" for a, b in GRAPH.edges)
BANNER = "%%MatrixMarket matrix coordinate pattern general\n"
MTX = f"{BANNER}20 20 {len(GRAPH.edges)}\n{FROM_ONE}"


def column(pattern, nodes=20):
    return "".join(pattern.format(node, node % 2) + "\n" for node in range(nodes))


LAYOUTS = {
    "KONECT": {
        "x/out.x": "% sym unweighted\n" + FROM_ONE,
        "x/ent.x.age": column("{}"),
        "x/meta.x": "name: x",
    },
    "Network Repository": {"x.edges": EDGES, "x.node_labels": column("{},{}"), "readme.html": "<html>"},
    "SuiteSparse": {
        "x/x.mtx": MTX,
        "x/x_b.mtx": BANNER + "30 30 1\n1 30\n",
        "x/x_nodename.txt": column("n{}"),
    },
    "Graphalytics": {"x.e": EDGES, "x.v": column("{}"), "x.properties": "a=b", "x-BFS": column("{} {}")},
    "OGB": {
        "x/raw/edge.csv.gz": CSV,
        "x/raw/num-node-list.csv.gz": "20\n",
        "x/raw/edge-feat.csv.gz": column("{},9{}"),
        "x/split/time/train.csv.gz": column("{}"),
    },
    "MUSAE": {
        "x_edges.csv": "from,to\n" + CSV,
        "x_target.csv": "id,target\n" + column("{},{}"),
        "x.json": "{}",
    },
    "SNAP": {"email.txt.gz": EDGES, "email-department-labels.txt.gz": column("{} 5{}")},
    "a headed table": {"ties.csv": CSV, "people.csv": "id,age\n" + column("{},3{}")},
    "a wide table": {"links.csv": CSV, "people.csv": "id,age,size\n" + column("{0},3{0},{1}")},
    "Netzschleuder": {
        "edges.csv": "# source, target\n" + CSV,
        "nodes.csv": "# index, name, _pos\n" + column('{0},n{0},"array([1., 2.])"'),
        "gprops.csv": "# prop_name, value\nname,x\n",
    },
    "Web Data Commons": {"pld-arc.gz": EDGES.replace(" ", "\t"), "pld-index.gz": column("n{0}\t{0}")},
    "unnumbered shards": {"a.txt": EDGES[: EDGES.index("\n5 ")], "b.txt": EDGES[EDGES.index("\n5 ") :]},
}


def save(files, path):
    contents = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    contents = {
        name: gzip.compress(data) if name.endswith(".gz") else data for name, data in contents.items()
    }
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in contents.items():
                archive.writestr(name, data)
    elif path.suffix:
        with tarfile.open(path, "w:" + path.suffix[1:].replace("tar", "")) as archive:
            for name, data in contents.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    else:
        for name, data in contents.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data)
    return path


@pytest.mark.parametrize("container", ["x", "x.zip", "x.tar", "x.tar.bz2"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_publishers_layouts(layout, container, read, tmp_path):
    found = read(save(LAYOUTS[layout], tmp_path / container))
    assert found.is_plainly(nx.convert_node_labels_to_integers(GRAPH, min(found.nodes))), found.found.warnings
    assert any("the edges are in" in note or "files were read" in note for note in found.found.notes)


@pytest.mark.parametrize("layout", ["Netzschleuder", "Web Data Commons"])
def test_node_tables_name_the_nodes(layout, tmp_path):
    result = streamtri.count(save(LAYOUTS[layout], tmp_path / "x.zip"))
    wanted = {f"n{node}": count for node, count in nx.triangles(GRAPH).items()}
    assert dict(zip(result.node_ids, result.node_triangles, strict=True)) == wanted


def test_ogb_states_isolated_nodes_and_several_graphs(read, tmp_path):
    files = {"edge.csv.gz": CSV, "num-node-list.csv.gz": "25\n"}
    assert read(save(files, tmp_path / "a")).nodes == set(range(25))
    with pytest.raises(InputError, match="single graph"):
        read(save(files | {"num-node-list.csv.gz": "12\n13\n"}, tmp_path / "b"))


def test_doubtful_files_are_warned_of(read, tmp_path):
    found = read(save({"a.txt": EDGES, "b.txt": column("{} 7{}")}, tmp_path / "a"))
    assert found.is_graph(GRAPH)
    assert "b.txt seems to describe nodes" in found.found.warnings[0]
    for other in ({"b.txt": "1 2 3\n1 4 5\n"}, {"b.txt": column("{0} 10{0}")}):
        assert read(save({"a.txt": EDGES} | other, tmp_path / "b")).found.warnings


def test_an_end_may_hide_in_the_names_of_folders(read, tmp_path):
    frame = nx.to_pandas_edgelist(GRAPH, "p", "q").assign(amount=3)
    frame.to_parquet(tmp_path / "a", partition_cols=["p"])
    assert "folder" in read(tmp_path / "a").found.warnings[0]
    assert read(tmp_path / "a", columns=["p", "q"]).is_plainly(GRAPH)
    files = {f"p={p}/0.csv": part[["q", "amount"]].to_csv(index=False) for p, part in frame.groupby("p")}
    assert "folder" in read(save(files, tmp_path / "b")).found.warnings[0]
    assert "folder" in read(save(files, tmp_path / "b.zip")).found.warnings[0]
    assert read(save({"day=1/0.csv": CSV}, tmp_path / "c")).is_plainly(GRAPH)


def test_common_crawl_layout(tmp_path):
    files = {"edges/0.gz": "0\t1\n", "edges/1.gz": "1\t2\n", "edges/2.gz": "2\t0\n"}
    files |= {"vertices/0.gz": "2\tcom.c\t1\n3\tcom.d\t4\n", "vertices/1.gz": "0\tcom.a\t1\n1\tcom.b\t9\n"}
    folder = save(files | {"e.paths": "".join(f"projects/edges/{i}.gz\n" for i in range(3))}, tmp_path / "x")
    for result in (
        streamtri.count(folder),
        streamtri.count(folder / "e.paths", vertices=folder / "vertices"),
    ):
        assert result.node_ids.tolist() == ["com.a", "com.b", "com.c", "com.d"]
        assert result.node_triangles.tolist() == [1, 1, 1, 0]
    assert files_behind(folder / "e.paths") == [str(folder / name) for name in ["e.paths", *list(files)[:3]]]
    assert len(files_behind(folder)) == 6


@pytest.mark.parametrize("container", ["x.zip", "x.tar", "x.tar.gz"])
def test_members_never_reach_the_file_system(container, read, tmp_path):
    array = io.BytesIO()
    np.save(array, np.array(GRAPH.edges))
    for name in ("../../escaped.npy", str(tmp_path / "escaped.npy")):
        found = read(save({name: array.getvalue()}, tmp_path / container))
        assert found.is_plainly(GRAPH)
        assert os.listdir(tmp_path) == [container]
        assert not list(tmp_path.parent.glob("**/escaped.npy"))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_folder_of_zipped_shards(method, read, tmp_path):
    for number, text in enumerate(LAYOUTS["unnumbered shards"].values()):
        with zipfile.ZipFile(tmp_path / f"{number}.zip", "w", method) as archive:
            archive.writestr("edges.txt", (text + "\n") * 40)
    found = read(tmp_path)
    assert found.is_plainly(GRAPH)
    assert len(found.arcs) == 40 * len(GRAPH.edges)


def test_links_in_an_archive_are_not_followed(read, tmp_path):
    (tmp_path / "outside").write_text(EDGES)
    with tarfile.open(tmp_path / "x.tar", "w") as archive:
        link = tarfile.TarInfo("edges.txt")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "outside")
        archive.addfile(link)
    with pytest.raises(InputError, match="no data files"):
        read(tmp_path / "x.tar")


def test_absurd_sizes_are_refused(read, tmp_path, monkeypatch):
    entry = tarfile.TarInfo("edges.txt")
    entry.size = 1 << 32
    (tmp_path / "stated.tgz").write_bytes(gzip.compress(entry.tobuf() + bytes(5000)))
    with pytest.raises(InputError, match="absurd"):
        read(tmp_path / "stated.tgz")
    monkeypatch.setattr(compression, "_ALWAYS_UNPACKED", 100_000)
    text = "0 1\n" * 500_000
    np.savez_compressed(tmp_path / "x.npz", np.zeros((99_999, 2)))
    archives = [
        save({"e": text}, tmp_path / "a.zip"),
        save({"e.gz": text}, tmp_path / "b.zip"),
        tmp_path / "x.npz",
    ]
    for path in archives:
        with pytest.raises(InputError, match="absurd"):
            read(path)
    np.savetxt(tmp_path / "matrix.gz", np.eye(400)[::-1])
    assert len(read(tmp_path / "matrix.gz").arcs) == 400


@pytest.mark.parametrize("container", ["x.zip", "x.tar", "x.tar.gz"])
def test_cut_and_damaged_archives(container, read, tmp_path):
    path = save({"1.txt": EDGES, "2.txt": EDGES}, tmp_path / container)
    whole = path.read_bytes()
    at = 1024 if container == "x.tar" else len(whole) // 2
    for data in (whole[:at], whole[:at] + b"\xff" * 9 + whole[at + 9 :]):
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read(path)


def test_sizes_are_known_before_reading(start, tmp_path):
    edges = np.sort(np.random.default_rng(1).integers(0, 10**5, (200_000, 2)), axis=0)
    text = pd.DataFrame(edges).to_csv(index=False, header=False).encode()
    np.save(tmp_path / "e.npy", edges.T)
    pd.DataFrame(edges, columns=["a", "b"]).to_parquet(tmp_path / "e.parquet")
    (tmp_path / "e.csv").write_bytes(text)
    (tmp_path / "e.gz").write_bytes(gzip.compress(text, 1))
    for source in [*tmp_path.iterdir(), edges, [tmp_path / "e.gz"]]:
        assert start(source)[0].size().edges == pytest.approx(200_000, rel=0.1), source
    assert start([tmp_path / "e.csv"] * 20)[0].size().edges == pytest.approx(4e6, rel=0.1)
    assert start(save({"x.mtx": MTX}, tmp_path / "x.zip"))[0].size() == (len(GRAPH.edges), 20, True)
    assert start(sparse.eye(7))[0].size() == (7, 7, True)
    assert start(iter(edges))[0].size().edges is None
