"""WebGraph BV graphs, from NAME.graph and NAME.properties alone, keeping only the last few lists."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.errors import InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs, Reading, check_node_count, declare_range
from streamtri.ingest.readers import bv_decoder as bv

_CODES = {"UNARY": bv.UNARY, "GAMMA": bv.GAMMA, "DELTA": bv.DELTA, "ZETA": bv.ZETA}
_CODED_FIELDS = {"OUTDEGREES": bv.DEGREE_CODE, "REFERENCES": bv.REFERENCE_CODE, "RESIDUALS": bv.RESIDUAL_CODE}
_GAMMA_FIELDS = ("BLOCKS", "BLOCK_COUNT", "INTERVALS")
_MOST_WINDOW = 1 << 16


def _settings(path: Path) -> tuple[np.ndarray, int]:
    """The decoder's settings and the stated number of arcs."""
    with path.open(encoding="latin-1") as file:
        found = dict(
            re.findall(r"^[ \t]*(\w+)[ \t]*[=:][ \t]*(.*?)[ \t]*$", file.read(1 << 20), re.MULTILINE)
        )

    def number(key: str, low: int, high: int, default: str = "") -> int:
        text = found.get(key, default)
        if not re.fullmatch(r"[0-9]{1,30}", text) or not low <= int(text) <= high:
            raise InputError(
                f"{path}: '{key}' must be a number from {low} to {high:,}, not {text!r}. Download it again"
            )
        return int(text)

    kind = found.get("graphclass", "BVGraph")
    if not kind.endswith("BVGraph"):
        raise InputError(f"{path} describes a {kind}; only BVGraph can be read")
    if found.get("endianness", "big") not in ("big", "little"):
        raise InputError(f"{path}: endianness {found['endianness']!r} is neither big nor little")
    number("version", 0, 1, "0")
    settings = np.zeros(bv.SETTINGS, np.int64)
    settings[bv.NODES] = number("nodes", 0, 2**62)
    settings[bv.WINDOW] = number("windowsize", 0, _MOST_WINDOW, "7")
    settings[bv.MIN_INTERVAL] = number("minintervallength", 0, 2**31, "4")
    settings[bv.ZETA_K] = number("zetak", 1, 16, "3")
    settings[bv.LITTLE] = found.get("endianness") == "little"
    settings[list(_CODED_FIELDS.values())] = bv.GAMMA, bv.UNARY, bv.ZETA
    for flag in found.get("compressionflags", "").replace("|", " ").split():
        field, _, code = flag.rpartition("_")
        if field in _CODED_FIELDS and code in _CODES:
            settings[_CODED_FIELDS[field]] = _CODES[code]
        elif field != "OFFSETS" and not (field in _GAMMA_FIELDS and code == "GAMMA"):
            raise InputError(
                f"{path}: the compression flag {flag} is not supported; recompress with default codes"
            )
    return settings, number("arcs", 0, 2**62)


def read_webgraph(basename: str, reading: Reading) -> Iterator[Batch]:
    path, run = f"{basename}.graph", reading.run
    for needed in (path, f"{basename}.properties"):
        if not os.path.isfile(needed):
            raise InputError(
                f"{needed} is missing; a BV graph is a .graph and a .properties file, side by side"
            )
    settings, stated = _settings(Path(f"{basename}.properties"))
    nodes, window, size = int(settings[bv.NODES]), int(settings[bv.WINDOW]), os.path.getsize(path)
    if nodes > 8 * size:
        raise InputError(
            f"{path} is cut short: {size:,} bytes cannot hold {nodes:,} nodes. Download it again"
        )
    check_node_count(run, nodes, path)
    state, starts = np.zeros(bv.STATE, np.int64), np.zeros(window + 2 + LIMITS.window_bytes // 32, np.int64)
    lists, text, arcs, status = zeros(LIMITS.window_bytes // 4, np.uint32), b"", 0, bv.NEEDS_INPUT
    with open(path, "rb") as file, run.progress(size, f"reading {os.path.basename(path)}", "B") as advance:
        while status != bv.DONE:
            if status == bv.NEEDS_INPUT:
                text = text[int(state[bv.BIT]) >> 3 :]
                if len(text) > LIMITS.text_bytes:
                    run.budget.require(4 * len(text), f"a long list in {path}")
                more = file.read(max(LIMITS.text_bytes, len(text)))
                if not more and nodes:
                    raise InputError(
                        f"{path} is cut short at node {state[bv.NODE]:,} of {nodes:,}. Download it again"
                    )
                text += more
                data = np.frombuffer(text + bytes(8), np.uint8)
                state[bv.BIT] &= 7
                advance(len(more))
            kept = int(state[bv.HELD])
            status = bv.decode(data, settings, state, starts, lists)
            held = int(state[bv.HELD])
            arcs += int(starts[held] - starts[kept])
            if status == bv.CORRUPT or arcs + (state[bv.WANTED] if status == bv.NEEDS_ROOM else 0) > stated:
                raise InputError(
                    f"{path} is damaged at node {state[bv.NODE]:,}, or is not a BV graph. Download it again"
                )
            yield from _arcs(starts[kept : held + 1], lists, int(state[bv.NODE]) - held + kept)
            # Keep the lists that later ones may copy from, and make room for the next.
            state[bv.HELD] = kept = min(held, window)
            recent = lists[starts[held - kept] : starts[held]]
            starts[: kept + 1] = starts[held - kept : held + 1] - starts[held - kept]
            if (wanted := len(recent) + 2 * int(state[bv.WANTED])) > len(lists):
                run.budget.require(6 * wanted, f"a node with {state[bv.WANTED]:,} successors in {path}")
                lists = zeros(wanted * 3 // 2, np.uint32)
            lists[: len(recent)] = recent
    if arcs != stated:
        raise InputError(
            f"{path} holds {arcs:,} arcs but its properties state {stated:,}. Download both again"
        )
    yield from declare_range(0, nodes)


def _arcs(starts: np.ndarray, lists: np.ndarray, first_node: int) -> Iterator[Pairs]:
    for entry in range(int(starts[0]), int(starts[-1]), BATCH_EDGES):
        index = int(np.searchsorted(starts, entry, "right")) - 1
        pairs = np.empty(2 * min(BATCH_EDGES, int(starts[-1]) - entry), np.int64)
        bv.expand(starts[index:], lists, first_node + index, entry, pairs)
        yield Pairs(pairs)
