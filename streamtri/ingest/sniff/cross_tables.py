"""Recognising a table of counts, with one kind of node down its rows and another across its columns.

It must be told from a list of edges that has an index, whose first two columns hold ids and whose others hold values.
`down` are the labels of the rows, `across` those of the columns, and `corner` is the heading of the rows' labels.
"""

import re
from collections.abc import Sequence

from streamtri.ingest.sniff import headings as said
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.lines import is_number

_Cells = Sequence[Sequence[float]]
_TELLING_ROWS = 8  # Fewer look like edges, or like counts, by chance.
_MOST_EDGE_COLUMNS = 8  # Among more headings, some look like those of edges by chance.


def is_mostly_zeros(values: _Cells) -> bool:
    """Whether the zeros are too many, and too spread out, for the first two columns to be the ends of edges."""
    if len(values) < 3 or min(map(len, values)) < 3:
        return False
    shares = [column.count(0) / len(column) for column in zip(*values, strict=False)]
    pairs = [(row[0], row[1]) for row in values]
    are_odd_edges = (0, 0) in pairs or len(set(pairs)) < len(pairs)
    return are_odd_edges and min(shares[:2]) >= 1 / 4 and sum(shares) >= len(shares) / 3


def _look_like_edges(values: _Cells) -> bool:
    """Whether the first two columns are integers that share some ids, with hardly a loop or a repeat."""
    sources, targets = ({row[end] for row in values} for end in (0, 1))
    edges = {(row[0], row[1]) for row in values if row[0] != row[1]}
    are_ids = all(map(float.is_integer, sources | targets)) and not sources.isdisjoint(targets)
    return are_ids and len(edges) >= 0.9 * len(values)


def _are_a_series(headings: Sequence[str]) -> bool:
    """As in p1, p2, p3 or "site A", "site B", "site C"."""
    stems = {tuple(said.words(each)[:-1]) for each in headings}
    return len(headings) > 2 and len(stems) == 1 and any(stems)


def describes_edges(corner: str, across: Sequence[str]) -> bool:
    """Whether the headings are those of an edge's ends or of its attributes."""
    if said.headed_pairs([corner, across[0]]):
        return True
    if len(across) > _MOST_EDGE_COLUMNS or _are_a_series(across):
        return said.names_ends(across)
    worded = [each for each in across if len(each) > 1]
    has_values = any(said.is_attribute(each) or said.weight_rank(each) < said.NOT_WEIGHT for each in worded)
    return has_values or bool(said.headed_pairs(across))


def holds_counts(
    corner: str, down: Sequence[str], across: Sequence[str], values: _Cells, is_header: bool
) -> bool:
    """Whether distinct labels around a block of numbers are those of two kinds of node.

    `is_header` says that the first row is known to be no data.
    """
    # Headings that are numbers name nodes, unless they count from 0 as pandas's do.
    are_ids_across = all(map(is_number, across)) and not counts_up(across)
    if all(map(is_number, down)):  # They may be an index, or the first ends of edges.
        is_telling = max(len(down), len(across)) >= _TELLING_ROWS or all(map(is_number, across))
        return are_ids_across or (is_telling and is_mostly_zeros(values))
    if (are_ids_across and (is_header or not corner)) or is_mostly_zeros(values):
        return True
    # The ids of edges, such as e17 or a date, have digits.
    are_words = 2 * sum(bool(re.search(r"\d", each)) for each in down) < len(down)
    if _look_like_edges(values) and (len(down) >= _TELLING_ROWS or not are_words):
        return False
    # Under a named corner, words may be the first ends of edges.
    return _are_a_series(across) or (are_words and not corner)


def may_hold_counts(corner: str, down: Sequence[str], values: _Cells) -> bool:
    """Whether a table that does not surely hold counts is at least an odd list of edges."""
    is_wide_and_odd = len(values[0]) > 3 and not _look_like_edges(values)
    return not corner and (is_wide_and_odd or not any(map(is_number, down)))
