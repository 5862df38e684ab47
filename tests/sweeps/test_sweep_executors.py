import os
import pickle
import signal
import socket
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.sweeps import cluster, local, workers
from pp_dhsizing.sweeps.case import Batch
from tests.nets import heat_net

GRID = {"economics.subsidy": [0, 0.9]}
CATALOGUE = resources.files("pp_dhsizing.catalogue") / "data" / "en253-series-1.csv"


@pytest.fixture(scope="module")
def serial():
    return dhs.sweep(heat_net(), None, GRID)


class Remote(Executor):
    """Runs each call at once on a copy of its arguments, after `before`."""

    _max_workers = 1

    def __init__(self, before=lambda: None):
        self.before = before

    def submit(self, function, *arguments):
        message = pickle.dumps((function, arguments))
        self.before()
        function, arguments = pickle.loads(message)
        future = Future()
        future.set_result(function(*arguments))
        return future


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (9,)


def test_threads_give_the_same_table_and_stay_open(serial):
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(dhs.sweep(heat_net(), None, GRID, threads), serial)
        assert threads.submit(int).result() == 0


@pytest.mark.slow
def test_files_travel_with_the_net(tmp_path):
    mine, curve = tmp_path / "mine.csv", tmp_path / "curve.csv"
    mine.write_bytes(CATALOGUE.read_bytes())
    curve.write_text("kw\n" + "100\n20\n" * 4380)
    study = dhs.Study().updated({"load.curve_file": curve})
    design = dhs.size_network(heat_net(), study.updated({"pipes.catalogues": [mine]}))
    remote = Remote(lambda: [file.unlink() for file in tmp_path.iterdir()])
    table = dhs.sweep(heat_net(), study, {"pipes.catalogues": [mine, tmp_path / "no.csv"]}, remote)
    assert table.annual_cost[0] == pytest.approx(design.summary["annual_cost"], rel=1e-12)
    assert "no.csv: there is no such file" in table.error[1]


def test_an_executor_that_fails_makes_rows():
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    table = dhs.sweep(heat_net(), None, GRID, closed)
    assert table.error.str.contains("after shutdown").all()
    with pytest.raises(dhs.InputError, match="The executor is 4"):
        dhs.sweep(heat_net(), None, GRID, 4)


ECHO = """
import pickle, sys, types
while True:
    answer = types.SimpleNamespace(error=pickle.loads(pickle.load(sys.stdin.buffer)))
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
"""


def test_a_broken_pool_loses_only_the_cases_that_kill_their_workers(monkeypatch):
    def broken():
        raise BrokenProcessPool

    monkeypatch.setattr(workers, "_PROGRAM", ECHO)
    batch = Batch("job", dict(enumerate([Fatal(), "one", Fatal(), Fatal(), "four"])))
    local.run(batch, Remote(broken), workers=2)
    assert [batch.results[case].error for case in (1, 4)] == ["one", "four"]
    assert all("exit code 9" in batch.results[case].error for case in (0, 2, 3))


@pytest.mark.slow
def test_cases_run_here_where_no_worker_starts(monkeypatch, serial, caplog):
    monkeypatch.setattr(workers, "_PROGRAM", "raise SystemExit(1)")
    monkeypatch.setattr(local, "_LARGE_PIPES", 0)
    monkeypatch.setattr(local, "default_workers", lambda pipes: 2)
    pd.testing.assert_frame_equal(dhs.sweep(heat_net(), None, GRID), serial)
    assert "exit code 1" in caplog.text


def test_the_hook_cancels_within_a_case_and_sees_only_the_sweep():
    seen = []

    def hook(progress):
        if seen or progress.stage == "Sizing the cases":
            seen.append(progress)
        return seen.count(("Sizing the cases", 0.5)) < 2

    with dhs.on_progress(hook), pytest.raises(dhs.CancelledError):
        dhs.sweep(heat_net(), None, GRID)
    assert set(seen) == {("Sizing the cases", 0.0), ("Sizing the cases", 0.5)}
    with dhs.on_progress(lambda progress: False), pytest.raises(dhs.CancelledError):
        dhs.sweep(heat_net(), None, GRID)


def test_a_cancelled_sweep_leaves_no_worker(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(workers, "_PROGRAM", "import time; time.sleep(600)")
    monkeypatch.setattr(local, "_LARGE_PIPES", 0)
    monkeypatch.setattr(local, "default_workers", lambda pipes: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    with dhs.on_progress(lambda progress: len(started) < 2), pytest.raises(dhs.CancelledError):
        dhs.sweep(heat_net(), None, GRID)
    assert [process.returncode is None for process in started] == [False, False]


UNGUARDED = """
import pp_dhsizing as dhs
from pp_dhsizing.sweeps import local
from tests.nets import heat_net

def shown(batch, key, result, real=local.Batch.add):
    print("cost", result.summary["annual_cost"])
    real(batch, key, result)

local.Batch.add, local._run_here = shown, lambda batch, workers: None
local.default_workers = lambda pipes: 1
dhs.sweep(heat_net(), None, {"economics.subsidy": [share / 500 for share in range(500)]})
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_script_needs_no_guard_and_ctrl_c_leaves_no_worker(tmp_path, serial):
    psutil = pytest.importorskip("psutil")
    (tmp_path / "script.py").write_text(UNGUARDED)
    with subprocess.Popen(
        [sys.executable, "-u", tmp_path / "script.py"],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            first = next(line for line in script.stdout if line.startswith("cost"))
            assert float(first.split()[1]) == pytest.approx(serial.annual_cost[0], rel=1e-12)
            children = psutil.Process(script.pid).children()
            script.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in script.communicate(timeout=60)[0]
        finally:
            script.kill()
    assert len(children) == 1
    assert not children[0].is_running()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(serial, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as loopback:
        monkeypatch.setattr(cluster, "_PART_BYTES", 20_000)
        with cluster.connected(loopback.scheduler_address) as client:
            pd.testing.assert_frame_equal(dhs.sweep(heat_net(), None, GRID, client), serial)
            table = dhs.sweep(heat_net(), None, {"pipes.catalogues": "?"}, client.get_executor())
            assert "no catalogue" in table.error[0]
            assert client.submit(int).result() == 0
        with pytest.raises(dhs.InputError, match="not connected"):
            dhs.sweep(heat_net(), None, GRID, client)

        loopback.sync(loopback.workers[0].close)
        monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0.2)
        with pytest.raises(dhs.InputError, match="has no workers"):
            cluster.connected(loopback.scheduler_address).__enter__()


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(dhs.InputError, match="No Dask scheduler answers"):
            cluster.connected(f"tcp://127.0.0.1:{deaf.getsockname()[1]}").__enter__()


def test_dask_is_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dhs.InputError, match=r"pp_dhsizing\[dask\]"):
        cluster.connected("unused").__enter__()
