"""The gap of a route, from the layers to the summary, the terminal and the report."""

import copy

import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.cli.summary import summary_text
from pp_dhsizing.network import as_built, stations
from pp_dhsizing.report import headline
from tests.towns import town


@pytest.fixture(scope="module")
def design():
    return dhs.size_network(dhs.build_network(*town()))


def test_the_gap_is_stated_and_survives_saving(design):
    gap = design.summary["routing_gap"]
    assert 0 <= gap < 0.1
    shown = headline.gap_percent(gap)
    assert f"Route        proven to within {shown} %" in summary_text(design, str)
    assert f"the route costs at most {shown}" in headline.method_text(design)
    loaded = pp.from_json_string(pp.to_json(design.net))
    assert dhs.size_network(loaded).summary["routing_gap"] == pytest.approx(gap)


def test_an_exchanger_station_is_no_edit_of_the_route(design):
    net = copy.deepcopy(design.net)
    supply, back = net.pipe.index[net.pipe.segment == 3]
    start = net.pipe.from_junction[supply], net.pipe.to_junction[back]
    station = stations.Station("exchanger", 3, (supply, back), start, 1, 2, (0, 0), 5, 350, 1e5, 3)
    stations.put_in(net, [station])
    assert as_built.routing_gap(net) == design.summary["routing_gap"]


def test_the_gap_is_rounded_up():
    assert [headline.gap_percent(gap) for gap in (0, 0.0101, 0.186)] == ["0.1", "1.1", "18.6"]


@pytest.mark.parametrize(
    ("table", "column", "value"), [("pipe", "length_km", 1), ("heat_consumer", "in_service", False)]
)
def test_an_edited_route_has_no_gap(design, table, column, value):
    net = copy.deepcopy(design.net)
    net[table].loc[net[table].index[0], column] = value
    assert as_built.routing_gap(net) is None


@pytest.mark.parametrize(
    ("table", "ends"),
    [
        ("circ_pump_pressure", ["flow_junction", "return_junction"]),
        ("heat_consumer", ["from_junction", "to_junction"]),
    ],
)
def test_a_route_has_no_gap_once_a_plant_or_a_consumer_has_moved(design, table, ends):
    net = copy.deepcopy(design.net)
    elsewhere = net.heat_consumer[["from_junction", "to_junction"]].to_numpy()[-1]
    net[table].loc[net[table].index[0], ends] = elsewhere
    assert as_built.routing_gap(net) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"routing.max_lost_kw": 100},
        {"routing.connect": "profitable", "economics.heat_sales_price_per_mwh": 900},
    ],
)
def test_rings_and_selections_have_no_gap(settings):
    assert as_built.routing_gap(dhs.build_network(*town(), dhs.Study().updated(settings))) is None
