"""The library names study keys; only the command line adds their flags."""

import ast
import re
from pathlib import Path

import geopandas as gpd
import pytest
import typer
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from pp_dhsizing.cli.flags import FLAG_OF_KEY, with_flags

PACKAGE = Path(dhs.__file__).parent


def run(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


@pytest.mark.slow
def test_no_string_outside_the_command_line_names_a_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for each in command.params for flag in each.opts}
    assert {"--crs", "--vary", "--load-kw"} <= flags
    named = [
        (file.relative_to(PACKAGE).as_posix(), node.lineno, word)
        for file in PACKAGE.rglob("*.py")
        if not file.is_relative_to(PACKAGE / "cli")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for word in re.findall(r"--[a-z][a-z0-9-]*", node.value)
        if word in flags
    ]
    assert named == []


@pytest.mark.parametrize("key", FLAG_OF_KEY)
def test_each_flag_stands_for_a_key_of_the_study(key):
    section, name = key.split(".")
    assert hasattr(getattr(dhs.Study(), section), name)
    assert with_flags(f"Set {key}. Or {key}.") == f"Set {key} ({FLAG_OF_KEY[key]}). Or {key}."


@pytest.mark.parametrize(
    "text", ['Did you mean "input.crs"?', "my/input.crs: no such file", "input.crs.csv is empty"]
)
def test_the_text_of_a_user_gets_no_flag(text):
    assert with_flags(text) == text


@pytest.mark.slow
def test_errors_and_printed_findings_name_the_flag(tmp_path):
    (tmp_path / "s.csv").write_text('wkt\n"LINESTRING (0 0, 1000 0)"')
    (tmp_path / "b.csv").write_text("x,y,peak_kw\n60,10,20")
    command = "design", tmp_path / "s.csv", tmp_path / "b.csv", "--plant", "0,0"
    refused = run(*command, "--out", tmp_path / "out")
    assert refused.exit_code == 2 and "input.crs (--crs)" in refused.stderr

    done = run(*command, "--crs", "local", "--out", tmp_path / "out")
    assert "roads.column (--road-class)" in done.stdout
    stored = " ".join(gpd.read_file(tmp_path / "out" / "network.gpkg", layer="findings").message)
    assert "roads.column" in stored and "--road-class" not in stored
