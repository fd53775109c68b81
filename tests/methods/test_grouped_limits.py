"""The limits that come from the widths of the fields in `exact.grouped` and `exact.bit_rows`."""

import networkx as nx
import numpy as np
import pytest

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.engine.tally import Counters, Tally
from streamtri.errors import UsageError
from streamtri.jit.compiler import U32, kernel
from streamtri.methods.exact import bit_rows, division, grouped
from streamtri.methods.exact.bit_rows import ROW_RANKS, ROW_WORDS, Sums, count_common, credit_sums
from streamtri.store.reader import StoreFile

ORACLE = nx.gnp_random_graph(300, 0.6, seed=1)
EXPECTED = list(nx.triangles(ORACLE).values())


@pytest.fixture
def dense_loop(monkeypatch):
    monkeypatch.setattr(division, "dense_end", lambda up: up.nodes)


@kernel
def _add_row(row: U32, times: int, sums: Sums, counters: Counters) -> None:
    for _ in range(times):
        count_common(0, row, 0, row, 0, sums, counters)
    credit_sums(sums, counters)


def test_a_slot_takes_more_ands_than_its_planes_can_count():
    tally, times = Tally(ROW_RANKS), bit_rows._MOST_ANDS + 100
    _add_row(np.full(ROW_WORDS, 0x55555555, np.uint32), times, bit_rows.new_sums(), tally.mine())
    assert tally.counts()[:].tolist() == [times, 0] * (ROW_RANKS // 2)


def test_rounds_are_no_larger_than_a_visit_can_point_into(dense_loop, monkeypatch):
    monkeypatch.setattr(LIMITS, "window_bytes", 1 << 12)
    scans = streamtri.count(ORACLE).scans
    monkeypatch.setattr(grouped, "MOST_WORDS", 1 << 12)
    result = streamtri.count(ORACLE)
    assert result.scans > 2 * scans
    assert result.node_triangles.tolist() == EXPECTED
    monkeypatch.setattr(grouped, "MOST_WORDS", 10)
    with pytest.raises(ValueError, match="cannot point into a round"):
        streamtri.count(ORACLE)


def test_groups_are_no_wider_than_a_visit_can_say(dense_loop, monkeypatch):
    widths, visit = [], grouped.GroupedCount._visit

    def noting_the_width(self, span, visits):
        widths.append(span[1] - span[0])
        visit(self, span, visits)

    monkeypatch.setattr(grouped, "WIDEST_GROUP", 32)
    monkeypatch.setattr(grouped.GroupedCount, "_visit", noting_the_width)
    assert streamtri.count(ORACLE, "sample", neighbors=4).triangles > 0
    assert max(widths) == 32


def test_lists_that_are_too_long_for_a_visit(tmp_path, monkeypatch):
    """`exact` takes the other loop, `sample` declines, and the rounds themselves refuse."""
    graph = streamtri.generate("gnp", tmp_path / "g.h5", nodes=600, p=0.6, seed=1)
    up, expected = StoreFile(graph.path).up, streamtri.count(graph).node_triangles.tolist()
    assert division.dense_end(up)
    for module in ("exact.division", "exact.grouped", "sample"):
        monkeypatch.setattr(f"streamtri.methods.{module}.LONGEST_LIST", up.longest - 1)
    assert streamtri.count(graph).node_triangles.tolist() == expected
    with pytest.raises(UsageError, match="too dense"):
        streamtri.count(graph, "sample", neighbors=4)
    monkeypatch.setattr(division, "dense_end", lambda up: up.nodes)
    with pytest.raises(ValueError, match="cannot describe a list"):
        streamtri.count(graph)
