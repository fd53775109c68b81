"""The words that stand for numbers in each kind of column, in lower case, and how labels and times are written."""

import re
from math import inf, nan
from typing import NamedTuple

# What programs write for no value.
MISSING_MARKS = ("NA", "N/A", "#N/A", "<NA>", "\\N", "NaN", "nan", "NULL", "null", "None")
_TRUTH = {"true": 1.0, "false": 0.0}
_NOT_FINITE = dict.fromkeys([*map(str.lower, MISSING_MARKS), "-nan"], nan) | dict.fromkeys(
    ("inf", "+inf", "-inf", "infinity", "-infinity"), inf
)
_ADD = "+ a add added addition insert inserted insertion create created follow"
_DELETE = "- d del delete deleted deletion remove removed removal unfollow"

SPELLINGS = {
    "weights": _TRUTH | _NOT_FINITE,
    "matrix": _TRUTH | _NOT_FINITE | {"": nan},
    "signs": dict.fromkeys(_ADD.split(), 1.0) | dict.fromkeys(_DELETE.split(), -1.0),
    "ties": _TRUTH | {"yes": 1.0, "no": 0.0, "": nan},
    "directions": _TRUTH | {"directed": 1.0, "undirected": 0.0, "mutual": 0.0, "": nan},
}


def as_label(text: str) -> str:
    """A whole number is the same label with or without a point."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text.strip())


class TimeForm(NamedTuple):
    dates: bool | None  # whether the times are dates and not numbers; None if that is not known
    decimals: int  # the decimal places that are kept of a number
    decimal_mark: str  # a point, unless this is a comma
