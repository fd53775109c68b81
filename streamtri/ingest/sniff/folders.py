"""Which files of a folder or an archive hold the edges, which the vertices, and which neither.

Files whose names differ only in their numbers are a *family*, such as the shards of one table. The names decide
where they can, and else the first lines of each family. A decision that could be wrong comes with a warning.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from posixpath import basename, dirname, splitext

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.dialect import TextTable
from streamtri.ingest.sniff.header import find_body
from streamtri.ingest.sniff.headings import ITEMS, endpoint_columns
from streamtri.ingest.sniff.lines import Head, is_number
from streamtri.ingest.sniff.nodes import heads_nodes
from streamtri.ingest.sniff.partitions import partitions_of, possible_end
from streamtri.ingest.sniff.text import marked_format

_COMPANIONS = re.compile(r"(?i).*\.(paths(\.gz)?|properties|offsets|obl|ef)")
_DOCUMENTS = re.compile(r"(?i).*\.(html?|pdf|png|jpe?g|gif|svg|bib|json|ya?ml|py|m|r|sh|ipynb|log|pt|pkl)")
_COMPRESSED = re.compile(r"(?i)\.(gz|bz2|xz|zst)$")
_VERTICES = re.compile(r"(?i)(.*[-_./])?(vertices|hostnames)([-_./].*)?|.*\.(v|urls)")
_INDEX = re.compile(r"(?i)(.*[-_./])?index([-_./].*)?")
_WHOLE_GRAPH = re.compile(r"(?i)(.*)\.(mtx|graph|graph-txt|e|edges|gml|graphml|gexf|net)")
_EDGE_WORDS = re.compile(r"edges?|edgelist|arcs?|links?|ungraph|hostgraph|relationships|cites")
_SIDE_WORDS = re.compile(
    r"nodes?|nodelist|nodenames?|labels?|targets?|feats?|features?|featnames|egofeat|attr|attrs|attributes|"
    r"classes|groups?|communities|cmty|circles|coords?|gprops|metadata|mapping|names|indicator|num"
)
_SHARD_WORDS = re.compile(
    r"[a-z]{1,2}|part|shard|train|test|dev|val(id(ation)?)?|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
)
_NAME = re.compile(r"(?i)(node|vertex|host)?[ _]?(name|url|host|domain)")

Look = Callable[[str], Head | str]  # the start of the text at a path, or else its kind


@dataclass
class Contents:
    edges: list[str] = field(default_factory=list)
    vertices: list[str] = field(default_factory=list)
    nodes: int = 0  # where a file states that the ids below this are all nodes
    remarks: list[str] = field(default_factory=list)  # notes and doubts
    remote: list[str] = field(default_factory=list)  # the files on servers that all these come from


class _Glance:
    """Enough of a file to tell a table of nodes from one of edges."""

    def __init__(self, start: Head | str) -> None:
        self.kind = marked_format(start.data) if isinstance(start, Head) else start
        head = start if isinstance(start, Head) and not self.kind else Head("", b"", True)
        sample = TextTable(head, ReadSettings()).narrow(keys=1)
        _, self.headings, self.rows, _ = find_body(sample, ReadSettings(), lambda _: [0], heads_nodes)
        self.width = len(self.rows[-1]) if self.rows else 0
        self.is_numeric = bool(self.rows) and is_number(self.rows[-1][0])
        self.is_one_column = set(map(len, self.rows)) == {1}

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if index < len(row)]

    @property
    def heads_edges(self) -> bool:
        return bool(endpoint_columns(self.headings))

    @property
    def heads_nodes(self) -> bool:
        if len(self.headings) != 2 or self.heads_edges:
            return self.is_one_column
        lists_items = re.search(ITEMS, self.headings[1].lower()) and not self.has_keys  # as in user,item
        return self.is_one_column or not lists_items

    @property
    def has_keys(self) -> bool:
        """Whether no value of the first column comes twice, as in a table of nodes."""
        return len(set(self.column(0))) == len(self.rows)

    @property
    def resembles_nodes(self) -> bool:
        """Whether its keys are headed as such or count up, or its values are of another kind or few."""
        keys, values = self.column(0)[1:], self.column(1)[1:]
        if self.heads_edges or len(keys) < 3 or not self.has_keys:
            return False
        are_counted = len(keys) > 9 and any(keys == [str(i + n) for i in range(len(keys))] for n in (0, 1, 2))
        unlike = all(map(str.isdecimal, keys)) != all(map(str.isdecimal, values))
        return bool(self.headings) or are_counted or unlike or 3 * len(set(values)) <= len(keys)

    @property
    def names_ids(self) -> bool:
        """Whether it lists integer ids, alone or with a different name for each."""
        names = self.column(1)
        named = len(self.headings) > 1 and _NAME.fullmatch(self.headings[1]) and all(names)
        is_usable = self.is_one_column or (named and len(set(names)) == len(self.rows))
        return bool(is_usable and self.rows) and all(map(str.isdecimal, self.column(0)))


def _plain(name: str) -> str:
    return _COMPRESSED.sub("", name)


def _has_word(pattern: re.Pattern[str], name: str) -> bool:
    """In a path, but for its folders named COLUMN=VALUE."""
    return any(map(pattern.fullmatch, re.findall(r"[a-z]+", re.sub(r"[^/]*=[^/]*/", "", name.lower()))))


def _families(names: Iterable[str]) -> list[list[str]]:
    found = defaultdict(list)
    for name in names:
        found[re.sub(r"=[^/]*(?=/)|[0-9a-f-]{16,}|\d+", "0", _plain(name))].append(name)
    return list(found.values())


def _own_vertices(vertices: list[str], edges: list[str]) -> list[str]:
    """LAW publishes a graph as NAME and as NAME-nat. The two number their nodes differently, and each has its own URLs."""
    if len(edges) != 1 or not all(_plain(each).endswith(".urls") for each in vertices):
        return vertices
    graph = splitext(_plain(edges[0]))[0]
    own = [each for each in vertices if _plain(each) == f"{graph}.urls"]
    return own[:1] or [each for each in vertices if _is_natural(each) == _is_natural(edges[0])]


def _is_natural(name: str) -> bool:
    return bool(re.search(r"-nat[-.]", basename(name)))


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


class Folder:
    def __init__(self, name: str, files: Mapping[str, str], look: Look, given: ReadSettings) -> None:
        """`files` has the path of each data file, by its name within the folder or archive `name`."""
        self._name, self._look, self._given, self._found = name, look, given, Contents()
        data = [each for each in sorted(files) if not _COMPANIONS.fullmatch(each)]
        if not data:
            raise InputError(f"{name} holds no data files")
        # Without the folder that holds them all, whose name says nothing about any one.
        tops = {each.partition("/")[0] + "/" for each in data}
        top = tops.pop() if len(tops) == 1 and "/" in data[0] and not _VERTICES.fullmatch(data[0]) else ""
        self._files = {each.removeprefix(top): files[each] for each in data}

    def _head(self, name: str) -> _Glance:
        return _Glance(self._look(self._files[name]))

    def contents(self) -> Contents:
        names = list(self._files)
        vertices = [each for each in names if _VERTICES.fullmatch(_plain(each))]
        if any(_has_word(re.compile("arcs?"), each) for each in names):  # Web Data Commons
            vertices = vertices or [each for each in names if _INDEX.fullmatch(_plain(each))]
        rest = sorted(set(names) - set(vertices))
        edges = rest if len(_families(rest)) < 2 else self._published_edges(rest) or self._likely_edges(rest)
        vertices = _own_vertices(vertices, edges)
        others = sorted(set(names) - set(edges) - set(vertices))
        vertices = vertices or self._node_table(others, edges)
        if edges and partitions_of(self._files[edges[0]]):
            self._check_partitions(edges[0])
        if edges and (vertices or others):
            self._found.remarks.append(f"in {self._name}, the edges are in {_some(edges)}")
        if edges and vertices:
            self._found.remarks.append(f"the vertices are in {_some(vertices)}")
        if left := sorted(set(others) - set(vertices)):
            self._found.remarks.append(f"not read: {_some(left)}; --vertices takes a table of nodes")
        found, files = self._found, self._files
        found.edges, found.vertices = [files[each] for each in edges], [files[each] for each in vertices]
        found.nodes = self._stated_nodes(others, edges)
        return found

    def _warn(self, code: str, text: str) -> None:
        self._found.remarks.append(Doubt(code, f"in {self._name}, {text}"))

    def _check_partitions(self, name: str) -> None:
        head = self._head(name)
        column = possible_end(self._files[name], head.headings)
        if column and not head.kind and not self._given.columns:
            text = f"the column {column!r} is in the names of folders, where it is read only for Parquet"
            self._warn("ends", f"{text}; if it is an end, save them as Parquet, else pass --columns 1,2")

    def _published_edges(self, names: list[str]) -> list[str]:
        """The edges, where the names follow a publisher's scheme."""
        konect = [each for each in names if re.match(r"out\.(?!(csv|tsv|txt|parquet)\b)", basename(each))]
        if len(konect) == 1:
            return konect
        ogb = [each for each in names if re.search(r"(^|/)(edge\.csv\.gz|raw/data\.npz)$", each)]
        if len(ogb) > 1 and any("num-node-dict" in each for each in names):
            raise InputError(f"{self._name} numbers several kinds of node apart; name one of {_some(ogb)}")
        if len(ogb) == 1 and any(re.search(r"num-(node|edge)-|^split|^mapping/", each) for each in names):
            return ogb
        # SuiteSparse, Network Repository, Graphalytics and LAW: NAME.mtx with NAME_coord.mtx, and so on.
        main = min((each for each in names if _WHOLE_GRAPH.fullmatch(_plain(each))), key=len, default="")
        stem, _, suffix = _plain(main).rpartition(".")
        extras = [each for each in names if each != main and not _DOCUMENTS.fullmatch(_plain(each))]
        are_named_after = all(re.match(rf"{re.escape(stem)}(\.|[-_]\D)", each) for each in extras)
        are_shards = suffix in ("e", "edges") and any(_plain(each).endswith(f".{suffix}") for each in extras)
        return [main] if main and are_named_after and not are_shards else []

    def _likely_edges(self, names: list[str]) -> list[str]:
        families = _families([each for each in names if not _DOCUMENTS.fullmatch(_plain(each))] or names)
        heads = {family[0]: self._head(family[0]) for family in families}
        aside = {each for each in heads if _has_word(_SIDE_WORDS, each) and not heads[each].heads_edges}
        nodes = {each for each, head in heads.items() if head.heads_nodes or head.kind in ("zip", "tar")}
        named = {each for each in heads if _has_word(_EDGE_WORDS, each)} - nodes
        named = named - aside or named  # edge_features.csv is not the edges, but edges_with_labels.csv may be
        resembling = {each for each, head in heads.items() if head.resembles_nodes}
        left = (aside | nodes | resembling) - named
        left = left if len(left) < len(heads) else nodes if len(nodes) < len(heads) else set()
        kept = [each for each in heads if each not in left]
        # A file is left in silence if another is named as edges, or if both its name and its content speak of nodes.
        doubted = sorted(each for each in left - nodes if not (each in aside and heads[each].has_keys))
        if doubted and not named:
            text = f"{_some(doubted)} seems to describe nodes and was not read; if it holds edges, name each file to read"
            self._warn("unread-file", text)
        if len(kept) > 1 and not self._are_shards(kept, [heads[each] for each in kept]):
            text = f"{_some(kept)} are unlike but were all read as edges of one graph; if that is wrong, name the files to read"
            self._warn("unlike-files", text)
        return sorted(name for family in families if family[0] in kept for name in family)

    @staticmethod
    def _are_shards(names: list[str], heads: list[_Glance]) -> bool:
        """Whether files of different families are so alike that they are surely parts of one table."""
        filled = [(name, head) for name, head in zip(names, heads, strict=True) if head.kind or head.rows]
        shapes = {(head.kind, head.width, head.is_numeric, _has_word(_EDGE_WORDS, at)) for at, head in filled}
        # friend_edges.csv and blocked_edges.csv are alike too, but may well be different graphs.
        words = [set(re.findall(r"[a-z]+", splitext(_plain(name))[0].lower())) for name in names]
        differing = set.union(*words) - set.intersection(*words)
        if _has_word(_EDGE_WORDS, names[0]) and not all(map(_SHARD_WORDS.fullmatch, differing)):
            return False
        return len(shapes) < 2 and not any(_WHOLE_GRAPH.fullmatch(_plain(name)) for name in names)

    def _node_table(self, others: list[str], edges: list[str]) -> list[str]:
        """A file like nodes.csv, if it gives the integer ids that the edges use."""
        tables = [each for each in others if re.fullmatch(r"(?i)(.*[-_./])?nodes(\.\w+)?", _plain(each))]
        if len(tables) != 1 or not self._head(tables[0]).names_ids:
            return []
        rows = self._head(edges[0]).rows
        return tables if rows and all("".join(row[:2]).isdecimal() for row in rows) else []

    def _stated_nodes(self, others: list[str], edges: list[str]) -> int:
        """OGB states the nodes of each graph in a file beside the edges."""
        for name in others:
            if _plain(basename(name)) == "num-node-list.csv" and dirname(name) == dirname(edges[0]):
                counts = self._head(name).column(0)
                if len(counts) != 1 or not re.fullmatch(r"[0-9]{1,20}", counts[0]):
                    raise InputError(
                        f"{self._files[name]} does not state the size of a single graph; a set of graphs that "
                        "each number their nodes from 0 cannot be read as one"
                    )
                return int(counts[0])
        return 0
