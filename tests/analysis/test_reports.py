"""`separate`, `laws` and `report`."""

import base64
import re
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import streamtri

ORACLE = nx.powerlaw_cluster_graph(200, 3, 0.5, seed=1)


def test_twitch(cli, graphs):
    labels = "--labels", graphs / "other/ENGB_target.csv", "--columns", "new_id,mature"
    facts = cli("separate", graphs / "other/ENGB_edges.csv", *labels, "--json")
    found = [facts[feature]["ks"] for feature in ("triangles", "clustering", "degree")]
    assert found == pytest.approx([0.130995, 0.118510, 0.127631], abs=1e-6)


def test_webspam_style_labels(any_limits, cli, tmp_path):
    named, path = nx.relabel_nodes(ORACLE, lambda node: f"www.h{node}.uk"), tmp_path / "labels.txt"
    kinds = ["spam" if node < 40 else "undecided" if node % 7 == 0 else "normal" for node in range(200)]
    lines = [f"www.h{node}.uk {kind}" for node, kind in enumerate([*kinds, "spam", "spam"])]
    path.write_text("\n".join([*lines, "www.h0.uk normal", "www.h1.uk spam"]))
    facts = streamtri.separate(named, path)
    assert facts["labels"] == {
        "read": 204, "unmatched": 2, "in_neither_class": 23, "bad_lines": 0, "conflicting": 1, "classes": {"normal": 137, "spam": 39},
    }  # fmt: skip
    for feature, values in (
        ("triangles", nx.triangles(ORACLE)),
        ("clustering", nx.clustering(ORACLE)),
        ("degree", ORACLE.degree),
    ):
        expected = stats.ks_2samp(
            *([values[node] for node in range(1, 200) if kinds[node] == kind] for kind in ("normal", "spam"))
        )
        assert (facts[feature]["ks"], facts[feature]["p_value"]) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )
    assert sorted(facts[feature]["rank"] for feature in ("triangles", "clustering", "degree")) == [1, 2, 3]
    assert streamtri.separate(named, path, classes="undecided,spam")["labels"]["classes"] == {
        "undecided": 23,
        "spam": 40,
    }
    with pytest.raises(streamtri.InputError, match="204 of its 204 labels match no node"):
        streamtri.separate(ORACLE, path)


def test_chi_squared_of_a_perfect_split(tmp_path):
    oracle = nx.disjoint_union(nx.complete_graph(3), nx.cycle_graph(7))
    (tmp_path / "labels.csv").write_text(
        "node,label\n" + "".join(f"{node},{int(node < 3)}\n" for node in oracle)
    )
    facts = streamtri.separate(oracle, tmp_path / "labels.csv")
    assert (facts["triangles"]["chi_squared"], facts["degree"]["chi_squared"]) == pytest.approx((10, 0))
    assert facts["degree"]["rank"] == 3


def test_laws_of_cliques_with_a_star(any_limits):
    """A clique's node has about d^2 / 2 triangles; the star's hub has none."""
    oracle = nx.disjoint_union_all([nx.star_graph(50), *map(nx.complete_graph, (20, 30, 40, 64, 100))])
    facts = streamtri.laws(oracle, top=2)
    assert facts["degree_triangle"]["slope"] == pytest.approx(2.03, abs=0.02)
    assert facts["below_law"][0]["node"] == 0
    assert [row["triangles"] for row in facts["most_triangles"]] == [4851, 4851]
    participation = facts["triangle_participation"]
    assert (participation["nodes_at_zero"], [row["nodes"] for row in participation["bins"]]) == (
        51,
        [20, 30, 40, 64, 100],
    )


def test_the_slope_of_a_known_degree_distribution():
    """Stars give 40,000 / d^2 hubs of each degree d, and leaves."""
    degrees = np.arange(1, 40).repeat(np.round(40_000 / np.arange(1, 40) ** 2).astype(int))
    hubs = np.arange(len(degrees)).repeat(degrees)
    facts = streamtri.laws(np.column_stack([hubs, len(degrees) + np.arange(len(hubs)) % 400]))
    x, y = np.log10(
        [
            (row["degree"], row["density"])
            for row in facts["degree_distribution"]["bins"]
            if row["degree"] < 40
        ]
    ).T
    assert np.polyfit(x, y, 1)[0] == pytest.approx(-2, abs=0.03)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_is_self_contained_and_names_stay_text(cli, tmp_path):
    hostile = "<script>alert(1)</script>"
    named = nx.relabel_nodes(ORACLE, lambda node: f"{hostile}{node}")
    graph, labels = streamtri.import_graph(named, tmp_path / "<b>.h5"), tmp_path / "labels.tsv"
    labels.write_text("".join(f"{hostile}{node}\t{'<i>$x^' if node % 2 else '<u>中'}\n" for node in ORACLE))
    cli(
        "report",
        graph.path,
        "-o",
        tmp_path / "r.html",
        "--labels",
        labels,
        "--method",
        "sample",
        "--neighbors",
        2,
    )
    page = Page(tmp_path / "r.html")
    assert not page.tags & {"script", "b", "i", "u"}
    assert all(
        text in page.text for text in (hostile, "<b>.h5", "<i>$x^", "<u>中", "95% interval", "neighbors 2")
    )
    assert all(address.startswith("data:") for address in page.addresses)
    pictures = [base64.b64decode(address.partition(",")[2]).decode() for address in page.addresses[1:]]
    assert len(pictures) == 9
    assert not any(re.search(r'<script|href="(?!#|data:image/png;)', picture) for picture in pictures)


@pytest.mark.parametrize("edges", [[], [(1, 2)], [(1, 2), (2, 3), (1, 3)]])
def test_reports_of_tiny_graphs(tmp_path, edges):
    streamtri.report(edges, tmp_path / "r.html")
    assert "nan" not in Page(tmp_path / "r.html").text.lower().split()


def test_labels_in_memory(tmp_path):
    labels = {node: None if node % 7 == 0 else int(node < 40) for node in ORACLE}
    frame = pd.DataFrame({"label": labels.values(), "age": 3, "node": labels.keys()})
    frame.astype("Int64").to_csv(tmp_path / "labels.csv", index=False, na_rep="NA")
    expected = streamtri.separate(ORACLE, tmp_path / "labels.csv")
    assert expected["labels"]["classes"] == {"0": 137, "1": 34}
    indexed = frame.set_index("node")
    for table in (labels, frame, indexed, indexed["label"], pa.Table.from_pandas(frame)):
        assert streamtri.separate(ORACLE, table) | {"notes": []} == expected | {"notes": []}
    renamed = frame.set_axis(["x", "y", "z"], axis=1)
    assert streamtri.separate(ORACLE, renamed, columns="z,x", classes=[0, 1])["degree"] == expected["degree"]


@pytest.mark.parametrize("named", [False, True])
def test_labels_of_hosts_on_a_graph_of_pages(any_limits, tmp_path, named):
    urls = [f"http://www.h{node // 4}.uk/{node}" for node in range(200)]
    (tmp_path / "pages.urls").write_text("\n".join(urls))
    graph = nx.relabel_nodes(ORACLE, dict(enumerate(urls))) if named else ORACLE
    options = {"by_host": True} if named else {"urls": tmp_path / "pages.urls"}
    labels = {f"WWW.h{host}.uk:80": "spam" if host < 15 else "normal" for host in range(52)}
    facts = streamtri.separate(graph, labels, **options)
    assert (facts["labels"]["unmatched"], facts["labels"]["classes"]) == (2, {"normal": 35, "spam": 15})
    for measure, values in (("triangles", nx.triangles(ORACLE)), ("clustering", nx.clustering(ORACLE))):
        pages = np.array([values[node] for node in range(200)]).reshape(50, 4)
        for kind, hosts in (("mean", pages.mean(axis=1)), ("max", pages.max(axis=1))):
            found = facts[f"{kind}_{measure}"]
            assert found["ks"] == pytest.approx(stats.ks_2samp(hosts[15:], hosts[:15]).statistic)
            assert found["medians"] == pytest.approx([np.median(hosts[15:]), np.median(hosts[:15])])
    with pytest.raises(streamtri.InputError, match="by_host=True"):
        streamtri.separate(graph, labels)


def test_a_report_by_host(tmp_path):
    graph = nx.relabel_nodes(ORACLE, lambda node: f"http://h{node // 4}.uk/{node}")
    streamtri.report(graph, tmp_path / "r.html", labels={f"h{i}.uk": i % 2 for i in range(50)}, by_host=True)
    assert all(text in Page(tmp_path / "r.html").text for text in ("25 hosts", "Mean triangles of its pages"))


@pytest.mark.parametrize(
    ("more", "codes"),
    [({"absent": "a"}, []), ({"e\u0301": "a"}, ["left-out"]), (dict.fromkeys("uvwxyz", "a"), ["left-out"])],
)
def test_which_unmatched_labels_get_a_warning(more, codes):
    graph = nx.relabel_nodes(nx.karate_club_graph(), "n{}".format)
    labels = {node: "ab"[i % 2] for i, node in enumerate(graph)} | more
    assert streamtri.separate(graph, labels)["warning_codes"] == codes


def test_outliers_are_judged_by_like_degrees_and_equal_ones_are_folded():
    graph = nx.disjoint_union_all(
        [
            *[nx.complete_graph(3)] * 30,
            *[nx.complete_graph(9)] * 30,
            *[nx.star_graph(8)] * 4,
            nx.cycle_graph(5),
        ]
    )
    facts = streamtri.laws(graph)
    below = {(row["degree"], row["triangles"], row["alike"]): row for row in facts["below_law"]}
    assert list(below) == [(8, 0, 4), (2, 0, 5)]
    assert below[8, 0, 4]["expected_triangles"] == pytest.approx(28 * 270 / 274)
    assert below[2, 0, 5]["expected_triangles"] == pytest.approx(90 / 95)
    assert [(row["degree"], row["alike"]) for row in facts["above_law"]] == [(2, 90), (8, 270)]


def test_a_report_shows_urls_without_labels(tmp_path):
    (urls := tmp_path / "g.urls").write_text("".join(f"http://a.example/<b>{node}\n" for node in range(34)))
    streamtri.report(nx.karate_club_graph(), tmp_path / "r.html", urls=urls)
    assert "http://a.example/&lt;b&gt;33" in (tmp_path / "r.html").read_text()
