"""Where tables go, and that no output replaces an input."""

import io
import shutil
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from xopen import xopen

import streamtri
from streamtri.api.result import table_of
from streamtri.engine.budget import LIMITS
from streamtri.tables.writers import write_table

EDGES = "0,1\n1,2\n0,2\n2,3\n"
NODES = [[0, 2, 1, 1], [1, 2, 1, 1], [2, 3, 1, 1 / 3], [3, 1, 0, 0]]
TABLE_COMMANDS = [
    lambda graph, output, **options: streamtri.count(graph, output=output, **options),
    lambda graph, output, **options: streamtri.stream(graph, output=output, **options),
    lambda graph, output, **options: streamtri.recommend(graph, 0, output=output, **options),
    streamtri.edges,
    streamtri.list_triangles,
    streamtri.hosts,
    streamtri.report,
    streamtri.import_graph,
    partial(streamtri.sparsify, keep=1),
]


@pytest.mark.parametrize("command", TABLE_COMMANDS)
def test_force_spares_inputs(tmp_path, command):
    (folder := tmp_path / "shards").mkdir()
    (shard := folder / "a.csv").write_text(EDGES)
    (tmp_path / "g.paths").write_text("shards/a.csv\n")
    (tmp_path / "link.csv").symlink_to(shard)
    for source, output in [
        (folder, shard),
        ([shard], shard),
        (tmp_path / "g.paths", shard),
        (shard, tmp_path / "link.csv"),
    ]:
        with pytest.raises(streamtri.StreamtriError, match="is an input"):
            command(source, output, force=True)
        assert shard.read_text() == EDGES


def test_force_spares_companion_files(tmp_path, cli):
    names = ("x.graph", "x.properties", "v.csv", "s.csv")
    graph, properties, vertices, edges = (tmp_path / name for name in names)
    for path in (graph, properties, vertices, edges):
        path.write_text(EDGES)
    for job in (
        partial(streamtri.import_graph, graph, properties),
        partial(streamtri.count, edges, output=vertices, vertices=vertices),
        partial(streamtri.hosts, edges, vertices, urls=[vertices]),
        partial(streamtri.report, edges, vertices, labels=vertices),
        partial(streamtri.generate, "kronecker", properties, factors=[graph], power=2),
        partial(streamtri.generate, "kronecker", vertices, initiator=vertices, power=2),
    ):
        with pytest.raises(streamtri.StreamtriError, match="is an input"):
            job(force=True)
    with edges.open() as file:
        assert "is an input" in cli("count", "-", "-o", edges, "--force", stdin=file, status=1)
    assert all(path.read_text() == EDGES for path in (graph, properties, vertices, edges))


@pytest.mark.parametrize("suffix", ["csv.gz", "tsv.zst", "csv.xz", "TSV.bz2"])
def test_compressed_tables(any_limits, tmp_path, suffix):
    edges, path = np.loadtxt(io.StringIO(EDGES), int, delimiter=","), tmp_path / f"nodes.{suffix}"
    streamtri.count(edges, output=path)
    assert not path.read_bytes().startswith(b"node")
    with xopen(path, "rb", threads=0) as file:
        table = pd.read_csv(io.BytesIO(file.read()), sep="," if "csv" in suffix else "\t")
    assert table.to_numpy() == pytest.approx(np.array(NODES))
    assert streamtri.laws(edges, result=path) == streamtri.laws(edges)


def test_a_table_on_standard_output_has_it_to_itself(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("count", "-", "-o", "-", input=EDGES)
    assert pd.read_csv(io.StringIO(printed), sep="\t").to_numpy() == pytest.approx(np.array(NODES))
    for command in (streamtri.import_graph, partial(streamtri.sparsify, keep=1)):
        with pytest.raises(streamtri.UsageError, match="standard output"):
            command([(0, 1)], "-")
    assert not list(tmp_path.iterdir())


def test_parquet_keeps_rows_in_order_over_many_groups(tmp_path):
    values = np.random.default_rng(1).integers(-(2**63), 2**63 - 1, 1_300_000)
    write_table(
        tmp_path / "t.parquet", ({"a": part, "b": part.view(np.uint64)} for part in np.split(values, 13))
    )
    table = pd.read_parquet(tmp_path / "t.parquet")
    assert np.array_equal(table["a"], values) and np.array_equal(table["b"], values.view(np.uint64))


@pytest.mark.parametrize("command", [streamtri.list_triangles, partial(streamtri.recommend, all=True)])
def test_a_long_table_stops_short_of_a_full_disk(tmp_path, monkeypatch, command):
    graph = streamtri.import_graph(nx.gnp_random_graph(3000, 0.02, seed=1), tmp_path / "g.h5")
    (folder := tmp_path / "small").mkdir()
    real = shutil.disk_usage

    def disk_usage(path):
        used = sum(each.stat().st_size for each in folder.iterdir())
        return real(path)._replace(free=30_000 - used) if str(folder) in str(path) else real(path)

    monkeypatch.setattr(LIMITS, "window_bytes", 1 << 15)
    monkeypatch.setattr(shutil, "disk_usage", disk_usage)
    with pytest.raises(streamtri.BudgetError, match="disk space"):
        command(graph, output=folder / "rows.csv")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("growth", [1, 2, 3, 4, 5])
def test_blocks_of_rows_grow_no_more_than_the_budget_allows(monkeypatch, growth):
    table = table_of(streamtri.count(nx.path_graph(1000)))
    monkeypatch.setattr(LIMITS, "window_bytes", 6400)
    usual, grown = (len(next(table.blocks(each))()["node"]) for each in (1, growth))
    assert 0.9 * growth * usual <= grown <= growth * usual


@pytest.mark.parametrize("column", ["adamic_adar", "resource_allocation"])
def test_a_score_can_be_named_as_its_column_is(cli, column):
    edges = np.loadtxt(io.StringIO(EDGES), int, delimiter=",")
    rows = streamtri.recommend(edges, 3, score=column)
    assert column in rows[0] and rows == streamtri.recommend(edges, 3, score=column.replace("_", "-"))
    assert cli("recommend", "-", "--node", 3, "--score", column, "--json", input=EDGES) == rows
