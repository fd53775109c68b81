"""Feed mutated archives, tables, arrays and graph files to their readers: python scripts/fuzzing/files.py [FILES]

A file may be read or refused. Any other exception, or a crash in a library, ends the run. Kernels check bounds.
"""

import bz2
import faulthandler
import itertools
import json
import lzma
import os
import random
import resource
import sys
import tarfile
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.io
import scipy.sparse

_MOST_BYTES = 4 << 30  # of data, so that a size that is believed fails here and spares the machine
_PROPERTIES = "nodes=40\narcs=40\nwindowsize=7\nminintervallength=2\n"


def write_seeds(folder: Path) -> None:
    graph = nx.les_miserables_graph().subgraph(list(nx.les_miserables_graph())[:14])
    frame, matrix = nx.to_pandas_edgelist(graph), nx.to_scipy_sparse_array(graph)
    for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek):
        write(graph, folder / write.__name__.removeprefix("write_"))
    (folder / "json").write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    (folder / "dot").write_text('digraph { a -> {b "c d"} [weight=2]; subgraph s { b -> e:p [dir=none] } }')
    frame.astype({"source": "category"}).to_parquet(folder / "parquet", compression=None)
    frame.groupby("source").agg(list).reset_index().to_parquet(folder / "lists", compression=None)
    frame.astype({"source": "category"}).to_feather(folder / "feather", compression="uncompressed")
    frame.to_excel(folder / "table.xlsx")
    np.save(folder / "pairs.npy", np.column_stack(matrix.nonzero()))
    np.save(folder / "dense.npy", matrix.toarray())
    scipy.sparse.save_npz(folder / "sparse.npz", matrix, compressed=False)
    scipy.io.savemat(folder / "plain.mat", {"Problem": {"A": matrix}})
    scipy.io.savemat(folder / "packed.mat", {"A": matrix}, do_compression=True)
    text = frame.to_csv(index=False).encode()
    (folder / "bz2").write_bytes(bz2.compress(text) * 2)
    (folder / "xz").write_bytes((lzma.compress(text, preset=0) + bytes(4)) * 2)
    with zipfile.ZipFile(folder / "zip", "w") as archive:
        archive.writestr("x/edges.csv", text)
        archive.writestr("x/nodes.csv", "id,name\n0,a\n1,b\n")
    for mode in ("w:", "w:gz"):
        with tarfile.open(str(folder / f"tar{mode[2:]}"), mode) as packed:
            packed.add(folder / "bz2", "x/out.x")
    # Each node x has one successor, x: outdegree 1, no reference, no intervals, gap 0.
    (folder / "bv.graph").write_bytes(bytes([0b01011100]) * 40)


def mutate(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(data.rstrip(b"\0")) + 1)
        piece = bytes([rng.choice([*b'\0\1\x7f\xff"\n <9-', rng.randrange(256)])]) * rng.choice([1, 1, 1, 4])
        data = data[:at] + piece + data[at + rng.choice([len(piece)] * 8 + [0, 9999]) :]
    return data


def mutate_inside(source: Path, target: Path, rng: random.Random) -> None:
    """Change one member of a zip, and keep its checksum right."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        changed = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng) if name == changed else old.read(name))


def main(files: int, first: int = 0) -> None:
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    faulthandler.enable()
    from streamtri import StreamtriError
    from streamtri.engine.budget import LIMITS, Limits
    from streamtri.engine.run import Run
    from streamtri.ingest.options import ReadSettings
    from streamtri.ingest.pipeline import Source
    from streamtri.ingest.reading import Reading

    read = Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "seeds").mkdir()
        write_seeds(Path(folder, "seeds"))
        seeds = sorted(Path(folder, "seeds").iterdir())
        Path(folder, "bv.properties").write_text(_PROPERTIES)
        for number in range(first, first + files):
            rng, seed = random.Random(number), seeds[number % len(seeds)]
            path = Path(folder, seed.name)
            if (seed.suffix == ".mat" or seed.name == "dot") and number // len(
                seeds
            ) % 10:  # Each starts a process.
                continue
            if zipfile.is_zipfile(seed) and rng.random() < 0.6:
                mutate_inside(seed, path, rng)
            else:
                path.write_bytes(mutate(seed.read_bytes(), rng))
            if seed.suffix == ".graph":  # Gaps of 0, then of 8 bits, in gamma code.
                offsets = int("1" + "0001001" * 40 + "0" * 7, 2).to_bytes(36)
                path.with_suffix(".offsets").write_bytes(mutate(offsets, rng))
            LIMITS.window_bytes = 512 if seed.suffix == ".graph" else Limits().window_bytes
            try:
                with Run(threads=3, scratch=folder) as run:
                    source = Source(path, Reading(run, ReadSettings(weighted=rng.random() < 0.3)))
                    source.size()
                    list(itertools.islice(source.batches(), 20))
                read[seed.name] += 1
            except StreamtriError:
                pass
            except Exception as error:
                error.add_note(f"file {number}, from {seed.name}")
                raise
    print(f"of {files} files, read: {dict(read)}")
    sys.exit(len(read) < len(seeds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or ["20000"]))
