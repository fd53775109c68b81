"""Recognising a table of counts, with one kind of node down its rows and another across its columns.

It must be told from a list of edges that has an index, whose first two columns hold ids and whose others hold values.
"""

import re
from collections.abc import Sequence

from streamtri.ingest.sniff import headings as said
from streamtri.ingest.sniff.header import counts_up
from streamtri.ingest.sniff.lines import is_number


def is_mostly_zeros(values: Sequence[Sequence[float]]) -> bool:
    """Whether the zeros are too many, and too spread out, for the first two columns to be the ends of edges."""
    if len(values) < 3 or min(map(len, values)) < 3:
        return False
    columns = list(zip(*values, strict=False))
    shares = [column.count(0) / len(column) for column in columns]
    pairs = [(row[0], row[1]) for row in values]
    are_odd_edges = (0, 0) in pairs or len(set(pairs)) < len(pairs)
    return are_odd_edges and min(shares[:2]) >= 1 / 4 and sum(shares) >= len(shares) / 3


def _are_a_series(headings: Sequence[str]) -> bool:
    """As in p1, p2, p3 or "site A", "site B", "site C"."""
    stems = {tuple(said.words(each)[:-1]) for each in headings}
    return len(headings) > 2 and len(stems) == 1 and any(stems)


def describes_edges(across: Sequence[str]) -> bool:
    """Whether the headings are those of an edge's ends or of its attributes."""
    if len(across) > 8 or _are_a_series(across):
        return said.names_ends(across)
    has_values = any(
        said.is_attribute(each) or said.weight_rank(each) < said.NOT_WEIGHT
        for each in across
        if len(each) > 1
    )
    return has_values or bool(said.headed_pairs(across))


def holds_counts(
    corner: str, down: Sequence[str], across: Sequence[str], values: Sequence[Sequence[float]]
) -> bool:
    """Whether distinct labels around a block of numbers can only be those of two kinds of node."""
    if is_mostly_zeros(values):
        return True
    if all(map(is_number, down)):  # as an index is, but then the headings are words or count from 0
        return not corner and all(map(is_number, across)) and not counts_up(across)
    if _are_a_series(across):
        return True
    # The ids of edges, such as e17 or a date, have digits. Under a named corner, the labels may be an edge's first end.
    are_words = 2 * sum(bool(re.search(r"\d", each)) for each in down) < len(down)
    return not corner and (are_words or (all(map(is_number, across)) and not counts_up(across)))
