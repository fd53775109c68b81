"""Stores among the sources of an import."""

import os

import numpy as np
import pytest
from killing import count_writes, kill_import, save_often

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.errors import ChangedError
from streamtri.ingest import name_hashes
from streamtri.ingest.building.collecting import Collector
from streamtri.store.lists import Lists
from streamtri.store.reader import StoreFile

NODES = 200
NAME, SPARSE_ID = "n{}".format, lambda node: (node - 9) * 10**12


def write_edges(path, count, name=NAME, seed=1):
    """No edge is repeated either way, or a loop, so ranks are the same whether it is read as text or from a store."""
    random, pairs = np.random.default_rng(seed), np.column_stack(np.triu_indices(NODES, 1))
    ends = random.permuted(random.choice(pairs, count, replace=False), axis=1).tolist()
    lines = [f"{name(a)},{name(b)},{random.integers(1, 9)}\n" for a, b in ends]
    path.write_text("".join(["source,target,weight\n", *lines]))
    return path


def content(graph):
    store = StoreFile(graph.path)
    columns = {name: column.map(0, len(column)).tolist() for name, column in store.columns.items()}
    window = store.up.window(0, store.nodes)
    return columns, window.offsets.tolist(), window.targets.tolist()


@pytest.mark.parametrize("options", [{}, {"weighted": True}, {"directed": True, "weighted": True}])
@pytest.mark.parametrize("names", [(NAME, NAME), (SPARSE_ID, SPARSE_ID), (NAME, str)])
def test_stores_give_what_their_texts_do(tmp_path, monkeypatch, names, options):
    """In several rounds and several tables of names, with one store given twice."""
    a, b = (write_edges(tmp_path / f"{i}.csv", 400, name, i) for i, name in enumerate(names))
    first, second = (streamtri.import_graph(each, each.with_suffix(".h5"), **options) for each in (a, b))
    more = write_edges(tmp_path / "more.csv", 30, names[0], 5)
    ids = "names" if names[0] is NAME else None
    expected = streamtri.import_graph([a, b, a, more], tmp_path / "texts.h5", ids=ids, **options)
    monkeypatch.setattr(LIMITS, "spare_bytes", 160)
    monkeypatch.setattr("streamtri.ingest.read.stores._BATCH_NAMES", 64)
    found = streamtri.import_graph([first, second, first, more], tmp_path / "stores.h5")
    assert content(found) == content(expected)


def test_the_work_on_a_store_of_names_does_not_grow_with_edges_or_a_small_budget(tmp_path, monkeypatch):
    old = streamtri.import_graph(write_edges(tmp_path / "old.csv", 10 * NODES), tmp_path / "old.h5")
    hashed, entries = [], []
    hash_spans, window = name_hashes.hash_spans, type(StoreFile(old.path).up).window

    def counted_hashes(data, spans, hashes):
        hashed.append(len(hashes))
        return hash_spans(data, spans, hashes)

    def counted_window(lists: Lists, start, stop):
        found = window(lists, start, stop)
        entries.append(len(found.targets) * (lists.file.path == str(old.path)))
        return found

    monkeypatch.setattr(name_hashes, "hash_spans", counted_hashes)
    monkeypatch.setattr(type(StoreFile(old.path).up), "window", counted_window)
    monkeypatch.setattr(LIMITS, "spare_bytes", 160)
    assert streamtri.import_graph([old, [("n1", "new")]], tmp_path / "new.h5").edges == old.edges + 1
    assert NODES <= sum(hashed) <= 2 * NODES + 10
    assert old.edges <= sum(entries) <= 2 * old.edges


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_killed_union_resumes_to_the_identical_store(tmp_path, monkeypatch):
    text, output = write_edges(tmp_path / "old.csv", 1000), tmp_path / "new.h5"
    old = streamtri.import_graph(text, tmp_path / "old.h5", directed=True, weighted=True)
    sources = [old.path, write_edges(tmp_path / "more.csv", 100, seed=2)]
    save_often(monkeypatch)
    with monkeypatch.context() as patch:
        counter = count_writes(patch)
        expected = streamtri.import_graph(sources, output, skip_bad_lines=True).path.read_bytes()
    writes = next(counter)
    for share in (0.05, 0.15, 0.3, 0.6):
        output.unlink()
        kill_import(int(share * writes), sources, output)
        streamtri.import_graph(sources, output, skip_bad_lines=True, resume=True)
        assert output.read_bytes() == expected


def test_a_store_that_is_replaced_between_its_names_and_its_edges_is_noticed(tmp_path, monkeypatch):
    old = streamtri.import_graph([("a", "b")], tmp_path / "old.h5").path
    other = streamtri.import_graph([("a", "b"), ("b", "c")], tmp_path / "other.h5").path
    finish = Collector.finish

    def replace_and_finish(*arguments):
        os.replace(other, old)
        return finish(*arguments)

    monkeypatch.setattr(Collector, "finish", replace_and_finish)
    with pytest.raises(ChangedError, match="was replaced"):
        streamtri.import_graph([old, [("a", "x")]], tmp_path / "new.h5")


def test_a_count_has_the_edges_of_a_store_of_names_and_a_stream_refuses_it(tmp_path):
    sources = [streamtri.import_graph([("a", "b"), ("b", "c")], tmp_path / "old.h5").path, [("a", "c")]]
    assert streamtri.count(sources).triangles == 1
    with pytest.raises(streamtri.UsageError, match="store"):
        streamtri.stream(sources)
