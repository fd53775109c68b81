"""The .properties file of a BV graph, which gives its size and its codes."""

import re
from typing import NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.read.webgraph import bv_decoder as bv
from streamtri.ingest.sources.byte_stream import damage_explained, open_raw

_FIELDS = {
    "OUTDEGREES": bv.DEGREE_CODE,
    "REFERENCES": bv.REFERENCE_CODE,
    "BLOCK_COUNT": bv.BLOCK_COUNT_CODE,
    "BLOCKS": bv.BLOCK_CODE,
    "INTERVALS": bv.INTERVAL_CODE,
    "RESIDUALS": bv.RESIDUAL_CODE,
}
_MOST_WINDOW = 1 << 16


class Properties(NamedTuple):
    choices: list[np.ndarray]  # the decoder's settings, of which two may fit the flags
    nodes: int
    arcs: int
    offsets_code: int
    longest_chain: int | None  # of lists that each copy from another, where that is stated


def read_properties(path: str) -> Properties:
    with damage_explained(path), open_raw(path) as file:
        text = file.read(1 << 22).decode("latin-1")
    lines = (re.split("[=:]", line, maxsplit=1) for line in text.splitlines())
    found = {line[0].strip(): line[1].strip() for line in lines if len(line) == 2}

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
    settings[bv.LITTLE] = found.get("endianness") == "little"
    codes = {"UNARY": bv.UNARY, "GAMMA": bv.GAMMA, "DELTA": bv.DELTA, "ZETA": number("zetak", 1, 16, "3")}
    codes |= {f"ZETA{k}": k for k in range(1, 17)}
    settings[list(_FIELDS.values())] = bv.GAMMA, bv.UNARY, bv.GAMMA, bv.GAMMA, bv.GAMMA, codes["ZETA"]
    flags = found.get("compressionflags", "")
    for flag in flags.replace("|", " ").split():
        field, _, code = flag.rpartition("_")
        if field in _FIELDS and code in codes:
            settings[_FIELDS[field]] = codes[code]
        elif field != "OFFSETS":
            raise InputError(
                f"{path}: the compression flag {flag} is not supported; recompress with default codes"
            )
    # In Java's WebGraph a BLOCKS flag is for the blocks' lengths. In Rust's, which states the endianness, it is
    # for their count too.
    choices = [settings]
    if "BLOCK_COUNT" not in flags and settings[bv.BLOCK_CODE] != bv.GAMMA:
        choices.insert("endianness" not in found, settings.copy())
        choices["endianness" not in found][bv.BLOCK_COUNT_CODE] = settings[bv.BLOCK_CODE]
    chain = found.get("maxrefcount", "")
    offsets_code = bv.DELTA if "OFFSETS_DELTA" in flags else bv.GAMMA
    longest = int(chain) if re.fullmatch(r"[0-9]{1,9}", chain) else None
    return Properties(choices, int(settings[bv.NODES]), number("arcs", 0, 2**62), offsets_code, longest)
