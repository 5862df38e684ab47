from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.optimise.loop_flows import solve as flows
from pp_dhsizing.optimise.loop_flows.solve import solve_flows
from pp_dhsizing.optimise.mesh import solve as mesh
from pp_dhsizing.optimise.mesh.evaluate import Evaluator
from pp_dhsizing.optimise.mesh.linear_model import Lineariser
from pp_dhsizing.optimise.mesh.sensitivity import Moves
from pp_dhsizing.optimise.mesh.solve import solve_mesh
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree.solve import solve_tree
from tests.optimise import mesh_nets as nets


@pytest.fixture
def searching(monkeypatch):
    """Small problems are searched like large ones, with a fifth of the usual work."""
    monkeypatch.setattr(mesh, "_MAX_ENUMERATED", 0)
    monkeypatch.setattr(mesh, "_WORK_PER_SECOND", mesh._WORK_PER_SECOND / 5)


def changed(problem, **fields):
    return replace(problem, cases=[replace(case, **fields) for case in problem.cases])


def confirmed_cost(problem, solution):
    assert solution.feasible
    assert solution.cost == pytest.approx(nets.plain_costs(problem, solution.choice[None])[0])
    return solution.cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_search_is_within_one_percent_of_exhaustive_search(searching, seed):
    problem = nets.small_net(seed, segments=6)
    assert confirmed_cost(problem, solve_mesh(problem)) <= 1.01 * nets.exhaustive_cost(problem)


@pytest.mark.parametrize("seed", range(6))
def test_few_choices_are_enumerated(seed):
    problem = nets.small_net(seed, segments=5)
    solution = solve_mesh(problem)
    assert solution.cost == pytest.approx(nets.exhaustive_cost(problem))
    assert solution.lift == pytest.approx(solve_flows(problem.cases[0], solution.choice).lift)
    assert solution.lower_bound is None


@pytest.mark.parametrize("seed", range(5))
def test_tree_with_several_cases_is_solved_exactly(searching, monkeypatch, seed):
    monkeypatch.setattr(mesh, "_MAX_EVOLVED", 0)
    problem = nets.small_net(seed, loops=0, segments=6, products=5)
    best = nets.exhaustive_cost(problem)
    assert confirmed_cost(problem, solve_mesh(problem)) == pytest.approx(best, rel=1e-4)


def test_large_tree_reaches_the_proven_bound():
    problem = nets.heat_town(1000, 0)
    case, (count, products) = problem.cases[0], problem.cost.shape
    flow = solve_flows(case, np.zeros(count, dtype=int)).flow[:count, None]
    tree = TreeProblem(
        parent=problem.taper_parent,
        cost=np.where(flow <= case.max_flow[:count], problem.cost, np.inf),
        drop=2 * case.law(np.arange(count)[:, None], np.arange(products), flow)[0],
        need=np.where(case.demand[1 : count + 1] > 0, 0.5, -np.inf),
        rank=problem.rank,
        tapered=problem.taper_parent >= 0,
        price=case.price,
        max_lift=case.max_lift,
    )
    assert solve_mesh(problem).cost == pytest.approx(solve_tree(tree).lower_bound, rel=2e-4)


@pytest.mark.slow
def test_every_one_of_many_fire_cases_holds(searching):
    problem = nets.water_grid(6, fires=28)
    cost = confirmed_cost(problem, solve_mesh(problem))
    uniform = np.repeat(np.arange(len(problem.rank))[:, None], len(problem.cost), axis=1)
    assert cost < 0.9 * nets.plain_costs(problem, uniform).min()


@pytest.mark.slow
def test_result_repeats_and_a_start_is_never_made_worse(searching):
    problem = nets.heat_ring(7)
    first = solve_mesh(problem)
    assert solve_mesh(problem).choice.tolist() == first.choice.tolist()
    assert solve_mesh(problem, start=first.choice, seed=1).cost <= first.cost * (1 + 1e-9)


def test_fixed_and_forbidden_products_hold_even_against_the_start(searching):
    problem = nets.heat_ring(10)
    cost = problem.cost.copy()
    cost[3] = np.where(np.arange(15) == 11, 0, np.inf)
    cost[:, 5] = np.inf
    problem = replace(problem, cost=cost)
    solution = solve_mesh(problem, start=np.full(10, 5))
    assert np.isfinite(confirmed_cost(problem, solution))
    assert solution.choice[3] == 11


def test_element_without_a_size_and_cases_on_different_graphs(searching):
    ends = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)])
    length_m, diameter_m = np.full(6, 300.0), nets.DIAMETERS_M[4:9]
    demand = np.array([0, 4, 3, 5, 2]) / 1e3
    whole = nets.water_case(ends, length_m, diameter_m, demand, {0: 40}, 25.0)
    pipe_law = whole.law
    whole = replace(
        whole,
        edge_segment=np.array([0, 1, 2, 3, 4, -1]),
        law=lambda edge, product, flow: pipe_law(edge, np.where(edge == 5, 0, product), flow),
    )
    burst = nets.water_case(ends[:4], length_m[:4], diameter_m, demand, {0: 40}, 15.0)
    problem = nets.mesh_problem(length_m[:5], diameter_m, [whole, burst])
    assert confirmed_cost(problem, solve_mesh(problem)) <= 1.01 * nets.exhaustive_cost(problem)


def test_impossible_lift_gives_the_closest_design(searching):
    problem = changed(nets.heat_ring(8), max_lift=0.4)  # each consumer alone needs 0.5
    solution = solve_mesh(problem)
    assert not solution.feasible
    assert solution.lift == pytest.approx(0.5, abs=1e-3)


def test_impossible_flow_limit_leaves_the_rest_economical(searching):
    problem = nets.heat_town(22, 2)
    limit = problem.cases[0].max_flow.copy()
    limit[12] = 1e-3
    solution = solve_mesh(changed(problem, max_flow=limit))
    assert not solution.feasible
    assert solution.cost <= 1.01 * solve_mesh(problem).cost


def test_segment_without_any_product_is_refused():
    problem = nets.heat_ring(4)
    problem.cost[2] = np.inf
    with pytest.raises(ValueError, match=r"none: \[2\]"):
        solve_mesh(problem)


@pytest.mark.parametrize("seed", range(10))
def test_derivatives_match_finite_differences(monkeypatch, seed):
    monkeypatch.setattr(flows.FlowSolver, "loose_tolerance", 1e-12)
    problem = nets.small_net(seed, loops=3, segments=9)
    choice, segments = np.full(9, 2), np.arange(9)

    def model(share):
        lineariser = Lineariser(Evaluator(problem))
        lineariser.move_to(choice, ceiling=100.0, blend=(choice - 1, share))
        return lineariser.model(Moves(segments, choice, choice - 1), whole=False)

    base = model(np.zeros(9))
    slopes = [(model(1e-6 * (segments == at)).value - base.value) / 1e-6 for at in segments]
    assert np.transpose(slopes) == pytest.approx(base.effect, rel=1e-2, abs=1e-4)


def test_two_loop_reaches_the_best_known_cost(shared_data):
    problem = nets.water_benchmark(shared_data / "water", "two_loop")
    assert confirmed_cost(problem, solve_mesh(problem)) == pytest.approx(419_000)


def with_pipe_systems(seed, *, segments, products=3):
    """A small net with a second family, which is cheaper but lacks the largest size."""
    problem = nets.small_net(seed, loops=1, segments=segments, products=products)
    rng = np.random.default_rng(seed)
    size = np.r_[:products, : products - 1]
    family = (np.arange(len(size)) >= products).astype(int)
    cases = [
        replace(
            case,
            law=lambda edge, product, flow, law=case.law: law(edge, size[product], flow),
            max_flow=case.max_flow[:, size],
        )
        for case in problem.cases
    ]
    change = rng.choice([0.03, 0.1, np.inf], (segments, 1)) * problem.cost[:, 0].mean()
    return replace(
        problem,
        cases=cases,
        cost=problem.cost[:, size] * np.where(family, 0.85, 1),
        rank=problem.rank[size],
        lift_cap=None if problem.lift_cap is None else problem.lift_cap[:, size],
        family=family,
        change_cost=np.tile(change, len(size)),
        ordered=np.ones(segments, dtype=bool),
        family_parent=problem.cases[0].edge_from[:segments] - 1,
    )


@pytest.mark.parametrize("seed", range(4))
def test_few_choices_of_two_families_are_enumerated(seed):
    problem = with_pipe_systems(seed, segments=5)
    best = nets.exhaustive_cost(problem)
    assert confirmed_cost(problem, solve_mesh(problem)) == pytest.approx(best)
    assert best > nets.exhaustive_cost(replace(problem, family=None)) - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_search_among_families_is_near_exhaustive_search(searching, seed):
    problem = with_pipe_systems(seed, segments=6)
    assert confirmed_cost(problem, solve_mesh(problem)) <= 1.01 * nets.exhaustive_cost(problem)
