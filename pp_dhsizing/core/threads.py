"""Independent work on several cores, by threads.

Threads gain only where the work leaves the interpreter, as Shapely, GDAL, zlib, SuperLU and large
NumPy operations do. For other work, see `forks`.
"""

import contextvars
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from itertools import pairwise
from typing import TypeVar

from pp_dhsizing.core.process import hiding_as_here
from pp_dhsizing.core.progress import checkpoint, on_progress

_First = TypeVar("_First")
_Second = TypeVar("_Second")


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(
    here: Callable[[], _First], beside: Callable[[], _Second]
) -> tuple[_First, _Second]:
    """Return the results of two jobs, of which the second runs in a thread of its own.

    Neither may change what the other reads, and they may not share a prepared geometry. Only the
    first reports its progress. If it fails or is cancelled, the second ends at its next
    `checkpoint`. Both have ended when this returns or raises, and the first one's error counts.

    >>> side_by_side(lambda: 1 + 1, lambda: "two")
    (2, 'two')
    """
    stopped, hiding = threading.Event(), hiding_as_here()
    second: Future[_Second] = Future()

    def run() -> None:
        try:
            with hiding, on_progress(lambda _: not stopped.is_set()):
                second.set_result(beside())
        except BaseException as error:
            second.set_exception(error)

    # The context holds the stage, and how NumPy treats a division by zero.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,))
    thread.start()
    try:
        return here(), second.result()
    finally:
        stopped.set()
        thread.join()


def in_parts(
    work: Callable[[slice], _First], count: int, *, most: int, threads: bool = True
) -> list[_First]:
    """Return the results of `work` on consecutive parts of `count` items, of `most` at the most.

    Small parts need less memory, and two of them are worked on at a time, as by `side_by_side`.
    There is one part even of no items.

    >>> in_parts(lambda part: "abcde"[part], 5, most=2)
    ['a', 'b', 'c', 'de']
    """
    if count <= most:
        return [work(slice(0, count))]
    pairs = -(-count // (2 * most))
    parts = list(pairwise(count * each // (2 * pairs) for each in range(2 * pairs + 1)))

    def results(some: list[tuple[int, int]]) -> list[_First]:
        found = []
        for start, stop in some:
            checkpoint()
            found.append(work(slice(start, stop)))
        return found

    if not threads or usable_cores() == 1:
        return results(parts)
    even, odd = side_by_side(lambda: results(parts[::2]), lambda: results(parts[1::2]))
    return [each for pair in zip(even, odd, strict=True) for each in pair]
