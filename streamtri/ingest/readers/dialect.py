"""Deciding, from the first lines, how a delimited file is laid out.

The rule throughout: a wrong guess must end in an error that names a line, never in another graph.
"""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamtri.errors import InputError, UsageError
from streamtri.ingest.batches import Reading
from streamtri.ingest.readers.text_stream import TextStream

WHITESPACE = " \t"
DEFAULT_COMMENTS = "#%/"  # a slash counts only when doubled
_CANDIDATES = ("\t", ",", ";", "|", WHITESPACE)
_NAMES = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "'|'", WHITESPACE: "blank"}
_SAMPLE_LINES = 500
_MOST_TITLE_LINES = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NOUN = r"(node|vertex|user|page|host|url|domain|name|id|nid)*"
_SOURCE = re.compile(rf"{_NOUN}(source|src|from|start|origin|head|follower|sender|citing){_NOUN}")
_TARGET = re.compile(
    rf"{_NOUN}(target|dst|dest|destination|tgt|trg|to|end|tail|followee|receiver|recipient|cited){_NOUN}"
)
_GENERIC = re.compile(r"(node|vertex|user|page|host|url|domain|name|id|numeric|label|class|column|col)+")
_PAIRED = re.compile(r"(node|vertex|user|page|host|url|domain|name|id|numeric|column|col)+[12ab](id)?")


class Line(NamedTuple):
    number: int
    end: int  # the byte after it
    text: str


_NO_LINE = Line(0, 0, "")


@dataclass
class Dialect:
    separators: str = WHITESPACE
    columns: tuple[int, int] = (0, 1)
    names: bool = False
    skip: Line = _NO_LINE  # the last line before the data
    header: tuple[str, str] | None = None  # of the chosen columns
    most_fields: int = 0  # more is an error; 0 for no limit
    bounds: tuple[int, int] = (-(2**63), 2**63 - 1)
    rows: list[list[str]] = field(default_factory=list)  # the sample


def head_lines(stream: TextStream) -> Iterator[Line]:
    """The whole lines at the start of a stream."""
    raw, end = stream.head.splitlines(keepends=True), 0
    if not stream.complete and len(raw) > 1:
        raw.pop()
    for number, line in enumerate(raw, 1):
        end += len(line)
        yield Line(number, end, line.decode(errors="replace").rstrip("\r\n"))


def is_comment(text: str, marks: str | None) -> bool:
    text = text.lstrip()
    return (
        bool(text)
        and text[0] in (DEFAULT_COMMENTS if marks is None else marks)
        and (text[0] != "/" or text[:2] == "//")
    )


def _holds_data(line: Line, reading: Reading) -> bool:
    return bool(line.text.strip(' \t,;|"')) and not is_comment(line.text, reading.comments)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def split(text: str, separators: str) -> list[str]:
    """A line's fields, as the compiled parser sees them, without empty ones at the end."""
    if not separators:
        return [text.strip().strip('"')]
    if separators == WHITESPACE:
        text = text.replace("\t", " ").strip()
    for other in separators[1:]:
        text = text.replace(other, separators[0])
    if separators[0] not in text and '"' not in text:
        return [text.strip()]
    fields = [
        each.strip() for each in next(csv.reader([text], delimiter=separators[0], skipinitialspace=True))
    ]
    notes = [i for i, each in enumerate(fields) if i > 1 and is_comment(each, None)]
    del fields[notes[0] if notes else len(fields) :]
    while fields and not fields[-1]:
        fields.pop()
    return fields or [""]


def _plain(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def endpoint_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose headings say that they are an edge's two ends."""
    plain = [_plain(heading) for heading in headings]
    sources = [i for i, each in enumerate(plain) if _SOURCE.fullmatch(each)]
    targets = [i for i, each in enumerate(plain) if _TARGET.fullmatch(each)]
    if sources and targets:
        return sources[0], targets[0]
    paired = [i for i, each in enumerate(plain) if _PAIRED.fullmatch(each)]
    return (paired[0], paired[1]) if len(paired) == 2 else None


def resolve_columns(wanted: Sequence[str | int], headings: Sequence[str], source: str) -> tuple[int, int]:
    """Positions from 0, for two names or positions from 1."""
    if len(wanted) != 2:
        raise UsageError("--columns takes two names or positions, like --columns src,dst or --columns 2,3")
    folded = [heading.casefold() for heading in headings]
    found = []
    for column in wanted:
        if isinstance(column, str) and not column.isdecimal():
            if column.casefold() not in folded:
                has = (
                    f"its columns are {', '.join(headings)}"
                    if headings
                    else "it has no header, so give positions"
                )
                raise InputError(f"{source} has no column {column!r}; {has}")
            found.append(headings.index(column) if column in headings else folded.index(column.casefold()))
        elif not 1 <= int(column) < 2**31:
            raise UsageError("--columns counts positions from 1")
        else:
            found.append(int(column) - 1)
    if found[0] == found[1]:
        raise UsageError("--columns names the same column twice")
    return found[0], found[1]


class _Detector:
    """`keys` is how many of the two columns hold ids: 2 in an edge list, 1 in a table about nodes."""

    def __init__(self, stream: TextStream, reading: Reading, keys: int, single: bool) -> None:
        self.name, self.reading, self.keys, self.single = stream.name, reading, keys, single
        self.skip, self.separators = _NO_LINE, _given_separators(reading.delimiter)
        self.lines: list[Line] = []
        remarks = []
        for line in head_lines(stream):
            if line.number == 1 and (hint := re.fullmatch(r'"?sep=([^"])"?', line.text)):
                self.skip, self.separators = line, self.separators or hint[1]
            elif _holds_data(line, reading):
                self.lines.append(line)
                if len(self.lines) == _SAMPLE_LINES:
                    break
            elif not self.lines and line.text.strip(' \t,;|"'):
                remarks.append(line)
        self.remarks = remarks if self.lines else []
        self.by_name = [
            each for each in reading.columns or () if isinstance(each, str) and not each.isdecimal()
        ]

    def detect(self) -> Dialect:
        if not self.lines:  # Any line that merely looks like a comment is then an error, not an empty graph.
            separators = self.separators or WHITESPACE + ",;|"
            return Dialect(separators, skip=self.skip, names=self.reading.ids == "names")
        separators = self.separators or self._choose_separators()
        rows = [split(line.text, separators) for line in self.lines]
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        header = self._find_header(rows, width)
        headings = rows[header] if header is not None else self._commented_headings(separators, width)
        body = rows[0 if header is None else header + 1 :]
        columns = self._choose_columns(headings, body, width)
        names = self._reads_as_names(body, columns)
        start = header + 1 if header is not None else self._title_lines(rows, columns, width, names)
        if header is None and start and len(rows[start - 1]) == width:
            headings = rows[start - 1]
        dialect = Dialect(separators, columns, names, self.skip, rows=rows[start:])
        if start:
            dialect.skip = self.lines[start - 1]
        elif self.remarks and headings:
            dialect.skip = self.remarks[-1]
        if len(headings) > max(columns) and not is_number(headings[columns[0]]):
            dialect.header = headings[columns[0]], headings[columns[1]]
        if names and not self.reading.columns and self.keys == 2:
            dialect.most_fields = self._most_fields(dialect, max(width, len(headings)))
        self._report(dialect, start, max(width, len(headings)))
        return dialect

    def _choose_separators(self) -> str:
        body = [line.text for line in self.lines[len(self.lines) > 1 :]]
        splits = {each: [split(text, each) for text in body] for each in _CANDIDATES}

        def share(rows: list[list[str]], numeric: bool) -> float:
            fits = (len(row) > 1 and (not numeric or all(map(is_number, row[: self.keys]))) for row in rows)
            return sum(fits) / len(rows)

        # The first line counts too, where it is an edge like the rest.
        first = self.lines[0].text
        best = max(
            _CANDIDATES, key=lambda each: (share(splits[each], True), share([split(first, each)], True))
        )
        if share(splits[best], True) >= 0.5 and not (
            self.single and best == WHITESPACE and share(splits["\t"], False) > 0.9
        ):
            return best
        usable = [each for each in _CANDIDATES if share(splits[each], False) >= 0.5]
        if (
            self.single
        ):  # A name may hold any of these, so only a tab or a header shows that there are columns.
            return next((each for each in usable if each == "\t" or _is_heading(split(first, each))), "")
        if not usable:
            return max(_CANDIDATES, key=lambda each: len(split(first, each)))
        if "\t" in usable:
            self._refuse_two_separators(splits["\t"])
            mixed = share(splits["\t"], False) < 1 and all(len(row) == 2 for row in splits[WHITESPACE])
            return WHITESPACE if mixed else "\t"

        def merit(each: str) -> tuple[bool, bool, int]:
            rows = splits[each]
            whole = [row for row in rows if len(row) > 1]
            torn = each == WHITESPACE and all(
                row[0][-1] in ",;|" or row[1][0] in ",;|" for row in whole if all(row[:2])
            )
            recurring = len({row[0] for row in whole} & {row[1] for row in whole})
            return (
                not torn and _is_heading(split(first, each)),
                not torn and len(set(map(len, rows))) == 1,
                recurring,
            )

        return max(usable, key=merit)

    def _refuse_two_separators(self, rows: list[list[str]]) -> None:
        whole = [row for row in rows if len(row) > 1]
        for other in ",;|":
            if self.keys == 2 and all(other in row[0] and is_number(row[1]) for row in whole):
                raise InputError(
                    f"{self.name} uses both tabs and {other!r} between fields; say which separate them and "
                    f"where the two ends are, as in --delimiter '{other}\\t' --columns 1,2"
                )

    def _find_header(self, rows: list[list[str]], width: int) -> int | None:
        """The row that is known to be a header, by the options or by its words."""
        if self.reading.header is False:
            return None
        for index, row in enumerate(rows[:_MOST_TITLE_LINES]):
            if self.by_name:
                if {name.casefold() for name in self.by_name} <= {each.casefold() for each in row}:
                    return index
                continue
            rest = rows[index + 1 :]
            if len(row) >= width and _is_heading(row) and not _recurs(row, rest):
                return index
            if len(row) == width > 2 and not row[0] and all(other[0].isdecimal() for other in rest if other):
                return index  # a data frame's index has no heading
            if len(row) == width and (all(map(is_number, row[: self.keys])) or _recurs(row, rest)):
                break
        if self.reading.header or (self.by_name and not self.remarks):
            return next((i for i, row in enumerate(rows) if len(row) >= min(width, 2) and not i), 0)
        return None

    def _commented_headings(self, separators: str, width: int) -> list[str]:
        """Headings in the last comment before the data, as SNAP writes them."""
        headings = split(self.remarks[-1].text.lstrip("#%/ \t"), separators) if self.remarks else []
        return headings if len(headings) == width and (self.by_name or _is_heading(headings)) else []

    def _choose_columns(self, headings: list[str], body: list[list[str]], width: int) -> tuple[int, int]:
        if self.reading.columns:
            return resolve_columns(self.reading.columns, headings, self.name)
        if self.single and width == 1:
            return 0, 0
        if self.keys == 2 and (known := endpoint_columns(headings)):
            return known
        if body and width > 2:  # Pass over columns that are empty, and an index with no heading.
            used = [i for i in range(width) if any(row[i : i + 1] not in ([], [""]) for row in body)]
            used = [i for i in used if i or not headings or headings[0]]
            if len(used) > 1:
                return used[0], used[1]
        return 0, 1

    def _reads_as_names(self, body: list[list[str]], columns: tuple[int, int]) -> bool:
        if self.reading.ids:
            return self.reading.ids == "names"
        keys = [[row[i] for i in columns[: self.keys]] for row in body if len(row) > max(columns)]
        numeric = sum(
            all(is_number(key) and not (key.isdecimal() and int(key[:30]) >= 2**64) for key in row)
            for row in keys
        )
        return 2 * numeric < len(keys)

    def _title_lines(self, rows: list[list[str]], columns: tuple[int, int], width: int, names: bool) -> int:
        """How many leading rows are titles, or headings in words that we do not know."""
        if self.reading.header is False:
            return 0
        for index, row in enumerate(rows[: min(_MOST_TITLE_LINES, len(rows) - 1)]):
            if names:
                extras = [i for i in range(width) if i not in columns]
                over_numbers = len(row) == width and any(
                    row[i]
                    and not is_number(row[i])
                    and all(is_number(other[i]) for other in rows[index + 1 :] if other[i:])
                    for i in extras
                )
                is_title = (len(row) != width or over_numbers) and not _recurs(row, rows[index + 1 :])
            else:
                keys = [is_number(row[i]) for i in columns[: self.keys] if i < len(row)]
                is_title = not any(keys) or (len(row) > width and not all(keys))
            if not is_title:
                return index
        return min(_MOST_TITLE_LINES, len(rows) - 1)

    def _most_fields(self, dialect: Dialect, width: int) -> int:
        """Where a name may hold the separator, a line with more fields than the rest cannot be trusted."""
        if dialect.separators == "\t":
            return 0
        further = [row[2] for row in dialect.rows if len(row) > 2]
        weights = all(is_number(each) or each.startswith("{") for each in further)
        if further and weights and (width > 2 or dialect.separators != WHITESPACE):
            return 0
        if width > 2 and dialect.separators == WHITESPACE and not dialect.header:
            raise InputError(
                f"{self.name} has several words on a line, so its names may hold blanks; "
                "say what separates them with --delimiter, or pick two words with --columns"
            )
        return width

    def _report(self, dialect: Dialect, skipped: int, width: int) -> None:
        if self.keys != 2:
            return
        note, columns = self.reading.note, dialect.columns
        kind = "names" if dialect.names else "integers"
        between = _NAMES.get(dialect.separators, repr(dialect.separators))
        note(f"ids are {kind}, in columns {columns[0] + 1} and {columns[1] + 1}, {between}-separated")
        for line in self.lines[:skipped]:
            note(f"skipped as a header or title: {line.text.strip()[:80]!r}")
        if not skipped:
            note("no header")
        unsure = self.reading.header is None and dialect.names and not skipped and not dialect.header
        if unsure and len(dialect.rows) > 2 and not _recurs(dialect.rows[0], dialect.rows[1:]):
            note(f"{self.lines[0].text.strip()[:80]!r} was read as an edge; pass --header if it is a header")
        keys = {row[i] for row in dialect.rows for i in columns if i < len(row)}
        if dialect.names and len({unicodedata.normalize("NFKC", key) for key in keys}) < len(keys):
            self.reading.warn("some names look alike but differ in Unicode form, so they are different nodes")
        if not dialect.names and any(re.fullmatch(r"0\d+", key) for key in keys):
            note("leading zeros in ids were dropped; pass --ids names to keep them")
        firsts = [row[0] for row in dialect.rows]
        counted = [[str(i + base) for i in range(len(firsts))] for base in (0, 1)]
        if (
            width > 2
            and columns[0] == 0
            and not self.reading.columns
            and len(firsts) > 9
            and firsts in counted
        ):
            self.reading.warn("column 1 looks like row numbers; if it is, pass --columns 2,3")


def _is_heading(row: list[str]) -> bool:
    plain = [_plain(each) for each in row]
    return (
        bool(endpoint_columns(row))
        or plain[:2] in (["u", "v"], ["i", "j"])
        or (bool(plain) and all(_GENERIC.fullmatch(each) for each in plain[:2]))
    )


def _recurs(row: list[str], later: list[list[str]]) -> bool:
    """Whether one of a row's first two fields is an id further on."""
    return any(each and each in other[:2] for other in later if other != row for each in row[:2])


def _given_separators(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    separators = {"tab": "\t", "space": " "}.get(delimiter, delimiter.replace("\\t", "\t"))
    if not separators or not separators.isascii() or re.search(r'[\r\n"\d\0]', separators):
        raise UsageError("--delimiter takes ASCII characters other than digits, quotes and line ends")
    return WHITESPACE if set(separators) in ({" "}, {" ", "\t"}) else separators


def detect_dialect(stream: TextStream, reading: Reading, *, keys: int = 2, single: bool = False) -> Dialect:
    """`keys` is how many of the two columns hold ids. With `single`, a file may have just one column."""
    return _Detector(stream, reading, keys, single).detect()
