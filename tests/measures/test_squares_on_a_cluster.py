import pandas
import pytest
from distributed import Client, LocalCluster

import streamtri


@pytest.mark.xdist_group("cluster")
def test_two_workers_give_the_local_result(tmp_path):
    graph = streamtri.generate("rmat", tmp_path / "g.h5", scale=14)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as machines,
        Client(machines, set_as_default=False) as client,
    ):
        spread = streamtri.count(graph, add="squares", scheduler=client)
    pandas.testing.assert_frame_equal(spread.to_pandas(), streamtri.count(graph, add="squares").to_pandas())
