import json

import pandapipes as pp
import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from benchmarks.water import BEST_KNOWN, benchmark_study
from pp_dhsizing.cli import app
from pp_dhsizing.utilities import read_epanet
from tests.fuzz import EPANET
from tests.water_gas.one_pipe import (
    BAR_PER_M,
    epanet_pressures_m,
    epanet_run,
    solved,
    stock,
    study,
    table,
    wntr,
)

TOWN = """[JUNCTIONS]
a 10 0
b 14 8 day
c 12 6 day
d 2 0
Süd 0 5
[RESERVOIRS]
river 12
[TANKS]
tower 48 4 0 8 10 0
[PIPES]
1 a b 900 150 {roughness} 2
2 b c 700 150 {roughness} 0
3 a c 1200 150 {roughness} 0
4 tower b 600 150 {roughness} 0
5 d Süd 500 150 {roughness} 0
6 a Süd 500 150 {roughness} 0 Closed
[PUMPS]
works river a HEAD curve
[VALVES]
reducer c d 150 PRV 30 0
[CURVES]
curve 20 45
[PATTERNS]
day 0.5 1.5 1
[TIMES]
Duration 2:00
[OPTIONS]
Units LPS
Headloss {formula}
[COORDINATES]
a 0 0
b 9 0
c 9 7
d 9 8
Süd 9 13
river -1 0
tower 15 0
[VERTICES]
3 0 7
[END]
"""


@pytest.fixture(autouse=True)
def _needs_wntr():
    wntr()


def town(folder, formula="H-W", roughness=110):
    return table(folder, TOWN.format(formula=formula, roughness=roughness), "town.inp")


def pressures_m(net):
    return solved(net).res_junction.p_bar.set_axis(net.junction.name) / BAR_PER_M


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "roughness", "within_m"), [("H-W", 110, 0.06), ("D-W", 0.01, 0.2)]
)
def test_epanet_confirms_a_sized_town(formula, roughness, within_m, tmp_path):
    """pandapipes counts the weight of the air too: 1.2 mm of water for each metre of height."""
    path = town(tmp_path, formula, roughness)
    net = read_epanet(path)
    assert net.sink.mdot_kg_per_s.tolist() == pytest.approx([12, 9, 5], rel=0.003)
    design = dhs.size_network(
        net, study(limits__min_pressure_bar=2.5, pipes__catalogues=stock(tmp_path, 80, 125, 200))
    )
    theirs = epanet_pressures_m(path, net, tmp_path, hour=1)
    assert pressures_m(net)[theirs.index].tolist() == pytest.approx(theirs.tolist(), abs=within_m)
    assert theirs[["b", "c", "Süd"]].min() >= 2.5 / BAR_PER_M - within_m
    assert len(design.segments.geometry[2].coords) == 3
    assert "hour 1" in " ".join(design.findings.message)
    assert design.consumers.water_age_h.is_monotonic_increasing


def changed_town(folder, old, new):
    text = TOWN.format(formula="H-W", roughness=110)
    assert old in text
    return table(folder, text.replace(old, new), "town.inp")


def test_a_valve_set_in_kpa(tmp_path):
    net = read_epanet(changed_town(tmp_path, "PRV 30 0", "PRV 250 0\n[OPTIONS]\nPressure KPA"))
    assert net.press_control.controlled_p_bar[0] == pytest.approx(2.5, rel=0.003)


def test_a_check_valve_shuts_as_in_epanet(tmp_path):
    path = changed_town(tmp_path, "600 150 110 0", "600 150 110 0 CV")
    net = dhs.evaluate(read_epanet(path, time_h=0)).net
    theirs = epanet_pressures_m(path, net, tmp_path)
    assert pressures_m(net)[theirs.index].tolist() == pytest.approx(theirs.tolist(), abs=0.06)
    assert abs(net.res_pipe.mdot_from_kg_per_s[3]) < 0.01


@pytest.mark.slow
def test_the_works_and_not_the_tank_supply_the_town(tmp_path):
    path = changed_town(tmp_path, "1 a b 900", "1 a b 2900")
    settings = study(pipes__catalogues=stock(tmp_path, 25, 125, 200))

    def drained_l_per_s(net):
        dhs.size_network(net, settings)
        # The pattern has its mean at hour 2.
        flows = epanet_run(path, net, tmp_path, hour=2).link["flowrate"]
        return flows["4"].iloc[0] * 1e3

    assert drained_l_per_s(read_epanet(path)) < 0.05
    unlimited = read_epanet(path)
    del unlimited.ext_grid["case_mean_demand_kg_per_s"]
    assert drained_l_per_s(unlimited) > 5


@pytest.mark.slow
def test_a_junction_that_peaks_at_another_hour_is_served_then(tmp_path):
    path = changed_town(tmp_path, "Süd 0 5", "Süd 0 5 night\n[PATTERNS]\nnight 2 0 0")
    net = read_epanet(path)
    design = dhs.size_network(net, study(pipes__catalogues=stock(tmp_path, 25, 125, 200)))
    assert [each["name"] for each in design.summary["cases"]] == ["hour 0", "mean demand"]
    assert "ring_without_reserve" in set(design.findings.kind)
    for hour in range(3):
        lowest_m = epanet_pressures_m(path, net, tmp_path, hour=hour)[["b", "c", "Süd"]].min()
        assert lowest_m >= 2 / BAR_PER_M - 0.06


@pytest.mark.slow
def test_the_command_line_takes_an_inp_file_in_any_encoding(tmp_path):
    path = tmp_path / "TOWN.INP"
    path.write_bytes(
        TOWN.format(formula="H-W", roughness=110).replace("\n", "\r\n").encode("cp1252")
    )
    arguments = [
        "size",
        str(path),
        "--out",
        str(tmp_path / "out"),
        "--set",
        f"pipes.catalogues={stock(tmp_path, 100, 200)}",
    ]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    saved = pp.from_json(str(tmp_path / "out/net.json"))
    lowest = pressures_m(saved)[["b", "c", "Süd"]].min() * BAR_PER_M
    assert lowest == pytest.approx(summary["min_consumer_pressure_bar"], rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("HEAD curve", "POWER 9", "head curve"),
        ("PRV", "PSV", "is a PSV"),
        ("2 b c", "2 b nowhere", "nowhere"),
        ("2 b c", "1 b c", "link 1 stands twice"),
        ("Units LPS", "", "Units LPS"),
        ("Units LPS", "Units LPS\nPressure PSI", "in METERS"),
        ("{formula}", "C-M", "C-M"),
        (TOWN, "[TITLE]\nNothing\n", r"town\.inp"),
    ],
)
def test_what_cannot_be_read(old, new, message, tmp_path):
    text = TOWN.replace(old, new).format(formula="H-W", roughness=110)
    with pytest.raises(dhs.InputError, match=message):
        read_epanet(table(tmp_path, text, "town.inp"))


@pytest.mark.parametrize(("name", "margin"), [("two_loop", 1e-9), ("hanoi", 0.01)])
def test_the_public_benchmarks(name, margin, shared_data, tmp_path):
    path = shared_data / "water" / f"{name}.inp"
    net = read_epanet(path)
    design = dhs.size_network(net, benchmark_study(shared_data / "water" / "costs.csv"))
    assert design.summary["investment"] <= BEST_KNOWN[name] * (1 + margin)
    theirs = epanet_pressures_m(path, net, tmp_path)
    assert theirs.min() >= 30
    assert pressures_m(net)[theirs.index].tolist() == pytest.approx(theirs.tolist(), abs=0.03)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("b 12 3", "b 12 nan", "junction b"),
        ("a b 800", "a b 1e308", "pipe 1"),
        ("k 20 20", "k 0 20", "do not rise"),
        ("Gravity 1", "Gravity 0", "specific gravity"),
    ],
)
def test_numbers_that_nothing_can_be_computed_with(tmp_path, right, wrong, words):
    (tmp_path / "a.inp").write_text(EPANET.replace(right, wrong))
    with pytest.raises(dhs.InputError, match=words):
        read_epanet(tmp_path / "a.inp")
