"""A job beside other work gives the same result, and the same error, with a fork and without."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext, suppress

import pytest

from pp_dhsizing.core import forks
from pp_dhsizing.core.forks import allowing_forks, meanwhile
from pp_dhsizing.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")


@pytest.fixture(autouse=True)
def alone_on_two_cores(monkeypatch):
    monkeypatch.setattr(forks, "usable_cores", lambda: 2)
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.current_thread()])


def test_only_a_program_that_allows_it_forks():
    with meanwhile(os.getpid) as here, allowing_forks(), meanwhile(os.getpid) as there:
        assert here() == os.getpid() != there() == there()


def test_a_program_with_threads_does_not_fork(monkeypatch):
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.Thread(daemon=False)])
    with allowing_forks(), meanwhile(os.getpid) as result:
        assert result() == os.getpid()


@pytest.mark.parametrize("context", [nullcontext, allowing_forks])
def test_an_error_is_raised_where_the_result_is_asked_for(context):
    def job():
        raise InputError("Mend the layer.")

    with context(), meanwhile(job) as result, pytest.raises(InputError, match="Mend the layer"):
        result()


def test_a_copy_that_dies_or_cannot_start_loses_nothing(monkeypatch):
    parent = os.getpid()

    def job():
        return bytes(1_000_000) if os.getpid() == parent else os._exit(1)

    def no_room():
        raise BlockingIOError

    with allowing_forks():
        with meanwhile(job) as result:
            assert len(result()) == 1_000_000
        monkeypatch.setattr(os, "fork", no_room)
        with meanwhile(job) as result:
            assert len(result()) == 1_000_000


def test_a_job_that_nobody_waits_for_ends_with_the_context():
    reading, writing = os.pipe()
    with allowing_forks(), meanwhile(lambda: time.sleep(600)):
        os.close(writing)
    # The copy held the pipe's other end, so it reads as closed only once that is gone.
    os.set_blocking(reading, False)
    assert os.read(reading, 1) == b""
    os.close(reading)


def test_a_copy_ends_with_a_program_that_is_killed():
    reading, writing = os.pipe()
    program = f"""
import os, signal, time
from pp_dhsizing.core import forks
forks.usable_cores = lambda: 2
def job():
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(20)
    os.write({writing}, b"still at work")
with forks.allowing_forks(), forks.meanwhile(job):
    time.sleep(20)
"""
    ended = subprocess.run([sys.executable, "-c", program], pass_fds=[writing], check=False)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        assert (ended.returncode, pipe.read()) == (-signal.SIGKILL, b"")


def test_ctrl_c_during_the_fork_stops_the_work_and_leaves_no_copy(monkeypatch):
    children, fork = [], os.fork

    def interrupted_fork():
        children.append(fork())
        # Python drops what a hook of the fork raises, and the module logging has such hooks.
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return children[0]

    monkeypatch.setattr(os, "fork", interrupted_fork)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), allowing_forks(), meanwhile(int):
            pass
    finally:
        signal.signal(signal.SIGINT, before)
    with pytest.raises(ProcessLookupError):
        os.kill(children[0], 0)
