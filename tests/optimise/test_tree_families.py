from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.optimise.families import change_costs
from pp_dhsizing.optimise.tree.solve import relaxed_choice, solve_tree, unproven_choice
from tests.optimise.test_tree import check, check_claims, line, single_changes
from tests.optimise.tree_cases import awkward, district, limited, pipe_systems, with_families
from tests.optimise.tree_reference import (
    all_choices,
    by_fronts,
    by_milp,
    change,
    costs_and_lifts,
    exhaustive,
)


def small(seed):
    return with_families(awkward(seed, n=2 + seed % 5, products=2 + seed // 5 % 4), seed)


def cost_of(problem, choice):
    return costs_and_lifts(problem, choice[None])[0][0]


def unlimited(problem):
    return replace(problem, max_lift=np.inf, lift_cap=None)


@pytest.mark.slow
def test_small_trees_match_exhaustive_search():
    feasible = changed = rules_matter = 0
    for seed in range(400):
        problem = small(seed)
        optimum = exhaustive(problem)
        solution = check(problem, optimum, 0.05 if seed % 4 == 3 else 0)
        feasible += solution.feasible
        changed += solution.feasible and change_costs(problem, solution.choice).any()
        rules_matter += optimum > exhaustive(replace(problem, family=None)) + 1e-9
    assert feasible > 200 and changed > 15 and rules_matter > 80


def test_the_references_agree_with_each_other():
    for seed in range(25):
        problem = small(seed)
        optimum, result = exhaustive(problem), by_milp(problem)
        assert by_fronts(problem) == pytest.approx(optimum)
        assert (result.fun if result.success else np.inf) == pytest.approx(optimum, abs=1e-5)


def test_medium_trees_match_complete_fronts():
    for seed in range(16):
        problem = with_families(awkward(seed, n=25, products=7), seed)
        check(problem, by_fronts(problem), (0, 1e-4, 0.02)[seed % 3])


@pytest.mark.slow
@pytest.mark.parametrize(("families", "flexible_bar"), [(2, None), (3, None), (3, 1.0)])
def test_districts_match_milp(families, flexible_bar):
    free = pipe_systems(24, families=families, flexible_bar=flexible_bar, seed=1)
    problem = limited(free, solve_tree(unlimited(free)).lift, 0.8)
    assert (
        check(problem, by_milp(problem).fun * (1 + 1e-7), 1e-4).cost
        < solve_tree(
            replace(problem, cost=np.where(problem.family == 0, problem.cost, np.inf))
        ).cost
    )


def test_a_large_district_is_proven_and_changes_family():
    problem = pipe_systems(3000)
    problem = limited(problem, solve_tree(problem, gap=0.1).lift)
    solution = solve_tree(problem)
    check_claims(problem, solution, 1e-4)
    assert change_costs(problem, solution.choice).any()


def test_quick_choices_keep_the_rules():
    for seed in range(120):
        problem = small(seed)
        unproven, relaxed = unproven_choice(problem), relaxed_choice(problem)
        assert (unproven is None) == np.isinf(exhaustive(problem))
        assert unproven is None or np.isfinite(cost_of(problem, unproven))
        assert (relaxed is None) == np.isinf(exhaustive(unlimited(problem)))
        assert relaxed is None or np.isfinite(cost_of(unlimited(problem), relaxed))


def test_the_relaxed_choice_leaves_out_a_family_that_is_rated_too_low():
    problem = pipe_systems(200, families=3, flexible_bar=0.75)
    assert (problem.family[relaxed_choice(unlimited(problem))] == 2).any()
    assert (problem.family[relaxed_choice(problem)] < 2).all()


def test_without_a_feasible_choice_the_family_rules_hold_before_the_taper():
    only_families = 0
    for seed in range(200):
        problem = unlimited(small(seed))
        problem.cost[np.random.default_rng(seed).random(problem.cost.shape) < 0.3] = np.inf
        solution = solve_tree(replace(problem, max_lift=-99.0))
        assert not solution.feasible
        cost, lift = costs_and_lifts(problem, all_choices(problem))
        untapered = replace(problem, tapered=np.zeros_like(problem.tapered))
        if np.isfinite(cost).any():
            assert np.isfinite(cost_of(problem, solution.choice))
            assert solution.lift == pytest.approx(lift[np.isfinite(cost)].min())
        elif np.isfinite(exhaustive(untapered)):
            assert np.isfinite(cost_of(untapered, solution.choice))
            only_families += 1
    assert only_families > 3


def test_a_family_rule_that_cannot_be_kept_is_broken_once():
    inf, rules = np.inf, {"family": np.array([0, 1]), "ordered": np.ones(4, bool)}
    problem = line([[inf, 1], [1, 1], [1, inf], [1, 1]], np.ones((4, 2)), **rules)
    solution = solve_tree(problem)
    assert not solution.feasible
    assert np.isinf(change_costs(problem, solution.choice)).sum() == 1


def test_no_single_product_of_any_family_would_do_better():
    for seed in range(60):
        problem = with_families(awkward(seed, n=15, products=5), seed)
        solution = solve_tree(problem, gap=0.5)
        if solution.feasible:
            unpumped = replace(problem, price=0.0)
            saves = single_changes(unpumped, solution.choice)[2] < cost_of(
                unpumped, solution.choice
            )
            assert (single_changes(problem, solution.choice)[2][saves] > solution.cost - 1e-9).all()


def test_change_costs_by_segment():
    problem = with_families(awkward(3, n=30, products=5), 3)
    choice = np.random.default_rng(0).integers(5, size=30)
    expected = [
        change(problem, e, choice[e], choice[above]) if above >= 0 else 0
        for e, above in enumerate(problem.parent)
    ]
    assert change_costs(problem, choice).tolist() == expected
    assert not change_costs(replace(problem, family=None), choice).any()


def test_one_family_is_the_same_as_none():
    problem = district(200)
    one = replace(problem, family=np.full(22, 3), change_cost=np.full((200, 22), np.inf))
    assert solve_tree(one).lower_bound == solve_tree(problem).lower_bound


@pytest.mark.parametrize("wrong", [-1.0, np.nan])
def test_a_change_cost_that_would_spoil_the_bound_is_refused(wrong):
    rules = {"family": np.array([0, 1]), "change_cost": np.full((2, 2), wrong)}
    with pytest.raises(ValueError, match="Segment 1 has a change cost"):
        solve_tree(line([[1, 2]] * 2, [[2, 1]] * 2, **rules))
