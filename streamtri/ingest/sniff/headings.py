"""What the headings of a table say about its columns."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from streamtri.errors import InputError, UsageError

# Words for an edge's source, and for its target. The first pair that a table has is the one that is read.
_ROLES = [
    ("source|src", "target|dst|dest|destination|tgt|trg"),
    ("from", "to"),
    ("origin|orig", "dest|destination"),
    ("head", "tail"),
    ("subject", "object"),
    ("follower", "followee|followed"),
    ("sender", "receiver|recipient"),
    ("citing", "cited"),
    ("caller", "callee"),
    ("ego", "alter"),
    ("parent", "child"),
    ("payer", "payee"),
    ("input", "output"),
    ("start", "end"),
]
_SOURCES, _TARGETS = ("|".join(words) for words in zip(*_ROLES, strict=True))
_HAS_ROLE = re.compile(f"{_SOURCES}|{_TARGETS}")
_NOUN = "(node|vertex|user|page|host|url|domain|name|id|nid|address|addr|account|ip)*"
_LETTERS = [("u", "v"), ("i", "j")]
_TWINS = [*_LETTERS, ("1", "2"), ("0", "1"), ("a", "b"), ("x", "y"), ("left", "right"), ("row", "col")]
ITEMS = "item|product|movie"  # what users choose, in a two-mode graph
_GENERIC = re.compile(
    f"(node|vertex|user|person|page|host|url|domain|name|id|numeric|label|class|column|col|{ITEMS})+"
)
_NUMBERED = re.compile(r"(node|vertex|user|page|host|url|domain|name|id|numeric|column|col)+[12ab](id)?")
_ATTRIBUTE = re.compile(
    r"t|ts|(.* )?(time|timestamp|datetime|date|year|weight|rating|type|sign|port|lat|lon|lng|relation|predicate)"
)
_ROW_NUMBER = re.compile(
    r"unnamed( \d+)+|index( level \d+)?|idx|eid|(.* )?hash|(.* )?(row|edge|link|tx|transaction|interaction|event) (id|index|number)"
)
_WEIGHT = re.compile(r"w|wt|wgt|(.* )?weights?( .*)?")
_NO_WEIGHT = re.compile(
    r"t|(.* )?(ts|\w*time|time\w*|date|year|month|day|epoch|(edge|row|link)?ids?|key|index|type|created|updated|since)( .*)?"
)
VALUE_RANK, NOT_WEIGHT = 3, 5
NODE = re.compile(
    r"(node|vertex|host|page|user|url|domain|site|name|id|index)+"
)  # the heading of a column of nodes
# Words that leave open what kind of thing a column holds: they speak of ids, of any node, or of an edge's end.
_KINDLESS = re.compile(
    r".|\d+|(node|vertex|vertice|id|idx|index|uid|nid|no|nr|num|number|numeric|name|key|code|label|col|column|field|var|unnamed)+"
    r"|source|src|target|dst|tgt|trg|from|to|in|out|left|right|first|second|one|two|row|whom?"
)
# Words for another node of the same kind as the one in the other column.
_FELLOW = re.compile(
    r"friend|follow(er|ee|ed|ing)?|neighbou?r|partner|peer|contact|other|counterparty?"
    r"|successor|predecessor|parent|child|boss|manager"
)


class HeadedPair(NamedTuple):
    source: int
    target: int
    sure: bool  # the headings name the ends of an edge, and are not merely twins like score1 and score2


def words(heading: str) -> list[str]:
    """As in "FromNodeId" or ":START_ID(Person)", without what is in brackets."""
    found = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", re.sub(r"(?<=\w)\s*\(.*\)$", "", heading))
    return [word.lower() for word in found]


def _plain(heading: str) -> str:
    return "".join(words(heading))


def says(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.fullmatch(" ".join(words(heading))))


def is_attribute(heading: str) -> bool:
    """Whether the column describes an edge, as a time does, and so holds no ids."""
    return says(_ATTRIBUTE, heading)


def is_about_nodes(heading: str) -> bool:
    """Whether it heads a column of nodes, or of their sides in a two-mode graph."""
    return bool(NODE.fullmatch(_plain(heading))) or _plain(heading) == "side"


def is_row_number(heading: str) -> bool:
    return says(_ROW_NUMBER, heading)


def weight_rank(heading: str) -> int:
    """From 0 for the plainest name of weights, by way of VALUE_RANK for "value", to NOT_WEIGHT."""
    usual = ["weight", "weights", "edge weight", "value"]
    text = " ".join(words(heading))
    return usual.index(text) if text in usual else NOT_WEIGHT - bool(_WEIGHT.fullmatch(text))


def cannot_be_weight(heading: str) -> bool:
    """Whether the column holds times, ids or kinds, however much they look like amounts."""
    return says(_NO_WEIGHT, heading) or is_row_number(heading)


def _kind(heading: str) -> str:
    """The last word that says what a column's ids stand for, or "" if none does.

    >>> [_kind(each) for each in ("userId", "movieid", "source_genes", "node_1")]
    ['user', 'movie', 'gene', '']
    """
    singular = (re.sub(r"(?<=..)(?<!s)s$", "", word) for word in words(heading))
    stems = (re.sub(r"(?<=...)idx?$", "", word) for word in singular)
    return next((word for word in reversed(list(stems)) if not _KINDLESS.fullmatch(word)), "")


def are_unlike_things(first: str, second: str) -> bool:
    """Whether two headings each name a kind of thing, and nothing shows them to be two ends of one kind."""
    a, b = _kind(first), _kind(second)
    if not a or not b or headed_pairs([first, second]) or _FELLOW.fullmatch(a) or _FELLOW.fullmatch(b):
        return False
    is_one_word = a.endswith(b) or b.endswith(a)  # as in author and coauthor
    is_one_act = a[:-2] == b[:-2] and "ee" in (a[-2:], b[-2:])  # as in rater and ratee
    return not (is_one_word or is_one_act)


def _are_twins(first: list[str], second: list[str]) -> bool:
    """Whether two headings differ in just one word, and as a source differs from a target."""
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    a, b = differing[0]
    return (a, b) in _TWINS or bool(re.fullmatch(_SOURCES, a) and re.fullmatch(_TARGETS, b))


def headed_pairs(headings: Sequence[str]) -> list[HeadedPair]:
    """The pairs of columns that may be an edge's two ends, the likeliest first."""
    plain = [_plain(heading) for heading in headings]
    if all(map(str.isdecimal, plain)):  # as in most first rows, which are data
        return []

    roled = [(i, each) for i, each in enumerate(plain) if _HAS_ROLE.search(each)]

    def having(role: str) -> list[int]:
        return [i for i, each in roled if re.fullmatch(f"{_NOUN}({role}){_NOUN}", each)]

    roles = [*_ROLES, (_SOURCES, _TARGETS)]
    sure = [pair for a, b in roles for pair in itertools.product(having(a), having(b))]
    sure += [(plain.index(a), plain.index(b)) for a, b in _LETTERS if a in plain and b in plain]
    sure += [(plain.index(a), plain.index(b)) for a, verb, b in ("hrt", "spo") if {a, verb, b} <= set(plain)]
    worded = [(i, words(each)) for i, each in enumerate(headings[:200]) if not is_attribute(each)]
    twins = [(i, j) for (i, a), (j, b) in itertools.permutations(worded, 2) if _are_twins(a, b)]
    numbered = [i for i, each in enumerate(plain) if _NUMBERED.fullmatch(each)]
    if len(numbered) == 2:
        first, second = numbered
        sure.append((second, first) if (second, first) in twins else (first, second))
    sure.sort(key=lambda pair: is_span(headings[pair[0]]))
    return [HeadedPair(*pair, pair in sure) for pair in dict.fromkeys(sure + twins)]


def endpoint_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose headings say that they are an edge's two ends."""
    return next((each[:2] for each in headed_pairs(headings) if each.sure), None)


def names_ends(headings: Sequence[str]) -> bool:
    is_alphabet = len(headings) > 5 and all(len(each) < 2 for each in headings)  # which has i and j by chance
    return not is_alphabet and endpoint_columns(headings[:200]) is not None


def is_span(heading: str) -> bool:
    """A bare "start" may head an edge's source, but as well a time."""
    return _plain(heading) == "start"


def is_header(row: Sequence[str], body: Sequence[Sequence[str]] = ()) -> bool:
    """Whether a row consists of well-known headings, unlike the rows of `body`."""
    if row and all(_GENERIC.fullmatch(_plain(each)) for each in row[:2]):
        return True
    for pair in headed_pairs(row):
        stem = set(words(row[pair.source])) & set(words(row[pair.target]))
        # "protein1" is a heading, unless it stands over "protein7".
        later = (set(words(each)) for other in body[:50] for each in other[pair.source :][:1])
        if pair.sure or (any(map(str.isalpha, stem)) and body and not any(stem & each for each in later)):
            return True
    return False


def find_column(column: str | int, headings: Sequence[str], source: str, flag: str) -> int:
    """The position from 0, for a name or a position from 1."""
    if isinstance(column, str) and not column.isdecimal():
        folded = [heading.casefold() for heading in headings]
        if column.casefold() not in folded:
            has = f"its columns are {', '.join(headings)}" if headings else "it has no header"
            raise InputError(f"{source} has no column {column!r}; {has}. Positions from 1 serve too")
        return headings.index(column) if column in headings else folded.index(column.casefold())
    if not 1 <= int(column) < 2**31:
        raise UsageError(f"{flag} counts positions from 1")
    return int(column) - 1


def resolve_columns(wanted: Sequence[str | int], headings: Sequence[str], source: str) -> tuple[int, int]:
    """The positions from 0 of the two that --columns names."""
    if len(wanted) != 2:
        raise UsageError("--columns takes two names or positions, like --columns src,dst or --columns 2,3")
    first, second = (find_column(column, headings, source, "--columns") for column in wanted)
    if first == second:
        raise UsageError("--columns names the same column twice")
    return first, second
