"""Hills, mixed catalogues, simultaneity, cooling, and pipes in the ground."""

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from tests.nets import TREE, assert_holds, heat_net, out, solved

COMB = [(n, n + 1, 25) for n in range(30)] + [(n, 30 + n, 12) for n in range(1, 31)]
HOUSES = dict.fromkeys(range(31, 61), 37.5)


def sized(net, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return dhs.size_network(net, dhs.Study().updated(changes))


@pytest.mark.slow
def test_hills():
    net = heat_net(heights={3: 45, 2: 20, 4: -90}, supply_k=393.15, return_k=363.15)
    design = sized(net, pump__stations="none")
    after = assert_holds(net, design)
    # Water boils at 120 °C below 1.985 bar absolute, by the steam tables.
    inlet = after.res_circ_pump_pressure.p_from_bar[0]
    assert inlet - 965 * 9.81 * 45 / 1e5 >= 1.985 - 1.013 + 0.5 - 0.02
    outlet = after.res_circ_pump_pressure.p_to_bar[0]
    assert 15 < outlet + 943.5 * 9.81 * 90 / 1e5 <= 16.01
    assert (
        design.summary["annual_cost"]
        > sized(heat_net(supply_k=393.15, return_k=363.15)).summary["annual_cost"]
    )
    with pytest.raises(
        dhs.InfeasibleError, match=r"Segment 3 .* over limits.max_pressure_bar = 16"
    ):
        sized(heat_net(heights={3: 70, 4: -90}), pump__stations="none")


@pytest.mark.slow
def test_each_product_stays_within_its_own_rating():
    mixed = ["en253-series-1", "en253-series-3", "steel-twin-series-2", "pex-single", "pex-twin"]
    edges, loads = [*TREE, (3, 6, 300), (4, 7, 300)], {3: 400, 4: 900, 5: 150, 6: 30, 7: 30}
    net = heat_net(edges, loads, heights={7: -40})
    prices = {"economics__electricity_price_per_mwh": 600, "economics__price_set": "generic"}
    design = sized(net, pipes__catalogues=mixed, **prices)
    after = assert_holds(net, design)
    plastic = net.pipe.std_type.str.startswith("PEX")
    assert plastic.any() and not plastic.all()
    assert after.res_pipe[["p_from_bar", "p_to_bar"]][plastic].max(axis=None) <= 6
    for one in mixed[:3]:
        alone = sized(net, pipes__catalogues=[one], **prices)
        assert design.summary["annual_cost"] < alone.summary["annual_cost"]
    hot = sized(heat_net(edges, loads, supply_k=368.15), pipes__catalogues=mixed)
    assert not hot.segments.std_type.str.startswith("PEX").any()
    with pytest.raises(dhs.InfeasibleError, match="rated for 80 °C"):
        sized(heat_net(supply_k=368.15), pipes__catalogues=["pex-single"])


def test_the_price_of_heat_chooses_the_insulation():
    series = [f"en253-series-{number}" for number in (1, 2, 3)]
    for price, best in ((1, series[0]), (400, series[2])):
        design = sized(heat_net(), pipes__catalogues=series, economics__heat_price_per_mwh=price)
        assert set(design.segments.catalogue) == {best}


@pytest.mark.parametrize("catalogue", ["en253-series-1", "bare-steel", "bare-pe"])
def test_cooling(catalogue):
    net = heat_net(delta_k=-8, supply_k=279.15, return_k=287.15)
    net.pipe["text_k"] = 293.15
    design = sized(net, pipes__catalogues=[catalogue])
    after = assert_holds(net, design)
    assert design.summary["network"] == "cooling" and design.summary[
        "peak_load_kw"
    ] == pytest.approx(1450)
    assert design.summary["peak_heat_loss_kw"] < 0 < design.summary["annual_heat_loss_cost"]
    assert after.res_junction.t_k[out(3)] > 279.15


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "factor"), [("winter", 0.8560), ("ds439", 0.1389)])
def test_simultaneity(rule, factor):
    net = heat_net(COMB, HOUSES)
    design = sized(net, demand__simultaneity=rule)
    segments, one = design.segments, 37.5 / (4.187 * 30)
    assert design.summary["peak_load_kw"] == pytest.approx(30 * 37.5 * factor, rel=1e-3)
    assert segments.mdot_kg_per_s[0] == pytest.approx(30 * one * factor, rel=3e-3)
    assert segments.mdot_kg_per_s.min() == pytest.approx(one, rel=3e-3)
    assert design.consumers.dp_bar.min() == pytest.approx(0.6, abs=1e-3)
    assert net.sink.empty and net.source.empty and net.heat_consumer.qext_w.eq(37500).all()


def test_coincident_peaks_from_profiles(tmp_path):
    loads = pd.DataFrame(
        {"hour": [1, 2, 3], "3": [400, 100, 0], "4": [300, 900, 0], "5": [150, 0, 75]}
    )
    loads.to_csv(tmp_path / "loads.csv", index=False, sep=";")
    settings = {"demand__simultaneity": "profiles", "demand__profiles_file": tmp_path / "loads.csv"}
    design = sized(heat_net(), **settings)
    assert design.segments.load_kw.to_numpy() == pytest.approx([1000, 550, 400, 900, 150])
    loads.drop(columns="4").to_csv(tmp_path / "loads.csv", index=False)
    with pytest.raises(dhs.InputError, match="no column for consumer 4"):
        sized(heat_net(), **settings)


def with_old_main(status, bore_mm):
    net = heat_net()
    net.pipe.loc[[10, 501], ["sizing_status", "inner_diameter_mm"]] = status, bore_mm
    return net


def test_an_existing_pipe_costs_no_investment_but_loses_heat_and_pressure():
    net = with_old_main("existing", 90)
    design = sized(net)
    assert_holds(net, design)
    old = design.segments.iloc[0]
    assert (old.investment, old.limited_by, old.inner_diameter_mm) == (0, "fixed", 90)
    by_hand_w = 1.0 * np.pi * 0.09 * 300 * (70 + 40)
    # At part load, the water cools on its way.
    assert 0.93 < old.annual_cost / (by_hand_w * 8760 / 1e6 * 50) < 1
    assert old.dp_bar > 1


@pytest.mark.slow
def test_a_bottleneck_is_named_or_replaced():
    with pytest.raises(
        dhs.InfeasibleError, match=r"Segment 0 \(60 mm\) has a velocity .* bottleneck"
    ):
        sized(with_old_main("existing", 60))
    design = sized(with_old_main("replaceable", 60))
    new = sized(heat_net()).segments.iloc[0]
    assert design.segments.dn[0] == new.dn
    assert design.segments.investment[0] == pytest.approx(1.15 * new.investment)
    assert "bottleneck" in set(design.findings.kind)
    assert sized(with_old_main("replaceable", 110)).segments.investment[0] == 0


def test_a_given_lift():
    net = heat_net()
    design = sized(net, pump__lift_bar=2.0)
    assert_holds(net, design, tight=False)
    assert solved(net).circ_pump_pressure.plift_bar[0] == 2.0
    assert "pressure" in set(design.segments.limited_by)
    with pytest.raises(dhs.InfeasibleError, match=r"heat_consumer \d lacks .* pump.lift_bar"):
        sized(net, pump__lift_bar=0.5)
