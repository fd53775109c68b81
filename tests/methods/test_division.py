"""Which loop the exact count takes for each kind of graph."""

import numpy as np
import pytest

import streamtri
from streamtri.methods.exact.division import dense_end
from streamtri.store.reader import StoreFile


def test_friends_with_lists_of_like_length_get_the_sparse_loop(tmp_path):
    """Each node has about 100 friends among the 4,000 nearest, so that a list has many pairs but few rows of bits."""
    random, nodes = np.random.default_rng(1), 40_000
    ends = random.integers(nodes, size=50 * nodes)
    edges = np.c_[ends, (ends + random.integers(1, 2000, len(ends))) % nodes]
    graph = streamtri.import_graph(random.permutation(nodes)[edges], tmp_path / "g.h5")
    assert dense_end(StoreFile(graph.path).up) == 0


def test_short_lists_that_name_long_ones_get_the_dense_loop(tmp_path):
    graph = streamtri.generate("rmat", tmp_path / "g.h5", scale=16, seed=1)
    assert dense_end(StoreFile(graph.path).up) == graph.nodes


@pytest.mark.parametrize("name", ["facebook_combined", "soc-Epinions1", "web-NotreDame"])
def test_copies_of_real_graphs_get_the_sparse_loop(graphs, tmp_path, name):
    edges = np.loadtxt(graphs / f"snap/{name}.txt.gz", np.int64)
    copies = [edges + number * (edges.max() + 1) for number in range(5_000_000 // len(edges))]
    graph = streamtri.import_graph(np.concatenate(copies), tmp_path / "g.h5")
    assert dense_end(StoreFile(graph.path).up) == 0
