"""The collapsed core, the stacked cases and the lower bound, against the plain reference."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.optimise.loop_flows.graph import LoopGraph
from pp_dhsizing.optimise.loop_flows.solve import FlowSolver
from pp_dhsizing.optimise.mesh.bound import lower_bound
from pp_dhsizing.optimise.mesh.core import collapsed
from pp_dhsizing.optimise.mesh.evaluate import Evaluator
from pp_dhsizing.optimise.mesh.series import SizeSeries
from pp_dhsizing.optimise.mesh.stacks.solve import solve_stacks
from tests.optimise import mesh_nets as nets


def every_choice(segments, products):
    return np.array(list(itertools.product(range(products), repeat=segments)))


@pytest.mark.slow
def test_no_design_is_cheaper_than_the_bound_whatever_the_multipliers():
    shares = []
    for seed in range(16):
        problem, rng = nets.small_net(seed, segments=6, products=3), np.random.default_rng(seed)
        best, case = nets.exhaustive_cost(problem), problem.cases[0]
        if not np.isfinite(best):
            continue
        bounds = []
        for scale in 0, case.price or best / 300, best / 30:
            multiplier = scale * rng.dirichlet(np.ones(len(case.need)))
            bounds.append(lower_bound(problem, multiplier, rng.random(6) < 0.2))
        if None not in bounds:
            assert max(bounds) <= best + 1e-7 * abs(best), seed
            shares.append(max(bounds) / best)
    assert len(shares) >= 7 and np.median(shares) > 0.9


def test_a_collapsed_core_has_the_designs_and_costs_of_the_whole():
    compared = 0
    for seed in range(20):
        problem = nets.small_net(seed, loops=1, segments=6, products=3)
        choices = every_choice(6, 3)
        costs = nets.plain_costs(problem, choices)
        meshed = SizeSeries(Evaluator(problem)).meshed
        if meshed.all() or not np.isfinite(costs).any():
            continue
        best = choices[costs.argmin()]
        same_trees = (choices == best)[:, ~meshed].all(axis=1)
        core = Evaluator(collapsed(problem, best, np.flatnonzero(meshed)))
        cost, violation = core.scores(choices[same_trees][:, meshed])
        holds = np.isfinite(costs[same_trees])
        assert np.array_equal(holds, (violation == 0) & np.isfinite(cost)), seed
        assert np.ptp(costs[same_trees][holds] - cost[holds]) < 1e-6 * costs.min()
        compared += 1
    assert compared >= 8


def test_demands_solved_together_give_the_flows_of_each():
    problem = nets.water_grid(4, fires=5)
    choice = np.random.default_rng(0).integers(6, size=len(problem.cost))
    demands = np.array([case.demand for case in problem.cases])
    together = FlowSolver(problem.cases[0]).solve(choice[None], demands=demands)
    for case, found in zip(problem.cases, together.potential, strict=True):
        assert found == pytest.approx(nets.plain_flows(case, choice[None])[1][0], abs=1e-5)


def test_resistance_shares_are_those_of_the_dense_inverse():
    graph = LoopGraph(nets.water_grid(5).cases[0])
    slopes, loops = np.random.default_rng(0).lognormal(size=(3, len(graph.core))), graph.loops
    for slope, found in zip(slopes, graph.resistance_shares(slopes), strict=True):
        dense = loops.toarray()
        through = np.diag(dense.T @ np.linalg.solve(dense * slope @ dense.T, dense))
        assert found == pytest.approx(through * slope)


def test_a_grid_with_stacked_fires_holds_and_no_pipe_can_be_narrower():
    problem = nets.water_grid(7, fires=20)
    widest = np.full(len(problem.cost), len(problem.rank) - 1)
    found = solve_stacks(problem, widest)
    assert nets.plain_costs(problem, found.choice[None])[0] == pytest.approx(found.cost)
    narrower = (found.choice - np.eye(len(widest), dtype=int))[found.choice > 0]
    assert len(narrower) and np.isinf(nets.plain_costs(problem, narrower)).all()


def test_stacks_leave_a_limited_supply_to_the_general_search():
    problem = nets.water_grid(7, fires=20)
    cases = [replace(case, max_supply=np.ones(1)) for case in problem.cases]
    assert solve_stacks(replace(problem, cases=cases), np.zeros(84, dtype=int)) is None


def test_the_bound_holds_with_blended_ranges(monkeypatch):
    monkeypatch.setattr("pp_dhsizing.optimise.mesh.bound._MOST_BRANCHED", 0)
    problem = nets.water_grid(3)
    problem = replace(problem, cost=np.where(np.arange(11) < 2, problem.cost, np.inf))
    best = nets.exhaustive_cost(problem)
    bound = lower_bound(problem, np.full(8, best / 1000), np.zeros(12, dtype=bool))
    assert 0.5 * best < bound <= best * (1 + 1e-9)
