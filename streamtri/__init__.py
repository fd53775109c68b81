"""Triangle counts and clustering coefficients for graphs larger than memory.

The names in `__all__` are the whole public interface. They load on first use, since that loads kernels.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamtri.errors import BudgetError, InputError, StoreError, StreamtriError, UsageError
from streamtri.version import VERSION as __version__

if TYPE_CHECKING:
    from streamtri.analysis.comparison import compare
    from streamtri.analysis.edge_triangles import edges
    from streamtri.analysis.host_features import hosts
    from streamtri.analysis.listing import list_triangles
    from streamtri.analysis.power_laws import laws
    from streamtri.analysis.recommendation import recommend
    from streamtri.analysis.reporting import report
    from streamtri.analysis.separation import separate
    from streamtri.engine.verification import verify
    from streamtri.ingest.importing import import_graph
    from streamtri.methods.counting import count
    from streamtri.methods.generating import generate
    from streamtri.methods.planning import info
    from streamtri.methods.result import Result
    from streamtri.methods.sparsifying import sparsify
    from streamtri.methods.streaming.stream import stream
    from streamtri.store.graph import Graph
    from streamtri.store.graph import open_graph as open

_HOMES = {
    "Graph": "store.graph.Graph",
    "Result": "methods.result.Result",
    "compare": "analysis.comparison.compare",
    "count": "methods.counting.count",
    "edges": "analysis.edge_triangles.edges",
    "generate": "methods.generating.generate",
    "hosts": "analysis.host_features.hosts",
    "import_graph": "ingest.importing.import_graph",
    "info": "methods.planning.info",
    "laws": "analysis.power_laws.laws",
    "list_triangles": "analysis.listing.list_triangles",
    "open": "store.graph.open_graph",
    "recommend": "analysis.recommendation.recommend",
    "report": "analysis.reporting.report",
    "separate": "analysis.separation.separate",
    "sparsify": "methods.sparsifying.sparsify",
    "stream": "methods.streaming.stream.stream",
    "verify": "engine.verification.verify",
}
__all__ = [
    "BudgetError", "Graph", "InputError", "Result", "StoreError", "StreamtriError", "UsageError",
    "__version__", "compare", "count", "edges", "generate", "hosts", "import_graph", "info", "laws",
    "list_triangles", "open", "recommend", "report", "separate", "sparsify", "stream", "verify",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamtri' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(importlib.import_module(f"streamtri.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
