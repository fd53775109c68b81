"""The first lines of a text, from which its format and dialect are decided."""

import contextlib
import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

WHITESPACE = " \t"
DEFAULT_COMMENTS = "#%/"  # a slash counts only when doubled
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


class Head(NamedTuple):
    """The start of a text, as UTF-8."""

    name: str
    data: bytes
    complete: bool  # it is the whole text


class Line(NamedTuple):
    number: int
    end: int  # the byte after it
    text: str


NO_LINE = Line(0, 0, "")


def head_lines(head: Head, partial: bool = False) -> Iterator[Line]:
    """A line that is cut off comes only if it is the first, or with `partial`."""
    for number, line in enumerate(_LINE.finditer(head.data), 1):
        if head.complete or partial or number == 1 or line.end() < len(head.data) or line[0].endswith(b"\n"):
            yield Line(number, line.end(), line[0].decode(errors="replace").rstrip("\r\n"))


def is_comment(text: str, marks: str | None) -> bool:
    start = text.lstrip()[:2]
    return start[:1] in [*(DEFAULT_COMMENTS if marks is None else marks)] and (
        start[0] != "/" or start == "//"
    )


def holds_data(line: Line, marks: str | None) -> bool:
    return bool(line.text.strip(' \t,;|"')) and not is_comment(line.text, marks)


def data_lines(head: Head, marks: str | None, most: int, partial: bool = False) -> list[Line]:
    return list(islice((line for line in head_lines(head, partial) if holds_data(line, marks)), most))


def texts_after(head: Head, header: Line, marks: str) -> list[str]:
    """The later lines that are not comments. Empty ones count."""
    later = islice(head_lines(head), header.number, None)
    return [line.text for line in later if not is_comment(line.text, marks)]


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def split(text: str, separators: str, padding: str = "") -> list[str]:
    """A line's fields, as the compiled parser sees them."""
    if not separators:
        return [text.strip().strip('"')]
    if separators == WHITESPACE:
        text = text.replace("\t", " ").strip()
    for other in separators[1:]:
        text = text.replace(other, separators[0])
    text = text.strip(padding)
    fields = [each for each in text.split(separators[0]) if each or separators[0] != " "]
    if '"' in text:
        with contextlib.suppress(csv.Error):  # for a huge field
            fields = next(csv.reader([text], delimiter=separators[0], skipinitialspace=True))
    fields = [each.strip().strip(padding + " ") for each in fields]
    if len(fields) > 2 and re.search(
        "[#%]|//", text
    ):  # A remark may follow an edge, but #ff0000 is a colour.
        notes = (i for i, each in enumerate(fields[2:], 2) if is_comment(each, None))
        del fields[next((i for i in notes if separators == WHITESPACE or " " in fields[i]), len(fields)) :]
    return fields or [""]


def filled(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    width = len(row)
    while width > 1 and not row[width - 1]:
        width -= 1
    return row[:width]
