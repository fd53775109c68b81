"""Choosing the columns that hold an edge's two ends, in any table.

The evidence is the headings, and which columns draw on the same ids in the sample: the two ends do, while times,
row numbers and relation names do not. A sample can mislead, since the first rows of a large sorted graph may share
no id. So the first two likely columns are kept unless the sample rules them out, any other choice is a doubt, and
`ingest.doubts` tests the choice on the whole source.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable
from typing import Any

from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff import headings as said
from streamtri.ingest.sniff.header import Body
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.plan import Pair, Sample

MOST_COMPARED = 24  # columns


class Column:
    """The cells of the sample that are not empty, with numbers as numbers."""

    def __init__(self, texts: list[str]) -> None:
        self.cells = [_value(text) for text in texts if text]
        self.ids = set(self.cells)
        kinds = Counter(map(type, self.cells))
        self.kind = kinds.most_common(1)[0][0] if kinds else None
        self.all_integers = set(kinds) == {int}
        self.never_repeats = len(self.ids) == len(self.cells)
        # Nothing but an arrow, say.
        self.is_filler = len(self.ids) <= 2 and not "".join(map(str, self.ids)).strip("-+<>=:|")

    def is_sorted(self) -> bool:
        return self.all_integers and self.cells == sorted(self.cells)

    def ascends(self) -> bool:
        return self.never_repeats and self.is_sorted()

    def counts(self) -> bool:
        return self.ascends() and self.cells[-1] - self.cells[0] == len(self.cells) - 1

    def is_category(self) -> bool:
        """A few values in no order, such as ratings. The sources in a sorted list are few too, but come in runs."""
        changes = sum(a != b for a, b in itertools.pairwise(self.cells))
        return len(self.ids) <= 10 and 3 * changes > len(self.cells)


def _value(text: str) -> Any:
    """The same for "1" and "1.0", and for "1.5" and "1,5"."""
    if len(text) > 40 or not is_number(text.replace(",", ".")):
        return text
    if text.isdecimal():
        return int(text)
    return int(number) if (number := float(text.replace(",", "."))).is_integer() else number


class Evidence:
    """What a table's headings and first rows say. `pair` is the source and the target, and `guessed` a doubt."""

    def __init__(self, sample: Sample, body: Body, given: ReadSettings) -> None:
        self.name, self.headings, self.rows, self.given = sample.name, body.headings, body.rows, given
        self._complete, self._columns = body.complete, dict[int, Column]()
        usual_widths = [width for width, _ in Counter(map(len, body.rows)).most_common(1)]
        self.width = max([len(body.headings), *usual_widths])
        self.order = _column_order(sample, self.width)
        self.named_value, self.value_key = self._named_value(sample.attributes)
        columns = [i for i in [*self.order, *range(self.width, 3)] if i != self.named_value]
        self._free = [i for i in columns if i < self.width or i in columns[:2]]  # for the ends
        self.pair, self.guessed = self._choose()

    def column(self, index: int) -> Column:
        if index not in self._columns:
            self._columns[index] = Column([row[index] for row in self.rows if index < len(row)])
        return self._columns[index]

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def label(self, *columns: int) -> str:
        """As in "columns 2 (src) and 3 (dst)"."""
        each = (f"{i + 1} ({self.heading(i)[:40]})" if self.heading(i) else str(i + 1) for i in columns)
        return f"column{'s' * (len(columns) - 1)} {' and '.join(each)}"

    def shared(self, pair: Pair) -> int:
        return len(self.column(pair[0]).ids & self.column(pair[1]).ids)

    def likeness(self, pair: Pair) -> float:
        """The share of the two columns' ids that is in both."""
        return self.shared(pair) / max(1, len(self.column(pair[0]).ids | self.column(pair[1]).ids))

    def _are_alike(self, pair: Pair) -> bool:
        return self.column(pair[0]).kind is self.column(pair[1]).kind is not float

    def may_be_ends(self, pair: Pair) -> bool:
        return self._are_alike(pair) and self.column(pair[0]).cells != self.column(pair[1]).cells

    def overlap_well(self, pair: Pair) -> bool:
        """Whether the columns share more ids than small numbers, such as ratings, do by chance."""
        fewer, more = sorted(len(self.column(i).ids) for i in pair)
        varied = fewer >= min(8, len(self.rows) // 3)
        return varied and self._are_alike(pair) and self.shared(pair) >= max(2, 0.3 * fewer, 0.15 * more)

    def may_be_ratings(self, pair: Pair) -> bool:
        """Whether the first column has been paired with a few small numbers, which meet its ids by chance."""
        other = self.column(pair[1])
        return (
            pair[0] == self.likely[0] and other.all_integers and 0 <= min(other.ids) <= max(other.ids) <= 10
        )

    def is_better(self, rival: Pair, pair: Pair) -> bool:
        return self.overlap_well(rival) and self.likeness(rival) > 2 * self.likeness(pair)

    def _named_value(self, attributes: int | None) -> tuple[int | None, str]:
        """The column of signs or weights, where the user or a heading names it; and any key within its cells."""
        named, given = self.given.value_column, self.given
        is_heading = str(named).isdecimal() or str(named).casefold() in map(str.casefold, self.headings)
        if named is None:
            if not given.weighted:
                return None, ""
            # In a table, a column headed "value" has no more claim than any other.
            ranks = dict(enumerate(map(said.weight_rank, self.headings)))
            found = [i for i in ranks if ranks[i] not in (said.VALUE_RANK, said.NOT_WEIGHT)]
            is_only_choice = not self.headings or self.width == 3
            column = min(found, key=ranks.__getitem__, default=attributes if is_only_choice else None)
        elif attributes and not is_heading:
            return attributes, str(named)
        else:
            column = said.find_column(named, self.headings, self.name, given.value_flag)
        return column, "weight" if attributes and column == attributes else ""

    @functools.cached_property
    def likely(self) -> list[int]:
        """The free columns that nothing shows to hold other things than ids."""
        if len(self._free) == 2:
            return self._free
        filled = [i for i in self._free[:MOST_COMPARED] if not (self.rows and self.column(i).is_filler)]
        likely = [
            i
            for i in filled
            if not (self.headings and i == 0 and not self.headings[0])  # a data frame's index
            and not said.is_attribute(self.heading(i))
            and not (said.is_row_number(self.heading(i)) and self.column(i).never_repeats)
        ]
        return next(each for each in (likely, filled, self._free) if len(each) > 1)

    def best_of(self, pairs: Iterable[Pair]) -> Pair | None:
        return max(filter(self.may_be_ends, pairs), key=self.shared, default=None)

    def rival(self, pair: Pair) -> Pair | None:
        """The other pair of columns that shares the most ids."""
        best = self.best_of(each for each in itertools.combinations(self.likely, 2) if set(each) != set(pair))
        return best if best and self.shared(best) else None

    def _cannot_be_ends(self, pair: Pair, rival: Pair) -> bool:
        if self.shared(pair):
            return False
        first, other = self.column(pair[0]), self.column(rival[1])
        is_telling = (
            len(self.rows) > 9 or first.kind is str or first.ascends()
        )  # A small star shares no id either.
        if (self._complete and is_telling) or not self._are_alike(pair):
            return True
        if first.kind is str:  # Names do not coincide by chance.
            return other.kind is str and bool(set(pair) & set(rival))
        if not (first.all_integers and other.all_integers):
            return False
        return len(first.ids) > 1 and pair[0] not in rival and min(first.ids) > 100 * max(other.ids)  # times

    def _choose(self) -> tuple[Pair, bool]:
        if self.given.columns:
            return said.resolve_columns(self.given.columns, self.headings, self.name), False
        headed = [each for each in said.headed_pairs(self.headings) if self.named_value not in each[:2]]
        if len(self._free) == 2:
            return headed[0][:2] if headed else (self._free[0], self._free[1]), False
        if self.given.bipartite:  # Shared ids say nothing about its ends.
            return headed[0][:2] if headed and headed[0].sure else (self.likely[0], self.likely[1]), False
        if not headed or not headed[0].sure:
            return self._by_overlap([each[:2] for each in headed])
        pair = headed[0][:2]
        rival = self.rival(pair) if said.is_span(self.headings[pair[0]]) else None
        if rival and not set(rival) & set(pair) and self.is_better(rival, pair):
            return rival, True
        return pair, False

    def _by_overlap(self, twins: list[Pair]) -> tuple[Pair, bool]:
        pair = self.likely[0], self.likely[1]
        if same := [each for each in twins if set(each) == set(pair)]:
            return same[0], False
        for twin in filter(self._are_alike, twins):
            if not self.shared(pair) and not self._are_alike(pair) and set(twin) & set(pair):
                return twin, False
            if set(twin) & set(pair) and self.shared(twin):
                return twin, not self.overlap_well(twin)
            numbered = self.column(pair[0]).ascends() and len(self.rows) > 3
            if self.shared(twin) and (numbered or self._cannot_be_ends(pair, twin)):
                return twin, True
        rival = self.rival(pair)
        if rival and self._cannot_be_ends(pair, rival):
            shares_a_name = self.column(rival[0]).kind is str and bool(set(pair) & set(rival))
            if shares_a_name or self.overlap_well(rival):
                return rival, True
        return pair, False


def _column_order(sample: Sample, width: int) -> list[int]:
    """A data frame's index comes first if the ends cannot do without it. Else only its named levels count."""
    own, levels = list(range(width - sample.index)), list(range(width - sample.index, width))
    if not levels or not sample.headings:
        return own
    headings, names = sample.headings[: len(own)], sample.headings[len(own) :]
    possible = sum(not said.is_attribute(headings[i]) and i not in sample.measures for i in own)
    if len(levels) > 1:
        leads = possible < 2 or said.names_ends(names)
    else:
        leads = len(own) == 1 or (possible == 1 and bool(names[0]))
    return levels + own if leads and not said.names_ends(headings) else own + (levels if all(names) else [])


def flag(pair: Pair) -> str:
    return f"--columns {pair[0] + 1},{pair[1] + 1}"
