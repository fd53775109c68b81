"""The picture of `compare`: min-wise's accuracy against passes, and each method's accuracy and cost."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis.charts import BLUE, GREY, ORANGE, figure, save
from streamtri.engine.budget import Need
from streamtri.system.atomic import PathLike
from streamtri.units import MIB, format_size

COMPARISON_PLOT_NEED = Need("the plot", 40 * MIB)
Row = dict[str, Any]


class _Measure(NamedTuple):
    key: str
    title: str
    show: Callable[[Any], str]


def _size(size: int) -> str:
    return format_size(size) if size else "none"


def _percent(share: float) -> str:
    return f"{share:.0%}" if abs(share) >= 0.1 else f"{share:.2%}"


def _range(row: Row, key: str) -> tuple[float, float]:
    """The least and the greatest value of a measure over the runs, or NaN where it has none."""
    values = [each[key] for each in row.get("runs", ()) if each.get(key) is not None]
    return (min(values), max(values)) if len(values) > 1 else (np.nan, np.nan)


_PER_NODE = (
    _Measure("pearson", "Pearson correlation\n(1 is best)", "{:.3f}".format),
    _Measure("spearman", "Spearman correlation\n(1 is best)", "{:.3f}".format),
    _Measure("mean_relative_error", "Mean error of a node\n(0 is best)", _percent),
)
_TOTAL = _Measure(
    "signed_error", "Error of the total\n(0 is best)", lambda share: "+" * (share > 0) + _percent(share)
)
_COSTS = (
    _Measure(
        "seconds", "Time", lambda seconds: f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"
    ),
    _Measure("scans", "Scans of the graph", "{:,}".format),
    _Measure("peak_memory_bytes", "Peak memory of the process", _size),
    _Measure("scratch_bytes", "Scratch disk", _size),
)
_VARIANTS = {
    "minwise-external": {"color": BLUE, "marker": "o", "markersize": 9, "fillstyle": "none"},
    "minwise-memory": {"color": ORANGE, "marker": "s", "markersize": 4, "linestyle": "--"},
}


def save_comparison(path: PathLike, name: str, facts: dict[str, Any]) -> None:
    estimates = [row for row in facts["methods"] if row["method"] != "exact"]
    parts: list[tuple[float, Callable[[Any], None]]] = []  # the height of each, and how to draw it

    def add_bars(title: str, rows: list[Row], measures: tuple[_Measure, ...]) -> None:
        parts.append((1.1 + 0.28 * len(rows), lambda part: _bars(part, title, rows, measures)))

    if facts["by_passes"]:
        parts.append((4.6, lambda part: _curves(part, facts["by_passes"], facts["baseline"])))
    if estimates:
        add_bars("Accuracy", [*estimates, facts["baseline"]], (*_PER_NODE, _TOTAL))
    add_bars("Cost", [*estimates, facts["exact"]], _COSTS)
    heights = [height for height, _ in parts]
    with figure(12, sum(heights) + 0.8) as drawing:
        exact = facts["exact"]
        # A font may lack the glyphs of a name, and Matplotlib would read a $ as the start of a formula.
        shown = name if name.isascii() and name.isprintable() else ascii(name)
        title = (
            f"{shown}: {exact['nodes']:,} nodes, {exact['edges']:,} edges, {exact['triangles']:,} triangles"
        )
        drawing.suptitle(title, fontsize=14, parse_math=False)
        drawing.supxlabel(_footnote(estimates), fontsize=9, color=GREY)
        places = drawing.subfigures(len(parts), 1, squeeze=False, height_ratios=heights, hspace=0.06)
        for (_, draw), place in zip(parts, places.flat, strict=True):
            draw(place)
        save(drawing, path)


def _footnote(estimates: list[Row]) -> str:
    notes = ["Errors are shares of the true count. degree-only is a guess from each node's degree."]
    if estimates and (runs := len(estimates[0]["runs"])) > 1:
        notes.append(
            f"Values are means of {runs} runs; bands and whiskers reach from the lowest run to the highest."
        )
    if any(row["method"] in _VARIANTS for row in estimates):
        notes.append(
            "\nA pass is one round of random labels, and a scan is one reading of the graph. Many passes share a scan."
        )
    return " ".join(notes)


def _curves(part: Any, rows: list[Row], baseline: Row) -> None:
    part.suptitle("Min-wise estimates of each node's triangles, against the exact counts", fontweight="bold")
    ticks = sorted({row["parameters"]["passes"] for row in rows})
    if len(ticks) > 2 and ticks[-1] < 1.4 * ticks[-2]:  # whose labels would touch
        del ticks[-2]
    for axes, measure in zip(part.subplots(1, 3), _PER_NODE, strict=True):
        for name in dict.fromkeys(row["method"] for row in rows):
            own = [row for row in rows if row["method"] == name]
            passes = [row["parameters"]["passes"] for row in own]
            values = np.array([row[measure.key] for row in own], float)
            (line,) = axes.plot(passes, values, label=name, **_VARIANTS.get(name, {}))
            ranges = np.array([_range(row, measure.key) for row in own]).T
            axes.fill_between(passes, *ranges, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set_xscale("log", base=2)
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.set(title=measure.title, xlabel="Passes")
        if measure.key == "mean_relative_error":
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_formatter("{x:.0%}")
        _baseline(axes, baseline[measure.key], measure)
        axes.legend(fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.2))


def _baseline(axes: Any, value: float | None, measure: _Measure) -> None:
    """A line, unless it lies so far off that it would flatten the curves. The legend has its value anyway."""
    if value is None:
        return
    low, high = axes.get_ylim()
    label = f"degree-only: {measure.show(value)}"
    if low - (high - low) / 2 <= value <= high + (high - low) / 2:
        axes.axhline(value, color=GREY, linestyle=":", label=label)
        margin = (high - low) / 20
        axes.set_ylim(min(low, value - margin) if low else 0, max(high, value + margin))
    else:
        axes.plot([], [], " ", label=f"{label} (off the scale)")


def _bars(part: Any, title: str, rows: list[Row], measures: tuple[_Measure, ...]) -> None:
    part.suptitle(title, fontweight="bold")
    colours = [_VARIANTS.get(row["method"], {}).get("color", "#9aa5b1") for row in rows]
    for axes, measure in zip(part.subplots(1, len(measures), sharey=True), measures, strict=True):
        values = [row[measure.key] for row in rows]
        # An error of several hundred percent is cut off, so that the small ones can still be told apart.
        limit = 1.5 if "error" in measure.key else np.inf
        lengths = np.clip([value or 0 for value in values], -limit, limit)
        lows, highs = np.clip([_range(row, measure.key) for row in rows], -limit, limit).T
        axes.barh(range(len(rows)), lengths, 0.7, color=colours)
        axes.hlines(range(len(rows)), lows, highs, color="black", linewidth=1)
        lefts, rights = np.fmin(np.minimum(lengths, 0), lows), np.fmax(np.maximum(lengths, 0), highs)
        for place, (value, right) in enumerate(zip(values, rights, strict=True)):
            text = "n/a" if value is None else measure.show(value)
            axes.annotate(text, (right, place), (3, 0), textcoords="offset points", va="center", fontsize=9)
        width = (rights.max() - lefts.min()) or 1
        axes.set(title=measure.title, xticks=[], xlim=(lefts.min(), rights.max() + 0.35 * width))
        axes.spines["left"].set_visible(False)
        axes.axvline(0, color="black", linewidth=0.8, clip_on=False)
        axes.set_yticks(range(len(rows)), map(_name, rows))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)


def _name(row: Row) -> str:
    if passes := row.get("parameters", {}).get("passes"):
        return f"{row['method']}, {passes} passes"
    return row["method"]
