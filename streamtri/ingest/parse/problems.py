"""Why a line or a row is bad: the codes that parsers and rules report, and their words for the user."""

FINE, SHORT, NOT_INTEGER, TOO_LARGE, ROUNDED, OUT_OF_RANGE, OPEN_QUOTE, EXTRA = range(8)
COMMENT_OR_NAME, NOT_TEXT, BAD_WEIGHT, BAD_SIGN, UNPAIRED, NO_KEY = range(
    8, 14
)  # NO_KEY: a dictionary lacks the weight
OUTSIDE_MATRIX = 14  # of one that is not square
BAD_TIME = 15

_WORDS = {
    SHORT: "lacks an id; mend it",
    NOT_INTEGER: "has an id that is not an integer; pass --ids names if ids are names, --header if it is a header",
    TOO_LARGE: "has an id that does not fit in 64 bits; pass --ids names",
    ROUNDED: "has an id that was rounded when it was saved as a float; save the ids as integers",
    OUT_OF_RANGE: "has an id outside {0}..{1}; mend it",
    OUTSIDE_MATRIX: "lies outside the rows and columns that the header states; mend it",
    OPEN_QUOTE: "opens a quote that does not close; mend it",
    EXTRA: "has more fields than the lines before it; quote its names, set --delimiter or --columns",
    COMMENT_OR_NAME: "may be a comment or an edge; pass --comments '#%' or --comments '' to say which",
    NOT_TEXT: "has a name with a line break, a NUL, or bytes that are not UTF-8; mend it, name the encoding, as in --encoding cp1252",
    BAD_WEIGHT: "has a weight that is missing or not plainly one finite number; mend it, name other --weights",
    BAD_SIGN: "has a sign that is none of +, -, 1, -1, add, delete and the like; mend it, name another column with --signs",
    BAD_TIME: "has a time that is missing, or is not written like the others, as a number or a date like 2020-01-31T09:30Z; mend it, name another column with --time",
    UNPAIRED: "is not part of a pair of a neighbour and its weight; mend it",
}


def bad_row(place: str, shown: str, cause: int, bounds: range | None = None, advice: str = "") -> str:
    """`advice` replaces the usual advice for an id that is absent or is no integer."""
    words = _WORDS[cause].format(bounds and bounds.start, bounds and bounds.stop - 1)
    if advice and cause in (SHORT, NOT_INTEGER):
        words = f"{words.partition('; ')[0]}; {advice}"
    return f"{place}: {shown.strip()[:80]!r} {words}"
