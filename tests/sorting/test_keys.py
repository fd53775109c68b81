import itertools
import math
import statistics
from collections import defaultdict

import numpy as np
import pytest

from streamtri.engine.budget import LIMITS
from streamtri.engine.run import Run
from streamtri.sorting.keys import Sorter
from streamtri.sorting.merging import Merger
from streamtri.sorting.workspace import Workspace


def filled_sorter(run, keys, values=None, rule=None):
    sorter = Sorter(run, Workspace(run), len(keys), merger=rule and Merger(rule))

    def fill(start, room, room_for_values):
        part = slice(start, start + sorter.run_keys)
        room[: len(keys[part])] = keys[part]
        if rule:
            room_for_values[: len(keys[part])] = values[part]
        return len(keys[part])

    list(sorter.make_runs(fill, range(0, len(keys), sorter.run_keys)))
    return sorter


def test_keys_come_out_distinct_and_ascending(any_limits, tmp_path):
    random = np.random.default_rng(0)
    keys = random.integers(0, 2**64, 6000, np.uint64) >> random.integers(0, 64, 6000, np.uint64)
    keys[:3] = 2**64 - 1
    with Run(scratch=tmp_path) as run:
        parts = list(filled_sorter(run, keys).merged(lambda keys, *_: keys.copy(), ""))
    assert np.array_equal(np.concatenate(parts), np.unique(keys))
    assert all(a[-1] >> 1 < b[0] >> 1 for a, b in itertools.pairwise(parts))


@pytest.mark.parametrize(
    ("rule", "oracle"), [("sum", math.fsum), ("max", max), ("min", min), ("mean", statistics.fmean)]
)
def test_merged_values_are_exact_however_the_runs_fall(any_limits, tmp_path, rule, oracle):
    random, given = np.random.default_rng(1), defaultdict(list)
    keys, values = (
        random.zipf(1.3, 3000).astype(np.uint64),
        random.normal(size=3000) * 10.0 ** random.integers(0, 6, 3000),
    )
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        given[key].append(value)
    with Run(scratch=tmp_path) as run:
        parts = filled_sorter(run, keys, values, rule).merged(
            lambda *part: np.column_stack(part[:2])[:, 1], ""
        )
        assert np.concatenate(list(parts)).tolist() == [oracle(given[key]) for key in sorted(given)]


def test_the_merge_gives_disk_space_back_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(LIMITS, "window_bytes", 8192)
    keys = np.random.default_rng(2).integers(0, 2**40, 40_000, np.uint64)
    with Run(threads=1, scratch=tmp_path) as run:
        parts = filled_sorter(run, keys).merged(lambda *_: None, "")
        held = [sum(path.stat().st_size for path in run.scratch.folder.glob("[0-9]*")) for _ in parts]
    assert held[0] < keys.nbytes
    assert held[len(held) // 2] < 0.7 * held[0]
