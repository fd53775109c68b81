"""The options that say how sources are read. Imports nothing heavy, so that --help is quick."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypedDict

from streamtri.errors import UsageError, check_choice

# The choices of --format, --ids and --merge, on the command line and in Python.
BINARY_FORMATS = ("bv", "parquet", "npy", "feather", "npz", "mat", "xlsx")
GRAPH_FILES = ("graphml", "gexf", "gml", "pajek", "json", "dot")
_TEXT_FORMATS = (
    "edgelist",
    "adjacency",
    "matrix",
    "rows",
    "mtx",
    "metis",
    "graph-txt",
    "dimacs",
    "ligra",
    "sif",
    "gdf",
)
FORMATS = (*_TEXT_FORMATS, *BINARY_FORMATS, *GRAPH_FILES)
ID_KINDS = ("integers", "names")
MERGES = ("sum", "max", "min", "mean")


class ReadOptions(TypedDict, total=False):
    """The keywords that public functions take. Each is a field of `ReadSettings`, which has its default."""

    format: str | None
    columns: str | Sequence[str | int] | None
    delimiter: str | None
    header: bool | None
    vertices: Any
    skip_bad_lines: bool
    ids: str | None
    encoding: str | None
    comments: str | None
    directed: bool
    weighted: bool
    weights: str | int | None
    merge: str | None
    escape: bool
    bipartite: bool
    lowercase: bool


@dataclasses.dataclass(frozen=True)
class ReadSettings:
    """The reading options as the user gave them, checked. None means that the user did not say."""

    format: str | None = None
    columns: Sequence[str | int] | None = None
    delimiter: str | None = None
    header: bool | None = None
    vertices: Any = None
    skip_bad_lines: bool = False
    ids: str | None = None
    encoding: str | None = None
    comments: str | None = None
    directed: bool = False
    weighted: bool = False
    weights: str | int | None = None  # the column of the weights
    merge: str | None = None  # how the weights of a repeated edge combine
    escape: bool = True  # in delimited text, an apostrophe guards a name that looks like a formula
    signs: str | int | None = None  # for a stream: the column that says whether an edge is added or deleted
    time: str | int | None = None  # for a timeline: the column of the times
    time_decimals: int = 0  # the decimal places that are kept of a time that is a number
    bipartite: bool = (
        False  # the graph is two-mode: an edge's first end is on side 0, and its second on side 1
    )
    lowercase: bool = False  # names are put in lower case

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS)
        check_choice("ids", self.ids, ID_KINDS)
        check_choice("merge", self.merge, MERGES)
        if self.bipartite:
            self.check_two_mode()

    def check_two_mode(self) -> None:
        """Refuse the options that a two-mode graph cannot follow."""
        if self.directed:
            raise UsageError(
                "each edge of a two-mode graph goes from side 0 to side 1, so it has no direction to keep; leave out --directed"
            )
        if self.vertices is not None:
            raise UsageError(
                "--vertices does not say which side of a two-mode graph its nodes are on; leave it out, "
                "and for names put those in the table of edges"
            )

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From a public function's keywords, of which the others are ignored."""
        given = {name: options[name] for name in ReadOptions.__annotations__ if options.get(name) is not None}
        if isinstance(columns := given.get("columns"), str):
            given["columns"] = [column.strip() for column in columns.split(",")]
        if "weights" in given:
            given["weighted"] = True
        return cls(**given)

    @property
    def has_values(self) -> bool:
        return self.weighted or self.signs is not None or self.time is not None

    @property
    def value_column(self) -> str | int | None:
        """The column or attribute of the times, signs or weights, where the user named it."""
        return next((each for each in (self.time, self.signs, self.weights) if each is not None), None)

    @property
    def value_kind(self) -> str:
        return "times" if self.time is not None else "weights" if self.signs is None else "signs"

    @property
    def value_flag(self) -> str:
        """The option that names the column of the values."""
        return "--time" if self.time is not None else f"--{self.value_kind}"

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        fields = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {field.name: value for field, value in fields if value is not field.default}

    def check_sides(self, path: str, is_two_mode: bool) -> None:
        """A store's sides were settled when it was imported."""
        if self.bipartite and not is_two_mode:
            raise UsageError(
                f"{path} is a one-mode store, in which equal ids are one node; import its source again with --bipartite"
            )

    def check_store(self, *allowed: str) -> None:
        """Refuse the options that mean nothing for a graph that is already a store."""
        for option in self.given():
            if option not in ("escape", "bipartite", *allowed):
                raise UsageError(
                    f"--{option.replace('_', '-')} says how to read a source, but this graph is already a "
                    "store; leave it out, or import the source itself again"
                )
