import pandapipes as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from pp_dhsizing.cli.sweep import grid_from
from pp_dhsizing.sweeps import case as one_case
from tests.nets import heat_net


@pytest.fixture
def run(tmp_path):
    pp.to_json(heat_net(), str(tmp_path / "net.json"))
    start = ["sweep", str(tmp_path), "--out", str(tmp_path / "out"), "--workers", "1"]
    return lambda *more: CliRunner().invoke(app, [*start, *more])


@pytest.mark.slow
def test_the_command_writes_both_tables(run, tmp_path):
    catalogues = "pipes.catalogues=[en253-series-1,en253-series-2],=1+1"
    result = run("--vary", catalogues, "--set", "economics.subsidy=0.5")
    assert result.exit_code == 0, result.output
    assert "Sizing the cases ..." in result.stderr
    assert "5 of 5 segments" in result.output
    assert "Tracing" not in result.output.partition("Sizing the cases")[2]

    study = dhs.Study.from_toml(tmp_path / "out" / "sweep_study.toml")
    assert study.economics.subsidy == 0.5
    both = {"pipes.catalogues": ["en253-series-1", "en253-series-2"]}
    design = dhs.size_network(heat_net(), study.updated(both))
    table = pd.read_csv(tmp_path / "out" / "sweep.csv", index_col="case")
    assert table["pipes.catalogues"].tolist() == ["[en253-series-1, en253-series-2]", "'=1+1"]
    assert table.annual_cost[0] == pytest.approx(design.summary["annual_cost"])
    assert "no catalogue" in table.error[1]
    segments = pd.read_csv(tmp_path / "out" / "sweep_segments.csv")
    assert segments.std_type_0.tolist() == design.segments.std_type.tolist()


@pytest.mark.slow
def test_a_key_without_effect_is_named(run):
    result = run("--vary", "limits.max_velocity_m_per_s=20,30")
    assert "limits.max_velocity_m_per_s changed the cost of no case" in result.output


@pytest.mark.slow
def test_no_design_at_all_still_gives_the_reasons(run, tmp_path):
    assert run("--vary", "economics.subsidy=2").exit_code == 2
    assert run("--vary", "limits.max_pressure_bar=1").exit_code == 3
    assert pd.read_csv(tmp_path / "out" / "sweep.csv").status.tolist() == ["infeasible"]


def test_a_refusal_or_an_interrupt_writes_nothing(run, tmp_path, monkeypatch):
    def interrupt(net, study):
        raise KeyboardInterrupt

    monkeypatch.setattr(one_case, "size_network", interrupt)
    assert run("--vary", "economics.subsidi=0,1").exit_code == 2
    assert run("--vary", "economics.subsidy=0,1").exit_code == 130
    assert [file.name for file in tmp_path.iterdir()] == ["net.json"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 0.5,null", [0, 0.5, None]),
        ("a,[a,b]", ["a", ["a", "b"]]),
        ('"a,b.csv",town\'s.csv', ["a,b.csv", "town's.csv"]),
        ("{supply_c=80,return_c=50},{}", [{"supply_c": 80, "return_c": 50}, {}]),
    ],
)
def test_values(text, values):
    assert grid_from([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("options", [["a"], ["a="], ["a=1,,2"], ["a=[1,2"], ["a=1", "a=2"]])
def test_values_that_cannot_be_read(options):
    with pytest.raises(dhs.InputError, match="--vary"):
        grid_from(options)
