"""Options and messages as Python spells them, and what a job says about its source."""

import inspect

import pytest

import streamtri
from streamtri.errors import flags_in_messages, in_python
from streamtri.methods.registry import OPTIONS, MethodOptions

TRIANGLE = [(0, 1), (1, 2), (0, 2)]


def test_signatures_name_every_option():
    for name in streamtri.__all__:
        if inspect.isfunction(function := getattr(streamtri, name)):
            assert all(
                each.kind != each.VAR_KEYWORD for each in inspect.signature(function).parameters.values()
            )
    parameters = inspect.signature(streamtri.laws).parameters
    assert [parameters[name].default for name in ("seed", "quiet", "passes", "header")] == [
        0,
        False,
        None,
        None,
    ]
    assert list(MethodOptions.__annotations__) == list(OPTIONS)
    with pytest.raises(streamtri.UsageError, match="no option neighbours; did you mean neighbors"):
        streamtri.count(TRIANGLE, "sample", neighbours=3)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("pass --no-header, or --skip-bad-lines", "pass header=False, or skip_bad_lines=True"),
        ("--keep must be above 0", "keep must be above 0"),
        ("--method eigen has no option --passes", "method='eigen' has no option passes="),
        ("pass --columns 2,3. Or --urls FILE", "pass columns='2,3'. Or urls=..."),
        ("pass --comments '#%' or --power 2", "pass comments='#%' or power=2"),
        ("--format and -o clash", "format= and output= clash"),
        ("a/--force and --force.txt hold '--force x'", "a/--force and --force.txt hold '--force x'"),
        (
            "the hosts' sums need --force; see 'streamtri count -o'",
            "the hosts' sums need force=True; see 'streamtri count -o'",
        ),
    ],
)
def test_respelling(flags, keywords):
    assert in_python(flags) == keywords


def test_file_names_are_not_respelled(tmp_path):
    (path := tmp_path / "with --force and -o 1.csv").touch()
    with pytest.raises(streamtri.StreamtriError) as raised:
        streamtri.count(TRIANGLE, output=path)
    assert str(raised.value) == f"{path} exists; pass force=True to replace it"
    with flags_in_messages():
        assert str(raised.value) == f"{path} exists; pass --force to replace it"


def test_every_command_passes_on_what_import_doubted(tmp_path, caplog):
    (path := tmp_path / "g.txt").write_text("source target\n0 1\n1 2\n0 2\n1\n")
    origin = streamtri.info(path, skip_bad_lines=True)["import"]
    assert origin["warnings"] and origin["notes"]
    for facts in (
        streamtri.count(path, skip_bad_lines=True).to_dict(),
        streamtri.laws(path, skip_bad_lines=True),
        streamtri.compare(path, "exact", skip_bad_lines=True),
    ):
        assert (facts["warnings"], facts["notes"]) == (origin["warnings"], origin["notes"])
    assert caplog.messages == 4 * origin["warnings"]
    streamtri.recommend(path, 0, skip_bad_lines=True)
    assert caplog.messages == 5 * origin["warnings"]


def test_info_on_a_source_and_on_its_store(tmp_path):
    graph = streamtri.import_graph(TRIANGLE, tmp_path / "g.h5")
    source, store = streamtri.info(TRIANGLE), streamtri.info(graph)
    assert (source["edges"], source["bytes"], source["methods"]["exact"]["scans"]) == (3, None, 1)
    timed = [name for name, needs in store["methods"].items() if needs["seconds"] is not None]
    assert (source["pairs"], timed) == (1, ["exact", "sample"])
    cramped = streamtri.info(graph, memory="20M")["methods"]["exact"]
    assert (cramped["scans"], cramped["seconds"]) == (None, None)
    assert store["bytes_per_edge"] == graph.path.stat().st_size / 3
