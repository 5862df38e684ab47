import copy
import importlib
import warnings

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from pandapipes.networks import schutterwald_heat

import pp_dhsizing as dhs
from tests.operation.operation_nets import (
    K,
    gap_k,
    line,
    pipe,
    solved,
    study,
    times,
    tree,
    water_kg,
)

KINDS = [{}, {"cooling": True}, {"second_plant": True}]


def rough_shares(net, steps, seed=0):
    """Loads that jump about, stop alone and together, and fall to next to nothing."""
    rng = np.random.default_rng(seed)
    columns = [*net.heat_consumer.index, "heat_exchanger 0", "flow_control 1"]
    shares = rng.uniform(0, 1, (steps, len(columns))) * (rng.random((steps, len(columns))) > 0.3)
    shares[steps // 3 : steps // 2] = 0
    shares[steps // 2 : steps // 2 + 3] *= 1e-7
    return pd.DataFrame(shares, times(steps, "20min"), columns)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_constant_input_gives_pandapipes_steady_state(seed, kind):
    net = tree(seed, **kind)
    before = pp.to_json(net)
    result, steady = dhs.simulate(net, outputs="all"), solved(net)
    assert pp.to_json(net) == before
    assert max(gap_k(result, net, 0), gap_k(result, net)) < 0.05
    flows = result.pipe_mdot_kg_per_s.iloc[-1]
    assert np.allclose(flows, steady.res_pipe.mdot_from_kg_per_s, rtol=2e-3, atol=5e-3)
    # In the dead end, pandapipes has water of 20 °C; the valve of an exchanger is ours to place.
    off_bar = (result.junction_p_bar.iloc[-1] - steady.res_junction.p_bar).abs()
    assert off_bar.drop(net.heat_exchanger.from_junction).max() < 0.02
    assert list(result.consumer_supply_c.columns[: len(net.heat_consumer)]) == list(
        net.heat_consumer.index
    )


@pytest.mark.parametrize("scheme", ["plug", "upwind"])
def test_a_cold_net_settles_there_too(scheme):
    net = tree(2)
    settings = study(operation={"start": "cold", "scheme": scheme, "cell_m": 5})
    result = dhs.simulate(
        net, settings, load_share=pd.Series(1.0, times(48, "15min")), outputs="all"
    )
    assert gap_k(result, net, 0) > 20
    assert gap_k(result, net) < 0.05
    assert result.summary["stored_mwh"] > 0


@pytest.mark.parametrize("twin", [False, True])
def test_a_built_net_settles_on_pandapipes(build, built, twin):
    net = build(pipes={"catalogues": ["steel-twin-series-1"]}) if twin else built
    result = dhs.simulate(
        net, load_kw=pd.DataFrame([net.heat_consumer.qext_w / 1e3] * 3, times(3)), outputs="all"
    )
    assert gap_k(result, net) < 0.01
    assert result.findings.empty
    lift_bar = net.circ_pump_pressure.plift_bar.item()
    assert result.totals.lift_bar.to_numpy() == pytest.approx(lift_bar, rel=1e-3)
    # With both pipes of a pair at rest, neither keeps the other warm.
    idle = dhs.simulate(net, load_kw=pd.Series(0.0, times(40, "10D")))
    assert np.allclose(idle.consumer_supply_c.iloc[-1], 10, atol=0.01)


def test_schutterwald():
    with warnings.catch_warnings(action="ignore"):
        net = schutterwald_heat()
    assert gap_k(dhs.simulate(net, load_share=pd.Series([1.0, 1.0]), outputs="all"), net) < 0.05


def test_part_load_is_pandapipes_with_less_flow():
    net = line((300, 400))
    result = dhs.simulate(net, load_kw=45, supply_c=70, outputs="all")
    assert gap_k(result, line((300, 400), load_kw=45, mdot=0.36, supply_c=70)) < 0.05


def test_taps_and_an_exchanger_in_the_line():
    net = line((300, 0, 200))
    net.pipe = net.pipe.drop(2)
    pp.create_heat_exchanger(net, 1, 2, qext_w=-2e4, inner_diameter_mm=50)
    # pandapipes solves no closed circuit with a sink; to the supply, a bypass is the same.
    bypassed = copy.deepcopy(net)
    pp.create_flow_control(bypassed, 2, 6, 0.1)
    pp.create_sink(net, 2, 0.1)
    result = dhs.simulate(net, outputs="all")
    steady_k = solved(bypassed).res_junction.t_k[:4]
    assert np.allclose(result.junction_t_c.iloc[-1, :4] + K, steady_k, atol=0.05, rtol=0)
    assert abs(result.summary["balance_error"]) < 1e-9 < abs(result.summary["other_mwh"])


def test_two_networks_in_one_net():
    net = line()
    pp.create_junctions(net, 4, pn_bar=5, tfluid_k=340)
    pipe(net, 4, 5, 100, 40)
    pipe(net, 7, 6, 100, 40)
    pp.create_heat_consumer(net, 5, 7, qext_w=3e4, deltat_k=20)
    pp.create_heat_consumer(net, 5, 7, qext_w=3e4, deltat_k=20, in_service=False)
    pp.create_circ_pump_const_pressure(net, 6, 4, 5, 2, t_flow_k=65 + K, name="Plant")
    result = dhs.simulate(net, outputs="all")
    assert gap_k(result, net) < 0.05
    assert [each.lift_bar.iloc[0] for each in result.plants.values()] == pytest.approx([4, 2])
    assert result.consumer_supply_c.isna().all().tolist() == [False, False, True]


@pytest.mark.parametrize("pieces", [1, 40])
def test_a_step_arrives_whole_at_the_plug_flow_time(pieces):
    lengths_m = np.random.default_rng(0).dirichlet(np.ones(pieces)) * 500
    net, index = line(lengths_m, u_w_per_mk=0), times(60, "60s")
    supply_c = pd.Series(np.where(np.arange(60) < 5, 80.0, 90.0), index)
    result = dhs.simulate(net, supply_c=supply_c)
    way_out = 300 + water_kg(net, net.pipe.index[::2], 80) / 1.2
    way_back = way_out + water_kg(net, net.pipe.index[1::2], 50.15) / 1.2
    for series, due_s in (
        (result.consumer_supply_c[0], way_out),
        (result.totals.return_c, way_back),
    ):
        share = ((series - series.iloc[0]) / (series.iloc[-1] - series.iloc[0])).to_numpy()
        assert ((share > 1e-6) & (share < 1 - 1e-6)).sum() == 1
        assert 60 * (1 - share).sum() == pytest.approx(due_s, abs=1)
    assert result.consumer_supply_c.index.equals(index)


def test_a_front_waits_while_the_flow_stops():
    net, index = line((200, 300), u_w_per_mk=0), times(80, "60s")
    shares = pd.Series(np.r_[np.ones(8), np.zeros(20), np.full(52, 0.5)], index)
    supply_c = pd.Series(np.where(np.arange(80) < 2, 80.0, 70.0), index)
    arrived = dhs.simulate(net, load_share=shares, supply_c=supply_c).consumer_supply_c[0]
    due_s = 28 * 60 + (water_kg(net, [0, 2], 80) - 360 * 1.2) / 0.6
    assert 60 * ((arrived - 70) / 10).sum() == pytest.approx(due_s, abs=1.5)


def test_standing_water_cools_and_loses_what_its_temperature_says():
    net = line()
    result = dhs.simulate(net, load_kw=pd.Series(0.0, times(72, "10min")))
    start_c = solved(net).res_junction.t_k - K
    hours = (np.arange(72) + 0.5) / 6
    decay = [np.exp(-0.25 * 500 * 3600 * hours / (water_kg(net, [0], t) * 4186)) for t in (80, 48)]
    assert np.allclose(result.consumer_supply_c[0], 10 + (start_c[1] - 10) * decay[0], atol=0.1)
    excess_k = (start_c[:2].mean() - 10) * decay[0] + (start_c[2:].mean() - 10) * decay[1]
    assert np.allclose(result.totals.heat_loss_kw, 0.125 * excess_k, rtol=3e-3)
    assert (result.totals[["plant_heat_kw", "pump_kw", "mdot_kg_per_s"]] == 0).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model"),
    [({}, "constant"), ({}, "exchanger"), (KINDS[1], "exchanger"), (KINDS[2], "beta")],
)
def test_energy_balances_and_temperatures_stay_possible(kind, model):
    net = tree(3, **kind)
    shares = rough_shares(net, 36)
    result = dhs.simulate(net, study(substation={"model": model}), load_share=shares, outputs="all")
    totals = result.totals
    used = totals.delivered_kw + totals.heat_loss_kw + totals.stored_kw + totals.other_kw
    assert np.allclose(totals.plant_heat_kw, used, atol=1e-5)
    assert abs(result.summary["balance_error"]) < 1e-9
    assert np.isfinite(totals).all(axis=None)
    low, high = (6, 26) if kind.get("cooling") else (8, 90)
    assert result.junction_t_c.stack().between(low - 1e-3, high + 1e-3).all()
    assert kind.get("cooling") or (result.pipe_heat_loss_kw > -1e-6).all(axis=None)
    assert totals.unmet_kw.sum() < 0.05 * totals.load_kw.sum()
    if kind.get("second_plant"):
        flows = result.pipe_mdot_kg_per_s
        assert ((flows > 0).any() & (flows < 0).any()).any()


def test_the_heat_in_the_pipes_is_that_of_their_water():
    net = line(u_w_per_mk=0)
    supply_c = pd.Series(np.r_[80, np.full(5, 90.0)], times(6))
    stored_kwh = dhs.simulate(net, supply_c=supply_c).summary["stored_mwh"] * 1e3
    kg = water_kg(net, [0], 80) + water_kg(net, [1], 50)
    assert stored_kwh == pytest.approx(kg * 4.2 * 10 / 3600, rel=1e-3)


def test_plug_flow_is_the_limit_of_the_upwind_scheme():
    net = tree(4, count=9, second_plant=True)
    coarse = rough_shares(net, 12) * 0.6 + 0.4
    fine = coarse.reindex(times(12 * 200, "6s"), method="ffill")
    supply_c = pd.Series(np.random.default_rng(1).uniform(80, 95, 12), coarse.index)
    plug = dhs.simulate(net, load_share=coarse, supply_c=supply_c)
    upwind = dhs.simulate(
        net,
        study(operation={"scheme": "upwind", "cell_m": 0.5}),
        load_share=fine,
        supply_c=supply_c,
    )
    off_k = upwind.consumer_supply_c.resample("20min").mean() - plug.consumer_supply_c
    assert off_k.abs().mean(axis=None) < 0.1
    for name in ("heat_loss_mwh", "plant_heat_mwh"):
        assert upwind.summary[name] == pytest.approx(plug.summary[name], rel=2e-3)


def test_upwind_agrees_with_pandapipes_transient_mode():
    # Its transient mode ignores a change of t_flow_k, so a change of load makes the front.
    net, load_kw = line((200,), sections=10), np.r_[np.full(3, 150), np.full(13, 100)]
    upwind = {"scheme": "upwind", "cell_m": 20, "step_s": 60}
    settings = study(operation=upwind, pump={"flow_control": "constant"})
    ours = dhs.simulate(net, settings, load_kw=load_kw, outputs="junction_t_c").junction_t_c
    theirs = []
    for step, kw in enumerate(load_kw):
        net.heat_consumer["qext_w"] = kw * 1e3
        # Long steps at first, to forget its start.
        options = {"dt": 60 if step > 2 else 1e6, "simulation_time_step": step, "iter": 50}
        pp.pipeflow(net, mode="sequential", transient=True, use_numba=False, **options)
        theirs.append(net.res_junction.t_k - K)
    off_k = np.abs(ours.to_numpy() - theirs)[2:].max()
    assert off_k < 0.05
    assert ours[2].iloc[-1] - ours[2].iloc[0] > 9


def test_windows_and_uneven_steps_leave_no_trace(monkeypatch):
    net = tree(5, second_plant=True)
    shares = rough_shares(net, 30).iloc[np.r_[0:8, 9, 12:30]]
    shares = (0.5 + 0.5 * shares).mul((np.arange(len(shares)) % 9 != 7), axis=0)
    settings = study(substation={"max_flow_factor": 1, "room_c": 1})
    whole = dhs.simulate(net, settings, load_share=shares)
    run = importlib.import_module("pp_dhsizing.operation.run")
    monkeypatch.setattr(run, "_WINDOW_VALUES", 0)
    monkeypatch.setattr(run, "_SHORTEST_WINDOW", 4)
    cut = dhs.simulate(net, settings, load_share=shares)
    assert np.allclose(cut.consumer_supply_c, whole.consumer_supply_c, atol=1e-3)
    assert np.allclose(cut.totals.heat_loss_kw, whole.totals.heat_loss_kw, rtol=1e-3)


@pytest.mark.parametrize("share", [1e-12, 1e-3])
def test_very_low_load_is_met_by_a_trickle(built, share):
    result = dhs.simulate(built, load_share=share)
    assert result.summary["unmet_mwh"] <= 1e-3 * result.summary["load_mwh"]
    assert result.consumer_return_c.min(axis=None) > 20
    assert np.allclose(
        result.consumer_supply_c.iloc[0], result.consumer_supply_c.iloc[-1], atol=0.01
    )
    assert abs(result.summary["stored_mwh"]) < 1e-3 * result.summary["heat_loss_mwh"]


def test_the_ground_may_change():
    warm, cold = (dhs.simulate(line(), ground_c=each).summary["heat_loss_mwh"] for each in (10, 0))
    assert warm == pytest.approx(dhs.simulate(line()).summary["heat_loss_mwh"])
    assert cold == pytest.approx(dhs.simulate(line(ground_c=0)).summary["heat_loss_mwh"], rel=1e-3)


def test_what_leaves_the_flows_open_is_refused():
    twice = line()
    twice.circ_pump_pressure.loc[1] = twice.circ_pump_pressure.loc[0]
    with pytest.raises(dhs.InputError, match="beside another plant"):
        dhs.simulate(twice)
    one_way = pp.create_empty_network(fluid="water")
    pp.create_junctions(one_way, 2, pn_bar=5, tfluid_k=350)
    pipe(one_way, 0, 1, 100, 50)
    pp.create_ext_grid(one_way, 0, p_bar=5, t_k=350)
    pp.create_sink(one_way, 1, 1.0)
    with pytest.raises(dhs.InputError, match="two-pipe nets only"):
        dhs.simulate(one_way)


def test_a_study_with_other_design_temperatures_rerates_a_built_net(built):
    settings = study(temperatures={"supply_c": 70, "return_c": 45})
    result = dhs.simulate(copy.deepcopy(built), settings, outputs="all")
    assert gap_k(result, dhs.evaluate(built, settings).net) < 0.02


def test_a_water_net_is_refused():
    net = pp.create_empty_network(fluid="water")
    source, tap = pp.create_junctions(net, 2, pn_bar=4, tfluid_k=283)
    pp.create_ext_grid(net, source, p_bar=4, t_k=283)
    pp.create_pipe_from_parameters(net, source, tap, length_km=0.1, inner_diameter_mm=100)
    pp.create_sink(net, tap, 1.0)
    with pytest.raises(dhs.InputError, match=r"a water network.*heating and cooling"):
        dhs.simulate(net, load_kw=pd.Series(1.0, pd.date_range("2025", periods=2, freq="h")))
