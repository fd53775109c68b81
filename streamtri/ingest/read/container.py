"""What every reader gives once it has opened its source."""

import importlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from streamtri.ingest.batches import Batch
from streamtri.ingest.sniff.lines import Head
from streamtri.ingest.sniff.plan import Plan, Sample


class Container(NamedTuple):
    start: (
        Head | Sample | Plan
    )  # for the sniffer: a text's head, a table's rows, or a plan if nothing is open
    read: Callable[[Plan], Iterator[Batch]]  # The nodes that a plan states are not among these batches.
    nodes: int = 0  # where the container states that the ids below this are all nodes


def load_reader(name: str) -> Any:
    """The function "module.function" of this package. Readers are imported on use, since that loads their kernels."""
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def matrix_nodes(shape: tuple[int, ...]) -> int:
    """A matrix that is not square is a two-mode graph, with a node for each row and each column."""
    return shape[0] if len(set(shape)) == 1 else sum(shape)
