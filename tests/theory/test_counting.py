from math import comb

import numpy as np
import pytest

import epilatent as ep


def brute_force(vertices, roots):
    pairs = [(a, b) for a in range(vertices) for b in range(vertices) if a != b]
    graphs = np.arange(2 ** len(pairs))
    present = [(graphs >> k & 1).astype(bool) for k in range(len(pairs))]
    reached = [np.full(len(graphs), vertex < roots) for vertex in range(vertices)]
    for _ in range(vertices):
        for (a, b), edge in zip(pairs, present, strict=True):
            reached[b] = reached[b] | (reached[a] & edge)
    counts = np.zeros((vertices - roots + 1, len(pairs) + 1), dtype=int)
    np.add.at(counts, (np.sum(reached, axis=0) - roots, np.sum(present, axis=0, dtype=int)), 1)
    return counts.tolist()


@pytest.mark.parametrize(("vertices", "roots"), [(2, 1), (3, 3), (4, 1), (4, 2), (5, 1), (5, 3)])
def test_every_method_agrees_with_brute_force(vertices, roots):
    expected = brute_force(vertices, roots)
    for method in ("subtraction", "basis", "recursion"):
        assert ep.theory.digraphs(vertices, roots, method=method).counts == expected


def test_the_tables_of_white():
    table_2_2 = [
        [1, 9, 36, 84, 126, 126, 84, 36, 9, 1],
        [0, 3, 21, 63, 105, 105, 63, 21, 3],
        [0, 0, 9, 57, 153, 225, 195, 99, 27, 3],
        [0, 0, 0, 16, 111, 336, 582, 636, 456, 216, 66, 12, 1],
    ]
    table_2_3 = [[1, 4, 6, 4, 1], [0, 2, 6, 6, 2], [0, 0, 3, 10, 12, 6, 1]]
    for vertices, table in ((4, table_2_2), (3, table_2_3)):
        assert [np.trim_zeros(row, "b") for row in ep.theory.digraphs(vertices).counts] == table


def test_the_theorems_agree_and_count_every_digraph_once():
    counts = ep.theory.digraphs(10, 2).counts
    assert counts == ep.theory.digraphs(10, 2, method="basis").counts
    assert counts == ep.theory.digraphs(10, 2, method="recursion").counts
    assert [sum(column) for column in zip(*counts, strict=True)] == [comb(90, k) for k in range(91)]


def test_the_edges_given_the_final_size_average_to_the_binomial():
    digraphs, chance = ep.theory.digraphs(6), 0.2
    sizes = ep.theory.final_size(6, -6 * np.log1p(-chance)).probability
    mixed = sum(share * digraphs.edges(reached, chance) for reached, share in enumerate(sizes))
    assert mixed == pytest.approx([comb(30, k) * 0.2**k * 0.8 ** (30 - k) for k in range(31)], 1e-9)
