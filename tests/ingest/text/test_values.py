import random
import struct

import numpy as np
import pytest

from streamtri import InputError, UsageError

MTX = "%%MatrixMarket matrix coordinate "
ARCS = [("1", "2"), ("3", "2"), ("1", "3")]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 2 0.5\n3 2 -2\n1 3 1e3\n", {}),
        ("1,2,.5,7\r\n3,2,-2.,8\r\n1,3,+1E+3,9", {}),
        ('1;2;"0.5"\n3 ; 2 ; -2 \n# c\n1;3;1000\n', {}),
        ("Weight,target,source\n0.5,2,1\n-2,2,3\n1000,3,1\n", {}),
        ("to\tfrom\ttime\tedge_weight\n2\t1\t9\t0.5\n2\t3\t9\t-2\n3\t1\t9\t1000\n", {}),
        ("a,b,x,cost\n1,2,9,0.5\n3,2,9,-2\n1,3,9,1000\n", {"weights": "cost"}),
        ("0.5 1 2\n-2 3 2\n1000 1 3\n", {"weights": 1}),
        ("1 2 {'weight': 0.5}\n3 2 {'age': 4, 'weight': -2}\n1 3 {'weight': 1000.0, 'x': 1}\n", {}),
        (MTX + "real general\n3 3 3\n1 2 0.5\n3 2 -2\n1 3 1e3\n", {}),
        ("c x\np sp 3 3\na 1 2 0.5\na 3 2 -2\na 1 3 1000\n", {}),
        ("1 -> 2:0.5 3:1000\n2 ->\n3 -> 2:-2\n", {}),
        ("4\n\n2:0.5 3:1000\n\n2:-2\n", {}),
        ("WeightedAdjacencyGraph\n4\n3\n0\n0\n2\n2\n2\n3\n2\n0.5\n1000\n-2\n", {}),
        (",1,2,3\n1,0,0.5,1e3\n2,0,0,0\n3,0,-2,0\n", {}),
        ("1 3 1\n2 2 3\n0.5 -2 1e3\n", {"format": "rows"}),
    ],
)
def test_weights_come_with_their_arcs(any_limits, read, text, options):
    result = read(text, weighted=True, **options)
    assert dict(zip(result.arcs, result.values, strict=True)) == dict(zip(ARCS, [0.5, -2, 1000], strict=True))
    assert result.both_ways == {False}


@pytest.mark.parametrize(
    "text",
    [
        MTX + "integer symmetric\n3 3 2\n2 1 5\n3 2 7\n",
        "%%MatrixMarket matrix array real symmetric\n3 3\n0\n5\n0\n0\n7\n0\n",
        "% sym posweighted\n1 2 5\n2 3 7\n",
        "p edge 3 2\ne 1 2 5\ne 2 3 7\n",
        "3 2 11\n9 2 5\n9 1 5 3 7\n9 2 7\n",
        ",1,2,3\n1,0,5,0\n2,5,0,7\n3,0,7,0\n",
        "WeightedAdjacencyGraph 4 4 0 0 1 3 2 1 3 2 5 5 7 7\n",
    ],
)
def test_symmetric_formats_give_each_weight_once(any_limits, read, text):
    result = read(text, weighted=True)
    found = sorted((*sorted(arc), value) for arc, value in zip(result.arcs, result.values, strict=True))
    assert (found, result.both_ways) == ([("1", "2", 5), ("2", "3", 7)], {True})


def test_weights_stay_with_their_neighbours_across_chunks(any_limits, read, monkeypatch):
    monkeypatch.setattr("streamtri.ingest.sources.text_stream.HEAD_BYTES", 64)
    leaves = range(2, 200)
    hub = " ".join(f"{leaf} {leaf * 37}" for leaf in leaves)
    result = read(
        f"199 198 1\n{hub}\n" + "".join(f"1 {leaf * 37}\n" for leaf in leaves), "g.metis", weighted=True
    )
    assert (result.arcs, result.values) == (
        [("1", str(leaf)) for leaf in leaves],
        [37 * leaf for leaf in leaves],
    )


def test_weights_are_rounded_as_python_rounds_them(read):
    rng = random.Random(1)
    floats = [
        each for _ in range(4000) if 1e-307 < abs(each := struct.unpack("d", rng.randbytes(8))[0]) < 1e308
    ]
    texts = [
        *map(repr, floats),
        *(f"{rng.random():.18e}" for _ in range(2000)),
        "0.1",
        "1e23",
        "0e999",
        "1e-999",
    ]
    texts += ["1.7976931348623157e308", "9007199254740993", "0." + "0" * 30 + "7", "123456789" * 4]
    assert read("".join(f"1 2 {text}\n" for text in texts), weighted=True).values == list(map(float, texts))
    tiny = ["5e-324", "1.23456e-310", "2.2250738585072011e-308"]
    values = read("".join(f"1 2 {text}\n" for text in tiny), weighted=True).values
    assert np.abs(np.array(values) - list(map(float, tiny))).max() <= 5e-324


@pytest.mark.parametrize("ids", ["123", "abc"])
@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("1 2 +\n3 2 -\n1 3 +\n", 3),
        ("+ 1 2\n- 3 2\n+ 1 3\n", 1),
        ("1,+,2\n3,-,2\n1,+,3\n", 2),
        ("op\tsrc\tdst\n+\t1\t2\n-\t3\t2\n+\t1\t3\n", "op"),
    ],
)
def test_signs_in_any_column(read, ids, text, column):
    table = str.maketrans("123", ids)
    for plus, minus in (("+", "-"), ("1", "-1")):
        result = read(text.translate(table).replace("+", plus).replace("-", minus), signs=column)
        assert result.arcs == [(a.translate(table), b.translate(table)) for a, b in ARCS]
        assert (result.values, result.warnings) == ([1, -1, 1], "")
    assert read("+ 1 2\n", signs=1).arcs == [("1", "2")]


@pytest.mark.parametrize("bad", ["", "nan", "inf", "1e999", "1.5x", "NA", "1e", "-", "1,500", "1 5", "1.5.2"])
@pytest.mark.parametrize("edge", ["1\t2", "a\tb"])
def test_a_bad_weight_is_named_or_skipped(read, edge, bad):
    text = f"# c\n{edge}\t1\n{edge}\t2\n{edge}\t{bad}\n{edge}\t3\n"
    with pytest.raises(InputError, match=r"line 4: .* has a weight"):
        read(text, weighted=True)
    result = read(text, weighted=True, skip_bad_lines=True)
    assert (len(result.arcs), result.values, result.found.bad_lines) == (3, [1, 2, 3], 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n2 3\n", {"weighted": True}, "has no weights"),
        (MTX + "pattern general\n2 2 1\n1 2\n", {"weighted": True}, "has no weights"),
        ("3 2\n2\n1 3\n2\n", {"weighted": True}, "has no weights"),
        ("1: 2 3\n", {"weighted": True}, "has no weights"),
        ("p edge 2 1\ne 1 2\n", {"weighted": True}, "has no weights"),
        ("3 2 1\n2 5\n1 5 3\n2 7\n", {"weighted": True, "format": "metis"}, "line 3.*its weight"),
        ("1 2 +\n2 3 2\n", {"signs": 3}, "line 2.*has a sign"),
        ("src,dst\n1,2\n", {"weights": "cost"}, "no column 'cost'"),
        ("1 2 3\n", {"weights": 2, "columns": [1, 2]}, "both ids and values"),
        (MTX + "real general\n2 2 1\n1 2 1\n", {"signs": 3}, "no columns for"),
    ],
)
def test_values_that_are_not_there_are_refused(read, text, options, message):
    with pytest.raises((InputError, UsageError), match=message):
        read(text, **options)
