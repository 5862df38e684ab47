"""Work that stays in the interpreter, done on a second core by a forked copy of the process.

Only the command line allows it, and only on Linux: a fork is unsafe in a program that has threads
of its own, as QGIS and Jupyter have, and macOS and Windows have none to rely on. Elsewhere the work
is done in turn, with the same results.
"""

import ctypes
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import NoReturn, TypeVar

from pp_dhsizing.core.process import hidden_warnings
from pp_dhsizing.core.progress import on_progress
from pp_dhsizing.core.threads import usable_cores

_Result = TypeVar("_Result")
_allowed: ContextVar[bool] = ContextVar("forks", default=False)
_STOPS = signal.SIGINT, signal.SIGTERM
_PR_SET_PDEATHSIG = 1  # From linux/prctl.h.


@contextmanager
def allowing_forks() -> Iterator[None]:
    """Return a context in which `meanwhile` may fork."""
    token = _allowed.set(sys.platform == "linux" and usable_cores() > 1)
    try:
        yield
    finally:
        _allowed.reset(token)


@contextmanager
def meanwhile(job: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
    """Return a context that gives the function which waits for the job's result.

    The job may run now in a copy of the process, or here once its result is asked for. So nothing
    that it reads may change in between, and only its result and its files count. If it fails in the
    copy, it is run again here, and raises its error here. It ends with the context at the latest.

    >>> with meanwhile(lambda: 6 * 7) as answer:
    ...     "Other work", answer()
    ('Other work', 42)
    """
    with ExitStack() as stack:
        pipe = None
        if _allowed.get() and _is_alone():
            with _stops_put_off():
                if forked := _fork(job):
                    stack.callback(_end, forked[0])
                    pipe = stack.enter_context(os.fdopen(forked[1], "rb"))

        def result() -> _Result:
            if pipe is not None:
                with suppress(EOFError, pickle.UnpicklingError):
                    return pickle.load(pipe)  # type: ignore[no-any-return]
            return job()

        yield cache(result)


@contextmanager
def _stops_put_off() -> Iterator[None]:
    """Return a context at whose end a Ctrl-C or SIGTERM takes effect that has come within it.

    Python drops an interrupt that falls into a hook of the fork, and one just after it would leave
    the copy running.
    """
    arrived: list[int] = []
    before = [signal.signal(each, lambda number, _: arrived.append(number)) for each in _STOPS]
    try:
        yield
    finally:
        for each, handler in zip(_STOPS, before, strict=True):
            signal.signal(each, handler)
        for number in arrived:
            signal.raise_signal(number)


def _end(child: int) -> None:
    # It is gone already if the program that started this one has children reaped.
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _is_alone() -> bool:
    """Return whether no other thread is at work. The spinner's, a daemon, only draws."""
    return all(each.daemon or each is threading.current_thread() for each in threading.enumerate())


def _fork(job: Callable[[], object]) -> tuple[int, int] | None:
    """Return the process that does the job and the pipe for its result; None if none starts."""
    parent, (reading, writing) = os.getpid(), os.pipe()
    try:
        # Python warns of the threads of the BLAS, which prepares them for a fork.
        with hidden_warnings():
            child = os.fork()
    except OSError:
        child = -1
    if child == 0:
        os.close(reading)
        _serve(job, writing, parent)
    os.close(writing)
    if child < 0:
        os.close(reading)
        return None
    return child, reading


def _serve(job: Callable[[], object], writing: int, parent: int) -> NoReturn:
    """Send the job's result, and end without any of the clean-up that belongs to the parent."""
    try:
        # A parent that is killed, or interrupted again while it clears up, cannot end this copy.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent:
            raise ProcessLookupError
        for each in _STOPS:
            signal.signal(each, signal.SIG_DFL)
        _allowed.set(False)
        logging.disable()
        # Whoever reads the command's output is not to wait for this copy.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for stream in (1, 2):
            os.dup2(nowhere, stream)
        # The spinner may have held the lock of the old ones.
        sys.stdout = sys.stderr = os.fdopen(nowhere, "w")
        with on_progress(None), os.fdopen(writing, "wb") as pipe:
            pipe.write(pickle.dumps(job(), pickle.HIGHEST_PROTOCOL))
    finally:
        os._exit(0)
