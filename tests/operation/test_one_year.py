"""The year that sizing prices is the one that is simulated."""

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from benchmarks.operation import SEASONS, both_years, site
from pp_dhsizing.costs import seasons
from pp_dhsizing.operation import HeatingCurve, design_year
from tests.operation.operation_nets import line, study, times, tree

CURVE = {"temperatures.heating_curve": {15: 65, -10: 80}}


def assert_one_year(net, *, loss=0.015, pumping=0.03):
    table = both_years(net, step_h=24).abs()
    off = (table.sizing / table.simulated - 1).abs()
    assert (off < [1e-3, loss, pumping]).all(), off


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sample", "village", "district"])
def test_on_real_sites(request, name):
    if name != "sample":
        request.getfixturevalue("shared_data")
    net = site(name)
    dhs.size_network(net)
    assert_one_year(net)


@pytest.mark.parametrize(
    "settings",
    [
        SEASONS | {"load.operating_hours": 4800},
        {"demand.growth": 0.3, "substation.model": "beta"},
        {"pump.flow_control": "constant"},
        {"pump.lift_bar": 5.5},
        {"pump.min_lift_share": 0.5, "operation.pumps": 1},
        {"operation.pressure_control": "plant", "operation.pump_speed": "fixed"},
        {"temperatures": {"supply_c": 6, "return_c": 14, "ground_c": 20, "ground_swing_k": 5}},
    ],
)
def test_under_other_settings(build, settings):
    assert_one_year(build(**settings), pumping=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("second_plant", [False, True])
def test_in_an_own_net(second_plant):
    net = tree(1, second_plant=second_plant)
    dhs.size_network(net, study(sizing={"method": "gradient"}))
    assert_one_year(net, loss=0.03, pumping=0.1)


def test_the_highest_hour_is_the_peak(built):
    assert design_year(built).max() == pytest.approx(built.heat_consumer.qext_w.sum() / 1e3)


def test_the_supply_follows_the_weather_or_else_the_load():
    net, settings = line(), study(**CURVE)
    # With a tenth for hot water, 55 % of the peak is half way from 15 to -10 °C.
    by_load = dhs.simulate(net, settings, load_share=[1, 0.55, 0.05]).totals.supply_c
    assert by_load.tolist() == pytest.approx([80, 72.5, 65], abs=0.01)
    by_weather = dhs.simulate(net, settings, supply_c=HeatingCurve([-20, 10])).totals.supply_c
    assert by_weather.tolist() == pytest.approx([80, 68])
    assert dhs.simulate(net, settings, supply_c=75).summary["mean_supply_c"] == pytest.approx(75)


def test_a_weather_file_gives_the_outdoor_temperature_of_each_load(tmp_path):
    pd.Series(np.tile([-5, 5, 17, 23], 2190), name="t").to_csv(tmp_path / "t.csv", index=False)
    settings = study(**CURVE, load={"outdoor_file": tmp_path / "t.csv"})
    assert seasons.outdoor_at(settings, np.array([1, 0.55, 0.1])) == pytest.approx([-5, 5, 20])


def test_the_ground_follows_the_date():
    settings = study(temperatures={"ground_swing_k": 6, "ground_coldest_day": 36})
    shares = pd.Series(1.0, times(365, "D"))
    loss = dhs.simulate(line(), settings, load_share=shares).totals.heat_loss_kw
    fixed = [dhs.simulate(line(ground_c=each)).totals.heat_loss_kw.iloc[0] for each in (4, 16)]
    assert loss[["2025-02-05", "2025-08-06"]].tolist() == pytest.approx(fixed, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"temperatures.heating_curve": [[-10, 90], [15, 65]]}, "sized for a supply of 80"),
        ({"temperatures.heating_curve": [[-10, 80], [15, 45]]}, "past the return"),
        ({"temperatures.heating_curve": [[-10, 80]]}, "two or more"),
        ({"temperatures.heating_curve": [[16, 80], [20, 70]]}, "causes no load"),
        (CURVE | {"load.model": "design"}, "without seasons"),
    ],
)
def test_a_curve_that_does_not_fit_is_refused(settings, text):
    with pytest.raises(dhs.InputError, match=text):
        dhs.evaluate(line(), study(**settings))


def test_the_curve_is_stored(tmp_path):
    (tmp_path / "study.toml").write_text(study(**CURVE).to_toml(), "utf-8")
    points = dhs.Study.from_toml(tmp_path / "study.toml").temperatures.heating_curve
    assert points == ((-10, 80), (15, 65))
