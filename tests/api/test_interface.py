"""Programs written against a release keep working: the interface may grow, but not change."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import streamtri

HERE = Path(__file__).parent
RELEASES = ["0.2.2", "0.3.0", "0.4.0"]


def differences(then, now, where):
    if then == repr(inspect.Parameter.empty):  # A parameter may gain a default.
        return
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from (
                differences(value, now[key], f"{where}/{key}") if key in now else [f"{where}/{key} is gone"]
            )
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif type(now) is not type(then) or now != (
        pytest.approx(then, rel=1e-6) if isinstance(then, float) else then
    ):
        yield f"{where} was {then!r}, and is {now!r}"


def test_names_flags_keys_columns_and_results(tmp_path):
    path = os.pathsep.join([str(Path(streamtri.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    printed = subprocess.check_output(
        [sys.executable, HERE / "interface.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}
    )
    for release in RELEASES:
        then = json.loads((HERE / "released" / f"{release}.json").read_text())
        assert list(differences(then, json.loads(printed), release)) == []


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("count", {"method": "minwise-memory", "passes": 2, "scheduler": None}),
        ("compare", {"methods": "sketch", "width": 16}),
        ("edges", {"output": "e.csv", "method": "sketch", "width": 16, "depth": 1}),
        ("list_triangles", {"output": "t.csv", "passes": None}),
        ("recommend", {"node": 1}),
        ("sparsify", {"output": "s.h5", "keep": 0.5}),
        ("laws", {"method": "sparsify", "keep": 1, "repeats": 1}),
        ("stream", {}),
    ],
)
def test_options_that_the_release_took_without_naming_them(tmp_path, monkeypatch, name, arguments):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("% a comment\nw;a;b\n9;1;2\n9;2;3\n9;1;3\n")
    shared = {"memory": "8G", "threads": 1, "scratch": tmp_path, "quiet": True, "force": True, "seed": 1}
    reading = {
        "format": "edgelist",
        "columns": ["a", "b"],
        "delimiter": ";",
        "header": True,
        "vertices": None,
    }
    reading |= {"skip_bad_lines": True, "ids": "integers", "encoding": "utf-8", "comments": "%"}
    function = getattr(streamtri, name)
    function("g.txt", **arguments, **shared, **reading)
    with pytest.raises(streamtri.UsageError, match="colour"):
        function("g.txt", **arguments, colour="red")


def test_a_module_does_not_shadow_its_function():
    for module in Path(streamtri.__file__).parent.glob("api/[a-z]*.py"):
        if module.stem in streamtri.__all__:
            __import__(f"streamtri.api.{module.stem}")
            assert inspect.isfunction(getattr(streamtri, module.stem))
