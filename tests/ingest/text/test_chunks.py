"""An import's threads each read their own part of a plain file. It must give what reading in order does."""

import gzip

import numpy as np
import pytest

import streamtri
from streamtri.engine.budget import LIMITS

LINES = 12_000  # more than the head holds


@pytest.mark.parametrize(
    ("start", "end", "odd_line"),
    [
        ("", "\n", ""),
        ("\ufeffsource,target\r\n", "\r\n", ""),
        ("# a comment\n", "\r", ""),
        ("", "\n", '"one, two",n1\n'),
        ("", "\n", f"{'long' * 2000},n1\n"),
    ],
    ids=["plain", "marked", "old-mac", "quoted", "long"],
)
def test_every_line_is_read_once(tmp_path, monkeypatch, start, end, odd_line):
    monkeypatch.setattr(LIMITS, "text_bytes", 1000)
    lines = [f"n{a},n{b}{end}" for a, b in np.random.default_rng(1).integers(900, size=(LINES, 2)).tolist()]
    text = "".join([start, *lines[:9000], odd_line, *lines[9000:]]).rstrip().encode()
    stores = []
    for name, content in (("g.csv", text), ("g.csv.gz", gzip.compress(text))):
        (tmp_path / name).write_bytes(content)
        stores.append(streamtri.import_graph(tmp_path / name, tmp_path / f"{name}.h5", threads=3).path)
    assert streamtri.info(stores[0])["import"]["edges_read"] == LINES + bool(odd_line)
    assert stores[0].read_bytes() == stores[1].read_bytes()


def test_a_bad_line_has_its_number(tmp_path, monkeypatch):
    monkeypatch.setattr(LIMITS, "text_bytes", 1000)
    (source := tmp_path / "g.txt").write_text(
        "".join(f"{i} {i + 1}\n" if i != 9000 else "7\n" for i in range(LINES))
    )
    with pytest.raises(streamtri.InputError, match="line 9001"):
        streamtri.import_graph(source, tmp_path / "g.h5")
