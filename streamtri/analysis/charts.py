"""Charts, through Matplotlib and without its global state."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamtri.errors import UsageError, import_extra
from streamtri.store.atomic import PathLike, replacing

BLUE, ORANGE, GREY = "#1f6fb2", "#d1600a", "#666666"
_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "svg.hashsalt": "streamtri",
}


def load(purpose: str) -> None:
    import_extra("matplotlib.figure", "plot", purpose)
    import_extra("matplotlib.backends.backend_svg", "plot", purpose)


def check_picture(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"cannot tell what to draw to {path}; end its name with .png, .svg or .pdf")
    import_extra("matplotlib", "plot", "--plot")


@contextlib.contextmanager
def figure(width: float, height: float) -> Iterator[Any]:
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = _STYLE
    with matplotlib.rc_context(style):
        yield Figure((width, height), layout="constrained")


def as_svg(drawing: Any) -> bytes:
    drawing.savefig(data := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return data.getvalue()


def save(drawing: Any, path: PathLike) -> None:
    with replacing(path) as partial:
        drawing.savefig(partial, format=Path(path).suffix.lower()[1:], dpi=110)


def save_comparison(path: PathLike, facts: dict[str, Any]) -> None:
    """Error against passes, and against time."""
    with figure(14, 4.6) as drawing:
        by_passes, nodes, totals = drawing.subplots(1, 3)
        colours = {row["method"]: f"C{number % 10}" for number, row in enumerate(facts["methods"])}
        for name in dict.fromkeys(row["method"] for row in facts["by_passes"]):
            rows = [row for row in facts["by_passes"] if row["method"] == name]
            errors = np.array([row["mean_relative_error"] for row in rows], float)
            by_passes.plot([row["parameters"]["passes"] for row in rows], errors, "o-", color=colours[name])
            nodes.plot([row["seconds"] for row in rows], errors, ".-", color=colours[name], alpha=0.5)
        if not facts["by_passes"]:
            by_passes.text(
                0.5, 0.5, "No min-wise method was compared", ha="center", transform=by_passes.transAxes
            )
        for number, row in enumerate(facts["methods"]):
            style = {
                "color": colours[row["method"]],
                "marker": "osD^vP"[number % 6],
                "linestyle": "",
                "clip_on": False,
            }
            nodes.plot(row["seconds"], np.array(row["mean_relative_error"], float), **style)
            totals.plot(row["seconds"], np.array(row["relative_error"], float), label=row["method"], **style)
        for axes in (by_passes, nodes):
            if (baseline := facts["baseline"]["mean_relative_error"]) is not None:
                axes.axhline(
                    baseline, color=GREY, linestyle="--", label="degree-only" if axes is nodes else None
                )
            axes.set_ylabel("Mean relative error per node")
        by_passes.set(xlabel="Passes", xscale="log", title="Per node, against passes")
        nodes.set(xlabel="Seconds", xscale="log", title="Per node, against time")
        totals.set(
            xlabel="Seconds",
            xscale="log",
            ylabel="Relative error of the total",
            title="In total, against time",
        )
        for axes, linear_below in ((nodes, 0.1), (totals, 0.001)):
            axes.set_yscale("symlog", linthresh=linear_below)
            axes.set_ylim(0, 1.5 * max(axes.get_ylim()[1], linear_below))
        drawing.legend(loc="outside right center")
        save(drawing, path)
