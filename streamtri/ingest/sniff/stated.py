"""Plans for the text formats whose header states their size and layout."""

import re
from dataclasses import replace
from itertools import islice

from streamtri.errors import InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.edges import edges_plan
from streamtri.ingest.sniff.lines import Head, data_lines, head_lines, holds_data, split
from streamtri.ingest.sniff.metis import find_header
from streamtri.ingest.sniff.plan import SAMPLE_ROWS, Dialect, Plan, Sample


def _mtx(head: Head, given: ReadSettings) -> Plan:
    banner = head.data.lstrip()[:200].decode(errors="replace").lower().partition("\n")[0]
    traits = set(banner.split() if "matrixmarket" in banner else ())
    dense, symmetric = "array" in traits, bool(traits & {"symmetric", "skew-symmetric", "hermitian"})
    lines = data_lines(head, None, 2)
    numbers = lines[0].text.split() if lines else []
    place = f"{head.name}, line {lines[0].number}" if lines else head.name
    if len(numbers) != 3 - dense or not all(each.isdecimal() and len(each) < 40 for each in numbers):
        raise InputError(f"{place}: expected Matrix Market's 'rows columns entries'; check --format")
    rows, columns, *entries = map(int, numbers)
    if symmetric and rows != columns:
        raise InputError(f"{place}: a {rows} x {columns} matrix cannot be symmetric; mend its first lines")
    if (dense or given.weighted) and traits & {"complex", "skew-symmetric"}:
        raise InputError(
            f"{head.name} has complex or skew-symmetric values; save it as real, general coordinates"
        )
    value = None if "pattern" in traits or len(lines[-1].text.split()) < 3 else 2
    plan = Plan(head.name, "mtx", Dialect(skip=lines[0]), value=value, nodes=range(1, rows + 1))
    plan = replace(plan, targets=range(1, columns + 1), two_mode=rows != columns)
    return replace(plan, entries=entries, both_ways=symmetric, may_mirror=not symmetric)


def _dimacs(head: Head, given: ReadSettings) -> Plan:
    """A letter starts each line: "p edge n m" and then "e u v"; or "t n m", "v" and "e"."""
    not_edges = "cdnvx#%"  # comments, and lines about nodes
    lines = data_lines(head, not_edges, 2)
    header = lines and re.fullmatch(r"\s*(p\s+\S+|t)\s+([0-9]{1,30})\s+([0-9]{1,30})\s*", lines[0].text)
    if not header:
        raise InputError(
            f"{head.name} does not start with 'p edge NODES EDGES' or 't NODES EDGES'; "
            "for one graph of 'v' and 'e' lines, pass --format edgelist --comments tv --columns 2,3"
        )
    nodes, edges, least = int(header[2]), int(header[3]), int(header[1] != "t")
    first = lines[1].text.split() if len(lines) > 1 else ["e"]
    tagged, are_edges = int(not first[0].isdecimal()), first[0] != "a"  # PACE's files leave out the "e".
    value = tagged + 2 if given.has_values and least and len(first) > tagged + 2 else None
    # Some files count each edge from both ends.
    entries = [edges, edges // 2] if are_edges and not edges % 2 else [edges]
    plan = Plan(head.name, "dimacs", Dialect(comments=not_edges, skip=lines[0]), value=value, entries=entries)
    plan = replace(plan, ends=(tagged, tagged + 1), nodes=range(least, least + nodes))
    return replace(plan, both_ways=are_edges, may_mirror=are_edges)


def _metis(head: Head, given: ReadSettings) -> Plan:
    if (header := find_header(head)) is None:
        raise InputError(f"{head.name}, line 1: expected METIS's 'nodes edges [format]'; check --format")
    dialect = Dialect(comments="%#", skip=header.line, leading=header.leading, paired=header.stride == 2)
    entries = [2 * header.edges, *[header.edges] * header.multigraph]
    return Plan(head.name, "metis", dialect, nodes=range(1, header.nodes + 1), entries=entries)


def _graph_txt(head: Head, given: ReadSettings) -> Plan:
    """WebGraph's ASCII form; and the WEBSPAM host graphs, which add weights to it."""
    lines = data_lines(head, "%#", 2, partial=True)
    if not lines or not lines[0].text.strip().isdecimal() or len(lines[0].text) > 40:
        raise InputError(f"{head.name}, line 1: expected the number of nodes; check --format")
    paired = ":" in lines[-1].text
    dialect = Dialect(" \t," + ":" * paired, comments="%#", skip=lines[0], paired=paired)
    return Plan(head.name, "graph-txt", dialect, nodes=range(int(lines[0].text)), may_mirror=True)


def _ligra(head: Head, given: ReadSettings) -> Plan:
    header = re.match(rb"\s*(Weighted)?AdjacencyGraph\s+(\d{1,30})\s+(\d{1,18})(\s|$)", head.data)
    if header is None:
        raise InputError(f"{head.name} does not start with 'AdjacencyGraph NODES ARCS'; check --format")
    dialect = Dialect(comments="", paired=bool(header[1]))
    nodes, arcs = int(header[2]), int(header[3])
    return Plan(head.name, "ligra", dialect, nodes=range(nodes), entries=[arcs], may_mirror=True)


def _gdf(head: Head, given: ReadSettings) -> Plan:
    """As GUESS and Gephi write it: a table of nodes after "nodedef>", then one of edges after "edgedef>"."""
    lines = (line for line in head_lines(head) if holds_data(line, given.comments))
    header = next((line for line in lines if line.text.lower().startswith("edgedef>")), None)
    if header is None:
        raise InputError(
            f"{head.name} has no line that starts with 'edgedef>'; it may be cut short, or need another --format"
        )
    headings = [each.partition(" ")[0] for each in split(header.text.partition(">")[2], ",")]
    rows = [split(line.text, ",", "'") for line in islice(lines, SAMPLE_ROWS)]
    plan = edges_plan(Sample(head.name, rows, None, headings), replace(given, ids=given.ids or "names"))
    return replace(plan, format="gdf", dialect=Dialect(",", "'", given.comments, header))


STATED = {
    "mtx": _mtx,
    "dimacs": _dimacs,
    "metis": _metis,
    "graph-txt": _graph_txt,
    "ligra": _ligra,
    "gdf": _gdf,
}
