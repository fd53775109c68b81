import numpy as np
import pytest

import streamtri
from streamtri.engine.budget import LIMITS
from streamtri.measures import search


@pytest.mark.parametrize(("places", "sorted_middles"), [(1 << 20, 1 << 17), (40, 1 << 17), (1 << 20, 30)])
@pytest.mark.parametrize("spare_bytes", [1 << 62, 30_000])
def test_long_lists_by_table_and_by_merging(tmp_path, monkeypatch, places, sorted_middles, spare_bytes):
    """With a table that covers all ranks or only some, and visits that are all sorted or only some."""
    monkeypatch.setattr(search, "_MOST_PLACES", places)
    monkeypatch.setattr(search, "_SORTED_MIDDLES", sorted_middles)
    monkeypatch.setattr(LIMITS, "spare_bytes", spare_bytes)
    monkeypatch.setattr(LIMITS, "window_bytes", 1 << 14)
    upper = np.triu(np.random.default_rng(1).random((220, 220)) < 0.5, 1)
    matrix = (upper | upper.T).astype(int)
    streamtri.edges(np.argwhere(upper), tmp_path / "e.csv")
    a, b, found = np.loadtxt(tmp_path / "e.csv", int, delimiter=",", skiprows=1).T
    assert len(found) == upper.sum() and upper[a, b].all()
    assert np.array_equal(found, (matrix @ matrix)[a, b])
