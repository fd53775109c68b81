"""Timelines, against NetworkX on each period."""

import itertools
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone
from random import Random

import networkx as nx
import pandas
import polars
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import streamtri
from streamtri.cli.commands import commands
from streamtri.engine.budget import LIMITS

each_mode = pytest.mark.parametrize("cumulative", [False, True], ids=["apart", "cumulative"])
TRIANGLE = [(0, 1, 5), (1, 2, 5), (0, 2, 7)]
# How far apart the times of a test may be, in hours, and pandas' name for the period.
CALENDAR = {
    "hour": (5, "h"),
    "day": (100, "D"),
    "week": (700, "W"),
    "month": (3000, "M"),
    "year": (40000, "Y"),
}


def check(answer, rows, starts, cumulative):
    """Each of the rows has two ends and the start of its period."""
    assert [found["start"] for found in answer["periods"]] == list(starts)
    for found in answer["periods"]:
        start = found["start"]
        graph = nx.Graph([(a, b) for a, b, at in rows if at == start or (cumulative and at < start)])
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        assert found == {
            "start": start,
            "nodes": len(graph),
            "edges": graph.number_of_edges(),
            "triangles": sum(nx.triangles(graph).values()) // 3,
            "transitivity": pytest.approx(nx.transitivity(graph), abs=1e-12),
            "average_clustering": pytest.approx(nx.average_clustering(graph) if graph else 0, abs=1e-12),
        }


def contained(frame, container, folder):
    if container == "csv":
        frame.to_csv(folder / "rows.csv", index=False)
    elif container == "parquet":
        frame.to_parquet(folder / "rows.parquet")
    else:
        return frame if container == "pandas" else polars.from_pandas(frame)
    return folder / f"rows.{container}"


@each_mode
@pytest.mark.parametrize("container", ["csv", "parquet", "pandas", "polars"])
@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_each_period_is_as_in_networkx(any_limits, tmp_path, container, cumulative, seed):
    random = Random(seed)
    every, nodes = random.choice(list(CALENDAR)), random.randint(3, 9)
    label = random.choice([int, lambda node: (node - 3) * 10**15, "n{}".format])
    zone = timezone(timedelta(hours=random.choice([0, -8, 5])))
    begin, (hours, frequency) = (
        datetime(random.choice([1931, 1969, 2023]), 12, 31, 22, tzinfo=UTC),
        CALENDAR[every],
    )
    ends = [
        (label(random.randrange(nodes)), label(random.randrange(nodes))) for _ in range(random.randint(1, 70))
    ]
    times = [
        begin + timedelta(hours=random.randrange(hours), microseconds=random.choice([-1, 0])) for _ in ends
    ]
    frame = pandas.DataFrame(ends, columns=["source", "target"]).assign(
        sent=[at.astimezone(zone) for at in times]
    )

    answer = streamtri.timeline(
        contained(frame, container, tmp_path), time="sent", every=every, cumulative=cumulative
    )

    def start(period):
        return period.start_time.strftime("%Y-%m-%dT%H:00:00Z" if every == "hour" else "%Y-%m-%d")

    periods = [pandas.Period(at.replace(tzinfo=None), frequency) for at in times]
    rows = [(*pair, start(period)) for pair, period in zip(ends, periods, strict=True)]
    check(answer, rows, map(start, pandas.period_range(min(periods), max(periods))), cumulative)


@each_mode
def test_a_graph_with_hubs_and_a_clique_has_one_answer_under_any_limits(monkeypatch, either_loop, cumulative):
    random, graph = Random(1), nx.powerlaw_cluster_graph(300, 4, 0.6, seed=1)
    graph.add_edges_from(itertools.combinations(range(100, 170), 2))
    edges = random.choices(list(graph.edges), k=6000)
    rows = [(a, b, random.choice([-31, 0, 0, 0, 0, 9, 10, 25, 61, 70])) for a, b in edges]
    answer = streamtri.timeline(rows, time=3, every=10, cumulative=cumulative)
    check(answer, [(a, b, at // 10 * 10) for a, b, at in rows], range(-40, 80, 10), cumulative)
    monkeypatch.setattr(LIMITS, "window_bytes", 4096)
    monkeypatch.setattr(LIMITS, "spare_bytes", 8000 if cumulative else 1500)
    cramped = streamtri.timeline(rows, time=3, every=10, cumulative=cumulative, threads=3)
    assert cramped["periods"] == answer["periods"] and cramped.scans > answer.scans


@each_mode
def test_more_periods_take_no_more_scans(cumulative):
    random = Random(2)
    rows = [(a, b, random.randrange(5000)) for a, b in nx.gnm_random_graph(200, 3000, seed=2).edges]
    few, many = (streamtri.timeline(rows, time=3, every=each, cumulative=cumulative) for each in (500, 1))
    assert many.scans <= few.scans + 1 and len(many.periods) > 4900


@each_mode
def test_the_bitcoin_ratings(graphs, cumulative):
    known = {
        2010: [(55, 91, 21, 0.088638), (55, 91, 21, 0.088638)],
        2011: [(1625, 4369, 1689, 0.109104), (1637, 4443, 1865, 0.113434)],
        2013: [(2682, 8224, 8030, 0.143324), (5161, 18177, 22481, 0.165891)],
        2016: [(39, 27, 0, 0), (5881, 21492, 33493, 0.177504)],
    }
    source = graphs / "directed" / "soc-sign-bitcoinotc.csv.gz"
    answer = streamtri.timeline(source, time=4, every="year", cumulative=cumulative)
    for year, figures in known.items():
        row = answer.periods[year - 2010]
        found = row["nodes"], row["edges"], row["triangles"], round(row["average_clustering"], 6)
        assert (row["start"], found) == (f"{year}-01-01", figures[cumulative])
    assert not answer.warnings


@each_mode
def test_a_source_without_edges(tmp_path, cumulative):
    (empty := tmp_path / "empty.csv").write_text("source,target,time\n")
    answer = streamtri.timeline(
        empty, time="time", every="day", cumulative=cumulative, plot=tmp_path / "p.svg"
    )
    assert (answer.periods, answer.warning_codes, len(answer.to_pandas())) == ([], ["no-edges"], 0)
    loops = [(1, 1, 0), (2, 2, 2)]
    check(streamtri.timeline(loops, time=3, every=1, cumulative=cumulative), loops, range(3), cumulative)


def test_the_table_the_plot_and_the_summary(tmp_path):
    (source := tmp_path / "mail.csv").write_text("a,b,2020-01-05\nb,c,2020-01-06\na,c,2020-03-31\n")
    words = ["timeline", str(source), "--time", "3", "--every", "month", "--cumulative"]
    files = ["-o", str(table := tmp_path / "t.csv"), "--plot", str(plot := tmp_path / "t.svg")]
    shown = CliRunner().invoke(commands, words + files, catch_exceptions=False).stdout
    assert shown.splitlines()[-1].split() == ["2020-03-01", "3", "3", "1", "1", "1"]
    assert "Start of each month (UTC); cumulative" in plot.read_text()
    answer = streamtri.timeline(source, time=3, every="month", cumulative=True)
    assert answer == json.loads(CliRunner().invoke(commands, [*words, "--json"]).stdout)
    assert pandas.read_csv(table).to_dict("records") == answer.periods == answer.to_arrow().to_pylist()
    for existing in ({"output": table}, {"plot": plot}):
        with pytest.raises(streamtri.StreamtriError, match="exists"):
            streamtri.timeline(source, time=3, every="month", **existing)


def test_a_plot_of_dates_that_matplotlib_cannot_hold(tmp_path):
    rows = [(0, 1, "0001-01-01"), (1, 2, "9999-12-31")]
    streamtri.timeline(rows, time=3, every="year", plot=(plot := tmp_path / "years.svg"))
    assert "<!-- 8000 -->" in plot.read_text()


def test_a_pipe():
    words = [sys.executable, "-m", "streamtri", "timeline", "-", "--time", "3", "--every", "2", "--json"]
    printed = subprocess.check_output(words, input=b"0 1 5\n1 2 5\n0 2 7\n")
    check(json.loads(printed), [(0, 1, 4), (1, 2, 4), (0, 2, 6)], [4, 6], cumulative=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"every": each}, "must be one of hour")
            for each in ("fortnight", 0, -1, float("nan"), 1e-12, None)
        ),
        ({"time": None}, "name the column"),
        ({"time": 1, "columns": "1,2"}, "both ids and values"),
        ({"bipartite": True}, "two-mode"),
        ({"weighted": True}, "neither directions nor weights"),
        ({"directed": True}, "neither directions nor weights"),
        ({"vertices": [0, 1]}, "those of its rows"),
        ({"plot": "picture.gif"}, "cannot tell what to draw"),
    ],
)
def test_options_that_are_refused(options, message):
    with pytest.raises(streamtri.UsageError, match=message):
        streamtri.timeline(TRIANGLE, **{"time": 3, "every": 1} | options)


def test_a_store_has_no_times(tmp_path):
    graph = streamtri.import_graph(TRIANGLE, tmp_path / "graph.h5")
    for source in (graph, graph.path, [graph], [tmp_path / "more.csv", graph.path]):
        with pytest.raises(streamtri.UsageError, match="a store keeps no times"):
            streamtri.timeline(source, time=3, every=1)
