"""The charts of a report, each as SVG. All are binned, so their size does not grow with the graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtri.analysis.charts import BLUE, ORANGE, as_svg, figure
from streamtri.measures.table import WEIGHTED_COLUMNS

_SIZE = 4.9, 3.5
_Series = dict[str, tuple[np.ndarray, np.ndarray]]  # x and y, by their name in the legend


def _plain(value: float, _position: object) -> str:
    """A tick of a logarithmic axis.

    >>> [_plain(value, None) for value in (0, 0.001, 100, 1e4, 1e9)]
    ['0', '0.001', '100', '10k', '1G']
    """
    thousands = min(4, (len(str(int(value))) - 1) // 3)
    return f"{value / 1000**thousands:g}{' kMGT'[thousands].strip()}"


def _points(axes: Any, law: dict[str, Any], x: str, y: str, label: str) -> np.ndarray:
    rows = np.array([(row[x], row[y]) for row in law["bins"] if row[y] > 0]).reshape(-1, 2)
    if len(rows):
        axes.loglog(*rows.T, "o", color=BLUE, markersize=4, label=label)
    else:
        _say_empty(axes)
    return rows[:, 0]


def _say_empty(axes: Any) -> None:
    axes.text(0.5, 0.5, "Nothing to show", ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _label(axes: Any, labels: tuple[str, str]) -> None:
    axes.xaxis.set_major_formatter(_plain)
    axes.yaxis.set_major_formatter(_plain)
    axes.set(xlabel=labels[0], ylabel=labels[1])


def law_chart(
    law: dict[str, Any], x: str, y: str, labels: tuple[str, str], outliers: Any = (), fitted: bool = True
) -> bytes:
    with figure(*_SIZE) as drawing:
        axes = drawing.subplots()
        places = _points(axes, law, x, y, "Mean" if outliers else "Measured")
        if fitted and law["slope"] is not None:
            ends = np.array([places.min(), places.max()])
            axes.loglog(
                ends,
                10 ** law["intercept"] * ends ** law["slope"],
                color=ORANGE,
                label=f"Fitted line, slope {law['slope']:.2f}",
            )
            if any(outliers):
                _mark_outliers(axes, *outliers)
            axes.legend(fontsize=8, loc="upper left" if outliers else "best")
        _label(axes, labels)
        return as_svg(drawing)


def _mark_outliers(axes: Any, above: list[dict[str, Any]], below: list[dict[str, Any]]) -> None:
    """The axis is linear below 1, so that nodes with no triangle have a place on it."""
    for rows, marker, label in (
        (above, "^", "Far above similar nodes"),
        (below, "v", "Far below similar nodes"),
    ):
        if rows:
            points = np.array([(row["degree"], max(0, row["triangles"])) for row in rows])
            axes.plot(
                *points.T, marker, color="black", fillstyle="none", markersize=5, label=label, clip_on=False
            )
    highest = axes.dataLim.y1
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.set_ylim(-0.3, 10 * max(1, highest))


def _scatter(series: _Series, labels: tuple[str, str], lines: _Series | None = None) -> bytes:
    """One or two sets of dots, and perhaps a line for each, on logarithmic axes, which leave out the zeros."""
    with figure(*_SIZE) as drawing:
        axes = drawing.subplots()
        for (name, (x, y)), colour, marker in zip(series.items(), (BLUE, ORANGE), "os", strict=False):
            if (shown := (x > 0) & (y > 0)).any():
                axes.loglog(x[shown], y[shown], marker, color=colour, markersize=4, label=name)
        line_colours = (BLUE, ORANGE) if len(series) > 1 else (ORANGE,)
        for (name, (x, y)), colour in zip((lines or {}).items(), line_colours, strict=False):
            if (shown := (x > 0) & (y > 0)).any():
                axes.loglog(x[shown], y[shown], ".--", color=colour, markersize=3, linewidth=1.2, label=name)
        if not axes.lines:
            _say_empty(axes)
        elif len(series) > 1 or lines:
            axes.legend(fontsize=8)
        _label(axes, labels)
        return as_svg(drawing)


def core_chart(nodes_by_core: dict[str, int]) -> bytes:
    cores, nodes = np.array(list(nodes_by_core), int), np.array(list(nodes_by_core.values()))
    return _scatter({"Nodes": (cores, nodes)}, ("Core number", "Nodes with that number"))


def chance_chart(law: dict[str, Any], chance: dict[str, np.ndarray]) -> bytes:
    """Clustering by degree, from `laws.fit_laws`, beside that of `laws.chance_laws`."""
    degrees, clustering = (
        np.array([row[key] for row in law["bins"]]) for key in ("degree", "mean_clustering")
    )
    lines = {"By chance": (chance["degree"], chance["chance"])}
    return _scatter({"This graph": (degrees, clustering)}, ("Degree", "Mean clustering"), lines)


def sides_chart(
    sides: list[dict[str, np.ndarray]], column: str, label: str, chance: Sequence[dict[str, np.ndarray]] = ()
) -> bytes:
    """A column of `laws.side_laws`, by degree, beside any `laws.chance_laws`."""
    series = {f"Side {side}": (bins["degree"], bins[column]) for side, bins in enumerate(sides)}
    lines = {f"Side {side} by chance": (bins["degree"], bins["chance"]) for side, bins in enumerate(chance)}
    return _scatter(series, ("Degree (number of neighbours)", label), lines)


def matrix_chart(linked: np.ndarray, is_two_mode: bool) -> bytes:
    from matplotlib.colors import ListedColormap

    with figure(2.4, 2.4) as drawing:
        axes = drawing.subplots()
        colours = ListedColormap(["#f1f5f9", BLUE])
        axes.imshow(linked, cmap=colours, vmin=0, vmax=1, interpolation="none", aspect="auto")
        axes.spines[:].set_visible(False)
        axes.set(xticks=[], yticks=[], **({"xlabel": "Side 1", "ylabel": "Side 0"} if is_two_mode else {}))
        return as_svg(drawing)


def _weighted_bins(axes: Any, values: np.ndarray) -> np.ndarray:
    """Even bins; or, where half the values are tiny beside the largest, bins that grow from 0 both ways."""
    sizes = np.abs(values[values != 0])
    if not len(sizes) or np.median(sizes) > sizes.max() / 10:
        return np.histogram_bin_edges([0, values.min(), values.max()], 20)
    small = 10 ** np.floor(np.log10(max(np.quantile(sizes, 0.1), sizes.max() / 1e4)))
    growing = np.geomspace(small, sizes.max(), 16)
    axes.set_xscale("symlog", linthresh=small, linscale=1.5 if values.min() < 0 else 0.5)
    axes.xaxis.get_major_locator().set_params(numticks=5)
    return np.concatenate([-growing[::-1] if values.min() < 0 else [], [0], growing])


def class_chart(feature: str, title: str, classes: Sequence[str], values: list[np.ndarray]) -> bytes:
    """Each class's histogram as shares, so that classes of unequal size compare."""
    with figure(3.6, 3.2) as drawing:
        axes = drawing.subplots()
        if feature.endswith(
            (*WEIGHTED_COLUMNS, "pagerank")
        ):  # These have any scale, and weights either sign.
            edges = _weighted_bins(axes, np.concatenate(values))
        elif feature.endswith("clustering"):
            edges = np.linspace(0, 1, 21)
        else:
            edges = np.concatenate(
                [[0], 2.0 ** np.arange(int(max(1, *(each.max() for each in values))).bit_length() + 1)]
            )
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.set_xlim(0, edges[-1])
            axes.xaxis.set_major_formatter(_plain)
        lines = [
            axes.stairs(
                100 * np.histogram(np.maximum(each, edges[0]), edges)[0] / len(each),
                edges,
                color=colour,
                linewidth=1.8,
                linestyle=style,
            )
            for each, colour, style in zip(values, (BLUE, ORANGE), ("-", "--"), strict=True)
        ]
        # The legend has letters, which the page explains: a font may lack the glyphs of the user's labels.
        axes.legend(
            lines,
            [
                name if name.isascii() and name.isalnum() and len(name) < 20 else letter
                for name, letter in zip(classes, "AB", strict=True)
            ],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=2,
        )
        axes.set(xlabel=title, ylabel="Share of the class, %")
        return as_svg(drawing)
