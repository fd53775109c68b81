"""Feed mutated text to every text parser, with bounds checks on: python scripts/fuzzing/readers.py [FILES] [SEED]

A file may be read or refused. Any other exception ends the run.
"""

import os
import random
import sys
import tempfile
from itertools import islice
from pathlib import Path
from typing import Any

SEEDS = {
    "edgelist": [
        b"# c\n1 2\r\n2 3 0.5\n-3 1e1\n" * 3,
        b'src,dst\n"a""b",c\nc,"d\xc3\xa9",\n' * 3,
        b"t,j,i,weight\n" + b"1600,1,02,1.5e-3\n1601,2,3,-1\n1602,3,1,12345678901234567890123\n" * 4,
        b"a b {'weight': 2.5}\nb NA {'x': 1, 'weight': 1}\n",
        b"+ 1 2\n- 1 2\n+ 2 3\n",
        b"(0, 1)\n(1, 2)\n",
        b'"from" "to"\n"1" 1 2\n"2" 2 3\n',
        b"0,1\n5,6\n6,7\n",
        b"Source;Target;Type;Weight\n'@a;b;Undirected;0,5\nb;B;Directed;1,500\n",
    ],
    "adjacency": [
        b"1: 2 3\n2: 3\n3\n",
        b"a b c\nb c\n",
        b"0 -> 1:5 2:1\n1 -> 2:3\n2 ->\n",
        b"id,friends\na,\"['b', 'c']\"\nb,['c']\n",
        b"0 2\n1 {}\n2 {}\n1 1\n2 {}\n",
    ],
    "matrix": [
        b",a,b,c\na,0,1.5,1\nb,1,0,True\nc,1,,0\n",
        b"0 1 1\n1 0 1\n1 1 0\n",
        b'"V1" "V2" "V3"\n"x" 0 1 1\n"y" 1 0 1\n"z" 1 1 0\n',
    ],
    "rows": [b"0,0,1,2,2,3,3,4,4\n1,2,2,3,4,4,0,1,5\n1,1,1,1,2,2,2,2,.5\n"],
    "mtx": [
        b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1.5\n2 3 1\n",
        b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1.5\n0\n",
    ],
    "metis": [b"% c\n3 2 1\n2 5\n1 5 3 7\n2 7\n", b"3 5 100\n1 2\n1 3\n2\n"],
    "graph-txt": [b"3\n1 2\n2\n\n", b"3\n1:4 2:1\n2:7\n\n"],
    "dimacs": [b"c x\np edge 3 2\ne 1 2 5\ne 2 3 1\n", b"t 2 1\nv 0 1 1\nv 1 1 1\ne 0 1\n"],
    "ligra": [b"WeightedAdjacencyGraph\n3\n3\n0\n2\n3\n1\n2\n2\n5\n6\n7\n"],
    "sif": [b"a pp b c\nb pd c\nd\n", b"a a\tbinds\tb\n"],
    "gml": [
        b'graph [ directed 1 node [ id 1 label "a&#233;" ] node [ id "b" ] edge [ source 1 target "b" value 2 ] ]'
    ],
    "pajek": [
        b'*Vertices 3\n1 "a b"\n*Arcs :1 "x"\n1 2 .5 c Red\n*Edgeslist\n1 2 3\n*Matrix\n0 1 1\n1 0 0\n1 2 0\n'
    ],
    "json": [
        b'{"directed": false, "nodes": [{"id": 1}, {"id": [2]}], "links": [{"source": 1, "target": [2], "weight": 3}]}'
    ],
    "graphml": [
        b'<graphml><key id="w" for="edge" attr.name="weight"><default>2</default></key><graph><node id="n0">'
        b'<data key="name">a</data></node><edge source="n0" target="b"><data key="w">1</data></edge></graph></graphml>'
    ],
    "gexf": [
        b'<gexf><graph><attributes class="edge"><attribute id="0" title="value"/></attributes><edges><edge source="a" '
        b'target="b" type="directed"><attvalues><attvalue for="0" value="2"/></attvalues></edge></edges></graph></gexf>'
    ],
    "gdf": [b"nodedef>name VARCHAR\na\n'b'\nedgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE\na,b,1\n"],
}
OPTIONS: list[dict[str, Any]] = [
    {},
    {},
    {"weighted": True},
    {"weighted": True},
    {"signs": 1},
    {"ids": "names"},
    {"header": True},
    {"weighted": True, "directed": True},
    {"columns": [2, 1], "ids": "integers"},
]


def mutate(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randrange(5)):
        at = rng.randrange(len(data) + 1)
        byte = bytes([rng.choice([*b'"\n\r\t ,;#:-+.e019[{>\0\xef', rng.randrange(256)])])
        piece = rng.choice(
            [b"", byte, byte, byte * 2, byte * 20, data[rng.randrange(at + 1) : at], "\u00b2\u0663".encode()]
        )
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 1, 9, 999]) :]
    return data


def main(files: int = 20_000, seed: int = 0) -> None:
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    from streamtri import StreamtriError
    from streamtri.engine.budget import LIMITS
    from streamtri.engine.run import Run
    from streamtri.ingest.batches import edge_count
    from streamtri.ingest.options import ReadSettings
    from streamtri.ingest.pipeline import Source
    from streamtri.ingest.reading import Reading
    from streamtri.ingest.sources import text_stream

    rng, read = random.Random(seed), dict.fromkeys(SEEDS, 0)
    with tempfile.TemporaryDirectory() as folder, Run(scratch=folder) as run:
        path = Path(folder, "file")
        for _ in range(files):
            kind = rng.choice(list(SEEDS))
            path.write_bytes(data := mutate(rng.choice(SEEDS[kind]), rng))
            text_stream.HEAD_BYTES, LIMITS.text_bytes = rng.choice([(16, 7), (1 << 16, 1 << 12)])
            options = rng.choice(OPTIONS) | {
                "format": rng.choice([kind, None]),
                "skip_bad_lines": rng.random() < 0.5,
            }
            reading = Reading(run, ReadSettings(**options))
            try:
                for batch in islice(Source(path, reading).batches(), 100):
                    assert batch.values is None or len(batch.values) == edge_count(batch)
                read[kind] += 1
            except StreamtriError:
                pass
            except Exception as error:
                error.add_note(f"{kind}, {options}: {data!r}")
                raise
    print(f"of {files} files, read: {read}")
    sys.exit(not all(read.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
