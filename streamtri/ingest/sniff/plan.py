"""What the sniffer is shown, and what it decides."""

from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from streamtri.errors import Doubt
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.lines import NO_LINE, WHITESPACE, Line, filled

SAMPLE_ROWS = 2000
MOST_TITLE_ROWS = 20
Rows = list[list[str]]
Pair = tuple[int, int]


def rows_to_judge(width: int) -> int:
    """How many rows after the header count as evidence, in every container."""
    return max(20, min(SAMPLE_ROWS, 50_000 // max(1, width)))


class Dialect(NamedTuple):
    """How a text is cut into cells."""

    separators: str = WHITESPACE
    padding: str = ""  # characters that are dropped around a cell, as blanks are
    comments: str | None = None  # the characters that start one, unless they are the usual
    skip: Line = NO_LINE  # the last line before the data
    most_fields: int = 0  # more is an error; 0 for no limit
    may_guard: bool = True  # an apostrophe before a name may guard a formula
    # For lists of neighbours:
    leading: int = 0  # the words before them, such as the node, an arrow, a relation or a degree
    paired: bool = False  # a weight follows each
    multiline: bool = False  # NetworkX's form: a node and its degree, then a line for each neighbour


@dataclass(frozen=True)
class Sample:
    """The first rows of a table, with every cell as text."""

    name: str
    rows: Rows
    total: int | None  # the table's rows, where that is known
    # [] where the container has none, and None where, as in text, they may be among the rows.
    headings: list[str] | None = None
    index: int = 0  # so many last columns are a data frame's index
    lists: Set[int] = frozenset()  # the columns that hold lists; `rows` has an item of each
    pairs: Set[int] = frozenset()  # those of them whose lists all have two items
    measures: Set[int] = frozenset()  # those typed as floats, truth values or times
    array_width: int = 0  # for a bare array, whose rows may be cut short here
    is_chunk: bool = False  # one of many, so its shape says little
    # For text:
    dialect: Dialect = field(default_factory=Dialect)
    lines: Sequence[Line] = ()  # the line of each row
    comments: Sequence[Line] = ()  # the comments before those

    @cached_property
    def filled(self) -> Rows:
        return list(map(filled, self.rows))

    @property
    def has_blanks(self) -> bool:
        return any(not any(row[: len(row) - self.index]) for row in self.rows)

    @property
    def attributes(self) -> int | None:
        """A column of dictionaries, as NetworkX gives an edge's attributes."""
        last = self.rows[-1] if self.rows else []
        return next((i for i in range(2, len(last)) if last[i].startswith("{")), None)

    @cached_property
    def width(self) -> int:
        """That of most rows."""
        return Counter(map(len, reversed(self.filled))).most_common(1)[0][0] if self.rows else 0


class Watch(NamedTuple):
    """A further column that may change what its rows mean, though the sample does not show that."""

    column: int
    spelling: str  # a key of SPELLINGS
    doubt: Doubt | None  # should it turn out to hold both its values


class Spare(NamedTuple):
    """A column of integers. It may be an end, if it reaches as high as one end and the other end does not."""

    doubts: list[Doubt]  # should it belong in place of the source, or of the target
    highest: int  # in the sample


class Suspicions(NamedTuple):
    """What only the whole source can settle about a table's two ends."""

    ends: str  # what messages call them
    advice: str  # should they share no id
    spares: Sequence[Spare] = ()
    first_edge: tuple[str, str] | None = None  # names that may be headings, unless one comes again
    counted_edges: int | None = None  # if just so many follow the first row, that may be a header of counts
    unlike_things: str | None = None  # a doubt or a note, should they share an id


@dataclass(frozen=True)
class Plan:
    """How to read one container. Columns count from 0."""

    name: str
    format: str  # as for --format; or "graph" for nodes and edges with attributes, or "nodes" for a table of nodes
    dialect: Dialect = field(default_factory=Dialect)
    skip_rows: int = 0  # titles and the header
    headings: Sequence[str] = ()
    rows: Rows = field(default_factory=list)  # the sample after those
    ends: Pair = (0, 1)
    names: bool = False  # the ids are names, not integers
    value: int | None = None  # the column of the weights, signs or times
    value_key: str = ""  # or their key among an edge's attributes, where an edge without it weighs 1
    decimal_mark: str = ""  # "" for either, where that is plain
    dates: bool | None = (
        None  # whether times are dates and not numbers; None if the sample does not show that
    )
    watch: Watch | None = None
    bad_row_advice: str = ""  # where the sample shows why its rows lack ids
    # For a matrix, or edges in rows:
    labels: int | None = None  # the column that labels the rows
    cells: range = range(0)  # the columns of the entries
    is_text: bool = False  # which, unlike an array, can be cut short unnoticed
    # What a format's header states:
    nodes: range | None = None
    targets: range | None = None  # the columns of a matrix, whose rows are the `nodes`
    two_mode: bool = False  # the container says so itself
    entries: Sequence[int] = ()  # any of these counts is right
    both_ways: bool = False  # each edge stands for both directions
    may_mirror: bool = False  # each edge may be listed from both its ends
    remarks: tuple[str, ...] = ()  # notes and doubts, for the user
    suspicions: Suspicions | None = None

    @property
    def width(self) -> int:
        return max(len(self.headings), len(self.rows[-1]) if self.rows else 0)

    @property
    def ranges(self) -> tuple[range, range]:
        """The stated ids of the sources, and those of the targets."""
        sources = range(0) if self.nodes is None else self.nodes
        return sources, sources if self.targets is None else self.targets

    @property
    def has_ends(self) -> bool:
        """Whether two columns of a table were chosen as the ends."""
        return self.suspicions is not None

    @property
    def further_columns(self) -> list[int]:
        """That of the values, and the watched one, where there are such."""
        return [each for each in (self.value, self.watch.column if self.watch else None) if each is not None]

    def remarking(self, *remarks: str) -> "Plan":
        return replace(self, remarks=(*self.remarks, *remarks))


def graph_plan(name: str, given: ReadSettings, format: str = "graph") -> Plan:
    """For nodes, and edges with attributes."""
    return Plan(name, format, value_key=str("weight" if given.value_column is None else given.value_column))
