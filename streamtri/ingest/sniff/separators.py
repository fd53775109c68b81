"""Deciding what separates the fields of a line."""

import re
from collections.abc import Sequence

from streamtri.errors import UsageError
from streamtri.ingest.sniff.headings import is_about_nodes, is_header
from streamtri.ingest.sniff.lines import WHITESPACE, Line, filled, is_number, split

_CANDIDATES = ("\t", ",", ";", "|", WHITESPACE)
_NAMES = {"\t": "tab", ",": "comma", ";": "semicolon", WHITESPACE: "blank"}
_PLAIN = re.compile(r"[0-9]+([\t,; ])[0-9]+(?:\n[0-9]+\1[0-9]+)*+")
# Lines as programs print them: the pattern of a line, its separator, and the characters around its fields.
_PRINTED = [
    (r"\s*[(\[][^()\[\]]+,[^()\[\]]+[)\]],?\s*", ",", "()[]'"),
    (r"[^\s<>,;|]*[^\s<>,;|-]-+>[^\s<>,;|-]([^\s<>,;|]*[^\s<>,;|-])?\s*", ">", "-"),
]


def _fields(text: str, separators: str) -> list[str]:
    return filled(split(text, separators))


def describe(separators: str) -> str:
    return _NAMES.get(separators, repr(separators))


def given_separators(delimiter: str | None) -> str | None:
    """The characters that --delimiter stands for."""
    if delimiter is None:
        return None
    separators = {"tab": "\t", "space": " "}.get(delimiter, delimiter.replace("\\t", "\t"))
    if not separators or not separators.isascii() or re.search(r'[\r\n"\d\0]', separators):
        raise UsageError("--delimiter takes ASCII characters other than digits, quotes and line ends")
    return WHITESPACE if set(separators) in ({" "}, {" ", "\t"}) else separators


def printed_form(lines: Sequence[str]) -> tuple[str, str] | None:
    """The separator and the padding of lines like "(0, 3)" or "a->b"."""
    fitting = ((a, b) for pattern, a, b in _PRINTED if all(re.fullmatch(pattern, each) for each in lines))
    return next(fitting, None)


def choose_separators(lines: Sequence[str], keys: int, single: bool) -> str:
    """`keys` is how many leading fields hold ids. With `single`, lines may have one field, which gives ""."""
    first, body = lines[0], lines[len(lines) > 1 :]
    if not single and (plain := _PLAIN.fullmatch("\n".join(body))):
        between = plain[1].replace(" ", WHITESPACE)
        if len(_fields(first, between)) > 1:
            return between
    splits = {each: [_fields(text, each) for text in body] for each in _CANDIDATES}

    def share(rows: list[list[str]], numeric: bool) -> float:
        fits = (len(row) > 1 and (not numeric or all(map(is_number, row[:keys]))) for row in rows)
        return sum(fits) / len(rows)

    # The first line counts too, where it is an edge like the rest.
    best = max(_CANDIDATES, key=lambda each: (share(splits[each], True), share([_fields(first, each)], True)))
    if len({text.count("\t") for text in body}) == 1 and share(splits["\t"], True) >= 0.5:
        best = "\t"  # Blanks would fit more lines only by closing the gaps of empty cells.
    names_hold_blanks = single and best == WHITESPACE and share(splits["\t"], False) > 0.9
    if share(splits[best], True) >= 0.5 and not names_hold_blanks:
        return best
    for each in _CANDIDATES[:-1]:  # A header shows the separator even where the column after it is empty.
        empty = all(each in text for text in body) and share(splits[each], False) < 0.5
        if empty and len(names := _fields(first, each)) > 1 and is_header(names):
            return each
    usable = [each for each in _CANDIDATES if share(splits[each], False) >= 0.5]
    if single:  # A name may hold any of these, so only a tab, a header or ids show that there are columns.
        shown = (each for each in usable if _is_header_line(first, each) or numbers_rows(splits[each]))
        return "\t" if "\t" in usable else next(shown, "")
    if not usable:
        return max(reversed(_CANDIDATES), key=lambda each: len(_fields(first, each)))
    if "\t" in usable:
        mixed = share(splits["\t"], False) < 1 and all(len(row) == 2 for row in splits[WHITESPACE])
        return WHITESPACE if mixed else "\t"

    def merit(each: str) -> tuple[bool, bool, int]:
        rows = splits[each]
        whole = [row for row in rows if len(row) > 1]
        # Splitting "a, b" at blanks leaves the true separator on a field.
        torn = each == WHITESPACE and all(a[-1:] in ",;|" or b[:1] in ",;|" for a, b, *_ in whole)
        # So does splitting "a;b;0,5" at its decimal comma.
        torn |= each == "," and ";" in usable and not re.search(r"\D,|,\D", "\n".join(body))
        recurring = len({row[0] for row in whole} & {row[1] for row in whole})
        is_even = len({len(split(text, each)) for text in body}) == 1 or len(set(map(len, rows))) == 1
        return not torn and is_header(_fields(first, each), rows), not torn and is_even, recurring - torn

    return max(usable, key=merit)


def _is_header_line(line: str, separators: str) -> bool:
    """Of a table of nodes. "Page, Larry" and "site one" are names, though each starts with a word for nodes."""
    cells = _fields(line, separators)
    may_be_name = separators == WHITESPACE or (f"{separators} " in line and not line.islower())
    return is_header(cells) or (len(cells) > 1 and not may_be_name and any(map(is_about_nodes, cells)))


def numbers_rows(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are different names, each followed by an id from one unbroken range that starts at 0, 1 or 2."""
    if len(rows) < 2 or not all(len(row) == 2 and re.fullmatch(r"[0-9]{1,18}", row[1]) for row in rows):
        return False
    ids = sorted(int(row[1]) for row in rows)
    is_range = ids[0] <= 2 and len(set(ids)) == len(ids) == ids[-1] - ids[0] + 1
    return is_range and len({row[0] for row in rows}) == len(rows)


def second_separator(rows: Sequence[Sequence[str]]) -> str | None:
    """A character that seems to separate fields too, in rows that were split at tabs."""
    whole = [row for row in rows if len(row) > 1]
    found = (each for each in ",;|" if whole and all(each in row[0] and is_number(row[1]) for row in whole))
    return next(found, None)


def widest_separators(lines: Sequence[Line]) -> str:
    """What separates the cells of a matrix. Commas come late, since numbers may hold them, and blanks last."""
    text = lines[min(1, len(lines) - 1)].text[-2000:]
    text = text.rpartition('"')[2] or text
    mixed = " " in text.partition("\t")[2]
    return next((each for each in "\t;|,"[mixed:] if text.count(each) > 1), WHITESPACE)
