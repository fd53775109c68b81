"""Recognising a text's format, by its marks, its name and its first lines."""

import os
import re
from collections.abc import Sequence

from streamtri.errors import InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.lines import Head, Line, texts_after
from streamtri.ingest.sniff.metis import looks_like_metis

_XML = rb"(?s)\s*+(?><\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^\[>]*(\[.*?\]\s*)?>\s*)*+"
_REMARKS = rb"(?>[%#][^\n]*\n|\s)*+"
_MARKS = {
    rb"(?i)\s*%+\s*MatrixMarket": "mtx",
    rb"\s*(Weighted)?AdjacencyGraph\s": "ligra",
    rb"(?i)\s*(node|edge)def>": "gdf",
    rb"(?:\s*+[c#%].*+)*+\s*+p[ \t]+[a-z]\S*[ \t]+\d+[ \t]+\d+\s": "dimacs",
    rb"\s*t[ \t]+(#|\d+)[ \t]+\d+\s+v[ \t]+\d": "dimacs",
    _XML + rb"<(\w+:)?graphml\b": "graphml",
    _XML + rb"<(\w+:)?gexf\b": "gexf",
    rb"(?i)" + _REMARKS + rb"\*(vertices|network)\s": "pajek",
    _REMARKS + rb'(?>(?!graph\b)[A-Za-z]\w*[ \t]+("[^"]*"|[\d.]+)\s+)*+graph\s*\[\s': "gml",
    rb'\s*\{\s*"[^"]*"\s*:': "json",
    rb'(?is)(?>\s+|/\*.*?\*/|(//|#)[^\n]*)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.\x80-\xff-]+)?\s*\{': "dot",
}
_SUFFIXES = {"adj": "adjacency", "adjlist": "adjacency", "sif": "sif", "graph-txt": "graph-txt"}


def marked_format(data: bytes) -> str | None:
    """The format whose mark a text starts with."""
    return next((name for mark, name in _MARKS.items() if re.match(mark, data)), None)


def evident_format(head: Head, lines: Sequence[Line], given: ReadSettings) -> str | None:
    """The format, unless the text is a table or lists without a name that says so."""
    if marked := marked_format(head.data):
        return marked
    _refuse_dl(head)
    suffixes = os.path.basename(head.name).lower().split(".")[1:]
    if not given.columns and (named := [_SUFFIXES[each] for each in suffixes if each in _SUFFIXES]):
        return named[0]
    is_table = bool(given.columns) or given.header is not None
    if not lines or (numbered := _after_counts(head, lines, suffixes, is_table)):
        return numbered if lines else None
    if given.columns or given.comments is not None:
        return None
    _refuse_lgl(head)
    is_sif = all(re.fullmatch(r"[^\t]+\s(pp|pd)\s.+|\S+", line.text) for line in lines)
    return "sif" if is_sif and len(lines[0].text.split()) > 2 and given.value_column is None else None


def _refuse_dl(head: Head) -> None:
    """The header of UCINET's DL would pass for a title."""
    if re.match(rb"(?is)\s*dl[\s,]+((n|nr|nc|nm|format)\s*=|.*?\bdata\s*:\s)", head.data):
        raise InputError(
            f"{head.name} is in UCINET's DL format, which cannot be read; export it as Pajek, or as a list of edges"
        )


def _refuse_lgl(head: Head) -> None:
    """LGL starts each node's list with "# node", which would pass for a comment."""
    if re.match(rb"# \S+\r?\n", head.data):
        nodes = set(re.findall(rb"(?m)^# (\S+)\r?\n(?!#)", head.data))
        if len(nodes & set(re.findall(rb"(?m)^[^#\s]+", head.data))) > max(1, len(nodes) // 4):
            raise InputError(
                f"{head.name} is in the LGL format, which cannot be read; save it as an edge list (ncol), "
                "or pass --format edgelist if its '#' lines are comments"
            )


def _after_counts(head: Head, lines: Sequence[Line], suffixes: list[str], is_table: bool) -> str | None:
    """The format, if the first line counts the nodes. `is_table` says that the user's options speak of columns."""
    if not re.fullmatch(r"[0-9\s]{1,100}", lines[0].text):
        return None
    first = lines[0].text.split()
    if len(first) == 1:
        return "graph-txt" if not is_table and _looks_like_graph_txt(head, lines[0]) else None
    by_name = bool({"graph", "metis"} & set(suffixes)) and not is_table
    all_pairs = all(len(line.text.split()) == 2 for line in lines)
    # A METIS file of two-word lines is a set of cycles, so its header states as many edges as nodes.
    may_be_metis = by_name or not all_pairs or (first[0] == first[1] and not is_table)
    if may_be_metis and looks_like_metis(head, by_name):
        if by_name or not all_pairs:
            return "metis"
        raise InputError(
            f"{head.name} is valid both as METIS and as an edge list; pass --format metis or --format edgelist"
        )
    return "mtx" if "mtx" in suffixes and len(first) == 3 and first[0] == first[1] else None


def _looks_like_graph_txt(head: Head, header: Line) -> bool:
    """Whether a line follows for each node, and those are neither edges nor lists that each start with their node."""
    texts = texts_after(head, header, "%#")
    nodes, rows = int(header.text), [re.sub(r":[^\s,]+|,", " ", text).split() for text in texts]
    are_nodes = all(word.isdecimal() and int(word[:20]) < nodes for row in rows for word in row)
    if any(rows[nodes:]) or not are_nodes:
        return False
    if any(":" in text for text in texts):
        return True
    if nodes > 2 and {len(row) for row in rows if row} == {nodes} and len(set(rows[0])) < nodes:
        raise InputError(
            f"{head.name} seems to be an adjacency matrix below its size; remove line {header.number}, "
            "or pass --format graph-txt if each line lists a node's neighbours"
        )
    firsts, are_pairs = [row[0] for row in rows if row], set(map(len, rows)) == {2}
    if head.complete:
        return len(rows) >= nodes and not are_pairs and (len(rows) == nodes or len(set(firsts)) < len(firsts))
    return not are_pairs and len(set(firsts)) < len(rows)
