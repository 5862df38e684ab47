"""Branching on the pipes that shield a substation, held against the mixed-integer programme."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.tree import trunk
from pp_dhsizing.optimise.tree.ceilings import solve_under_ceilings
from pp_dhsizing.optimise.tree.solve import solve_tree
from tests.optimise.tree_cases import district


@pytest.mark.slow
def test_branching_closes_in_on_the_optimum_from_both_sides(monkeypatch):
    monkeypatch.setattr(trunk, "_MOST_PROGRAMMED", 0)
    monkeypatch.setattr(trunk, "_NEGLIGIBLE", 0.0)
    closed = 0
    for seed in range(40):
        problem = district(16, seed=seed, shape=("streets", "deep")[seed % 2])
        problem = replace(problem, tapered=problem.parent >= 0)
        tree, free = Forest(problem.parent), solve_tree(problem)
        lost = tree.path_sum(problem.drop[np.arange(16), free.choice])
        served = np.isfinite(problem.need)
        limit = 0.75 * problem.need.max() + 0.25 * (free.lift - lost[served]).max()
        ceiling = np.r_[np.inf, np.where(served, limit, np.inf)]
        on_trunk = tree.subtree_sum(1.0 * served) == served.sum()
        exact = solve_under_ceilings(problem, ceiling[1:], np.inf)
        given = problem, limit, ceiling, on_trunk, exact.choice, partial(solve_tree, gap=1e-7)
        monkeypatch.setattr(trunk, "_MOST_BRANCHED", 0)
        before = trunk.solve_within(*given)[1]
        monkeypatch.setattr(trunk, "_MOST_BRANCHED", 2000)
        found = trunk.solve_within(*given)[1]
        assert before.lower_bound <= found.lower_bound * (1 + 1e-9) <= exact.cost * (1 + 1e-6)
        if found.lower_bound > before.lower_bound * (1 + 1e-4):
            closed += 1
            assert found.cost == pytest.approx(exact.cost, rel=2e-4)
    assert closed >= 2
