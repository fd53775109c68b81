"""The public handle on a store."""

import copy
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from streamtri.errors import StoreError, UsageError
from streamtri.store.store import Store
from streamtri.system.atomic import PathLike

if TYPE_CHECKING:
    from streamtri.engine.run import Run
    from streamtri.store.reader import StoreFile


@dataclasses.dataclass
class Reuse:
    """What the jobs on one open graph leave for the later ones."""

    with_down_lists: Store | None = None  # where the store has none, and a job made them in scratch space
    recommendations: int = 0  # how many calls of `recommend` there have been


class Graph:
    """A graph on disk, from `streamtri.open` or `streamtri.import_graph`.

    It is pickled as its path, so a process that receives it must see the same file.

    Attributes
    ----------
    path : pathlib.Path
    nodes, edges, wedges : int
    nodes_by_side : list of two int, or None
        How many nodes each side of a two-mode graph has.
    triangles : int or None
        The closed-form count of a Kronecker product.
    """

    __networkx_backend__ = "streamtri"  # NetworkX's functions hand such a graph to `networkx_backend`

    def __init__(self, path: PathLike) -> None:
        store = store_of(path)
        self._store: StoreFile | None = store
        self._seal, self._closed, self._reuse = store.seal, False, Reuse()
        self.path = Path(store.path)
        self.nodes, self.edges, self.wedges = store.nodes, store.edges, store.wedges
        self.nodes_by_side = list(store.sides) if store.sides else None
        self.triangles: int | None = store.header.origin.get("triangles")
        self._directed, self._cost = store.header.directed, dict[str, Any]()

    def is_directed(self) -> bool:
        """Whether it was imported with directions."""
        return self._directed

    def is_multigraph(self) -> bool:
        """Never: import merges repeated edges. NetworkX asks."""
        return False

    def close(self) -> None:
        """Let go of the file, and of any scratch space. Results already computed stay usable."""
        self._store, self._closed, self._reuse = None, True, Reuse()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """The file is opened again on first use: an error while unpickling would hang a process pool."""
        return vars(self) | {"_store": None, "_reuse": Reuse()}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A store never changes, so copies share the open file. Each is closed on its own."""
        return copy.copy(self)

    def __repr__(self) -> str:
        return f"<streamtri.Graph {self.path}: {self.nodes:,} nodes, {self.edges:,} edges>"


def open_graph(path: PathLike) -> Graph:
    """Open a store, reading only its header. Data is checked as it is used."""
    return Graph(path)


def written(path: PathLike, run: "Run") -> Graph:
    """Open the store that a run has just written. It remembers the cost, for the command line."""
    graph = Graph(path)
    graph._cost = run.cost()
    return graph


def store_of(graph: Graph | PathLike) -> "StoreFile":
    from streamtri.store.reader import StoreFile  # with kernels that a count of a small source does not need

    if not isinstance(graph, Graph):
        return StoreFile(graph)
    if graph._closed:
        raise UsageError(f"{graph.path} was closed; open it again")
    if graph._store is None:
        store = StoreFile(graph.path)
        if store.seal != graph._seal:
            raise StoreError(f"{graph.path} has been replaced since this Graph was pickled; open it again")
        graph._store = store
    return graph._store


def reuse_of(graph: Any) -> Reuse:
    """Only an open `Graph` keeps things between jobs; a path or a source gets a fresh one."""
    return graph._reuse if isinstance(graph, Graph) else Reuse()
