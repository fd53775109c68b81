"""The picture of a timeline: nodes and edges, triangles, and clustering, over one axis of time."""

from typing import Any

import numpy as np

from streamtri.analysis import charts
from streamtri.analysis.charts import BLUE, GREY, ORANGE, save
from streamtri.engine.budget import Need
from streamtri.system.atomic import PathLike
from streamtri.units import MIB

_MOST_MARKED = 40  # periods that each get a marker
_PRINT_DPI = 300
_YEAR_MICROSECONDS = 365.2425 * 86400e6
# The label of each panel, and the column, label, colour and dashes of each of its lines.
_PANELS = {
    "Nodes and edges": [("edges", "Edges", BLUE, "-"), ("nodes", "Nodes", ORANGE, "--")],
    "Triangles": [("triangles", "Triangles", GREY, "-")],
    "Clustering": [
        ("average_clustering", "Average clustering", BLUE, "-"),
        ("transitivity", "Transitivity", ORANGE, "--"),
    ],
}


def plot_need(periods: int) -> Need:
    """A jagged line takes memory for each pixel that it crosses."""
    return Need("the plot", 56 * MIB + min(8192 * periods, 64 * MIB))


def save_timeline(path: PathLike, facts: dict[str, Any]) -> None:
    import matplotlib
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    rows = facts["periods"]
    starts = [row["start"] for row in rows]
    are_dates = bool(rows) and isinstance(starts[0], str)
    times = _instants(starts) if are_dates else starts
    style: dict[str, Any] = {
        "marker": "o" if len(rows) <= _MOST_MARKED else "",
        "markersize": 3.5,
        "linewidth": 1.3,
    }
    # Publishers ask for TrueType fonts in a PDF.
    settings: Any = {
        "pdf.fonttype": 42,
        "agg.path.chunksize": 2000,
        "date.converter": "concise",
        "timezone": "UTC",
    }
    with charts.figure(6.4, 6.4) as drawing, matplotlib.rc_context(settings):
        panels = drawing.subplots(len(_PANELS), sharex=True)
        for axes, (title, lines) in zip(panels, _PANELS.items(), strict=True):
            for column, label, colour, dashes in lines:
                values = [row[column] for row in rows]
                axes.plot(
                    times, values, dashes, label=label, color=colour, clip_on=False, in_layout=False, **style
                )
            axes.set_ylabel(title)
            axes.set_ylim(0, None if any(row[lines[0][0]] for row in rows) else 1)
            if len(lines) > 1:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
        for axes in panels[:2]:
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        if not are_dates:
            panels[-1].xaxis.set_major_locator(MaxNLocator(7, integer=isinstance(facts["every"], int)))
            panels[-1].ticklabel_format(axis="x", useOffset=False)
        panels[-1].set_xlabel(_time_label(facts, are_dates))
        drawing.align_ylabels()
        save(drawing, path, _PRINT_DPI)


def _instants(starts: list[str]) -> np.ndarray:
    """Matplotlib's dates end at the years 1 and 9999, margins included. Near those, the axis has years as numbers."""
    instants = np.array([each.removesuffix("Z") for each in starts], "datetime64[us]")
    years = 1970 + instants.astype(np.int64) / _YEAR_MICROSECONDS
    return instants if years[0] > 500 and years[-1] < 9500 else years


def _time_label(facts: dict[str, Any], are_dates: bool) -> str:
    every = facts["every"]
    period = every if isinstance(every, str) else f"period of {every:,}{' s' * are_dates}"
    return f"Start of each {period}{' (UTC)' * are_dates}{'; cumulative' * facts['cumulative']}"
