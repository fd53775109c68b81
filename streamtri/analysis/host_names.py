"""Hosts in URLs, and the reversed names under which Common Crawl lists hosts: com.example.www."""

import re
from collections.abc import Iterator

import numpy as np

from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import I64, U8, OutI64, OutU8, kernel
from streamtri.store.texts import TextColumn, Texts

_SLASH, _COLON, _AT, _OPEN, _CLOSE, _DOT = b"/:@[]."
_SLASH_QUESTION_HASH = tuple(b"/?#")  # any of which ends a host
_WWW = np.frombuffer(b".www", np.uint8)
_PLACES, _NAMES_EACH = 32, 4  # that are sampled
_COMMON_ENDINGS = """app ar at au be biz br ca ch cn co com cz de dev dk edu es eu fi fr gov gr hu id in info io ir it jp kr
me mx net nl no nz online org pl pt ro ru se shop site sk top tr tw ua uk us vn xyz za""".split()  # noqa: SIM905


def hosts_in(urls: Texts) -> tuple[np.ndarray, np.ndarray]:
    """Bytes, and the start and the stop of each URL's host in them."""
    data, spans = urls.data.copy(), np.empty(2 * len(urls), np.int64)
    _find_hosts(urls.offsets, data, spans)
    return data, spans.reshape(-1, 2)


def are_reversed(names: TextColumn | None) -> bool:
    """Whether most names begin with a top-level domain, and fewer end with one."""
    if not names:
        return False
    starts = range(0, len(names), max(_NAMES_EACH, len(names) // _PLACES))
    sample = [
        name for start in starts for name in names.map(start, min(start + _NAMES_EACH, len(names))).tolist()
    ]
    labels = [name.split(".") for name in sample if re.fullmatch(r"[a-z0-9_-]+\.[a-z0-9_.-]+", name)]
    first, last = (sum(each[place] in _COMMON_ENDINGS for each in labels) for place in (0, -1))
    return 2 * first > len(sample) and first > last


def turned(names: Texts) -> Texts:
    """With the parts between dots in the other order."""
    data = np.zeros_like(names.data)
    _turn(names.offsets, names.data, data)
    return Texts(names.offsets, data)


def other_spellings(names: TextColumn, keys: Texts) -> Iterator[Texts]:
    """What to seek, in turn, for keys that are not among the names as they stand."""
    return _reversed_spellings(keys) if _DOT in keys.data and are_reversed(names) else iter(())


def _reversed_spellings(keys: Texts) -> Iterator[Texts]:
    """How the hosts of some names or URLs would be listed: reversed, and then without a www if they have one, else with.

    >>> [each.tolist() for each in _reversed_spellings(Texts.of(["http://WWW.a.org/x", "b.co.uk"]))]
    [['org.a.www', 'uk.co.b'], ['org.a', 'uk.co.b.www']]
    """
    data, spans = hosts_in(keys)
    yield (names := turned(Texts.of_spans(data, spans[:, 0], spans[:, 1])))
    starts, stops, suffix = names.offsets[:-1], names.offsets[1:] - 1, np.arange(-len(_WWW), 0)
    has_www = (stops - starts > len(_WWW)) & (
        names.data.take(stops[:, None] + suffix, mode="clip") == _WWW
    ).all(1)
    padded = np.append(names.data, _WWW)
    others = Texts.of_spans(padded, starts, stops + np.where(has_www, -len(_WWW), len(_WWW)))
    others.data[others.offsets[1:][~has_www, None] - 1 + suffix] = _WWW
    yield others


@kernel
def _find_hosts(offsets: I64, data: OutU8, spans: OutI64) -> None:
    """Where each host lies, without scheme, user, port and brackets. Its ASCII letters become lower case."""
    for i in range(len(offsets) - 1):
        start, end = offsets[i], offsets[i + 1] - 1
        stop = start
        while stop < end and data[stop] not in _SLASH_QUESTION_HASH:
            stop += 1
        if (
            stop + 1 < end
            and data[stop] == data[stop + 1] == _SLASH
            and (stop == start or data[stop - 1] == _COLON)
        ):
            start = stop = stop + 2
            while stop < end and data[stop] not in _SLASH_QUESTION_HASH:
                stop += 1
        for j in range(start, stop):
            start = j + 1 if data[j] == _AT else start
        ending = _CLOSE if data[start] == _OPEN else _COLON
        start += ending == _CLOSE
        end = start
        while end < stop and data[end] != ending:
            data[end] += 32 * (65 <= data[end] <= 90)
            end += 1
        spans[2 * i], spans[2 * i + 1] = start, end


@kernel
def _turn(offsets: I64, data: U8, out: OutU8) -> None:
    for i in range(len(offsets) - 1):
        first, end = offsets[i], offsets[i + 1] - 1
        start = first
        for stop in range(first, end + 1):
            if stop == end or data[stop] == _DOT:
                copy_range(data, start, out, first + end - stop, stop - start)
                if stop < end:
                    out[first + end - stop - 1] = _DOT
                start = stop + 1
