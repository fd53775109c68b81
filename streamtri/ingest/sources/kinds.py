"""What kind of file a path holds, by the marks at its start."""

import os
import re

from streamtri.errors import InputError
from streamtri.ingest.sources.byte_stream import beside, can_reopen, open_bytes

MARK_BYTES = 4096
ARCHIVES = ("zip", "tar")
_BINARY = {
    "parquet": rb"PAR1[\0-\x08\x0e-\x1f]",
    "npy": rb"\x93NUMPY",
    "feather": rb"ARROW1\0\0|FEA1\0|\xff\xff\xff\xff(?s:..)\0\0",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "tar": rb"(?s).{257}ustar {0,2}\0",
}
WEB_PAGE = rb"(?is)(\xef\xbb\xbf)?\s*+(<\?xml[^>]*>\s*)?(?><!--.*?-->\s*)*+<(!doctype html|html|head|body|error)[\s>]"
_CONVERT = "which cannot be read; export its edges as a list"
_NOT_GRAPHS = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run 'git lfs pull'",
    WEB_PAGE: "a web page, probably an error page saved in place of the data; download it again",
    rb"\s*<\?xml": f"XML that is neither GraphML nor GEXF, {_CONVERT}",
    rb"\x89HDF": "an HDF5 file; a store needs no import, and cannot be compressed, piped or read from a server",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it first",
    rb"\xe2\x9b\xbe gt": f"in graph-tool's own format, {_CONVERT}",
    rb"\x80[\x02-\x05]": "a Python pickle; if you trust it, load it and pass the object",
    rb"(?:\d+ [^\d\s].*\n)++#\r?\n\d+ \d": "in the Trivial Graph Format; keep only the lines after the #",
    rb"\s*(\[\s*[\[{]|\[\d+,[^\[\n]*\[\[)": f"a JSON list, {_CONVERT}",
}


def webgraph_basename(path: str) -> str | None:
    """The basename, where `path` names a BV graph by either file or by the basename itself."""
    stem, suffix = os.path.splitext(path)
    if suffix == ".properties" or (suffix == ".graph" and beside(path, f"{stem}.properties")):
        return stem
    if beside(path, path) or os.path.exists(path):
        return None
    return str(path) if beside(path, f"{path}.properties") or beside(path, f"{path}.graph") else None


def can_read_again(path: str) -> bool:
    return can_reopen(path) or bool(webgraph_basename(path))


def kind_of(head: bytes, name: str) -> str | None:
    """The binary format or archive that starts so, or None for text."""
    kind = next((kind for kind, start in _BINARY.items() if re.match(start, head)), None)
    if kind != "zip":
        return kind
    first, name = head[30 : 30 + int.from_bytes(head[26:28], "little")], name.lower()
    if re.match(rb"\[Content_Types\]|_rels/|docProps/|xl/", first) or name.endswith((".xlsx", ".xlsm")):
        return "xlsx"
    return "npz" if first.endswith(b".npy") and not name.endswith(".zip") else "zip"


def file_kind(path: str) -> str | None:
    """The same for a path, without disturbing a pipe."""
    if webgraph_basename(path):
        return "bv"
    if not can_reopen(path):
        return None
    with open_bytes(path) as source:
        return kind_of(source.read(MARK_BYTES), path)


def refuse_other_files(name: str, head: bytes, *, binary: bool = True) -> None:
    """Say what a file is, if it is known to be neither a table nor a graph that can be read; or if it is `binary`."""
    head = head[:MARK_BYTES]
    for pattern, what in _NOT_GRAPHS.items():
        if re.match(pattern, head):
            raise InputError(f"{name} is {what}")
    if binary and len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1e]", head)) > len(head) // 50:
        hint = "; a BV graph needs its .properties file beside it" if ".graph" in name else ""
        raise InputError(f"{name} is binary data in no known format{hint}")
