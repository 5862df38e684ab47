"""Tachibana (2023): the model network of chapter 5, and the one stretch of section 4.2.2."""

import matplotlib.figure
import pytest

import pp_dhsizing as dhs
from tests import model_network
from tests.nets import RING, assert_holds, heat_net


@pytest.fixture(scope="module")
def model():
    return model_network.build()


def test_table_5_8(model):
    net, sections = model
    equal = 0
    for rule, published in model_network.GRADIENT.items():
        study = model_network.study({"sizing.method": "gradient", "limits.max_pa_per_m": rule})
        equal += sum(dhs.size_network(net, study).segments.dn[sections] == published)
    assert equal >= 100


def test_the_stages(model):
    net, sections = model
    design = dhs.size_network(net, model_network.study({"sizing.method": "stepwise"}))
    assert_holds(net, design)
    stages = design.stages.iloc[sections].set_axis(range(1, 18))
    assert stages.r_max_pa_per_m.round().eq(381).all()
    assert sum(stages.per_section_dn == model_network.PER_SECTION[0]) >= 16
    assert set(stages.case) <= {1, 2, 3}
    assert stages.index[stages.main_line].tolist() == [1, 2, 9, 11, 12, 13, 14, 15]
    assert stages.final_dn[stages.main_line].equals(stages.tapered_dn[stages.main_line])
    assert set(stages.index[stages.final_dn < stages.tapered_dn]) >= {6, 10, 16, 17}
    assert design.summary["optimality_gap"] is None


@pytest.mark.slow
@pytest.mark.parametrize("subsidy", [0, 0.75])
def test_optimal_is_never_dearer(model, subsidy):
    def cost(**settings):
        changes = {"economics.subsidy": subsidy} | settings
        return dhs.size_network(model[0], model_network.study(changes)).summary["annual_cost"]

    best = cost()
    assert best <= cost(**{"sizing.method": "stepwise"})
    assert best <= cost(**{"sizing.method": "gradient", "limits.max_pa_per_m": 400})


def test_stepwise_refuses_rings():
    study = dhs.Study().updated({"sizing.method": "stepwise"})
    with pytest.raises(dhs.InputError, match="trees"):
        dhs.size_network(heat_net(RING, {2: 500, 3: 500}), study)


# Heated from November to March.
MAIZURU = {
    "temperatures.ground_c": 14.5,
    "demand.full_load_hours": 2081,
    "load.operating_hours": 3624,
}


def test_one_stretch():
    study = dhs.Study.preset("japan-2019").updated(MAIZURU)
    best = dhs.section_optimum(2000, study)
    assert best.dn == 100
    assert best.costs.set_index("dn").v_m_per_s[100] == pytest.approx(2.97, abs=0.02)
    subsidised = dhs.section_optimum(2000, study.updated({"economics.subsidy": 0.67}))
    assert subsidised.dn == 125
    assert best.continuous_diameter_mm < subsidised.continuous_diameter_mm < 165.2


def test_sizes_never_shrink_with_flow_subsidy_or_hours():
    chart = dhs.size_chart(
        dhs.Study.preset("japan-2019"),
        fixed_cost_factor=[0.12, 0.06, 0.03],
        full_load_hours=[1000, 4000],
    )
    dn = chart.dn.to_numpy(dtype=int).reshape(3, 2, -1)
    assert (dn[1:] >= dn[:-1]).all() and (dn[:, 1] >= dn[:, 0]).all()
    assert (dn[..., 1:] >= dn[..., :-1]).all() and (dn[2, 1] > dn[0, 0]).any()
    ax = dhs.plot_size_chart(chart, matplotlib.figure.Figure().subplots())
    assert len(ax.lines) == 6
