"""GraphML and GEXF, streamed. Only nodes, edges and what may name or weigh them are kept; namespaces are ignored."""

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from streamtri.errors import InputError
from streamtri.ingest.batches import Batch
from streamtri.ingest.read.graph_files import GraphFile
from streamtri.ingest.read.graph_objects import SIDE_ATTRIBUTES
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import PADDING, TextStream
from streamtri.units import MIB

_MOST_DEPTH = 200
_MOST_TAG_BYTES = 4 * MIB
_BOTH_WAYS = {
    "undirected": True,
    "mutual": True,
    "false": True,
    "0": True,
    "directed": False,
    "true": False,
    "1": False,
}


class _Elements:
    """What expat calls. `_open` has the tag and the attributes of each element that has begun and not ended."""

    def __init__(self, graph: GraphFile, parser: Any, is_graphml: bool) -> None:
        self._graph, self._parser, self._is_graphml = graph, parser, is_graphml
        self._open: list[tuple[str, dict[str, Any]]] = [("", {})]
        self._titles: dict[tuple[str, str], str] = {}  # of the attributes, by "node" or "edge" and their id
        self._defaults: dict[str, str] = {}  # of edges' attributes
        self._both_ways, self._text, self._has_graph = [False], "", False

    def start(self, name: str, attributes: dict[str, Any]) -> None:
        tag, (parent, outer) = name.rpartition(":")[2], self._open[-1]
        self._open.append((tag, attributes))
        if len(self._open) > _MOST_DEPTH:
            raise self._graph.invalid(f"its elements are nested more than {_MOST_DEPTH} deep")
        if tag == "node" and parent in ("graph", "nodes"):
            attributes["position"] = self._graph.node(attributes.get("id"))
        elif tag == "edge":
            own = {"weight": attributes["weight"]} if "weight" in attributes else {}
            attributes["values"] = self._defaults | own
        elif tag == "attvalue" and self._open[-3][0] == "edge":
            key = attributes.get("for", attributes.get("id", ""))
            self._set_value(self._open[-3][1], self._titles.get(("edge", key), key), attributes.get("value"))
        elif tag == "attvalue" and "position" in self._open[-3][1]:
            key = attributes.get("for", attributes.get("id", ""))
            if (title := self._titles.get(("node", key), key)) in SIDE_ATTRIBUTES:
                self._graph.labels[title][self._open[-3][1]["position"]] = attributes.get("value")
        elif tag == "data" or tag == "default":
            self._text, self._parser.CharacterDataHandler = "", self._add_text
        elif tag in ("key", "attribute"):
            key, kind = attributes.get("id", ""), attributes.get("for", outer.get("class", "all"))
            title = attributes["title"] = attributes.get("attr.name", attributes.get("title", key))
            attributes["of edges"] = kind in ("edge", "all")
            self._titles |= {(each, key): title for each in ("node", "edge") if kind in (each, "all")}
        elif tag == "graph":
            if self._has_graph and len(self._open) == 3:
                raise self._graph.invalid("it holds several graphs; export one")
            kind = attributes.get("edgedefault", attributes.get("defaultedgetype", ""))
            self._both_ways.append(_BOTH_WAYS.get(kind, not self._is_graphml or self._both_ways[-1]))
            self._has_graph = True
        elif tag == "hyperedge":
            raise self._graph.invalid("it holds hyperedges; export a plain graph")

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text)[:10_000]

    def _set_value(self, edge: dict[str, Any], title: str, value: Any) -> None:
        """A value that changes over time is no one weight, so it is made a bad one."""
        given = edge.setdefault("given", {})
        value = value if given.get(title, value) == value else f"{given[title]}, then {value}"
        edge["values"][title] = given[title] = value

    def end(self, name: str) -> None:
        (tag, attributes), (parent, outer) = self._open.pop(), self._open[-1]
        if tag == "edge" and parent in ("graph", "edges"):
            kind, ends = attributes.get("directed", attributes.get("type", "")), ("source", "target")
            source, target = map(attributes.get, ends)
            self._graph.edge(source, target, _BOTH_WAYS.get(kind, self._both_ways[-1]), attributes["values"])
        elif tag == "data" or tag == "default":
            self._parser.CharacterDataHandler, key = None, attributes.get("key", "")
            title = self._titles.get((parent, key), key)
            if tag == "default" and outer.get("of edges") and self._graph.may_be_value(outer["title"]):
                self._defaults[outer["title"]] = self._text
            elif parent == "edge" and self._text.strip():
                outer["values"][title] = self._text
            elif "position" in outer and title in ("name", "id", *SIDE_ATTRIBUTES):
                self._graph.labels[title][outer["position"]] = self._text
        elif tag == "graph":
            self._both_ways.pop()


def read_xml(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    def refuse_entities(*_: object) -> None:
        raise InputError(
            f"{plan.name} defines XML entities, which can stand for any size or file; remove them"
        )

    graph = GraphFile(plan, reading, "GraphML" if plan.format == "graphml" else "GEXF")
    # What the stream has decoded is UTF-8, whatever the file declares.
    parser = expat.ParserCreate("utf-8" if stream.encoding != "utf-8" or reading.given.encoding else None)
    elements, fed = _Elements(graph, parser, plan.format == "graphml"), 0
    parser.StartElementHandler, parser.EndElementHandler = elements.start, elements.end
    parser.EntityDeclHandler, parser.buffer_text = refuse_entities, True
    try:
        for chunk in stream.chunks(lambda _, length: length):
            parser.Parse(chunk[:-PADDING].tobytes())
            graph.check_room()
            if (fed := fed + len(chunk) - PADDING) - parser.CurrentByteIndex > _MOST_TAG_BYTES:
                raise graph.invalid(f"a tag or a comment is longer than {_MOST_TAG_BYTES // MIB} MiB")
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two are for its encoding.
        raise graph.invalid(str(error)) from None
    # igraph and others number the nodes n0, n1... and keep their names apart.
    return graph.batches(*(("name", "id") if "n0" in graph.positions else ()))
