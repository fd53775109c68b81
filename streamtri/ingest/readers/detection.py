"""Recognising a source's format by its content, and the table of formats."""

import importlib
import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch, Reading
from streamtri.ingest.readers.dialect import head_lines, is_comment
from streamtri.ingest.readers.text_stream import TextStream, open_text

# Readers are imported on use, since importing one loads its kernels.
_TEXT_READERS = {
    "edgelist": "edge_list.read_edge_list",
    "mtx": "matrix_market.read_matrix_market",
    "metis": "metis.read_metis",
    "adjacency": "adjacency.read_adjacency",
}
_FILE_READERS = {"bv": "webgraph.read_webgraph", "parquet": "arrays.read_parquet", "npy": "arrays.read_npy"}
_MAGIC = {b"PAR1": "parquet", b"\x93NUMPY": "npy"}
_CONVERT = "which cannot be read; export its edges as a list"
_NOT_GRAPHS = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run 'git lfs pull'",
    rb"(?is)\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype html|html|head|body|error)[\s>]": (
        "a web page, probably an error page saved in place of the data; download it again"
    ),
    rb"\s*<(\?xml|graphml|gexf)": f"XML, {_CONVERT}",
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"\x89HDF": "an HDF5 file; a store needs no import, and cannot be compressed or piped",
    rb"(?i)\s*\*(vertices|network)\s": f"a Pajek file, {_CONVERT}",
    rb"(?s)\s*(Creator [^\n]*\s*)?graph\s*\[\s": f"GML, {_CONVERT}",
    rb"\s*(strict )?(di)?graph\b[^\n]*\{": f"Graphviz text, {_CONVERT}",
    rb'\s*(\[\s*[\[{]|\{\s*")': f"JSON, {_CONVERT}",
    rb"(c\b[^\n]*\n)*p (edge|sp|col) ": "a DIMACS file; keep its edge lines and pass --columns 2,3",
    rb"% bip\b": (
        "a bipartite KONECT graph, whose two columns number different nodes, so it has no triangles; "
        "pass --format edgelist to treat equal numbers as one node"
    ),
}


def _load(name: str) -> Any:
    module, _, function = name.partition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def webgraph_basename(path: str) -> str | None:
    """The basename, where `path` names a BV graph by either file or by the basename itself."""
    stem, suffix = os.path.splitext(path)
    if suffix == ".properties" or (suffix == ".graph" and os.path.isfile(f"{stem}.properties")):
        return stem
    has_part = os.path.isfile(f"{path}.properties") or os.path.isfile(f"{path}.graph")
    return path if has_part and not os.path.exists(path) else None


def read_file(path: str, reading: Reading) -> Iterator[Batch]:
    chosen = reading.format or _file_format(path)
    if chosen in _FILE_READERS:
        if path == "-":
            raise InputError(f"{chosen} cannot be read from a pipe; save it to a file")
        _record(chosen, reading)
        if chosen == "bv":
            path = webgraph_basename(path) or path.removesuffix(".graph")
            if os.path.isfile(f"{path}.graph"):
                with open(f"{path}.graph", "rb") as file:
                    _refuse_other_files(f"{path}.graph", file.read(512))
        yield from _load(_FILE_READERS[chosen])(path, reading)
        return
    with open_text(path, reading) as stream:
        chosen = chosen or _text_format(stream, reading)
        _record(chosen, reading)
        if stream.encoding != "utf-8":
            reading.note(f"the text is {stream.encoding}")
        yield from _load(_TEXT_READERS[chosen])(stream, reading)


def _record(chosen: str, reading: Reading) -> None:
    if chosen not in reading.formats:
        reading.formats.append(chosen)


def _file_format(path: str) -> str | None:
    if webgraph_basename(path):
        return "bv"
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        start = file.read(8)
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def _refuse_other_files(name: str, head: bytes) -> None:
    for pattern, what in _NOT_GRAPHS.items():
        if re.match(pattern, head[:4096]):
            raise InputError(f"{name} is {what}")


def refuse_non_text(stream: TextStream) -> None:
    _refuse_other_files(stream.name, stream.head)
    if stream.head.startswith(tuple(_MAGIC)):
        raise InputError(
            f"{stream.name} is Parquet or .npy, which must be an uncompressed file; save it as one"
        )
    if len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1e]", stream.head[:4096])) > len(stream.head[:4096]) // 50:
        hint = "; a BV graph needs its .properties file beside it" if stream.name.endswith(".graph") else ""
        raise InputError(f"{stream.name} is binary data in no known format{hint}")


def _text_format(stream: TextStream, reading: Reading) -> str:
    if re.match(rb"(?i)\s*%+\s*MatrixMarket", stream.head):
        return "mtx"
    if not reading.delimiter:
        refuse_non_text(stream)
    if reading.columns or reading.delimiter or reading.header is not None:
        return "edgelist"
    suffixes = os.path.basename(stream.name).lower().split(".")[1:]
    if {"adj", "adjlist"} & set(suffixes):
        return "adjacency"
    lines = [
        line.text
        for line in islice(head_lines(stream), 2000)
        if line.text.strip() and not is_comment(line.text, None)
    ]
    if not lines or not re.fullmatch(r"[-\d\s]+|\S+:(\s.*)?|\d+:[\d\s,]*", lines[0]):
        return "edgelist"
    rows = [line.split() for line in lines]
    widths = Counter(map(len, rows))
    if all(re.match(r"\s*(\S+:(\s|$)|\d+:[\d\s,]*$)", line) for line in lines):
        return "adjacency"
    by_name = bool({"graph", "metis"} & set(suffixes))
    # A METIS file of two-word lines is a set of cycles, so its header states as many edges as nodes.
    may_be_metis = by_name or set(widths) != {2} or rows[0][0] == rows[0][1]
    if may_be_metis and _load("metis.looks_like_metis")(stream, by_name):
        if by_name or set(widths) != {2}:
            return "metis"
        raise InputError(
            f"{stream.name} is valid both as METIS and as an edge list; pass --format metis or --format edgelist"
        )
    if "mtx" in suffixes and len(rows[0]) == 3 and rows[0][0] == rows[0][1]:
        return "mtx"
    ragged = len(widths) > 1 and max(widths) > 2 and len({row[0] for row in rows}) == len(rows)
    if ragged and all(re.fullmatch(r"-?\d+", word) for row in rows for word in row):
        if len(widths) > 2:
            return "adjacency"
        if min(widths) > 1:
            raise InputError(
                f"{stream.name} has lines of different lengths, so it may be adjacency lists or edges with "
                "further columns; pass --format adjacency or --format edgelist"
            )
    return "edgelist"
