"""The NetworkX backend: its functions of the same names, with NetworkX's own meanings.

NetworkX loads this module only when the backend is asked for, and kernels load only when a function runs. Each
function takes a NetworkX graph or a `streamtri.Graph`, and `memory`, `threads` and `scratch` as further keywords.
"""

from collections.abc import Iterator, Sized
from typing import TYPE_CHECKING, Any

import networkx as nx

if TYPE_CHECKING:
    from streamtri.networkx_backend.counted import Counted

_LEAST_EDGES = 20_000  # NetworkX is done with fewer before the kernels have loaded.
_LEAST_SHARE = 0.02  # of the nodes: the backend reads the whole graph, and NetworkX only their neighbours


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    return "multigraphs are not supported" if _argument(args, kwargs, 0, "G").is_multigraph() else True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Asked only about a NetworkX graph, and only if the call did not name the backend."""
    graph = _argument(args, kwargs, 0, "G")
    if "connected" in name:
        return "NetworkX finds components sooner than the backend has read the graph"
    takes_nodes = name not in ("k_truss", "k_core", "pagerank")
    nodes = _argument(args, kwargs, 1, "nodelist" if "census" in name else "nodes") if takes_nodes else None
    if nodes is not None and (
        nodes in graph or (isinstance(nodes, Sized) and len(nodes) < _LEAST_SHARE * len(graph))
    ):
        return "too few nodes are asked about"
    return "the graph is too small to gain" if graph.number_of_edges() < _LEAST_EDGES else True


def _argument(args: tuple[Any, ...], kwargs: dict[str, Any], place: int, name: str) -> Any:
    return args[place] if place < len(args) else kwargs.get(name)


def convert_from_nx(graph: nx.Graph, **wanted: Any) -> nx.Graph:
    """Each call reads the graph afresh, so that no copy can go stale."""
    return graph


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    if getattr(value, "__networkx_backend__", None) != "streamtri":
        return value
    from streamtri.networkx_backend.edges import as_networkx

    return as_networkx(value)


def _counted(graph: Any, resources: Any) -> "Counted":
    from streamtri.networkx_backend.counted import InMemory, Stored

    if not isinstance(graph, nx.Graph):
        return Stored(graph, resources)
    # NetworkX has cached the graph as its own conversion, and would warn of that at the next call.
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("streamtri", None)
    return InMemory(graph, resources)


def triangles(G: Any, nodes: Any = None, **resources: Any) -> Any:
    return _counted(G, resources).triangles(nodes)


def clustering(G: Any, nodes: Any = None, weight: Any = None, **resources: Any) -> Any:
    return _counted(G, resources).clustering(nodes, weight)


def average_clustering(
    G: Any, nodes: Any = None, weight: Any = None, count_zeros: bool = True, **resources: Any
) -> float:
    return _counted(G, resources).average_clustering(nodes, weight, count_zeros)


def square_clustering(G: Any, nodes: Any = None, **resources: Any) -> Any:
    return _counted(G, resources).square_clustering(nodes)


def transitivity(G: Any, **resources: Any) -> float:
    return _counted(G, resources).transitivity()


def triadic_census(G: Any, nodelist: Any = None, **resources: Any) -> dict[str, int]:
    return _counted(G, resources).triadic_census(nodelist)


def k_truss(G: Any, k: int, **resources: Any) -> nx.Graph:
    return _counted(G, resources).k_truss(k)


def core_number(G: Any, **resources: Any) -> dict[Any, int]:
    return _counted(G, resources).core_number()


def k_core(G: Any, k: int | None = None, core_number: Any = None, **resources: Any) -> nx.Graph:
    return _counted(G, resources).k_core(k, core_number)


def pagerank(
    G: Any,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
    **resources: Any,
) -> dict[Any, float]:
    counted = _counted(G, resources)
    if any(each is not None for each in (personalization, nstart, dangling)) or not 0 <= alpha <= 1:
        raise NotImplementedError(
            "PageRank takes no personalization, nstart or dangling, and an alpha from 0 to 1"
        )
    return counted.pagerank(alpha, max_iter, tol, weight)


# NetworkX has checked that the graph is undirected for these, and directed for their weak forms.
def connected_components(G: Any, **resources: Any) -> Iterator[set[Any]]:
    return _counted(G, resources).components()


def number_connected_components(G: Any, **resources: Any) -> int:
    return _counted(G, resources).measure("component")[1].details["components"]


def is_connected(G: Any, **resources: Any) -> bool:
    if not (count := number_connected_components(G, **resources)):
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    return count == 1


def node_connected_component(G: Any, n: Any, **resources: Any) -> set[Any]:
    return _counted(G, resources).component_of(n)


weakly_connected_components = connected_components
number_weakly_connected_components = number_connected_components
is_weakly_connected = is_connected
