"""The columns beside the two ends: which holds the weights or times, and which may change what a row means."""

import re

from streamtri.errors import Doubt, InputError, UsageError
from streamtri.ingest.parse.spellings import MISSING_MARKS, SPELLINGS
from streamtri.ingest.sniff import headings as said
from streamtri.ingest.sniff.ends import MOST_COMPARED, Evidence, flag
from streamtri.ingest.sniff.plan import Watch

_TIE = re.compile(
    r"(?i)(is|has)?_?(tie|edge|link|connect|adjacen|friend|exist|present|value|weight|label).*|y"
)
_EVENT = re.compile(r"(.* )?(sign|op|operation|event|action|change)")
_TYPE = re.compile(r"(.* )?(type|relation|relationship|predicate|layer)")
_DIRECTIONS = {"directed", "undirected", "mutual"}
_UNIX_TIMES = range(6 * 10**8, 22 * 10**8)
_TIME = re.compile(r"ts|(.* )?(time|timestamp|datetime|date|year|(created|updated|sent)( at| on| utc)?)")
_DATE = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([T ].*)?")


def value_column(seen: Evidence) -> tuple[int | None, list[Doubt]]:
    """The column of the weights, signs or times, if those are wanted."""
    if seen.named_value in seen.pair:
        raise UsageError(
            f"{seen.label(seen.named_value)} cannot hold both ids and values; check {seen.given.value_flag}"
        )
    if seen.named_value is not None or not seen.given.weighted:
        return seen.named_value, []
    others = [i for i in seen.order if i not in seen.pair]
    if not others:  # A rule says so, if there is any edge.
        return None, []
    after = seen.order[max(map([*seen.order, *seen.pair].index, seen.pair)) + 1 :]
    usable = [i for i in after if not said.cannot_be_weight(seen.heading(i))]
    numeric = [i for i in others[:MOST_COMPARED] if seen.column(i).kind in (int, float)]
    chosen = next((i for i in usable if i in numeric or i == after[0]), None)
    if chosen is None:
        choices = "".join(f"pass --weights {i + 1} for {seen.label(i)}, " for i in numeric[:3])
        raise InputError(
            f"no column of {seen.name} is plainly its weights; {choices}{'or ' * bool(choices)}leave out --weighted"
        )
    column, rivals = seen.column(chosen), [i for i in usable + after if i in numeric and i != chosen]
    are_times = column.all_integers and min(column.ids) in _UNIX_TIMES
    if not are_times and not set(after[: after.index(chosen)]) & set(numeric):
        return chosen, []
    text = f"{seen.label(chosen)} of {seen.name} was taken for the weights{', though it looks like times' * are_times}"
    offers = [f"--weights {chosen + 1} to confirm that"]
    offers += [f"--weights {i + 1} for {seen.label(i)}" for i in rivals[:1]]
    return chosen, [Doubt("weights", f"{text}; pass {', or '.join(offers[:: -1 if are_times else 1])}")]


def times_note(seen: Evidence) -> list[str]:
    """Points to `timeline`, if a column has dates, seconds since 1970, or numbers under a heading of times."""
    if seen.given.time is not None:
        return []
    for i in [i for i in seen.order[:MOST_COMPARED] if i not in (*seen.pair, seen.named_value)]:
        column, is_headed = seen.column(i), said.says(_TIME, seen.heading(i))
        if column.kind is str:
            are_times = all(_DATE.fullmatch(str(each)) for each in column.cells[:20])
        else:
            numbers = [each for each in column.cells[:20] if not isinstance(each, str)]
            are_seconds = all(_UNIX_TIMES.start <= each < _UNIX_TIMES.stop for each in numbers)
            are_times = bool(numbers) and (is_headed or (are_seconds and not seen.heading(i)))
        if are_times:
            command = f"'streamtri timeline' with --time {i + 1}"
            return [f"{seen.label(i)} seems to hold times; {command} counts each period"]
    return []


def holds_dates(seen: Evidence, value: int | None) -> bool | None:
    """Whether most times are dates and not numbers. None if the sample has no times."""
    if seen.given.time is None or value is None or seen.value_key:
        return None
    cells = [each for each in seen.column(value).cells if each not in MISSING_MARKS]
    dates = sum(isinstance(each, str) and each[0].isdecimal() for each in cells)
    return 2 * dates > len(cells) if cells else None


def decimal_mark(cells: list[str]) -> str:
    """ "." or "," where the cells show which they use. 1,234 shows nothing, since its comma may group thousands."""
    if any(re.fullmatch(r"[+-]?\d*\.\d+([eE].*)?", each) for each in cells):
        return "."
    commas = [each for each in cells if re.fullmatch(r"[+-]?\d*,\d+([eE].*)?", each)]
    return "" if all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", each) for each in commas) else ","


def telling_columns(seen: Evidence, value: int | None) -> tuple[list[Doubt], Watch | None]:
    """The doubts that ignored columns raise in the sample, and one column to watch in the whole source."""
    doubts, watches = list[Doubt](), list[Watch]()
    for i in [i for i in seen.order[:MOST_COMPARED] if i not in (*seen.pair, value) and seen.column(i).ids]:
        heading, column = seen.heading(i), f"{seen.label(i)} of {seen.name}"
        words = {str(each).lower() for each in seen.column(i).ids}
        is_event = said.says(_EVENT, heading)
        is_only_other = len(seen.order) == 3 and not said.is_attribute(heading)
        signs = SPELLINGS["signs"] | ({"1": 1.0, "-1": -1.0} if is_event else {})
        ties = SPELLINGS["ties"] | {"1": 1.0, "0": 0.0}
        keep = f"or pass {flag(seen.pair)} if every row is an edge"
        if words <= _DIRECTIONS or (heading.lower() == "directed" and words <= ties.keys()):
            watches[:0] = [Watch(i, "directions", None)] * seen.given.directed
        elif words <= signs.keys() and seen.given.signs is None and (words - {"a", "d"} or is_event):
            text = f"{column} holds signs, which were ignored; if they add and delete edges, run 'streamtri stream' with --signs {i + 1}, {keep}"
            if -1 in map(signs.get, words):
                doubts.append(Doubt("signs", text))
            else:
                watches.append(Watch(i, "signs", Doubt("signs", text)))
        elif words <= ties.keys() and (_TIE.fullmatch(heading) or is_only_other):
            text = f"{column} may say whether there is a tie, but rows where it is 0 or false were read as edges too; remove those rows, {keep}"
            if 0 in map(ties.get, words) and (1 in map(ties.get, words) or _TIE.fullmatch(heading)):
                doubts.append(Doubt("ties", text))
            else:
                watches.append(Watch(i, "ties", Doubt("ties", text)))
        elif len(words) > 1 and said.says(_TYPE, heading):
            text = f"{column} gives edges of several types, which were all counted as one graph; keep only the rows of one type, {keep}"
            doubts.append(Doubt("edge-types", text))
    return doubts, next((each for each in watches if not (each.doubt and seen.given.columns)), None)
