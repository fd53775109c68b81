"""Seeded tables and matrices with dirt in them, each with its true graph, in every container that can hold it."""

import csv
from collections import Counter
from dataclasses import dataclass, field
from random import Random

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import scipy.io
from pyarrow import feather, parquet
from scipy import sparse

HEADINGS = [
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("node1", "node2"),
    ("Gene A", "Gene B"),
    ("payer", "payee"),
]
LABELS = [
    lambda node: node,
    lambda node: node + 1,
    lambda node: 1000 + node * 7919,
    lambda node: f"n{node}",
    lambda node: f"é {node}",
    lambda node: (
        "BDFGKLMNPR"[node % 10] + "aeiou"[node // 10 % 5] + "nrst"[node // 50 % 4] + "o" * (node // 200)
    ),
]
EXTRAS = {
    "timestamp": lambda rng, row: 1_600_000_000 + 20 * (row // 2),
    "year": lambda rng, row: rng.randrange(1990, 2020),
    "edge_id": lambda rng, row: 5000 + row,
    "colour": lambda rng, row: rng.choice(["red", "rgb #00ff00"]),
    "score": lambda rng, row: rng.randrange(100) + 0.5,
    "type": lambda rng, row: rng.choice(["knows", "likes"]),
    "op": lambda rng, row: rng.choice("++-"),
}


@dataclass
class Case:
    headings: list  # none for a table without a header
    rows: list
    options: dict
    nodes: set = field(default_factory=set)
    arcs: Counter = field(default_factory=Counter)  # their weights
    causes: set = field(default_factory=set)  # the warning codes that would excuse another graph
    must_stop: bool = False
    matrix: np.ndarray = None  # where it is one, without labels

    def add(self, a, b, weight):
        self.nodes |= {str(a), str(b)}
        if a != b:
            self.arcs[arc(str(a), str(b), self.options["directed"])] += (
                weight if self.options["weighted"] else 0
            )


def arc(a, b, directed):
    return (a, b) if directed else tuple(sorted((a, b)))


def random_case(seed):
    rng = Random(seed)
    options = {
        "weighted": rng.random() < 0.5,
        "directed": rng.random() < 0.3,
        "skip_bad_lines": rng.random() < 0.5,
    }
    return (random_matrix if rng.random() < 0.3 else random_table)(rng, options)


def random_table(rng, options):
    size = rng.choice([6, 8, 12, 30, 30, 90, 90, 90] * 4 + [900])
    label = rng.choice(LABELS)
    graph = nx.gnm_random_graph(size, rng.choice([size, 2 * size, 3 * size]), rng.randrange(10**6))
    edges = [(label(a), label(b)) for a, b in graph.edges]
    if rng.random() < 0.6:
        edges = rng.sample([edge[:: rng.choice([1, -1])] for edge in edges], len(edges))
    are_names, has_weights = isinstance(label(0), str), options["weighted"] or rng.random() < 0.3
    case = Case([*rng.choice(HEADINGS), *[rng.choice(["weight", "count"])] * has_weights], [], options)
    edges += rng.choice([[], [], [edges[2]], [edges[3][::-1]], [(edges[4][0],) * 2]])
    halves = rng.random() < 0.5
    for a, b in edges:
        weight = rng.randrange(2, 20) / 4 if halves else rng.randrange(2, 9)
        case.rows.append([a, b, *[weight] * has_weights])
        case.add(a, b, weight)
    if halves and has_weights and rng.random() < 0.3:
        for row in case.rows:
            row[2] = str(row[2]).replace(".", ",")
    for dirt in rng.sample(["pad", "missing", "mark", "weight", "case", "blank"], rng.choice([0, 1, 1, 2])):
        soil(case, dirt, rng, are_names)
    is_headed = rng.random() < 0.7
    for name in rng.sample(list(EXTRAS), rng.randrange(3)):
        # Without a header nothing says where the weights are, so they stay next to the ends.
        places = (
            range(len(case.headings) + 1) if is_headed and "weight" in case.headings else [len(case.headings)]
        )
        place = rng.choice([*places, *[0] * (name in ("timestamp", "edge_id") and not options["weighted"])])
        case.headings.insert(place, name)
        for number, row in enumerate(case.rows):
            row.insert(place, EXTRAS[name](rng, number) if set(row) != {None} else None)
        case.causes |= {"ends", "no-shared-ids"} if place == 0 and not is_headed else set()
    case.headings = case.headings if is_headed else []
    return case


def soil(case, dirt, rng, are_names):
    """Not in the first row, where in text a broken line is a title."""
    place, end = rng.randrange(1, len(case.rows) + 1), rng.randrange(2)
    clean = [
        row
        for row in case.rows
        if all(str(each) in case.nodes for each in row[:2]) and row[-1] not in (None, "x")
    ]
    row, skips = list(rng.choice(clean)), case.options["skip_bad_lines"]
    if dirt == "pad":
        chosen = rng.choice(clean[1:])
        chosen[end] = rng.choice([" {}", "{} ", "{}\xa0"]).format(chosen[end])
        return
    if dirt == "blank":
        row, place = [None] * len(row), min(place, 1500)  # In a typed table, a later one is a bad row.
    elif dirt == "missing" or (dirt == "mark" and (skips or not are_names)):
        row[end] = rng.choice([None, ""] if dirt == "missing" else ["NA", "\\N", "NULL"])
        case.must_stop |= not skips
    elif dirt == "mark":
        row[end] = "NA"
        case.causes.add("missing-id")
    elif dirt == "weight" and case.options["weighted"]:
        row[2] = rng.choice([None, "x"])
        case.must_stop |= not skips
    elif dirt == "case" and are_names:
        chosen = rng.choice(clean[1:])
        if sum(each[:2].count(chosen[end]) for each in clean) > 1:
            chosen[end] = chosen[end].upper()
            case.causes.add("name-case")
        return
    else:
        return
    case.rows.insert(place, row)


def random_matrix(rng, options):
    size, is_symmetric = rng.choice([5, 8, 8, 12, 30]), rng.random() < 0.6
    graph = nx.gnm_random_graph(size, size * 3 // 2, rng.randrange(10**6), directed=not is_symmetric)
    scale = rng.choice([0, 1, 4])
    for *_, attributes in graph.edges(data=True):
        attributes["weight"] = rng.randrange(1, 9) / scale if scale else 1
    values = nx.to_numpy_array(graph, nodelist=range(size))
    label = rng.choice([None, None, *LABELS])
    names = list(map(label or int, range(size)))
    case = Case([], [], options, set(map(str, names)))
    is_symmetric = (values == values.T).all()
    for a, b in zip(*np.nonzero(values), strict=True):
        if options["directed"] or not is_symmetric or a < b:
            case.add(names[a], names[b], values[a, b])
    dirt = rng.choice(["", "", "loops", "nan", "blanks" * bool(label)])
    if dirt == "loops":
        values[0, 0] = values[2, 2] = 1
        case.causes.add("shape")
    elif dirt == "nan":
        values[tuple(rng.choice(np.argwhere(values + np.eye(size) == 0)))] = np.nan
    elif dirt == "blanks":
        values[values == 0] = np.nan
    case.rows = [[None if cell != cell else cell for cell in row] for row in values.tolist()]
    if label:
        case.headings, case.rows = (
            ["", *names],
            [[name, *row] for name, row in zip(names, case.rows, strict=True)],
        )
        case.rows = rng.sample(case.rows, size) if rng.random() < 0.3 else case.rows
    else:
        case.matrix = values
    return case


def typed(cells):
    """A column of one type, which is text if the cells differ in kind."""
    if len({isinstance(cell, str) for cell in cells if cell is not None}) > 1:
        cells = [None if cell is None else str(cell) for cell in cells]
    return pa.array(cells)


def containers(case, folder, separator=","):
    """Each source by its name."""
    columns, lines = list(zip(*case.rows, strict=True)), [case.headings] * bool(case.headings) + case.rows
    headings = list(map(str, case.headings or range(len(columns))))
    with open(folder / "t.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows(lines)
    table = pa.table(list(map(typed, columns)), headings)
    parquet.write_table(table, folder / "t.parquet")
    feather.write_feather(table, folder / "t.feather", chunksize=50)
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append([None if cell == "" else cell for cell in line])
    book.save(folder / "t.xlsx")
    found = {kind: folder / f"t.{kind}" for kind in ("csv", "parquet", "feather", "xlsx")}
    found["frame"] = pd.DataFrame(case.rows, columns=case.headings or None)
    if case.matrix is not None:
        sparse.save_npz(folder / "t.npz", sparse.csr_array(case.matrix))
        found |= {
            "array": case.matrix,
            "lists": case.rows,
            "sparse": sparse.coo_array(case.matrix),
            "npz": folder / "t.npz",
        }
    elif case.headings and not headings[0]:
        if headings[1] != "0":  # A frame that is numbered from 0 has no labels.
            found["indexed frame"] = found["frame"].set_index("").rename_axis(None)
    elif case.headings:
        found["array"] = np.array(list(map(tuple, case.rows)), [(name, object) for name in headings])
        found["iterable"] = (dict(zip(headings, row, strict=True)) for row in case.rows)
    else:
        found |= {"array": np.array(case.rows, object), "iterable": map(tuple, case.rows)}
    return found


def matrix_market(case, folder):
    """It numbers nodes from 1."""
    scipy.io.mmwrite(folder / "t.mtx", sparse.coo_array(case.matrix), symmetry="general")
    return folder / "t.mtx"
