import json

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from pp_dhsizing.operation import HeatingCurve
from pp_dhsizing.operation.circuit.network import Network
from pp_dhsizing.operation.inputs.reading import read_timed
from pp_dhsizing.operation.run import run
from tests.operation.operation_nets import line, study, times


@pytest.fixture(scope="module")
def net():
    net = line()
    net.heat_consumer.index = [7]
    pp.create_heat_consumer(net, 1, 3, qext_w=5e4, deltat_k=30, index=3)
    net.heat_consumer["name"] = ["School", "Hall"]
    return net


@pytest.fixture(scope="module")
def simulate(net):
    """`dhs.simulate` less the tracing, which takes most of a short run."""
    network = Network(net, study())
    return lambda **given: run(network, study(), given, ["consumer_heat_kw", "consumer_supply_c"])


def read(tmp_path, text):
    (tmp_path / "loads.csv").write_text(text, "utf-8")
    findings = []
    table = read_timed(
        tmp_path / "loads.csv", name="load_kw", labels=["7", "3"], study=study(), findings=findings
    )
    return table, [each.kind for each in findings]


@pytest.mark.parametrize(
    "loads",
    [
        pd.DataFrame({3: [10, 20], 7: [30, 60]}, times(2)),
        pd.DataFrame({"hall": [10, 20], "School": [30, 60]}, times(2).tz_localize("Asia/Tokyo")),
        pd.DataFrame({"7": [30, 60], 3.0: [10, 20]}, times(2).to_period()),
        pd.Series([40, 80], pd.to_timedelta([0, 1], unit="h"), name=7),
        pd.DataFrame({"total": [40, 80]}),
        {7: [30, 60], 3: [10, 20]},
        [40, 80],
    ],
)
def test_ways_to_give_loads(simulate, loads):
    result = simulate(load_kw=loads)
    assert np.allclose(result.consumer_heat_kw[[7, 3]], [[30, 10], [60, 20]])
    assert result.summary["delivered_mwh"] == pytest.approx(0.12)
    assert result.consumer_supply_c.index.equals(pd.DataFrame(loads).index)


def test_other_series_are_averaged_onto_the_steps(net):
    outdoor_c = pd.Series([-20, -20, 0, 10, 30, 30], times(6, "30min"))
    curve = HeatingCurve(outdoor_c, {15: 70, -10: 90})
    result = dhs.simulate(net, load_kw=pd.Series(99, times(3)), supply_c=curve)
    assert result.totals.supply_c.tolist() == pytest.approx([90, 78, 70])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"load_kw": pd.DataFrame({7: [1.0]})}, "no column for consumer 3"),
        ({"load_kw": pd.DataFrame({"School": [1.0]})}, "no column for consumer Hall"),
        ({"load_kw": pd.DataFrame({7: [1, 1], 3: [1, np.nan]})}, "no number in column 3 at 1"),
        ({"load_kw": pd.DataFrame({7: [1], 3: [-2]})}, "-2 for consumer 3"),
        ({"load_kw": 2e5}, "loads in kW"),
        ({"load_share": 80}, "1 for the design load"),
        ({"load_kw": 1, "load_share": 1}, "Keep one"),
        ({"load_kw": pd.Series(dtype=float)}, "empty"),
        ({"load_kw": pd.Series(["a"])}, "must be a number"),
        ({"load_kw": pd.Series(9, times(3)[::-1])}, "out of order"),
        ({"load_kw": pd.Series(9, [0, 60, 120])}, "operation.step_s"),
        ({"load_kw": pd.Series(9, ["a", "b"])}, "no times"),
        ({"supply_c": 353.15}, "kelvin"),
        ({"load_kw": [9, 9], "supply_c": [80, 80, 80]}, "3 rows"),
        ({"load_kw": pd.Series(9, times(5)), "supply_c": pd.Series(80, times(3))}, "cover the run"),
        (
            {
                "load_kw": pd.Series(9, times(2)),
                "supply_c": pd.Series(80, times(3).tz_localize("UTC")),
            },
            "time zone",
        ),
        ({"supply_c": HeatingCurve(5, {0: 80})}, "two or more"),
    ],
)
def test_bad_input(simulate, given, words):
    with pytest.raises(dhs.InputError, match=words):
        simulate(**given)


def test_what_is_doubtful_or_left_out_is_said(net):
    assert dhs.simulate(net, load_kw=[0.5, 1]).findings.kind.tolist() == ["load_doubtful"]
    result = dhs.simulate(net, load_kw={7: [50], 3: [10], 9: [5]}, outputs=[])
    assert result.findings.kind.tolist() == ["load_not_used"]
    with pytest.raises(dhs.InputError, match="was not kept"):
        _ = result.consumer_supply_c
    with pytest.raises(dhs.InputError, match="no output"):
        dhs.simulate(net, outputs=["pipes"])


@pytest.mark.parametrize(
    "text",
    [
        "time,7\n2025-01-31 23:00,1.5\n2025-02-01T00:00:00,2.5\n2025-02-01 01:00,3.5",
        "Lastgang\n\nDatum;Uhrzeit;7\n31.01.2025;23:00;1,5\n31.01.2025;24:00;2,5\n01.02.2025;01:00;3,5",
        ",7\n1/31/25 11:00 PM,1.5\n2/1/25 12:00 AM,2.5\n2/1/25 1:00 AM,3.5",
        "日時,7 [W]\n2025年1月31日 23:00,1500\n2025/2/1 0:00,2500\n2025/2/1 1:00,3500",
        "time,7\n,MWh\n31 Jan 2025 23:00,0.0015\n1-Feb-25 00:00,0.0025\n"
        "01 February 2025 01:00,0.0035",
        "time,7\n45688.958333,1.5\n45689,2.5\n45689.041667,3.5",
        "2025-01-31 23:00,1.5\n2025-02-01 00:00,2.5\n2025-02-01 01:00,3.5",
    ],
)
def test_files_as_people_save_them(tmp_path, text):
    table, notes = read(tmp_path, text)
    assert table.index.equals(pd.date_range("2025-01-31 23:00", periods=3, freq="h"))
    assert table.squeeze().tolist() == pytest.approx([1.5, 2.5, 3.5])
    assert set(notes) <= {"header_assumed"}


@pytest.mark.parametrize(
    ("stamps", "step", "notes"),
    [
        (
            ["30.03.2025 01:00", "30.03.2025 03:00", "30.03.2025 04:00", "30.03.2025 05:00"],
            "1h",
            ["clock_change"],
        ),
        (
            ["26.10.2025 01:00", "26.10.2025 02:00", "26.10.2025 02:00", "26.10.2025 03:00"],
            "1h",
            ["clock_change"],
        ),
        (["2025-03-30T01:00+01:00", "2025-03-30T03:00+02:00"], "1h", []),
        (["02/03/2025", "02/04/2025", "02/05/2025"], "1D", ["date_order_assumed"]),
        (["23:30", "23:45", "00:00"], "15min", []),
    ],
)
def test_awkward_times(tmp_path, stamps, step, notes):
    table, found = read(tmp_path, "time;load\n" + "\n".join(f"{each};5" for each in stamps))
    assert (table.index.diff()[1:] == pd.Timedelta(step)).all()
    assert found == notes


def test_files_with_numbers_for_times_or_none(tmp_path):
    table, _ = read(tmp_path, "time_min,heat (kWh)\n0,5\n15,7\n30,5")
    assert table.heat.tolist() == [20, 28, 20]
    table, notes = read(tmp_path, "12.5\n13\n11")
    assert (table.squeeze().tolist(), notes) == (
        [12.5, 13, 11],
        ["header_assumed", "times_assumed"],
    )
    table, _ = read(tmp_path, "7,3\n1,2\n2,4\n3,5")
    assert table.to_dict("list") == {"7": [1, 2, 3], "3": [2, 4, 5]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,7\n2025-01-01 00:00,1\n2025-01-01 01:00,k.A.", '"7" has no number in row 3'),
        ("time,7\n2025-01-01 00:00,1\n2025-01-01 00:00,2", "row 3 has the time"),
        ("time,7\n2025-01-01 00:00,1\n2025-02-30 00:00,2", "no calendar"),
        ("time,7\n2025-01-01 00:00,1\n2025-01-01 01:00,1\nnoon,2", 'row 4 has "noon"'),
        ("time,7\n0,1\n600,2\n1200,2", '"time_s"'),
        ("time,7\n", "no rows"),
    ],
)
def test_bad_files(tmp_path, text, words):
    with pytest.raises(dhs.InputError, match=words):
        read(tmp_path, text)


@pytest.mark.slow
def test_the_command(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net, "net.json")
    pd.DataFrame({3: [10, 20, 0], 7: [30, 60, 0]}, times(3)).to_excel("loads.xlsx")
    pd.Series([-10, 0, 15], times(3), name="air").to_csv("weather.csv")
    (tmp_path / "ways.toml").write_text('[today]\n["=poor"]\nsubstation.model = "gamma"\n')
    command = "simulate net.json --out out --load-kw loads.xlsx --scenarios ways.toml --output all"
    curve = ["--outdoor-c", "weather.csv", "--heating-curve", "-10:90,15:70"]
    done = CliRunner().invoke(app, [*command.split(), *curve])
    assert done.exit_code == 0, done.output
    assert json.loads((tmp_path / "out/operation.json").read_text())[
        "delivered_mwh"
    ] == pytest.approx(0.12)
    assert pd.read_csv("out/totals.csv").supply_c.tolist() == [90, 82, 70]
    assert pd.read_csv("out/scenarios.csv").scenario.tolist() == ["today", "'=poor"]
    assert list(pd.read_csv("out/consumer_heat_kw.csv")) == ["time", "7", "3"]
    assert (tmp_path / "out/operation.png").read_bytes().startswith(b"\x89PNG")

    for flags in (curve[:2], [*curve[:3], "warm"], ["--load-kw", "absent.csv"]):
        failed = CliRunner().invoke(app, ["simulate", "net.json", "--out", "none", *flags])
        assert (failed.exit_code, "Error: " in failed.output) == (2, True)
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize("loads", [{3: 10, 7: 30}, pd.Series({"Hall": 10, "School": 30})])
def test_a_constant_for_each_consumer(simulate, loads):
    heat_kw = simulate(load_kw=loads).consumer_heat_kw
    assert len(heat_kw) == 24 and np.allclose(heat_kw[[7, 3]], [30, 10])


def test_consumers_columns_go_before_a_total(simulate):
    result = simulate(load_kw={"load_kw": [40], "7 [W]": [5000], "3": [35]})
    assert np.allclose(result.consumer_heat_kw[[7, 3]], [5, 35])


def test_gaps_and_megawatts_are_noticed(simulate):
    result = simulate(load_kw=pd.DataFrame({7: 0.1, 3: 0.05}, times(60).delete(slice(9, 50))))
    assert result.findings.kind.tolist() == ["uneven_steps", "load_doubtful"]


def test_the_last_month_has_its_own_length(simulate):
    months = pd.period_range("2025-01", periods=2, freq="M")
    for index in (months, months.to_timestamp()):
        assert simulate(load_kw=pd.Series(99, index)).summary["hours"] == (31 + 28) * 24


@pytest.mark.parametrize(
    "text",
    [
        "MESS_DATUM;load\n2025013123;5\n2025020100;5",
        "time;load\n202501312300;5\n202502010000;5",
        "time;load\n20250131:2300;5\n20250201:0000;5",
        "Jahr;Monat;Tag;Stunde;load\n2025;1;31;23;5\n2025;2;1;0;5",
        "date;hour;load\n2025-01-31;24;5\n2025-02-01;1;5",
        "date;hour;minute;load\n2025-01-31;23;0;5\n2025-02-01;0;0;5",
    ],
)
def test_times_as_plain_numbers(tmp_path, text):
    table, _ = read(tmp_path, text)
    assert table.index.equals(pd.date_range("2025-01-31 23:00", periods=2, freq="h"))
    assert table.to_dict("list") == {"load": [5, 5]}


@pytest.mark.parametrize(
    ("heading", "kw"),
    [("Q [MWth]", 9000), ("Q (GJ/h)", 2500), ("Q [MJ]", 10), ("Q kWh/h", 9), ("MW", 9000)],
)
def test_units_of_load(tmp_path, heading, kw):
    table, _ = read(tmp_path, f"time;{heading}\n0 days 00:00:00;9\n0 days 00:15:00;9")
    assert table.squeeze().tolist() == pytest.approx([kw, kw])


@pytest.mark.parametrize(
    "given",
    [{"load_kw": {"Q [%]": [50]}}, {"load_kw": {"Q (kBtu/h)": [50]}}, {"supply_c": {"°F": [170]}}],
)
def test_other_units_are_refused(simulate, given):
    with pytest.raises(dhs.InputError, match=r"not converted|Convert it"):
        simulate(**given)


@pytest.mark.slow
def test_the_command_asks_for_the_dates_pattern_and_takes_it(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net, "net.json")
    (tmp_path / "a.csv").write_text("time,load\n01/02/03 00:00,50\n01/02/03 01:00,60\n")
    command = ["simulate", "net.json", "--out", "out", "--load-kw", "a.csv"]
    asked = CliRunner().invoke(app, command)
    assert asked.exit_code == 2 and "input.date_format (--date-format)" in asked.output
    for flags, day in (
        (["--date-format", "%y/%m/%d"], "2001-02-03"),
        (["--set", "input.date_format=%d/%m/%y %H:%M"], "2003-02-01"),
    ):
        assert CliRunner().invoke(app, command + flags).exit_code == 0
        assert pd.read_csv("out/totals.csv").time[0].startswith(day)


@pytest.mark.parametrize(
    ("head", "columns", "kw"),
    [
        ("time;load\nZeit;Wärmelast", ["load"], 2),
        ("time;load\nyyyy-mm-dd hh:mm;MW", ["load"], 2000),
        ("time;load\n;Heat in megawatts", ["load"], 2000),
        ("time;load (north)\nUTC;GJ/h", ["load (north)"], 2000 / 3.6),
        ("time;load\nZeit;Block W\n;[MWth]", ["load"], 2000),
        ("time;load\nZeit;Block W", ["load"], 2),
        (";Q [MW]\n;School\ntime;", ["School"], 2000),
        (";load\n;7\ntime;", ["7"], 2),
        ("time;load\nconsumer;7", ["7"], 2),
    ],
)
def test_further_header_rows(tmp_path, head, columns, kw):
    (tmp_path / "a.csv").write_text(f"{head}\n2025-01-01 00:00;2\n2025-01-01 01:00;2", "utf-8")
    names = {"7", "3", "school", "hall"}
    table = read_timed(
        tmp_path / "a.csv", name="load_kw", labels=["7"], study=study(), findings=[], names=names
    )
    assert table.to_dict("list") == {name: pytest.approx([kw, kw]) for name in columns}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time;load\nmeter;4711\n2025-01-01 00:00;2\n2025-01-01 01:00;2", "second header"),
        ("load\nWärme\n2\n3", "second header"),
        ("time;Q [kW]\nZeit;MW\n2025-01-01 00:00;2\n2025-01-01 01:00;2", "says another"),
        ("time;Q\nZeit;kBtu/h\n2025-01-01 00:00;2\n2025-01-01 01:00;2", "not converted"),
    ],
)
def test_header_rows_that_are_not_plain(tmp_path, text, words):
    with pytest.raises(dhs.InputError, match=words):
        read(tmp_path, text)


def test_fahrenheit_in_a_row_of_units(simulate, tmp_path):
    (tmp_path / "a.csv").write_text("time;t\n;°F\n00:00;170\n01:00;170", "utf-8")
    with pytest.raises(dhs.InputError, match="Convert it"):
        simulate(supply_c=tmp_path / "a.csv")
