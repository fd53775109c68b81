"""Signs, in the sample, that the chosen columns are not an edge's two ends."""

import itertools
from collections.abc import Iterator

from streamtri.errors import Doubt
from streamtri.ingest.sniff import headings as said
from streamtri.ingest.sniff.ends import Evidence, flag
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.plan import Pair, Spare


def doubts_about_ends(seen: Evidence) -> Iterator[Doubt]:
    pair, ends = seen.pair, f"{seen.label(*seen.pair)} of {seen.name}"
    if seen.given.bipartite:
        yield from _doubts_about_sides(seen)
    elif seen.guessed:
        text = f"{ends} were taken for the two ends, since they draw on the same ids; pass {flag(pair)} to confirm that, or name two others"
        if seen.may_be_ratings(pair):
            text = f"{ends} were taken for the two ends; if {seen.label(pair[1])} holds ratings, pass --bipartite, and if not, {flag(pair)}"
        yield Doubt("ends", text)
    elif (key := _list_owner(seen)) is not None:
        text = f"each row of {seen.name} may be the node in {seen.label(key)} and its neighbours, but only two columns were read"
        advice = f"if so, pass --format adjacency with a text of just the nodes, and if not, {flag(pair)}"
        yield Doubt("shape", f"{text}; {advice}")
    elif found := _odd_column(seen):
        yield _odd_doubt(seen, *found)
    elif len(seen.rows) > 9 and _are_unlike(seen):
        text = f"of {ends}, one holds numbers and the other mostly names; if they are two kinds of node, pass --bipartite, and if they are one, {flag(pair)}"
        yield Doubt("ends", text)


def _doubts_about_sides(seen: Evidence) -> Iterator[Doubt]:
    """A two-mode graph's ends need not be alike, so only a first column that counts the rows is suspect."""
    is_by_position = len(seen.likely) > 2 and seen.pair != said.endpoint_columns(seen.headings)
    if is_by_position and len(seen.rows) > 9 and seen.column(seen.pair[0]).counts():
        yield _odd_doubt(seen, seen.pair[0], (seen.likely[1], seen.likely[2]))


def unlike_things(seen: Evidence) -> str | None:
    """What to tell the user if ids overlap, where the headings name two kinds of thing."""
    pair = seen.pair
    if not said.are_unlike_things(*map(seen.heading, pair)):
        return None
    # Numbers meet by chance. Many names in both columns show that they do hold one kind of node.
    if seen.column(pair[0]).kind is str and seen.overlap_well(pair):
        return None
    text = f"{seen.label(*pair)} of {seen.name} seem to name different things, but equal ids were taken for one node"
    text += "; if they are two kinds of node, pass --bipartite"
    if seen.given.columns:  # The user has looked at the columns, so this is only noted.
        return text
    return Doubt("bipartite", f"{text}, and if they are one, {flag(pair)}")


def _odd_doubt(seen: Evidence, odd: int, better: Pair) -> Doubt:
    text = f"{seen.label(odd)} of {seen.name} looks like row numbers, times or scores, not like an end"
    others = f"If each line is a node and its neighbours, pass --format adjacency. If it is an end, pass {flag(seen.pair)}"
    return Doubt("ends", f"{text}; if so, pass {flag(better)}. {others}")


def _list_owner(seen: Evidence) -> int | None:
    """A column that has each node once, while two or more others name those nodes."""
    if len(seen.rows) < 5 or len(seen.likely) < 3 or said.endpoint_columns(seen.headings):
        return None
    key, *others = seen.likely
    if not (owners := seen.column(key)).never_repeats:
        return None
    lists = [i for i in others if seen.may_be_ends((key, i)) and seen.shared((key, i)) > 1]
    listed = set().union(*(seen.column(i).ids for i in lists))
    # Row numbers meet ids by chance, but then few of them do.
    by_chance = owners.kind is int and len(listed & owners.ids) <= 0.8 * len(owners.ids)
    return key if len(lists) > 1 and not by_chance else None


def spare_columns(seen: Evidence) -> Iterator[Spare]:
    """The columns of varied integers, unless the headings have chosen the ends."""
    if seen.pair in [each[:2] for each in said.headed_pairs(seen.headings)]:
        return
    for i in [each for each in seen.likely if each not in seen.pair][:2]:
        column = seen.column(i)
        if len(column.ids) >= 20 and column.all_integers and not column.is_sorted():
            doubts = [_odd_doubt(seen, odd, _in_order(i, kept)) for odd, kept in (seen.pair, seen.pair[::-1])]
            yield Spare(doubts, max(column.ids))


def _are_unlike(seen: Evidence) -> bool:
    """Columns of numbers and of names that meet by chance, and so escape the check of the whole source."""
    if not any(map(is_number, seen.rows[0])):
        return False
    numbers = sorted(sum(map(is_number, (row[i] for row in seen.rows if row[i:]))) for i in seen.pair)
    return 2 * numbers[0] < numbers[1] == len(seen.rows) and seen.shared(seen.pair) > 0


def _odd_column(seen: Evidence) -> tuple[int, Pair] | None:
    """A chosen column that looks like row numbers, times or scores, and the best pair without it."""
    if len(seen.likely) < 3 or seen.pair != tuple(seen.likely[:2]) or len(seen.rows) < 5:
        return None
    if seen.pair == said.endpoint_columns(seen.headings):
        return None
    for odd in seen.pair:
        rival = seen.best_of(itertools.combinations([i for i in seen.likely if i != odd], 2))
        if rival and _is_odd(seen, odd, rival):
            return odd, rival
    # Few graphs have many loops and repeated edges, but an end and a column of small numbers do.
    loops, repeats = _loops_and_repeats(seen, seen.pair)
    if loops and loops + repeats >= max(4, len(seen.rows) / 8):
        for spare, (odd, kept) in itertools.product(seen.likely[2:], (seen.pair, seen.pair[::-1])):
            rival = _in_order(kept, spare)
            as_varied = len(seen.column(spare).ids) <= 1.5 * len(seen.column(kept).ids)
            if as_varied and seen.shared(rival) > 3 and not any(_loops_and_repeats(seen, rival)):
                return odd, rival
    return None


def _loops_and_repeats(seen: Evidence, pair: Pair) -> tuple[int, int]:
    edges = [(row[pair[0]], row[pair[1]]) for row in seen.rows if len(row) > max(pair)]
    proper = [(a, b) for a, b in edges if a != b]
    return len(edges) - len(proper), len(proper) - len(set(proper))


def _is_odd(seen: Evidence, index: int, rival: Pair) -> bool:
    column, leads, rows = seen.column(index), index == seen.pair[0], len(seen.rows)
    variety = min(len(seen.column(i).ids) for i in rival)
    if leads and column.counts():
        return rows > 9 or seen.shared(rival) > (rows < 8)
    if rows > 50 and column.is_category():
        # In a sorted list the sources are few as well, and only the targets show the variety.
        in_order = seen.shared(rival) and not seen.column(rival[0]).is_category()
        if 3 * len(column.ids) < (len(seen.column(rival[1]).ids) if in_order else variety):
            return True
    if rows < 10 or not seen.overlap_well(rival):
        return False
    if not set(rival) & set(seen.pair):  # Two columns of small counts overlap too.
        return column.counts()
    counters = all(seen.column(i).never_repeats for i in rival)
    better = not counters and seen.likeness(rival) > max(0.5, 2 * seen.likeness(seen.pair))
    if leads:
        return better or column.never_repeats
    return column.counts() or (better and len(column.ids) < variety)


def _in_order(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)
