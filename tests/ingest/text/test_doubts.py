"""Tables that look like ordinary edge lists at their start, and ordinary ones that look like those."""

from random import Random

import networkx as nx
import pandas as pd
import pytest

import streamtri


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(scope="module")
def edges():
    """More than a sample holds, in no order."""
    return Random(1).sample(list(nx.gnm_random_graph(2000, 3000, 1).edges), 3000)


@pytest.mark.parametrize("order", [list, sorted])
@pytest.mark.parametrize(("place", "advice"), [(0, "2,3"), (1, "1,3"), (2, None)])
def test_small_numbers_before_an_end(read, edges, order, place, advice):
    rng = Random(2)
    warnings = read(text((*e[:place], rng.randrange(300), *e[place:]) for e in order(edges))).warnings
    assert f"if so, pass --columns {advice}" in warnings if advice else not warnings


def test_small_numbers_before_the_ends_of_a_tiny_graph(read):
    rng = Random(3)
    rows = [(rng.randrange(1, 6), a, b) for a, b in nx.gnm_random_graph(8, 24, 1).edges]
    assert "--columns 2,3" in read(text(rows)).warnings
    assert not read(text((a, b, count) for count, a, b in rows)).warnings


@pytest.mark.parametrize(("yes", "no"), [(1, 0), (0, 1), (1.0, 0.0), (True, False), ('"1"', '"0"')])
def test_ties_that_show_late(read, edges, yes, no):
    rows = [(*edge, yes if i < 2900 else no) for i, edge in enumerate(edges)]
    result = read(text(rows))
    assert "whether there is a tie" in result.warnings and len(result.arcs) == 3000
    assert not read(text(rows[:2900])).warnings
    assert not read(text([*rows, (1, 2, 2)])).warnings


def test_ties_that_show_late_in_a_frame(edges):
    frame = pd.DataFrame(edges, columns=["src", "dst"]).assign(label=[1] * 2900 + [0] * 100)
    assert "whether there is a tie" in streamtri.count(frame).warnings[0]
    assert not streamtri.count(frame[:2900]).warnings


def test_padded_lists_with_another_column(read, named):
    named = nx.k_core(named, 2)
    lists = {node: [*named[node], *[""] * (17 - len(named[node]))] for node in named}
    header = f"name,{','.join(f'friend{i}' for i in range(1, 18))},age\n"
    assert "--format adjacency" in read(text((node, *lists[node], "x") for node in named)).warnings
    assert "--format adjacency" in read(header + text((node, *lists[node], 30) for node in named)).warnings
    assert "'30' as neighbours" in read(text((node, 30, *lists[node]) for node in named)).warnings


def test_lists_that_state_their_lengths(read, club):
    assert read(text(((node, len(club[node]), *club[node]) for node in club), " ")).equals(club)
    assert "many lengths" in read(text(((len(club[n]), *club[n]) for n in club), " ")).warnings


def test_lists_with_weights_or_classes_among_their_neighbours(read, club):
    weighted = ((node, *(f"{other},1" for other in club[node])) for node in club)
    assert "repeat nodes" in read(text(weighted, " "), "g.adjlist").warnings
    assert "repeat nodes" in read(text(((node, node % 2, *club[node]) for node in club), " ")).warnings
    assert not read(text(((node, *club[node]) for node in club), " ")).warnings


def test_the_header_of_pandas_above_sorted_edges(read, club):
    club.remove_edge(0, 1)
    assert "pandas" in read("0,1\n" + text(sorted(club.to_directed().edges))).warnings
    assert "pandas" in read("0,1,2\n" + text((*edge, 1) for edge in sorted(club.edges))).warnings
    ordinary = read("0,1\n" + text(sorted(club.edges)))
    assert not ordinary.warnings and any("pandas" in note for note in ordinary.found.notes)


def test_nodes_above_edges_are_not_taken_for_edges(read):
    with pytest.raises(streamtri.StreamtriError, match="Trivial Graph Format"):
        read("1 Ann\n2 Bob\n3 Cy\n#\n1 2\n")


def test_a_matrix_below_its_size_is_not_taken_for_lists(read, club):
    with pytest.raises(streamtri.StreamtriError, match="matrix below its size"):
        read("34\n" + text(nx.to_numpy_array(club, dtype=int), " "))
