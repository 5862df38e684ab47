"""A sized net inside pandapipes' own workflows."""

import matplotlib.figure
import pandapipes as pp
import pandapipes.control
import pandapipes.plotting
import pandapipes.timeseries
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter

import pp_dhsizing as dhs
from tests.nets import heat_net
from tests.towns import town

# These workflows warn of their own use of pandas and Matplotlib.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.mark.slow
def test_the_controller_sizes_once_and_survives_json():
    net = heat_net()
    expected = dhs.size_network(heat_net(), dhs.Study().updated({"limits.max_pressure_bar": 5}))
    dhs.SizingController(net, dhs.Study().updated({"limits.max_pressure_bar": 5}))
    net = pp.from_json_string(pp.to_json(net))
    pandapipes.control.run_control(net)
    assert net.pipe.std_type.equals(expected.net.pipe.std_type)
    assert net.res_junction.p_bar.max() <= 5
    net.heat_consumer["qext_w"] /= 2
    pandapipes.control.run_control(net)
    assert net.pipe.std_type.equals(expected.net.pipe.std_type)
    net.controller.object[0].every_run = True
    pandapipes.control.run_control(net)
    assert net.controller.object[0].summary["investment"] < expected.summary["investment"]


def test_a_time_series_with_the_owners_controller():
    net = heat_net()
    loads = DFData(pd.DataFrame({3: [4e5, 2e5]}))
    control = ConstControl(net, "heat_consumer", "qext_w", [3], profile_name=[3], data_source=loads)
    dhs.size_network(net)
    assert net.controller.object[0] is control
    writer = OutputWriter(
        net, range(2), log_variables=[("res_heat_consumer", "mdot_from_kg_per_s")]
    )
    pandapipes.timeseries.run_timeseries(net, range(2), verbose=False)
    flows = writer.output["res_heat_consumer.mdot_from_kg_per_s"][3]
    assert flows[1] == pytest.approx(flows[0] / 2, rel=1e-3)


def test_a_built_net_can_be_plotted_and_printed():
    net = dhs.build_network(*town(houses=5))
    ax = matplotlib.figure.Figure().subplots()
    collections = pandapipes.plotting.create_simple_collections(
        net, respect_in_service=True, as_dict=False
    )
    pandapipes.plotting.draw_collections(collections, ax=ax, draw=False)
    assert any(len(each.get_paths()) == len(net.pipe) for each in ax.collections)
    assert "heat_consumer (5 elements)" in repr(net)
