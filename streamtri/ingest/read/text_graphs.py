"""GML and Pajek. Only nodes, edges and what may name or weigh them are kept."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import Batch
from streamtri.ingest.read.graph_files import GraphFile
from streamtri.ingest.read.graph_objects import SIDE_ATTRIBUTES
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.lines import is_number
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sources.text_stream import TextStream

_GML_PAIR = re.compile(r'(?:\s|#.*)*+(?:(\])|([A-Za-z_][\w.]*)\s*+(?:(\[)|"([^"]*)"|([^\s\[\]"]+))|(\S)|$)')
_PAJEK_WORD = re.compile(r'"([^"]*)"|([^\s"]\S*)', re.ASCII)
_PAJEK_NODE_BYTES = 400


def _whole_text(stream: TextStream, reading: Reading) -> str:
    """These files do not state their encoding, and old ones are seldom UTF-8."""
    data = stream.whole(growth=6)
    try:
        return data.decode()
    except UnicodeError:
        if reading.given.encoding:
            raise InputError(
                f"{stream.name} is not {reading.given.encoding} text; check --encoding"
            ) from None
        reading.report("the text is not UTF-8, and was read as Latin-1; --encoding names another")
        return data.decode("latin-1")


def _unescaped(text: str) -> str:
    """As in &#233;. A semicolon is needed, so that a URL's "&copy=1" stays."""
    return re.sub(r"&#?\w+;", lambda found: html.unescape(found[0]), text) if "&" in text else text


def read_gml(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    graph, text = GraphFile(plan, reading, "GML"), _whole_text(stream, reading)
    depth, graphs, declared, kind, item = 0, 0, 0, "", dict[str, Any]()
    directed, has_edges = "0", False
    for found in _GML_PAIR.finditer(text):
        closing, key, opening, quoted, bare, stray = found.groups()
        depth += bool(opening) - bool(closing)
        if stray or depth < 0:
            raise graph.invalid(f"line {text.count(chr(10), 0, found.end()) + 1} has no key and value")
        if opening and depth < 3:
            graphs, kind, item = graphs + (depth == 1 and key == "graph"), key, {}
        elif key and not opening and depth == 2 and (len(item) < 1000 or graph.may_be_value(key)):
            item[key] = bare or _unescaped(quoted)
        elif closing and depth == 1 and kind == "edge":
            graph.edge(item.get("source"), item.get("target"), item.get("directed", directed) == "0", item)
            has_edges = True
        elif key == "directed" and depth == 1:
            if has_edges and bare != directed and reading.given.directed:
                raise InputError(
                    f"{plan.name} says that it is directed only after its edges; move that line up"
                )
            directed = bare
        elif closing and depth == 1 and kind == "node":
            position, declared = graph.node(item.get("id", f"#{declared}")), declared + 1
            for attribute in item.keys() & {"name", "label", *SIDE_ATTRIBUTES}:
                graph.labels[attribute][position] = item[attribute]
    if depth or graphs != 1 or declared != len(graph.positions):
        cause = "a list does not end" if depth else "it is not one graph, with each node listed once"
        raise graph.invalid(cause)
    return graph.batches("name", "label")


def read_pajek(stream: TextStream, plan: Plan, reading: Reading) -> Iterator[Batch]:
    graph, section = GraphFile(plan, reading, "Pajek"), ""
    nodes = first_mode = row = 0

    def node(word: str) -> int:
        if not word.isdecimal() or not 1 <= int(word[:20]) <= nodes:
            raise graph.invalid(f"line {number} has {word!r} where a node from 1 to {nodes:,} should be")
        return int(word)

    for number, line in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", _whole_text(stream, reading)), 1):
        is_plain = line[1].isascii() and '"' not in line[1]
        words = line[1].split() if is_plain else list(map("".join, _PAJEK_WORD.findall(line[1])))
        if not words or words[0][:1] in ("%", "#"):
            continue
        if words[0][:1] == "*":
            # A project file goes on with partitions and vectors, which have vertices of their own.
            name, row = words[0].lower()[1:], 0
            section = "other" if (section, name) == ("other", "vertices") else name
            if section not in ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix"):
                section = "other"
            elif section in ("network", "vertices") and nodes:
                raise InputError(f"{plan.name} holds several networks; save one alone")
            elif section == "vertices":
                nodes, first_mode, *_ = *map(int, re.findall(r"[0-9]{1,30}", line[1])), 0, 0
                reading.run.budget.require(_PAJEK_NODE_BYTES * nodes, f"the nodes of {plan.name}")
                graph.positions = dict(zip(range(1, nodes + 1), range(nodes), strict=True))
                if 0 < first_mode <= nodes:
                    graph.labels["bipartite"] = dict(enumerate([0] * first_mode + [1] * (nodes - first_mode)))
        elif section == "vertices":
            graph.labels["label"][node(words[0]) - 1] = _unescaped("".join(words[1:2]))
        elif section in ("arcs", "edges"):
            source, target, *rest = [*words, ""] if len(words) < 2 else words
            rest = list(takewhile(lambda word: not word.startswith("["), rest))  # Times may follow.
            has_weight = rest and (len(rest) % 2 or not rest[0].isalpha())
            rest = ["weight", *rest] if has_weight else rest  # Then come names and their values.
            attributes = dict(zip(rest[::2], rest[1::2], strict=False))
            graph.edge(node(source), node(target), section == "edges", attributes)
        elif section == "matrix":
            if len(words) != nodes - first_mode or not all(map(is_number, words)):
                raise graph.invalid(f"line {number} is not a whole row of numbers")
            row += 1
            for target in (i for i, each in enumerate(words) if float(each)):
                weight = {"weight": words[target]}
                graph.edge(node(str(row)), first_mode + target + 1, bool(first_mode), weight)
        elif section.endswith("list"):
            for target in words[1:]:
                graph.edge(node(words[0]), node(target.removeprefix("-")), section == "edgeslist", {})
    if section == "matrix" and row != (first_mode or nodes):
        raise graph.invalid("its matrix lacks rows")
    plan = replace(plan, may_mirror=section == "matrix")
    return rules.once_each(graph.batches("label"), plan, reading, rules.Mirror(reading))
