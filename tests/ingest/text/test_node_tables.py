import pytest

import streamtri
from streamtri.engine.run import Run
from streamtri.ingest.node_tables import read_rows
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.nodes import labels as label_columns


@pytest.mark.parametrize("nodes", [["1", "2", "3"], ["a.org", "b.org", "c.org"]])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "{node} {label} 0.5"),
        ("node,label", "{node},{label}"),
        ("label,node", "{label},{node}"),
        ("Spam\tHost", "{label}\t{node}"),
        ("#class host", "{label} {node}"),
        ("score,class,host_id", "0.5,{label},{node}"),
        ("id;age;category", "{node};7;{label}"),
        (",label,name", "0,{label},{node}"),
    ],
)
def test_label_tables_are_matched_by_their_headings(tmp_path, nodes, header, line):
    labels = ["spam", "normal", "spam"]
    rows = (line.format(node=node, label=label) for node, label in zip(nodes, labels, strict=True))
    (tmp_path / "labels").write_text("\n".join([header, *rows]))
    with Run() as run:
        (found,) = read_rows(str(tmp_path / "labels"), Reading(run), label_columns)
        assert (found.keys.tolist(), found.values.tolist()) == (nodes, labels)


@pytest.mark.parametrize(
    "hosts",
    [
        "0 a.uk\n1 b.uk\n2 c.uk\n3 d.uk:8080\n",
        "a.uk 0\nb.uk 1\nc.uk 2\nd.uk:8080 3\n",
        "name,id\nd.uk:8080,3\na.uk,0\nb.uk,1\nc.uk,2\n",
        "a.uk\nb.uk\nc.uk\nd.uk:8080\n",
    ],
)
def test_a_webspam_host_graph_with_its_host_names(tmp_path, hosts):
    (tmp_path / "hostgraph").write_text("4\n1:20 2:1\n2:3\n\n\n")
    (tmp_path / "hostnames").write_text(hosts)
    result = streamtri.count(tmp_path / "hostgraph", vertices=tmp_path / "hostnames")
    assert dict(zip(result.node_ids, result.node_triangles, strict=True)) == {
        "a.uk": 1,
        "b.uk": 1,
        "c.uk": 1,
        "d.uk:8080": 0,
    }
