"""Counters at the limits of their widths."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest

import streamtri
from streamtri.engine.narrow import NarrowArray, Widths

# In a clique every count is the greatest that its degree allows. These lie on both sides of each width's limit.
SIZES = 2, 3, 16, 17, 18, 23, 24, 25, 256, 257, 258, 363, 364, 365


@pytest.fixture(scope="module")
def cliques():
    firsts = np.cumsum([0, *SIZES])
    return np.concatenate(
        [np.argwhere(1 - np.eye(size)) + first for size, first in zip(SIZES, firsts, strict=False)]
    )


def test_full_counters_do_not_spill_over(cliques, either_loop):
    pairs = np.repeat([math.comb(size - 1, 2) for size in SIZES], SIZES)
    assert np.array_equal(streamtri.count(cliques).node_triangles, pairs)
    directed = streamtri.count(cliques, directed=True).to_pandas()
    assert all(np.array_equal(directed[column], 2 * pairs) for column in ("cycle", "middleman", "in", "out"))
    for method, options in (("sparsify", {"keep": 1 - 1e-9, "repeats": 3}), ("sample", {"neighbors": 363})):
        assert np.allclose(streamtri.count(cliques, method, **options).node_triangles, pairs, rtol=0.01)


def test_a_result_takes_about_a_byte_a_node(tmp_path):
    graph = nx.powerlaw_cluster_graph(20_000, 3, 0.5, seed=1)
    result = streamtri.count(graph)
    assert len(pickle.dumps(result._table.triangles)) < 1.3 * len(graph)
    assert result.node_triangles.dtype == np.int64
    assert result.node_triangles.tolist() == list(nx.triangles(graph).values())


def test_floats_add_up_as_their_whole_array_does():
    words = np.random.default_rng(1).integers(1 << 40, size=700_009)
    values = NarrowArray(words, Widths.full(700_003), 700_003, 7.3)
    assert values.sum() == (words[:700_003] / 7.3).sum()
