"""The table of measures, and which of them a user has asked for. A measure's kernels load only when it is used."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from streamtri.errors import UsageError, check_choice

if TYPE_CHECKING:
    from streamtri.engine.outline import Outline
    from streamtri.measures.measure import Measure
    from streamtri.store.format import Header


class Row(NamedTuple):
    home: str  # the module in this package, and the class
    columns: dict[str, type] = {}  # of the per-node table  # noqa: RUF012
    totals: dict[str, str] = {}  # the keys that --add gives, with their titles  # noqa: RUF012
    about: str = ""  # what its column holds. Every measure that has this can be named in --add.
    has_leaders: bool = True  # whether a report should list the nodes that are highest in it
    follows_flags: bool = False  # whether its column depends on --directed and --weighted
    edge_columns: tuple[str, ...] = ()
    needs_triangles: bool = False  # whether it makes no sense in a two-mode graph


_ARC_COUNTS = "in_degree", "out_degree", "reciprocal_degree", "cycle", "middleman", "in", "out"
MEASURES = {
    "directed": Row(
        "directed.Directed",
        dict.fromkeys(_ARC_COUNTS, int) | {"directed_clustering": float, "ldbc_clustering": float},
    ),
    "weighted": Row(
        "weighted.Weighted", {"strength": float, "weighted_clustering": float, "barrat_clustering": float}
    ),
    "signed": Row("signed.Signed", {"balanced": int, "unbalanced": int}, needs_triangles=True),
    "edges": Row("edges.Edges", edge_columns=("triangles",), needs_triangles=True),
    "similarity": Row(
        "similarity.Similarity",
        edge_columns=("triangles", "jaccard", "adamic_adar", "resource_allocation"),
        needs_triangles=True,
    ),
    "core": Row(
        "cores.Cores",
        {"core": int},
        {"max_core": "greatest core"},
        "the greatest k for which it lies in a part where every node has k neighbours",
    ),
    "truss": Row(
        "truss.decomposition.Trusses",
        {"truss": int},
        {"max_truss": "greatest truss"},
        "the greatest k for which it lies in a part where every edge has k - 2 triangles",
        edge_columns=("truss",),
        needs_triangles=True,
    ),
    "component": Row(
        "components.Components",
        {"component": int},
        {"components": "components", "largest_component": "nodes in the largest"},
        "the number of its connected component, from 0 for the largest",
        has_leaders=False,
    ),
    "pagerank": Row(
        "pagerank.PageRank",
        {"pagerank": float},
        about="the share of its time that a random walk spends there, if it jumps anywhere 15% of the time",
        follows_flags=True,
    ),
    "neighbor_degree": Row(
        "neighbor_degree.NeighborDegree",
        {"neighbor_degree": float},
        {"assortativity": "assortativity"},
        "the mean degree of its neighbours",
    ),
    "squares": Row(
        "squares.measure.Squares",
        {"squares": int, "square_clustering": float},
        {
            "squares": "squares",
            "average_square_clustering": "mean square clustering",
            "bipartite_clustering": "bipartite clustering",
        },
        "the number of cycles of four edges that it lies in",
    ),
}
FLAGS = "directed", "weighted", "signed"  # the measures that have a flag of their own, and share one search
ADDABLE = [name for name, row in MEASURES.items() if row.about]
WEIGHTED_COLUMNS = tuple(MEASURES["weighted"].columns)
COLUMN_TYPES = {name: kind for row in MEASURES.values() for name, kind in row.columns.items()}


@dataclass(frozen=True)
class Asked:
    """What a count is to measure beyond plain triangles."""

    directed: bool = False
    weighted: bool = False
    signed: bool = False
    added: tuple[str, ...] = ()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Asked":
        """From a public function's keywords."""
        weighted = options.get("weighted") or options.get("weights") is not None
        added = _added(options.get("add"))
        return cls(bool(options.get("directed")), bool(weighted), bool(options.get("signed")), added)

    @property
    def flagged(self) -> list[str]:
        return [name for name in FLAGS if getattr(self, name)]

    @property
    def adjective(self) -> str:
        return " and ".join(self.flagged)

    @property
    def flags(self) -> str:
        return " and ".join(f"--{name}" for name in self.flagged)

    @property
    def columns(self) -> tuple[str, ...]:
        """The further per-node columns."""
        return columns_of([*self.flagged, *self.added])

    def declare(self, name: str, graph: "Outline") -> "Measure":
        return load(name)(graph, self)

    def check_method(self, method: str) -> None:
        if self.flagged and method != "exact":
            raise UsageError(f"--method {method} cannot use {self.flags}; use --method exact")

    def check_store(self, header: "Header") -> None:
        needed = Asked(self.directed, self.weighted or self.signed)
        for name in self.flagged:
            kind, kept = ("directed", "directions") if name == "directed" else ("weighted", "weights")
            if not getattr(header, kind):
                raise UsageError(
                    f"this store has no {kept}; import its source again with {needed.flags}, or leave out --{name}"
                )

    def check_counted(self, columns: Sequence[str], what: str) -> None:
        """Refuse an earlier count with these `columns`, if it is not of the kind that the flags ask for."""
        if not set(columns_of(self.flagged)) <= set(columns):
            raise UsageError(f"{what} lacks the {self.adjective} columns; count again with {self.flags}")
        if self.weighted and not self.directed and "directed_clustering" in columns:
            raise UsageError(
                f"{what} has the directed form of weighted clustering; pass --directed too, or count again without it"
            )

    def reusable(self, columns: Sequence[str]) -> list[str]:
        """The added measures of an earlier count with these `columns` that would come out the same now."""
        flags = "directed_clustering" in columns, "strength" in columns
        is_same = flags == (self.directed, self.weighted)
        return [name for name in columns if name in ADDABLE and (is_same or not MEASURES[name].follows_flags)]


PLAIN = Asked()


def load(name: str) -> "type[Measure]":
    module, _, kind = MEASURES[name].home.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), kind)


def columns_of(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(column for name in names for column in MEASURES[name].columns)


def _added(given: Any) -> tuple[str, ...]:
    """The measures that --add names. Every count has the degree already.

    >>> _added(["truss, core", "degree", "truss"])
    ('truss', 'core')
    """
    if given is None:
        return ()
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = dict.fromkeys(name for text in texts for name in str(text).replace(",", " ").split())
    for name in names:
        check_choice("add", name, [*ADDABLE, "degree"])
    return tuple(name for name in names if name != "degree")
