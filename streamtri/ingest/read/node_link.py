"""Node-link JSON, as NetworkX and D3 have it; and Graphviz's DOT, which its library turns into that."""

import json
import re
from collections.abc import Iterator
from typing import Any

from streamtri.errors import InputError, import_extra
from streamtri.ingest.batches import Batch
from streamtri.ingest.read.graph_files import GraphFile
from streamtri.ingest.read.graph_objects import SIDE_ATTRIBUTES
from streamtri.ingest.read.loaders import run_loader
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import TextStream
from streamtri.units import MIB

# The most memory that loading takes, for each byte of a file.
_JSON_GROWTH, _DOT_GROWTH = 32, 200
_GRAPHVIZ_BYTES = 48 * MIB


def read_json(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    return _read_node_link(stream.whole(_JSON_GROWTH), GraphFile(plan, reading, "node-link JSON"))


def read_dot(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """A short file can stand for any number of edges, as in {a b} -> {c d}, so the loader's memory is capped."""
    text, run = stream.whole(_DOT_GROWTH), reading.run
    import_extra("pygraphviz", "formats", "reading DOT")
    if len(re.findall(rb"(?im)^[ \t]*(strict\s+)?(di)?graph\b[^\n\[{]*\s*\{", text)) > 1:
        raise InputError(f"{plan.name} holds several graphs; save one alone")
    memory = _GRAPHVIZ_BYTES + _DOT_GROWTH * len(text)
    run.budget.require(memory, f"{plan.name}, which unlike an edge list is loaded whole")
    (copy := run.scratch.path()).write_bytes(text)
    found = run_loader("dot", plan.name, str(copy), str(memory), plan.value_key)
    copy.unlink()
    run.budget.require(_JSON_GROWTH // 2 * len(found), f"the edges of {plan.name}")
    return _read_node_link(found, GraphFile(plan, reading, "DOT"))


def _members(whole: dict[str, Any], graph: GraphFile, *keys: str) -> Iterator[dict[str, Any]]:
    """The objects of a list. Cytoscape and graphology keep their attributes one level down."""
    members: Any = next((whole[key] for key in keys if key in whole), [])
    if not isinstance(members, list) or not all(isinstance(each, dict) for each in members):
        raise graph.invalid(f"its {keys[0]} are not a list of objects")
    for each in members:
        inner = each.get("data", each.get("attributes"))
        yield inner | each if isinstance(inner, dict) else each


def _id(value: Any) -> Any:
    """NetworkX writes a tuple as a list."""
    return str(tuple(value)) if isinstance(value, list) else value


def _read_node_link(text: bytes, graph: GraphFile) -> Iterator[Batch]:
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise graph.invalid(str(error)) from None
    if isinstance(whole, dict) and isinstance(whole.get("elements"), dict):  # as Cytoscape has it
        whole = whole | whole["elements"]
    if not isinstance(whole, dict) or not whole.keys() & {"links", "edges"}:
        raise InputError(
            f"{graph.name} is JSON without 'links' or 'edges', which cannot be read; export it as node-link data"
        )
    nodes, links = list(_members(whole, graph, "nodes")), list(_members(whole, graph, "links", "edges"))
    ids = [_id(each.get("id", each.get("key", each.get("name")))) for each in nodes]
    ends = [_id(each.get(end)) for each in links for end in ("source", "target")]
    # In D3's older form, the ends are places in the list of nodes.
    by_place = int not in map(type, ids) and all(type(each) is int and 0 <= each < len(ids) for each in ends)
    for place, id in enumerate(ids):
        graph.labels["id"][position := graph.node(place if by_place else id)] = id
        for attribute in nodes[place].keys() & SIDE_ATTRIBUTES:
            graph.labels[attribute][position] = nodes[place][attribute]
    declared = len(graph.positions)
    for source, target, link in zip(ends[0::2], ends[1::2], links, strict=True):
        graph.edge(source, target, link.get("undirected", whole.get("directed") is False) is True, link)
    if declared:
        graph.doubt_nodes_after(declared)
    return graph.batches(*["id"] * bool(by_place))
