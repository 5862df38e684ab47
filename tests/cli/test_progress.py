"""What the command line shows of the progress, and how it ends when it is stopped."""

import errno

import openpyxl
import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from pp_dhsizing.cli.common import reporting
from pp_dhsizing.core.forks import allowing_forks
from pp_dhsizing.core.progress import checkpoint, stage
from tests.towns import town


@pytest.fixture
def plain_console(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def test_a_log_gets_one_line_for_a_short_stage(plain_console, capsys):
    with reporting():
        for name in ("Routing", "Scenario [/cold]"):
            with stage(name):
                for share in (0.0, None, 0.4):
                    checkpoint(share)
    assert capsys.readouterr().err.splitlines() == ["Routing ...", "Scenario [/cold] ..."]


def test_a_terminal_shows_the_share(plain_console, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with reporting(), stage("Scenario [/cold]"):
        checkpoint(0.4)
    assert "Scenario [/cold] ... 40%" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("stop", [KeyboardInterrupt, dhs.CancelledError])
def test_a_stop_while_writing_is_exit_code_130(layers, tmp_path, monkeypatch, stop):
    def interrupt(net, path):
        raise stop

    monkeypatch.setattr("pp_dhsizing.api.write.save_net", interrupt)
    (tmp_path / "study.toml").write_text("# mine")
    before = set(tmp_path.iterdir())
    arguments = [str(each) for each in (*layers, "--out", tmp_path)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 130 and result.stderr.endswith("Stopped. Nothing was written.\n")
    assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "study.toml").read_text() == "# mine"


@pytest.mark.slow
def test_files_that_forks_write_are_the_same_and_their_failure_leaves_none(tmp_path, monkeypatch):
    design = dhs.size_network(dhs.build_network(*town(houses=4)))
    _ = design.sensitivity
    dhs.write_results(design, tmp_path / "in_turn")
    with allowing_forks():
        dhs.write_results(design, tmp_path / "forked")
    nets, books = (
        [tmp_path / each / name for each in ("in_turn", "forked")]
        for name in ("net.json", "bill_of_quantities.xlsx")
    )
    assert nets[0].read_bytes() == nets[1].read_bytes()
    cells = [[list(sheet.values) for sheet in openpyxl.load_workbook(each)] for each in books]
    assert cells[0] == cells[1]

    def disk_full(net, path):
        path.write_text("{")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pp_dhsizing.api.write.save_net", disk_full)
    with allowing_forks(), pytest.raises(dhs.InputError, match="space"):
        dhs.write_results(design, tmp_path / "full")
    assert not (tmp_path / "full").exists()
