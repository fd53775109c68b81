"""Which first rows of a table are titles or a header, in any container that does not say."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamtri.errors import Doubt
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.parse.spellings import MISSING_MARKS
from streamtri.ingest.sniff.headings import NOT_WEIGHT, headed_pairs, is_header, weight_rank
from streamtri.ingest.sniff.lines import WHITESPACE, filled, is_number, split
from streamtri.ingest.sniff.plan import MOST_TITLE_ROWS, Rows, Sample, rows_to_judge

Known = Callable[[list[str], Rows], bool]  # whether a row's words make it a header, given the rows after it
IdColumns = Callable[["Body"], Sequence[int]]  # the columns that would hold ids
ADVICE = "if so, pass --header, and if not, --no-header"


class Body(NamedTuple):
    skipped: int  # titles and the header
    headings: list[str]
    rows: Rows
    complete: bool  # these are all the table's rows


def body_after(sample: Sample, skipped: int, headings: list[str]) -> Body:
    width = len(headings or (sample.rows[-1] if sample.rows else ()))
    rows = sample.filled[skipped:][: rows_to_judge(width)]
    return Body(skipped, headings, [row for row in rows if row != [""]], skipped + len(rows) == sample.total)


def find_body(sample: Sample, given: ReadSettings, choose_ids: IdColumns, known: Known = is_header) -> Body:
    if sample.headings or not sample.rows:
        return body_after(sample, 0, sample.headings or [])
    if (header := _known_header(sample, given, known)) is not None:
        headings = sample.filled[header]
        return body_after(sample, header + 1, [""] * _lacks_index_heading(sample, header) + headings)
    body = body_after(sample, 0, commented_headings(sample, given, known))
    if given.header is False or not (titles := _title_rows(sample, body.rows, choose_ids(body), given)):
        return body
    last = sample.filled[titles - 1]
    return body_after(sample, titles, last if len(last) == sample.width else body.headings)


def named_columns(sample: Sample, given: ReadSettings) -> set[str]:
    named = [*(given.columns or ()), None if sample.attributes else given.value_column]
    return {each.casefold() for each in named if isinstance(each, str) and not each.isdecimal()}


def _known_header(sample: Sample, given: ReadSettings, known: Known) -> int | None:
    """The row that is a header by the options, or by its words."""
    rows, width, named = sample.filled, sample.width, named_columns(sample, given)
    if given.header is False:
        return None
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if named:
            if named <= {each.casefold() for each in row}:
                return index
            continue
        rest = rows[index + 1 :]
        if len(row) >= width and known(row, rest) and not recurs(row, rest):
            return index
        if _heads_an_index(row, rest, width) or (known is is_header and _lacks_index_heading(sample, index)):
            return index
        if len(row) == width and (all(map(is_number, row[: 1 + (known is is_header)])) or recurs(row, rest)):
            break
    return 0 if given.header or (named and not sample.comments) else None


def recurs(row: Sequence[str], later: Rows) -> bool:
    """Whether one of a row's first two cells is an id further on."""
    return any(each and each in other[:2] for other in later if other != row for each in row[:2])


def _heads_an_index(row: list[str], body: Rows, width: int) -> bool:
    """Whether this is a header as pandas writes it, with an empty cell above the index."""
    if not len(row) == width > 2 or row[0] or (any(map(is_number, row)) and not counts_up(row[1:])):
        return False
    index = [other[0] for other in body]
    return all(map(str.isdecimal, index)) or (len(set(index)) == len(index) and not recurs(row, body))


def _lacks_index_heading(sample: Sample, header: int) -> bool:
    """Whether that row is a header as R writes it, with no cell above the row names."""
    row, body = sample.filled[header], sample.filled[header + 1 :]
    if not sample.lines or len(row) < 2 or not body or any(len(other) != len(row) + 1 for other in body[:20]):
        return False
    text = sample.lines[header].text
    has_comma_weights = "," in text and weight_rank(row[-1]) < NOT_WEIGHT  # whose commas add a field too
    worded = (
        (bool(headed_pairs(row)) and not has_comma_weights) or text.count('"') == 2 * len(row) or "\t" in text
    )
    named_rows = len({other[0] for other in body}) == len(body) and len(sample.rows[header]) == len(row)
    return worded and named_rows and not any(map(is_number, row)) and all(map(set(row).isdisjoint, body))


def commented_headings(sample: Sample, given: ReadSettings, known: Known = is_header) -> list[str]:
    """Headings in the last comment before the data, as SNAP writes them."""
    text = sample.comments[-1].text.lstrip("#%/ \t") if sample.comments else ""
    headings = filled(split(text, sample.dialect.separators))
    is_likely = named_columns(sample, given) or known(headings, sample.filled)
    return headings if text and len(headings) == sample.width and is_likely else []


def is_numeric(rows: Rows, column: int) -> bool:
    return all(is_number(row[column].replace(",", ".")) for row in rows if row[column:])


def _may_be_integer(cell: str) -> bool:
    return is_number(cell) and not (cell.isdecimal() and int(cell[:30]) >= 2**64)


def reads_as_names(rows: Rows, ids: Sequence[int], given: ReadSettings) -> bool:
    """Whether most rows have something other than numbers in the columns of ids."""
    if given.ids:
        return given.ids == "names"
    keys = [[row[i] for i in ids] for row in rows[:: 1 + len(rows) // 100] if len(row) > max(ids)]
    numeric = sum(all(map(_may_be_integer, row)) for row in keys)
    return 2 * numeric < len(keys)


def _title_rows(sample: Sample, body: Rows, ids: Sequence[int], given: ReadSettings) -> int:
    """How many first rows are titles, or headings in words that we do not know."""
    rows, width, names = sample.filled, sample.width, reads_as_names(body, ids, given)
    for index, row in enumerate(rows[: min(MOST_TITLE_ROWS, len(rows) - 1)]):
        rest = rows[index + 1 :]
        if names:
            worded = (i for i, each in enumerate(row) if i not in ids and _is_word(each))
            over_numbers = any(is_numeric(rest, i) for i in worded)
            is_title = (len(row) != width or over_numbers) and not recurs(row, rest)
            is_title = is_title and (over_numbers or not _differs_by_a_weight(row, rest))
        else:
            numeric = [is_number(row[i]) for i in ids if i < len(row)]
            is_title = not any(numeric) or (len(row) > width and not all(numeric))
        if not is_title:
            return index
    return min(MOST_TITLE_ROWS, len(rows) - 1)


def _differs_by_a_weight(row: list[str], later: Rows) -> bool:
    """Whether it is like the later rows, of which some are two names, and the others two names and a number."""
    rows = [row, *later[MOST_TITLE_ROWS if len(later) > 2 * MOST_TITLE_ROWS else 0 :]]
    are_edges = all(len(each) == 2 or (len(each) == 3 and is_number(each[2])) for each in rows)
    return are_edges and set(map(len, rows[1:])) == {2, 3}


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]", cell)) and not is_number(cell) and cell not in MISSING_MARKS


def counts_up(*rows: Sequence[str]) -> bool:
    """Whether each row is 0, 1, 2..."""
    return all(len(row) > 1 and all(each == str(i) for i, each in enumerate(row)) for row in rows)


def pandas_header(sample: Sample) -> tuple[bool, str]:
    """Whether a first row of 0, 1 is what pandas writes above columns without names; and a warning or a note."""
    rows = sample.filled
    if len(rows) < 2 or not counts_up(rows[0]) or (sample.lines and sample.dialect.separators == WHITESPACE):
        return False, ""
    first, body = rows[0], [row for row in rows[1:] if len(row) == len(rows[0])]
    for cells in zip(*body, strict=True) if len(body) > 1 else ():
        if not any(each.isdecimal() or each in MISSING_MARKS for each in cells):
            return not any(map(is_number, cells)) or all("." in each for each in cells), ""
    if len(first) > 3 or len(body) < 2:
        return len(first) > 3, ""
    ends = [[int(each) for each in row[:2] if re.fullmatch(r"[0-9]{1,20}", each)] or [0] for row in body]
    ids = {each for pair in ends for each in pair}
    line = f"the first line of {sample.name}, {','.join(first)}, was"
    if min(ids) > 2:
        advice = "pass --header to confirm that, or --no-header if it is an edge"
        return True, Doubt("header", f"{line} skipped as the header that pandas writes; {advice}")
    # An edge list that starts with 0,1 is mostly in order, so it goes on from there.
    in_order = min(ends[0]) <= 2 and (0 in ids or (1 in ids and ends[1][0] > 1))
    text = f"{line} read as an edge, but may be the header that pandas writes; {ADVICE}"
    is_out_of_place = not in_order and (len(body) > 8 or 1 not in ids)
    if len(first) == 3 or is_out_of_place or _alone_lacks_its_reverse(ends):
        return False, Doubt("header", text)
    return False, "" if [0, 1] in ends or [1, 0] in ends or sample.comments else text


def _alone_lacks_its_reverse(ends: list[list[int]]) -> bool:
    """Whether these sorted edges are each listed both ways, as far as they go, but have no 1,0."""
    arcs = {tuple(pair) for pair in ends if max(pair) < ends[-1][0]}
    return len(arcs) > 3 and (1, 0) not in arcs and all(arc[::-1] in arcs for arc in arcs)


def possible_header(rows: Rows, ends: Sequence[int]) -> tuple[str, str] | None:
    """The two names of the first row, if they would pass for headings in words that we do not know."""
    pairs = [(row[ends[0]], row[ends[1]]) for row in rows[:100] if len(row) > max(ends)]
    if len(pairs) < 3 or not all(map(_is_word, pairs[0])):
        return None
    coded = [bool(re.search(r"[\d./:@]", a) and re.search(r"[\d./:@]", b)) for a, b in pairs]
    return None if coded[0] and 2 * sum(coded) > len(coded) else pairs[0]
