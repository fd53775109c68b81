"""The guard that keeps a spreadsheet from running a name as a formula: an apostrophe, which reading drops again."""

from typing import Any

from streamtri.jit.compiler import U8, helper

APOSTROPHE = 39


@helper
def is_formula(data: U8, start: Any, stop: Any) -> Any:
    """Blanks and apostrophes at the start are passed over, so that a name that looks guarded is guarded again."""
    while start < stop and data[start] in (32, APOSTROPHE):
        start += 1
    return start < stop and data[start] in (61, 43, 45, 64, 9, 10, 13)  # = + - @ tab LF CR
