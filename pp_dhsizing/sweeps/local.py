"""Running the cases of a sweep from this computer: here, in workers, or on the user's executor."""

import contextvars
import os
import time
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

from pp_dhsizing.core.progress import logger, on_progress
from pp_dhsizing.core.threads import usable_cores
from pp_dhsizing.study import Study
from pp_dhsizing.sweeps.case import Batch, Result, failure, run_case
from pp_dhsizing.sweeps.workers import Workers

# Workers must save this much: a little more than they take to import pandapipes.
START_SECONDS = 4.0
# From this size on one case outlasts the start, so none is spent on finding that out.
_LARGE_PIPES = 20_000
# Generous estimates of a worker's memory.
_BYTES_AT_REST, _BYTES_PER_PIPE = 400e6, 20e3
# Cases under way at once on an executor that does not tell how many workers it has.
_USUAL_WIDTH = 64
# A wait ends this often, to ask the progress hook. On Windows, Ctrl-C needs that too.
_POLL_SECONDS = 0.2


def run(batch: Batch, executor: Any = None, workers: int | None = None) -> None:
    """Size all cases: on `executor` or in this process first, and what is left in new workers."""
    workers = workers or default_workers(len(batch.job.net.pipe))
    if executor is None:
        _run_here(batch, workers)
    else:
        width = getattr(executor, "_max_workers", None) or _USUAL_WIDTH
        submit_all(batch, executor, width, run_case, batch.job)
    if batch.waiting:
        # A broken pool cannot tell which case killed it. These workers lose only that one.
        with Workers(batch.job, workers) as pool:
            submit_all(batch, pool, workers, pool.run_case)
    if executor is None:
        _run_here(batch, workers=1)
    for key, _ in batch.waiting:
        batch.add(key, Result("failed", "A process of the executor died, and broke it."))


def default_workers(pipes: int) -> int:
    """Return the number of workers: one for each core, as far as half of the memory goes."""
    try:
        memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        memory = 16e9
    return max(min(usable_cores(), int(memory / 2 / (_BYTES_AT_REST + _BYTES_PER_PIPE * pipes))), 1)


def _run_here(batch: Batch, workers: int) -> None:
    """Size cases in this process for as long as that many workers would not repay their start."""
    seconds_each = START_SECONDS * 2 if len(batch.job.net.pipe) >= _LARGE_PIPES else 0.0
    start, outside = time.perf_counter(), contextvars.copy_context()
    while count := len(batch.waiting):
        rounds = -(-count // workers)
        if (count - rounds) * seconds_each > START_SECONDS:
            return
        key, study = batch.waiting.popleft()
        # The user's hook can cancel within a case, but sees only the progress of the sweep.
        with on_progress(lambda _: outside.run(batch.checkpoint)):
            result = run_case(batch.job, study)
        batch.add(key, result)
        seconds_each = (time.perf_counter() - start) / len(batch.results)


def submit_all(batch: Batch, executor: Any, width: int, *call: Any) -> None:
    """Run the waiting cases on the executor, `width` at a time, and add their results.

    `call` is the function to submit, and its arguments ahead of the study. A case that meets a
    broken executor goes back to wait, and one fewer is run at a time; so cases are left waiting if
    the executor stays broken. An interrupt cancels what is submitted.
    """
    running: dict[Future[Result], tuple[str, Study]] = {}
    try:
        while running or (batch.waiting and width):
            while batch.waiting and len(running) < width:
                case = batch.waiting.popleft()
                running[_submit(executor, *call, case[1])] = case
            wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
            batch.checkpoint()
            for future in [each for each in running if each.done()]:
                key, study = running.pop(future)
                error = CancelledError() if future.cancelled() else future.exception()
                if isinstance(error, BrokenExecutor):
                    batch.waiting.appendleft((key, study))
                    if not (width := width - 1):
                        logger.warning("The workers cannot go on (%s). Others take over.", error)
                else:
                    batch.add(key, future.result() if error is None else _explained(error))
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Any, *call: Any) -> Future[Result]:
    """Return the future of a case; it holds the error if the executor refuses the case."""
    future: Future[Result] = Future()
    try:
        future = executor.submit(*call)
    except Exception as error:
        future.set_exception(error)
    return future


def _explained(error: BaseException) -> Result:
    """Return the result of a case that the executor itself failed to run."""
    if isinstance(error, ImportError):
        return failure(error, "Install pp_dhsizing on every worker and scheduler")
    return failure(error, "The executor failed")
