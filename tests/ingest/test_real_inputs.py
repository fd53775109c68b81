"""Public graphs, and files as other programs write them, each against the figures that come with it."""

import csv
import functools
import json
import operator
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import streamtri
from streamtri.cli.commands import commands
from streamtri.engine.run import Run
from streamtri.ingest.batches import edge_count
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading

SHARED = Path(__file__).parents[3] / "shared"
EXPORTS_WITH_A_WARNING = {"dyn_uv_op_t.txt": "signs", "name_case.csv": "name-case"}


def expected(folder):
    """No rows, and so a skip, where the folder is not beside the project."""
    table = SHARED / folder / "expected.tsv"
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t") if table.exists() else []
    return [pytest.param(SHARED / folder / row["file"], row, id=row["file"]) for row in rows]


def figures(result):
    return [str(result.nodes), str(result.edges), str(result.triangles)]


@pytest.mark.parametrize(("path", "row"), expected("cases"))
def test_files_as_people_bring_them(path, row):
    try:
        result = streamtri.count(path)
    except streamtri.InputError as error:
        assert row["must"] == "stop" or (row["must"] == "told" and "--" in error.args[0]), error
        return
    right = figures(result) == [row["nodes"], row["edges"], row["triangles"]]
    assert right or (row["must"] == "told" and re.search(r"--\w+|\w+=", " ".join(result.warnings)))


@pytest.mark.parametrize(("path", "row"), expected("graphs"))
def test_public_graphs_are_read_without_a_warning(path, row):
    """Their counts are compared in the tests of `exact`."""
    options = {"delimiter": "|\t", "columns": [2, 3]} if "uk-web-hosts" in path.name else {}
    with Run() as run:
        reading = Reading(run, ReadSettings(**options))
        edges = sum(map(edge_count, Source(path, reading).batches()))
    assert edges >= int(row["edges"])
    assert [each.code for each in reading.found.warnings] == ["name-case"] * bool(options)  # Some hosts do.


@pytest.mark.parametrize(("path", "row"), expected("cases/exports"))
def test_exports_of_other_programs(path, row):
    command, *flags = row["command"].split()
    options = {"signs": flags[1]} if command == "stream" else {flag[2:]: True for flag in flags}
    result = getattr(streamtri, command)(path, **options)
    if path.name in EXPORTS_WITH_A_WARNING:
        assert row["must"] == "told" and result.warning_codes == [EXPORTS_WITH_A_WARNING[path.name]]
        return
    assert figures(result) == [row["nodes"], row["edges"], row["triangles"]]
    assert result.warning_codes == ["weights"] * (path.name in ("osmnx_uvkey.csv", "year_then_count.csv"))
    if row["key"] != "-":
        assert getattr(result, row["key"]) == pytest.approx(float(row["value"]))


@pytest.mark.parametrize(("path", "row"), expected("cases/misread"))
def test_files_that_are_easily_misread(path, row):
    """Those that cannot be read without a flag say what is in `or_says`, or else fit one of these."""
    causes = {"links_by_position_ints.json": "list of nodes", "signs_disagree.csv": "1 repeated edge cancel"}
    outcome = CliRunner().invoke(commands, [*row["command"].split(), "--json", "--", str(path)])
    answer = {} if outcome.exit_code else json.loads(outcome.stdout)
    said = " ".join(answer["warnings"]) if answer else outcome.exception.args[0]
    if said:
        assert row["or_says"] != "-" and causes.get(path.name, row["or_says"]) in said
        return
    wanted = {key: row[key] for key in ("nodes", "edges", "triangles")} | {row["key"]: row["value"]}
    if (
        path.name == "two_mode_incidence.tsv"
    ):  # All three rows have p1 and p2, so each pair of rows makes a square.
        wanted["squares"] = "3"
    for key, value in wanted.items():
        if value != "-":
            steps = [int(step) if step.isdecimal() else step for step in key.split(".")]
            assert functools.reduce(operator.getitem, steps, answer) == pytest.approx(float(value))


def test_the_advice_for_two_separators_names_the_ends(graphs):
    with pytest.raises(streamtri.InputError, match="columns='2,3'"):
        streamtri.count(graphs / "other" / "1996-uk-web-hosts.tsv.gz")
