"""Recognising adjacency lists, and deciding what separates their words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.parse.spellings import MISSING_MARKS
from streamtri.ingest.sniff.headings import is_header
from streamtri.ingest.sniff.lines import NO_LINE, WHITESPACE, Head, Line, filled, is_number, split
from streamtri.ingest.sniff.plan import Dialect, Plan
from streamtri.ingest.sniff.separators import given_separators

_AMONG_INTEGERS = WHITESPACE + ",;|:"
_AMONG_NAMES = (WHITESPACE, "\t", ",", ";", "|", "\t,", "\t;", ";,", ",;", ",|", "\t|", " \t,", ":,", ":;")
_BRACKETS = "[](){}"
_IN_BRACKETS = re.compile(r"""[^\[{(]+[\t,;|: ]"?(\[[^\]]*\]|\{[^}:]+\})"?\s*""")
_AFTER_COLON = re.compile(r"\s*([^\s{]+ ?:(\s|$)|\d+:[\d\s,]*$)")
_WITH_WEIGHTS = re.compile(r"\s*\d+:?(\s*->)?([\s,]+\d+:[-+.\deE]+)*[\s,]*")
_HEADING = re.compile(
    r"(?i)(\w+[ _])?(neighbou?rs|friends|adjacen(t|cy)|targets|links|connections|successors)([ _]\w+)?"
)


@dataclass
class _Layout:
    """A dialect that is being tried on the first lines."""

    separators: str
    padding: str = ""
    names: bool = False
    leading: int = 1
    paired: bool = False
    multiline: bool = False
    skip: Line = NO_LINE  # the header
    rows: list[list[str]] = field(default_factory=list)  # the sample

    def split(self, texts: Sequence[str]) -> "_Layout":
        between = re.compile(f"[{re.escape(self.separators)}]")
        words = ([each.strip(self.padding) for each in between.split(text)] for text in texts)
        rows = ([*filter(None, row)] for row in words)
        self.rows = [[row[0].removesuffix(":"), *row[1:]] for row in rows if row]
        return self

    def plan(self, source: str, given: ReadSettings) -> Plan:
        notes = [f"skipped as a header: {self.skip.text.strip()[:80]!r}"] * bool(self.skip.number)
        notes.append(f"ids are {'names' if self.names else 'integers'}")
        dialect = Dialect(self.separators, self.padding, given.comments, self.skip)
        dialect = dialect._replace(leading=self.leading, paired=self.paired, multiline=self.multiline)
        return Plan(source, "adjacency", dialect, names=self.names, may_mirror=True).remarking(*notes)

    def listed_share(self, first: int = 1) -> float:
        """Of the words from the place `first` on, the share that also start a line."""
        nodes, listed = {row[0] for row in self.rows}, {word for row in self.rows for word in row[first:]}
        return len(nodes & listed) / len(listed) if listed else -1

    def merit(self) -> float:
        """The right separators give many neighbours that are nodes too, and few that are not."""
        share = self.listed_share()
        return share * abs(share) * max(1, len({word for row in self.rows for word in row[1:]}))


def _multiline_separator(texts: Sequence[str]) -> str | None:
    """The separator, if each line is a node and its degree, or a neighbour and a dictionary."""
    found = next((match for text in texts if (match := re.search(r"([\s,;|])\{", text))), None)
    if found is None:
        return None
    line = re.compile(rf"[^{found[1]}]+[{found[1]}](\d+|\{{.*\}})")
    return found[1] if texts[0][-1].isdecimal() and all(map(line.fullmatch, texts)) else None


def _states_degrees(rows: Sequence[Sequence[str]]) -> bool:
    """Whether, in rows of several lengths, the second word always counts those after it."""
    counted = all(len(row) > 1 and row[1] == str(len(row) - 2) for row in rows)
    return counted and len(rows) > 4 and len(set(map(len, rows))) > 2


def _repeats_neighbours(layout: _Layout) -> bool:
    """Whether lists name a node twice as if by chance, as weights do, or a class that follows each node."""
    lists = [row[layout.leading :] for row in layout.rows if row[layout.leading :]]
    if layout.paired or layout.multiline or len(lists) < 10:
        return False
    repeating = [words for words in lists if len(set(words)) < len(words)]
    only_by_the_first = all(len(set(words[1:])) == len(words) - 1 for words in repeating)
    few_firsts = len({words[0] for words in lists}) <= min(10, len(lists) // 4)
    return 4 * len(repeating) > len(lists) or bool(repeating and only_by_the_first and few_firsts)


def _stray_word(layout: _Layout) -> str | None:
    """A neighbour that is more likely from another column: a number among names, or a mark for a missing value."""
    nodes = {row[0] for row in layout.rows}
    if not layout.names or layout.multiline or any(map(is_number, nodes)):
        return None
    lists = [row[layout.leading :] for row in layout.rows]
    firsts = (next((each for each in row if is_number(each) or each in MISSING_MARKS), "") for row in lists)
    strays = [word for word in firsts if word and word not in nodes]
    return strays[0] if 2 * len(strays) > len(lists) else None


def _find_layout(lines: Sequence[Line], given: ReadSettings) -> _Layout:
    """The layout of lines that are taken to be adjacency lists."""
    texts, told = [line.text for line in lines], given_separators(given.delimiter)
    if separator := _multiline_separator(texts):
        numeric = all(is_number(text.partition(separator)[0]) for text in texts)
        return _Layout(separator, names=given.ids == "names" if given.ids else not numeric, multiline=True)
    layout = _Layout((told or "") + _AMONG_INTEGERS, _BRACKETS + '"').split(texts)
    numeric_rows = [all(is_number(word) or word == "->" for word in row) for row in layout.rows]
    if given.ids == "names" if given.ids else 2 * sum(numeric_rows) < len(numeric_rows):
        bracketed = 2 * sum(bool(_IN_BRACKETS.fullmatch(text)) for text in texts) > len(texts)
        padding = WHITESPACE + '"' + (_BRACKETS + "'" if bracketed else "")
        candidates = [told] if told else _AMONG_NAMES
        layouts = (_Layout(each, padding, names=True).split(texts) for each in candidates)
        layout = max(layouts, key=_Layout.merit)
        first, rest = (layout.rows or [[""]])[0], layout.rows[1:]
        worded = is_header(first, rest) or (len(first) == 2 and _HEADING.fullmatch(first[1]))
        headed = bool(worded) and not any(first[0] in row for row in rest)
    else:
        headed = len(texts) > 1 and bool(layout.rows) and not is_number(layout.rows[0][0])
    if lines and (headed if given.header is None else given.header):
        layout.skip, texts = lines[0], texts[1:]
        layout.split(texts)
    seconds = {row[1] for row in layout.rows if len(row) > 1}
    layout.leading += seconds in ({"->"}, {":"})
    layout.leading += _states_degrees(layout.rows)
    if not layout.names and any(re.search(r"[\s,]\d+:\S", text) for text in texts):
        layout.paired = all(map(_WITH_WEIGHTS.fullmatch, texts))
    return layout


def _refuse_quoted_separators(lines: Sequence[Line], layout: _Layout, source: str) -> None:
    """Words are split whatever their quotes, which suits a quoted list but not a quoted name."""
    for line in lines if layout.names and "[" not in layout.padding else ():
        quoted = line.text.split('"')[1::2]
        is_one_list = len(quoted) == 1 and not line.text.startswith('"') and line.text.rstrip().endswith('"')
        if not is_one_list and any(set(each) & set(layout.separators) for each in quoted):
            raise InputError(
                f"{source}, line {line.number}: a quoted name holds the separator, which adjacency lists cannot have; "
                "save the lists with tabs, or pass --format edgelist if each line is one edge"
            )


def adjacency_plan(head: Head, lines: Sequence[Line], given: ReadSettings) -> Plan:
    layout, start = _find_layout(lines, given), f"{head.name} was read as adjacency lists"
    _refuse_quoted_separators(lines, layout, head.name)
    if not given.ids and (word := _stray_word(layout)):
        text = f"{start}, with words like {word[:40]!r} as neighbours; remove any columns that hold no nodes, or pass --ids names if all do"
    elif not given.format and _repeats_neighbours(layout):
        text = f"{start}, but they repeat nodes; remove any weights or classes, or pass --format adjacency if all are neighbours"
    else:
        return layout.plan(head.name, given)
    return layout.plan(head.name, given).remarking(Doubt("stray-words", text))


def sif_plan(head: Head, lines: Sequence[Line], given: ReadSettings) -> Plan:
    """Cytoscape's lists, in which a relation follows the node."""
    separators = given_separators(given.delimiter) or ("\t" if b"\t" in head.data else WHITESPACE)
    layout = _Layout(separators, " ", leading=2).split([line.text for line in lines])
    if lines and (given.header or lines[0].text.upper().startswith("PARTICIPANT_A")):  # as at Pathway Commons
        layout.skip = lines[0]
    if any(len(row) == 2 for row in layout.rows):
        raise InputError(
            f"{head.name} has lines of two words, where SIF has 'source relation target'; pass --format edgelist"
        )
    numeric = all(is_number(word) for row in layout.rows for word in row[:1] + row[2:])
    layout.names = given.ids == "names" if given.ids else not numeric
    return replace(layout.plan(head.name, given), format="sif")


def _is_table(texts: Sequence[str], separator: str) -> bool:
    """Whether all lines have the same three or more fields, however many words those hold."""
    widths = {len(filled(split(text, separator))) for text in texts}
    return len(widths) == 1 and min(widths) > 2


def looks_like_lists(lines: Sequence[Line], given: ReadSettings, complete: bool, source: str) -> bool:
    """Whether each line is a node and its neighbours. Refuses lines of numbers that may as well be edges."""
    texts = [line.text for line in lines]
    body = texts[len(texts) > 1 :]
    if all(map(_AFTER_COLON.match, texts)) or _multiline_separator(texts):
        return True
    if all(map(_WITH_WEIGHTS.fullmatch, texts)) and any(re.search(r"[\s,]\d+:", text) for text in texts):
        return True
    if all(map(_IN_BRACKETS.fullmatch, body)):
        after_an_edge = any(re.match(r"([^\[{\t,;|]*[\t,;|]){2}|\s*\d+\s+\d+\s", text) for text in body)
        return not after_an_edge and _find_layout(lines, given).listed_share() > 0
    if all(re.fullmatch(r"\d+(\t[\d, ]*)?", text) for text in body) and any("," in text for text in body):
        return True
    if len({len(re.findall(r"[^\s,;|]+", text)) for text in body}) == 1 and len(texts) > 2:
        return False
    layout = _find_layout(lines, given)
    widths = {len(row) - layout.leading + 1 for row in layout.rows}
    if len(widths) < 2 or max(widths) < 3 or len({row[0] for row in layout.rows}) < len(layout.rows):
        return False
    varied = len(widths) > 2 or max(widths) > 16
    if layout.names:
        if any(_is_table(body, each) for each in "\t,;|"):
            return False
        # The first lines of a large graph are few of its nodes, so few of the neighbours are among them.
        sparse_sample = not complete and (len(widths) > 5 or " " not in layout.separators)
        return varied and layout.listed_share(layout.leading + 1) > (0 if sparse_sample else 0.3)
    if not all(re.fullmatch(r"-?\d+(\.0)?|->", word) for row in layout.rows for word in row):
        return False
    used = {each.strip()[:1] for each in re.findall(r"(?<=\d)[\s,;|:]+(?=\d)", "\0".join(body))}
    are_nested = all(re.fullmatch(r"\d+([\s;|][\d,]*|,[\d;|]*)?", text) for text in body)
    if len(used) > 1 and max(widths) <= 16 and not are_nested:
        return False  # A second separator is inside a field, as in a time of day.
    if not varied and min(widths) > 1 and not re.search(r"[,;|]", "".join(body)):
        raise InputError(
            f"{source} has lines of different lengths, so it may be adjacency lists or edges with "
            "further columns; pass --format adjacency or --format edgelist"
        )
    return varied
