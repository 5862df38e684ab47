import numpy as np
import pytest

from pp_dhsizing.physics import demand


def test_simultaneity_by_winter():
    found = demand.winter_factor(np.array([0, 1, 10, 50, 100, 200, 5000]))
    assert found == pytest.approx([1, 1, 0.9740, 0.7433, 0.5882, 0.4993, 0.4993], abs=5e-5)


def test_hot_water_by_ds_439():
    dwellings = np.array([1, 4, 25, 100])
    peak_kw = demand.ds439_factor(dwellings) * 37.5 * dwellings
    assert peak_kw == pytest.approx([37.5, 59.96, 141.35, 324.6])


@pytest.mark.parametrize("mean", [1e-4, 0.05, 2000 / 8760, 0.6, 0.99, 1])
def test_a_duration_curve_falls_and_has_the_given_mean(mean):
    curve = demand.duration_curve(mean)
    assert curve.mean() == pytest.approx(mean)
    assert (np.diff(curve) <= 1e-9).all()
    assert mean / 4 - 1e-9 <= curve[-1] <= curve[0] <= 1


def test_the_weather_moves_the_load_between_its_base_and_its_peak():
    outdoor = np.array([-20, -5, 5, 15, 30.0])
    heating = demand.weather_curve(outdoor, limit_c=15, design_c=-5, base_share=0.2)
    assert heating == pytest.approx([1, 1, 0.6, 0.2, 0.2])
    cooling = demand.weather_curve(outdoor, limit_c=15, design_c=35, base_share=0)
    assert cooling == pytest.approx([0, 0, 0, 0, 0.75])


@pytest.mark.parametrize(("least", "mean_power"), [(0, 1 / 4), (1, 1 / 2), (0.4, 0.35)])
def test_pumping_over_a_straight_duration_curve(least, mean_power):
    loads = (np.arange(1000) + 0.5) / 1000
    assert demand.pumping_share(loads, min_lift_share=least) == pytest.approx(mean_power, rel=1e-5)
