import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.catalogue import buried, products
from pp_dhsizing.physics import heat_loss
from tests import nets


def rows(name, *sizes):
    table = products.catalogue(name, dhs.Study())
    return table[table.dn.isin(sizes)] if sizes else table


def test_lone_pipes_of_the_thesis():
    study, table = dhs.Study.preset("japan-2019"), rows("japan-steel", 50, 150, 300)
    alone = np.array([0.1840, 0.2360, 0.3878])
    found = buried.conductances(table, study, "green", paired=False)
    assert found.symmetric == pytest.approx(alone, abs=5e-5)
    paired = buried.conductances(table, study, "green")
    assert paired.symmetric == pytest.approx(0.8 * alone, abs=5e-5)
    assert not paired.coupling.any()


@pytest.mark.parametrize(("series", "suffix"), [(1, "STD"), (2, "1x"), (3, "2x")])
def test_pairs_meet_the_isoplus_values_in_pandapipes(series, suffix):
    conditions = {"heat_loss.soil_w_per_mk": 1.0, "materials.steel.gap_m": 0.15}
    study = dhs.Study().updated(conditions | {"road_classes.green.cover_m": 0.8})
    # Above DN400 the makers' casings differ.
    table = rows(f"en253-series-{series}").query("dn <= 400")
    types = pp.create_empty_network(fluid="water").std_types["pipe"]
    quoted = [types[f"ISOPLUS_DRE{dn:g}_{suffix}"]["u_w_per_mk"] for dn in table.dn]
    assert len(quoted) == 15
    assert buried.conductances(table, study, "green").symmetric == pytest.approx(quoted, rel=0.05)


@pytest.mark.parametrize(
    ("outer", "gap", "casing", "formula", "numerical"),
    [
        (26.9, 19, 125, (0.0925, 0.1802), (0.0926, 0.1812)),
        (60.3, 20, 200, (0.1284, 0.2664), (0.1286, 0.2738)),
        (114.3, 25, 315, (0.1763, 0.3444), (0.1764, 0.3649)),
        (219.1, 45, 560, (0.2213, 0.3877), (0.2217, 0.4157)),
    ],
)
def test_twins_meet_a_series_solution(outer, gap, casing, formula, numerical):
    found = heat_loss.twin(
        pipe_m=outer / 1e3,
        insulation_m=casing / 1e3,
        gap_m=gap / 1e3,
        depth_m=0.8 + casing / 2e3,
        insulation=0.027,
        soil=1.8,
    )
    assert found == pytest.approx(formula, abs=5e-5)
    assert found.symmetric == pytest.approx(numerical[0], rel=0.0025)
    assert found.antisymmetric == pytest.approx(numerical[1], rel=0.07)


def test_a_pair_far_apart_is_two_lone_pipes():
    same = {"pipe_m": 0.1, "insulation_m": 0.2, "depth_m": 1.5, "insulation": 0.03, "soil": 1.5}
    apart = heat_loss.pair(casing_m=0.2, spacing_m=1e4, **same)
    assert apart == pytest.approx([float(heat_loss.lone(**same))] * 2, rel=1e-4)


def test_a_bare_pipe_is_insulated_by_its_wall_and_the_soil():
    study = dhs.Study().updated({"heat_loss.surface_m2k_per_w": 0})
    found = buried.conductances(rows("bare-pe", 50), study, "green", paired=False).symmetric
    resistance = np.log(63 / 51.6) / 0.4 + np.arccosh(1 + 1200 / 63) / 1.5
    assert found == pytest.approx(2 * np.pi / resistance)


def test_a_quoted_value_is_for_one_pipe_or_for_a_whole_twin():
    for name, per_trench in (("en253-series-2", 0.4), ("pex-twin", 0.2)):
        table = rows(name, 50).assign(u_w_per_mk=0.2)
        assert 2 * buried.conductances(table, dhs.Study(), "road").symmetric == pytest.approx(
            per_trench
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model"),
    [("en253-series-2", "en13941"), ("steel-twin-series-1", "en13941"), ("japan-steel", "single")],
)
def test_pandapipes_finds_the_same_loss_from_the_saved_net(name, model):
    study = dhs.Study().updated({"pipes.catalogues": name, "heat_loss.model": model})
    net = nets.heat_net([(0, 1, 10)], {1: 500})
    design = dhs.size_network(net, study)
    net = nets.solved(pp.from_json_string(pp.to_json(net)))

    segment = design.segments.iloc[0]
    even, odd = buried.conductances(rows(name, segment.dn), study, segment.road_class)
    mean_k, half_k = (80 + 50) / 2 - 10, (80 - 50) / 2
    expected = np.r_[even * mean_k + odd * half_k, even * mean_k - odd * half_k]
    result = net.res_pipe.loc[[10, 501]]
    heat_capacity = net.fluid.get_heat_capacity(result.t_from_k.to_numpy())
    lost_w = result.mdot_from_kg_per_s * heat_capacity * (result.t_from_k - result.t_outlet_k)
    assert lost_w.to_numpy() / 10 == pytest.approx(expected, rel=2e-3)
