"""SciPy's private binding of HiGHS gives what its public functions give."""

import numpy as np
import pytest

from ridezoo.agents.search import highs

ROWS, FREE = 12, 5


def programme(seed):
    """Each row alone is a dear column, so there is always a solution."""
    rng = np.random.default_rng(seed)
    members = [[row] for row in range(ROWS)] + [np.sort(rng.choice(ROWS, 3, replace=False)) for _ in range(40)]
    columns = highs.Columns(np.r_[0, np.cumsum([len(rows) for rows in members])], np.concatenate(members))
    return rng.uniform(1, 2, len(members)), columns


@pytest.mark.parametrize("seed", range(6))
def test_the_binding_and_the_public_functions_agree(seed, monkeypatch):
    def solved():
        shares, prices = highs.relax(costs, columns, FREE, ROWS)
        chosen, cost, proven = highs.choose(costs, columns, np.arange(ROWS) >= FREE, 1000)
        assert proven and cost == pytest.approx(costs[chosen].sum()) and cost >= costs @ shares - 1e-9
        return np.r_[shares, prices, chosen]

    costs, columns = programme(seed)
    assert highs.binding is not None
    direct = solved()
    monkeypatch.setattr(highs, "binding", None)
    assert solved() == pytest.approx(direct)
