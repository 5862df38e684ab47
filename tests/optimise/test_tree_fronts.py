"""Each shortcut on its own must leave a valid bound, whether or not a good design is found."""

from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.optimise.tree.choice import evaluate
from pp_dhsizing.optimise.tree.fronts import Pruning, build_fronts, trace_back
from pp_dhsizing.optimise.tree.lagrangian import presolve, relax, solve_lagrangian
from pp_dhsizing.optimise.tree.oversizes import merge_oversizes
from pp_dhsizing.optimise.tree.table import NO_NEED, tabulate
from tests.optimise.tree_cases import awkward, district, with_families
from tests.optimise.tree_reference import by_fronts


@pytest.mark.slow
@pytest.mark.parametrize("families", [False, True])
def test_bounds_hold_for_any_multipliers_and_any_pruning(families):
    floor_decided = merged_some = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        problem = replace(awkward(seed, n=10, products=5), lift_cap=None)
        problem = with_families(problem, seed) if families else problem
        optimum, table = by_fronts(problem), presolve(tabulate(problem))
        if np.isinf(optimum):
            continue
        own = rng.random(11) * (table.need > NO_NEED)
        own *= (table.price + np.isfinite(table.max_lift) * rng.random()) / own.sum()
        dual = solve_lagrangian(table, own)
        merged, surrogate = merge_oversizes(table, dual, rng.choice([0, 1e9]))
        pruning = Pruning(
            window=rng.choice([0, 0.5, 2, 5]),
            states=rng.choice([1, 2, 100]),
            cost_step=rng.choice([0, 0, 0.5]),
            near=np.ones(11),
        )
        outcome = build_fronts(merged, solve_lagrangian(merged, own), pruning)
        assert max(dual.bound, min(outcome.kept_bound, outcome.pruned_bound)) <= optimum + 1e-9
        floor_decided += outcome.kept_bound > optimum + 1e-9
        merged_some += surrogate.any()

        traced = trace_back(merged, outcome, np.inf)
        assert traced is None or evaluate(merged, traced[0]).feasible
    assert floor_decided > 15 and merged_some > 15


def test_the_relaxation_alone_comes_close_on_a_district():
    problem = district(50, taper=False)
    assert 0.995 < relax(presolve(tabulate(problem))).bound / by_fronts(problem) <= 1
