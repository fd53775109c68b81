"""Triangle counts and clustering coefficients for graphs larger than memory.

The names in `__all__` are the whole public interface. They load on first use, since that loads kernels.
"""

import importlib
from typing import TYPE_CHECKING, Any

from streamtri.errors import BudgetError, InputError, StoreError, StreamtriError, UsageError
from streamtri.version import VERSION as __version__

if TYPE_CHECKING:
    from streamtri.engine.verification import verify
    from streamtri.ingest.generators.generating import generate
    from streamtri.ingest.importing import import_graph
    from streamtri.methods.counting import count
    from streamtri.methods.planning import info
    from streamtri.methods.result import Result
    from streamtri.store.graph import Graph
    from streamtri.store.graph import open_graph as open

_HOMES = {
    "Graph": "store.graph.Graph",
    "Result": "methods.result.Result",
    "count": "methods.counting.count",
    "generate": "ingest.generators.generating.generate",
    "import_graph": "ingest.importing.import_graph",
    "info": "methods.planning.info",
    "open": "store.graph.open_graph",
    "verify": "engine.verification.verify",
}
__all__ = [
    "BudgetError", "Graph", "InputError", "Result", "StoreError", "StreamtriError", "UsageError",
    "__version__", "count", "generate", "import_graph", "info", "open", "verify",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamtri' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(importlib.import_module(f"streamtri.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
