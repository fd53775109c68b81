"""Recognising a METIS graph, and what its header says."""

import re
from typing import NamedTuple

from streamtri.ingest.sniff.lines import Head, Line, head_lines, is_comment, texts_after


class Header(NamedTuple):
    line: Line
    nodes: int
    edges: int
    leading: int  # a node's size and weights, before its neighbours
    stride: int  # 2 where each neighbour is followed by a weight
    multigraph: bool = False  # as DIMACS 10 marks one: `edges` may then count the entries of all lists


def find_header(head: Head) -> Header | None:
    lines = head_lines(head)
    line = next((each for each in lines if each.text.strip() and not is_comment(each.text, "%#")), None)
    words = line.text.split() if line else []
    if line is None or not re.fullmatch(r"[0-9]{1,39}( [0-9]{1,39}){1,3}", " ".join(words)):
        return None
    flags = (words[2] if len(words) > 2 else "").zfill(3)
    weights = int(words[3]) if len(words) > 3 else 1
    if len(flags) != 3 or set(flags) - {"0", "1"} or weights > 2**20:
        return None
    leading = int(flags[0]) + int(flags[1]) * weights
    header = Header(line, int(words[0]), int(words[1]), leading, 1 + int(flags[2]))
    is_multigraph = words[2:] == ["100"] and _is_multigraph(head, header)
    return header._replace(leading=0, multigraph=True) if is_multigraph else header


def _is_multigraph(head: Head, header: Header) -> bool:
    """To METIS the format 100 means that each line starts with a size, but to DIMACS 10 a multigraph."""
    rows = [text.split() for text in texts_after(head, header.line, "%#")]
    if head.complete and sum(len(row[1:]) for row in rows) != 2 * header.edges:
        return True

    def one_way(leading: int) -> int:
        arcs = {(str(node), word) for node, row in enumerate(rows, 1) for word in row[leading:]}
        seen = set(map(str, range(1, len(rows) + 1)))
        return sum(b in seen and (b, a) not in arcs for a, b in arcs)

    return one_way(0) < one_way(1) or [] in rows[:-1]


def looks_like_metis(head: Head, by_name: bool) -> bool:
    """Whether the first lines are a header and symmetric lists. A METIS file name lowers the bar."""
    header = find_header(head)
    if header is None:
        return False
    rows = [text.split() for text in texts_after(head, header.line, "%#")]
    if by_name and (len(set(map(len, rows))) != 1 or len(rows) == header.nodes):
        return True
    if any(rows[header.nodes :]):
        return False
    lists = [row[header.leading :: header.stride] for row in rows]
    if not all(word.isdecimal() and len(word) < 20 for row in lists for word in row):
        return False
    arcs = {(node, int(word)) for node, row in enumerate(lists, 1) for word in row}
    are_edges = all(1 <= b <= header.nodes and (a != b or header.multigraph) for a, b in arcs)
    if not are_edges or any(b <= len(rows) and (b, a) not in arcs for a, b in arcs):
        return False
    if head.complete and len(rows) >= header.nodes:
        return header.multigraph or len(arcs) == 2 * header.edges > 0
    return sum(b <= len(rows) for _, b in arcs) > (2 if len(set(map(len, rows))) > 1 else 50)
