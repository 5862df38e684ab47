from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.core.progress import on_progress
from pp_dhsizing.errors import CancelledError
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree import search as tree_search
from pp_dhsizing.optimise.tree.fronts import Pruning, build_fronts
from pp_dhsizing.optimise.tree.lagrangian import presolve, solve_lagrangian
from pp_dhsizing.optimise.tree.solve import relaxed_choice, solve_tree, unproven_choice
from pp_dhsizing.optimise.tree.table import tabulate
from tests.optimise.tree_cases import awkward, district, limited
from tests.optimise.tree_reference import (
    all_choices,
    by_fronts,
    by_milp,
    costs_and_lifts,
    exhaustive,
)


def check(problem, optimum, gap):
    """The answer is what it claims to be, and its bound and cost enclose the optimum."""
    solution = solve_tree(problem, gap=gap)
    assert solution.feasible == np.isfinite(optimum)
    if solution.feasible:
        check_claims(problem, solution, gap)
        assert solution.lower_bound <= optimum + 1e-9 * (1 + abs(optimum))
    else:
        assert solution.lower_bound is None
    return solution


def check_claims(problem, solution, gap):
    cost, lift = costs_and_lifts(problem, solution.choice[None])
    assert (solution.cost, solution.lift) == pytest.approx((cost[0], lift[0]), rel=1e-11, abs=1e-11)
    assert 0 <= solution.cost - solution.lower_bound <= gap * abs(solution.cost)


def single_changes(problem, choice):
    n, products = problem.cost.shape
    segment, product = np.divmod(np.arange(n * products), products)
    choices = np.tile(choice, (n * products, 1))
    choices[np.arange(n * products), segment] = product
    return segment, product, costs_and_lifts(problem, choices)[0]


def line(cost, drop, /, **changes):
    """Segments in a row, tapered, with a consumer who needs 1 at the end."""
    n, products = np.shape(cost)
    need = np.where(np.arange(n) == n - 1, 1.0, -np.inf)
    cost, drop = np.array(cost, float), np.array(drop, float)
    problem = TreeProblem(np.arange(n) - 1, cost, drop, need, np.arange(products), need < 2, 1.0)
    return replace(problem, **changes)


@pytest.mark.parametrize("seed", range(4))
def test_the_rounding_of_a_saved_net_changes_no_size(seed):
    problem = district(700, seed=seed)
    noise = 1 + 1e-13 * np.random.default_rng(0).standard_normal((700, 1))
    saved = replace(problem, cost=problem.cost * noise, drop=problem.drop * noise[::-1])
    assert (relaxed_choice(saved) == relaxed_choice(problem)).all()
    assert (solve_tree(saved).choice == solve_tree(problem).choice).all()


def test_an_unproven_choice_is_feasible_wherever_any_is():
    for seed in range(60):
        problem = replace(awkward(seed, n=1 + seed % 6, products=3), lift_cap=None)
        choice = unproven_choice(problem)
        assert (choice is None) == np.isinf(exhaustive(problem))
        assert choice is None or np.isfinite(costs_and_lifts(problem, choice[None])[0][0])


@pytest.mark.parametrize("gap", [0, 0.05])
def test_small_trees_match_exhaustive_search(gap):
    feasible = 0
    for seed in range(280):
        problem = awkward(seed, n=seed % 7, products=1 + seed // 7 % 4)
        feasible += check(problem, exhaustive(problem), gap).feasible
    assert 120 < feasible < 260


def test_the_references_agree_with_each_other():
    for seed in range(25):
        problem = awkward(seed, n=5, products=3)
        optimum, result = exhaustive(problem), by_milp(problem)
        assert by_fronts(problem) == pytest.approx(optimum)
        assert (result.fun if result.success else np.inf) == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("gap", [0, 1e-4, 0.02])
def test_medium_awkward_trees_match_the_reference(gap):
    for seed in range(16):
        problem = awkward(seed, n=30, products=6)
        check(problem, by_fronts(problem), gap)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["streets", "deep", "chain", "comb", "star"])
@pytest.mark.parametrize("taper", [True, False])
def test_districts_match_the_reference(shape, taper):
    free = district(20 if shape == "chain" else 30, shape=shape, taper=taper)
    tight = limited(free, solve_tree(free).lift, 0.6)
    water = replace(tight, price=0.0, min_lift=tight.max_lift)
    for problem in free, tight, water:
        optimum = by_fronts(problem)
        assert np.isfinite(optimum)
        for gap in 0, 1e-4:
            check(problem, optimum, gap)


@pytest.mark.parametrize("taper", [True, False])
@pytest.mark.parametrize("limit", ["slack", "binding", "ratings"])
def test_districts_match_milp(taper, limit):
    problem = district(30, seed=3, taper=taper)
    free = solve_tree(problem)
    if limit == "binding":
        problem = limited(problem, free.lift, 0.5)
    elif limit == "ratings":
        # The smaller the pipe, the lower its rating; and it differs from place to place.
        caps = free.lift * np.random.default_rng(0).uniform(0.8, 1.1, (30, 1)) + np.arange(22) / 20
        problem = replace(problem, lift_cap=caps)
    result = by_milp(problem)
    solution = solve_tree(problem, gap=0)
    check_claims(problem, solution, 0)
    assert solution.cost == pytest.approx(result.fun, rel=1e-6)
    assert (solution.cost > free.cost) == (limit != "slack")


@pytest.mark.slow
def test_mixed_catalogue_in_any_order():
    problem = district(40, families=5)
    order = np.random.default_rng(0).permutation(110)
    cost, drop = problem.cost[:, order], problem.drop[:, order]
    check(replace(problem, cost=cost, drop=drop, rank=problem.rank[order]), by_fronts(problem), 0)


@pytest.mark.slow
def test_the_bound_holds_however_little_the_first_pass_keeps(monkeypatch):
    first_pruning = tree_search._first_pruning

    def stingy(*args):
        pruning, margin = first_pruning(*args)
        step = 30 * pruning.cost_step
        return pruning._replace(window=pruning.window / 100, states=2, cost_step=step), margin / 100

    monkeypatch.setattr(tree_search, "_first_pruning", stingy)
    for seed in range(6):
        problem = district(44, seed=seed, taper=seed % 3 > 0)
        problem = limited(problem, solve_tree(problem).lift) if seed % 2 else problem
        check(problem, by_fronts(problem), 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["streets", "chain", "star"])
def test_large_trees_are_proven_without_recursion(shape):
    problem = district(1200, shape=shape)
    gap = 2e-3 if shape == "chain" else 1e-4
    problem = limited(problem, solve_tree(problem, gap=0.1).lift)
    check_claims(problem, solve_tree(problem, gap=gap), gap)


def test_a_huge_limit_is_the_same_as_none():
    problem = district(60)
    free = solve_tree(problem, gap=0)
    assert solve_tree(replace(problem, max_lift=1e30), gap=0).cost == pytest.approx(free.cost)


def test_no_single_cheaper_product_would_do_even_within_a_wide_gap():
    problems = [awkward(seed, n=20, products=5) for seed in range(60)]
    problems += [replace(district(80, seed=seed), max_lift=1.6) for seed in range(3)]
    for problem in problems:
        solution = solve_tree(problem, gap=0.5)
        if solution.feasible:
            segment, product, total = single_changes(problem, solution.choice)
            now = solution.choice[segment]
            saving = problem.cost[segment, now] - problem.cost[segment, product]
            lower = (saving == 0) & (problem.rank[product] < problem.rank[now])
            assert (total[saving > 0] > solution.cost - 1e-9).all()
            assert (total[lower] > solution.cost).all()


def test_the_worked_example_of_the_manual():
    inf = np.inf  # columns: DN 20, 25, 32, 40, 50
    cost = np.array(
        [[inf, inf, inf, 900, 1000], [inf, 400, 450, inf, inf], [200, 260, inf, inf, inf]]
    )
    drop = np.array([[0, 0, 0, 1.2, 0.4], [0, 1.0, 0.3, 0, 0], [0.6, 0.2, 0, 0, 0]])
    need, dn = np.array([-inf, 0.5, 0.5]), np.array([20, 25, 32, 40, 50])
    problem = TreeProblem(np.array([-1, 0, 0]), cost, drop, need, dn, np.ones(3, bool), 150.0)
    solution = solve_tree(problem, gap=0)
    assert dn[solution.choice].tolist() == [50, 32, 20]
    assert (solution.cost, solution.lift) == pytest.approx((1875, 1.5))

    table = presolve(tabulate(problem))
    dual = solve_lagrangian(table, np.array([0, 0, 70.0, 80.0]))
    assert (dual.bound, dual.reduced_cost[3, 1]) == pytest.approx((1853, 28))
    main = build_fronts(table, dual, Pruning(inf, 100, 0.0, np.ones(4))).history[1]
    assert main.head_below == pytest.approx([0.8, 1.1, 1.5] * 2)
    assert main.cost - np.repeat([900, 1000], 3) == pytest.approx([710, 650, 600] * 2)
    total = main.cost + 150 * (main.head_below + np.repeat([1.2, 0.4], 3))
    assert total == pytest.approx([1910, 1895, 1905, 1890, 1875, 1885])


def test_a_long_solve_can_be_cancelled():
    with on_progress(lambda progress: False), pytest.raises(CancelledError):
        solve_tree(district(50))


def test_ties_go_to_the_lower_rank():
    problem = line(np.zeros((4, 3)), np.zeros((4, 3)), rank=np.array([50, 20, 32]))
    assert solve_tree(problem).choice.tolist() == [1, 1, 1, 1]


def test_start_is_kept_only_if_it_is_feasible_and_within_the_gap():
    problem = line([[100, 100.001, 150]] * 2, [[1, 1, 0]] * 2)
    assert solve_tree(problem, start=np.array([1, 1])).choice.tolist() == [1, 1]
    for gap, start in (0, [1, 1]), (1e-4, [2, 2]), (1e-4, [0, 1]):
        assert solve_tree(problem, gap=gap, start=np.array(start)).choice.tolist() == [0, 0]


def test_the_answer_repeats_and_the_problem_is_untouched():
    problem = district(300)
    cost, drop = problem.cost.copy(), problem.drop.copy()
    first = solve_tree(problem)
    assert np.array_equal(solve_tree(problem).choice, first.choice)
    assert np.array_equal(solve_tree(problem, start=first.choice).choice, first.choice)
    assert np.array_equal(problem.cost, cost) and np.array_equal(problem.drop, drop)


def test_a_limit_that_is_met_exactly_is_met():
    solution = solve_tree(line([[1, 9]] * 3, [[0.1, 0], [0.2, 0], [0.1, 0]], max_lift=1.4))
    assert solution.choice.tolist() == [0, 0, 0]


def test_too_low_a_limit_gives_the_choice_of_least_lift():
    for seed in range(40):
        problem = replace(awkward(seed, n=5, products=3), lift_cap=None, max_lift=np.inf)
        cost, lift = costs_and_lifts(problem, all_choices(problem))
        if np.isfinite(cost).any():
            least = lift[np.isfinite(cost)].min()
            solution = solve_tree(replace(problem, max_lift=least - 1e-6))
            assert not solution.feasible
            assert solution.lift == pytest.approx(least)
            assert np.isfinite(costs_and_lifts(problem, solution.choice[None])[0][0])


def test_a_rule_that_cannot_be_kept_is_broken_only_there():
    inf, drop = np.inf, [[3, 2, 1]] * 4
    clash = solve_tree(line([[1, inf, inf], [1, 1, 1], [inf, 1, inf], [1, 1, 1]], drop))
    assert (clash.feasible, clash.choice.tolist()) == (False, [0, 0, 1, 1])
    none = solve_tree(line([[1, 1, 1], [inf] * 3, [1, 1, inf], [1, 1, 1]], drop))
    assert (none.feasible, none.choice.tolist()) == (False, [2, 2, 1, 1])


def test_products_that_are_not_allowed_need_no_drop():
    problem = line([[np.inf, 2, 4]] * 2, [[np.nan, 1, 0], [np.inf, 1, 0]])
    assert solve_tree(problem).choice.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"cost": np.array([[1, np.nan]])}, {}, "Segment 0"),
        ({"drop": np.array([[1, np.nan]])}, {}, "Segment 0"),
        ({"need": np.array([np.nan])}, {}, "Segment 0"),
        ({"parent": np.array([0])}, {}, "lower number"),
        ({"price": -1.0}, {}, "price"),
        ({"max_lift": np.nan}, {}, "max_lift"),
        ({}, {"gap": -0.1}, "gap"),
        ({}, {"start": np.array([2])}, "start"),
    ],
)
def test_nonsense_is_refused(changes, options, message):
    with pytest.raises(ValueError, match=message):
        solve_tree(line([[1, 2]], [[2, 1]], **changes), **options)
