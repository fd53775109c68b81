"""`timeline`: the triangles and the clustering of each period."""

import dataclasses
import importlib
from typing import Any, Unpack

from streamtri.analysis import charts
from streamtri.analysis.timeline_chart import plot_need, save_timeline
from streamtri.api.answers import Answer, table_of_rows
from streamtri.api.foresight import guess_outline, guess_reading
from streamtri.api.opening import is_store
from streamtri.api.options import Resources, SourceOptions, public
from streamtri.api.outputs import check_output
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.errors import UsageError, warning_keys
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import take_stores
from streamtri.ingest.reading import Reading
from streamtri.methods.timeline.periods import Every
from streamtri.methods.timeline.rows import TimedRows, read_rows
from streamtri.methods.timeline.sums import COLUMNS, Sums, sums_need
from streamtri.system.atomic import PathLike
from streamtri.tables.writers import find_writer, write_table, writing_bytes

_GUESSED_PERIODS = 10_000


@public
def timeline(
    source: Any,
    output: PathLike | None = None,
    *,
    time: str | int,
    every: str | float,
    cumulative: bool = False,
    plot: PathLike | None = None,
    **options: Unpack[SourceOptions],
) -> Answer:
    """Count the graph of each period, and return `periods`, a row for each, among other facts.

    A row has `start, nodes, edges, triangles, transitivity, average_clustering`. `output` gets that table, and so do
    the answer's `to_pandas` and `to_arrow`. The source is read once, and its rows may be in any order.

    Other options are as for `count`.

    Parameters
    ----------
    time
        The column of the times, by name or position from 1. They are numbers, or dates in ISO 8601 or a type for dates.
    every
        "hour", "day", "week", "month" or "year", in UTC, for which a number is a time since 1970. Or the length of
        a period in the column's own unit, which for dates is seconds.
    cumulative
        Count all rows up to the end of each period, and not only those in it.
    plot
        A .png, .svg or .pdf file.

    Examples
    --------
    >>> rows = [(0, 1, "2020-01-31"), (1, 2, "2020-01-05"), (0, 2, "2020-03-01")]
    >>> answer = timeline(rows, time=3, every="month", cumulative=True)
    >>> [(row["start"], row["edges"], row["triangles"]) for row in answer["periods"]]
    [('2020-01-01', 2, 0), ('2020-02-01', 2, 0), ('2020-03-01', 3, 1)]
    """
    length, cumulative = Every.of(every), bool(cumulative)
    settings = dataclasses.replace(ReadSettings.of(options), time=time, time_decimals=length.decimals)
    _check_source(source, settings)
    _check_outputs(source, output, plot, bool(options.get("force")))
    # The budget makes room for the modules that are imported when it is measured.
    counting = importlib.import_module(
        f"streamtri.methods.timeline.{'cumulative' if cumulative else 'apart'}"
    )
    writing = 0 if output is None else writing_bytes(output)
    with Resources.of(options).start() as run:
        run.budget.hold_back(writing)
        reading, rows = Reading(run, settings, for_import=True), None

        def guess() -> list[Need]:
            graph, periods = _sizes(run, source, settings, rows)
            steps = [guess_reading(source), sums_need(periods, 1), *counting.guessed_needs(graph)]
            return steps + [plot_need(periods)] * (plot is not None)

        with run.budget.allowing_for(guess):
            rows = read_rows(source, reading, length)
            starts = rows.periods.starts
            drawing = [plot_need(len(starts))] * (plot is not None)
            run.budget.plan(lambda threads: [sums_need(len(starts), threads), *drawing])
            sums = Sums(len(starts))
            if starts:
                counting.count(run, rows, sums)
        periods = sums.rows(starts, cumulative)
        facts = {"every": length.shown(), "cumulative": cumulative, "periods": periods}
        table = table_of_rows(periods, COLUMNS)
        if output is not None:
            write_table(output, table(run), run.map_in_turns, escape=False)
        if plot is not None:
            run.budget.free()  # This gives back the memory that counting has freed.
            save_timeline(plot, facts)
        caveats = warning_keys(reading.found.warnings) | {"notes": reading.found.notes + run.notes}
        return Answer(facts | run.cost() | caveats).with_table(run, table, len(periods))


def _sizes(run: Run, source: Any, settings: ReadSettings, rows: TimedRows | None) -> tuple[Outline, int]:
    """The graph and the number of periods, as far as they are known."""
    if rows is None:
        return guess_outline(run, source, settings), _GUESSED_PERIODS
    return Outline.guess(rows.edges.codes, rows.edges.spill.pairs), len(rows.periods.starts)


def _check_source(source: Any, settings: ReadSettings) -> None:
    if settings.time is None:
        raise UsageError("name the column of the times with --time")
    has_graph = isinstance(source, list | tuple) and any(map(is_store, source[:1]))
    if is_store(source) or has_graph or take_stores(source)[0]:
        raise UsageError("a store keeps no times; give 'timeline' the table that it was imported from")
    if settings.directed or settings.weighted or settings.merge:
        raise UsageError("'timeline' uses neither directions nor weights, so leave out their options")
    if settings.vertices is not None:
        raise UsageError("the nodes of a period are those of its rows, so leave out --vertices")


def _check_outputs(source: Any, output: PathLike | None, plot: PathLike | None, force: bool) -> None:
    if output is not None:
        find_writer(output)
        check_output(output, force, source)
    if plot is not None:
        charts.check_picture(plot)
        check_output(plot, force, source)
