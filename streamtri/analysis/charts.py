"""Charts, through Matplotlib and without its global state."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamtri.errors import UsageError, import_extra
from streamtri.system.atomic import PathLike, replacing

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
    load("--plot")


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


def save(drawing: Any, path: PathLike, dpi: int = 110) -> None:
    with replacing(path) as partial:
        drawing.savefig(partial, format=Path(path).suffix.lower()[1:], dpi=dpi)
