"""The two-stage method against enumeration, with the formulas written out again."""

import itertools

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.utilities import SupplyCosts, plan_supply

COSTS = SupplyCosts(
    years=20, pipe_constant_per_m=80, pipe_linear_per_m=300, pipe_square_per_m=900,
    booster_per_kw=1500, electricity_per_kwh=0.15,
)  # fmt: skip
PER_KW, SECONDS = 4 * 1500 + 0.15 * 8760 * 20, 3600 * 8760 * 20
STOCK = [200, 300, 400, 500]
ENDS = [(0, 2), (2, 3), (1, 3), (1, 2)]


def loss_m(flow, bore_m, length_m):
    return 10.667 * length_m * (flow / 130) ** 1.852 / bore_m**4.871


def pipe_per_m(bore_m):
    return 80 + 300 * bore_m + 900 * bore_m**2


def case(seed):
    rng = np.random.default_rng(seed)
    nodes = pd.DataFrame(
        {
            "height_m": rng.uniform(0, 40, 4),
            "demand_m3_per_s": [0, 0, *rng.integers(3, 12, 2) / 100],
        }
    )
    sources = pd.DataFrame(
        {
            "node": [0, 1],
            "max_m3_per_s": [rng.integers(4, 20) / 100, 0.3],
            "existing_m3_per_s": [0.03, 0],
            "fixed_cost": rng.uniform(0, 1e6, 2),
            "capacity_cost": rng.uniform(2e6, 9e6, 2),
            "capacity_exponent": 0.7,
            "cost_per_m3": rng.uniform(0.01, 0.06, 2),
            "scaled_cost_per_m3": 0.004,
            "scale_exponent": -0.3,
        }
    )
    routes = pd.DataFrame(ENDS, columns=["from_node", "to_node"])
    return nodes, sources, routes.assign(length_m=rng.uniform(1e3, 6e3, 4))


@pytest.mark.parametrize("seed", range(6))
def test_the_first_stage_matches_enumeration(seed):
    nodes, sources, routes = case(seed)
    d2, d3 = (round(100 * each) for each in nodes.demand_m3_per_s[2:])
    first, across = np.mgrid[0 : d2 + d3 + 1, -25:26].reshape(2, -1)
    flows = np.array([first, across, d3 - across, d2 + across - first]) / 100
    outputs = np.array([first, d2 + d3 - first]) / 100
    cost = np.zeros(len(first))
    for (a, b), length, flow in zip(ENDS, routes.length_m, flows, strict=True):
        bore = (loss_m(abs(flow), 1, 1) / 0.003) ** (1 / 4.871)
        lift = np.maximum(
            0.003 * length - np.sign(flow) * (nodes.height_m[a] - nodes.height_m[b]), 0
        )
        cost += (flow != 0) * length * pipe_per_m(bore) + PER_KW * 9.81 * abs(flow) * lift / 0.7
    for s, output in zip(sources.itertuples(), outputs, strict=True):
        added = np.maximum(output - s.existing_m3_per_s, 0)
        cost += (added > 0) * s.fixed_cost + s.capacity_cost * added**0.7
        cost += (s.cost_per_m3 * output + 0.004 * output**0.7) * SECONDS
        cost[output > s.max_m3_per_s] = np.inf
    plan = plan_supply(nodes, sources, routes, COSTS, stock_mm=STOCK, gap=1e-7)
    assert plan.first_stage_cost == pytest.approx(cost.min(), rel=1e-6)
    assert plan.routes.flow_m3_per_s.tolist() == pytest.approx(
        flows[:, cost.argmin()].tolist(), abs=1e-6
    )
    assert plan.first_stage_gap < 1e-6
    assert plan.nodes.head_m.min() >= -1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_second_stage_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    height, length = rng.uniform(0, 30, 4), rng.uniform(1e3, 5e3, 3)
    nodes = pd.DataFrame(
        {"height_m": height, "demand_m3_per_s": [0, 0.02, 0.03, 0.04], "min_head_m": [0, 9, 9, 9]}
    )
    routes = pd.DataFrame({"from_node": [0, 1, 2], "to_node": [1, 2, 3], "length_m": length})
    totals = {}
    for bores in itertools.product(np.array(STOCK) / 1e3, repeat=3):
        head, total = 0, 0
        # Along a line the flow only falls, so each metre is best lifted as late as it can be.
        for flow, bore, metres, fall in zip(
            [0.09, 0.07, 0.04], bores, length, -np.diff(height), strict=True
        ):
            head += fall - loss_m(flow, bore, metres)
            total += metres * pipe_per_m(bore) + PER_KW * 9.81 * flow * max(9 - head, 0) / 0.7
            head = max(head, 9)
        totals[bores] = total
    given = nodes, pd.DataFrame({"node": [0]}), routes, COSTS
    assert plan_supply(*given, stock_mm=STOCK).total_cost == pytest.approx(
        min(totals.values()), rel=1e-6
    )
    rounded = plan_supply(*given, stock_mm=STOCK, round_up=True)
    assert rounded.routes.diameter_mm.tolist() == [400, 400, 300]
    assert rounded.total_cost == pytest.approx(totals[0.4, 0.4, 0.3], rel=1e-6)


def test_existing_parts_are_kept_and_cost_nothing():
    nodes = pd.DataFrame({"height_m": [0, 10], "demand_m3_per_s": [0, 0.05]}, ["well", "town"])
    sources = pd.DataFrame({"node": ["well"], "existing_m3_per_s": 0.05, "fixed_cost": 1e6})
    routes = pd.DataFrame(
        {
            "from_node": ["well"],
            "to_node": "town",
            "length_m": 2000,
            "existing_diameter_mm": 300,
            "existing_booster_kw": 50,
        }
    )
    plan = plan_supply(nodes, sources, routes, COSTS, stock_mm=STOCK)
    kw = 9.81 * 0.05 * (10 + loss_m(0.05, 0.3, 2000)) / 0.7
    assert plan.total_cost == pytest.approx(kw * 0.15 * 8760 * 20)
    assert plan.routes.diameter_mm[0] == 0

    grown = plan_supply(
        nodes.assign(demand_m3_per_s=[0, 0.25]), sources, routes, COSTS, stock_mm=STOCK
    )
    main = grown.routes.iloc[0]
    in_old = 0.25 / (1 + (main.diameter_mm / 300) ** (4.871 / 1.852))
    assert main.loss_m == pytest.approx(loss_m(in_old, 0.3, 2000))
    assert main.diameter_mm > 0
    assert (grown.sources.added_m3_per_s[0], grown.sources.source_cost[0]) == pytest.approx(
        (0.2, 1e6)
    )


def test_bad_input():
    nodes, sources, routes = case(0)
    with pytest.raises(dhs.InfeasibleError, match="cannot meet the demand"):
        plan_supply(nodes, sources.assign(max_m3_per_s=0.01), routes, COSTS, stock_mm=STOCK)
    with pytest.raises(dhs.InfeasibleError, match="No stock size"):
        plan_supply(nodes, sources, routes, COSTS, stock_mm=[50])
    with pytest.raises(dhs.InputError, match="fixed_costs"):
        plan_supply(nodes, sources.assign(fixed_costs=1), routes, COSTS, stock_mm=STOCK)
    with pytest.raises(dhs.InputError, match="to_node"):
        plan_supply(nodes, sources, routes.assign(to_node=9), COSTS, stock_mm=STOCK)
    with pytest.raises(dhs.InputError, match="height_m"):
        plan_supply(nodes.assign(height_m=None), sources, routes, COSTS, stock_mm=STOCK)
