"""Hiding libraries' warnings and logs in one thread, and leaving the process as it was.

`warnings.catch_warnings` swaps the filters of the whole process. It hides other threads' warnings,
and where two threads overlap in it, the filters of one stay for good. So it is not used here, and
what pandas and Shapely leave behind by using it is undone.
"""

import functools
import importlib
import logging
import re
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_NOTHING = re.compile("(?!)")


class _ThreadPattern(threading.local):
    """The message pattern of a warnings filter, which each thread sets for itself.

    `match` must be a built-in: Python code would let another thread replace the list of filters
    while the interpreter walks it.
    """

    match: Callable[[str], object] = _NOTHING.match
    pattern = _NOTHING.pattern

    def __reduce__(self) -> tuple[Any, ...]:
        # Some libraries send the filters to their worker processes.
        return re.compile, (self.pattern,)


class _ThreadLogs(threading.local):
    """A logging filter that drops what lies below an error, in the threads that ask for it."""

    hidden = False

    def filter(self, record: logging.LogRecord) -> bool:
        return not self.hidden or record.levelno >= logging.ERROR


_RUNTIME, _OTHER, _LOGS = _ThreadPattern(), _ThreadPattern(), _ThreadLogs()
_FILTERS: list[Any] = [
    ("ignore", _RUNTIME, RuntimeWarning, None, 0),
    ("ignore", _OTHER, Warning, None, 0),
]
# For the list of filters and the hooks of the module, which its type hints leave out.
_warnings: Any = warnings


class _Calls:
    """The calls into the package that are under way. The last to end tidies up."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.threads: list[int] = []
        self.loggers: set[logging.Logger] = set()

    def __enter__(self) -> None:
        with self.lock:
            if not self.threads:
                self.filters, self.overlapped = _warnings.filters, False
                self.hooks = _warnings.showwarning, _warnings._showwarnmsg_impl
                # Now, so that every copy which a library makes of the list has them.
                self.filters[:0] = _FILTERS
            elif threading.get_ident() not in self.threads:
                self.overlapped = True
            self.threads.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.threads.remove(threading.get_ident())
            if self.threads:
                return
            if self.overlapped and _warnings.filters is not self.filters:
                # The list itself and no copy, so that what the user has added meanwhile stays.
                _warnings.filters = self.filters
                _warnings.showwarning, _warnings._showwarnmsg_impl = self.hooks
                _warnings._filters_mutated()
            for filters in (self.filters, _warnings.filters):
                filters[:] = [each for each in filters if each not in _FILTERS]
            while self.loggers:
                self.loggers.pop().removeFilter(_LOGS)


_CALLS = _Calls()


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Return the function such that calls from several threads leave the warnings as they were."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with _CALLS:
            return function(*args, **kwargs)

    return call


@contextmanager
def _matching(runtime: Callable[[str], object], other: Callable[[str], object]) -> Iterator[None]:
    """Return a context that hides this thread's warnings where these functions match the text."""
    before = _RUNTIME.match, _OTHER.match
    with _CALLS:
        with _CALLS.lock:
            filters = _warnings.filters
            if filters[: len(_FILTERS)] != _FILTERS:
                filters[:] = _FILTERS + [each for each in filters if each not in _FILTERS]
        _RUNTIME.match, _OTHER.match = runtime, other
        try:
            yield
        finally:
            _RUNTIME.match, _OTHER.match = before


@contextmanager
def hidden_warnings(pattern: str = "") -> Iterator[None]:
    """Return a context that hides this thread's warnings: all, or those that start as `pattern`."""
    match = re.compile(pattern).match
    with _matching(match, match):
        yield


@contextmanager
def runtime_warnings() -> Iterator[list[str]]:
    """Return a context that hides this thread's warnings.

    It yields a list, which holds each RuntimeWarning's text once when the block has ended.
    """
    texts: list[str] = []
    # Looking a text up notes it and is true. The first filter is asked about every warning, and
    # the second about those that are no RuntimeWarning.
    every: dict[str, object] = defaultdict(object)
    others: dict[str, object] = defaultdict(object)
    with _matching(every.__getitem__, others.__getitem__):
        _warnings._filters_mutated()  # Or Python passes over a warning that it has shown before.
        yield texts
    texts += [text for text in every if text not in others]


@contextmanager
def hidden_logs(package: str) -> Iterator[None]:
    """Return a context that drops what a package logs in this thread, unless it is an error."""
    before = _LOGS.hidden
    with _CALLS:
        with _CALLS.lock:
            # A logger's filter does not act on those below it, so each gets its own.
            for name, logger in logging.root.manager.loggerDict.copy().items():
                if isinstance(logger, logging.Logger) and name.partition(".")[0] == package:
                    logger.addFilter(_LOGS)
                    _CALLS.loggers.add(logger)
        _LOGS.hidden = True
        try:
            yield
        finally:
            _LOGS.hidden = before


def hiding_as_here() -> AbstractContextManager[None]:
    """Return a context in which another thread hides the warnings and logs that this one does."""
    runtime, other, logs = _RUNTIME.match, _OTHER.match, _LOGS.hidden

    @contextmanager
    def hiding() -> Iterator[None]:
        with _CALLS:
            _RUNTIME.match, _OTHER.match, _LOGS.hidden = runtime, other, logs
            yield

    return hiding()


def imported(name: str) -> ModuleType:
    """Return an optional library, without what it sets for the whole process as it loads."""
    if name in sys.modules:
        return importlib.import_module(name)
    import numpy as np

    with _CALLS, np.printoptions():
        before = list(_warnings.filters)
        try:
            return importlib.import_module(name)
        finally:
            for added in [each for each in _warnings.filters if each not in before]:
                for filters in (_warnings.filters, _CALLS.filters):
                    with suppress(ValueError):
                        filters.remove(added)
