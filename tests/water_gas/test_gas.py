import itertools
import json

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest

import pp_dhsizing as dhs
from tests.water_gas.one_pipe import lowest_bar, make, solved, study, table

TREE = [(0, 1, 900), (1, 2, 700), (3, 1, 500)]


@pytest.mark.slow
def test_schutterwald_is_sized_as_it_comes():
    net, settings = pandapipes.networks.schutterwald_gas(), study(limits__min_pressure_bar=0.8)
    present = dhs.evaluate(net, settings).summary
    design = dhs.size_network(net, settings)
    assert present["feasible"]
    assert design.summary["annual_cost"] < present["annual_cost"]
    assert 0.8 <= lowest_bar(net) < 0.805
    assert net.ext_grid.p_bar.tolist() == [1.0]
    assert design.summary["network"] == "gas"


@pytest.mark.slow
@pytest.mark.parametrize(("fluid", "mdot"), [("hgas", 0.09), ("hydrogen", 0.03)])
def test_a_tree_matches_exhaustive_search_in_pandapipes(fluid, mdot, tmp_path):
    """At 4 bar down to 1, where a drop that ignored compressibility would be far off."""
    bores, prices = np.array([35, 45, 60]), np.array([10, 14, 21])
    net = make(fluid, TREE, {2: mdot, 3: mdot / 2}, p_bar=4, heights=[0, 60, 150, -30])
    file = table(tmp_path, "diameter_mm,price\n35,10\n45,14\n60,21\n")
    settings = study(
        limits__min_pressure_bar=1, limits__max_velocity_m_per_s=500, pipes__catalogues=file,
        trench__included=False, pipes__fittings_factor=1, sizing__taper=False,
    )  # fmt: skip
    design = dhs.size_network(net, settings)
    assert design.summary["optimality_gap"] < 1e-4
    assert lowest_bar(net) >= 1
    cheaper = 0
    for choice in map(list, itertools.product(range(3), repeat=3)):
        if prices[choice] @ [900, 700, 500] < design.summary["investment"] - 1e-6:
            net.pipe["inner_diameter_mm"], cheaper = bores[choice].astype(float), cheaper + 1
            try:
                assert not lowest_bar(net, max_iter_hyd=10) >= 1
            except pp.PipeflowNotConverged:
                continue
    assert cheaper > 3


def test_buoyancy_lets_a_riser_be_smaller():
    def sized(rise_m):
        net = make("hydrogen", [(0, 1, 60)], {1: 2e-4}, p_bar=0.025, heights=[0, rise_m])
        dhs.size_network(net, study(limits__min_pressure_bar=0.024))
        assert lowest_bar(net) >= 0.024
        return net.pipe.inner_diameter_mm[0]

    assert sized(50) < sized(0)


def test_the_velocity_holds_where_the_gas_is_thinnest():
    net = make("hgas", TREE, {2: 0.05, 3: 0.03}, p_bar=4)
    net.junction.loc[2, "tfluid_k"] = 294.15
    design = dhs.size_network(
        net, study(limits__min_pressure_bar=0.5, limits__max_velocity_m_per_s=25)
    )
    result = solved(net).res_pipe
    fastest = result[["v_from_m_per_s", "v_to_m_per_s"]].abs().max(axis=1)
    assert 15 < fastest.max() <= 25
    assert design.segments.v_m_per_s.tolist() == pytest.approx(fastest.tolist(), rel=1e-4)
    drop = (result.p_from_bar - result.p_to_bar).abs()
    assert design.segments.dp_bar.tolist() == pytest.approx(drop.tolist(), rel=1e-3)
    options = design.options.merge(design.segments[["segment", "std_type"]])
    assert options.dp_bar.tolist() == pytest.approx(drop.tolist(), rel=1e-3)


def test_a_regulator_and_a_compressor():
    net = make("hgas", [(0, 1, 3000), (2, 3, 2000), (4, 5, 300)], {5: 0.03, 3: 0.1}, p_bar=2)
    pp.create_compressor(net, 1, 2, pressure_ratio=1.5)
    pp.create_pressure_control(net, 3, 4, 4, 0.1)
    design = dhs.size_network(net, study(limits__max_velocity_m_per_s=60))
    p_bar = solved(net).res_junction.p_bar
    assert design.study.limits.min_pressure_bar == 0.08
    assert p_bar[5] >= 0.08
    assert 0.1 <= p_bar[3] < 2
    assert design.plants.mdot_kg_per_s.tolist() == pytest.approx([0.13, 0.03])
    assert design.summary["optimality_gap"] is not None


def test_a_pump_in_a_gas_net():
    net = make("hgas", [(0, 1, 100), (2, 3, 3000)], {3: 0.02}, p_bar=1)
    pp.create_pump(net, 1, 2, "P1")
    dhs.size_network(net, study(limits__min_pressure_bar=4))
    assert 4 <= lowest_bar(net) < 7


def test_a_source_may_not_push_the_pressure_over_the_limit():
    net = make("hgas", [(0, 1, 500), (1, 2, 4000)], {1: 0.2}, p_bar=3)
    pp.create_source(net, 2, 0.1)
    dhs.size_network(net, study(limits__max_pressure_bar=3.2, limits__max_velocity_m_per_s=60))
    assert 3 < solved(net).res_junction.p_bar.max() <= 3.2


def test_high_pressure_gets_steel():
    net = make("hgas", TREE, {2: 2.0, 3: 1.0}, p_bar=40)
    assert dhs.size_network(net).segments.std_type.str.endswith("ST>16").all()
    assert lowest_bar(net) >= 32


def test_pipes_that_cannot_carry_the_flow_are_reported(tmp_path):
    net = make("hgas", TREE, {2: 0.5}, p_bar=0.5, bore_mm=20)
    design = dhs.evaluate(net)
    assert not design.summary["feasible"]
    assert "no pressure left" in design.findings.message[0]
    dhs.write_results(design, tmp_path / "out")
    assert json.loads((tmp_path / "out/summary.json").read_text())["feasible"] is False
    with pytest.raises(dhs.InfeasibleError, match=r"limits\.min_pressure_bar"):
        dhs.size_network(net, study(pipes__default_status="existing"))


def test_laminar_flow_is_pointed_out():
    net = make("hydrogen", [(0, 1, 200)], {1: 2e-5}, p_bar=0.025, bore_mm=16)
    lost = 0.025 - dhs.evaluate(net).consumers.p_bar[0]
    design = dhs.evaluate(net, study(limits__min_pressure_bar=0.025 - 1.1 * lost))
    assert "laminar_flow" in set(design.findings.kind)
