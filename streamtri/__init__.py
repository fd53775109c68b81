"""Triangle counts and clustering coefficients for graphs larger than memory.

The names in `__all__` are the whole public interface. They load on first use, since that loads kernels.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamtri.errors import BudgetError, InputError, StoreError, StreamtriError, UsageError
from streamtri.version import VERSION as __version__

if TYPE_CHECKING:
    from streamtri.api.compare import compare
    from streamtri.api.cores import cores
    from streamtri.api.count import count
    from streamtri.api.edges import edges
    from streamtri.api.generate import generate
    from streamtri.api.graph import Graph
    from streamtri.api.graph import open_graph as open
    from streamtri.api.groups import groups
    from streamtri.api.hosts import hosts
    from streamtri.api.import_graph import import_graph
    from streamtri.api.info import info
    from streamtri.api.laws import laws
    from streamtri.api.list_triangles import list_triangles
    from streamtri.api.project import project
    from streamtri.api.recommend import recommend
    from streamtri.api.report import report
    from streamtri.api.result import Result
    from streamtri.api.rewire import rewire
    from streamtri.api.separate import separate
    from streamtri.api.sparsify import sparsify
    from streamtri.api.stream import stream
    from streamtri.api.subgraph import subgraph
    from streamtri.api.timeline import timeline
    from streamtri.api.truss import truss
    from streamtri.api.verify import verify

# Any other name is that of a function in the module of `api` that is called the same.
_HOMES = {"Graph": "graph.Graph", "Result": "result.Result", "open": "graph.open_graph"}
__all__ = [
    "BudgetError", "Graph", "InputError", "Result", "StoreError", "StreamtriError", "UsageError",
    "__version__", "compare", "cores", "count", "edges", "generate", "groups", "hosts", "import_graph",
    "info", "laws", "list_triangles", "open", "project", "recommend", "report", "rewire", "separate",
    "sparsify", "stream", "subgraph", "timeline", "truss", "verify",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'streamtri' has no attribute {name!r}")
    module, _, attribute = _HOMES.get(name, f"{name}.{name}").rpartition(".")
    return getattr(importlib.import_module(f"streamtri.api.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
