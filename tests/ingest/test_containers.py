"""One table gives one graph, whatever holds it. CASES=5000 runs more cases."""

import os
from collections import Counter

import pytest
from one_table import arc, containers, matrix_market, random_case

from streamtri import InputError
from streamtri.engine.run import Run
from streamtri.ingest.batches import Pairs
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.pipeline import Source
from streamtri.ingest.reading import Reading

CASES = int(os.environ.get("CASES", "120"))
PARTS = 4


def outcome(run, source, options, first_id=0):
    """The nodes, each arc's summed weight, the warning codes and the bad lines; or None for a refusal."""
    reading, nodes, arcs = Reading(run, ReadSettings(**options)), set(), Counter()
    try:
        for batch in Source(source, reading).batches():
            ids = [str(each - first_id) for each in batch.ids.tolist()] if isinstance(batch, Pairs) else batch.texts(slice(None)).tolist()
            nodes.update(ids)
            weights = [0] * len(ids) if batch.values is None else batch.values.tolist()
            for a, b, weight in zip(ids[0::2], ids[1::2], weights, strict=False):
                for ends in [(a, b), (b, a)][: (a != b) << (batch.both_ways and options["directed"])]:
                    arcs[arc(*ends, options["directed"])] += weight
    except InputError:
        return None
    return nodes, dict(arcs), {each.code for each in reading.found.warnings}, reading.found.bad_lines


def faults(seed, run, folder):
    case = random_case(seed)
    sources = containers(case, folder, ",;\t"[seed % 3])
    found = {name: outcome(run, source, case.options) for name, source in sources.items()}
    if case.matrix is not None and not (found["csv"] and "shape" in found["csv"][2]):
        found["mtx"] = outcome(run, matrix_market(case, folder), case.options, first_id=1)
    else:  # A sparse matrix leaves no doubt about its shape.
        found = {name: each for name, each in found.items() if name not in ("sparse", "npz")}
    text = found["csv"]
    if not case.headings and case.rows[0][:2] == [0, 1] and text and "header" in text[2]:
        return  # Only text and sheets can have the header 0,1 that pandas writes.
    yield from (f"{name} differs from csv" for name, each in found.items() if each != text)
    if (text is None) != case.must_stop and not case.causes & {"ends"}:
        yield "refused" if text is None else "not refused"
    elif text and text[:2] != (case.nodes, dict(case.arcs)) and not text[2] & case.causes:
        yield f"another graph, with the warnings {text[2]}"


@pytest.mark.filterwarnings("ignore:The DataFrame has column names")
@pytest.mark.parametrize("part", range(PARTS))
def test_same_graph_weights_and_warning_codes(part, tmp_path):
    with Run(threads=2, scratch=tmp_path) as run:
        found = {seed: list(faults(seed, run, tmp_path)) for seed in range(part, CASES, PARTS)}
    assert {seed: each for seed, each in found.items() if each} == {}
