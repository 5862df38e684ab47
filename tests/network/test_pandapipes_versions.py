"""What differs between the versions of pandapipes, against the one that is installed."""

import pandapipes as pp
import pytest
from pandapipes.converter.stanet.valve_pipe_component import create_valve_pipe_from_parameters

import pp_dhsizing as dhs
from tests.nets import SUPPLY_K, heat_net, out, solved

needs_objects = pytest.mark.skipif(
    not hasattr(pp, "Nikuradse"), reason="friction models are objects since pandapipes 0.17"
)


def assert_friction_is(net, model):
    """`size_options` and the net that sizing leaves must both follow pandapipes with `model`."""
    name = "EN253-S2-DN80"
    predicted = dhs.size_options(net).query("segment == 0 and std_type == @name").dp_pa_per_m
    dhs.set_sizes(net, {0: name})
    net.pipe["loss_coefficient"] = 0.0
    assert isinstance(net.user_pf_options["friction_model"], str), "to_json would spoil it"
    for options in ({"friction_model": model}, {}):
        pipes = solved(net, **options).res_pipe[net.pipe.segment == 0]
        found = (pipes.p_from_bar - pipes.p_to_bar).max() * 1e5 / 300
        assert predicted.item() == pytest.approx(found, rel=1e-3)


@pytest.mark.slow
@needs_objects
@pytest.mark.parametrize(
    ("kind", "saved"), [("Nikuradse", False), ("Colebrook", False), ("SwameeJain", True)]
)
def test_a_friction_model_may_be_an_object(kind, saved):
    net, model = heat_net(), getattr(pp, kind)()
    pp.set_user_pf_options(net, friction_model=model)
    assert_friction_is(pp.from_json_string(pp.to_json(net)) if saved else net, model)


def test_an_unknown_name_is_nikuradse_as_in_pandapipes():
    net = heat_net()
    pp.set_user_pf_options(net, friction_model="swamee_jain")
    assert_friction_is(net, "swamee_jain")


@needs_objects
def test_a_friction_model_of_ones_own_is_refused():
    class Fouled(pp.Colebrook):
        pass

    net = heat_net()
    pp.set_user_pf_options(net, friction_model=Fouled())
    with pytest.raises(dhs.InputError, match="friction_model is a Fouled"):
        dhs.size_options(net)


@pytest.mark.slow
@pytest.mark.parametrize("bore", [{}, {"inner_diameter_mm": 60.0}])
def test_an_open_pressure_control_loses_what_pandapipes_says(bore):
    net = heat_net()
    behind = pp.create_junction(net, 5, SUPPLY_K)
    net.pipe.loc[12, "from_junction"] = behind
    pp.create_pressure_control(
        net, out(1), behind, behind, 5.0, control_active=False, loss_coefficient=100, **bore
    )
    design = dhs.size_network(net)
    # The simulation knows nothing of the pipeflows, and would find another lift.
    result = dhs.simulate(net, load_kw=[design.summary["peak_load_kw"]] * 2)
    lowest_bar = design.consumers.set_index("consumer").dp_bar
    assert result.consumer_dp_bar.iloc[0].tolist() == pytest.approx(lowest_bar.tolist(), abs=0.05)


def test_a_custom_branch_is_not_taken_for_a_gap():
    net = heat_net()
    net.pipe.loc[12, "in_service"] = False
    create_valve_pipe_from_parameters(net, out(1), out(2), 0.2, 100)
    with pytest.raises(dhs.InputError, match="does not know the component valve_pipe"):
        dhs.size_network(net)


def test_a_gas_of_constant_properties_is_sized():
    net = pp.create_empty_network()
    net.fluid = pp.create_constant_fluid(
        "gas", "gas", viscosity=1.2e-5, heat_capacity=2185, compressibility=1,
        der_compressibility=0, density=0.83,
    )  # fmt: skip
    pp.create_junctions(net, 4, 1, 285.15)
    pp.create_pipes_from_parameters(net, [0, 1, 1], [1, 2, 3], 0.5, 100)
    pp.create_ext_grid(net, 0, 1, 285.15)
    pp.create_sinks(net, [2, 3], 0.05)
    design = dhs.size_network(net)
    speed = solved(net).res_pipe.v_to_m_per_s.abs().max()
    assert 0.5 < speed / design.summary["limits"]["max_velocity_m_per_s"] <= 1
