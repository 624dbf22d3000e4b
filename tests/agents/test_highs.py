"""Programmes of three rows and four columns: each pair of rows at a cost of 2, and the last row alone at 1.5."""

import numpy as np
import pytest

from ridezoo.agents.search.highs import Columns, choose, relax

COSTS, ONCE = np.array([2, 2, 2, 1.5]), np.ones(3)
COLUMNS = Columns(np.array([0, 2, 4, 6, 7]), np.array([0, 1, 1, 2, 0, 2, 2]))


def test_the_relaxation_takes_half_of_each_pair():
    cost, shares, reduced_costs, duals = relax(COSTS, COLUMNS, ONCE, ONCE)
    assert cost == pytest.approx(3) and shares == pytest.approx([0.5, 0.5, 0.5, 0])
    assert duals == pytest.approx([1, 1, 1]) and reduced_costs == pytest.approx([0, 0, 0, 0.5])


def test_whole_columns_cost_more_than_the_relaxation():
    chosen, cost, proven = choose(COSTS, COLUMNS, ONCE, ONCE, 100)
    assert (chosen.tolist(), cost, proven) == ([True, False, False, True], pytest.approx(3.5), True)


def test_the_pairs_alone_cannot_cover_each_row_once():
    chosen, _, proven = choose(COSTS[:3], COLUMNS.take(np.arange(3)), ONCE, ONCE, 100)
    assert chosen is None and not proven


def test_a_row_is_covered_as_often_as_its_upper_limit_allows():
    chosen, cost, _ = choose(-COSTS, COLUMNS, np.zeros(3), np.array([1, 1, 3]), 100)
    assert (chosen.tolist(), cost) == ([False, True, True, True], pytest.approx(-5.5))
