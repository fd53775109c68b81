"""Reading times: each row must land in its period, or be refused."""

import math
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from random import Random

import networkx as nx
import numpy as np
import pandas
import pyarrow
import pytest

import streamtri


@pytest.fixture
def text(tmp_path):
    """Makes a file with an edge of its own for each time."""

    def write(*times):
        rows = (f"{i}\t{i + 1}\t{time}\n" for i, time in enumerate(times))
        (path := tmp_path / "times.txt").write_text("".join(["source\ttarget\ttime\n", *rows]))
        return path

    return write


def table(times):
    return {"source": np.arange(len(times)), "target": np.arange(len(times)) + 1, "time": times}


def edges_by_start(source, every, **options):
    answer = streamtri.timeline(source, time="time", every=every, **options)
    return {row["start"]: row["edges"] for row in answer.periods if row["edges"]}


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize(
    ("written", "instant"),
    [
        ("2020-02-29", "2020-02-29T00:00:00"),
        ("2020-02", "2020-02-01T00:00:00"),
        ("2020/2/9 7:05", "2020-02-09T07:05:00"),
        ("1969-12-31T23:59:59.999999999Z", "1969-12-31T23:59:59"),
        ("1600-01-01T00:30:00,5+01:00", "1599-12-31T23:30:00"),
        ("2020-12-31 22:00:00 -0330", "2021-01-01T01:30:00"),
        ("2020-12-31 22:00:00+02", "2020-12-31T20:00:00"),
        ("2020-12-31 22:00:00 UTC", "2020-12-31T22:00:00"),
        ("20201231T220001Z", "2020-12-31T22:00:01"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:59"),
        ("2020-12-31T24:00:00", "2021-01-01T00:00:00"),
        ("31.12.2020 22:00", "2020-12-31T22:00:00"),
        ("12/31/2020 12:10:00 AM", "2020-12-31T00:10:00"),
        ("12/31/2020 12:10:00 PM", "2020-12-31T12:10:00"),
        ("1/1/2020 1:10 pm", "2020-01-01T13:10:00"),
    ],
)
def test_ways_to_write_a_date(tmp_path, written, instant, separator):
    (source := tmp_path / "times.txt").write_text(
        "1 2 @ -1\n2 3 @ -1\n".replace(" ", separator).replace("@", written)
    )
    (row,) = streamtri.timeline(source, time=3, every=1).periods
    assert (row["start"], row["edges"]) == (f"{instant}Z", 2)


def test_dates_in_many_zones_and_layouts(text, any_limits):
    random, begin = Random(1), datetime(1969, 12, 25, tzinfo=UTC)
    times = [
        begin + timedelta(hours=random.randrange(400), microseconds=random.randint(-1, 1)) for _ in range(300)
    ]
    local = (at.astimezone(timezone(timedelta(minutes=15 * random.randint(-48, 56)))) for at in times)
    written = [at.isoformat(random.choice("T ")) for at in local]
    hours = [at.strftime("%Y-%m-%dT%H:00:00Z") for at in times]
    assert edges_by_start(text(*written), "hour") == {hour: hours.count(hour) for hour in hours}


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        *(
            ("2020-01-01", each)
            for each in ("", "NA", "now", "2021-02-29", "2020-13-01", "1/2/20", "5", "x" * 99)
        ),
        *(
            ("2020-01-01", f"2020-01-01 {each}")
            for each in ("25:00", "10:61", "13:00 PM", "1:00 EST", "1:00+25:00")
        ),
        *(
            ("1577836800", each)
            for each in ("", "nan", "inf", "-", ".", "1e", "1e99", "1.2.3", "2020-01-01", 2**63)
        ),
    ],
)
def test_a_bad_time_is_a_bad_row(text, good, bad):
    source = text(good, good, bad, good)
    with pytest.raises(streamtri.InputError, match=r"line 4: .* has a time that"):
        edges_by_start(source, "day")
    assert edges_by_start(source, "day", skip_bad_lines=True) == {"2020-01-01": 3}


def test_an_impossible_date_among_many(text):
    source = text(*["2021-02-28"] * 2000, "2021-02-29", *["2021-02-28"] * 999)
    assert edges_by_start(source, "day", skip_bad_lines=True) == {"2021-02-28": 2999}


@pytest.mark.parametrize("every", ["0.1", "0.25", "3", "1e1"])
def test_numbers_are_exact(text, every):
    written = ["0.3", "-0.3", "0.7", "2.9999999999999999999", "-1e-30", "+1.5E1", "30e-1", ".5", "7.", "-0.0"]
    for times, source in (
        (written, text(*written)),
        (floats := [0.3, -0.3, 0.7, 2.9, 0.29999], pandas.DataFrame(table(floats))),
        (floats, pandas.DataFrame(table(np.array(floats, np.float32)))),
        (whole := [-7, 0, 9, 30], pandas.DataFrame(table(np.array(whole, np.int8)))),
    ):
        starts = [float(math.floor(Fraction(str(at)) / Fraction(every)) * Fraction(every)) for at in times]
        assert edges_by_start(source, every) == {start: starts.count(start) for start in starts}


@pytest.mark.parametrize(("power", "unit"), [(0, None), (3, "milli"), (6, "micro"), (9, "nano")])
def test_the_unit_of_numbers(text, any_limits, power, unit):
    midnight = 1_704_067_200 * 10**power
    times = [*[midnight - 1] * 9, midnight, -midnight // 1000]
    day = (date(1970, 1, 1) + timedelta(-1_704_067.2 // 86400)).isoformat()
    for source in (text(*times), pandas.DataFrame(table(times))):
        assert edges_by_start(source, "day") == {day: 1, "2023-12-31": 9, "2024-01-01": 1}
    notes = streamtri.timeline(text(*times), time=3, every="year").notes
    assert [f"{unit}seconds" in note for note in notes if "1970" in note] == [True] * bool(unit)
    assert edges_by_start(text(*times[:-1]), 1) == {midnight - 1: 9, midnight: 1}


def test_the_whole_column_settles_the_order_of_day_and_month(text, any_limits):
    unclear = ["03/04/2020"] * 30
    assert edges_by_start(text(*unclear, "13/04/2020"), "month") == {"2020-04-01": 31}
    assert edges_by_start(text(*unclear, "04/13/2020"), "month") == {"2020-03-01": 30, "2020-04-01": 1}
    with pytest.raises(streamtri.InputError, match="2020-04-03 or 2020-03-04"):
        edges_by_start(text(*unclear, "2020-04-13", "04/04/2020"), "month", skip_bad_lines=True)
    with pytest.raises(
        streamtri.InputError, match=r"day first in the date 2020-04-13.* month first in 2020-05-14"
    ):
        edges_by_start(text("13/04/2020", *unclear, "05/14/2020"), "month")


def test_typed_times(tmp_path):
    times = [datetime(1969, 12, 31, 23, 59, 59), datetime(1970, 1, 1), None]
    frame = pandas.DataFrame(table(times))
    frame.to_excel(tmp_path / "times.xlsx", index=False)
    zoned = frame.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    kinds = pyarrow.date32(), pyarrow.date64(), pyarrow.timestamp("ns"), pyarrow.timestamp("s", "Asia/Tokyo")
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, {(0, 1): times[0], (1, 2): times[1].date()}, "time")
    for source in (
        frame,
        frame.assign(time=zoned),
        frame.assign(time=zoned.astype("category")),
        frame.assign(time=frame.time.dt.date),
        frame.assign(time=[Decimal("-0.5"), Decimal(0), None]),
        frame.assign(time=pandas.array([-1, 0, None], "Int64")),
        frame.set_index("time"),
        frame.astype({"time": "datetime64[ns]"}).to_records(index=False),
        tmp_path / "times.xlsx",
        *(pyarrow.table(table(pyarrow.array(times).cast(kind))) for kind in kinds),
        graph,
    ):
        assert edges_by_start(source, "day", skip_bad_lines=True) == {"1969-12-31": 1, "1970-01-01": 1}
        with pytest.raises(streamtri.InputError, match="has a time that is missing"):
            edges_by_start(source, "day")


def test_times_among_the_attributes_that_networkx_writes(tmp_path):
    nx.write_edgelist(
        nx.Graph([(0, 1, {"time": "2020-01-31"}), (1, 2, {"time": "2020-02-01"})]), tmp_path / "g.txt"
    )
    assert edges_by_start(tmp_path / "g.txt", "month") == {"2020-01-01": 1, "2020-02-01": 1}


def test_too_many_periods(text):
    assert len(streamtri.timeline(text(1, 100_000), time=3, every=1).periods) == 100_000
    for times, every, named in (
        ((0, 100_000), 1, "0 to 100000"),
        ((2**63 - 1, 1 - 2**63), 1, f"{1 - 2**63} to {2**63 - 1}"),
        (("2020-01-01 10:30", "1002-01-01"), "day", "1002-01-01T00:00:00Z to 2020-01-01T10:30:00Z"),
    ):
        with pytest.raises(streamtri.InputError, match=f"run from {named}, which makes"):
            edges_by_start(text(*times), every)


@pytest.mark.parametrize(
    ("times", "every"),
    [
        ((1999, 2020), "year"),
        ((20200131, 20200201), "month"),
        ((44209, 44301), "month"),
        ((0, 1_700_000_000), "year"),
        ((1_700_000_000, 1_700_000_000_000), "year"),
        (("2020-01-01", "2020-01-02"), "hour"),
    ],
)
def test_times_that_may_be_misread(text, times, every):
    assert streamtri.timeline(text(*times), time=3, every=every).warning_codes == ["times"]


def test_sources_that_cannot_give_times(text, tmp_path):
    pandas.DataFrame(table([5, 6])).to_parquet(tmp_path / "numbers.parquet")
    with pytest.raises(streamtri.InputError, match="numbers and others dates"):
        edges_by_start([text("2020-01-01"), tmp_path / "numbers.parquet"], "day")
    (matrix := tmp_path / "m.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n")
    with pytest.raises(streamtri.InputError, match="has no column of times"):
        streamtri.timeline(matrix, time=3, every=1)


@pytest.mark.parametrize(
    ("content", "is_noted"),
    [
        ("1 2 1700000000.5\n2 3 1700000001\n", True),
        ("a,b,2020-01-31\nb,c,2020-02-01\n", True),
        ("source,target,year\n1,2,1999\n2,3,2001\n", True),
        ("source,target,bytes\n1,2,1700000000\n2,3,1700000001\n", False),
        ("1 2 5\n2 3 7\n", False),
    ],
)
def test_count_points_to_timeline(tmp_path, content, is_noted):
    (source := tmp_path / "edges.txt").write_text(content)
    notes = streamtri.count(source).notes
    assert any("'streamtri timeline' with --time 3" in note for note in notes) == is_noted
