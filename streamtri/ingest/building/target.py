"""What an import is to make, and the account that a store gives of its origin. Imports no kernel."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import Doubt, warning_keys
from streamtri.ingest.batches import Batch
from streamtri.ingest.reading import Reading
from streamtri.store.format import warnings_of
from streamtri.store.store import Store


class Destination(NamedTuple):
    """Without a path, the graph stays in memory or in scratch columns, and is neither copied nor checksummed."""

    path: Path | None = None
    durable: bool = True  # False for a file in scratch space, which need not survive a power cut
    down_lists: bool = False
    check_disk: bool = True  # at the start, by an estimate
    replaces: bool = True  # If not, a store that exists stays, provided that it is the same.
    mark: str = ""  # identifies the import, so that a later one can tell that its work is done


class EdgeData(NamedTuple):
    """What is kept of an edge beside its two ends."""

    directed: bool = False
    merge: str | None = None  # how the weights of a repeated edge combine; None keeps no weights

    def weights_of(self, batch: Batch, pairs: int) -> np.ndarray | None:
        if self.merge is None:
            return None
        return np.zeros(pairs) if batch.values is None else np.asarray(batch.values, np.float64)


def read_origin(reading: Reading) -> dict[str, Any]:
    found = reading.found
    origin = {"format": ", ".join(found.formats), "notes": found.notes, "bad_lines": found.bad_lines}
    if reading.given.lowercase:  # Names that the user gives later are then put in lower case too.
        origin["lowercase"] = True
    return origin | warning_keys(found.warnings)


def made_origin(kind: str, note: str, edges: int = 0, *, nodes_of: Store | None = None) -> dict[str, Any]:
    """The origin of a store that was not read from files."""
    counts = {"bad_lines": 0, "edges_read": edges, "loops": 0, "repeats": 0}
    spelling = {"lowercase": True} if nodes_of is not None and nodes_of.is_lower_case else {}
    return {"format": kind, "notes": [note]} | warning_keys([]) | counts | spelling


def counted_origin(
    origin: dict[str, Any], read: int, loops: int, repeats: int, new_zeros: int
) -> dict[str, Any]:
    """The counts leave out the loops that only say that a node exists.

    `new_zeros` is how many more weights are 0 after repeated edges were merged than before.
    """
    warnings = warnings_of(origin)
    if read == loops > 0:  # A source with no edge at all has had its warning.
        text = "the graph has no edges: every one that was read joins a node to itself"
        warnings.append(Doubt("no-edges", text))
    if new_zeros > 0:
        text = f"the positive and negative weights of at least {new_zeros:,} repeated edge{'s' * (new_zeros > 1)} cancel, leaving 0, which has no sign"
        advice = "pass --merge min to keep the negative one, or --merge max for the positive one"
        warnings.append(Doubt("cancelled-weights", f"{text}; {advice}"))
    return origin | {"edges_read": read, "loops": loops, "repeats": repeats} | warning_keys(warnings)
